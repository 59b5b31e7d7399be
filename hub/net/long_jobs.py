"""Work that is too long for the event loop, such as reading or writing a very deep book.

It runs on a thread, which the interpreter makes take turns with the loop. It gets no faster there,
but nobody else waits for it.
"""

import asyncio
from collections.abc import AsyncIterator, Callable
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import asynccontextmanager
from time import perf_counter, thread_time
from typing import TypeVar

from hub.limits import LONG_JOB_SECONDS
from hub.service.garbage_collector import FullCollections

T = TypeVar("T")

# Few, since each thread that works takes as large a share of the interpreter as the loop has. They
# are kept by kind, so that no party can have all of a kind, and a quick job waits for no slow one.
MODEST_BOOKS, DEEP_BOOKS, VIEWS, REST_VIEWS = (ThreadPoolExecutor(2, "hub-long") for _ in range(4))
_FULL_COLLECTIONS = FullCollections()
# After a turn, so that nobody waits for the two in a row.
_COLLECT_AFTER_SECONDS = 0.02


class LongJobs:
    """One party's jobs, which go one at a time."""

    def __init__(self) -> None:
        self._line = asyncio.Lock()
        self._rested_at = 0.0

    @asynccontextmanager
    async def turn(self) -> AsyncIterator[None]:
        """Comes after the earlier ones, and after a rest as long as the last job."""
        async with self._line:
            if (rest := self._rested_at - perf_counter()) > 0:
                await asyncio.sleep(rest)
            yield
        asyncio.get_running_loop().call_later(_COLLECT_AFTER_SECONDS, _FULL_COLLECTIONS.catch_up)

    async def run(self, threads: Executor, job: Callable[[], T]) -> T:
        """Within a turn. The job may touch nothing that the loop changes."""

        def timed() -> T:
            began = thread_time()
            try:
                return job()
            finally:
                if (took := thread_time() - began) > LONG_JOB_SECONDS:
                    self._rested_at = perf_counter() + took

        with _FULL_COLLECTIONS.put_off():
            return await asyncio.get_running_loop().run_in_executor(threads, timed)
