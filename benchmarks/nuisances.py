"""Partners that misbehave: one floods the hub, and one stops reading."""

import asyncio
import struct
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import count

import orjson
from websockets.asyncio.client import ClientConnection

from benchmarks.rig import Target

BUSY_MARKET = "ETH/USDT"
_CONNECTIONS = 4


def _orders(connection: int) -> Iterator[bytes]:
    """Orders that rest and are cancelled, so that history grows but open orders do not."""
    for number in count():
        order_id = f"{connection}-{number}"
        order = {"symbol": BUSY_MARKET, "orderSide": 1, "orderType": 2, "orderQty": 1}
        yield orjson.dumps(order | {"orderID": order_id, "price": 1000 + number % 100})
        yield orjson.dumps({"orderID": order_id, "updateType": 2})


def _books(levels: int) -> Callable[[int], Iterator[bytes]]:
    def books(_connection: int) -> Iterator[bytes]:
        texts = [
            orjson.dumps(
                {
                    "symbol": BUSY_MARKET,
                    "asks": [{"price": f"{50_001 + n}.5", "qty": qty} for n in range(levels)],
                    "bids": [{"price": f"{49_999 - n}.5", "qty": qty} for n in range(levels)],
                }
            )
            for qty in (1, 2, 3)
        ]
        while True:
            yield from texts

    return books


def _garbage(_connection: int) -> Iterator[bytes]:
    while True:
        yield b"{"


@dataclass(frozen=True, slots=True)
class Flood:
    channel: str
    messages: Callable[[int], Iterator[bytes]]


FLOODS = {
    "orders": Flood("taker/order/set", _orders),
    "books": Flood("maker/orderbook/set", _books(100)),
    "deep-books": Flood("maker/orderbook/set", _books(20_000)),
    "garbage": Flood("taker/order/set", _garbage),
}


class _Discard(asyncio.Protocol):
    """Takes over a connection, so that the flooder spends no time on reading its answers."""

    def __init__(self) -> None:
        self.writable = asyncio.Event()
        self.writable.set()
        self.lost = False

    def pause_writing(self) -> None:
        self.writable.clear()

    def resume_writing(self) -> None:
        self.writable.set()

    def connection_lost(self, exc: Exception | None) -> None:
        self.lost = True
        self.writable.set()


def _frame(message: bytes) -> bytes:
    """With a mask of zeros, which leaves the message as it is."""
    if len(message) < 126:
        return struct.pack("!BBI", 0x81, 0x80 | len(message), 0) + message
    if len(message) < 65536:
        return struct.pack("!BBHI", 0x81, 0xFE, len(message), 0) + message
    return struct.pack("!BBQI", 0x81, 0xFF, len(message), 0) + message


async def flood(target: Target, kind: str, on_sent: Callable[[int], None]) -> None:
    """Send as fast as the hub will read, on several connections, until cancelled."""

    async def pour(number: int) -> None:
        transport = (await target.connect("flooder", FLOODS[kind].channel)).transport
        transport.set_protocol(state := _Discard())
        messages = FLOODS[kind].messages(number)
        while not state.lost:
            frames = [_frame(next(messages))]
            frames += [_frame(next(messages)) for _ in range(32_768 // len(frames[0]))]
            transport.write(b"".join(frames))
            on_sent(len(frames))
            await asyncio.sleep(0)
            await state.writable.wait()
        raise RuntimeError("the hub dropped the flooder")

    await asyncio.gather(*map(pour, range(_CONNECTIONS)))


async def stall(target: Target) -> None:
    """Subscribe to books and never read them, but keep up the signs of life."""
    connection: ClientConnection = await target.connect("staller", "taker/orderbook/get")
    connection.transport.pause_reading()
    for symbol in ("BTC/USDT", BUSY_MARKET):
        await connection.send(orjson.dumps({"symbol": symbol, "subscriptionType": 1}))
    while True:
        await asyncio.sleep(1)
        await connection.pong()
