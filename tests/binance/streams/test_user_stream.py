"""An account's orders and money, as they change."""

import asyncio

import pytest

from hub.amounts import ONE
from hub.binance.streams import listen_keys
from hub.engine.commands import AmendOrder, AskOrder, PlaceOrder
from hub.engine.facts.orders import BUY, LIMIT, Terms
from tests.binance.streams.test_requests import refusal
from tests.support.binance import Bot
from tests.support.rest import Api, deposit
from tests.support.streams import opened, short, stuck_disk, user_stream
from tests.support.wire import SYMBOL, eventually


@pytest.fixture
async def hub(start_hub):
    fees = {"maker": "0.001", "taker": "0.002"}
    return await start_hub(markets={SYMBOL: {}}, fees=fees, portal={"require_kyc": False})


@pytest.fixture
async def bot(hub):
    return await Bot.trader(hub, USDT=1000)


async def position(stream):
    event = await stream.event("outboundAccountPosition")
    return {each["a"]: (short(each["f"]), short(each["l"])) for each in event["B"]}


async def listen_key(bot):
    return (await Bot(bot.url, bot.key).ok("POST", "userDataStream"))["listenKey"]


async def revoke(bot):
    (signed,) = [each for each in await bot.api.get("/api/keys") if each["signed"]]
    await bot.api.ok("DELETE", f"/api/keys/{signed['id']}")


async def test_an_order_that_sweeps_two_levels_and_rests_is_told_fill_by_fill(hub, bot):
    await hub.maker("fay", asks=[[100, 1], [101, 2]])
    stream = await user_stream(hub, bot)

    placed = await bot.api.place("BUY", 5, 102, id="mine")

    assert await stream.reports(3, "xXlLYzZnNm") == [
        "NEW NEW 0 0 0 0 0 0 None False",
        "TRADE PARTIALLY_FILLED 1 100 100 1 100 0.2 USDT False",
        "TRADE PARTIALLY_FILLED 2 101 202 3 302 0.404 USDT False",
    ]
    # 1000 - 302 - 0.604, of which 2 * 102 * 1.002 are held.
    assert await position(stream) == {"BTC": ("3", "0"), "USDT": ("492.988", "204.408")}
    await (await hub.taker()).place(side=2, qty="0.5", price=102)
    assert await stream.reports(1, "xlLzZnm") == ["TRADE 0.5 102 3.5 353 0.051 True"]
    await bot.api.ok("DELETE", f"/api/orders/{placed['id']}")
    (report,) = await stream.reports(1, "xXsSofqpzcCw")
    assert report == "CANCELED CANCELED BTCUSDT BUY LIMIT GTC 5 102 3.5 mine mine False"
    assert await position(stream) == {"USDT": ("646.345", "0")}


async def test_a_report_has_the_ids_and_times_that_rest_gives(hub, bot):
    await hub.maker("fay", asks=[[100, 1]])
    stream = await user_stream(hub, bot)

    placed = await bot.place("BUY", 1)

    new, fill = [await stream.event("executionReport") for _ in "12"]
    (trade,) = await bot.get("myTrades", symbol="BTCUSDT")
    assert (new["i"], new["t"], new["O"]) == (placed["orderId"], -1, placed["transactTime"])
    assert [fill[letter] for letter in "itTnN"] == [
        trade[name] for name in ("orderId", "id", "time", "commission", "commissionAsset")
    ]
    assert (fill["X"], fill["o"], fill["I"] - new["I"]) == ("FILLED", "MARKET", 1)


async def test_one_commit_with_a_fill_two_amends_and_a_cancel_tells_each_as_it_was(hub, bot):
    await hub.maker("fay", asks=[[100, 1], [103, 1]])
    stream, service, owner = await user_stream(hub, bot), hub.server.service, "trader:1"

    await asyncio.gather(
        service.submit(PlaceOrder(Terms(owner, "a", SYMBOL, BUY, LIMIT, 4 * ONE, 101 * ONE))),
        service.submit(AmendOrder(owner, "a", price=103 * ONE)),
        service.submit(AmendOrder(owner, "a", qty=3 * ONE, price=99 * ONE)),
        service.submit(AskOrder(owner, "a", True)),
    )

    assert await stream.reports(6, "xqplLz") == [
        "NEW 4 101 0 0 0",
        "TRADE 4 101 1 100 1",
        "REPLACED 4 103 0 0 1",
        "TRADE 4 103 1 103 2",
        "REPLACED 3 99 0 0 2",
        "CANCELED 3 99 0 0 2",
    ]
    assert await position(stream) == {"BTC": ("2", "0"), "USDT": ("796.594", "0")}


