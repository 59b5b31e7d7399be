"""Settlement runs. A partner is shown only its own payments and positions."""

from collections import Counter
from collections.abc import Callable
from typing import Literal, TypeAlias

from typing_extensions import TypedDict

from hub.amounts import ONE, Amount, format_amount, format_value
from hub.engine.facts import settlement
from hub.engine.facts.settlement import OPERATOR, Mode
from hub.service.queries.settlement import Standing
from hub.web.views.common import share

PaymentStatus: TypeAlias = Literal["due", "sent", "part_paid", "paid", "cancelled"]

# `sent` and `paid` are totals so far. `sendable` is what its payer may send now, and is null for
# the payee. `reference` is the payer's own. `transfers` are the ledger's entries that stand.
Payment = TypedDict(
    "Payment",
    {
        "id": str,
        "runId": str,
        "from": str,
        "to": str,
        "asset": str,
        "amount": str,
        "sent": str,
        "paid": str,
        "remaining": str,
        "sendable": str | None,
        "status": PaymentStatus,
        "overdue": bool,
        "dueTime": int,
        "reference": str | None,
        "transfers": list[str],
    },
)


class RunPosition(TypedDict):
    """`net` is what it was owed at the cut-off, or below zero what it owed."""

    account: str
    asset: str
    net: str
    carried: str


class Netting(TypedDict):
    """`gross` is for paying each fill by itself. `net` counts money that is passed on only once."""

    asset: str
    gross: str
    grossPayments: int
    net: str
    payments: int
    saved: str
    savedShare: str | None


class Run(TypedDict):
    id: str
    reference: str
    mode: Mode
    status: Literal["open", "settled", "closed"]
    cutOff: int
    dueTime: int
    payments: list[Payment]
    positions: list[RunPosition]
    netting: list[Netting]


class Position(TypedDict):
    """`balance` is `deposited` and `unsettled`, plus `toReceive`, less `toPay`."""

    account: str
    asset: str
    balance: str
    deposited: str
    toPay: str
    toReceive: str
    unsettled: str


def position(record: Standing) -> Position:
    return {
        "account": record.account,
        "asset": record.asset,
        "balance": format_value(record.total),
        "deposited": format_value(record.deposited),
        "toPay": format_value(record.to_pay),
        "toReceive": format_value(record.to_receive),
        "unsettled": format_value(record.unsettled),
    }


class RunViewer:
    """`partner` is None for staff."""

    def __init__(
        self,
        run: settlement.Run,
        sendable: Callable[[settlement.RunPayment], Amount],
        partner: str | None,
        now_ms: int,
    ) -> None:
        self._run, self._sendable, self._partner, self._now_ms = run, sendable, partner, now_ms

    def visible(self) -> list[settlement.RunPayment]:
        return [p for p in self._run.payments if self._partner in (None, p.payer, p.payee)]

    def run(self, payments: list[Payment]) -> Run:
        """To a partner it is settled once its own payments are."""
        run, partner = self._run, self._partner
        is_paid = not any(each.remaining for each in self.visible())
        return {
            "id": str(run.run_id),
            "reference": run.terms.reference,
            "mode": run.mode,
            "status": "settled" if is_paid else "closed" if run.closed_ms else "open",
            "cutOff": run.cut_off_ms,
            "dueTime": run.due_ms,
            "payments": payments,
            "positions": [
                {
                    "account": each.account,
                    "asset": each.asset,
                    "net": format_value(each.net),
                    "carried": format_value(each.carried),
                }
                for each in run.positions
                if partner in (None, each.account)
            ],
            "netting": [] if partner else _netting(run),
        }

    def payment(self, record: settlement.RunPayment) -> Payment:
        run, is_payers = self._run, self._partner in (None, record.payer)
        # A confirmation's first entry is the payer's, and the operator has none.
        entry = record.payer == OPERATOR or not is_payers
        return {
            "id": str(record.payment_id),
            "runId": str(run.run_id),
            "from": record.payer,
            "to": record.payee,
            "asset": record.asset,
            "amount": format_amount(record.amount),
            "sent": format_amount(record.sent),
            "paid": format_amount(record.paid),
            "remaining": format_amount(0 if run.closed_ms else record.remaining),
            "sendable": (format_amount(self._sendable(record)) if is_payers else None),
            "status": _status(run, record),
            "overdue": run.is_overdue(record, self._now_ms),
            "dueTime": run.due_ms,
            "reference": record.reference or None,
            "transfers": [
                str(each.transfer_id + entry)
                for each in record.confirmations
                if not each.is_reversed
            ],
        }


def _status(run: settlement.Run, payment: settlement.RunPayment) -> PaymentStatus:
    if not payment.remaining:
        return "paid"
    if run.closed_ms:
        return "cancelled"
    if payment.sent > payment.paid:
        return "sent"
    return "part_paid" if payment.paid else "due"


def _netting(run: settlement.Run) -> list[Netting]:
    paid_in, paid_out, counts = Counter[str](), Counter[str](), Counter[str]()
    for payment in run.payments:
        counts[payment.asset] += 1
        paid_in[payment.asset] += payment.amount * ONE * (payment.payer != OPERATOR)
        paid_out[payment.asset] += payment.amount * ONE * (payment.payee != OPERATOR)
    gross, found = {each.asset: each for each in run.gross}, list[Netting]()
    for asset in sorted(gross.keys() | counts.keys()):
        before = gross.get(asset) or settlement.Gross(asset, 0, 0)
        net = max(paid_in[asset], paid_out[asset])
        # What was carried forward can make the net the greater.
        saved = max(0, before.value - net)
        found.append(
            {
                "asset": asset,
                "gross": format_value(before.value),
                "grossPayments": before.payments,
                "net": format_value(net),
                "payments": counts[asset],
                "saved": format_value(saved),
                "savedShare": share(saved, before.value),
            }
        )
    return found
