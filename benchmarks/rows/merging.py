"""Snapshot bytes in, top 20 out: on recorded books, and on made-up ones that grow."""

import time
from functools import cache, partial
from itertools import product
from random import Random
from typing import NamedTuple

import orjson

from benchmarks import mergers, recording
from benchmarks.harness import Figures, Line, Row, Run, check
from benchmarks.mergers import SIDES, Merger, Snapshot, Top
from benchmarks.recording import RECORDING

_WORK = "A snapshot in, the top 20 out"
_PARSING = "`orjson.loads` alone"
# Re-merging ten times the usual size is slow, so only so many of a run's results are checked.
_CHECKED = 20


class Size(NamedTuple):
    makers: int = 3
    levels: int = 50
    markets: int = 10


@cache
def _recording(scale: float) -> tuple[list[Snapshot], list[Top]]:
    """The snapshots, and the top 20 after each."""
    lines = recording.lines()
    lines = lines[: max(round(len(lines) * scale), 10)]
    states = zip(map(orjson.loads, lines), lines, strict=True)
    snapshots = [Snapshot(state["exchange"], state["symbol"], line) for state, line in states]
    return snapshots, mergers.remerge(snapshots).tops


def _recorded(merge: Merger, run: Run) -> Figures:
    snapshots, expected = _recording(run.scale)
    seconds, tops = merge(snapshots, run.folder)
    check(tops == expected, "a top 20 is wrong")
    return {"snapshot_us": seconds / len(snapshots) * 1e6}


def _parsed(run: Run) -> Figures:
    snapshots, _ = _recording(run.scale)
    began = time.perf_counter()
    for _, _, data in snapshots:
        orjson.loads(data)
    return {"snapshot_us": (time.perf_counter() - began) / len(snapshots) * 1e6}


def _recorded_row() -> Row:
    ways: dict[str, Merger] = {
        "hub": mergers.hub,
        "aggregator": mergers.aggregator,
        "order-book": mergers.incremental,
    }
    return Row(
        "merge",
        {name: partial(_recorded, merge) for name, merge in ways.items()} | {_PARSING: _parsed},
        [
            Line(f"{_WORK}: the aggregator", "snapshot_us", "aggregator", _PARSING, at_most=1),
            Line(
                "The same, with the channel and the engine",
                "snapshot_us",
                "hub",
                _PARSING,
                at_most=1,
            ),
            Line("The same", "snapshot_us", "hub", "order-book"),
        ],
        runs=5,
    )


@cache
def _made_up(size: Size, count: int) -> list[Snapshot]:
    """Every maker's first book in every market, then `count` with 2 levels in 100 replaced."""
    random, snapshots = Random(1), []

    def replace(side: str, levels: dict[int, str], changes: int) -> None:
        for cents in random.sample(list(levels), min(changes, len(levels))):
            del levels[cents]
        while len(levels) < size.levels:
            cents = 5_800_000 + random.randint(1, 20 * size.levels) * (1 if side == "asks" else -1)
            price, qty = f"{cents // 100}.{cents % 100:02}", f"0.{random.randint(1, 10**8 - 1):08}"
            levels[cents] = f'{{"price":"{price}","qty":"{qty}"}}'

    books: dict[tuple[str, str], dict[str, dict[int, str]]] = {
        (f"maker{maker}", f"COIN{market}/USD"): {side: {} for side in SIDES}
        for maker, market in product(range(size.makers), range(size.markets))
    }
    for maker, symbol in [*books, *random.choices(list(books), k=count)]:
        text = f'{{"symbol":"{symbol}"'
        for side, levels in books[maker, symbol].items():
            replace(side, levels, size.levels // 50)
            text += f',"{side}":[{",".join(levels[cents] for cents in sorted(levels))}]'
        snapshots.append(Snapshot(maker, symbol, f"{text}}}".encode()))
    return snapshots


def _grown(size: Size, run: Run) -> Figures:
    count, first_books = run.size(3_000), size.makers * size.markets
    snapshots = _made_up(size, count)
    seconds, tops = mergers.hub(snapshots, run.folder, untimed=first_books)
    for index in range(len(snapshots) - 1, first_books, -count // run.size(_CHECKED)):
        symbol = snapshots[index].symbol
        latest = {each.maker: each for each in snapshots[: index + 1] if each.symbol == symbol}
        expected = mergers.remerge([*latest.values()]).tops[-1]
        check(tops[index] == expected, "a top 20 is wrong")
    return {"snapshot_us": seconds / count * 1e6}


def _growth_row(what: str, at_most: float) -> Row:
    usual = getattr(Size(), what)
    small, large = f"{usual} {what}", f"{10 * usual} {what}"
    return Row(
        f"growth-{what}",
        {small: partial(_grown, Size()), large: partial(_grown, Size(**{what: 10 * usual}))},
        [Line(f"A snapshot, with {large}", "snapshot_us", large, small, at_most=at_most)],
        table="growth",
    )


# A snapshot is the same job with more makers or markets, and ten times the job with more levels.
ROWS = [
    *([_recorded_row()] if RECORDING.exists() else []),
    _growth_row("makers", 1.5),
    _growth_row("levels", 10),
    _growth_row("markets", 1.5),
]
