"""Orders through the Binance-style door, from placing to their end."""

import asyncio

import pytest

from tests.support.binance import SYMBOL, Bot, order
from tests.support.rest import Api

MARKET = "BTC/USDT"
FEES = {"maker": "0.001", "taker": "0.002"}
NO_BALANCE = (-2010, "Account has insufficient balance for requested action.")


@pytest.fixture
async def hub(start_hub):
    return await start_hub(markets={MARKET: {}, "ETH/USDT": {}}, fees=FEES)


def outcome(view):
    return view["status"], view["executedQty"], view["cummulativeQuoteQty"]


async def test_a_limit_order_takes_what_it_can_rests_and_is_cancelled(hub):
    bot = await Bot.trader(hub, USDT=1000)
    await hub.maker("fay", asks=[[100, 1], [101, 2], [200, 1]])

    placed = await bot.place("BUY", 4, 110, newClientOrderId="mine")

    number, time = placed["orderId"], placed["transactTime"]
    first, second = (fill.pop("tradeId") for fill in placed["fills"])
    assert number < first < second < 2**53
    figures = {
        "symbol": "BTCUSDT",
        "orderId": number,
        "orderListId": -1,
        "clientOrderId": "mine",
        "price": "110.00000000",
        "origQty": "4.00000000",
        "executedQty": "3.00000000",
        "origQuoteOrderQty": "0.00000000",
        "cummulativeQuoteQty": "302.00000000",
        "status": "PARTIALLY_FILLED",
        "timeInForce": "GTC",
        "type": "LIMIT",
        "side": "BUY",
        "selfTradePreventionMode": "EXPIRE_TAKER",
    }
    usdt = {"commissionAsset": "USDT"}
    assert placed == figures | {
        "transactTime": time,
        "workingTime": time,
        "fills": [
            {"price": "100.00000000", "qty": "1.00000000", "commission": "0.20000000"} | usdt,
            {"price": "101.00000000", "qty": "2.00000000", "commission": "0.40400000"} | usdt,
        ],
    }
    queried = figures | {"stopPrice": "0.00000000", "icebergQty": "0.00000000", "isWorking": True}
    queried |= dict.fromkeys(("time", "updateTime", "workingTime"), time)
    assert await bot.order(number) == queried
    assert await bot.get("order", symbol=SYMBOL, origClientOrderId="mine") == queried
    assert await bot.get("openOrders") == await bot.get("openOrders", symbol=SYMBOL) == [queried]
    assert await bot.get("openOrders", symbol="ETHUSDT") == []
    assert await bot.balances() == {
        "BTC": ("3.00000000", "0.00000000"),
        "ETH": ("0.00000000", "0.00000000"),
        "USDT": ("587.17600000", "110.22000000"),
    }

    cancelled = await bot.cancel(number, newClientOrderId="enough")

    assert cancelled.pop("transactTime") >= time
    names = {"origClientOrderId": "mine", "clientOrderId": "enough"}
    assert cancelled == figures | names | {"status": "CANCELED"}
    assert await bot.get("openOrders") == []
    assert (await bot.balances())["USDT"] == ("697.39600000", "0.00000000")
    again = await bot.refused("DELETE", "order", symbol=SYMBOL, orderId=number)
    assert again == (-2011, "Unknown order sent.")


async def test_each_kind_of_answer(hub):
    bot = await Bot.partner(hub)
    names = {"symbol", "orderId", "orderListId", "clientOrderId", "transactTime"}
    assert set(await bot.place("BUY", 1, 10, newOrderRespType="ACK")) == names
    assert set(await bot.place("BUY", 1, 10, type="LIMIT_MAKER", timeInForce=None)) == names
    result = await bot.place("BUY", 1, 10, newOrderRespType="RESULT")
    assert (result["status"], "fills" in result) == ("NEW", False)
    assert (await bot.place("BUY", 1, 10))["fills"] == []


