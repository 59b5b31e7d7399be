"""Measure the hub against its baselines, print the table, and save every run's figures."""

import argparse
import sys
import time
from contextlib import nullcontext
from fnmatch import fnmatch
from pathlib import Path

from benchmarks import results
from benchmarks.awake import cores_awake
from benchmarks.harness import WrongResult, measure
from benchmarks.recording import RECORDING
from benchmarks.rows import ROWS
from benchmarks.table import table


def main() -> None:
    names = ", ".join(row.name for row in ROWS)
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"a pattern, or one of: {names}")
    parser.add_argument("--scale", type=float, default=1, help="shrinks the work, as in 0.1 (1)")
    parser.add_argument("--runs", type=int, help="of each side (each row has its own default)")
    parser.add_argument("--folder", type=Path, help="on the disk to test (the temporary folder)")
    parser.add_argument(
        "--idle", action="store_true", help="let cores sleep when they have no work"
    )
    parser.add_argument(
        "--results", type=Path, default=results.DEFAULT_FILE, help="where to save (%(default)s)"
    )
    arguments = parser.parse_args()
    if not RECORDING.exists():
        print(f"Rows that need the recorded books in {RECORDING} are left out.", file=sys.stderr)
    patterns = arguments.rows or ["*"]
    for pattern in patterns:
        if not any(fnmatch(row.name, pattern) for row in ROWS):
            parser.error(f"no row is called {pattern}; there are: {names}")
    rows = [row for row in ROWS if any(fnmatch(row.name, pattern) for pattern in patterns)]

    saved, measured = results.resume(arguments.results, arguments.scale), []
    for row in rows:
        began = time.monotonic()
        saved.rows.pop(row.name, None)
        try:
            # PostgreSQL is in a session of its own, where Linux lets a spinner take time from it.
            with nullcontext() if arguments.idle or row.table == "cluster" else cores_awake():
                runs = measure(row, arguments.scale, arguments.runs, arguments.folder)
            saved.rows[row.name] = runs
        except WrongResult as wrong:
            print(f"{row.name}: WRONG RESULT: {wrong}", file=sys.stderr)
        else:
            measured.append(row)
            print(f"{row.name}: took {time.monotonic() - began:.0f} s", file=sys.stderr)
        saved.save(arguments.results)
    print(table(measured, saved.rows))
    sys.exit(measured != rows)


if __name__ == "__main__":
    main()
