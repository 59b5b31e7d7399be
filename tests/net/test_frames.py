"""A link, which reads the usual frames itself, against the library's parser alone."""

import asyncio
from random import Random

import pytest
from websockets.frames import Frame, Opcode
from websockets.server import ServerProtocol

from hub.limits import BOOK_BYTES
from hub.net import turns
from hub.net.frames import framed
from hub.net.link import Link
from hub.net.slices import SlicedTurn, Slices
from hub.net.turns import Turn
from tests.support.raw import handshake
from tests.support.wire import eventually

SIZES = [0, 1, 5, 5, 5, 125, 126, 127, 4090, 5000, 65_535, 65_536]
HEAD = handshake("ann", "maker/orderbook/set")


class Transport(asyncio.Transport):
    def __init__(self):
        self.written = b""

    def write(self, data):
        self.written += data

    def get_write_buffer_size(self):
        return 0

    def is_closing(self):
        return False

    def can_write_eof(self):
        return True

    def ignore(self, *_):
        pass

    set_write_buffer_limits = write_eof = pause_reading = resume_reading = ignore


def frame(random, first_byte, size, masked=True):
    plain = Frame(Opcode.TEXT, bytes(size)).serialize(mask=False)
    header = bytes([first_byte, plain[1] | 0x80 * masked]) + plain[2 : len(plain) - size]
    return header + random.randbytes(4 * masked + size)


def stream(random):
    for _ in range(30):
        size, chance = random.choice(SIZES), random.random()
        if chance < 0.1:
            yield b"".join(frame(random, 0x81, 5) for _ in range(40))
        elif chance < 0.7:
            yield frame(random, random.choice([0x81, 0x82]), size)
        elif chance < 0.8:
            yield frame(random, random.choice([0x89, 0x8A]), size % 126)
        elif chance < 0.94:
            yield frame(random, 0x01, size)
            yield frame(random, random.choice([0x00] * 4 + [0x89] * 4 + [0x81]), 3)
            yield frame(random, 0x80, random.choice(SIZES))
        elif chance < 0.98:
            yield frame(random, random.choice([0x80, 0x88, 0xC1, 0x83]), random.choice([0, 9]))
        else:
            too_large = b"\x81\xff" + (BOOK_BYTES + 1).to_bytes(8) + bytes(9)
            yield random.choice([too_large, frame(random, 0x81, size, masked=False)])


def by_the_library(head, data):
    protocol, messages, pieces = ServerProtocol(max_size=BOOK_BYTES), [], b""
    protocol.receive_data(head)
    protocol.send_response(protocol.accept(*protocol.events_received()))
    protocol.data_to_send()
    protocol.receive_data(data)
    for event in protocol.events_received():
        if event.opcode in (Opcode.TEXT, Opcode.BINARY, Opcode.CONT):
            pieces += event.data
            if event.fin:
                messages.append(pieces)
                pieces = b""
    return messages, b"".join(protocol.data_to_send())


async def opened():
    link, transport = Link("", Turn()), Transport()
    link.connection_made(transport)
    link.data_received(HEAD)
    link.respond(link.protocol.accept(await link.request()))
    transport.written = b""
    return link, transport


async def receiving(link, messages, _random):
    while (message := await link.receive()) is not None:
        messages.append(message)


async def consuming_with_pauses(link, messages, random):
    def consume(message):
        assert not paused
        messages.append(message)
        paused.extend([True] if random.random() < 0.05 else [])
        return not paused

    paused = []
    while await link.deliver(consume):
        await asyncio.sleep(0)
        paused.pop()


@pytest.mark.parametrize("read", [receiving, consuming_with_pauses])
@pytest.mark.parametrize("seed", range(60))
async def test_the_same_messages_and_answers_however_the_bytes_arrive(seed, read):
    random, (link, transport), messages = Random(seed), await opened(), []
    frames = list(stream(random))
    reading, carried = asyncio.create_task(read(link, messages, Random(seed))), b""
    for each in frames:
        # Often inside a header, and often not at all, so that frames come together.
        cut = random.choice([0, 0, 0, 1, 2, 3, 5, 9, 13, len(each) // 2, len(each)])
        if cut:
            link.data_received(carried + each[:cut])
            carried = b""
            await asyncio.sleep(0)
        carried += each[cut:]
    link.data_received(carried)
    link.connection_lost(None)
    await reading
    assert (messages, transport.written) == by_the_library(HEAD, b"".join(frames))
    assert all(type(message) is bytes for message in messages)


@pytest.mark.parametrize("size", SIZES)
def test_a_message_is_framed_as_the_library_frames_it(size):
    assert framed([b"x" * size]) == Frame(Opcode.TEXT, b"x" * size).serialize(mask=False)


def numbered(count):
    return b"".join(Frame(Opcode.TEXT, b"%d" % n).serialize(mask=True) for n in range(count))


async def test_a_burst_is_handed_over_before_another_connection_is_read(monkeypatch):
    monkeypatch.setattr(turns, "perf_counter", lambda: 0)
    (link, _), taken = await opened(), []
    delivering = asyncio.create_task(link.deliver(lambda data: taken.append(int(data)) or True))
    await asyncio.sleep(0)
    link.data_received(numbered(1_000))
    assert taken == list(range(1_000))
    link.connection_lost(None)
    assert await delivering is False


async def test_nothing_is_handed_over_after_a_message_that_failed():
    def consume(data):
        taken.append(1 / (int(data) - 1))
        return True

    (link, _), taken = await opened(), []
    delivering = asyncio.create_task(link.deliver(consume))
    await asyncio.sleep(0)
    link.data_received(numbered(4))
    with pytest.raises(ZeroDivisionError):
        await delivering
    assert taken == [-1]


async def test_a_link_that_waited_for_a_slice_is_read_again_after_its_consumers_pause():
    async def consume_one_at_a_time():
        while await link.deliver(lambda data: taken.append(int(data))):
            pass

    (link, transport), taken, slices, reading = await opened(), [], Slices(), []
    transport.pause_reading = lambda: reading.append(False)
    transport.resume_reading = lambda: reading.append(True)
    link.take_turns_with(SlicedTurn(slices))
    consuming = asyncio.create_task(consume_one_at_a_time())
    await asyncio.sleep(0)
    slices.seconds_left = 0
    link.data_received(numbered(1))
    assert (taken, reading) == ([], [False])
    await eventually(lambda: (taken, reading) == ([0], [False, True]))
    link.connection_lost(None)
    await consuming
