"""What a row of the benchmark table is, and how it is measured.

To add a row, put a `Row` in the `ROWS` of a module under `benchmarks/rows/`, and name a new module
in that package's `__init__`. A row has:

- `sides`: the hub and what it is held against. Each is a function that does one run from scratch,
  takes its sizes from `Run.size`, calls `check` on its results, and returns its figures by name.
  A name ends in its unit (see `UNITS`); `latencies` makes the figures that the plot needs.
- `lines`: what the table says of those figures, one `Line` to a comparison.

Import a peer inside the side that uses it: the tests run without the `bench` extra.
"""

import gc
import os
import statistics
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Literal, TypeAlias

Figures: TypeAlias = dict[str, float]
# For each side, the figures of each of its runs.
Runs: TypeAlias = dict[str, list[Figures]]

UNITS = {"_per_s": "/s", "_us": " µs", "_ms": " ms", "_s": " s", "_mb": " MB", "_percent": "%"}
PERCENTILES = (10, 25, 50, 75, 90, 95, 98, 99, 99.5, 99.9)


class WrongResult(Exception):
    """A run's results are wrong, so its figures mean nothing."""


@dataclass(frozen=True, slots=True)
class Run:
    # Empty, on the disk under test, and removed afterwards.
    folder: Path
    # 1 for the published figures; less for a quick look, and for the tests.
    scale: float = 1
    # The same for each run of this side: for what takes too long to make each time.
    kept: Path = Path()

    def size(self, full: int, least: int = 1) -> int:
        return max(round(full * self.scale), least)


@dataclass(frozen=True, slots=True)
class Line:
    """One figure of `side`. With a `baseline` the target bounds their ratio, else the figure."""

    work: str
    figure: str
    side: str = "hub"
    baseline: str | None = None
    at_least: float | None = None
    at_most: float | None = None


@dataclass(frozen=True, slots=True)
class Row:
    name: str
    sides: Mapping[str, Callable[[Run], Figures]]
    lines: Sequence[Line]
    runs: int = 3
    table: Literal["busy", "targets", "growth", "idle", "cluster"] = "targets"
    # The title of its panel in the latency plot, if its sides return `latencies`.
    plot: str | None = None


def check(holds: object, otherwise: str) -> None:
    if not holds:
        raise WrongResult(otherwise)


def latencies(seconds: Iterable[float]) -> Figures:
    """`p50_ms`, `p99_ms` and the other percentiles."""
    ordered = sorted(seconds)
    return {f"p{p:g}_ms": ordered[int(len(ordered) * p / 100)] * 1000 for p in PERCENTILES}


def measure(row: Row, scale: float = 1, runs: int | None = None, disk: Path | None = None) -> Runs:
    """The sides take turns, so that a change in the machine's load falls on all of them."""
    measured: Runs = {name: [] for name in row.sides}
    with TemporaryDirectory(prefix="hub-benchmark-", dir=disk) as root:
        for _ in range(runs or row.runs):
            for number, (name, side) in enumerate(row.sides.items()):
                (kept := Path(root, str(number))).mkdir(exist_ok=True)
                gc.collect()
                if scale == 1:
                    # Or this run's syncs would wait behind what the last one wrote and deleted.
                    os.sync()
                with TemporaryDirectory(dir=root) as folder:
                    measured[name].append(side(Run(Path(folder), scale, kept)))
    return measured


def median(runs: Runs, side: str, figure: str) -> float:
    return statistics.median(figures[figure] for figures in runs[side])
