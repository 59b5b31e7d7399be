"""The cluster's benchmarks run at a tiny size, and their checks hold. Nothing is timed."""

import pytest

from benchmarks.harness import Row, measure
from benchmarks.rows import cluster


@pytest.mark.parametrize("row", cluster.ROWS, ids=lambda row: row.name)
def test_a_row_gives_the_figures_that_its_lines_need(row):
    side = row.lines[0].side
    runs = measure(Row(row.name, {side: row.sides[side]}, row.lines), scale=0.002, runs=1)
    assert runs[side][0].keys() >= {line.figure for line in row.lines}
