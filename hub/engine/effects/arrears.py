"""Debts that come back after a run's cut-off, which that run took for paid or for another run's."""

from collections import Counter
from collections.abc import Iterable

from msgspec.structs import replace

from hub.amounts import Amount
from hub.engine.facts.settlement import OPERATOR, Arrear, Run, RunPayment
from hub.engine.state import State


def debt_returned(state: State, account: str, asset: str, amount: Amount) -> None:
    for run in list(state.open_runs.values()):
        _add(state, run, [Arrear(account, asset, amount)])


def debt_paid(state: State, account: str, asset: str, amount: Amount) -> None:
    for run in list(state.open_runs.values()):
        for each in run.arrears:
            if (each.account, each.asset) == (account, asset):
                _add(state, run, [Arrear(account, asset, -min(amount, each.amount))])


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
    sums = Counter[tuple[str, str]]()
    for each in (*run.arrears, *more):
        sums[each.account, each.asset] += each.amount
    arrears = tuple(Arrear(*key, amount) for key, amount in sorted(sums.items()) if amount)
    state.keep_run(replace(run, arrears=arrears))
