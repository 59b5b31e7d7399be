"""What a client may ask on a socket, who may ask it, and the errors."""

import json

import pytest
from websockets.exceptions import InvalidStatus

from tests.support.binance import Bot
from tests.support.rest import Api
from tests.support.streams import opened
from tests.support.wire import SYMBOL

BEST = "btcusdt@bookTicker"


async def refusal(hub, path, **options):
    with pytest.raises(InvalidStatus) as refused:
        await opened(hub, path, **options)
    response = refused.value.response
    return response.status_code, json.loads(response.body)["code"]


async def test_subscriptions_are_made_listed_wrapped_and_ended(hub):
    fay, stream = await hub.maker("fay", asks=[[100, 1]]), await opened(hub, "/ws/0")
    subscribe = {"method": "SUBSCRIBE", "params": [BEST, "ETHUSDT@trade", BEST], "id": "a1"}
    assert await stream.ask(subscribe) == {"result": None, "id": "a1"}
    assert (await stream.receive())["a"] == "100.00000000"
    assert (await stream.call("LIST_SUBSCRIPTIONS"))["result"] == [BEST, "ETHUSDT@trade"]
    assert (await stream.call("GET_PROPERTY", ["combined"]))["result"] is False

    assert (await stream.call("SET_PROPERTY", ["combined", True]))["result"] is None
    await fay.publish(asks=[[101, 1]])
    message = await stream.receive()
    assert (message["stream"], message["data"]["a"]) == (BEST, "101.00000000")

    assert (await stream.call("UNSUBSCRIBE", [BEST, "btcusdt@trade"]))["result"] is None
    await fay.publish(asks=[[102, 1]], symbol="ETH/USDT")
    await (await hub.taker()).place(symbol="ETH/USDT")
    assert (await stream.receive())["stream"] == "ETHUSDT@trade"


async def test_an_address_may_name_several_streams(hub):
    combined = await opened(hub, f"/stream?streams={BEST}/ethusdt@depth5&timeUnit=MILLISECOND")
    assert {(await combined.receive())["stream"] for _ in "12"} == {BEST, "ethusdt@depth5"}
    raw = await opened(hub, f"/ws/{BEST}/ethusdt@bookTicker")
    assert {(await raw.receive())["s"] for _ in "12"} == {"BTCUSDT", "ETHUSDT"}


async def test_a_bad_request_gets_an_error_and_changes_nothing(hub):
    stream = await opened(hub)
    for request, code, words in [
        ("{", 3, "Invalid JSON"),
        ("[]", 2, "expected an object"),
        ({"id": 1.5, "method": "SUBSCRIBE"}, 2, "request ID"),
        ({"id": 1}, 2, "missing field `method`"),
        ({"method": "PING"}, 2, "unknown variant"),
        ({"method": "SUBSCRIBE", "params": [BEST], "depth": 5}, 2, "unknown field"),
        ({"method": "SUBSCRIBE", "params": BEST}, 2, "must be a list"),
        ({"method": "SUBSCRIBE", "params": [5]}, 2, "streams' names"),
        ({"method": "SUBSCRIBE", "params": [BEST, "nope@trade"]}, 2, "Invalid symbol"),
        ({"method": "SUBSCRIBE", "params": [BEST, "btcusdt@avgPrice"]}, 2, "is not served"),
        ({"method": "SUBSCRIBE", "params": ["btcusdt@depth7"]}, 2, "is not served"),
        ({"method": "SUBSCRIBE", "params": ["btcusdt@kline_2m"]}, 2, "Invalid interval"),
        ({"method": "SUBSCRIBE", "params": ["f" * 64]}, 2, "listenKey does not exist"),
        ({"method": "UNSUBSCRIBE", "params": ["btcusdt@tarde"]}, 2, "is not served"),
        ({"method": "LIST_SUBSCRIPTIONS", "params": [1]}, 2, "too many parameters"),
        ({"method": "GET_PROPERTY", "params": ["colour"]}, 0, "Unknown property"),
        ({"method": "GET_PROPERTY"}, 2, "property name"),
        ({"method": "SET_PROPERTY", "params": ["combined", 1]}, 1, "expected Boolean"),
        ({"method": "SET_PROPERTY", "params": ["combined"]}, 1, "expected Boolean"),
    ]:
        answer = await stream.ask(request)
        assert (answer["code"], words in answer["msg"]) == (code, True), answer
        assert answer["error"] == {"code": code, "msg": answer["msg"]}
    assert (await stream.call("LIST_SUBSCRIPTIONS"))["result"] == []


