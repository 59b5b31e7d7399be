"""Partners that stop reading, or are gone."""

import asyncio
import json
import socket
from contextlib import suppress

from websockets.exceptions import ConnectionClosed

from hub.limits import KIB
from hub.net import link as links
from tests.support.raw import narrow_socket
from tests.support.sender import newest_session, record_commands
from tests.support.wire import (
    BOOK_GET,
    BOOK_SET,
    LEGS,
    ORDERS,
    PATIENCE_SECONDS,
    SYMBOL,
    UPDATES,
    eventually,
    order,
)

RESUME = "slow reader: reconnect with ?since= and the last seq that you read"


async def stalled(hub, partner, channel):
    """A connection that reads nothing until `resume`, and the hub's end of it."""
    reader = await hub.connect(partner, channel, sock=narrow_socket(hub.url), max_queue=None)
    reader.connection.transport.pause_reading()
    link = newest_session(hub.server.listener).link
    link._transport.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 32_768)
    return reader, link


async def resume(reader):
    """All that comes before the close."""
    reader.connection.transport.resume_reading()
    messages = []
    with suppress(ConnectionClosed):
        while True:
            messages.append(await reader.receive())
    return messages


async def buy_until(hub, condition):
    """Returns how many orders that took."""
    orders, count = await hub.connect("tom", ORDERS), 0
    async with asyncio.timeout(3 * PATIENCE_SECONDS):
        while not condition():
            for _ in range(100):
                await orders.send(order(str(count := count + 1)))
            await orders.quiet()
    return count


async def test_a_stalled_reader_of_books_skips_to_the_newest(hub):
    maker = await hub.maker("ann")
    reader, link = await stalled(hub, "tom", BOOK_GET)
    await reader.send({"symbol": SYMBOL, "subscriptionType": 1})
    other = await hub.connect("tom", BOOK_GET)
    await other.ask({"symbol": SYMBOL, "subscriptionType": 1, "depth": 1})
    for qty in range(1, 61):
        await maker.publish([[price, qty] for price in range(1, 1001)])
        assert (await other.receive())["book"]["asks"] == [{"price": 1, "qty": qty}]
        assert link.unsent_bytes < 100 * KIB

    reader.connection.transport.resume_reading()
    seqs = []
    while not (book := (await reader.receive())["book"])["asks"] or book["asks"][0]["qty"] < 60:
        seqs.append(book["seq"])
    assert seqs == sorted(set(seqs))
    assert len(seqs) < 30


async def test_a_stalled_reader_of_reports_is_dropped_and_resumes(start_hub):
    hub = await start_hub(limits={"stalled_reader_ms": 20})
    reader, link = await stalled(hub, "tom", UPDATES + "?since=0")
    # With no liquidity, each order has one report: its rejection.
    await buy_until(hub, lambda: link.farewell)
    assert link.unsent_bytes < 200 * KIB
    seqs = [report["seq"] for report in await resume(reader)]
    assert await reader.closed() == (1008, RESUME)

    again = await hub.connect("tom", f"{UPDATES}?since={seqs[-1]}", max_queue=None)
    latest = int(again.connection.response.headers["Latest-Seq"])
    seqs += [(await again.receive())["seq"] for _ in range(latest - seqs[-1])]
    assert seqs == list(range(1, latest + 1))


async def test_a_stalled_reader_of_legs_is_dropped_and_loses_no_fill(start_hub):
    hub = await start_hub(limits={"stalled_reader_ms": 20})
    books = await hub.connect("fay", BOOK_SET)
    await books.send({"symbol": SYMBOL, "asks": [[100, 1_000_000]]})
    await books.quiet()
    reader, link = await stalled(hub, "fay", LEGS)
    count = await buy_until(hub, lambda: link.farewell)
    assert link.unsent_bytes < 200 * KIB
    legs = await resume(reader)
    assert await reader.closed() == (1008, RESUME)

    again = await hub.connect("fay", f"{LEGS}?since={legs[-1]['seq']}", max_queue=None)
    latest = int(again.connection.response.headers["Latest-Seq"])
    legs += [await again.receive() for _ in range(latest - legs[-1]["seq"])]
    updates = await hub.connect("tom", UPDATES, max_queue=None)
    for number in range(count):
        await updates.send({"orderID": number + 1, "updateType": 1})
    bought = sum([(await updates.receive())["update"]["filledQty"] for _ in range(count)])
    assert [leg["seq"] for leg in legs] == list(range(1, bought + 1))
    assert sum(leg["fillQty"] for leg in legs) == bought


async def test_unread_answers_are_bounded(hub, monkeypatch):
    monkeypatch.setattr(links, "WRITE_BUFFER_BYTES", 256 * KIB)
    reader, link = await stalled(hub, "tom", ORDERS)
    for _ in range(20):
        await reader.send(json.dumps({"x": "x" * 50_000}))
    await eventually(lambda: link.farewell)
    assert link.unsent_bytes < 400 * KIB
    await resume(reader)
    assert await reader.closed() == (1008, "slow reader: too much is waiting to be read")


async def test_a_reply_that_waits_for_a_stalled_reader_ends_with_its_connection(start_hub):
    hub = await start_hub(limits={"stalled_reader_ms": 600_000})
    reader, link = await stalled(hub, "tom", UPDATES + "?since=0")
    session = newest_session(hub.server.listener)
    await buy_until(hub, lambda: link.stalled)
    await (await hub.taker()).place("last", price=1)
    handed = record_commands(hub.server.service)
    await reader.send({"orderID": "last", "updateType": 1})
    await eventually(lambda: handed)
    reader.connection.transport.abort()
    await eventually(lambda: session not in session.partner.sessions)
    assert session.unanswered == 0
