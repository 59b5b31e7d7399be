"""Sharing the event loop between partners."""

import asyncio
from time import perf_counter

from hub.limits import LONG_JOB_SECONDS

_TURN_SECONDS = 0.001
# The rest after a pass over changed books: so many times as long as the pass, within these bounds.
_REST_FACTOR = 4
_LEAST_REST_SECONDS = 0.0005
_LONGEST_REST_SECONDS = 0.015


def rest_between_passes(spent_seconds: float, markets: int) -> float:
    """When many markets change, a rest lets one write carry more of them, and orders go between."""
    rest = min(_REST_FACTOR * spent_seconds, _LONGEST_REST_SECONDS)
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
        self.is_over = False

    def __enter__(self) -> None:
        self._began = perf_counter()

    def __exit__(self, *_: object) -> None:
        self._ended = perf_counter()
        self._spent += self._ended - self._began
        self.is_over = self._spent >= _TURN_SECONDS

    def has_run_out(self) -> bool:
        """Within the block: would it be over, if the block ended now?"""
        return self._spent + perf_counter() - self._began >= _TURN_SECONDS

    async def __aenter__(self) -> None:
        if self.is_over:
            async with self._line:
                if self.is_over:
                    # Others need several rounds of the loop to get an order through, so one
                    # round is too little to make up for a long job. Time since then counts.
                    owed = self._ended + self._spent - perf_counter()
                    await asyncio.sleep(max(0, owed) if self._spent > LONG_JOB_SECONDS else 0)
                    self._spent, self.is_over = 0.0, False
        self._began = perf_counter()

    async def __aexit__(self, *_: object) -> None:
        self.__exit__()
