"""Signatures, keys, limits, and requests that are not served."""

import asyncio
from urllib.parse import urlsplit

import pytest

from hub.binance.app import unanswered
from hub.binance.params import Params
from hub.binance.signing import form_payload, sorted_payload
from hub.config.tables import Binance
from hub.errors import Code, Refusal
from hub.limits import Pace
from hub.service.clock import now_ms
from tests.support.binance import SYMBOL, Bot, order
from tests.support.rest import Api

MARKETS = {"BTC/USDT": {}}
LIMIT_BUY = "symbol=BTCUSDT&side=BUY&type=LIMIT&timeInForce=GTC"


@pytest.fixture
async def hub(start_hub):
    return await start_hub(markets=MARKETS)


@pytest.fixture
async def bot(hub):
    return await Bot.trader(hub, USDT=1000)


def failure(response):
    return response.status_code, response.json()["code"]


def test_what_a_signature_covers():
    assert form_payload(b"a=1&signature=f&b=%20", b"c=3") == b"a=1&b=%20c=3"
    params = Params.of_json({"timestamp": 5, "apiKey": "k", "signature": "f", "on": True})
    assert sorted_payload(params) == b"apiKey=k&on=true&timestamp=5"


async def test_parameters_may_be_in_the_query_the_body_or_both(bot):
    rest = f"quantity=1&price=10&recvWindow=60000&timestamp={now_ms()}"
    for query, body in (
        (f"{LIMIT_BUY}&{rest}", ""),
        ("", f"{LIMIT_BUY}&{rest}"),
        (LIMIT_BUY, rest),
    ):
        signature = f"&signature={bot.signature(query + body).upper()}"
        query, body = (query, body + signature) if body else (query + signature, None)
        assert (await bot.raw("POST", f"/api/v3/order?{query}", body)).json()["status"] == "NEW"
    forged = f"/api/v3/order?{LIMIT_BUY}&{rest.replace('price=10', 'price=11')}"
    signature = bot.signature(f"{LIMIT_BUY}&{rest}")
    assert failure(await bot.raw("POST", f"{forged}&signature={signature}")) == (400, -1022)
    assert failure(await bot.raw("POST", f"{forged}&signature=%C3%A9")) == (400, -1022)
    assert failure(await bot.raw("POST", forged)) == (400, -1102)
    assert len(await bot.get("openOrders")) == 3


async def test_a_request_counts_only_within_its_window(bot, clock):
    async def code(timestamp, window=None):
        response = await bot.send("GET", "account", timestamp=timestamp, recvWindow=window)
        return response.json().get("code")

    now = clock.ms
    assert await bot.public.get("time") == {"serverTime": now}
    assert [await code(now + by) for by in (-5_001, -5_000, 999, 1_000)] == [
        -1021,
        None,
        None,
        -1021,
    ]
    assert [await code(now - 101, window) for window in ("100.999", 101)] == [-1021, None]
    assert [await code(now, window) for window in (60_000, 60_001)] == [None, -1130]
    assert [await code(each) for each in (now * 1000, "soon", None)] == [None, -1100, -1102]


async def test_a_key_works_only_as_far_as_it_was_granted(hub, bot, clock):
    async def refused(caller, method="GET", path="account", **params):
        return await caller.refused(method, path, 401, **params)

    assert (await refused(Bot(hub.web_url, None, "secret")))[0] == -2014
    assert (await refused(Bot(hub.web_url, bot.api.apikey, "secret")))[0] == -2015
    reader = await Bot.of(bot.api, scopes=["read"])
    assert (await reader.get("account"))["canTrade"] is False
    lacking = (-2015, "This key lacks the scope trade.")
    assert await refused(reader, "POST", "order", **order("BUY", 1, 10)) == lacking
    assert await refused(reader, "DELETE", "openOrders", symbol=SYMBOL) == lacking
    trading = await Bot.of(bot.api, scopes=["trade"])
    assert await refused(trading) == (-2015, "This key lacks the scope read.")
    elsewhere = await Bot.of(bot.api, addresses=["192.0.2.1"])
    assert await refused(elsewhere) == (-2015, "This key may not be used from 127.0.0.1.")
    brief = await Bot.of(bot.api, expireTime=clock.ms + 60_000)
    await brief.get("account")
    clock.ms += 60_001
    assert await refused(brief) == (-2015, "This key has expired.")
    await bot.revoke()
    assert (await refused(bot))[0] == -2015


