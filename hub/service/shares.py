"""Keeping the web's readers to a share of the hub's time, so that orders find the hub idle.

A `Turn` lets others go first once in each round of the event loop, which is fair between partners.
But an order needs many rounds, and the interpreter lock for each of its steps on the store's
threads, so a reader that is never idle slows it many times over. Readers therefore rest. Each
piece of work is charged for the processor time that it took, on the loop and on threads, and its
reader's next piece waits until that is paid off. A cost is known only afterwards, so a reader has
only two pieces under way at a time: a whole burst would run up a debt for all readers to sit out.
"""

import asyncio
import threading
import types
from collections.abc import Callable, Coroutine, Generator, Iterable
from functools import lru_cache
from time import monotonic, thread_time
from typing import Any, NamedTuple, TypeVar

from hub.limits import (
    ALL_READERS_SHARE,
    READER_SHARE,
    READING_BURST_SECONDS,
    READING_SLICE_SECONDS,
    READS_AT_ONCE,
    WATCHED_ADDRESSES,
)

T = TypeVar("T")
R = TypeVar("R")

_ITEMS_BETWEEN_LOOKS = 8


class _Share:
    def __init__(self, part: float, places: int) -> None:
        self._part = part
        self._paid_at = 0.0
        self.line = asyncio.Semaphore(places)

    @property
    def owed_seconds(self) -> float:
        return self._paid_at - monotonic()

    def charge(self, seconds: float) -> None:
        earliest = monotonic() - READING_BURST_SECONDS
        self._paid_at = max(self._paid_at, earliest) + seconds / self._part


class Place(NamedTuple):
    """One of a reader's places for work that is under way."""

    reader: str
    leave: Callable[[], None]


class Shares:
    """One for each reader, within one for all of them together."""

    def __init__(self) -> None:
        self._all = _Share(ALL_READERS_SHARE, 1)
        self._of = lru_cache(WATCHED_ADDRESSES)(lambda reader: _Share(READER_SHARE, READS_AT_ONCE))

    def charge(self, reader: str, seconds: float) -> None:
        self._of(reader).charge(seconds)
        self._all.charge(seconds)

    def owed_seconds(self, reader: str) -> float:
        return max(self._of(reader).owed_seconds, self._all.owed_seconds)

    def rest_seconds(self, reader: str, slice_seconds: float) -> float:
        """The reader's older debt is left for its next turn, since others may await this work."""
        own = min(self._of(reader).owed_seconds, slice_seconds / READER_SHARE - slice_seconds)
        return max(own, self._all.owed_seconds)

    async def enter(self, reader: str) -> Place:
        """This waits only for the reader's own work."""
        line = self._of(reader).line
        await line.acquire()
        try:
            await self.pay_off(reader)
        except BaseException:
            line.release()
            raise
        return Place(reader, line.release)

    async def pay_off(self, reader: str) -> None:
        if (seconds := self._of(reader).owed_seconds) > 0:
            await asyncio.sleep(seconds)

    async def wait_for_all(self) -> None:
        async with self._all.line:
            if self._all.owed_seconds > 0:
                await asyncio.sleep(self._all.owed_seconds)


class Meter:
    """Counts what one piece of work costs. Until it has a `reader`, the cost adds up."""

    def __init__(self, shares: Shares, place: Place | None = None) -> None:
        self.reader = place.reader if place else None
        self._shares, self._place = shares, place
        self._unpaid = 0.0
        self._began = 0.0

    @types.coroutine
    def run(self, work: Coroutine[Any, Any, T]) -> Generator[Any, Any, T]:
        """As `await work`, with the clock running only while the work itself does."""
        thrown: BaseException | None = None
        while True:
            _running.meter, self._began = self, thread_time()
            try:
                awaited = work.throw(thrown) if thrown else work.send(None)
            except StopIteration as end:
                self.leave()
                result: T = end.value
                return result
            except BaseException:
                self.leave()
                raise
            finally:
                _running.meter = thrown = None
                self._settle()
            try:
                yield awaited
            except BaseException as error:
                thrown = error

    async def take_turn(self, reader: str) -> None:
        if self._place is None:
            # What it cost to learn whose work this is counts from here, and so not all at once.
            self._place = await self._shares.enter(reader)
        else:
            self._settle()
            await self._shares.pay_off(reader)
        self.reader = reader
        self._settle()
        await self._shares.wait_for_all()

    def leave(self) -> None:
        """Let the reader's other work begin."""
        if self._place:
            self._place.leave()
            self._place = None

    async def pause(self) -> None:
        """Rest, if a slice of work has been done since the last time that it waited."""
        if (
            self.reader is not None
            and (spent := thread_time() - self._began) > READING_SLICE_SECONDS
        ):
            self._settle()
            await asyncio.sleep(self._shares.rest_seconds(self.reader, spent))

    def on_thread(self, job: Callable[[], T]) -> Callable[[], T]:
        """The same job, counted. The work must wait for it."""

        def counted() -> T:
            began = thread_time()
            try:
                return job()
            finally:
                self._unpaid += thread_time() - began

        return counted

    def _settle(self) -> None:
        now = thread_time()
        self._unpaid += now - self._began
        self._began = now
        if self.reader is not None:
            self._shares.charge(self.reader, self._unpaid)
            self._unpaid = 0.0


class _Running(threading.local):
    # Not a context variable, which tasks and connections would inherit from the work.
    meter: Meter | None = None


_running = _Running()


def current_meter() -> Meter | None:
    return _running.meter


async def take_turn(reader: str) -> None:
    """Only counted work waits, and only once: an order or a cancel goes straight on."""
    if (meter := current_meter()) and meter.reader is None:
        await meter.take_turn(reader)


async def take_next_turn() -> None:
    """For work that goes on for long, between its parts."""
    if (meter := current_meter()) and meter.reader is not None:
        await meter.take_turn(meter.reader)


def counted(job: Callable[[], T]) -> Callable[[], T]:
    """A job for a thread, charged to the work that asks for it."""
    return meter.on_thread(job) if (meter := current_meter()) else job


async def in_slices(convert: Callable[[T], R], items: Iterable[T]) -> list[R]:
    """Each item converted, with rests between. The hub goes on during those."""
    meter, converted = current_meter(), list[R]()
    for item in items:
        converted.append(convert(item))
        if meter and len(converted) % _ITEMS_BETWEEN_LOOKS == 0:
            await meter.pause()
    return converted
