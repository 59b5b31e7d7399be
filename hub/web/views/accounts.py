"""Accounts, balances and transfers."""

from typing import NotRequired

from typing_extensions import TypedDict

from hub.amounts import format_amount, format_value
from hub.engine.facts import money
from hub.service.queries.accounts import AccountSummary, AssetBalance


class Balance(TypedDict):
    """`available` is `total` less `held`, plus `credit`. Both are null where there is no limit."""

    asset: str
    total: str
    held: str
    credit: str | None
    available: str | None


def balances(records: list[AssetBalance]) -> list[Balance]:
    return [
        {
            "asset": each.asset,
            "total": format_value(each.total),
            "held": format_value(each.held),
            "credit": None if each.credit is None else format_value(each.credit),
            "available": None if each.available is None else format_value(each.available),
        }
        for each in records
    ]


class Account(TypedDict):
    id: str
    kind: money.AccountKind
    name: str | None
    suspended: bool
    closed: bool
    makerFee: str
    takerFee: str
    openOrders: int
    balances: list[Balance]


def account(summary: AccountSummary, name: str | None, assets: list[AssetBalance]) -> Account:
    return {
        "id": summary.name,
        "kind": money.account_kind(summary.name),
        "name": name,
        "suspended": summary.is_suspended,
        "closed": summary.is_closed,
        "makerFee": format_amount(summary.fees.maker),
        "takerFee": format_amount(summary.fees.taker),
        "openOrders": summary.open_orders,
        "balances": balances(assets),
    }


class Transfer(TypedDict):
    """`balance` is the one that it left, and null until it is done. Only staff get `reason`."""

    id: str
    kind: money.TransferKind
    account: str
    asset: str
    amount: str
    reference: str
    status: money.TransferStatus
    time: int
    balance: str | None
    destination: NotRequired[str]
    runId: NotRequired[str]
    paymentId: NotRequired[str]
    reverses: NotRequired[str]
    reason: NotRequired[str]
    reversedBy: NotRequired[str]


def transfer(
    record: money.Transfer,
    destination: str | None = None,
    *,
    reversed_by: int | None = None,
    for_staff: bool = False,
) -> Transfer:
    payment = record.payment
    view: Transfer = {
        "id": str(record.transfer_id),
        "kind": payment.kind,
        "account": payment.account,
        "asset": payment.asset,
        "amount": format_amount(payment.amount),
        "reference": payment.reference,
        "status": record.status,
        "time": record.time_ms,
        "balance": None if record.balance is None else format_value(record.balance),
    }
    if destination is not None:
        view["destination"] = destination
    if in_run := payment.in_run:
        view["runId"], view["paymentId"] = str(in_run.run_id), str(in_run.payment_id)
    if reversal := payment.reversal:
        view["reverses"] = str(reversal.transfer_id)
        if for_staff:
            view["reason"] = reversal.reason
    if reversed_by:
        view["reversedBy"] = str(reversed_by)
    return view