async def test_a_partner_that_only_makes_cannot_order(start_hub):
    hub = await start_hub(markets=MARKETS, partners={"ann": {"roles": ["maker"]}})
    ann = await Bot.partner(hub, "ann")
    refusal = await ann.refused("POST", "order", 401, **order("BUY", 1, 10))
    assert refusal == (-2015, "This account may not send orders.")


async def test_wrong_signatures_count_as_wrong_keys_and_spend_nothing_of_the_accounts(start_hub):
    hub = await start_hub(markets=MARKETS, limits={"bad_keys_per_address": 2})
    bot = await Bot.trader(hub)
    guesser = Bot(hub.web_url, bot.key, "guess")
    answers = [await guesser.send("GET", "account") for _ in range(3)]
    assert list(map(failure, answers)) == [(400, -1022), (400, -1022), (429, -1003)]
    assert "x-mbx-order-count-1s" not in answers[0].headers
    assert await bot.get("openOrders") == []


async def test_an_accounts_allowance_is_shared_with_rest_and_spares_cancels(start_hub, monkeypatch):
    hub = await start_hub(markets=MARKETS, partners={"tom": {"roles": ["taker"], "rate_limit": 2}})
    monkeypatch.setattr("hub.net.allowances.monotonic", lambda: 0)
    bot = await Bot.partner(hub)
    await bot.api.get("/api/balances")
    placed = [await bot.send("POST", "order", **order("BUY", 1, 10)) for _ in range(4)]
    assert [each.headers["x-mbx-order-count-1s"] for each in placed[:3]] == ["3", "4", "5"]
    assert (failure(placed[3]), placed[3].headers["retry-after"]) == ((429, -1003), "1")
    assert len(await bot.ok("DELETE", "openOrders", symbol=SYMBOL)) == 3


async def test_the_weights_tell_an_addresss_allowance(start_hub, monkeypatch, clock):
    for module in ("hub.net.admission", "hub.binance.weights"):
        monkeypatch.setattr(f"{module}.PUBLIC_READS", Pace(3, 5))
    monkeypatch.setattr("hub.net.allowances.monotonic", lambda: 0)
    public = Bot((await start_hub(markets=MARKETS)).web_url)
    answers = [await public.send("GET", "exchangeInfo") for _ in range(4)]
    assert [tuple(each.values()) for each in answers[0].json()["rateLimits"]] == [
        ("REQUEST_WEIGHT", "MINUTE", 1, 36),
        ("REQUEST_WEIGHT", "SECOND", 5, 3),
        ("ORDERS", "SECOND", 1, 1_000),
    ]
    assert [each.headers["x-mbx-used-weight-5s"] for each in answers] == ["1", "2", "3", "3"]
    assert [each.headers["x-mbx-used-weight-1m"] for each in answers] == ["1", "2", "3", "4"]
    assert (failure(answers[3]), answers[3].headers["retry-after"]) == ((429, -1003), "2")
    clock.ms += 60_000
    assert (await public.send("GET", "ping")).headers["x-mbx-used-weight-1m"] == "0"


async def test_with_the_portal_off_market_data_needs_a_key(start_hub):
    hub = await start_hub(markets=MARKETS, portal={"enabled": False})
    bot = await Bot.trader(hub)
    assert await bot.public.get("ping") == {}
    for path in ("exchangeInfo", "ticker/price"):
        assert (await bot.public.refused("GET", path, 401))[0] == -2015
        assert (await Bot(hub.web_url, "wrong").refused("GET", path, 401))[0] == -2015
        assert await Bot(hub.web_url, bot.key).get(path)


