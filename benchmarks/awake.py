"""Keeping every core from going idle, with processes that run only when nothing else wants to.

A virtual core that has gone idle must wait for its host before it runs again, which can take
longer than all that is being measured. It is the same remedy as turning off a real core's sleep.
"""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager


@contextmanager
def cores_awake() -> Iterator[None]:
    """Only Linux has such a priority, so elsewhere this does nothing."""
    with ExitStack() as spinners:
        for core in os.sched_getaffinity(0) if sys.platform == "linux" else ():
            command = [sys.executable, "-I", __file__, str(core), str(os.getpid())]
            spinners.callback(spinners.enter_context(subprocess.Popen(command)).kill)
        yield


if __name__ == "__main__" and sys.platform == "linux":
    core, parent = map(int, sys.argv[1:])
    os.sched_setaffinity(0, {core})
    os.sched_setscheduler(0, os.SCHED_IDLE, os.sched_param(0))
    while os.getppid() == parent:
        pass
