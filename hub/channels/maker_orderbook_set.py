"""A maker publishes its books."""

import json
import re
from contextlib import suppress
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

# Finds the symbol even in a message that is broken, or that was refused unread.
# A character takes up to 12 bytes, as two \u escapes.
_SYMBOL = re.compile(
    rb'"symbol"\s{0,64}:\s{0,64}("(?:[^"\\]|\\.){1,%d}+")' % (12 * SYMBOL_CHARS), re.I
)
# A maker's connections share one memory, and so its ceiling. It goes with the last of them.
_snapshots: WeakValueDictionary[Partner, Snapshots] = WeakValueDictionary()


async def serve(session: Session) -> None:
    maker, service, publisher = session.partner, session.service, Publisher(session)
    ahead_bytes = 0
    error: bytes | None = None
    put_off: bytes | None = None

    def take(data: bytes) -> bool:
        nonlocal ahead_bytes, error, put_off
        # No book overtakes one that is being read, even on another connection.
        if len(data) > LONG_BOOK_BYTES or maker.long_books.in_line:
            put_off, session.link.is_mid_message = data, True
            return False
        error = publisher.publish(data)
        ahead_bytes += len(data)
        return error is None and ahead_bytes <= BOOKS_IN_FLIGHT_BYTES

    try:
        while await session.link.deliver(take):
            if put_off is not None:
                error = await publisher.publish_in_turn(put_off)
                put_off, session.link.is_mid_message = None, False
            # On a gateway this keeps errors in order, and a flood from outrunning the leader.
            ahead_bytes = 0
            with suppress(Refusal):
                await service.catch_up(maker.name)
            if error is not None:
                session.link.send(error)
    finally:
        _withdraw_books(session)


def _withdraw_books(session: Session) -> None:
    session.service.tell(PublisherLeft(session.partner.name, session.number))


class _Unread(NamedTuple):
    symbol: str | None
    error: Exception


class Publisher:
    def __init__(self, session: Session) -> None:
        self._session = session
        self._snapshots = _snapshots.setdefault(session.partner, Snapshots())

    def publish(self, data: bytes) -> bytes | None:
        """The envelope, if the book cannot be read. If the engine refuses it, that comes later."""
        return self._tell(data, self._admit(data) or self._read(data))

    async def publish_in_turn(self, data: bytes) -> bytes | None:
        """The same, behind the maker's long books, and reading it on a thread if it is one."""
        maker, jobs = self._session.partner, self._session.partner.long_books
        arrived_ms = monotonic_ms()
        async with jobs.turn():
            if len(data) <= LONG_BOOK_BYTES:
                read = self._admit(data) or self._read(data)
            else:
                read = self._admit(data) or await jobs.run(lambda: _sorted(self._read(data)))
            async with maker.turn:
                if isinstance(read, PublishBook):
                    read = replace(read, age_ms=monotonic_ms() - arrived_ms)
                return self._tell(data, read)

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
