"""The web's benchmarks run, at a tiny size, and their checks hold. Nothing is timed."""

import pytest

from benchmarks.harness import Run
from benchmarks.rows import web

SIDES = [(row, side) for row in web.ROWS for side in row.sides if side != "quiet"]


@pytest.mark.parametrize(("row", "side"), SIDES, ids=[f"{row.name} {side}" for row, side in SIDES])
def test_a_side_gives_the_figures_that_its_lines_need(row, side, tmp_path):
    (folder := tmp_path / "run").mkdir()
    figures = row.sides[side](Run(folder, 0.002, tmp_path / "kept"))
    assert all(figures[line.figure] > 0 for line in row.lines if line.side == side)
