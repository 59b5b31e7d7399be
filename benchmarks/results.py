"""Every run's figures, kept as JSON with the machine that they came from."""

import os
import platform
import re
import sqlite3
from contextlib import suppress
from pathlib import Path

import msgspec

from benchmarks.harness import Runs

DEFAULT_FILE = Path("build/benchmarks.json")


class Results(msgspec.Struct):
    machine: str
    scale: float
    rows: dict[str, Runs] = {}

    def save(self, path: Path) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(msgspec.json.format(msgspec.json.encode(self)))


def load(path: Path) -> Results:
    return msgspec.json.decode(path.read_bytes(), type=Results)


def resume(path: Path, scale: float) -> Results:
    """The saved results, if more rows measured here and at this scale belong with them."""
    fresh = Results(_machine(), scale)
    saved = load(path) if path.exists() else fresh
    return saved if (saved.machine, saved.scale) == (fresh.machine, scale) else fresh


def _machine() -> str:
    processor = platform.machine()
    with suppress(OSError):
        if named := re.search(r"model name\s*: (.+)", Path("/proc/cpuinfo").read_text()):
            processor = named[1]
    memory_gib = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
    return (
        f"{os.cpu_count()} cores of {processor}, {memory_gib:.0f} GiB, {platform.system()}, "
        f"Python {platform.python_version()}, SQLite {sqlite3.sqlite_version}"
    )
