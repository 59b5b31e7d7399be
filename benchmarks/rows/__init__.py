"""Every row, in the order of the tables. `benchmarks.harness` says how to add one."""

from benchmarks.harness import Row
from benchmarks.rows import cluster, deep, delivery, idle, matching, merging, orders, size, web

ROWS: list[Row] = [
    *merging.ROWS,
    *delivery.ROWS,
    *orders.ROWS,
    *matching.ROWS,
    *web.ROWS,
    *size.ROWS,
    *idle.ROWS,
    *deep.ROWS,
    *cluster.ROWS,
]