async def test_each_way_to_end_has_its_word(hub):
    await hub.maker("fay", asks=[[100, 1]])
    stream, tom = await user_stream(hub, await Bot.partner(hub)), await hub.taker()

    await tom.place("post", price=100, postOnly=True)
    await tom.place("fok", qty=2, price=100, timeInForce="FOK")
    await tom.place("ioc", qty=2, price=100, timeInForce="IOC")
    await tom.place("stop", side=2, price=50, orderType=3)

    assert await stream.reports(6, "cxXofPzrw") == [
        "post REJECTED REJECTED LIMIT_MAKER GTC 0 0 WOULD_MATCH_IMMEDIATELY False",
        "fok EXPIRED EXPIRED LIMIT FOK 0 0 NONE False",
        "ioc NEW NEW LIMIT IOC 0 0 NONE True",
        "ioc TRADE PARTIALLY_FILLED LIMIT IOC 0 1 NONE True",
        "ioc EXPIRED EXPIRED LIMIT IOC 0 1 NONE False",
        "stop NEW NEW STOP_LOSS GTC 50 0 NONE False",
    ]


async def test_a_fill_on_a_leg_comes_when_its_maker_confirms_and_never_twice(hub, bot):
    ann, stream = await hub.maker("ann", asks=[[100, 5]]), await user_stream(hub, bot)
    await bot.api.place("BUY", 2)
    assert await stream.reports(1, "xz") == ["NEW 0"]
    assert await position(stream) == {"USDT": ("799.6", "200.4")}

    leg = await ann.legs.receive()
    await ann.report(leg, status=4, fillQty="0.5", fillPrice=100, executionId="1")
    await ann.report(leg, status=5)

    assert await stream.reports(2, "xXlzn") == [
        "TRADE PARTIALLY_FILLED 0.5 0.5 0.1",
        "EXPIRED EXPIRED 0 0.5 0",
    ]


async def test_both_sides_of_a_trade_with_oneself_have_their_own_fee(start_hub):
    markets, fees = {SYMBOL: {"seller_fee": "base"}}, {"maker": "0.001", "taker": "0.002"}
    hub = await start_hub(markets=markets, fees=fees, partners={"tom": {"self_trade": True}})
    stream, tom = await user_stream(hub, await Bot.partner(hub)), await hub.taker()

    await tom.place("rests", side=2, price=100)
    await tom.place("takes", side=1, price=100)

    assert (await stream.reports(4, "cxnNmV"))[2:] == [
        "rests TRADE 0.001 BTC True NONE",
        "takes TRADE 0.2 USDT False NONE",
    ]


async def test_money_that_moves_is_told_before_the_balance_that_it_leaves(hub, bot):
    stream, operator = await user_stream(hub, bot), Api.of(hub)

    await operator.post("/api/deposits", deposit("trader:1", "0.25", "BTC"))
    event = await stream.event()
    assert (event["e"], event["a"], event["d"]) == ("balanceUpdate", "BTC", "0.25000000")
    assert await position(stream) == {"BTC": ("0.25", "0")}

    asked = {"asset": "USDT", "amount": 300, "destination": "my bank"}
    withdrawal = await bot.api.post("/api/withdrawals", asked)
    assert (await stream.event())["B"] == [{"a": "USDT", "f": "700.00000000", "l": "300.00000000"}]
    await operator.post(f"/api/withdrawals/{withdrawal['id']}/approve")
    assert (await stream.event())["d"] == "-300.00000000"
    assert await position(stream) == {"USDT": ("700", "0")}


async def test_each_commit_is_told_once_on_disk_with_its_own_balances(hub, bot, monkeypatch):
    stream, service = await user_stream(hub, bot), hub.server.service

    with stuck_disk(monkeypatch) as is_stuck:
        for name in "ab":
            service.submit(PlaceOrder(Terms("trader:1", name, SYMBOL, BUY, LIMIT, ONE, 100 * ONE)))
            await eventually(is_stuck)
        await eventually(lambda: service.accounts.summary("trader:1").open_orders == 2)
        assert (await stream.ask({"id": 1, "method": "ping"}))["result"] == {}

    assert await position(stream) == {"USDT": ("899.8", "100.2")}
    assert await position(stream) == {"USDT": ("799.6", "200.4")}


