"""Measurements: `python -m benchmarks`. docs/developers/performance.md gives the method."""
