"""Every row, in the order of the tables. `benchmarks.harness` says how to add one."""

from benchmarks.harness import Row
from benchmarks.rows import matching, orders, size

ROWS: list[Row] = [*orders.ROWS, *matching.ROWS, *size.ROWS]
