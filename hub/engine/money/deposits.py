"""What a transfer does to a partner's deposit, the part of its balance that no run touches.

The deposit never goes below zero, and only what was traded is ever left for a run to pay.
"""

from hub.amounts import ONE, Value
from hub.engine.facts.money import Balance, Payment, Reversal, TransferKind
from hub.limits import OVERPAYMENTS

_SETTLEMENTS = (TransferKind.SETTLEMENT_IN, TransferKind.SETTLEMENT_OUT)


def book_deposit(balance: Balance, transfer_id: int, payment: Payment, unsettled: Value) -> Value:
    """Returns the change. `unsettled` is as it was before the payment."""
    value, undone = payment.amount * ONE, payment.reversal
    if undone and undone.kind in _SETTLEMENTS:
        change = -_take_back(balance, undone, value)
    elif undone:
        change = -undone.deposited
    elif payment.kind in (TransferKind.DEPOSIT, TransferKind.WITHDRAWAL, TransferKind.SEIZURE):
        change = payment.change
    elif payment.kind.incoming:
        change = max(0, value - max(0, -unsettled))
    else:
        change = -max(0, value - max(0, unsettled))
    change = max(change, -balance.deposited)
    balance.deposited += change
    if change and payment.kind in _SETTLEMENTS:
        balance.overpaid = (*balance.overpaid, (transfer_id, change))[-OVERPAYMENTS:]
    return change


def _take_back(balance: Balance, undone: Reversal, value: Value) -> Value:
    """Its own overpayment, and those of later settlements that found nothing owed because of it."""
    if len(balance.overpaid) == OVERPAYMENTS and undone.transfer_id < balance.overpaid[0][0]:
        return undone.deposited
    sign, left, kept = 1 if undone.kind.incoming else -1, value, []
    for transfer_id, change in balance.overpaid:
        part = min(left, max(0, sign * change)) if transfer_id >= undone.transfer_id else 0
        left -= part
        # One that is used up keeps its place, so that a full list shows that some are forgotten.
        kept.append((transfer_id, change - sign * part))
    balance.overpaid = tuple(kept)
    return sign * (value - left)
