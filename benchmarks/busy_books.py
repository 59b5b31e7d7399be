"""The busy hour's books: makers that publish them on time, and takers that note when they show.

In each market one maker adds a best bid whose quantity is its book's number. That is how a
subscriber can tell, from the merged book alone, how old that maker's book on show is.
"""

import asyncio
import math
import time
from collections import defaultdict
from collections.abc import Sequence
from contextlib import AsyncExitStack
from dataclasses import dataclass
from decimal import Decimal
from functools import cache
from itertools import product
from json import loads
from struct import Struct
from threading import Event

import orjson
import uvloop
from picows import WSFrame, WSListener, WSMsgType, WSTransport, ws_connect

from benchmarks import recording
from benchmarks.harness import Figures, check, latencies
from benchmarks.mergers import DEPTH, Snapshot, remerge
from benchmarks.rig import Target, cpu_seconds

MAKERS = [f"maker{number}" for number in range(10)]
TAKERS = [f"taker{number}" for number in range(10)]

_PATIENCE_SECONDS = 300
# Books flow for this much of the orders' time before they begin, and again after they end.
_SPARE = 0.1
_BOOKS_AT_ONCE = 1_000
_NUMBERED = b'"bids":[{"price":60000,"qty":'
_SYMBOL_AT = len(b'{"responseType":1,"err":null,"book":{"symbol":"M')
_TEXT = WSMsgType.TEXT
# Of a text frame whose mask is zero. That spares this process the masking, but not the hub.
_FRAME_HEAD = Struct("!BBH4x")


def symbol(market: int) -> str:
    return f"M{market:03}/USD"


@dataclass(frozen=True, slots=True)
class Load:
    # Makers and takers are spread over these. The processor time is that of `engine`.
    nodes: Sequence[Target]
    engine: Target
    markets: int
    # For each maker and market. At 0, only a first book is published.
    books_per_second: int
    seconds: float


@cache
def _sides() -> list[list[tuple[bytes, bytes]]]:
    """For each exchange, the text of its books: the asks, and the bids after their bracket."""
    by_exchange = defaultdict(list)
    for book in map(orjson.loads, recording.lines()):
        by_exchange[book["exchange"]].append(
            (orjson.dumps(book["asks"]), orjson.dumps(book["bids"])[1:])
        )
    return list(by_exchange.values())


def _book(maker: int, market: int, number: int) -> bytes:
    """Each maker replays one exchange, from a place of its own for each market."""
    books = _sides()[maker % len(_sides())]
    asks, bids = books[(number + 7 * market + 31 * maker) % len(books)]
    opening = b"%b%d}," % (_NUMBERED, number) if maker == market % len(MAKERS) else b'"bids":['
    return b'{"symbol":"M%03d/USD","asks":%b,%b%b}' % (market, asks, opening, bids)


class _Client(WSListener):
    fault: str | None = None

    def on_ws_frame(self, transport: WSTransport, frame: WSFrame) -> None:
        if frame.msg_type is _TEXT:
            self.fault = f"a book was refused: {frame.get_payload_as_bytes()[:200]!r}"

    def on_ws_disconnected(self, transport: WSTransport) -> None:
        self.fault = self.fault or "a connection was closed"

    def pause_writing(self) -> None:
        """Books are sent when they are due, whatever is still unread; `picows` would warn."""

    def resume_writing(self) -> None:
        pass


class _Taker(_Client):
    def __init__(self, markets: int) -> None:
        # By market: the last update, and when each number first showed or was passed.
        self.latest = [b""] * markets
        self.shown_at: list[list[float]] = [[] for _ in range(markets)]

    def on_ws_frame(self, transport: WSTransport, frame: WSFrame) -> None:
        if frame.msg_type is not _TEXT:
            return
        data = frame.get_payload_as_bytes()
        if not data.startswith(b'{"responseType":1'):
            self.fault = f"a subscription was refused: {data[:200]!r}"
            return
        market, start = int(data[_SYMBOL_AT : _SYMBOL_AT + 3]), data.find(_NUMBERED)
        self.latest[market], times = data, self.shown_at[market]
        number = int(data[start + len(_NUMBERED) : data.find(b"}", start)]) if start > 0 else 0
        if number > len(times):
            times += [time.perf_counter()] * (number - len(times))
        elif number < len(times):
            self.fault = "an older book was shown after a newer one"


def run(load: Load, ready: Event, finished: Event) -> Figures:
    """`ready` is set once the load is under way. `finished` says that all orders have traded."""
    try:
        return uvloop.run(_run(load, ready, finished))
    finally:
        ready.set()


