"""A maker publishes its books."""

import json
import re
from contextlib import suppress

from hub.channels.decode import decode, fold
from hub.channels.envelopes import maker_error
from hub.channels.inbound import Book
from hub.channels.session import Channel, Session
from hub.engine.commands import BookRefused, PublisherLeft
from hub.errors import Refusal
from hub.limits import BOOK_BYTES, SYMBOL_CHARS

# Finds the symbol even in a message that is broken, or that was refused unread.
_SYMBOL = re.compile(rb'"symbol"\s{0,64}:\s{0,64}("[^"]{1,%d}")' % (2 * SYMBOL_CHARS), re.I)


async def serve(session: Session) -> None:
    maker, service = session.partner, session.service
    try:
        while (data := await session.link.receive()) is not None:
            async with maker.turn:
                error = _publish(session, data)
            if error is not None:
                # So that errors come in the order of their messages, wherever the engine is.
                with suppress(Refusal):
                    await service.catch_up(maker.name)
                session.link.send(error)
    finally:
        service.tell(PublisherLeft(maker.name, session.number))


def _publish(session: Session, data: bytes) -> bytes | None:
    """The envelope, if the book cannot be read. If the engine refuses it, that is sent later."""
    maker = session.partner
    members: dict[str, object] = {}
    try:
        maker.spend(maker.messages)
        members = decode(data, BOOK_BYTES)
        command = Book.read(members).command(maker.name, session.number)
    except Exception as error:
        return _refuse(session, _symbol(members, data), data, error)
    session.service.tell(
        command, lambda refusal: session.link.send(_refuse(session, command.symbol, data, refusal))
    )
    return None


def _refuse(session: Session, symbol: str | None, data: bytes, error: Exception) -> bytes:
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
            return str(json.loads(found[1])).strip()
    return None


CHANNEL = Channel("maker/orderbook/set", "maker", serve, maker_error)
