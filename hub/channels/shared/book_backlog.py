"""A maker's books that have been read, while more of them wait to be.

The engine hears of none until the reading has caught up, and then only of the newest for each
symbol. Meanwhile the book that the engine has is out of date. So a new order first has its
market's waiting books told, and other orders pass that maker over. If catching up takes too long,
the maker is left out of routing until it is done.
"""

import asyncio
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from itertools import chain
from typing import Protocol

from msgspec import Struct
from msgspec.structs import replace

from hub.aggregator.levels import as_asks, as_bids
from hub.channels.shared.delta_bases import DeltaBases
from hub.channels.shared.session import Session
from hub.engine.commands import BookRefused, BooksBehind, PublishBook
from hub.errors import Refusal
from hub.limits import BOOK_BACKLOG_BYTES, BOOKS_IN_FLIGHT_BYTES
from hub.service.clock import monotonic_ms

# Roughly what a waiting message needs, beyond its text.
_ENTRY_BYTES = 500
# Told between two looks at whether the maker's turn is over.
_BOOKS_AT_ONCE = 6
# A book that has waited for no longer is as good as still on the wire. A gateway, which cannot be
# asked before each order, keeps none for longer.
_BRIEF_MS = 20


class Source(Protocol):
    """The connection that a book came on."""

    has_left: bool

    def refusal_of(self, symbol: str, data: bytes, error: Exception) -> BookRefused: ...

    def answer(self, data: bytes, error: Exception) -> None: ...


class Read(Struct):
    source: Source
    data: bytes
    command: PublishBook
    came_ms: int
    # How many books it has replaced; and, if the engine may yet refuse the symbol, their messages.
    skipped: int = 0
    replaced: list[tuple[Source, bytes]] | None = None
    is_told: bool = False


class Refused(Struct):
    source: Source
    data: bytes
    command: BookRefused | None
    error: Exception
    is_told: bool = False


class _Markets(dict[str, str | None]):
    """By a maker's symbol: the open market that it means, if that is known here."""

    def __init__(self, session: Session) -> None:
        self._service, self._maker, self._version = session.service, session.partner.name, -1

    def __missing__(self, symbol: str) -> str | None:
        market = self[symbol] = self._service.market_meant(self._maker, symbol)
        return market

    def check(self) -> None:
        service = self._service
        if self._version != service.rules_version or len(self) > service.limits.markets:
            self._version = service.rules_version
            self.clear()


