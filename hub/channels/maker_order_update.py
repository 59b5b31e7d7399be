"""A maker reports what it did with its legs."""

from hub.channels.shared.pipeline import Entry, Pipeline
from hub.channels.shared.session import Channel, Session
from hub.engine.commands import ReportExecution
from hub.messages.envelopes import maker_error
from hub.messages.execution_report import ExecutionReport, bare_fill


def _read(session: Session, entry: Entry) -> ReportExecution:
    maker = session.partner
    report = bare_fill(entry.data, maker.name)
    if report is None:
        report = ExecutionReport.read(entry.members()).command(maker.name)
    # The hub is waiting for a report on an open leg, so never turns one away for its rate.
    if not session.service.is_awaited(report):
        maker.spend(maker.reserve)
    return report


CHANNEL = Channel(
    "maker/order/get/update",
    "maker",
    lambda session: Pipeline(session, _read).serve(),
    maker_error,
    short_path="order/get/update",
    takes_commands=True,
)
