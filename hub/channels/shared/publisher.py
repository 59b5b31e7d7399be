"""From one connection's messages to the books, or the refusals, that the engine is told of."""

import json
import re
from contextlib import AsyncExitStack, suppress
from functools import partial
from typing import NamedTuple
from weakref import WeakValueDictionary

from msgspec.structs import replace

from hub.channels.shared.session import Partner, Session
from hub.engine.commands import BookRefused, PublishBook
from hub.errors import Refusal
from hub.limits import (
    BOOK_BYTES,
    BOOKS_IN_FLIGHT_BYTES,
    LONG_BOOK_BYTES,
    MERGED_LEVELS,
    SYMBOL_CHARS,
)
from hub.messages.decode import decode, fold
from hub.messages.inbound import Book
from hub.messages.snapshot_reader import SnapshotReader
from hub.net.long_jobs import DEEP_BOOKS, MODEST_BOOKS
from hub.service.clock import monotonic_ms

_MODEST_BYTES = 8 * LONG_BOOK_BYTES
# Finds the symbol even in a message that is broken, or that was refused unread.
# A character takes up to 12 bytes, as two \u escapes.
_SYMBOL = re.compile(
    rb'"symbol"\s{0,64}:\s{0,64}("(?:[^"\\]|\\.){1,%d}+")' % (12 * SYMBOL_CHARS), re.I
)
# A maker's connections share one memory, and so its ceiling. It goes with the last of them.
_readers: WeakValueDictionary[Partner, SnapshotReader] = WeakValueDictionary()


class _Unread(NamedTuple):
    symbol: str | None
    error: Exception


class Publisher:
    def __init__(self, session: Session) -> None:
        self._session = session
        self._reader = _readers.setdefault(session.partner, SnapshotReader())
        self._ahead_bytes = 0

    @property
    def is_far_ahead(self) -> bool:
        return self._ahead_bytes > BOOKS_IN_FLIGHT_BYTES

    def publish(self, data: bytes) -> bytes | None:
        """The envelope, if the book cannot be read. If the engine refuses it, that comes later."""
        return self._tell(data, self._admit(data) or self._read(data))

    def enqueue(self, data: bytes) -> None:
        """Publish it, and answer, after those in the maker's queue."""
        self._session.link.put_off()
        late = partial(self._publish_late, data, self._admit(data), monotonic_ms())
        self._session.partner.book_queue.add(len(data), late)

    async def answer(self, error: bytes | None) -> None:
        """On a gateway this keeps errors in order, and a flood from outrunning the leader."""
        self._ahead_bytes = 0
        with suppress(Refusal):
            await self._session.service.catch_up(self._session.partner.name)
        if error is not None:
            self._session.link.send(error)

    async def _publish_late(self, data: bytes, refused: _Unread | None, came_ms: int) -> None:
        session, maker = self._session, self._session.partner
        read: PublishBook | _Unread | None = refused
        try:
            async with AsyncExitStack() as long_turn:
                if read is None and len(data) > LONG_BOOK_BYTES:
                    await long_turn.enter_async_context(maker.long_books.turn())
                    threads = MODEST_BOOKS if len(data) <= _MODEST_BYTES else DEEP_BOOKS
                    read = await maker.long_books.run(threads, lambda: _sorted(self._read(data)))
                    # A leader adds the time since this to the book's age, for its way there.
                    await self.answer(None)
                async with maker.turn:
                    error = self._tell(data, self._dated(read or self._read(data), came_ms))
            if error is not None or self.is_far_ahead:
                await self.answer(error)
        except Exception as failure:
            # The maker's other connections must go on.
            session.fail(failure)
        session.link.unfinished.popleft()

    def _dated(self, read: PublishBook | _Unread, came_ms: int) -> PublishBook | _Unread:
        if isinstance(read, _Unread):
            return read
        if not self._session.link.open:
            # It still replaces the book before it, but would be withdrawn as soon as it came.
            return replace(read, asks={}, bids={}, last_leg_seq=None)
        return replace(read, age_ms=monotonic_ms() - came_ms)

    def _admit(self, data: bytes) -> _Unread | None:
        maker = self._session.partner
        try:
            maker.spend(maker.messages)
        except Refusal as refusal:
            return _Unread(_symbol({}, data), refusal)
        return None

    def _read(self, data: bytes) -> PublishBook | _Unread:
        maker, connection = self._session.partner.name, self._session.number
        members: dict[str, object] = {}
        try:
            if command := self._reader.command(data, maker, connection):
                return command
            members = decode(data, BOOK_BYTES)
            return Book.read(members).command(maker, connection)
        except Refusal as refusal:
            # A new one, which does not keep alive all that had been parsed.
            return _Unread(_symbol(members, data), Refusal(refusal.code, refusal.reason))
        except Exception as error:
            return _Unread(_symbol(members, data), error)

    def _tell(self, data: bytes, read: PublishBook | _Unread) -> bytes | None:
        session, symbol = self._session, read.symbol
        self._ahead_bytes += len(data)
        if isinstance(read, _Unread):
            return self._refuse(symbol, data, read.error)
        session.service.tell(
            read, lambda refusal: session.link.send(self._refuse(symbol, data, refusal))
        )
        return None

    def _refuse(self, symbol: str | None, data: bytes, error: Exception) -> bytes:
        session = self._session
        if symbol:
            session.service.tell(BookRefused(session.partner.name, symbol))
        return session.error(data, error)


def _sorted(read: PublishBook | _Unread) -> PublishBook | _Unread:
    """The engine sorts a deep book, which takes it little time only if that is done already."""
    if isinstance(read, _Unread) or max(len(read.asks), len(read.bids)) <= MERGED_LEVELS:
        return read
    asks, bids = ({price: side[price] for price in sorted(side)} for side in (read.asks, read.bids))
    return replace(read, asks=asks, bids=bids)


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
