"""Sharing the event loop between all makers' books on one side, and everything else on the other.

An order needs several rounds of the loop. If each round gave every maker a turn, the order would
wait for them all each time. So a round has one short slice of work on books, and makers line up.
"""

import asyncio
from collections.abc import Callable
from time import perf_counter
from typing import TypeAlias

from hub.net.turns import SLICE_SECONDS, Turn

Job: TypeAlias = Callable[[], None]

# Fresh books matter more than quick orders. So a slice is this part of the time for which the
# first job in line has been unfinished, if that is longer than the usual slice; up to a limit.
_PART_OF_DELAY = 0.1
_LONGEST_SLICE_SECONDS = 0.002


class Slices:
    def __init__(self) -> None:
        # Of the present slice.
        self.seconds_left = SLICE_SECONDS
        # Each partner has one place in the line, however many jobs it has. Each job has its start.
        self._line: dict[Turn, dict[Job, float]] = {}
        self._running: dict[Job, float] = {}
        self._is_called_for = False

    def put_off(self, turn: Turn, job: Job) -> None:
        self._line.setdefault(turn, {}).setdefault(job, self._running.get(job) or perf_counter())
        self._call_for_slice()

    def _call_for_slice(self) -> None:
        if not self._is_called_for:
            self._is_called_for = True
            asyncio.get_running_loop().call_soon(self._run_slice)

    def _run_slice(self) -> None:
        line = self._line
        first_jobs = next(iter(line.values()))
        delay = perf_counter() - next(iter(first_jobs.values()))
        self.seconds_left = min(max(SLICE_SECONDS, _PART_OF_DELAY * delay), _LONGEST_SLICE_SECONDS)
        try:
            while line and self.seconds_left > 0:
                jobs = line.pop(turn := next(iter(line)))
                self._running = {(job := next(iter(jobs))): jobs.pop(job)}
                if jobs:
                    line[turn] = jobs
                job()
        finally:
            self._running, self._is_called_for = {}, False
            self.seconds_left = min(self.seconds_left, SLICE_SECONDS)
            if line:
                self._call_for_slice()


class SlicedTurn(Turn):
    """One partner's way into the slices. It is over whenever the present slice is."""

    def __init__(self, slices: Slices) -> None:
        super().__init__()
        self._slices = slices

    @property
    def is_over(self) -> bool:
        return self._slices.seconds_left <= 0

    def __exit__(self, *_: object) -> None:
        self._slices.seconds_left -= perf_counter() - self._began

    def has_run_out(self) -> bool:
        return perf_counter() - self._began >= self._slices.seconds_left

    def put_off(self, job: Job) -> bool:
        self._slices.put_off(self, job)
        return True

    async def __aenter__(self) -> None:
        if self.is_over:
            reached = asyncio.Event()
            self.put_off(reached.set)
            await reached.wait()
        self._began = perf_counter()
