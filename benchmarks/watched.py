"""The `hub` command, which on leaving notes its longest collector pause and its peak memory."""

import atexit
import gc
import json
import re
import resource
import signal
import sys
import time
from pathlib import Path

from benchmarks.harness import Figures
from hub.cli.main import main

FILE_NAME = "watched.json"
# Sets off a full collection, which a short run might otherwise never meet.
COLLECT = signal.SIGUSR1


def figures(folder: Path) -> Figures:
    """Of the last hub that ran with its config in this folder."""
    noted: Figures = json.loads((folder / FILE_NAME).read_text())
    return noted


def _peak_bytes() -> int:
    if sys.platform != "linux":
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    # On Linux that figure starts at the size of the parent process.
    return int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) * 1024


def _watch(folder: Path) -> None:
    began = longest = 0.0
    serving, frozen_at_first = False, gc.get_freeze_count()

    def collecting(phase: str, _: object) -> None:
        """In processor time, which leaves out what other processes take meanwhile."""
        nonlocal began, longest, serving
        # The hub freezes its objects as it begins to serve. Until then a pause holds up nobody.
        serving = serving or gc.get_freeze_count() > frozen_at_first
        if phase == "start":
            began = time.thread_time()
        elif serving:
            longest = max(longest, time.thread_time() - began)

    def note() -> None:
        noted = {"pause_ms": longest * 1000, "peak_mb": _peak_bytes() / 1e6}
        (folder / FILE_NAME).write_text(json.dumps(noted))

    gc.callbacks.append(collecting)
    signal.signal(COLLECT, lambda *_: gc.collect())
    atexit.register(note)


if __name__ == "__main__":
    _watch(Path(sys.argv[sys.argv.index("--config") + 1]).parent)
    main()
