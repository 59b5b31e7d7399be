"""How much of its payments the operator may send: only what has come in, and to those who paid."""

from collections import Counter
from collections.abc import Iterable

from hub.amounts import Amount, format_amount
from hub.engine.facts.settlement import OPERATOR, Run, RunPayment


class Payouts:
    """Of one run, as it stands."""

    def __init__(self, run: Run, open_runs: Iterable[Run]) -> None:
        earlier = [each for each in open_runs if each.run_id < run.run_id]
        self._owing = {payment.payer for each in (*earlier, run) for payment in each.unpaid}
        self._in_arrears = {each.account for each in run.arrears if each.remaining > 0}
        own, arrears, self._in_hand = Counter[str](), Counter[str](), Counter[str]()
        for payment in run.payments:
            if payment.payee == OPERATOR:
                own[payment.asset] -= payment.amount
                self._in_hand[payment.asset] += payment.paid
            elif payment.payer == OPERATOR:
                own[payment.asset] += payment.amount
                self._in_hand[payment.asset] -= payment.sent
        for each in run.arrears:
            arrears[each.asset] += each.remaining
        # What nobody is to pay in, the operator owes itself: for its traders, say, or because it
        # was paid before. That does not hold for money that it is still waiting for.
        for awaited in (+arrears, *map(_awaited, earlier)):
            own.subtract(awaited)
        if not run.was_settled:
            self._in_hand.update(+own)
        self._is_outdated = run.was_settled or bool(self._in_arrears)

    def room(self, payment: RunPayment) -> Amount:
        """How much more of it the operator may send now."""
        if payment.payee in self._owing or payment.payee in self._in_arrears:
            return 0
        return max(0, min(payment.amount - payment.sent, self._in_hand[payment.asset]))

    def why_not(self, payment: RunPayment) -> str:
        if payment.payee in self._owing:
            return f"{payment.payee} is paid only once its own payments are confirmed"
        room = f"{format_amount(self.room(payment))} {payment.asset}"
        reason = f"the operator pays out only what has come in, which leaves {room} for this"
        if payment.payee in self._in_arrears:
            reason = f"{payment.payee} owes money that this run took for paid"
        way = "; debts may have come back since the cut-off, so close this run and make another"
        return reason + way * self._is_outdated


def _awaited(run: Run) -> Counter[str]:
    """Of what the operator is to keep of it, the part that has not come in. That comes in last."""
    kept, unpaid = Counter[str](), Counter[str]()
    for payment in run.payments:
        if payment.payee == OPERATOR:
            kept[payment.asset] += payment.amount
            unpaid[payment.asset] += payment.remaining
        elif payment.payer == OPERATOR:
            kept[payment.asset] -= payment.amount
    return kept & unpaid
