"""Two ends of a pipe, joined by a carrier that the test can make lose packets."""

import asyncio

import pytest

from hub.cluster.pipe import Pipe
from hub.limits import PIPE_PACKET_BYTES, PIPE_WINDOW_PACKETS
from hub.service.streams import NumberedStream
from tests.support.wire import eventually


class Wire:
    def __init__(self, timeout_seconds=60):
        self.lose = lambda packet: False
        self.carried, self.received = [], []
        self.near = Pipe(bytes(16), self._forth, timeout_seconds)
        self.far = Pipe(bytes(16), self._back, timeout_seconds)
        self.far.on_message = self.received.append

    async def _forth(self, packet):
        self.carried.append(packet)
        if not self.lose(packet):
            asyncio.get_running_loop().call_soon(self.far.receive, packet)

    async def _back(self, packet):
        asyncio.get_running_loop().call_soon(self.near.receive, packet)

    async def carry(self, send, message):
        send(message)
        await eventually(lambda: any(message in packet for packet in self.carried))


@pytest.fixture
async def wire():
    wire = Wire()
    yield wire
    for end in (wire.near, wire.far):
        end.close("done")
        await end.task


async def test_messages_of_any_size_arrive_whole_and_in_order(wire):
    messages = [b"", b"a", b"b" * (PIPE_PACKET_BYTES * (PIPE_WINDOW_PACKETS + 5)), b"c"]
    for message in messages:
        wire.near.send(message)
    await eventually(lambda: len(wire.received) == 4)
    assert wire.received == messages


async def test_a_lost_packet_breaks_both_ends_and_nothing_after_it_is_taken(wire):
    wire.lose = lambda packet: b"second" in packet
    for message in (b"first", b"second", b"third"):
        await wire.carry(wire.near.send, message)
    await eventually(lambda: wire.near.failure)
    assert (wire.received, wire.far.failure) == ([b"first"], "a packet was lost")


async def test_a_lost_hint_breaks_nothing(wire):
    wire.lose = lambda packet: b"lost" in packet
    await wire.carry(wire.near.hint, b"lost")
    await wire.carry(wire.near.hint, b"kept")
    await wire.carry(wire.near.send, b"last")
    await eventually(lambda: len(wire.received) == 2)
    assert (wire.received, wire.far.failure) == ([b"kept", b"last"], None)


async def test_silence_breaks_a_pipe():
    wire = Wire(timeout_seconds=0.05)
    wire.lose = lambda packet: True
    await asyncio.gather(wire.near.task, wire.far.task)
    assert wire.far.failure == "the other node is silent"


async def test_reports_lost_between_nodes_are_read_from_the_store():
    asked = []

    async def store(after, through):
        asked.append((after, through))
        return list(range(after + 1, through + 1))

    outbox = NumberedStream(0, store)
    outbox.offer(1, [1, 2])
    assert (await outbox.following(0), asked) == ([1, 2], [])
    outbox.offer(5, [5, 6])
    assert (await outbox.following(2), asked) == ([3, 4, 5, 6], [(2, 6)])
    outbox.offer(6, [6, 7])
    assert (await outbox.following(5), len(asked)) == ([6, 7], 1)
    waiting = asyncio.create_task(outbox.following(7))
    await asyncio.sleep(0)
    outbox.advance(8)
    assert await waiting == [8]