class BookBacklog:
    """All of a maker's connections share one, so that their books stay in order."""

    def __init__(self, session: Session) -> None:
        self._service, self._maker, self._number = session.service, session.partner, session.number
        self._turn = session.partner.book_turn
        self.bases = DeltaBases()
        # Whatever has more to be read.
        self._reading: set[object] = set()
        self._waiting: dict[object, Read | Refused] = {}
        self._telling: deque[Read | Refused] = deque()
        # For each of those two: when it began, and what to call once all of it has been told.
        self._waiting_since_ms: int | None = None
        self._telling_since_ms: int | None = None
        self.after_waiting: list[Callable[[], object]] = []
        self._after_telling: list[Callable[[], object]] = []
        self._waiting_bytes = 0
        # Since when the reading has not once caught up.
        self._unread_since_ms: int | None = None
        self._markets = _Markets(session)
        # On a gateway: what the leader may not have run yet.
        self._ahead_bytes = 0
        # Held only so that it is not collected.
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
            self._waiting_since_ms = self._unread_since_ms = now_ms
            self._markets.check()
            self._service.waiting_books[self._maker.name] = self
            if self._timer is None:
                self._check_lag()

    def add(self, entry: Read | Refused) -> bool:
        """Returns whether there is room for more."""
        key = entry.command.symbol if type(entry) is Read else object()
        self._waiting_bytes += len(entry.data) + _ENTRY_BYTES
        # It goes to the back, behind any refusal and any other spelling of its market.
        if (earlier := self._waiting.pop(key, None)) is not None:
            assert type(earlier) is Read and type(entry) is Read
            if not earlier.is_told:
                entry.skipped, entry.replaced = earlier.skipped + 1, earlier.replaced
            if earlier.is_told or self._markets[entry.command.symbol]:
                self._waiting_bytes -= len(earlier.data) + _ENTRY_BYTES
            else:
                entry.replaced = entry.replaced or []
                entry.replaced.append((earlier.source, earlier.data))
        self._waiting[key] = entry
        if self._service.is_remote and self._is_long_held():
            self._begin_telling()
        if self._waiting_bytes > BOOK_BACKLOG_BYTES:
            self._fall_behind()
            return False
        return True

    def caught_up(self, reader: object) -> None:
        """In the maker's turn. Tells what waits, at once as far as that turn allows."""
        self._reading.discard(reader)
        if self._telling_since_ms is None and self._release():
            self._tell_some()

    async def wait_for_leader(self) -> None:
        """On a gateway this keeps errors in order, and a flood from outrunning the leader."""
        self._ahead_bytes = 0
        with suppress(Refusal):
            await self._service.catch_up(self._maker.name)

    def tell_now(self, markets: set[str]) -> None:
        self._markets.check()
        for entry in list(self._untold(markets)):
            if isinstance(entry, Read):
                self._tell([entry])
            elif entry.command:
                entry.is_told = True
                self._service.tell(entry.command)

    def has_replaced(self, market: str) -> bool:
        late_ms = monotonic_ms() - _BRIEF_MS
        since_ms = self._telling_since_ms or self._waiting_since_ms or late_ms
        return since_ms < late_ms and any(self._untold({market}))

    def _untold(self, markets: set[str]) -> Iterator[Read | Refused]:
        market_of = self._markets
        for entry in chain(self._telling, self._waiting.values()):
            if entry.command and market_of[entry.command.symbol] in markets and not entry.is_told:
                yield entry

    def _release(self) -> bool:
        """Begin to tell what waits, if its time has come."""
        if self._waiting_since_ms is None or (self._reading and not self._is_overdue):
            return False
        self._was_overdue, self._is_overdue = bool(self._reading), False
        self._telling += self._waiting.values()
        self._after_telling, self.after_waiting = self.after_waiting, []
        self._waiting, self._waiting_bytes = {}, 0
        self._telling_since_ms = now_ms = monotonic_ms()
        self._waiting_since_ms = now_ms if self._reading else None
        self._unread_since_ms = self._unread_since_ms if self._reading else None
        return True

    def _go_on(self) -> None:
        if self._telling_since_ms is not None:
            with self._turn:
                self._tell_some()

    def _tell_some(self) -> None:
        """Whatever it leaves, it sees to it that `_go_on` is called for."""
        telling = self._telling
        while telling:
            if type(telling[0]) is Refused or self._ahead_bytes > BOOKS_IN_FLIGHT_BYTES:
                self._task = asyncio.create_task(self._pass_refusals())
                return
            self._tell_books()
            if telling and self._turn.has_run_out():
                self._turn.put_off(self._go_on)
                return
        self._finish()
        if self._release():
            self._turn.put_off(self._go_on)

    def _tell_books(self) -> None:
        telling, books = self._telling, list[Read]()
        while telling and len(books) < _BOOKS_AT_ONCE and type(book := telling[0]) is Read:
            telling.popleft()
            if not book.is_told:
                books.append(book)
        self._tell(books)

    def _tell(self, books: list[Read]) -> None:
        service, now_ms, commands, skipped = self._service, monotonic_ms(), [], 0
        for book in books:
            command, book.is_told = book.command, True
            if book.source.has_left:
                # It still replaces the book before it, but would be withdrawn as soon as it came.
                command = replace(command, asks=as_asks({}), bids=as_bids({}), last_leg_seq=None)
            elif now_ms > book.came_ms:
                command = replace(command, age_ms=now_ms - book.came_ms)
            commands.append(command)
            skipped += book.skipped
        if service.is_remote:
            self._ahead_bytes += sum(len(book.data) for book in books)
        if skipped:
            service.metrics.skipped_books(self._maker.name).inc(skipped)
        service.tell_each(commands, partial(self._refused_by_engine, books))

    def _refused_by_engine(self, books: list[Read], index: int, refusal: Refusal) -> None:
        book = books[index]
        self._service.tell(book.source.refusal_of(book.command.symbol, book.data, refusal))
        for source, data in (*(book.replaced or ()), (book.source, book.data)):
            source.answer(data, refusal)

    async def _pass_refusals(self) -> None:
        """Those at the front, if any, once the leader has answered for the books before them."""
        telling = self._telling
        await self.wait_for_leader()
        while telling and isinstance(entry := telling[0], Refused):
            if entry.command and not entry.is_told:
                entry.is_told = True
                self._service.tell(entry.command)
                await self.wait_for_leader()
            async with self._turn:
                entry.source.answer(entry.data, entry.error)
            telling.popleft()
        self._turn.put_off(self._go_on)

    def _finish(self) -> None:
        since_ms, self._telling_since_ms = self._telling_since_ms or 0, None
        for on_told in self._after_telling:
            on_told()
        self._progress.set()
        if self._waiting_since_ms is None:
            self._service.waiting_books.pop(self._maker.name, None)
        if self._is_behind and not self._was_overdue:
            was_quick = 2 * (monotonic_ms() - since_ms) < self._service.limits.book_lag_ms
            if was_quick or self._waiting_since_ms is None:
                self._is_behind = self._is_overdue = False
                self._service.tell(BooksBehind((self._maker.name,), self._number, False))

    def _check_lag(self) -> None:
        """The timer is moved when it fires, rather than with every book."""
        self._timer, lag_ms = None, self._service.limits.book_lag_ms
        if began := [ms for ms in (self._telling_since_ms, self._unread_since_ms) if ms]:
            if (left_ms := min(began) + lag_ms - monotonic_ms()) <= 0:
                self._fall_behind()
                left_ms = lag_ms
            # The operator may lower the limit meanwhile.
            seconds = min(left_ms / 1000, 1)
            self._timer = asyncio.get_running_loop().call_later(seconds, self._check_lag)

    def _fall_behind(self) -> None:
        if not self._is_behind:
            self._is_behind = True
            self._service.metrics.fell_behind(self._maker.name).inc()
            self._service.tell(BooksBehind((self._maker.name,), self._number, True))
        self._begin_telling()

    def _is_long_held(self) -> bool:
        return monotonic_ms() - (self._waiting_since_ms or 0) > _BRIEF_MS

    def _begin_telling(self) -> None:
        """However much is unread."""
        self._is_overdue = True
        if self._telling_since_ms is None and self._release():
            self._turn.put_off(self._go_on)
