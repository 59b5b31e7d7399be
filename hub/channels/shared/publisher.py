"""From one connection's messages to the books, or the refusals, that the engine is told of."""

import json
import re
from contextlib import AsyncExitStack, suppress
from functools import partial
from typing import NamedTuple
from weakref import WeakValueDictionary

from hub.channels.shared.book_backlog import BookBacklog
from hub.channels.shared.book_pile import Pile, Read, Refused
from hub.channels.shared.session import Partner, Session
from hub.engine.commands import BookRefused, PublisherLeft
from hub.errors import Refusal, SnapshotNeeded
from hub.limits import BOOK_BYTES, LONG_BOOK_BYTES, SYMBOL_CHARS
from hub.messages.books import Publication, read_plainly, read_quickly
from hub.messages.decode import decode, fold
from hub.net.long_jobs import DEEP_BOOKS, MODEST_BOOKS
from hub.service.backend import Backend
from hub.service.clock import monotonic_ms

_MODEST_BYTES = 8 * LONG_BOOK_BYTES
# These find their members even in a message that is broken, or that was refused unread.
# A character takes up to 12 bytes, as two \u escapes.
_SYMBOL = re.compile(
    rb'"symbol"\s{0,64}:\s{0,64}("(?:[^"\\]|\\.){1,%d}+")' % (12 * SYMBOL_CHARS), re.I
)
_DELTA = re.compile(rb'"delta"\s{0,64}:\s{0,64}"?true', re.I)
# Each goes with the last of its maker's connections.
_backlogs: WeakValueDictionary[tuple[Backend, Partner], BookBacklog] = WeakValueDictionary()


class _Unread(NamedTuple):
    symbol: str | None
    error: Exception


