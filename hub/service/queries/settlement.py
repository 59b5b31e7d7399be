"""What partners have still to settle, and the runs that are open."""

from collections import Counter
from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

from hub.amounts import Amount, Value
from hub.engine.commands import ConfirmPayment
from hub.engine.engine import Engine
from hub.engine.facts.settlement import OPERATOR, Run, RunPayment, RunTerms
from hub.engine.money.payouts import Payouts
from hub.service.clock import now_ms


class Standing(NamedTuple):
    """`total` is `deposited` and `unsettled`, plus `to_receive`, less `to_pay`."""

    account: str
    asset: str
    total: Value
    deposited: Value
    to_pay: Value
    to_receive: Value
    unsettled: Value


class SettlementQueries:
    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._state = engine.state

    def standings(self, account: str | None) -> list[Standing]:
        """Of one partner or of all, by name and asset."""
        ledger = self._state.ledger
        found = (
            Standing(
                *(key := (each.account, each.asset)),
                each.total,
                each.deposited,
                ledger.to_pay[key],
                ledger.to_receive[key],
                ledger.unsettled(*key),
            )
            for each in ledger.partners_balances()
            if account in (None, each.account)
        )
        return sorted(each for each in found if any(each[2:]))

    def open_runs(self) -> list[Run]:
        return sorted(self._state.open_runs.values(), key=lambda run: run.run_id)

    def overdue(self) -> Counter[str]:
        """How many such payments each payer has."""
        return self._engine.runs.overdue(now_ms())

    def plan(self, terms: RunTerms) -> Run:
        return self._engine.runs.plan(terms, now_ms())

    def sendable(self, run: Run) -> Callable[[RunPayment], Amount]:
        """For each of its payments: how much more of it its payer may send now."""
        # That goes through every open payment, and only the operator's own need it.
        payouts = cache(partial(Payouts, run, list(self._state.open_runs.values())))

        def room(payment: RunPayment) -> Amount:
            unsent = 0 if run.closed_ms else payment.amount - payment.sent
            return payouts().room(payment) if unsent and payment.payer == OPERATOR else unsent

        return room

    def check_confirmation(self, run: Run, payment: RunPayment, command: ConfirmPayment) -> Amount:
        """Raises what it would be refused with, and returns how much it would move."""
        return self._engine.runs.check_confirmation(run, payment, command)
