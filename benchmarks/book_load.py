"""One publisher and any number of subscribers, on `picows`, for whatever passes books on.

Each book carries its number as the quantity of its best ask, and is written as the hub writes
it. So a relay and the hub deliver the same levels, and every delivery is checked byte for byte.
"""

import asyncio
import time
from collections.abc import AsyncIterator, Callable, Mapping, Sequence
from contextlib import asynccontextmanager
from dataclasses import dataclass, field

from picows import WSFrame, WSListener, WSMsgType, WSTransport, ws_connect

from benchmarks.harness import Figures, WrongResult, check, latencies
from benchmarks.rig import cpu_seconds
from hub.net.sockets import allow_many_files

DEPTH = 10
SUBSCRIBE = b'{"symbol":"BTC/USDT","depth":%d,"subscriptionType":1}' % DEPTH

_PATIENCE_SECONDS = 60
_CONNECTING_AT_ONCE = 50
_WARMING_BOOKS = 5
_FIRST_NUMBER = 1_000_000
_BEFORE_NUMBER = b'"asks":[{"price":58730.5,"qty":'
_TEXT = WSMsgType.TEXT
_NATS_HELLO = b'CONNECT {"verbose":false}\r\n'


@dataclass(frozen=True, slots=True)
class Address:
    url: str
    headers: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class Route:
    """Where books go in, and where they come out: one address for each subscriber."""

    publisher: Address
    subscribers: Sequence[Address]
    # Whether it speaks NATS. Otherwise it must answer `SUBSCRIBE` with some message.
    nats: bool = False
    # Whether a subscriber may be spared a book that a newer one has replaced.
    skips: bool = True
    # Of the process that passes them on, if its processor time is to be measured.
    pid: int = 0


def _sides(number: int) -> bytes:
    """Two levels differ from the book before."""
    asks = b"".join(b',{"price":%d.5,"qty":0.1359%d}' % (58_730 + n, n) for n in range(1, DEPTH))
    bids = b"".join(b',{"price":%d.5,"qty":1.0208%d}' % (58_720 - n, n) for n in range(1, DEPTH))
    qty = _FIRST_NUMBER + number
    return b'%b%d}%b],"bids":[{"price":58720.5,"qty":0.%d1}%b]' % (
        _BEFORE_NUMBER,
        qty,
        asks,
        qty,
        bids,
    )


class _Audience:
    """What has been published, and how far the subscribers have got."""

    def __init__(self, route: Route) -> None:
        self.route = route
        self.books: list[bytes] = []
        self.subscribers: list[_Subscriber] = []
        self.publisher: WSTransport | None = None
        self.deliveries = 0
        self.fault: str | None = None
        # Told the numbers of a subscriber's last book and of its new one.
        self.on_book: Callable[[int, int], None] = lambda last, number: None

    def publish(self, sides: bytes | None = None) -> None:
        assert self.publisher is not None
        self.books.append(sides or _sides(len(self.books)))
        book = b'{"symbol":"BTC/USDT",%b}' % self.books[-1]
        if self.route.nats:
            self.publisher.send(WSMsgType.BINARY, b"PUB books %d\r\n%b\r\n" % (len(book), book))
        else:
            self.publisher.send(WSMsgType.TEXT, book)

    async def until(self, holds: Callable[["_Subscriber"], bool], otherwise: str) -> None:
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while not self.fault and not all(map(holds, self.subscribers)):
            check(time.monotonic() < deadline, otherwise)
            await asyncio.sleep(0.005)
        if self.fault:
            raise WrongResult(self.fault)

    async def caught_up(self) -> None:
        newest = len(self.books) - 1
        await self.until(lambda each: each.last == newest, "a subscriber never got the last book")


class _Client(WSListener):
    def __init__(self, audience: _Audience) -> None:
        self._audience = audience

    def on_ws_disconnected(self, transport: WSTransport) -> None:
        self._audience.fault = self._audience.fault or "a connection was closed"


class _Publisher(_Client):
    def on_ws_frame(self, transport: WSTransport, frame: WSFrame) -> None:
        if frame.msg_type is WSMsgType.TEXT:
            self._audience.fault = f"a book was refused: {frame.get_payload_as_bytes()[:200]!r}"


