import gzip

import httpx
import pytest
from websockets.exceptions import InvalidStatus

from hub.limits import LOGINS, RECENT_REFUSALS
from hub.web.pages.plotly import PATH
from tests.support.rest import Api
from tests.support.wire import BOOK_SET, LEGS, ORDERS, PATIENCE_SECONDS, SYMBOL, eventually, key

LADDER = "/api/ladders/BTC-USDT"


async def partner(hub, name):
    return next(each for each in await Api.of(hub).items("/api/partners") if each["name"] == name)


async def steps(hub, order_id="1", account="tom"):
    found = await Api.of(hub).get("/api/timeline", account=account, id=order_id)
    return [
        tuple(step[name] for name in ("kind", "party", "quantity", "outcome") if step.get(name))
        for step in found["steps"]
    ]


@pytest.mark.parametrize(
    "path", ["/api/ladders", LADDER, "/api/partners", "/api/refusals", "/api/timeline"]
)
async def test_only_the_operator_sees_inside(hub, path):
    assert (await Api(hub.web_url).refused("GET", path))[0] == 401
    assert (await Api.of(hub, "ann").refused("GET", path))[0] == 403


async def test_a_ladder_by_maker(hub):
    operator = Api.of(hub)
    await hub.maker("ann", asks=[["101", "1"]], bids=[["99", "1"]])
    bob = await hub.maker("bob", asks=[["101", "0.25"]])
    await hub.maker("ref", asks=[["50", "9"]])
    tom = await hub.taker()
    await tom.place("1", 2, "2", "101")
    await tom.status()
    ladder = await operator.get(LADDER)
    assert ladder["asks"] == [
        {"price": "101", "quantity": "3.25", "makers": {"ann": "1", "bob": "0.25"}, "resting": "2"}
    ]
    assert [(book["maker"], book["state"], book["reference"]) for book in ladder["books"]] == [
        ("ann", "live", False),
        ("bob", "live", False),
        ("ref", "live", True),
    ]
    assert (ladder["crossed"], ladder["stale"]) == (False, False)
    await hub.maker("cat", asks=[["98", "1"]])
    await bob.publish()
    (summary,) = await operator.get("/api/ladders", search="usd")
    assert (summary["symbol"], summary["crossed"]) == (SYMBOL, True)
    assert (await operator.get(LADDER))["books"][1]["state"] == "withdrawn"
    assert await operator.get("/api/ladders", search="ETH") == []


async def test_a_book_grows_stale_and_expires(hub):
    await hub.maker("ann", asks=[["101", "1"]])
    (book,) = hub.server.service._engine.books()
    book.published_ms -= 31_000
    ladder = await Api.of(hub).get(LADDER)
    assert (ladder["stale"], ladder["books"][0]["state"], ladder["bestAsk"]) == (
        True,
        "stale",
        "101",
    )
    book.published_ms -= 30_000
    hub.server.reconfigure(hub.server.config)
    ladder = await Api.of(hub).get(LADDER)
    assert (ladder["stale"], ladder["books"][0]["state"], ladder["asks"]) == (True, "expired", [])
    assert (await partner(hub, "ann"))["books"] == {"live": 0, "stale": 1, "oldestAgeMs": None}


async def test_a_reroute_in_the_timeline_and_in_the_makers_figures(start_hub):
    hub = await start_hub(partners={"tom": {"roles": ["taker"], "credit": {"USDT": "1000"}}})
    ann = await hub.maker("ann", asks=[["100", "2"]])
    await hub.maker("fay", asks=[["101", "5"]])
    tom = await hub.taker()
    await tom.place("1", 1, "3")
    leg = await ann.legs.receive()
    await ann.report(leg, 4, fillQty="0.5", executionId="a-1")
    await ann.report(leg, 5)
    await tom.ended()
    await ann.executions.ask({"orderId": leg["orderId"], "status": 3, "executionId": "a-2"})
    assert await steps(hub) == [
        ("received", "3"),
        ("leg", "ann", "2"),
        ("leg", "fay", "1"),
        ("fill", "fay", "1"),
        ("fill", "ann", "0.5"),
        ("legEnded", "ann", "1.5", "cancelled"),
        ("reroute", "fay", "1.5"),
        ("fill", "fay", "1.5"),
        ("ended", "FILLED"),
        ("break", "ann", "1.5"),
    ]
    by_leg = await Api.of(hub).get("/api/timeline", leg=leg["orderId"])
    assert by_leg["order"]["id"] == "1" and by_leg["steps"][4]["makerExecutionId"] == "a-1"
    legs = (await partner(hub, "ann"))["legs"]
    assert (legs["ended"], legs["filled"], legs["partlyFilled"], legs["rejected"]) == (1, 0, 1, 0)
    assert legs["medianMs"] == by_leg["steps"][5]["time"] - by_leg["steps"][1]["time"]
    legs = (await partner(hub, "fay"))["legs"]
    assert (legs["ended"], legs["filled"], legs["medianMs"]) == (2, 2, None)
    assert (await partner(hub, "tom"))["credit"] == [
        {"asset": "USDT", "used": "302.5", "limit": "1000"}
    ]


