"""A maker's books that have been read, while more of them wait to be.

The engine hears of none until the reading has caught up, and then only of the newest for each
symbol. Meanwhile the book that the engine has is out of date. So a new order first has its
market's waiting books told, and other orders pass that maker over. If catching up takes too long,
the maker is left out of routing until it is done.
"""

import asyncio
from collections.abc import Callable

from msgspec.structs import replace

from hub.channels.shared.book_order import BookOrder
from hub.channels.shared.book_pile import Entry, Pile, Read, Refused, Spellings
from hub.channels.shared.book_teller import BookTeller
from hub.channels.shared.delta_bases import DeltaBases
from hub.channels.shared.session import Session
from hub.engine.commands import BooksBehind
from hub.errors import Code, Refusal
from hub.limits import BOOK_BACKLOG_BYTES
from hub.service.clock import monotonic_ms

# Told between two looks at whether the maker's turn is over.
_BOOKS_AT_ONCE = 10
# A book that has waited for no longer is as good as still on the wire. A gateway, which cannot be
# asked before each order, then begins to tell, however much is unread.
_BRIEF_MS = 20
_MAY_BE_OLD = (
    "this book is part of a burst that began before another connection's book for its market; "
    "send it again after a pause, or on a new connection"
)


class BookBacklog:
    """All of a maker's connections share one, so that their books stay in order."""

    def __init__(self, session: Session) -> None:
        self._service, self._maker, self._number = session.service, session.partner, session.number
        self._turn = session.partner.book_turn
        self.bases = DeltaBases()
        self.teller = BookTeller(session)
        self._spellings = Spellings(session.service, session.partner.name)
        self.order = BookOrder(self._spellings)
        # Whatever has more to be read, with when it began to, oldest first.
        self._reading: dict[object, int] = {}
        self._caught_up_ms = self._released_ms = 0
        # New books join the one pile, while the other is told.
        self.waiting: Pile | None = None
        self._telling: Pile | None = None
        # Held only so that it is not collected.
        self._task: asyncio.Task[None] | None = None
        self._progress = asyncio.Event()
        self._timer: asyncio.TimerHandle | None = None
        self._is_behind = False
        # Whether what waits is to be told however much is unread; and whether that was so.
        self._is_overdue = self._was_overdue = False

    def has_room(self) -> bool:
        return self.waiting is None or self.waiting.size_bytes <= BOOK_BACKLOG_BYTES

    async def wait_for(self, condition: Callable[[], bool]) -> None:
        """It is asked again whenever some books have been told."""
        while not condition():
            self._progress.clear()
            await self._progress.wait()

    def note_reading(self, reader: object, now_ms: int) -> Pile:
        """Nothing more is told until it has `caught_up`. Returns the pile that books now join."""
        self._reading.setdefault(reader, now_ms)
        if self.waiting is None:
            self.waiting, self._caught_up_ms = Pile(self._spellings, now_ms), now_ms
            self._spellings.refresh()
            self._service.waiting_books[self._maker.name] = self
            if self._timer is None:
                self._check_lag()
        assert self.waiting is not None
        return self.waiting

    def add(self, entry: Entry, stamp: int) -> bool:
        """Returns whether there is room for more."""
        assert self.waiting is not None
        self.waiting.add(self._in_order(entry, stamp) if self.order.now else entry)
        if self._service.is_remote and monotonic_ms() - self.waiting.since_ms > _BRIEF_MS:
            self._begin_telling()
        if self.waiting.size_bytes > BOOK_BACKLOG_BYTES:
            self._fall_behind()
            return False
        return True

    def caught_up(self, reader: object) -> None:
        """In the maker's turn. Tells what waits, at once as far as that turn allows."""
        self._reading.pop(reader, None)
        if self.order.now and not self._reading:
            self.order.settle()
        if self._release():
            self._tell_some()

    def tell_now(self, market: str) -> None:
        for entry in self._untold(market):
            if isinstance(entry, Read):
                self.teller.tell_books([entry])
            else:
                self.teller.tell_refusal(entry)

    def has_replaced(self, market: str) -> bool:
        oldest = self._telling or self.waiting
        is_late = oldest is not None and oldest.since_ms < monotonic_ms() - _BRIEF_MS
        return is_late and bool(self._untold(market))

    def _in_order(self, entry: Entry, stamp: int) -> Entry:
        """Only the engine knows for sure whether a later book was for the same market."""
        if entry.command is None:
            return entry
        symbol, source = entry.command.symbol, entry.source
        newer = self.order.newer_than(symbol, stamp)
        is_moved = source.is_open and not all(each.is_open for each in newer.values())
        if is_moved and isinstance(entry, Read):
            # The maker may have moved the symbol here since, and then must not be left unaware.
            error = Refusal(Code.RATE_LIMITED, _MAY_BE_OLD)
            entry = Refused(source, entry.data, source.refusal_of(symbol, entry.data, error), error)
        assert entry.command is not None
        if symbol not in newer and (
            isinstance(entry, Read) or entry.command.withdraws_book(self._maker.settings.execution)
        ):
            self.order.note(symbol, stamp, source)
        if newer:
            command = replace(entry.command, newer_symbols=tuple(newer))
            entry = replace(entry, command=command)
            if isinstance(entry, Read):
                entry.skipped = int(symbol in newer)
        return entry

    def _untold(self, market: str) -> list[Entry]:
        piles = filter(None, (self._telling, self.waiting))
        return [entry for pile in piles for entry in pile.untold(market)]

    def _release(self) -> bool:
        """Begin to tell what waits, if its time has come."""
        if self._telling or self.waiting is None:
            return False
        now_ms = monotonic_ms()
        # Many busy connections may never all be quiet at once, though none has waited for long.
        if not self._reading or (
            self.waiting.since_ms < now_ms - _BRIEF_MS <= next(iter(self._reading.values()))
        ):
            self._was_overdue, self._caught_up_ms = False, now_ms
        elif self._is_overdue:
            self._was_overdue = True
        else:
            return False
        self._is_overdue, self._telling, self._released_ms = False, self.waiting, now_ms
        if not self._service.is_remote:
            # From now on it is as good as told, since an order takes out what it needs.
            self._telling.since_ms = now_ms
        self.waiting = Pile(self._spellings, now_ms) if self._reading else None
        return True

    def _go_on(self) -> None:
        if self._telling:
            with self._turn:
                self._tell_some()

    def _tell_some(self) -> None:
        """Whatever it leaves, it sees to it that `_go_on` is called for."""
        assert self._telling is not None
        entries, teller = self._telling.entries, self.teller
        while entries:
            if not teller.has_room():
                self._task = asyncio.create_task(self._go_on_with_room())
                return
            if books := self._telling.take_books(_BOOKS_AT_ONCE):
                teller.tell_books(books)
            else:
                _, refused = entries.popitem(last=False)
                assert isinstance(refused, Refused)
                teller.tell_and_answer(refused)
            if entries and self._turn.has_run_out():
                self._turn.put_off(self._go_on)
                return
        self._finish(self._telling)
        if self._release():
            self._turn.put_off(self._go_on)

    async def _go_on_with_room(self) -> None:
        await self.teller.wait_for_room()
        self._turn.put_off(self._go_on)

    def _finish(self, told: Pile) -> None:
        self._telling = None
        for on_told in told.after:
            on_told()
        self._progress.set()
        if self.waiting is None:
            self._service.waiting_books.pop(self._maker.name, None)
        if self._is_behind and not self._was_overdue:
            now_ms, lag_ms = monotonic_ms(), self._service.limits.book_lag_ms
            was_quick = (
                2 * (now_ms - self._released_ms) < lag_ms and now_ms - told.since_ms < lag_ms
            )
            if was_quick or self.waiting is None:
                self._is_behind = self._is_overdue = False
                self._service.tell(BooksBehind((self._maker.name,), self._number, False))

    def _check_lag(self) -> None:
        """The timer is moved when it fires, rather than with every book."""
        self._timer, lag_ms = None, self._service.limits.book_lag_ms
        began = [self._telling.since_ms] if self._telling else []
        began += [self._caught_up_ms] if self.waiting else []
        if began:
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

    def _begin_telling(self) -> None:
        """However much is unread."""
        self._is_overdue = True
        if self._release():
            self._turn.put_off(self._go_on)