class _Subscriber(_Client):
    def __init__(self, audience: _Audience) -> None:
        super().__init__(audience)
        self.subscribed = False
        self.last = -1
        self._start = 0
        self._unfinished = b""

    def on_ws_frame(self, transport: WSTransport, frame: WSFrame) -> None:
        data, kind = frame.get_payload_as_bytes(), frame.msg_type
        if kind is _TEXT:
            if self.subscribed:
                self._take(data)
            self.subscribed = True
        elif kind is WSMsgType.BINARY:
            # NATS, whose frames are only pieces of a stream of lines.
            *lines, self._unfinished = (self._unfinished + data).split(b"\r\n")
            for line in lines:
                if line[:1] == b"{":
                    self._take(line)
                elif line == b"PONG":
                    self.subscribed = True
                elif line == b"PING":
                    transport.send(WSMsgType.BINARY, b"PONG\r\n")

    def _take(self, message: bytes) -> None:
        audience, last = self._audience, self.last
        books, number = audience.books, last + 1
        # Nearly always it is the next book, with its levels where they were the last time.
        if number < len(books) and message.startswith(books[number], self._start):
            self.last = number
            audience.deliveries += 1
            audience.on_book(last, number)
            return
        start = self._start = message.find(_BEFORE_NUMBER)
        digits = message[start + len(_BEFORE_NUMBER) : message.find(b"}", start)]
        number = int(digits) - _FIRST_NUMBER if digits.isdigit() else -1
        if not last < number < len(books):
            audience.fault = f"a book came out of order, or unasked: {message[:200]!r}"
        elif not message.startswith(audience.books[number], start):
            audience.fault = f"a book came with the wrong levels: {message!r}"
        elif number > last + 1 and not audience.route.skips:
            audience.fault = "a book was lost"
        else:
            self.last = number
            audience.deliveries += 1
            audience.on_book(last, number)


@asynccontextmanager
async def connected(route: Route) -> AsyncIterator[_Audience]:
    allow_many_files()
    audience, transports = _Audience(route), []

    async def connect(address: Address, client: _Client) -> WSTransport:
        transport, _ = await ws_connect(
            lambda: client,
            address.url,
            extra_headers=address.headers,
            websocket_handshake_timeout=_PATIENCE_SECONDS,
        )
        transports.append(transport)
        if route.nats:
            transport.send(WSMsgType.BINARY, _NATS_HELLO)
        return transport

    async def subscribe(address: Address) -> None:
        audience.subscribers.append(subscriber := _Subscriber(audience))
        transport = await connect(address, subscriber)
        if route.nats:
            transport.send(WSMsgType.BINARY, b"SUB books 1\r\nPING\r\n")
        else:
            transport.send(WSMsgType.TEXT, SUBSCRIBE)

    try:
        audience.publisher = await connect(route.publisher, _Publisher(audience))
        for start in range(0, len(route.subscribers), _CONNECTING_AT_ONCE):
            some = route.subscribers[start : start + _CONNECTING_AT_ONCE]
            await asyncio.gather(*map(subscribe, some))
        await audience.until(lambda each: each.subscribed, "a subscription was never answered")
        for _ in range(_WARMING_BOOKS):
            audience.publish()
            await audience.caught_up()
        yield audience
    finally:
        for transport in transports:
            transport.disconnect(graceful=False)
        for transport in transports:
            await transport.wait_disconnected()


async def deliveries(route: Route, seconds: float) -> Figures:
    """Books received a second, over all subscribers.

    The next book is published as soon as any subscriber has the last. So one is always waiting,
    and no backlog builds up for a relay to deliver in batches or for the hub to skip.
    """
    async with connected(route) as audience:

        def publish_next(_last: int, number: int) -> None:
            if number == len(audience.books) - 1 and not over:
                audience.publish()

        audience.on_book, audience.deliveries, over = publish_next, 0, False
        began, cpu_began = time.perf_counter(), time.process_time()
        server_began = cpu_seconds(route.pid)
        audience.publish()
        await asyncio.sleep(seconds)
        over = True
        await audience.caught_up()
        took = time.perf_counter() - began
        return {
            "deliveries_per_s": audience.deliveries / took,
            # Well below 100, the server had to wait for the subscribers.
            "server_busy_percent": 100 * (cpu_seconds(route.pid) - server_began) / took,
            "load_busy_percent": 100 * (time.process_time() - cpu_began) / took,
        }


async def delays(route: Route, books: int, per_second: float) -> Figures:
    """From when each book was due to be sent until each subscriber has it, or a newer one."""
    async with connected(route) as audience:
        first, taken = len(audience.books), list[float]()
        prepared = [_sides(first + index) for index in range(books)]
        began = time.perf_counter()

        def note(last: int, number: int) -> None:
            since = time.perf_counter() - began
            for index in range(last + 1 - first, number + 1 - first):
                taken.append(since - index / per_second)

        audience.on_book = note
        for index, sides in enumerate(prepared):
            # Spinning, since the loop's timers are coarser than what is measured.
            while time.perf_counter() < began + index / per_second:
                await asyncio.sleep(0)
            audience.publish(sides)
        await audience.caught_up()
        return latencies(taken)
