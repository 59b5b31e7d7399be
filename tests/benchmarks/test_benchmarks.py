"""The order path's benchmarks run, at a tiny size, and their checks hold. Nothing is timed."""

import pytest

from benchmarks import report
from benchmarks.harness import Line, Row, WrongResult, check, measure
from benchmarks.results import Results
from benchmarks.rig import ROOT
from benchmarks.rows import ROWS, deep, idle, matching, orders, size
from benchmarks.table import table

# The peer is not installed for the tests, and each of the others repeats a side with other numbers.
LEFT_OUT = {"lightmatchingengine", "hub/orders-acknowledged", "firm maker", "with 100,000"}
LEFT_OUT |= {"with 1,000/open-orders"}


@pytest.mark.parametrize(
    "row", [*orders.ROWS, *matching.ROWS, *size.ROWS, *idle.ROWS, *deep.ROWS], ids=lambda r: r.name
)
def test_a_row_gives_the_figures_that_its_lines_need(row, tmp_path):
    sides = {k: v for k, v in row.sides.items() if not LEFT_OUT & {k, f"{k}/{row.name}"}}
    runs = measure(Row(row.name, sides, row.lines), scale=0.002, runs=1, disk=tmp_path)
    for line in row.lines:
        for side in sides.keys() & {line.side, line.baseline}:
            assert runs[side][0][line.figure] >= 0


def test_sides_take_turns_and_the_table_judges_their_medians():
    figures = iter([900, 1000, 100, 5000, 300, 2000])
    sides = dict.fromkeys(["hub", "peer"], lambda run: {"work_per_s": next(figures)})
    lines = [
        Line("Ratio", "work_per_s", baseline="peer", at_least=0.4),
        Line("Figure", "work_per_s", at_most=300),
    ]
    row = Row("row", sides, lines)
    hub, peer = "300/s <sub>900 100 300</sub>", "2,000/s <sub>1,000 5,000 2,000</sub>"
    assert table([row], {"row": measure(row)}).replace("\u00d7", "x").splitlines()[2:] == [
        f"| Ratio | {hub} | peer: {peer} | 0.150x | at least 0.4x | **missed** |",
        f"| Figure | {hub} |  |  | at most 300/s | met |",
    ]


def test_a_wrong_result_gives_no_figures():
    with pytest.raises(WrongResult, match="a fill is missing"):
        measure(Row("row", {"hub": lambda run: check(False, "a fill is missing")}, []))


def test_the_page_takes_the_results_again_and_again():
    def ones(row):
        return {side: [{line.figure: 1 for line in row.lines}] for side in row.sides}

    saved = Results("an abacus", 1, {row.name: ones(row) for row in ROWS})
    page = report.filled_in((ROOT / "docs/developers/performance.md").read_text(), saved)
    assert "an abacus" in page
    assert all(line.work in page for row in ROWS for line in row.lines)
    assert report.filled_in(page, saved) == page
