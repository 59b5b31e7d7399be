"""The four routes at the root, against their specification's own examples."""

from datetime import UTC, datetime
from decimal import Decimal

import pytest

from tests.support.rest import Api, sandbox


@pytest.fixture
async def anyone():
    async with sandbox() as hub:
        yield Api(hub.web_url)


def plain(order_id, side, quantity, price, pair="BTCUSD"):
    return {
        "id": order_id,
        "currencyPair": pair,
        "type": side,
        "price": price,
        "quantity": quantity,
    }


async def book(api, **query):
    """(sells, buys), each as (quantity, price)."""
    sides = await api.get("/orderbook", **query)
    assert sides.keys() == {"buyOrders", "sellOrders"}
    return tuple(
        [(level["quantity"], level["price"]) for level in sides[side]]
        for side in ("sellOrders", "buyOrders")
    )


async def test_the_public_scenario(anyone):
    price = Decimal("1045.6")
    assert (await anyone.send("POST", "/order", plain(1, "SELL", 100, 1045.6))).status_code == 201
    buy = await anyone.post("/order", plain(2, "BUY", 105, 1045.6))

    assert await anyone.get("/order/2") == buy
    (trade,) = buy.pop("trades")
    datetime.fromisoformat(buy.pop("createdDateTime"))
    assert buy == plain(2, "BUY", 105, price) | {
        "filledQuantity": 100,
        "orderStatus": "OPEN",
        "status": "OPEN",
    }
    sell = await anyone.get("/order/1")
    assert (sell["status"], sell["orderStatus"], sell["trades"]) == ("CLOSED", "CLOSED", [trade])
    assert await book(anyone) == ([], [(5, price)])
    created = datetime.fromisoformat(trade.pop("createdDateTime")).replace(tzinfo=UTC)
    assert round(created.timestamp() * 1000) == trade.pop("timestamp")
    # JavaScript reads it as a double.
    assert 0 < trade.pop("id") < 2**53
    assert trade == {"buyOrderId": 2, "sellOrderId": 1, "price": price, "quantity": 100}


async def test_the_five_worked_examples(anyone):
    far_sells, far_buys = [(50, 10), (1000, 11), (250, 15)], [(800, 6), (150, 5), (5000, 1)]
    for side, levels in (("SELL", [(100, 9), *far_sells]), ("BUY", [(250, 7), *far_buys])):
        for quantity, price in levels:
            await anyone.post("/order", plain(100 + price, side, quantity, price))

    for example, trades, sells, buys in (
        ((1, "BUY", 50, 9), [(50, 9)], [(50, 9)], [(250, 7)]),
        ((2, "SELL", 100, 7), [(100, 7)], [(50, 9)], [(150, 7)]),
        ((3, "BUY", 70, 8), [], [(50, 9)], [(70, 8), (150, 7)]),
        ((4, "SELL", 200, 6), [(70, 8), (130, 7)], [(50, 9)], [(20, 7)]),
        ((5, "BUY", 80, 9), [(50, 9)], [], [(30, 9), (20, 7)]),
    ):
        placed = await anyone.post("/order", plain(*example))
        assert [(each["quantity"], each["price"]) for each in placed["trades"]] == trades
        assert await book(anyone) == (sells + far_sells, buys + far_buys)


async def test_the_oldest_order_at_a_price_trades_first(anyone):
    for order_id in (9, "007", 3):
        await anyone.post("/order", plain(order_id, "SELL", 0.1, 5))
    assert await book(anyone) == ([(Decimal("0.3"), 5)], [])
    buy = await anyone.post("/order", plain(1, "BUY", 0.2, 5))
    assert [trade["sellOrderId"] for trade in buy["trades"]] == [9, "007"]


async def test_bad_orders_are_400_and_open_no_market(anyone):
    first = await anyone.post("/order", plain(1, "BUY", 1, 5))
    for body, cause in (
        (plain(2, "BUY", 1, 5, "ETHUSD"), "ETH/USD is not a market"),
        (plain(2, "HOLD", 1, 5), "type must be BUY or SELL"),
        (plain(2, "BUY", 0, 5), "quantity must be above zero"),
        (plain(2, "BUY", -1, 5), "quantity must not be negative"),
        (plain(2, "BUY", 1, 0), "price must be above zero"),
        (plain(2, "BUY", 1, -5), "price must not be negative"),
        (plain(2, "BUY", 1, 5.001), "tick, 0.01"),
        (plain(2, "BUY", 1, None), "missing property price"),
        (plain(1, "BUY", 2, 5), "id '1' already belongs"),
        ("{", "could not unmarshal"),
    ):
        status, reason = await anyone.refused("POST", "/order", body)
        assert (status, cause in reason) == (400, True), reason
    assert await anyone.post("/order", plain(1, "BUY", 1, 5)) == first
    assert await book(anyone) == ([], [(1, 5)])
    assert await book(anyone, currencyPair="BTCINR") == ([], [])
    for unknown in ("2", "%00"):
        assert (await anyone.refused("GET", f"/order/{unknown}"))[0] == 404
    assert [each["symbol"] for each in await anyone.get("/api/markets")] == ["BTC/INR", "BTC/USD"]


async def test_clearing_forgets_orders_trades_holds_and_ids(anyone):
    trader = await Api(anyone.url, "sandbox-operator").trader("1", USD=100)
    await trader.post("/order", plain("theirs", "BUY", 10, 5))
    sell = await anyone.post("/order", plain(1, "SELL", 4, 5))
    assert [(each["buyOrderId"], each["sellOrderId"]) for each in sell["trades"]] == [(None, 1)]

    assert (await anyone.send("DELETE", "/order/all")).status_code == 200

    assert await book(anyone) == ([], [])
    assert (await anyone.refused("GET", "/order/1"))[0] == 404
    assert await anyone.items("/api/markets/BTC-USD/trades") == []
    assert await anyone.get("/api/markets/BTC-USD/candles") == []
    assert (await anyone.get("/api/markets/BTC-USD"))["lastPrice"] is None
    assert await trader.balances("available") == {"BTC": "4", "USD": "80"}
    assert (await anyone.post("/order", plain(1, "BUY", 7, 3)))["trades"] == []


async def test_a_real_hub_wants_a_key_and_cannot_be_cleared(start_hub):
    hub = await start_hub(markets={"BTC/USD": {}})
    nobody, tom = Api(hub.web_url), Api.of(hub, "tom")
    await tom.post("/order", plain(1, "BUY", 1, 5))
    for method, path in (("POST", "/order"), ("GET", "/order/1"), ("GET", "/orderbook")):
        assert (await nobody.refused(method, path))[0] == 401
    for caller in (nobody, tom, Api.of(hub)):
        assert (await caller.refused("DELETE", "/order/all"))[0] == 404
    assert await book(tom) == ([], [(1, 5)])
