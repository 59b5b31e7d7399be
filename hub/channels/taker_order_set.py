"""A taker sends orders, and may send update requests in the same ordered stream."""

from hub.channels.decode import fold
from hub.channels.envelopes import order_error
from hub.channels.fields import is_zero
from hub.channels.inbound import NewOrder
from hub.channels.pipeline import Entry
from hub.channels.session import Channel, Session
from hub.channels.taker_order_update import latest_report, read_request, serve_taker
from hub.engine.commands import Request


def _read(session: Session, members: dict[str, object], entry: Entry) -> Request:
    update_type = fold(members, {"updatetype": "updateType"}).get("updateType")
    if update_type is not None and not is_zero(update_type):
        return read_request(session, members, entry)
    taker = session.partner
    taker.spend(taker.messages)
    return NewOrder.read(members).command(taker.name)


CHANNEL = Channel(
    "taker/order/set",
    "taker",
    lambda session: serve_taker(session, _read),
    order_error,
    latest_seq=latest_report,
)
