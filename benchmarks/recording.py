"""Books that three exchanges showed at the same time. They are not part of the project."""

import gzip
from functools import cache

from benchmarks.rig import ROOT

RECORDING = ROOT.parent / "shared/data/books/overlay_2021-04-05.jsonl.gz"


@cache
def lines() -> list[bytes]:
    """Each is one exchange's book of BTC/USD, as a maker might publish it."""
    return gzip.decompress(RECORDING.read_bytes()).splitlines()
