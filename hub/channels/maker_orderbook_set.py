"""A maker publishes its books."""

from hub.channels.shared.publisher import Publisher, withdraw_books
from hub.channels.shared.session import Channel, Session
from hub.messages.envelopes import maker_error


async def serve(session: Session) -> None:
    publisher = Publisher(session)
    try:
        while await session.link.deliver(publisher.take, publisher.note_drained):
            await publisher.wait_for_room()
    finally:
        publisher.leave()
    await publisher.answer_close()


CHANNEL = Channel(
    "maker/orderbook/set",
    "maker",
    serve,
    maker_error,
    takes_commands=True,
    on_silent=withdraw_books,
)
