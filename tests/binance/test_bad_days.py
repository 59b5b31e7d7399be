"""What a bot is told when the disk is slow, the clock is wrong, or two things happen at once."""

import asyncio

import pytest

from hub.binance.door import Door
from hub.errors import HubError
from hub.service import clock as hub_clock
from hub.service.clock import now_ms
from tests.support.binance import SYMBOL, Bot, order
from tests.support.rest import Api
from tests.support.streams import opened, plain, stuck_disk, user_stream
from tests.support.wire import SYMBOL as MARKET
from tests.support.wire import eventually


@pytest.fixture
async def hub(start_hub):
    return await start_hub(markets={MARKET: {}})


async def lost_answer(hub, bot, is_stuck, account="trader:1"):
    """The engine has the order, the disk is slow, and the client has given up waiting."""
    placing = asyncio.create_task(bot.place("BUY", 1, 100, newClientOrderId="mine"))
    await eventually(
        lambda: is_stuck() and hub.server.service.accounts.order_number(account, "mine")
    )
    placing.cancel()


@pytest.mark.parametrize("method", ["GET", "DELETE"])
async def test_slow_disk_an_order_that_the_engine_has_is_not_called_unknown(
    hub, monkeypatch, method
):
    bot = await Bot.trader(hub, USDT=1000)
    with stuck_disk(monkeypatch) as is_stuck:
        await lost_answer(hub, bot, is_stuck)
        asking = asyncio.create_task(
            bot.send(method, "order", symbol=SYMBOL, origClientOrderId="mine")
        )
        await asyncio.wait([asking], timeout=0.2)
    answer = await asking
    await hub.server.service.committed()
    left = [each["clientOrderId"] for each in await bot.get("openOrders")]
    assert answer.status_code == 200, f"{answer.text}, and then open: {left}"


@pytest.mark.parametrize("with_another", [False, True])
async def test_cancel_all_waits_for_an_order_whose_cancel_is_pending(
    hub, monkeypatch, with_another
):
    """As after a first try that was answered -1007."""
    monkeypatch.setattr("hub.binance.endings.LEGS_WAIT_SECONDS", 0.3)
    bot, ann = await Bot.trader(hub, USDT=1000), await hub.maker("ann", asks=[[100, 1]])
    await bot.place("BUY", 2, 100)
    leg = await ann.legs.receive()
    assert (await bot.refused("DELETE", "openOrders", 503, symbol=SYMBOL))[0] == -1007
    if with_another:
        await bot.place("BUY", 1, 50)
    again = await bot.send("DELETE", "openOrders", symbol=SYMBOL)
    still_open = len(await bot.get("openOrders"))
    await ann.report(leg)
    fills = len(await bot.get("myTrades", symbol=SYMBOL))
    assert again.status_code == 503, (again.status_code, again.text[:80], still_open, fills)


async def replacement_waiting_on_a_leg(hub):
    bot, ann = await Bot.trader(hub, USDT=1000), await hub.maker("ann", asks=[[100, 1]])
    number = (await bot.place("BUY", 2, 100))["orderId"]
    leg = await ann.legs.receive()
    replacing = asyncio.create_task(
        bot.send(
            "POST",
            "order/cancelReplace",
            cancelReplaceMode="STOP_ON_FAILURE",
            cancelOrderId=number,
            **order("BUY", 2, 99),
        )
    )
    await eventually(lambda: not hub.server.service.accounts.is_order_active(number))
    return bot, ann, leg, replacing


async def test_cancel_all_leaves_no_replacement_behind_it(hub, monkeypatch):
    bot, ann, leg, replacing = await replacement_waiting_on_a_leg(hub)
    stops, stop = [], Door.stop_replacements
    monkeypatch.setattr(Door, "stop_replacements", lambda *asked: stops.append(stop(*asked)))
    stopping = asyncio.create_task(bot.send("DELETE", "openOrders", symbol=SYMBOL))
    await eventually(lambda: stops)
    await ann.report(leg, 2)
    await replacing
    answer = await stopping
    assert await bot.get("openOrders") == [], answer.text


async def test_a_real_key_at_the_paper_address_spends_no_real_money(hub):
    real = await Bot.trader(hub, USDT=1000)
    await hub.maker("fay", asks=[[150, 5]])
    reference = await hub.connect("ref", "maker/orderbook/set")
    await reference.send({"symbol": MARKET, "asks": [[100, 5]], "bids": []})
    await reference.quiet()
    bot = Bot(hub.web_url + "/paper", real.key, real.secret)
    assert plain((await bot.public.get("depth", symbol=SYMBOL))["asks"])[0] == (100, 5)
    answer = await bot.send("POST", "order", **order("BUY", 1))
    assert (answer.status_code, answer.json()["code"]) == (401, -2015)
    assert await real.get("myTrades", symbol=SYMBOL) == []