async def test_the_door_can_be_shut_while_the_hub_runs(hub, bot):
    server = hub.server
    server.reconfigure(server.config.model_copy(update={"binance": Binance(enabled=False)}))
    assert failure(await bot.send("GET", "account")) == (404, "not_found")
    assert await Api.of(hub).get("/api/markets")


async def test_nothing_is_passed_over(bot):
    trades = "/api/v3/trades?symbol=BTCUSDT"
    for expected, method, target, body, headers in (
        ((404, -1020), "GET", "/sapi/v1/capital/config/getall", None, None),
        ((404, -1020), "GET", "/fapi/v1/exchangeInfo", None, None),
        ((404, -1020), "POST", "/api/v3/orderList/oco", None, None),
        ((404, -1020), "PUT", "/api/v3/order", None, None),
        ((400, -1103), "GET", f"{trades}&fromId=1", None, None),
        ((400, -1101), "GET", f"{trades}&symbol=BTCUSDT", None, None),
        ((400, -1101), "POST", "/api/v3/order?price=1", "price=2", None),
        ((400, -1101), "GET", trades + "&a" * 300, None, None),
        ((400, -1105), "GET", f"{trades}&limit=", None, None),
        ((400, -1100), "GET", f"{trades}&limit=-1", None, None),
        ((400, -1100), "GET", "/api/v3/trades?symbol=%FF", None, None),
        ((400, -1121), "GET", "/api/v3/trades?symbol=%00", None, None),
        ((400, -1102), "GET", "/api/v3/trades", None, None),
        ((400, -1100), "POST", "/api/v3/order", '{"symbol": "BTCUSDT"}', None),
        ((413, -1101), "POST", "/api/v3/order", "a" * 70_000, None),
        ((400, -1020), "GET", trades, None, {"X-MBX-TIME-UNIT": "MICROSECOND"}),
        ((400, -1020), "GET", trades, None, {"X-MBX-SBE": "3:1", "Accept": "application/sbe"}),
    ):
        assert failure(await bot.raw(method, target, body, headers)) == expected, target


async def test_a_body_that_never_comes_is_given_up(hub, monkeypatch):
    monkeypatch.setattr("hub.binance.app.BODY_SECONDS", 0.01)
    address = urlsplit(hub.web_url)
    reader, writer = await asyncio.open_connection(address.hostname, address.port)
    writer.write(b"POST /api/v3/order HTTP/1.1\r\nHost: hub\r\nContent-Length: 9\r\n\r\na=")
    assert (await reader.read()).startswith(b"HTTP/1.1 408 ")
    writer.close()


async def test_a_fault_after_an_order_was_taken_is_no_rejection(bot, monkeypatch):
    monkeypatch.setattr("hub.binance.trading.placing.views", None)
    assert (await bot.refused("POST", "order", 503, **order("BUY", 1, 10)))[0] == -1007
    assert len(await bot.get("openOrders")) == 1


@pytest.mark.parametrize(("method", "code"), [("POST", b"-1007"), ("GET", b"-1001")])
def test_a_change_that_the_leader_did_not_answer_may_have_been_made(method, code):
    scope = {"type": "http", "method": method, "path": "/api/v3/order"}
    response = unanswered(scope, Refusal(Code.SERVER_ERROR, "there is no leader"))
    assert (response.status_code, code in response.body) == (503, True)


async def test_readers_wait_for_their_turn_and_orders_do_not(bot, monkeypatch):
    turns = []

    async def note(meter, reader):
        meter.reader = reader
        turns.append(reader)

    monkeypatch.setattr("hub.service.shares.Meter.take_turn", note)
    await bot.cancel((await bot.place("BUY", 1, 10))["orderId"])
    assert turns == []
    await bot.get("account")
    await bot.ok("POST", "order/test", **order("BUY", 1, 10))
    await bot.public.get("ticker/24hr")
    assert turns == ["trader:1", "trader:1", "127.0.0.1"]
