"""Measured rows as Markdown."""

from collections.abc import Iterable, Mapping
from math import floor, log10

from benchmarks.harness import UNITS, Line, Row, Runs, median

_HEAD = "| Work | Measured | Baseline | Ratio | Target | |\n|---|--:|---|--:|---|---|"


def table(rows: Iterable[Row], results: Mapping[str, Runs]) -> str:
    cells = [_cells(line, results[row.name]) for row in rows for line in row.lines]
    return "\n".join([_HEAD, *(f"| {' | '.join(each)} |" for each in cells)])


def _cells(line: Line, runs: Runs) -> list[str]:
    unit = next((unit for end, unit in UNITS.items() if line.figure.endswith(end)), "")
    judged = median(runs, line.side, line.figure)
    measured, baseline, ratio = _each_run(runs, line.side, line.figure, unit), "", ""
    if line.baseline is not None:
        against = median(runs, line.baseline, line.figure)
        baseline = f"{line.baseline}: {_each_run(runs, line.baseline, line.figure, unit)}"
        judged, unit = judged / against, "\N{MULTIPLICATION SIGN}"
        ratio = _number(judged) + unit
    if line.at_least is not None:
        target, met = f"at least {line.at_least:g}{unit}", judged >= line.at_least
    elif line.at_most is not None:
        target, met = f"at most {line.at_most:g}{unit}", judged <= line.at_most
    else:
        return [line.work, measured, baseline, ratio, "", ""]
    return [line.work, measured, baseline, ratio, target, "met" if met else "**missed**"]


def _each_run(runs: Runs, side: str, figure: str, unit: str) -> str:
    """The median, and then every run's figure, in the order in which they ran."""
    each = " ".join(_number(figures[figure]) for figures in runs[side])
    return f"{_number(median(runs, side, figure))}{unit} <sub>{each}</sub>"


def _number(value: float) -> str:
    """To three significant digits."""
    places = 2 - floor(log10(abs(value))) if value else 0
    return f"{round(value, places):,.{max(places, 0)}f}"
