"""A maker publishes its books."""

from hub.channels.shared.publisher import Publisher
from hub.channels.shared.session import Channel, Session
from hub.engine.commands import PublisherLeft
from hub.limits import LONG_BOOK_BYTES
from hub.messages.envelopes import maker_error


async def serve(session: Session) -> None:
    link, queue, publisher = session.link, session.partner.book_queue, Publisher(session)
    error: bytes | None = None
    is_queued = False

    def take(data: bytes) -> bool:
        nonlocal error, is_queued
        if is_queued := bool(queue.books) or len(data) > LONG_BOOK_BYTES:
            publisher.enqueue(data)
            return queue.has_room()
        error = publisher.publish(data)
        return error is None and not publisher.is_far_ahead

    try:
        while await link.deliver(take):
            await (queue.wait_for(queue.has_room) if is_queued else publisher.answer(error))
    finally:
        _withdraw_books(session)
    await queue.wait_for(lambda: not link.unfinished)


def _withdraw_books(session: Session) -> None:
    session.service.tell(PublisherLeft(session.partner.name, session.number))


CHANNEL = Channel(
    "maker/orderbook/set",
    "maker",
    serve,
    maker_error,
    takes_commands=True,
    on_silent=_withdraw_books,
)
