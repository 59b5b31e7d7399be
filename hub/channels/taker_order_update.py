"""A taker asks about its orders, amends and cancels them, and with `?since=` hears of changes."""

from hub.channels.shared.pipeline import Entry, Pipeline, Reader
from hub.channels.shared.report_stream import ReportStream
from hub.channels.shared.session import Channel, Session
from hub.engine.commands import AskOrder, OrderRequest
from hub.messages.envelopes import update_error
from hub.messages.inbound import update_request
from hub.service.backend import Backend


def read_request(session: Session, members: dict[str, object], entry: Entry) -> OrderRequest:
    taker = session.partner
    entry.envelope = update_error
    entry.asked = update_request(members)
    command = entry.asked.command(taker.name)
    if not (isinstance(command, AskOrder) and command.cancel):
        taker.spend(taker.messages)
    elif not session.service.is_awaited(command):
        taker.spend(taker.reserve)
    return command


def _read(session: Session, entry: Entry) -> OrderRequest:
    return read_request(session, entry.members(), entry)


async def serve_taker(session: Session, read: Reader) -> None:
    if session.since is None:
        await Pipeline(session, read).serve()
    else:
        reports = ReportStream(session, session.since)
        async with session.alongside(reports.run()):
            await Pipeline(session, read, reports).serve()


def latest_report(service: Backend, taker: str) -> int:
    return service.reports(taker).latest


CHANNEL = Channel(
    "taker/order/set/update",
    "taker",
    lambda session: serve_taker(session, _read),
    update_error,
    short_path="order/set/update",
    latest_seq=latest_report,
    takes_commands=True,
)