@pytest.fixture
def set_clock(monkeypatch):
    real, ahead = hub_clock.time_ns, [0]
    monkeypatch.setattr(hub_clock, "time_ns", lambda: real() + ahead[0] * 10**9)
    return lambda seconds: ahead.__setitem__(0, seconds)


@pytest.mark.parametrize("path", ["myTrades", "allOrders", "aggTrades"])
async def test_history_by_time_after_a_fast_clock_is_put_right(hub, set_clock, path):
    bot = await Bot.trader(hub, USDT=1000)
    await hub.maker("fay", asks=[[100, 5]])
    set_clock(60)
    await bot.place("BUY", 1, 1, timeInForce="IOC")
    set_clock(0)
    began = now_ms()
    await bot.place("BUY", 1)
    asker = bot.public if path == "aggTrades" else bot
    assert len(await asker.get(path, symbol=SYMBOL, startTime=began, endTime=now_ms())) == 1


async def test_a_makers_booked_break_is_found_by_its_order_id(start_hub):
    hub = await start_hub(markets={MARKET: {}})
    bot, ann, operator = (
        await Bot.trader(hub, USDT=1000),
        await hub.maker("ann", asks=[[100, 1]]),
        Api.of(hub),
    )
    await bot.place("BUY", 1, 100)
    await ann.report(leg := await ann.legs.receive(), 2)
    await ann.executions.send({"orderId": leg["orderId"], "status": 3})
    while not (breaks := await operator.items("/api/breaks")):
        await asyncio.sleep(0.01)
    await operator.post(f"/api/breaks/{breaks[0]['id']}/resolve", {"action": "book"})
    maker = await Bot.partner(hub, "ann")
    (fill,) = await maker.get("myTrades", symbol=SYMBOL)
    assert await maker.get("myTrades", symbol=SYMBOL, orderId=fill["orderId"]) == [fill]


@pytest.mark.parametrize("rules", [{"min_qty": "1"}, {"qty_step": "1"}], ids=str)
async def test_the_best_ask_can_be_traded(start_hub, rules):
    hub = await start_hub(markets={MARKET: rules})
    bot = await Bot.trader(hub, USDT=1000)
    await hub.maker("fay", asks=[[100, "0.5"], [110, 2]])
    best = await bot.public.get("ticker/bookTicker", symbol=SYMBOL)
    asks = (await bot.public.get("depth", symbol=SYMBOL))["asks"]
    bought = await bot.place("BUY", 1)
    assert bought["fills"][0]["price"] == best["askPrice"] == asks[0][0]


async def test_a_bad_replacement_leaves_the_old_order_at_the_ceiling_of_open_orders(start_hub):
    hub = await start_hub(
        markets={MARKET: {"price_tick": "1"}}, limits={"open_orders_per_trader": 1}
    )
    bot = await Bot.trader(hub, USDT=1000)
    number = (await bot.place("BUY", 1, 100))["orderId"]
    answer = await bot.send(
        "POST",
        "order/cancelReplace",
        cancelReplaceMode="STOP_ON_FAILURE",
        cancelOrderId=number,
        **order("BUY", 1, "100.5"),
    )
    assert (await bot.order(number))["status"] == "NEW", answer.text


@pytest.mark.parametrize("way", ["signature", "listenKey"])
async def test_slow_disk_a_bot_that_reconnects_as_told_learns_of_its_fill(hub, monkeypatch, way):
    bot = await Bot.trader(hub, USDT=1000)
    await bot.place("BUY", 1, 100)
    token = (await Bot(hub.web_url, bot.key).ok("POST", "userDataStream"))["listenKey"]

    async def reconnect():
        stream = await (
            user_stream(hub, bot) if way == "signature" else opened(hub, f"/ws/{token}")
        )
        return stream, await bot.get("openOrders"), await bot.get("myTrades", symbol=SYMBOL)

    with stuck_disk(monkeypatch) as is_stuck:
        selling = asyncio.create_task(Api.of(hub, "tom").place("SELL", 1))
        await eventually(is_stuck)
        reconnecting = asyncio.create_task(reconnect())
        await asyncio.wait([reconnecting], timeout=0.2)
    stream, still_open, fills = await reconnecting
    await selling
    assert len(await bot.get("myTrades", symbol=SYMBOL)) == 1
    await bot.place("BUY", 1, 1, newClientOrderId="marker")
    heard = []
    while (event := await stream.event("executionReport"))["c"] != "marker":
        heard.append(event["x"])
    assert fills or heard, f"no fill by either way, and openOrders had {len(still_open)}"


