"""Debts that come back after a run's cut-off, which that run took for paid or for another run's."""

from collections.abc import Iterable

from msgspec.structs import replace

from hub.amounts import ONE, Amount, Value
from hub.engine.facts.money import Payment
from hub.engine.facts.settlement import OPERATOR, Arrear, Run, RunPayment
from hub.engine.state import State


def transfer_booked(state: State, payment: Payment, settled: Value) -> None:
    """One made by hand, which added that much to what a partner has not settled."""
    account, asset, undone = payment.account, payment.asset, payment.reversal
    if not settled or (settled < 0 and undone is None):
        return
    amount = -(-abs(settled) // ONE)
    for run in list(state.open_runs.values()):
        undoes_older = undone and undone.transfer_id < run.run_id
        if settled < 0 and undoes_older:
            _add(state, run, [Arrear(account, asset, amount)])
        # To undo a payout that was made since the cut-off brings the run nothing.
        elif settled < 0 or undoes_older or not undone:
            _pay(state, run, account, asset, amount if settled > 0 else -amount)


def payment_moved(state: State, of: Run, payment: RunPayment, amount: Amount) -> None:
    """Confirmed, or below zero reversed. A later run may be what collects a debt.

    That run's own payouts come first, so it has collected nothing until all of the asset is in.
    """
    earlier = [each for each in state.open_runs.values() if each.run_id < of.run_id]
    if payment.payee != OPERATOR or not any(run.arrears for run in earlier):
        return
    coming = [p for p in of.payments if p.payee == OPERATOR and p.asset == payment.asset]
    # `of` is as it was before this.
    if sum(each.remaining for each in coming) != max(0, amount):
        return
    paid = {(each.payer, each.asset): each.amount for each in coming}
    for run in earlier:
        for each in run.arrears:
            whole = paid.get((each.account, each.asset))
            if whole and (amount < 0 or each.since_id < of.run_id):
                change = whole if amount > 0 else -whole
                _pay(state, state.open_runs[run.run_id], each.account, each.asset, change)


def payments_dropped(state: State, of: Run, dropped: Iterable[tuple[RunPayment, Amount]]) -> None:
    """These parts of a closed run's payments are unpaid. The runs since then counted on them."""
    arrears = []
    for payment, amount in dropped:
        if payment.payer != OPERATOR:
            arrears.append(Arrear(payment.payer, payment.asset, amount))
        if payment.payee != OPERATOR:
            arrears.append(Arrear(OPERATOR, payment.asset, -amount))
    for run in [each for each in state.open_runs.values() if each.run_id > of.run_id]:
        _add(state, run, arrears)


def _add(state: State, run: Run, more: list[Arrear]) -> None:
    found = {(each.account, each.asset): each for each in run.arrears}
    for each in more:
        before = found.get((each.account, each.asset)) or replace(each, amount=0)
        # What it had paid beyond its earlier arrears went to other debts.
        paid = min(before.paid, max(0, before.amount))
        found[each.account, each.asset] = replace(
            before, amount=before.amount + each.amount, paid=paid, since_id=state.last_id
        )
    state.keep_run(replace(run, arrears=tuple(found[key] for key in sorted(found))))


def _pay(state: State, run: Run, account: str, asset: str, amount: Amount) -> None:
    arrears = tuple(
        replace(each, paid=max(0, each.paid + amount))
        if (each.account, each.asset) == (account, asset)
        else each
        for each in run.arrears
    )
    if arrears != run.arrears:
        state.keep_run(replace(run, arrears=arrears))