async def test_a_stop_whose_leg_times_out(start_hub):
    hub = await start_hub(trading={"leg_timeout_ms": 20})
    ann, tom = await hub.maker("ann", asks=[["100", "1"]]), await hub.taker()
    await tom.place("1", 1, "1", "105", orderType=3)
    await tom.status()
    await ann.publish(asks=[["106", "1"]])
    await ann.legs.until(lambda message: message["status"] == 5)
    # It waits to try again.
    assert (await tom.status())["open"]
    assert (await steps(hub))[:4] == [
        ("received", "1"),
        ("triggered",),
        ("leg", "ann", "1"),
        ("legEnded", "ann", "1", "expired"),
    ]
    legs = (await partner(hub, "ann"))["legs"]
    assert (legs["ended"], legs["timedOut"], legs["medianMs"]) == (1, 1, None)


async def test_timelines_that_cannot_be_found(hub):
    operator = Api.of(hub)
    assert (await operator.refused("GET", "/api/timeline", account="tom", id="1"))[0] == 404
    assert await operator.refused("GET", "/api/timeline", leg=0) == (404, "there is no such leg")
    for query in ({}, {"id": "1"}, {"id": "1", "leg": 1}):
        assert (await operator.refused("GET", "/api/timeline", **query))[0] == 400


async def test_why_it_does_not_work(hub):
    operator, tom = Api.of(hub), await hub.taker()
    await tom.orders.send(
        {"orderID": "o-1", "symbol": SYMBOL, "orderSide": 1, "orderType": 1, "orderQty": 1}
    )
    await tom.ended("o-1")
    for _ in range(3):
        await tom.orders.ask('{"apikey": "key-of-tom", "x": 1')
    for name, channel, apikey in [
        ("tom", ORDERS, "no"),
        ("tom", LEGS, None),
        ("key-of-tom", ORDERS, "no"),
    ]:
        with pytest.raises(InvalidStatus):
            await hub.connect(name, channel, apikey)
    found = await operator.get("/api/refusals", partner="tom")
    assert sorted((e["what"], e["channel"], e["code"], e["times"], e["detail"]) for e in found) == [
        ("handshake", LEGS, "403", 1, "127.0.0.1"),
        ("handshake", ORDERS, "401", 1, "127.0.0.1"),
        ("message", ORDERS, "malformed_json", 3, '{"apikey": "…", "x": 1'),
        ("order", None, None, 1, "o-1"),
    ]
    (stranger,) = await operator.get("/api/refusals")
    assert stranger["code"] == "401" and "key-of" not in str(stranger)
    assert await steps(hub, "o-1") == [("received", "1"), ("ended", "REJECTED")]
    assert (await operator.refused("GET", "/api/refusals", partner="nobody"))[0] == 404


async def test_refusals_are_bounded_and_connections_counted(hub):
    books = await hub.connect("ann", BOOK_SET)
    for size in range(RECENT_REFUSALS + 5):
        await books.ask(" " * size + "x" * 5_000)
    found = await Api.of(hub).get("/api/refusals", partner="ann")
    assert len(found) == RECENT_REFUSALS and len(found[0]["detail"]) == 400
    assert found[0]["detail"].startswith(" " * (RECENT_REFUSALS + 4) + "x")
    assert (await partner(hub, "ann"))["connections"][BOOK_SET] == 1
    await books.connection.close()
    await eventually(lambda: not hub.server.service.diagnostics.partners["ann"].connections.total())


async def test_logging_in(hub):
    async with httpx.AsyncClient(base_url=hub.web_url, trust_env=False) as client:
        right = {"key": key("operator")}
        foreign = await client.post(
            "/operator/login", json=right, headers={"origin": "http://x.test"}
        )
        assert foreign.status_code == 403
        for wrong in ("guess", key("ann")):
            assert (await client.post("/operator/login", json={"key": wrong})).status_code == 401
        assert "Staff or operator key" in (await client.get("/operator/audit")).text
        assert (
            "httponly"
            in (await client.post("/operator/login", json=right)).headers["set-cookie"].lower()
        )
        page = await client.get("/operator/audit")
        assert "Log out" in page.text and page.headers["cache-control"] == "no-store"
        assert "unsafe" not in page.headers["content-security-policy"]
        assert (await client.post("/operator/logout")).status_code == 403
        for _ in range(LOGINS.times + 1):
            last = await client.post("/operator/login", json={"key": "guess"})
        assert last.status_code == 429


async def test_the_charts_script_is_compressed_and_kept(hub):
    async with httpx.AsyncClient(
        base_url=hub.web_url, trust_env=False, timeout=PATIENCE_SECONDS
    ) as client:
        plain = await client.get(PATH, headers={"accept-encoding": "identity"})
        async with client.stream("GET", PATH) as answer:
            packed = b"".join([chunk async for chunk in answer.aiter_raw()])
    assert b"plotly.js v" in plain.content and "immutable" in plain.headers["cache-control"]
    assert gzip.decompress(packed) == plain.content
