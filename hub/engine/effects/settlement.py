"""What events do to settlement runs, and through their payments to the ledger."""

from msgspec.structs import replace

from hub.amounts import Amount
from hub.engine.effects.arrears import payment_moved, payments_dropped
from hub.engine.effects.base import effect
from hub.engine.effects.money import record_transfer
from hub.engine.facts import events
from hub.engine.facts.money import InRun, Payment, Transfer, TransferKind, TransferStatus
from hub.engine.facts.settlement import OPERATOR, Confirmation, Run, RunPayment
from hub.engine.state import State


@effect
def _run_made(state: State, event: events.RunMade) -> None:
    run = event.run
    state.last_id = run.run_id + len(run.payments)
    state.ledger.forget_gross()
    state.recall(run)
    state.changes.runs[run.run_id] = run


@effect
def _payment_sent(state: State, event: events.PaymentSent) -> None:
    run, payment = _find(state, event.run_id, event.payment_id)
    _store(state, run, replace(payment, sent=event.total, reference=event.reference))


@effect
def _payment_confirmed(state: State, event: events.PaymentConfirmed) -> None:
    run, payment = _find(state, event.run_id, event.payment_id)
    made, paid = (
        Confirmation(event.transfer_id, event.amount, event.time_ms),
        payment.paid + event.amount,
    )
    confirmations = (*payment.confirmations, made)
    sent = max(payment.sent, paid)
    _store(state, run, replace(payment, sent=sent, paid=paid, confirmations=confirmations))
    payment_moved(state, run, payment, event.amount)
    for number, entry in _entries(run, payment, event.transfer_id, event.amount).items():
        record_transfer(state, number, entry, event.time_ms)
    state.last_id = event.transfer_id + 1


@effect
def _confirmation_reversed(state: State, event: events.ConfirmationReversed) -> None:
    run, payment = _find(state, event.run_id, event.payment_id)
    (undone,) = (each for each in payment.confirmations if each.transfer_id == event.confirmation)
    confirmations = tuple(
        replace(each, is_reversed=True) if each is undone else each
        for each in payment.confirmations
    )
    # It stays marked as sent, since the money may well have left.
    paid = payment.paid - undone.amount
    if not (run.is_open or run.closed_ms):
        run = replace(run, was_settled=True)
    _store(state, run, replace(payment, paid=paid, confirmations=confirmations))
    payment_moved(state, run, payment, -undone.amount)
    for number, entry in _entries(run, payment, undone.transfer_id, undone.amount).items():
        reversal_id = event.transfer_id + number - undone.transfer_id
        transfer = Transfer(number, entry, TransferStatus.DONE, undone.time_ms, undone.time_ms)
        record_transfer(state, reversal_id, transfer.reversal(event.reason), event.time_ms)
    if run.closed_ms:
        payments_dropped(state, run, [(payment, undone.amount)])
    state.last_id = event.transfer_id + 1


@effect
def _run_closed(state: State, event: events.RunClosed) -> None:
    run = state.runs[event.run_id]
    for payment in run.unpaid:
        state.ledger.expect(payment, -payment.remaining)
    state.keep_run(replace(run, closed_ms=event.time_ms))
    payments_dropped(state, run, ((each, each.remaining) for each in run.unpaid))


def _find(state: State, run_id: int, payment_id: int) -> tuple[Run, RunPayment]:
    run = state.runs[run_id]
    payment = run.payment(payment_id)
    assert payment is not None
    return run, payment


def _store(state: State, run: Run, payment: RunPayment) -> None:
    payments, place = list(run.payments), payment.payment_id - run.run_id - 1
    if not run.closed_ms:
        state.ledger.expect(payment, payment.remaining - payments[place].remaining)
    payments[place] = payment
    state.keep_run(replace(run, payments=tuple(payments)))


def _entries(run: Run, payment: RunPayment, first_id: int, amount: Amount) -> dict[int, Payment]:
    """By their IDs. Neither names the other party."""
    sides = (
        (first_id, payment.payer, TransferKind.SETTLEMENT_IN),
        (first_id + 1, payment.payee, TransferKind.SETTLEMENT_OUT),
    )
    return {
        number: Payment(
            kind,
            account,
            payment.asset,
            amount,
            run.terms.reference,
            InRun(run.run_id, payment.payment_id, number),
        )
        for number, account, kind in sides
        if account != OPERATOR
    }
