"""Faults that users of other systems have reported."""

from decimal import Decimal

from tests.support.wire import BOOK_GET, ORDERS, SYMBOL, UPDATES, levels, order

SUBSCRIPTION = {"symbol": SYMBOL, "subscriptionType": 1}


async def test_prices_sort_as_numbers_not_as_text(hub):
    side = [{"price": "10.0000", "qty": 1}, {"price": "7.0835", "qty": 2}]
    await hub.maker("fay", asks=side, bids=side)
    low, high = (Decimal("7.0835"), 2), (10, 1)
    assert await hub.book() == ([low, high], [high, low])


async def test_a_tiny_price_comes_back_without_an_exponent(hub):
    maker, taker = await hub.maker("fay", asks=[[1.7e-07, 2.5e-08]]), await hub.taker()
    reader = await hub.connect("tom", BOOK_GET)
    await reader.send(SUBSCRIPTION)
    assert '{"price":0.00000017,"qty":0.000000025}' in await reader.text()
    await taker.place(qty=1e-08)
    assert '"orderQty":0.00000001,"price":"0.00000017"' in await maker.legs.text()
    update = await taker.status()
    assert update["fillPrice"] == update["avgPrice"] == "0.00000017"


async def test_an_empty_side_and_a_book_shallower_than_the_depth_are_served(hub):
    await hub.maker("ann", asks=[[100, 1]], bids=[])
    assert await hub.book(depth=10) == ([(100, 1)], [])


async def test_an_untriggered_stop_can_be_cancelled(hub):
    maker, taker = await hub.maker("fay", asks=[[100, 1]]), await hub.taker()
    await taker.place(price=105, orderType=3)
    assert (await taker.status())["status"] == 1
    assert (await taker.cancel())["status"] == 5
    await maker.publish(asks=[[110, 1]])
    assert await hub.book() == ([(110, 1)], [])


async def test_a_fill_made_while_the_taker_is_offline_can_be_read_afterwards(hub):
    orders = await hub.connect("tom", ORDERS)
    await orders.send(order(price=100))
    await orders.quiet()
    await orders.connection.close()
    await (await hub.maker("ann", asks=[[99, 1]])).fill_next()
    taker = await hub.taker()
    update = await taker.status()
    assert (update["status"], update["fillPrice"]) == (3, "99")
    assert await taker.ended() == update


async def test_an_id_too_long_for_a_float_comes_back_unchanged(hub):
    taker = await hub.taker()
    await taker.place(588591686646136846, price=100)
    await taker.place(588591686646136847, price=100)
    updates = await hub.connect("tom", UPDATES)
    for sent in (588591686646136846, "588591686646136846"):
        reply = await updates.ask({"orderID": sent, "updateType": 2, "requestID": sent})
        assert reply["requestID"] == reply["update"]["orderId"] == "588591686646136846"
    assert (await taker.status(588591686646136847))["open"]


async def test_cancelling_the_best_level_leaves_no_ghost(hub):
    taker, reader = await hub.taker(), await hub.connect("uma", BOOK_GET)
    await taker.place("best", price=101)
    await taker.place("next", price=100)
    assert levels((await reader.ask(SUBSCRIPTION | {"depth": 1}))["book"]["bids"]) == [(101, 1)]
    await taker.cancel("best")
    assert levels((await reader.receive())["book"]["bids"]) == [(100, 1)]
    seller = await hub.taker("uma")
    await seller.place(side=2)
    assert (await seller.status())["fillPrice"] == "100"
    assert await hub.book() == ([], [])
