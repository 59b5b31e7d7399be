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
                members: dict[str, object] = {}
                try:
                    maker.spend(maker.messages)
                    members = decode(data, BOOK_BYTES)
                    answer = service.run(Book.read(members).command(maker.name, session.number))
                    if isinstance(answer, Refusal):
                        raise answer
                except Exception as error:
                    if symbol := _symbol(members, data):
                        service.run(BookRefused(maker.name, symbol))
                    session.link.send(session.error(data, error))
                # A parsed book can be large, and must not be kept while the maker is silent.
                del members
    finally:
        service.run(PublisherLeft(maker.name, session.number))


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
