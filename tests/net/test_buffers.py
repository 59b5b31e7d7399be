"""One partner's many connections share one allowance of memory."""

import struct

from hub.limits import MIB
from tests.support.wire import BOOK_SET, eventually


def begin_a_message(socket, sent_bytes):
    header = struct.pack("!BBQI", 0x81, 0xFF, 8 * MIB, 0)
    socket.connection.transport.write(header + b" " * sent_bytes)


async def test_unfinished_messages_on_many_connections_are_bounded(start_hub):
    hub = await start_hub(limits={"buffered_bytes_per_partner": MIB})
    first, second, small = [await hub.connect("ann", BOOK_SET) for _ in range(3)]
    ann = hub.server.listener._handshakes.partners["ann"]
    begin_a_message(first, 1_000_000)
    await eventually(lambda: ann.buffers.held >= 1_000_000 and not first_link(ann)._unread)

    begin_a_message(second, 70_000)

    reason = "a partner's connections may buffer at most 1048576 bytes"
    assert await second.closed() == (1008, reason)
    await small.quiet()
    other = await hub.connect("bob", BOOK_SET)
    assert (await other.ask(" " * 900_000))["code"] == "malformed_json"
    hub.hang_up()
    await eventually(lambda: not ann.sessions)
    assert ann.buffers.held == 0


def first_link(partner):
    return min(partner.sessions, key=lambda session: session.number).link
