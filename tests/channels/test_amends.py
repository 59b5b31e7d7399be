"""Amends, FOK and quote-sized buys, as they are written on the wire."""

import pytest

from tests.support.wire import ORDERS, order


def amend(**more):
    return {"orderID": "1", "updateType": 3} | more


async def test_an_amend_is_reported_before_its_reply_in_the_stream_of_orders(hub):
    orders = await hub.connect("tom", f"{ORDERS}?since=0")
    await orders.send(order("1", 1, 5, 100))
    await orders.send(amend(price="99.50", orderQty=4, requestID="a"))
    accepted, amended, reply = [await orders.receive() for _ in range(3)]
    state = {"orderId": "1", "status": 1, "open": True, "filledQty": 0}
    assert (accepted["update"], amended["seq"], reply["requestID"]) == (state, 2, "a")
    assert amended["update"] == reply["update"] == state | {"orderQty": 4, "price": "99.5"}


@pytest.mark.parametrize(
    ("more", "code", "reason"),
    [
        ({}, "missing_field", "missing property price or orderQty"),
        ({"price": 0, "orderQty": None}, "missing_field", "missing property price or orderQty"),
        ({"price": "1,5"}, "invalid_field", "price"),
        ({"orderQty": 0, "price": 101}, "invalid_field", "orderQty must be above zero"),
    ],
)
async def test_an_amend_that_cannot_be_read(hub, more, code, reason):
    taker = await hub.taker()
    await taker.place(qty=5, price=100)
    answer = await taker.updates.ask(amend(**more))
    assert (answer["code"], answer["err"]["reason"][: len(reason)]) == (code, reason)


async def test_a_cancel_passes_over_an_amends_fields(hub):
    taker = await hub.taker()
    await taker.place(qty=5, price=100)
    assert (await taker.status(updateType=2, price="market", orderQty=[]))["status"] == 5


@pytest.mark.parametrize(
    ("more", "reason"),
    [
        ({"orderSide": 2}, "quoteOrderQty is only for market buys"),
        ({"orderType": 2, "price": 1}, "quoteOrderQty is only for market buys"),
        ({"minQty": 1}, "quoteOrderQty does not go with"),
        ({"priceDeviation": 1}, "quoteOrderQty does not go with"),
    ],
)
async def test_a_quote_amount_that_does_not_fit_its_order(hub, more, reason):
    sent = order("1", 1, None, None, orderType=1, quoteOrderQty=100) | more
    answer = await (await hub.connect("tom", ORDERS)).ask(sent)
    assert answer["errorMessage"].startswith(reason)


async def test_beside_a_quantity_a_quote_amount_may_hold_anything(hub):
    taker = await hub.taker()
    await taker.place(qty=5, price=100, quoteOrderQty="n/a")
    assert (await taker.status())["status"] == 1