async def test_what_finds_too_little_expires_and_is_no_error(hub):
    bot = await Bot.trader(hub, USDT=1000)
    nothing = ("EXPIRED", "0.00000000", "0.00000000")
    assert outcome(await bot.place("BUY", 1)) == nothing
    await hub.maker("fay", asks=[[100, 1], [101, 1], [102, 1], [103, 1]])
    await hub.maker("ann", asks=[[150, 5]])

    missed = await bot.place("BUY", 1, 99, timeInForce="IOC")
    assert outcome(missed) == outcome(await bot.order(missed["orderId"])) == nothing
    # A quote that its maker has still to confirm is not certain.
    assert outcome(await bot.place("BUY", 5, 150, timeInForce="FOK")) == nothing
    whole = await bot.place("BUY", 2, 101, timeInForce="FOK")
    assert outcome(whole) == ("FILLED", "2.00000000", "201.00000000")
    part = await bot.place("BUY", 2, 102, timeInForce="IOC")
    assert outcome(part) == ("EXPIRED", "1.00000000", "102.00000000")
    assert (whole["timeInForce"], part["timeInForce"]) == ("FOK", "IOC")
    assert await bot.get("openOrders") == []


async def test_a_market_buy_spends_a_quote_amount(hub):
    bot = await Bot.trader(hub, USDT=1000)
    await hub.maker("fay", asks=[[100, 1], [200, 5]])
    bought = await bot.place("BUY", None, quoteOrderQty=250)
    assert outcome(bought) == ("FILLED", "1.75000000", "250.00000000")
    assert (bought["origQty"], bought["origQuoteOrderQty"]) == ("1.75000000", "250.00000000")
    assert (await bot.balances())["USDT"] == ("749.50000000", "0.00000000")
    assert await bot.rejected("BUY", None, quoteOrderQty=749) == NO_BALANCE
    dust = await bot.rejected("BUY", None, quoteOrderQty="0.000001")
    assert dust == (-1013, "Filter failure: LOT_SIZE")


async def test_rejections_have_the_words_that_clients_match_and_leave_no_order(hub):
    bot, operator = await Bot.trader(hub, USDT=100, BTC=1), Api.of(hub)
    await hub.maker("fay", asks=[[50, 1]], bids=[[49, 1]])
    assert await bot.rejected("BUY", 10, 10, newClientOrderId="a") == NO_BALANCE
    assert await bot.rejected("BUY", 1, 50, type="LIMIT_MAKER", timeInForce=None) == (
        -2010,
        "Order would immediately match and take.",
    )
    # On Binance this is how a take-profit that was sent as a stop is caught.
    assert await bot.rejected("SELL", 1, type="STOP_LOSS", stopPrice=60) == (
        -2010,
        "Order would trigger immediately.",
    )
    await operator.post("/api/markets/BTC-USDT/halt")
    assert await bot.rejected("BUY", 1, 10) == (-2010, "Market is closed.")
    await operator.post("/api/markets/BTC-USDT/resume")
    assert await bot.get("allOrders", symbol=SYMBOL) == []
    assert (await bot.place("BUY", 1, 10, newClientOrderId="a"))["status"] == "NEW"
    await operator.post("/api/accounts/trader:1/suspend")
    assert await bot.rejected("BUY", 1, 10) == (-2010, "This action is disabled on this account.")
    assert (await bot.get("account"))["canTrade"] is False


async def test_an_id_that_has_been_used_is_never_answered_as_a_new_order(hub):
    bot = await Bot.trader(hub, USDT=1000)
    await hub.maker("fay", asks=[[100, 5]])
    assert (await bot.place("BUY", 1, newClientOrderId="once"))["status"] == "FILLED"
    for quantity in (1, 2):
        refusal = await bot.rejected("BUY", quantity, newClientOrderId="once")
        assert refusal == (-2010, "Duplicate order sent.")
    assert (await bot.balances())["BTC"] == ("1.00000000", "0.00000000")


async def test_filters_are_named_by_a_test_order_too(start_hub):
    rules = {"price_tick": "0.5", "qty_step": "0.1", "max_qty": "5", "price_band": "0.1"}
    hub = await start_hub(
        markets={MARKET: rules},
        fees=FEES,
        limits={"open_orders_per_trader": 1},
    )
    bot = await Bot.trader(hub, USDT=200)
    await hub.maker("fay", asks=[[101, 1]], bids=[[99, 1]])
    for path in ("order", "order/test"):
        for quantity, price, name in (
            (1, "99.1", "PRICE_FILTER"),
            ("1.05", 99, "LOT_SIZE"),
            (6, 99, "LOT_SIZE"),
            (1, 50, "PERCENT_PRICE"),
        ):
            refusal = await bot.refused("POST", path, **order("BUY", quantity, price))
            assert refusal == (-1013, f"Filter failure: {name}")
    assert await bot.ok("POST", "order/test", **order("BUY", 5, 101)) == {}
    rates = await bot.ok("POST", "order/test", **order("BUY", 1), computeCommissionRates="true")
    assert rates["standardCommissionForOrder"] == {"maker": "0.00100000", "taker": "0.00200000"}
    assert await bot.get("allOrders", symbol=SYMBOL) == []
    await bot.place("BUY", 1, 95)
    assert await bot.rejected("BUY", 1, 95) == (-1013, "Filter failure: EXCHANGE_MAX_NUM_ORDERS")