async def _run(load: Load, ready: Event, finished: Event) -> Figures:
    async with AsyncExitStack() as stack:
        clients: list[_Client] = []

        async def connect(partner: str, channel: str, client: _Client) -> WSTransport:
            node = load.nodes[len(clients) % len(load.nodes)]
            clients.append(client)
            url, key = f"{node.url}/{partner}/{channel}", {"apikey": node.key + partner}
            transport, _ = await ws_connect(lambda: client, url, extra_headers=key)
            stack.callback(transport.disconnect, graceful=False)
            return transport

        async def publish_and_check(number: int) -> None:
            for market, maker in product(range(load.markets), range(len(makers))):
                makers[maker].send(_TEXT, _book(maker, market, number))
            deadline, expected = time.monotonic() + _PATIENCE_SECONDS, _merged(load, number)
            for taker, market in product(takers, range(load.markets)):
                while _levels(taker.latest[market]) != expected[market]:
                    for client in clients:
                        check(not client.fault, client.fault or "")
                    check(time.monotonic() < deadline, "a merged book is wrong, or never came")
                    await asyncio.sleep(0.005)

        makers = [await connect(name, "maker/orderbook/set", _Client()) for name in MAKERS]
        takers = [_Taker(load.markets) for _ in TAKERS]
        for name, taker in zip(TAKERS, takers, strict=True):
            transport = await connect(name, "taker/orderbook/get", taker)
            for market in range(load.markets):
                request = {"symbol": symbol(market), "depth": DEPTH, "subscriptionType": 1}
                transport.send(_TEXT, orjson.dumps(request))
        await publish_and_check(1)
        if not load.books_per_second:
            ready.set()
            await asyncio.to_thread(finished.wait)
            return {}
        began, cpu_began = time.perf_counter(), cpu_seconds(load.engine.pid)
        own_began = time.process_time()
        rounds = await _publish(load, makers, began, ready)
        cpu, took = cpu_seconds(load.engine.pid) - cpu_began, time.perf_counter() - began
        own_cpu = time.process_time() - own_began
        while min(len(times) for taker in takers for times in taker.shown_at) <= rounds:
            check(not any(client.fault for client in clients), "a connection failed")
            check(time.perf_counter() < began + _PATIENCE_SECONDS, "a book never came")
            await asyncio.sleep(0.005)
        ages = _ages(load, takers, began)
        await asyncio.to_thread(finished.wait)
        await publish_and_check(rounds + 2)
    books = rounds * load.markets * len(MAKERS)
    used = {"books": books, "book_cpu_us": cpu / books * 1e6, "cpu_percent": 100 * cpu / took}
    used["load_cpu_percent"] = 100 * own_cpu / took
    return ages | used


async def _publish(load: Load, makers: list[WSTransport], began: float, ready: Event) -> int:
    """Spread evenly, with every book sent as soon as it is due. Returns how many rounds it made."""
    per_round, sent = load.markets * len(makers), 0
    rounds = math.ceil((1 + 2 * _SPARE) * load.seconds * load.books_per_second) + 2
    asyncio.get_running_loop().call_later(_SPARE * load.seconds, ready.set)
    while sent < rounds * per_round:
        await asyncio.sleep(0.001)
        due = int((time.perf_counter() - began) * per_round * load.books_per_second)
        frames: list[list[bytes]] = [[] for _ in makers]
        # A little at a time, so that the takers go on reading.
        for index in range(sent, min(due, sent + _BOOKS_AT_ONCE, rounds * per_round)):
            turn, maker = divmod(index % per_round, len(makers))
            market = (turn + maker * load.markets // len(makers)) % load.markets
            book = _book(maker, market, index // per_round + 2)
            frames[maker] += _FRAME_HEAD.pack(0x81, 0xFE, len(book)), book
            sent += 1
        for transport, pieces in zip(makers, frames, strict=True):
            if pieces:
                transport.underlying_transport.write(b"".join(pieces))
    return rounds


def _ages(load: Load, takers: list[_Taker], began: float) -> Figures:
    """From when each numbered book was due until each taker had it, or a newer one."""
    per_round, ages = load.markets * len(MAKERS), []
    for taker, market in product(takers, range(load.markets)):
        maker = market % len(MAKERS)
        turn = (market - maker * load.markets // len(MAKERS)) % load.markets
        for rounds, shown in enumerate(taker.shown_at[market][1:]):
            due = (rounds + (turn * len(MAKERS) + maker) / per_round) / load.books_per_second
            ages.append((due, shown - began - due))
    ages.sort()
    first, last = (latencies(age for _, age in part) for part in _thirds(ages)[::2])
    figures = {f"age_{name}": ms for name, ms in latencies(age for _, age in ages).items()}
    return figures | {"first_age_p99_ms": first["p99_ms"], "last_age_p99_ms": last["p99_ms"]}


def _thirds(ages: list[tuple[float, float]]) -> list[list[tuple[float, float]]]:
    return [ages[len(ages) * part // 3 : len(ages) * (part + 1) // 3] for part in range(3)]


def _merged(load: Load, number: int) -> list[list[list[tuple[Decimal, Decimal]]]]:
    return [
        remerge(
            [Snapshot(name, "", _book(maker, market, number)) for maker, name in enumerate(MAKERS)]
        ).tops[-1]
        for market in range(load.markets)
    ]


def _levels(update: bytes) -> list[list[tuple[Decimal, Decimal]]]:
    book = loads(update, parse_float=Decimal)["book"] if update else {}
    return [[(at["price"], at["qty"]) for at in book.get(side, ())] for side in ("asks", "bids")]
