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
        own, self._in_hand = Counter[str](), Counter[str]()
        for payment in run.payments:
            if payment.payee == OPERATOR:
                own[payment.asset] -= payment.amount
                self._in_hand[payment.asset] += payment.paid
            elif payment.payer == OPERATOR:
                own[payment.asset] += payment.amount
                self._in_hand[payment.asset] -= payment.sent
        # What nobody is to pay in, the operator owes itself: for its traders, say.
        self._in_hand.update(+own)

    def room(self, payment: RunPayment) -> Amount:
        """How much more of it its payer may send now."""
        unsent = payment.amount - payment.sent
        if payment.payer != OPERATOR:
            return unsent
        if payment.payee in self._owing:
            return 0
        return max(0, min(unsent, self._in_hand[payment.asset]))

    def why_not(self, payment: RunPayment) -> str:
        if payment.payee in self._owing:
            return f"{payment.payee} is paid only once its own payments are confirmed"
        room = f"{format_amount(self.room(payment))} {payment.asset}"
        return f"the operator pays out only what has come in, which leaves {room} for this payment"