@pytest.mark.parametrize(
    ("changes", "code", "words"),
    [
        ({"side": "buy"}, -1117, "BUY, SELL"),
        ({"type": "OCO"}, -1116, "LIMIT, LIMIT_MAKER, MARKET, STOP_LOSS, STOP_LOSS_LIMIT"),
        ({"type": "TAKE_PROFIT_LIMIT", "stopPrice": 9}, -2010, "Take profit limit orders are not"),
        ({"timeInForce": "GTX"}, -1115, "GTC, IOC, FOK"),
        ({"timeInForce": None}, -1102, "'timeInForce'"),
        ({"price": None}, -1102, "'price'"),
        ({"price": "0"}, -1100, "'price' must be above zero"),
        ({"quantity": "1,5"}, -1100, "'quantity' must be a decimal number"),
        ({"stopPrice": 9}, -1106, "'stopPrice'"),
        ({"type": "MARKET", "timeInForce": None}, -1106, "'price'"),
        ({"type": "LIMIT_MAKER"}, -1106, "'timeInForce'"),
        ({"icebergQty": 1}, -1103, "'icebergQty' is not served"),
        ({"trailingDelta": 100}, -1103, "'trailingDelta' is not served"),
        ({"selfTradePreventionMode": "NONE"}, -1130, "EXPIRE_TAKER"),
        ({"newClientOrderId": "a\0"}, -1100, "control characters"),
        ({"newClientOrderId": "exit-123456789012345"}, -2010, "keeps for exits"),
        ({"symbol": "BTCEUR"}, -1121, "Invalid symbol."),
    ],
)
async def test_an_order_that_cannot_be_served_as_written_is_refused(hub, changes, code, words):
    bot = await Bot.partner(hub)
    refusal = await bot.refused("POST", "order", **order("BUY", 1, 10) | changes)
    assert refusal[0] == code
    assert words in refusal[1]
    assert await bot.get("allOrders", symbol=SYMBOL) == []


async def test_a_quote_amount_is_only_for_a_buy_with_no_quantity(hub):
    bot = await Bot.partner(hub)
    assert (await bot.rejected("SELL", None, quoteOrderQty=10))[0] == -1014
    assert (await bot.rejected("BUY", 1, quoteOrderQty=10))[0] == -1106
    assert (await bot.rejected("BUY", None))[0] == -1102


async def test_stops_wait_and_then_work(hub):
    bot = await Bot.trader(hub, BTC=2)
    fay = await hub.maker("fay", asks=[[101, 5]], bids=[[100, 5]])
    market = await bot.place("SELL", 1, type="STOP_LOSS", stopPrice=99)
    limit = await bot.place("SELL", 1, "98.5", type="STOP_LOSS_LIMIT", stopPrice=99)

    async def stops():
        keys = "type", "price", "stopPrice", "status", "isWorking"
        found = [await bot.order(each["orderId"]) for each in (market, limit)]
        assert all((each["workingTime"] >= each["time"]) is each["isWorking"] for each in found)
        return [tuple(each[key] for key in keys) for each in found]

    assert await stops() == [
        ("STOP_LOSS", "0.00000000", "99.00000000", "NEW", False),
        ("STOP_LOSS_LIMIT", "98.50000000", "99.00000000", "NEW", False),
    ]
    await fay.publish(asks=[[99, 5]], bids=[[98, 5]])
    await hub.server.service.committed()
    assert await stops() == [
        ("STOP_LOSS", "0.00000000", "99.00000000", "FILLED", True),
        ("STOP_LOSS_LIMIT", "98.50000000", "99.00000000", "NEW", True),
    ]


