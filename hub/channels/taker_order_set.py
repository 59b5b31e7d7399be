"""A taker sends orders, and may send update requests in the same ordered stream."""

from contextlib import suppress

from hub.channels.shared.pipeline import Entry
from hub.channels.shared.session import Channel, Session
from hub.channels.taker_order_update import latest_report, read_request, serve_taker
from hub.engine.commands import DISCONNECTED, FindOpenOrders, PlaceOrder, Request
from hub.errors import Refusal
from hub.messages.decode import fold
from hub.messages.envelopes import order_error
from hub.messages.fields import is_zero
from hub.messages.inbound import NewOrder
from hub.messages.plain_order import plain_terms


def _read(session: Session, entry: Entry) -> Request:
    taker, members = session.partner, {}
    if (terms := plain_terms(entry.data, taker.name)) is None:
        members = entry.members()
        update_type = fold(members, {"updatetype": "updateType"}).get("updateType")
        if update_type is not None and not is_zero(update_type):
            return read_request(session, members, entry)
    taker.spend(taker.messages)
    connection = session.number if session.cancel_on_disconnect else 0
    return PlaceOrder(terms or NewOrder.read(members).terms(taker.name), connection=connection)


async def _serve(session: Session) -> None:
    try:
        await serve_taker(session, _read)
    finally:
        if session.cancel_on_disconnect:
            # If the hub is stopping, it cancels them as it starts again.
            with suppress(Refusal):
                which = FindOpenOrders(session.partner.name, connection=session.number)
                await session.service.cancel_all(which, DISCONNECTED)


CHANNEL = Channel(
    "taker/order/set",
    "taker",
    _serve,
    order_error,
    latest_seq=latest_report,
    takes_commands=True,
)