async def test_one_socket_may_have_two_accounts_and_each_gets_only_its_own(hub, bot):
    paper = await Bot.trader(hub, "1", "paper")
    await paper.api.post("/api/deposits", deposit("paper:1", 500))
    await hub.maker("ref", asks=[[100, 1]])
    stream = await user_stream(hub, bot)
    assert (await stream.subscribe_signed(paper))["result"] == {"subscriptionId": 1}

    await (await hub.taker()).place(price=1)
    await paper.api.place("BUY", 1)

    messages = [await stream.receive() for _ in range(3)]
    assert [(each["subscriptionId"], each["event"].get("x")) for each in messages] == [
        (1, "NEW"),
        (1, "TRADE"),
        (1, None),
    ]
    assert (await stream.call("userDataStream.unsubscribe", {"subscriptionId": 1}))["result"] == {}
    ended = await stream.receive()
    assert (ended["subscriptionId"], ended["event"]["e"]) == (1, "eventStreamTerminated")
    await paper.api.place("BUY", 1, 10)
    await bot.api.place("BUY", 1, 20)
    assert await stream.reports(1, "p") == ["20"]


async def test_a_listen_key_opens_the_same_stream_until_it_is_deleted(hub, bot):
    keyed, name = Bot(hub.web_url, bot.key), await listen_key(bot)
    raw = await opened(hub, f"/ws/{name}")
    combined = await opened(hub, f"/stream?streams={name}/btcusdt@trade")

    await bot.api.place("BUY", 1, 20)

    assert (await raw.receive())["x"] == "NEW"
    assert (await combined.receive())["stream"] == name == await listen_key(bot)
    other = Bot(hub.web_url, (await Bot.partner(hub)).key)
    for method in ("PUT", "DELETE"):
        assert (await other.refused(method, "userDataStream", listenKey=name))[0] == -1125
        assert await keyed.ok(method, "userDataStream", listenKey=name) == {}
    assert (await raw.rest())[-1]["e"] == (await combined.rest())[-1]["e"] == "listenKeyExpired"
    assert await refusal(hub, f"/ws/{name}") == (400, -1125)
    assert await listen_key(bot) != name


async def test_a_listen_key_lasts_an_hour_from_its_last_renewal(hub, bot, monkeypatch):
    minutes = 0
    monkeypatch.setattr(listen_keys, "monotonic_ms", lambda: 1 + minutes * 60_000)
    api = await opened(hub, "/ws-api/v3")
    params = {"apiKey": bot.key}
    params |= (await api.call("userDataStream.start", params))["result"]
    stream = await opened(hub, f"/ws/{params['listenKey']}")

    minutes = 59
    assert (await api.call("userDataStream.ping", params))["status"] == 200
    minutes = 118
    await bot.api.place("BUY", 1, 20)
    await position(stream)
    minutes = 119

    (event,) = await stream.rest()
    assert (event["e"], event["listenKey"]) == ("listenKeyExpired", params["listenKey"])
    assert (await api.call("userDataStream.stop", params))["error"]["code"] == -1125


async def test_a_listen_key_works_only_from_its_keys_addresses(hub, bot):
    name = await listen_key(await Bot.of(bot.api, addresses=["127.0.0.1"]))
    await opened(hub, f"/ws/{name}")
    assert await refusal(hub, f"/ws/{name}", local_addr=("127.0.0.2", 0)) == (401, -2015)


async def test_a_revoked_key_is_sent_nothing_more(hub, bot, monkeypatch):
    monkeypatch.setattr("hub.binance.streams.server._WATCH_SECONDS", 3600)
    signed, old = await user_stream(hub, bot), await opened(hub, f"/ws/{await listen_key(bot)}")

    await revoke(bot)
    await bot.api.place("BUY", 1, 20)

    assert [each["e"] for each in await signed.rest()] == ["eventStreamTerminated"]
    assert [each["e"] for each in await old.rest()] == ["listenKeyExpired"]
    assert (await signed.closed())[0] == (await old.closed())[0] == 1008


async def test_an_idle_stream_ends_with_its_key_its_account_or_its_partner(hub, bot, monkeypatch):
    empty, config = await Bot.trader(hub, "2"), hub.server.config
    brief = await Bot.of(bot.api, expireTime="2100-01-01T00:00:00Z")
    closed, removed, expired = [
        await user_stream(hub, each) for each in (empty, await Bot.partner(hub, "uma"), brief)
    ]

    await Api.of(hub).ok("DELETE", "/api/accounts/trader:2/personal-data")
    assert (await closed.closed())[0] == 1008
    partners = {name: each for name, each in config.partners.items() if name != "uma"}
    hub.server.reconfigure(config.model_copy(update={"partners": partners}))
    assert (await removed.closed())[0] == 1008
    assert (await expired.call("ping"))["status"] == 200
    monkeypatch.setattr("hub.net.admission.now_ms", lambda: 2**50)
    assert await expired.closed() == (1008, "this key has expired")