async def test_a_bad_address_fails_the_handshake(hub):
    for path, expected in {
        "/ws/nope@depth": (400, -1121),
        "/ws/btcusdt": (400, -1020),
        "/ws/!bookTicker": (400, -1020),
        "/stream?streams=btcusdt@kline_1m@+08:00": (400, -1120),
        "/stream?stream=btcusdt@trade": (400, -1103),
        "/ws/btcusdt@trade?timeUnit=MICROSECOND": (400, -1130),
        "/ws/" + "f" * 64: (400, -1125),
        "/ws-api/v1": (404, -1020),
        "/ws-api/v3?responseFormat=sbe": (400, -1103),
    }.items():
        assert await refusal(hub, path) == expected, path


async def test_with_the_portal_off_market_data_needs_a_key(hub):
    bot, keyless = await Bot.partner(hub), await opened(hub, f"/ws/{BEST}")
    header = {"additional_headers": {"X-MBX-APIKEY": bot.key}}
    keyed = await opened(hub, f"/ws/{BEST}", **header)
    config = hub.server.config
    portal = config.portal.model_copy(update={"enabled": False})

    hub.server.reconfigure(config.model_copy(update={"portal": portal}))

    assert (await keyless.closed())[0] == 1008
    assert await refusal(hub, f"/ws/{BEST}") == await refusal(hub, "/ws/no@trade") == (401, -2015)
    assert "have a key" in (await (await opened(hub)).call("SUBSCRIBE", [BEST]))["msg"]
    assert (await Bot(hub.web_url).refused("GET", "depth", 401, symbol="BTCUSDT"))[0] == -2015
    await hub.maker("fay", asks=[[100, 1]])
    await keyed.until(lambda event: event["a"] == "100.00000000")
    (listed,) = await bot.api.get("/api/keys")
    await bot.api.ok("DELETE", f"/api/keys/{listed['id']}")
    assert (await keyed.closed())[0] == 1008


async def test_the_api_socket_answers_what_it_serves_and_refuses_the_rest(hub):
    stream = await opened(hub, "/ws-api/v3?returnRateLimits=false")
    assert await stream.ask({"id": 7, "method": "ping"}) == {"id": 7, "status": 200, "result": {}}
    answer = await stream.call("time", {"returnRateLimits": True})
    assert (answer["result"].keys(), answer["rateLimits"]) == ({"serverTime"}, [])
    for request, code in [
        ("nonsense", -1135),
        ({"id": [], "method": "ping"}, -1135),
        ({"id": 1}, -1102),
        ({"id": 1, "method": "ping", "colour": "red"}, -1103),
        ({"id": 1, "method": "ping", "params": {"colour": "red"}}, -1103),
        ({"id": 1, "method": "ping", "params": {"a": []}}, -1135),
        ({"id": 1, "method": "order.place", "params": {"symbol": "BTCUSDT"}}, -1020),
        ({"id": 1, "method": "session.logon"}, -1020),
        ({"id": 1, "method": "userDataStream.subscribe.signature"}, -1102),
        ({"id": 1, "method": "userDataStream.unsubscribe", "params": {"subscriptionId": 3}}, -2036),
    ]:
        answer = await stream.ask(request)
        assert (answer["status"], answer["error"]["code"]) == (400, code), answer


async def test_a_subscription_needs_a_fresh_signature_of_a_key_that_may_read(start_hub):
    hub = await start_hub(markets={SYMBOL: {}})
    bot, stream = await Bot.partner(hub), await opened(hub, "/ws-api/v3")
    blind = await Bot.of(Api.of(hub, "tom"), scopes=["trade"])

    async def code(bot, **more):
        return (await stream.subscribe_signed(bot, **more))["error"]["code"]

    assert await code(Bot(hub.web_url, bot.key, "wrong")) == -1022
    assert await code(Bot(hub.web_url, "wrong", bot.secret)) == await code(blind) == -2015
    assert await code(bot, timestamp=1) == -1021
    assert (await stream.call("session.subscriptions"))["result"] == []
    assert (await stream.subscribe_signed(bot))["result"] == {"subscriptionId": 0}
    assert await code(bot) == -2035
    assert (await Bot(hub.web_url, blind.key).refused("POST", "userDataStream", 401))[0] == -2015
