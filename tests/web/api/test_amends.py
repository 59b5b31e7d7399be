"""Amends, FOK and quote-sized buys under /api."""

import pytest

from tests.support.rest import Api, order
from tests.support.wire import SYMBOL


@pytest.fixture
async def hub(start_hub):
    return await start_hub(markets={SYMBOL: {"price_tick": "1"}})


@pytest.fixture
async def trader(hub):
    return await Api.of(hub).trader("1", USDT=1_000)


@pytest.mark.parametrize("name", ["quantity", "orderQty"])
async def test_an_amend_answers_with_the_order_and_can_be_repeated(trader, name):
    await trader.place("BUY", 5, 100, id="a/1")
    for _ in range(2):
        seen = await trader.ok("PATCH", "/api/orders/a/1", {name: "9", "price": 110})
        assert (seen["quantity"], seen["price"], seen["hold"]) == ("9", "110", "990")


@pytest.mark.parametrize(
    ("body", "status", "reason"),
    [
        ({"quantity": 11}, 400, "Insufficient Balance"),
        ({"price": "99.5"}, 400, "price is not a multiple of the market's tick, 1"),
        ({"quantity": 0, "price": 99}, 400, "quantity must be above zero"),
        ({"side": "SELL"}, 400, "unknown property 'side'"),
        ({"quantity": 1, "orderQty": 2}, 400, "unknown property 'orderQty'"),
        ({}, 400, "missing property price or quantity"),
    ],
)
async def test_a_refused_amend_leaves_the_order_as_it_was(trader, body, status, reason):
    placed = await trader.place("BUY", 5, 100, id="1")
    assert await trader.refused("PATCH", "/api/orders/1", body) == (status, reason)
    assert await trader.get("/api/orders/1") == placed


async def test_an_order_that_has_ended_or_is_anothers_cannot_be_amended(hub, trader):
    await trader.place("BUY", 5, 100, id="1")
    other = await Api.of(hub).trader("2")
    assert (await other.refused("PATCH", "/api/orders/1", {"price": 1}))[0] == 404
    assert not (await trader.ok("DELETE", "/api/orders/1"))["amendable"]
    ended = 409, "the order has ended: it is cancelled"
    assert await trader.refused("PATCH", "/api/orders/1", {"price": 1}) == ended


async def test_the_timeline_has_the_first_terms_and_the_last(hub, trader):
    await trader.place("BUY", 5, 100, id="1")
    for price in (101, 102):
        await trader.ok("PATCH", "/api/orders/1", {"price": price})
    steps = (await Api.of(hub).get("/api/timeline", account="trader:1", id="1"))["steps"]
    gist = [(step["kind"], step["price"], step.get("amends")) for step in steps]
    assert gist == [("received", "100", None), ("amended", "102", 2)]


async def test_a_buy_for_an_amount_and_its_preview(hub, trader):
    await hub.maker("fay", asks=[[100, 2], [125, 9]])
    body = {"symbol": SYMBOL, "side": "BUY", "type": "MARKET", "quoteQuantity": "700"}
    preview = await trader.post("/api/orders/preview", body)
    assert (preview["pays"], preview["gets"]) == ("700", "6")
    seen = await trader.post("/api/orders", body)
    assert (seen["status"], seen["quantity"], seen["quoteQuantity"]) == ("FILLED", "6", "700")


async def test_fok(hub, trader):
    await hub.maker("fay", asks=[[100, 2]])
    too_much = order("BUY", 3, 100, timeInForce="FOK")
    assert (await trader.refused("POST", "/api/orders", too_much))[1].startswith("FOK:")
    seen = await trader.place("BUY", 2, 100, timeInForce="FOK")
    assert (seen["status"], seen["timeInForce"]) == ("FILLED", "FOK")


async def test_a_quantity_and_an_amount_do_not_go_together(trader):
    both = order("BUY", 1, None, type="MARKET", quoteQuantity=5)
    reason = "give either quantity or quoteQuantity, not both"
    assert await trader.refused("POST", "/api/orders", both) == (400, reason)


async def test_the_timeline_of_an_amended_stop_limit_keeps_its_firing(hub, trader):
    await hub.maker("fay", asks=[[101, 9]], bids=[[100, 9]])
    await trader.place("BUY", 1, 101, id="1", type="STOP", limitPrice=98)
    await trader.ok("PATCH", "/api/orders/1", {"limitPrice": 99})
    steps = (await Api.of(hub).get("/api/timeline", account="trader:1", id="1"))["steps"]
    assert [step["kind"] for step in steps] == ["received", "triggered", "amended"]
    assert [step.get("limitPrice") for step in steps] == ["98", None, "99"]
