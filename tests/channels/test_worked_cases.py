"""The protocol's worked cases and the test plan's samples, over real sockets."""

import json
from decimal import Decimal

import pytest

from tests.support.wire import BOOK_GET, BOOK_SET, EXECUTIONS, ORDERS, UPDATES, levels

BOOK = {
    "symbol": "BTC/USDT",
    "asks": [
        {"price": "9000.00", "qty": 1000},
        {"price": "9500.00", "qty": 500},
        {"price": "1000.00", "qty": 50},
    ],
    "bids": [{"price": "10250.00", "qty": 700}, {"price": "10500.00", "qty": 600}],
}
ORDER = {
    "orderID": "1235",
    "symbol": "BTC/USDT",
    "orderSide": 1,
    "orderType": 2,
    "orderQty": 200,
    "price": "10000.00",
    "minQty": 20,
    "timeStamp": 1603365742,
    "priceDeviation": "0.0002",
    "currency": "USDT",
}
REQUEST = {"orderID": "1235", "updateType": 1, "requestID": "12455", "requestTime": 1603365742}
REPORT = {
    "status": 4,
    "executionId": "123456",
    "fillQty": 100,
    "fillPrice": "0.0265",
    "missingQty": 30,
    "execQty": 200,
    "avgPrice": "0.027",
    "settleDate": "20201022",
    "transactTime": 1603365742,
    "currency": "USD",
}


async def test_the_sample_book_is_served_sorted(hub):
    await (await hub.maker("ann")).publish(**BOOK)
    reader = await hub.connect("tom", BOOK_GET)
    update = await reader.ask({"symbol": "BTC/USDT", "depth": 10, "subscriptionType": 1})
    assert (update["responseType"], update["err"]) == (1, None)
    assert levels(update["book"]["asks"]) == [(1000, 50), (9000, 1000), (9500, 500)]
    assert levels(update["book"]["bids"]) == [(10500, 600), (10250, 700)]


@pytest.mark.parametrize(("name", "leg_status"), [("ann", 1), ("fay", 3)])
async def test_the_sample_order_takes_two_levels(hub, name, leg_status):
    maker, taker = await hub.maker(name), await hub.taker()
    await maker.publish(**BOOK)
    await taker.orders.send(ORDER)
    legs = [await maker.fill_next(), await maker.fill_next()]
    assert [(leg["orderQty"], leg["price"]) for leg in legs] == [(50, "1000"), (150, "9000")]
    assert {leg["status"] for leg in legs} == {leg_status}
    assert legs[0]["orderID"] == legs[0]["orderId"] != "1235"
    reply = await taker.updates.ask(REQUEST)
    update = reply["update"]
    assert (reply["requestID"], update["orderId"], update["currency"]) == ("12455", "1235", "USDT")
    assert (update["status"], update["execQty"], update["avgPrice"]) == (3, 200, "7000")


async def test_the_sample_cancel(hub):
    taker = await hub.taker()
    await taker.orders.send(ORDER)
    update = (await taker.updates.ask(REQUEST | {"updateType": 2}))["update"]
    assert update["status"] == 5
    assert not REPORT.keys() - {"status"} & update.keys()


async def test_the_sample_shaped_like_an_order_fills_its_leg(hub):
    maker, taker = await hub.maker("ann", asks=[["10000", 200]]), await hub.taker()
    await taker.orders.send(ORDER)
    leg = await maker.legs.receive()
    await maker.executions.send(ORDER | {"orderID": leg["orderId"]})
    await maker.executions.quiet()
    assert (await taker.status("1235"))["filledQty"] == 200


@pytest.mark.parametrize("status", [3, 4, 5])
async def test_the_sample_report_is_the_second_fill_of_a_leg_of_230(hub, status):
    maker, taker = await hub.maker("ann", asks=[["0.0275", 230]]), await hub.taker()
    await taker.place(qty=230)
    leg = await maker.legs.receive()
    await maker.report(leg, 4, executionId="123455", fillQty=100)
    await maker.report(leg, **REPORT | {"status": status})
    update = await taker.status()
    assert (update["execQty"], update["missingQty"], update["avgPrice"]) == (200, 30, "0.027")
    assert update["open"] == (status == 4)


@pytest.mark.parametrize(
    ("price", "status", "code", "filled"),
    [
        ("0.0265", 1, "inconsistent_report", 0),
        ("0.0265", 2, "inconsistent_report", 0),
        ("0.0265", 3, "inconsistent_report", 100),
        ("0.0265", 4, "inconsistent_report", 100),
        ("0.0265", 5, "inconsistent_report", 100),
        ("10000", 3, "implausible_price", 0),
    ],
)
async def test_the_sample_report_on_a_leg_that_it_does_not_fit(hub, price, status, code, filled):
    maker, taker = await hub.maker("ann", asks=[[price, 200]]), await hub.taker()
    await taker.orders.send(ORDER)
    leg = await maker.legs.receive()
    error = await maker.executions.ask(REPORT | {"orderId": leg["orderId"], "status": status})
    assert (error["code"], (await taker.status("1235"))["filledQty"]) == (code, filled)


@pytest.mark.parametrize("channel", [BOOK_SET, BOOK_GET, ORDERS, UPDATES, EXECUTIONS])
async def test_a_sample_as_printed_is_malformed_and_the_error_says_where(hub, channel):
    printed = '{\n  "symbol": "BTC/USDT"\n  "depth": 10, //order book depth\n}'
    error = json.dumps(await (await hub.connect("ann", channel)).ask(printed))
    assert "could not unmarshal json message: Expecting ',' delimiter at line 3, column 3" in error
    assert json.dumps(printed) in error


async def test_an_order_is_split_across_three_makers(hub):
    a = await hub.maker("ann", asks=[[30500, 3], [30800, 3]])
    b = await hub.maker("bob", asks=[[28000, 1], [30000, 1]])
    c = await hub.maker("cat", asks=[[29000, 1], [35000, 1]])
    taker = await hub.taker()
    await taker.place(qty=5, price=31000)
    for maker in (a, b, b, c):
        await maker.fill_next()
    update = await taker.status(fills=True)
    assert sum(fill["fillQty"] * Decimal(fill["fillPrice"]) for fill in update["fills"]) == 148_000
    assert (update["status"], update["avgPrice"]) == (3, "29600")


async def test_one_quote_is_not_sold_twice(hub):
    maker = await hub.maker("ann", asks=[[100, 1]])
    first, second = await hub.taker("tom"), await hub.taker("uma")
    await first.place()
    await second.place()
    assert (await second.ended())["status"] == 2
    await maker.fill_next()
    assert (await first.ended())["status"] == 3
    assert hub.server.service.legs("ann").latest == 1


async def test_a_tenth_and_two_tenths_make_three_tenths(hub):
    maker, taker = await hub.maker("ann", asks=[[100, 1]]), await hub.taker()
    await taker.place(qty=0.3)
    leg = await maker.legs.receive()
    await maker.report(leg, 4, executionId="a", fillQty=0.1)
    await maker.report(leg, 4, executionId="b", fillQty=0.2)
    update = await taker.ended()
    assert (update["status"], update["missingQty"], update["execQty"]) == (3, 0, Decimal("0.3"))
