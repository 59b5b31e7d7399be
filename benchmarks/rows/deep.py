"""A real hub is sent the deepest books that it takes: the longest that a bystander waits."""

import asyncio
import time
from collections.abc import Callable
from functools import partial

import orjson
import uvloop

from benchmarks.harness import Figures, Line, Row, Run, check
from benchmarks.rig import Target, serving
from hub.limits import LEVELS_PER_SIDE

_PARTNERS = {name: {"rate_limit": 1_000_000} for name in ("maker", "taker", "bystander")}
_MARKET = "BTC/USDT"
# Enough for the collector to make its longest pause.
_BOOKS = 5
_PAUSE_SECONDS = 0.002


def _usual(cents: int) -> object:
    return [f"{cents / 100:.2f}", f"0.{cents:08}"]


def _unusual(cents: int) -> object:
    return {"qty": orjson.Fragment(f"0.{cents:08}"), "price": orjson.Fragment(f"{cents / 100:.2f}")}


def _book(level: Callable[[int], object], count: int, number: int) -> bytes:
    """No two numbers have a price in common."""
    steps = range(number, number + _BOOKS * count, _BOOKS)
    asks, bids = ([level(10**7 + sign * (1 + step)) for step in steps] for sign in (1, -1))
    return orjson.dumps({"symbol": _MARKET, "asks": asks, "bids": bids})


async def _publish(target: Target, books: list[bytes], count: int) -> None:
    async with (
        await target.connect("maker", "maker/orderbook/set") as maker,
        await target.connect("taker", "taker/orderbook/get") as taker,
    ):
        await taker.send(orjson.dumps({"symbol": _MARKET, "subscriptionType": 1}))
        await taker.recv()
        for book in books:
            await maker.send(book)
            shown = await taker.recv(decode=False)
            check(shown.count(b'"price"') == 2 * count, "the book was not shown whole")
        await maker.send(books[0][:-1])
        check(b"malformed_json" in await maker.recv(decode=False), "a broken book was taken")


async def _stand_by(target: Target, books: list[bytes], count: int) -> float:
    question, longest = orjson.dumps({"symbol": "ETH/USDT", "subscriptionType": 2}), 0.0
    async with await target.connect("bystander", "taker/orderbook/get") as socket:
        await socket.send(question)
        await socket.recv()
        publishing = asyncio.create_task(_publish(target, books, count))
        while not publishing.done():
            began = time.perf_counter()
            await socket.send(question)
            check(b'"book":{' in await socket.recv(decode=False), "the bystander was refused")
            longest = max(longest, time.perf_counter() - began)
            await asyncio.sleep(_PAUSE_SECONDS)
        await publishing
    return longest


def _longest_wait(run: Run, level: Callable[[int], object]) -> Figures:
    count = run.size(LEVELS_PER_SIDE)
    books = [_book(level, count, number) for number in range(_BOOKS)]
    with serving(run.folder, _PARTNERS) as target:
        return {"longest_ms": uvloop.run(_stand_by(target, books, count)) * 1000}


_WORK = "Books of 50,000 levels a side, from a maker's socket to a subscriber's"

ROWS = [
    Row(
        "growth-deep-books",
        {
            "hub": partial(_longest_wait, level=_usual),
            "unusual": partial(_longest_wait, level=_unusual),
        },
        [
            Line(_WORK, "longest_ms", at_most=100),
            Line("The same, written in an unusual way", "longest_ms", "unusual", at_most=100),
        ],
        table="idle",
    )
]