class Publisher:
    def __init__(self, session: Session) -> None:
        self._session, self._link, self._maker = session, session.link, session.partner
        self._queue = session.partner.book_queue
        key = session.service, session.partner
        self._backlog = _backlogs.setdefault(key, BookBacklog(session))
        self._backlog.order.links.add(session.link)
        session.link.on_data = self._note_data
        # That answer tells the maker that it may publish these symbols elsewhere, on any node.
        session.link.holds_close_answer = True
        session.link.take_turns_with(session.partner.book_turn)
        self.has_left = False
        self._is_new = True
        # Until it has caught up: the pile that its messages join, and when they began to come.
        self._is_reading = False
        self._pile: Pile | None = None
        self._came_ms = 0

    @property
    def is_open(self) -> bool:
        return self._link.open

    def take(self, data: bytes) -> bool:
        """Returns whether it can take more at once."""
        backlog = self._backlog
        if self._pile is None or self._pile is not backlog.waiting:
            self._join_pile()
        stamp = backlog.order.now and backlog.order.bursts[self._link]
        if not self._queue.books and len(data) <= LONG_BOOK_BYTES:
            return self._add(data, self._admit(data) or self._read(data), self._came_ms, stamp)
        self._link.put_off()
        backlog.note_reading(self._queue, came_ms := monotonic_ms())
        take_late = partial(self._take_late, data, self._admit(data), came_ms, stamp)
        self._queue.add(len(data), take_late)
        return self._queue.has_room()

    def note_drained(self) -> None:
        self._is_reading, self._pile = False, None
        self._backlog.order.end(self._link)
        self._backlog.caught_up(self)

    async def wait_for_room(self) -> None:
        await self._queue.wait_for(self._queue.has_room)
        await self._backlog.wait_for(self._backlog.has_room)

    def leave(self) -> None:
        self.has_left = True
        self._backlog.order.links.discard(self._link)
        self._link.on_data = lambda: None
        self._backlog.bases.forget_all(self._session.number)
        withdraw_books(self._session)
        with self._maker.book_turn:
            self.note_drained()

    async def answer_close(self) -> None:
        """Not if the leader is out of reach. This node then ends all its connections."""
        await self._backlog.wait_for(lambda: not self._link.unfinished)
        with suppress(Refusal):
            await self._session.service.catch_up(self._maker.name)
            # A book that the leader has refused is only now being withdrawn.
            await self._session.service.catch_up(self._maker.name)
            self._link.answer_close()

    def refusal_of(self, symbol: str, data: bytes, error: Exception) -> BookRefused:
        """A book that has missed a change is one that its maker never offered."""
        had_deltas = self._backlog.bases.forget(self._session.number, symbol)
        is_delta = isinstance(error, SnapshotNeeded) or bool(_DELTA.search(data))
        return BookRefused(self._maker.name, symbol, has_gap=had_deltas or is_delta)

    def answer(self, data: bytes, error: Exception) -> None:
        self._link.send(self._session.error(data, error))

    def _note_data(self) -> None:
        """The link may now wait in line for a while, which is lag as well."""
        if not self._is_reading:
            self._is_reading, self._came_ms = True, monotonic_ms()
            self._backlog.order.begin(self._link, is_new=self._is_new)
            self._backlog.note_reading(self, self._came_ms)

    def _join_pile(self) -> None:
        if self._pile is None:
            # What came with the handshake was there before anyone listened for it.
            self._note_data()
        else:
            self._came_ms = monotonic_ms()
        self._is_new, self._pile = False, self._backlog.waiting
        assert self._pile is not None
        self._link.put_off()
        self._pile.after.append(self._link.unfinished.popleft)

    async def _take_late(
        self, data: bytes, refused: _Unread | None, came_ms: int, stamp: int
    ) -> None:
        maker, backlog = self._maker, self._backlog
        read: Publication | _Unread | None = refused
        await backlog.wait_for(backlog.has_room)
        async with AsyncExitStack() as long_turn:
            if read is None and len(data) > LONG_BOOK_BYTES:
                await long_turn.enter_async_context(maker.long_books.turn())
                threads = MODEST_BOOKS if len(data) <= _MODEST_BYTES else DEEP_BOOKS
                read = await maker.long_books.run(threads, partial(self._read, data))
                # By this, a leader can tell how long the book then takes to reach it.
                await backlog.teller.wait_for_leader()
            async with maker.book_turn:
                self.has_left |= not self._link.open
                backlog.note_reading(self._queue, came_ms).after.append(
                    self._link.unfinished.popleft
                )
                self._add(data, read or self._read(data), came_ms, stamp)
                if len(self._queue.books) == 1:
                    backlog.caught_up(self._queue)

    def _admit(self, data: bytes) -> _Unread | None:
        try:
            self._maker.spend(self._maker.messages)
        except Refusal as refusal:
            return _Unread(_symbol({}, data), refusal.with_traceback(None))
        return None

    def _read(self, data: bytes) -> Publication | _Unread:
        maker, connection = self._maker.name, self._session.number
        members: dict[str, object] = {}
        try:
            if read := read_quickly(data, maker, connection):
                return read
            members = decode(data, BOOK_BYTES)
            return read_plainly(members, maker, connection)
        except Refusal as refusal:
            # A new one, which does not keep alive all that had been parsed.
            return _Unread(_symbol(members, data), Refusal(refusal.code, refusal.reason))
        except Exception as error:
            return _Unread(_symbol(members, data), error)

    def _add(self, data: bytes, read: Publication | _Unread, came_ms: int, stamp: int) -> bool:
        backlog = self._backlog
        if type(read) is Publication:
            try:
                if self.has_left or (read.seq is None and not backlog.bases.size):
                    return backlog.add(Read(self, data, read.command, came_ms), stamp)
                has_room = backlog.add(Read(self, data, backlog.bases.whole(read), came_ms), stamp)
                # A delta is short, but takes as long as the book that it changes.
                return has_room and not self._maker.book_turn.has_run_out()
            except Refusal as refusal:
                read = _Unread(read.command.symbol, refusal.with_traceback(None))
        assert isinstance(read, _Unread)
        command = self.refusal_of(read.symbol, data, read.error) if read.symbol else None
        return backlog.add(Refused(self, data, command, read.error), stamp)


def withdraw_books(session: Session) -> None:
    session.service.tell(PublisherLeft(session.partner.name, session.number))


def _symbol(members: dict[str, object], data: bytes) -> str | None:
    """A refused book's symbol, if it can be read."""
    with suppress(Refusal):
        if isinstance(symbol := fold(members, {"symbol": "symbol"}).get("symbol"), str):
            return symbol if len(symbol) <= SYMBOL_CHARS else None
    with suppress(ValueError):
        if found := _SYMBOL.search(data):
            text = str(json.loads(found[1])).strip()
            return text if len(text) <= SYMBOL_CHARS and text.isprintable() else None
    return None
