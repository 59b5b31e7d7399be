"""A maker publishes its books."""

import re

from hub.channels.decode import decode
from hub.channels.envelopes import maker_error
from hub.channels.inbound import Book
from hub.channels.session import Channel, Session
from hub.engine.commands import BookRefused, PublisherLeft
from hub.errors import Refusal
from hub.limits import BOOK_BYTES, SYMBOL_CHARS

# Finds the symbol even in a message that is broken, or that was refused unread.
_SYMBOL = re.compile(rb'"symbol"\s{0,64}:\s{0,64}"([^"]{1,%d})"' % (2 * SYMBOL_CHARS), re.I)


async def serve(session: Session) -> None:
    maker, service = session.partner, session.service
    try:
        while (data := await session.link.receive()) is not None:
            async with maker.turn:
                try:
                    maker.spend(maker.messages)
                    book = Book.read(decode(data, BOOK_BYTES))
                    answer = service.run(book.command(maker.name, session.number))
                    if isinstance(answer, Refusal):
                        raise answer
                except Exception as error:
                    if found := _SYMBOL.search(data):
                        symbol = found[1].decode(errors="replace").replace("\\/", "/").strip()
                        service.run(BookRefused(maker.name, symbol))
                    session.link.send(session.error(data, error))
    finally:
        service.run(PublisherLeft(maker.name, session.number))


CHANNEL = Channel("maker/orderbook/set", "maker", serve, maker_error)
