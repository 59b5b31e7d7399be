"""A maker publishes its books."""

import json
import re
from contextlib import suppress
from weakref import WeakValueDictionary

from hub.channels.decode import decode, fold
from hub.channels.envelopes import maker_error
from hub.channels.inbound import Book
from hub.channels.session import Channel, Partner, Session
from hub.channels.snapshots import Snapshots
from hub.engine.commands import BookRefused, PublisherLeft
from hub.errors import Refusal
from hub.limits import BOOK_BYTES, BOOKS_IN_FLIGHT_BYTES, SYMBOL_CHARS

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

    def take(data: bytes) -> bool:
        nonlocal ahead_bytes, error
        error = publisher.publish(data)
        ahead_bytes += len(data)
        return error is None and ahead_bytes <= BOOKS_IN_FLIGHT_BYTES

    try:
        while await session.link.deliver(take):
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


class Publisher:
    def __init__(self, session: Session) -> None:
        self._session = session
        self._snapshots = _snapshots.setdefault(session.partner, Snapshots())

    def publish(self, data: bytes) -> bytes | None:
        """The envelope, if the book cannot be read. If the engine refuses it, that comes later."""
        session, maker = self._session, self._session.partner
        members: dict[str, object] = {}
        try:
            maker.spend(maker.messages)
            command = self._snapshots.command(data, maker.name, session.number)
            if command is None:
                members = decode(data, BOOK_BYTES)
                command = Book.read(members).command(maker.name, session.number)
        except Exception as error:
            return self._refuse(_symbol(members, data), data, error)
        symbol = command.symbol
        session.service.tell(
            command, lambda refusal: session.link.send(self._refuse(symbol, data, refusal))
        )
        return None

    def _refuse(self, symbol: str | None, data: bytes, error: Exception) -> bytes:
        session = self._session
        if symbol:
            session.service.tell(BookRefused(session.partner.name, symbol))
        return session.error(data, error)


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
