"""Every row, in the order of the tables. `benchmarks.harness` says how to add one."""

from benchmarks.harness import Row

ROWS: list[Row] = []
