"""A delta in, the top 20 out, in process: one exchange's recorded book, change by change."""

import time
from collections.abc import Sequence
from decimal import Decimal
from functools import cache, partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import orjson

from benchmarks import mergers, recording
from benchmarks.harness import Figures, Line, Row, Run, check
from benchmarks.mergers import DEPTH, SIDES, Merged, Merger, Snapshot, Top

_EXCHANGE = "kraken"


@cache
def _recorded(scale: float) -> tuple[list[Snapshot], list[Top]]:
    """A whole book and then deltas, and the top 20 after each."""
    books = [each for each in map(orjson.loads, recording.lines()) if each["exchange"] == _EXCHANGE]
    books = books[: max(round(len(books) * scale), 10)]
    sizes = [
        {side: {at["price"]: at["qty"] for at in book[side]} for side in SIDES} for book in books
    ]
    messages = []
    for seq, (before, now) in enumerate(pairwise([{side: {} for side in SIDES}, *sizes])):
        message: dict[str, object] = {"symbol": "BTC/USD", "seq": seq, "delta": seq > 0}
        for side in SIDES:
            after = dict.fromkeys(before[side], "0") | now[side]
            message[side] = [[at, qty] for at, qty in after.items() if before[side].get(at) != qty]
        messages.append(Snapshot(_EXCHANGE, "BTC/USD", orjson.dumps(message)))
    whole = [Snapshot(_EXCHANGE, "BTC/USD", orjson.dumps(book)) for book in books]
    return messages, mergers.remerge(whole).tops


def _order_book(messages: Sequence[Snapshot], _folder: Path) -> Merged:
    from order_book import OrderBook

    book, tops, began = OrderBook(max_depth=DEPTH), [], time.perf_counter()
    for _, _, data in messages:
        message = orjson.loads(data)
        for side in SIDES:
            levels = book[side]
            for price, qty in message[side]:
                if size := Decimal(qty):
                    levels[Decimal(price)] = size
                else:
                    del levels[Decimal(price)]
        tops.append([book.asks.to_list(), book.bids.to_list()])
    return Merged(time.perf_counter() - began, tops)


def _ccxt(messages: Sequence[Snapshot], _folder: Path) -> Merged:
    """Its book alone, on floats, as its streaming clients use it. It opens no connection."""
    from ccxt.async_support.base.ws.order_book import OrderBook

    book, began = OrderBook(), time.perf_counter()
    tops: list[Any] = []
    for _, _, data in messages:
        message = orjson.loads(data)
        for side in SIDES:
            store = book[side].store
            for price, qty in message[side]:
                store(float(price), float(qty))
        # Copied, since it changes its levels in place.
        tops.append([list(map(tuple, book[side][:DEPTH])) for side in SIDES])
    seconds = time.perf_counter() - began
    return Merged(seconds, [[_as_decimals(side) for side in top] for top in tops])


def _as_decimals(levels: list[tuple[float, float]]) -> list[tuple[Decimal, Decimal]]:
    return [(Decimal(repr(price)), Decimal(repr(qty))) for price, qty in levels]


def _timed(apply: Merger, run: Run) -> Figures:
    messages, expected = _recorded(run.scale)
    seconds, tops = apply(messages, run.folder)
    check(tops == expected, "a top 20 is wrong")
    return {"delta_us": seconds / len(messages) * 1e6}


_WAYS: dict[str, Merger] = {
    "aggregator": mergers.aggregator,
    "hub": mergers.hub,
    "order-book": _order_book,
    "ccxt": _ccxt,
}
_ROW = Row(
    "deltas",
    {name: partial(_timed, way) for name, way in _WAYS.items()},
    [
        Line("A delta in, the top 20 out: the aggregator", "delta_us", "aggregator", "order-book"),
        Line("The same", "delta_us", "aggregator", "ccxt"),
        Line("The same, with the channel and the engine", "delta_us", "hub", "order-book"),
    ],
    runs=5,
)
ROWS = [_ROW] if recording.RECORDING.exists() else []