async def test_an_order_that_meets_its_owners_expires_in_the_match(hub):
    bot = await Bot.trader(hub, BTC=1, USDT=200)
    resting = await bot.place("SELL", 1, 100)
    crossing = await bot.place("BUY", 1, 100, selfTradePreventionMode="EXPIRE_TAKER")
    assert crossing["status"] == "EXPIRED_IN_MATCH"
    assert (await bot.order(resting["orderId"]))["status"] == "NEW"


async def test_no_digit_is_rounded_away(hub):
    seller, buyer = await Bot.partner(hub, "tom"), await Bot.partner(hub, "uma")
    await seller.place("SELL", "1.000000000001", "0.000000000123")
    bought = await buyer.place("BUY", "1.000000000001")
    assert outcome(bought) == ("FILLED", "1.000000000001", "0.000000000123000000000123")
    assert bought["fills"][0]["price"] == "0.000000000123"


async def test_a_market_order_is_answered_when_its_legs_have_ended(hub):
    bot = await Bot.trader(hub, USDT=1000)
    ann, bob = await hub.maker("ann", asks=[[100, 1]]), await hub.maker("bob", asks=[[101, 1]])
    placing = asyncio.create_task(bot.place("BUY", 2))
    await ann.fill_next()
    leg = await bob.legs.receive()
    (waiting,) = await bot.get("openOrders")
    assert (waiting["status"], placing.done()) == ("PARTIALLY_FILLED", False)

    await bob.report(leg, status=2)

    placed = await placing
    assert outcome(placed) == ("EXPIRED", "1.00000000", "100.00000000")
    assert [fill["price"] for fill in placed["fills"]] == ["100.00000000"]


async def test_a_leg_that_takes_too_long_leaves_the_status_unknown(hub, monkeypatch):
    monkeypatch.setattr("hub.binance.endings.LEGS_WAIT_SECONDS", 0)
    bot, ann = await Bot.trader(hub, USDT=1000), await hub.maker("ann", asks=[[100, 1]])
    asked = order("BUY", 1, 100, timeInForce="IOC", newClientOrderId="slow")
    code, message = await bot.refused("POST", "order", 503, **asked)
    assert (code, message.endswith("execution status unknown.")) == (-1007, True)
    await ann.fill_next()
    assert (await bot.get("order", symbol=SYMBOL, origClientOrderId="slow"))["status"] == "FILLED"


async def test_a_hub_that_stops_does_not_say_that_a_waiting_order_failed(hub):
    bot, ann = await Bot.trader(hub, USDT=1000), await hub.maker("ann", asks=[[100, 1]])
    placing = asyncio.create_task(bot.refused("POST", "order", 503, **order("BUY", 1)))
    await ann.legs.receive()
    await hub.server.service.drain()
    assert (await placing)[0] == -1007
    assert (await Bot(hub.web_url).refused("GET", "ping", 503))[0] == -1001


async def test_an_order_is_found_only_by_its_owner_in_its_market(hub):
    tom, uma = await Bot.partner(hub, "tom"), await Bot.partner(hub, "uma")
    number = (await tom.place("BUY", 1, 10, newClientOrderId="a"))["orderId"]
    for bot, named in (
        (uma, {"symbol": SYMBOL, "orderId": number}),
        (uma, {"symbol": SYMBOL, "origClientOrderId": "a"}),
        (tom, {"symbol": "ETHUSDT", "orderId": number}),
        (tom, {"symbol": SYMBOL, "orderId": number, "origClientOrderId": "b"}),
        (tom, {"symbol": SYMBOL, "orderId": 10**19}),
    ):
        assert await bot.refused("GET", "order", **named) == (-2013, "Order does not exist.")
        assert await bot.refused("DELETE", "order", **named) == (-2011, "Unknown order sent.")
    assert (await tom.refused("GET", "order", symbol=SYMBOL))[0] == -1102
    assert (await tom.order(number))["status"] == "NEW"


async def test_a_partners_alias_never_moves_an_order_to_another_market(start_hub):
    tom = {"roles": ["taker"], "symbols": {"BTC/USD": MARKET}}
    hub = await start_hub(markets={MARKET: {}, "BTC/USD": {}}, partners={"tom": tom})
    bot = await Bot.partner(hub)
    assert await bot.rejected("BUY", 1, 10, symbol="BTCUSD") == (
        -1121,
        "For this partner BTC/USD is an alias of BTC/USDT: write BTCUSDT.",
    )
    assert await bot.get("openOrders") == []
