"""Credit and `cancelOnDisconnect`, over real sockets."""

import pytest
from websockets.exceptions import InvalidStatus

from tests.support.wire import ORDERS, UPDATES, order, start

TIED = f"{ORDERS}?cancelOnDisconnect=true"


async def tied_order(hub, *args, **more):
    socket = await hub.connect("tom", TIED)
    await socket.send(order(*args, **more))
    await socket.quiet()
    return socket.connection


async def test_a_taker_past_its_credit_is_rejected_until_it_cancels(start_hub):
    hub = await start_hub(partners={"tom": {"credit": {"USDT": 1_002}}}, fees={"taker": "0.002"})
    tom = await hub.taker()
    await tom.place("all", qty=10, price=100)
    await tom.place("more", qty="0.001", price=100)
    rejected = await tom.ended("more")
    assert (rejected["status"], rejected["reason"]) == (2, "insufficient credit")
    await tom.orders.send({"orderID": "all", "updateType": 2})
    await tom.orders.send(order("again", qty=10, price=100))
    assert (await tom.orders.receive())["update"]["status"] == 5
    assert (await tom.status("again"))["status"] == 1


async def test_a_maker_gets_legs_only_up_to_its_credit(start_hub):
    hub = await start_hub(partners={"ann": {"credit": {"BTC": 2}}})
    ann, tom = await hub.maker("ann", asks=[(100, 5)]), await hub.taker()
    assert await hub.book() == ([(100, 5)], [])
    await tom.place(qty=5)
    assert (await ann.fill_next())["orderQty"] == 2
    assert (await tom.ended())["execQty"] == 2
    await ann.publish(asks=[(100, 5)])
    await tom.place("2")
    assert (await tom.ended("2"))["status"] == 2


@pytest.mark.parametrize("cleanly", [True, False])
async def test_only_the_orders_of_the_connection_that_ends_are_cancelled(hub, cleanly):
    tom = await hub.taker()
    await tom.place("free", price=90)
    await tied_order(hub, "other", price=91)
    connection = await tied_order(hub, "tied", price=92)
    if cleanly:
        await connection.close()
    else:
        connection.transport.abort()
    ended = await tom.ended("tied")
    assert (ended["status"], ended["reason"]) == (5, "cancelled on disconnect")
    assert await hub.book() == ([], [(91, 1), (90, 1)])


async def test_orders_sent_just_before_the_end_are_cancelled_too(hub):
    tom, socket = await hub.taker(), await hub.connect("tom", TIED)
    for number in range(200):
        await socket.send(order(str(number), price=90))
    await socket.connection.close()
    assert (await tom.ended("199"))["status"] == 5
    assert await hub.book() == ([], [])


async def test_a_leg_that_is_out_still_fills(hub):
    ann, tom = await hub.maker("ann", asks=[(100, 1)]), await hub.taker()
    await (await tied_order(hub, qty=3, price=100)).close()
    while not (await tom.status()).get("cancelPending"):
        pass
    await ann.fill_next()
    ended = await tom.ended()
    assert (ended["status"], ended["filledQty"]) == (5, 1)


async def test_they_do_not_outlive_the_hub(tmp_path):
    async with start(server={"data_dir": tmp_path}) as hub:
        await tied_order(hub, price=90)
        # From here on nothing is taken, as in a crash, so the next start has to cancel it.
        await hub.server.service.drain()
    async with start(server={"data_dir": tmp_path}) as hub:
        assert (await (await hub.taker()).ended())["reason"] == "cancelled on disconnect"


@pytest.mark.parametrize(
    "channel", [f"{ORDERS}?cancelOnDisconnect=perhaps", f"{UPDATES}?cancelOnDisconnect=true"]
)
async def test_a_request_for_it_that_cannot_be_met_is_refused(hub, channel):
    with pytest.raises(InvalidStatus, match="400"):
        await hub.connect("tom", channel)
