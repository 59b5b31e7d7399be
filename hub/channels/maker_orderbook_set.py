"""A maker publishes its books."""

import asyncio
import json
import re
from collections import deque
from contextlib import AsyncExitStack, suppress
from functools import partial
from typing import NamedTuple
from weakref import WeakValueDictionary

from msgspec.structs import replace

from hub.arrivals import monotonic_ms
from hub.channels.decode import decode, fold
from hub.channels.envelopes import maker_error
from hub.channels.inbound import Book
from hub.channels.session import Channel, Partner, Session
from hub.channels.snapshots import Snapshots
from hub.engine.commands import BookRefused, PublishBook, PublisherLeft
from hub.errors import Refusal
from hub.limits import (
    BOOK_BYTES,
    BOOKS_IN_FLIGHT_BYTES,
    LONG_BOOK_BYTES,
    MERGED_LEVELS,
    SYMBOL_CHARS,
)
from hub.long_jobs import DEEP_BOOKS, MODEST_BOOKS

_MODEST_BYTES = 8 * LONG_BOOK_BYTES
# How long the line waits for bytes that have reached this machine, but cannot be decrypted yet.
_HALF_SENT_SECONDS = 1
# Finds the symbol even in a message that is broken, or that was refused unread.
# A character takes up to 12 bytes, as two \u escapes.
_SYMBOL = re.compile(
    rb'"symbol"\s{0,64}:\s{0,64}("(?:[^"\\]|\\.){1,%d}+")' % (12 * SYMBOL_CHARS), re.I
)
# A maker's connections share one memory, and so its ceiling. It goes with the last of them.
_snapshots: WeakValueDictionary[Partner, Snapshots] = WeakValueDictionary()


async def serve(session: Session) -> None:
    link, line, publisher = session.link, session.partner.book_line, Publisher(session)
    ahead_bytes = 0
    error: bytes | None = None
    put_off: bytes | None = None

    def take(data: bytes) -> bool:
        nonlocal ahead_bytes, error, put_off
        if len(data) > LONG_BOOK_BYTES or line.length:
            put_off, link.is_mid_message = data, True
            return False
        error = publisher.publish(data)
        ahead_bytes += len(data)
        return error is None and ahead_bytes <= BOOKS_IN_FLIGHT_BYTES

    try:
        while await link.deliver(take):
            ahead_bytes = 0
            if put_off is None:
                await _answer(session, error)
            else:
                await _publish_in_line(session, publisher, put_off)
                put_off = None
    finally:
        _withdraw_books(session)


async def _publish_in_line(session: Session, publisher: "Publisher", first: bytes) -> None:
    """And then those behind it that came before another connection's next book did."""
    link, line, began_ms = session.link, session.partner.book_line, monotonic_ms()
    data: bytes | None = first
    # Its standing books must not wait for the reading to be withdrawn.
    link.on_lost = partial(_withdraw_books, session)
    if link.is_gone:
        link.on_lost()
    async with line.held(partial(session.watermark, session.partner.name)):
        while data is not None:
            link.is_mid_message = True
            error = await publisher.publish_late(data, began_ms)
            link.is_mid_message, data, began_ms = False, None, monotonic_ms()
            await _answer(session, error)
            with suppress(TimeoutError):
                async with asyncio.timeout(_HALF_SENT_SECONDS):
                    data = await link.receive(until=line.may_pass_on)
    link.on_lost = lambda: None


async def _answer(session: Session, error: bytes | None) -> None:
    # On a gateway this keeps errors in order, and a flood from outrunning the leader.
    with suppress(Refusal):
        await session.service.catch_up(session.partner.name)
    if error is not None:
        session.link.send(error)


def _withdraw_books(session: Session) -> None:
    session.service.tell(PublisherLeft(session.partner.name, session.number))


class _Unread(NamedTuple):
    symbol: str | None
    error: Exception


class Publisher:
    def __init__(self, session: Session) -> None:
        self._session = session
        self._snapshots = _snapshots.setdefault(session.partner, Snapshots())
        # For each spell in which the connection was not read: the bytes that had come by its end,
        # and when it began. Those are taken to have come then.
        self._spells: deque[tuple[int, int]] = deque()

    def publish(self, data: bytes) -> bytes | None:
        """The envelope, if the book cannot be read. If the engine refuses it, that comes later."""
        read = self._admit(data) or self._read(data)
        if self._spells and (came_ms := self._came_ms()):
            read = self._dated(read, came_ms)
        return self._tell(data, read)

    async def publish_late(self, data: bytes, taken_ms: int) -> bytes | None:
        """The same, for a book that has waited or is long. A long one is read on a thread."""
        maker, link = self._session.partner, self._session.link
        read: PublishBook | _Unread | None = self._admit(data)
        async with AsyncExitStack() as long_turn:
            if read is None and len(data) > LONG_BOOK_BYTES:
                await long_turn.enter_async_context(maker.long_books.turn())
                threads = MODEST_BOOKS if len(data) <= _MODEST_BYTES else DEEP_BOOKS
                read = await maker.long_books.run(threads, lambda: _sorted(self._read(data)))
            async with maker.turn:
                read = self._dated(read or self._read(data), self._came_ms() or taken_ms)
                error = self._tell(data, read)
        self._spells.append((link.arrived_bytes(), taken_ms))
        return error

    def _came_ms(self) -> int | None:
        """Of the message in hand, if it came during one of the spells."""
        spells = self._spells
        while spells and spells[0][0] <= self._session.link.earlier_bytes:
            spells.popleft()
        return spells[0][1] if spells else None

    def _dated(self, read: PublishBook | _Unread, came_ms: int) -> PublishBook | _Unread:
        if isinstance(read, _Unread):
            return read
        if self._session.link.is_gone:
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
            if command := self._snapshots.command(data, maker, connection):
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


CHANNEL = Channel(
    "maker/orderbook/set",
    "maker",
    serve,
    maker_error,
    takes_commands=True,
    on_silent=_withdraw_books,
)
