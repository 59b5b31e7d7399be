"""Sharing the hub between partners: allowances of messages and memory, and turns on the loop."""

import asyncio
from collections import OrderedDict
from dataclasses import dataclass
from time import monotonic, perf_counter

from hub.limits import BOOK_BYTES, LONG_JOB_SECONDS, WATCHED_ADDRESSES, Limits

_TURN_SECONDS = 0.001


class Allowance:
    """A token bucket. Its size is given at each use, since the config can change it."""

    def __init__(self) -> None:
        self._used = 0.0
        self._at = monotonic()

    def take(self, per_second: float, burst: float) -> bool:
        now = monotonic()
        used = (self._used if self._used < burst else burst) - (now - self._at) * per_second
        used = used if used > 0 else 0.0
        allowed = used + 1 <= burst
        self._used, self._at = used + allowed, now
        return allowed


class BadKeys:
    """Only wrong keys are counted or throttled, so a right one always gets in."""

    def __init__(self) -> None:
        self._by_address: OrderedDict[str, Allowance] = OrderedDict()

    def tolerate(self, address: str, limits: Limits) -> bool:
        """Count one more from this address. False if there have been too many."""
        allowance = self._by_address.setdefault(address, Allowance())
        self._by_address.move_to_end(address)
        if len(self._by_address) > WATCHED_ADDRESSES:
            self._by_address.popitem(last=False)
        most = limits.bad_keys_per_address
        return allowance.take(per_second=most / 60, burst=most)


@dataclass(slots=True)
class Buffers:
    """The bytes that one partner's connections hold between them."""

    most: int = BOOK_BYTES
    held: int = 0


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
