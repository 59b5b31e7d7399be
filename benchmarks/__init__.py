"""Measurements. `python -m benchmarks` runs the table; docs/performance.md gives the method."""
