"""Sharing the event loop between partners."""

import asyncio
from collections.abc import Callable
from time import perf_counter

from hub.limits import LONG_JOB_SECONDS

_TURN_SECONDS = 0.001
# In one round of the event loop: of all makers' books, and again of all subscribers' updates.
SLICE_SECONDS = 0.0002
# From one pass over changed books to the next: so many times the pass's work, but at most so long.
_PASS_FACTOR = 5
_LONGEST_PERIOD_SECONDS = 0.03
_LEAST_REST_SECONDS = 0.0005


def rest_after_pass(began: float, spent_seconds: float, markets: int) -> float:
    """When many markets change, a rest lets one write carry more of them, and orders go between."""
    rest = began + min(_PASS_FACTOR * spent_seconds, _LONGEST_PERIOD_SECONDS) - perf_counter()
    return rest if markets > 1 and rest >= _LEAST_REST_SECONDS else 0


class Turn:
    """One partner's share of the event loop, however many connections it has.

    `async with turn:` surrounds work that does not wait. Once a millisecond of it has been done,
    the partner's tasks queue up until everyone else has had a go. A task that works for many
    partners cannot wait for one: it uses `with turn:`, and stops once the turn `is_over`.
    """

    def __init__(self) -> None:
        self._spent = 0.0
        self._began = 0.0
        self._ended = 0.0
        self._line = asyncio.Lock()
        self._is_over = False

    @property
    def is_over(self) -> bool:
        return self._is_over

    def __enter__(self) -> None:
        self._began = perf_counter()

    def __exit__(self, *_: object) -> None:
        self._ended = perf_counter()
        self._spent += self._ended - self._began
        self._is_over = self._spent >= _TURN_SECONDS

    def has_run_out(self) -> bool:
        """Within the block: would it be over, if the block ended now?"""
        return self._spent + perf_counter() - self._began >= _TURN_SECONDS

    def put_off(self, job: Callable[[], None]) -> bool:
        """Have it called when the next turn comes. False if only a task can wait for that."""
        return False

    async def __aenter__(self) -> None:
        if self._is_over:
            async with self._line:
                if self._is_over:
                    # Others need several rounds of the loop to get an order through, so one
                    # round is too little to make up for a long job. Time since then counts.
                    owed = self._ended + self._spent - perf_counter()
                    await asyncio.sleep(max(0, owed) if self._spent > LONG_JOB_SECONDS else 0)
                    self._spent, self._is_over = 0.0, False
        self._began = perf_counter()

    async def __aexit__(self, *_: object) -> None:
        self.__exit__()
