"""Work that is too long for the event loop, such as reading or writing a very deep book.

It runs on a thread, which the interpreter makes take turns with the loop. It gets no faster there,
but nobody else waits for it.
"""

import asyncio
from collections.abc import AsyncIterator, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager
from time import perf_counter, thread_time
from typing import TypeVar

from hub.collector import FullCollections

T = TypeVar("T")

# Few, since each one that works takes as large a share of the interpreter as the loop has.
_THREADS = ThreadPoolExecutor(3, "hub-long-jobs")
_FULL_COLLECTIONS = FullCollections()
# A job that turns out to take no longer earns no rest.
_BRIEF_SECONDS = 0.01
# After a turn, so that nobody waits for the two in a row.
_COLLECT_AFTER_SECONDS = 0.02


class LongJobs:
    """One party's jobs, which go one at a time."""

    def __init__(self) -> None:
        self._line = asyncio.Lock()
        self._rested_at = 0.0
        # Those who have their turn, or wait for it.
        self.in_line = 0

    @asynccontextmanager
    async def turn(self) -> AsyncIterator[None]:
        """Comes after the earlier ones, and after a rest as long as the last job."""
        self.in_line += 1
        try:
            async with self._line:
                if (rest := self._rested_at - perf_counter()) > 0:
                    await asyncio.sleep(rest)
                yield
        finally:
            self.in_line -= 1
        asyncio.get_running_loop().call_later(_COLLECT_AFTER_SECONDS, _FULL_COLLECTIONS.catch_up)

    async def run(self, job: Callable[[], T]) -> T:
        """Within a turn. The job may touch nothing that the loop changes."""

        def timed() -> T:
            began = thread_time()
            try:
                return job()
            finally:
                if (took := thread_time() - began) > _BRIEF_SECONDS:
                    self._rested_at = perf_counter() + took

        with _FULL_COLLECTIONS.put_off():
            return await asyncio.get_running_loop().run_in_executor(_THREADS, timed)
