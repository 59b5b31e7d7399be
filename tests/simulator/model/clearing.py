"""What should come of a command about money, from money.md and settlement.md in docs/reference."""

from typing import NamedTuple

from hub.amounts import ONE
from hub.engine import commands
from hub.engine.facts import events
from tests.simulator.bookkeeper import FEES, HOUSE, is_play, reference_of
from tests.simulator.positions import is_partner

NOT_TWICE = "nothing is reversed twice"


class Ruling(NamedTuple):
    # The promise that carrying it out would break, if any.
    objection: str | None = None
    # Otherwise the one event that it makes, if it is no repeat, and some of that event's fields.
    event: type | None = None
    fields: dict | None = None
    # Whether it may be refused or taken for a repeat, as the hub likes.
    either_way: bool = False


def rule(venue, command):
    """None for a command that is not ruled on here."""
    match command:
        case commands.RecordTransfer(payment) if payment.reversal:
            return _reversal(venue, payment)
        case commands.RecordTransfer(payment):
            return _transfer(venue, payment)
        case commands.DecideWithdrawal():
            return _decision(venue, command)
        case commands.MakeRun(terms):
            return _run(venue, terms)
        case commands.MarkSent() | commands.ConfirmPayment():
            return _step_of_payment(venue.money.positions, command)
        case commands.CloseRun(run_id):
            return _closing(venue.money.positions.runs[run_id])
    return None


def _transfer(venue, payment):
    if earlier := venue.money.references.get(reference_of(payment)):
        return Ruling(None if earlier == payment else "a reference is one transfer")
    return Ruling(_objection(venue, payment), events.TransferRecorded, {"payment": payment})


def _objection(venue, payment):
    money, kind, account, value = venue.money, payment.kind, payment.account, payment.amount * ONE
    if kind not in _kinds_of(account):
        return "an account has only its own kinds of transfer"
    if kind == "deposit" and money.is_closed(account):
        return "a closed account takes no deposit"
    if kind in ("write_off", "seizure"):
        if account not in venue.suspended:
            return "only a suspended partner is in default"
        key = account, payment.asset
        unsettled, deposit = money.positions.unsettled[key], money.positions.deposit[key]
        # A debt may have more places than an amount, and is then rounded up.
        most = ONE - 1 - unsettled if kind == "write_off" else deposit + max(0, unsettled)
        return "a default moves no more than there is" if value > most else None
    if kind in ("withdrawal", "settlement_out"):
        return _objection_to_payout(venue, payment, value)
    return None


def _kinds_of(account):
    if is_play(account):
        return ["deposit"]
    kinds = ["withdrawal", "settlement_out", "deposit", "settlement_in", "write_off", "seizure"]
    if account in (FEES, HOUSE):
        return kinds[: 2 if account == FEES else 4]
    return kinds if is_partner(account) else ["deposit", "withdrawal"]


def _objection_to_payout(venue, payment, value):
    money, account = venue.money, payment.account
    if payment.kind == "withdrawal":
        if account in venue.suspended:
            return "no withdrawal while suspended"
        if any(money.totals[account, asset] < 0 for asset in money.assets):
            return "no withdrawal while anything is owed"
    if value > money.unheld(account, payment.asset):
        return "only money that is there and not held can leave"
    if value > venue.credit.room_in(account, payment.asset):
        return "no payout takes a partner past its net limit"
    return None


def _decision(venue, command):
    if not (payment := venue.money.withdrawals.get(command.transfer_id)):
        return Ruling("a withdrawal is decided once")
    # Its own amount is held already.
    objection = _objection_to_payout(venue, payment, 0) if command.approved else None
    return Ruling(objection, events.WithdrawalDecided, {"approved": command.approved})


def _reversal(venue, payment):
    money, number = venue.money, payment.reversal.transfer_id
    if payment.in_run:
        run = money.positions.runs[payment.in_run.run_id]
        paid = run.payments[payment.in_run.payment_id]
        confirmation = number if payment.account == paid.payer else number - 1
        if confirmation not in paid.parts:
            return Ruling(NOT_TWICE, either_way=True)
        return Ruling(None, events.ConfirmationReversed, {"confirmation": confirmation})
    if earlier := money.reversals.get(number):
        return Ruling(None if earlier == payment else NOT_TWICE)
    left = money.unheld(payment.account, payment.asset) - money.entries[number].value
    if left < 0 and payment.account.startswith(("trader:", "paper:")):
        return Ruling("no trader is below zero")
    return Ruling(None, events.TransferRecorded, {"payment": payment})


def _run(venue, terms):
    for earlier in venue.money.positions.runs.values():
        if earlier.terms.reference == terms.reference:
            return Ruling(None if earlier.terms == terms else "a reference is one run")
    is_late = terms.due_ms is not None and terms.due_ms <= venue.now_ms
    return Ruling("no run is overdue as it is made" if is_late else None, events.RunMade)


def _step_of_payment(positions, command):
    run = positions.runs[command.run_id]
    if not (payment := run.payments.get(command.payment_id)):
        return Ruling("only a run's own payments are paid")
    is_mark = isinstance(command, commands.MarkSent)
    if command.by not in (None, payment.payer if is_mark else payment.payee):
        return Ruling("only its payer marks a payment" if is_mark else "only its payee confirms")
    total = payment.amount if command.total is None else command.total
    if is_mark and total and (objection := _objection_to_mark(payment, total, command)):
        return Ruling(objection)
    if total > payment.amount or (total < payment.paid and not is_mark):
        return Ruling("a total is between what is confirmed and the whole")
    if is_mark:
        total = max(total, payment.paid)
        reference = (command.reference or payment.reference) if total else command.reference
        if (total, reference) == (payment.sent, payment.reference):
            return Ruling()
        made = events.PaymentSent, {"total": total, "reference": reference}
    elif total == payment.paid:
        return Ruling()
    else:
        made = events.PaymentConfirmed, {"amount": total - payment.paid}
    return Ruling(positions.why_not_send(run, payment, total), *made)


def _objection_to_mark(payment, total, command):
    if command.sent_before not in (None, payment.sent):
        return "a mark is made only on what its sender saw"
    if total < payment.sent:
        return "no mark is lowered"
    references = {payment.reference, command.reference} - {""}
    return "no mark is made twice" if total == payment.sent and len(references) > 1 else None


def _closing(run):
    if any(each.sent > each.paid for each in run.unpaid):
        return Ruling("no run closes with money on its way")
    return Ruling(None, events.RunClosed if run.unpaid else None)
