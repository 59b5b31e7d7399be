"""A maker's books that have been read, while more of them wait to be.

The engine hears of none until the reading has caught up, and then only of the newest for each
symbol. So nothing trades with a book that its maker has already replaced. If catching up takes
too long, the maker is left out of routing until it is done.
"""

import asyncio
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import Protocol

from msgspec import Struct

from hub.channels.shared.delta_bases import DeltaBases
from hub.channels.shared.session import Session
from hub.engine.commands import BookRefused, BooksBehind, PublishBook
from hub.errors import Refusal
from hub.limits import BOOK_BACKLOG_BYTES, BOOKS_IN_FLIGHT_BYTES
from hub.service.clock import monotonic_ms

# Roughly what a waiting message needs, beyond its text.
_ENTRY_BYTES = 500


class Source(Protocol):
    """The connection that a book came on."""

    def tell(self, book: "Read") -> None: ...

    def answer(self, data: bytes, error: Exception) -> None: ...


class Read(Struct):
    source: Source
    data: bytes
    command: PublishBook
    came_ms: int
    # The messages that it has replaced. If the engine refuses the symbol, each gets an envelope.
    replaced: list[tuple[Source, bytes]] | None = None


class Refused(Struct):
    source: Source
    data: bytes
    command: BookRefused | None
    error: Exception


class BookBacklog:
    """All of a maker's connections share one, so that their books stay in order."""

    def __init__(self, session: Session) -> None:
        self._service, self._maker, self._number = session.service, session.partner, session.number
        self.bases = DeltaBases()
        # Whatever has more to be read.
        self._reading: set[object] = set()
        self._waiting: dict[object, Read | Refused] = {}
        self._telling: deque[Read | Refused] = deque()
        # For each of those two: when it began, and what to call once all of it has been told.
        self._waiting_since_ms: int | None = None
        self._telling_since_ms: int | None = None
        self._after_waiting: list[Callable[[], object]] = []
        self._after_telling: list[Callable[[], object]] = []
        self._waiting_bytes = 0
        # On a gateway: what the leader may not have run yet.
        self._ahead_bytes = 0
        self._task: asyncio.Task[None] | None = None
        self._progress = asyncio.Event()
        self._timer: asyncio.TimerHandle | None = None
        self._is_behind = False
        # Whether what waits is to be told however much is unread; and whether that was so.
        self._is_overdue = self._was_overdue = False

    def has_room(self) -> bool:
        return self._waiting_bytes <= BOOK_BACKLOG_BYTES

    async def wait_for(self, condition: Callable[[], bool]) -> None:
        """It is asked again whenever some books have been told."""
        while not condition():
            self._progress.clear()
            await self._progress.wait()

    def note_reading(self, reader: object, now_ms: int) -> None:
        """Nothing more is told until it has `caught_up`."""
        self._reading.add(reader)
        if self._waiting_since_ms is None:
            self._waiting_since_ms = now_ms
            if self._timer is None:
                self._check_lag()

    def add(self, entry: Read | Refused, on_told: Callable[[], object]) -> None:
        key = entry.command.symbol if type(entry) is Read else object()
        # It goes to the back, behind any refusal and any other spelling of its market.
        if (earlier := self._waiting.pop(key, None)) is not None:
            assert isinstance(earlier, Read) and isinstance(entry, Read)
            entry.replaced = earlier.replaced or []
            entry.replaced.append((earlier.source, earlier.data))
        self._waiting[key] = entry
        self._after_waiting.append(on_told)
        self._waiting_bytes += len(entry.data) + _ENTRY_BYTES
        if self._waiting_bytes > BOOK_BACKLOG_BYTES:
            self._fall_behind()

    def caught_up(self, reader: object) -> None:
        """Tell what waits, at once as far as the maker's turn allows."""
        self._reading.discard(reader)
        if self._task is not None or not self._release():
            return
        telling, turn = self._telling, self._maker.turn
        while telling and type(book := telling[0]) is Read and not self._is_far_ahead():
            self._tell(book)
            if telling and turn.has_run_out():
                break
        if telling:
            self._task = asyncio.create_task(self._tell_the_rest())
        else:
            self._finish()

    async def wait_for_leader(self) -> None:
        """On a gateway this keeps errors in order, and a flood from outrunning the leader."""
        self._ahead_bytes = 0
        with suppress(Refusal):
            await self._service.catch_up(self._maker.name)

    async def _tell_the_rest(self) -> None:
        while self._telling_since_ms is not None or self._release():
            while self._telling:
                if self._is_far_ahead():
                    await self.wait_for_leader()
                async with self._maker.turn:
                    if isinstance(entry := self._telling[0], Read):
                        self._tell(entry)
                        continue
                    if entry.command:
                        self._service.tell(entry.command)
                await self.wait_for_leader()
                async with self._maker.turn:
                    entry.source.answer(entry.data, entry.error)
                self._telling.popleft()
            self._finish()
        self._task = None

    def _is_far_ahead(self) -> bool:
        return self._ahead_bytes > BOOKS_IN_FLIGHT_BYTES and self._service.is_remote

    def _tell(self, book: Read) -> None:
        self._telling.popleft()
        self._ahead_bytes += len(book.data)
        if book.replaced:
            self._service.metrics.skipped_books(self._maker.name).inc(len(book.replaced))
        book.source.tell(book)

    def _release(self) -> bool:
        """Begin to tell what waits, if its time has come."""
        if self._waiting_since_ms is None or (self._reading and not self._is_overdue):
            return False
        self._was_overdue, self._is_overdue = bool(self._reading), False
        self._telling += self._waiting.values()
        self._after_telling, self._after_waiting = self._after_waiting, []
        self._waiting, self._waiting_bytes = {}, 0
        self._telling_since_ms = now_ms = monotonic_ms()
        self._waiting_since_ms = now_ms if self._reading else None
        return True

    def _finish(self) -> None:
        since_ms, self._telling_since_ms = self._telling_since_ms or 0, None
        for on_told in self._after_telling:
            on_told()
        self._progress.set()
        if self._is_behind and not self._was_overdue:
            was_quick = 2 * (monotonic_ms() - since_ms) < self._service.limits.book_lag_ms
            if was_quick or self._waiting_since_ms is None:
                self._is_behind = self._is_overdue = False
                self._service.tell(BooksBehind(self._maker.name, self._number, False))

    def _check_lag(self) -> None:
        """The timer is moved when it fires, rather than with every book."""
        self._timer = None
        if (since_ms := self._telling_since_ms or self._waiting_since_ms) is not None:
            since_ms = min(since_ms, self._waiting_since_ms or since_ms)
            if (left_ms := since_ms + self._service.limits.book_lag_ms - monotonic_ms()) <= 0:
                self._fall_behind()
                left_ms = self._service.limits.book_lag_ms
            self._timer = asyncio.get_running_loop().call_later(left_ms / 1000, self._check_lag)

    def _fall_behind(self) -> None:
        self._is_overdue = True
        if not self._is_behind:
            self._is_behind = True
            self._service.metrics.fell_behind(self._maker.name).inc()
            self._service.tell(BooksBehind(self._maker.name, self._number, True))
        if self._task is None:
            self._task = asyncio.create_task(self._tell_the_rest())