async def test_best_ask_behind_twenty_small_levels(start_hub):
    hub = await start_hub(markets={MARKET: {"min_qty": "1"}})
    bot = await Bot.trader(hub, USDT=1000)
    await hub.maker("fay", asks=[[100 + n, "0.5"] for n in range(20)] + [[120, 5]])
    await Api.of(hub, "tom").place("SELL", 1, 500)
    streamed = await (await opened(hub, "/ws/btcusdt@bookTicker")).event()
    asked = await bot.public.get("ticker/bookTicker", symbol=SYMBOL)
    depth = await bot.public.get("depth", symbol=SYMBOL)
    paid = (await bot.place("BUY", 1))["fills"][0]["price"]
    assert (streamed["a"], asked["askPrice"], depth["asks"][0][0]) == (paid,) * 3


async def test_depth20_skips_no_level_behind_one_small_one(start_hub):
    hub = await start_hub(markets={MARKET: {"min_qty": "1"}})
    await hub.maker("fay", asks=[[100, "0.5"]] + [[101 + n, 2] for n in range(30)])
    await Api.of(hub, "tom").place("SELL", 1, 500)
    streamed = await (await opened(hub, "/ws/btcusdt@depth20")).event()
    depth = await Bot(hub.web_url).get("depth", symbol=SYMBOL, limit=20)
    assert plain(streamed["asks"])[-1] == plain(depth["asks"])[-1]


async def test_a_replacement_that_fails_a_filter_leaves_the_old_order(start_hub):
    hub = await start_hub(markets={MARKET: {"min_qty": "1"}}, limits={"open_orders_per_trader": 1})
    bot = await Bot.trader(hub, USDT=1000)
    await hub.maker("fay", asks=[[200, 5]])
    number = (await bot.place("BUY", 1, 100))["orderId"]
    answer = await bot.send(
        "POST",
        "order/cancelReplace",
        cancelReplaceMode="STOP_ON_FAILURE",
        cancelOrderId=number,
        **order("BUY", None, quoteOrderQty=50),
    )
    assert (await bot.order(number))["status"] == "NEW", answer.text


def turn(hub, on):
    config = hub.server.config
    hub.server.reconfigure(
        config.model_copy(update={"binance": config.binance.model_copy(update={"enabled": on})})
    )


async def test_no_order_is_placed_once_the_door_is_off(start_hub):
    hub = await start_hub(markets={MARKET: {}})
    bot, ann, leg, replacing = await replacement_waiting_on_a_leg(hub)
    turn(hub, False)
    await ann.report(leg, 2)
    answer = await replacing
    assert len(await bot.api.items("/api/orders")) == 1, answer.text


@pytest.mark.parametrize("method", ["GET", "PATCH"])
async def test_slow_disk_own_rest_does_not_call_an_order_unknown(start_hub, monkeypatch, method):
    hub = await start_hub(markets={MARKET: {}})
    api = await Api.of(hub).trader("1", USDT=1000)
    with stuck_disk(monkeypatch) as is_stuck:
        placing = asyncio.create_task(api.place("BUY", 1, 100, id="mine"))
        await eventually(
            lambda: is_stuck() and hub.server.service.accounts.order_number("trader:1", "mine")
        )
        body = {"price": 99} if method == "PATCH" else None
        asking = asyncio.create_task(api.send(method, "/api/orders/mine", body))
        await asyncio.wait([asking], timeout=0.3)
    await placing
    assert (await asking).status_code == 200, (await asking).text


async def test_a_subscription_during_a_halt_has_one_answer(start_hub, monkeypatch):
    hub = await start_hub(markets={MARKET: {}})
    bot, stream = await Bot.trader(hub, USDT=1000), await opened(hub, "/ws-api/v3")
    with stuck_disk(monkeypatch) as is_stuck:
        placing = asyncio.create_task(bot.send("POST", "order", **order("BUY", 1, 100)))
        await eventually(is_stuck)
        subscribing = asyncio.create_task(stream.subscribe_signed(bot))
        await asyncio.wait([subscribing], timeout=0.3)
        hub.server.service.halt.fail(HubError("the disk is full"))
    await placing
    answers = [await subscribing, *await stream.rest()]
    assert [each["status"] for each in answers if "status" in each] == [200]
    assert answers[-1]["e"] == "eventStreamTerminated"
