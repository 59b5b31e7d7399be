"""Settlement runs: fixing a cut-off, and following each payment until it is confirmed."""

from collections import Counter, defaultdict

from hub.amounts import ONE, Amount, Value, format_amount
from hub.engine import commands
from hub.engine.context import Context
from hub.engine.facts import events
from hub.engine.facts.money import Payment, Transfer
from hub.engine.facts.settlement import (
    OPERATOR,
    Gross,
    Mode,
    Position,
    Run,
    RunPayment,
    RunTerms,
)
from hub.engine.money import netting
from hub.engine.money.payouts import Payouts
from hub.errors import Code, Refusal, quoted
from hub.limits import CONFIRMATIONS_PER_PAYMENT, OPEN_RUNS


class Runs:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._state = context.state
        self._policy = context.policy

    def make(self, terms: RunTerms) -> Run:
        """The same terms again change nothing."""
        context, state = self._context, self._state
        if earlier := state.run_named(terms.reference):
            if earlier.terms == terms:
                return earlier
            reason = f"reference {quoted(terms.reference)} already belongs to another run"
            raise Refusal(Code.CONFLICT, reason)
        if len(state.open_runs) >= OPEN_RUNS:
            reason = f"{OPEN_RUNS} runs have payments that are unpaid; close one first"
            raise Refusal(Code.LIMIT_EXCEEDED, reason)
        context.emit(events.RunMade(context.now_ms, run := self.plan(terms, context.now_ms)))
        return run

    def plan(self, terms: RunTerms, now_ms: int) -> Run:
        """The run that would be made now."""
        rules, run_id = self._policy.rules.settlement, self._context.new_id()
        due_ms = terms.due_ms or now_ms + rules.due_within_ms
        if due_ms <= now_ms:
            raise Refusal(Code.INVALID_FIELD, "dueTime has passed")
        mode, units = terms.mode or rules.mode, {**rules.units, **(terms.units or {})}
        positions = self._positions(units)
        owed: dict[str, dict[str, Amount]] = defaultdict(dict)
        for each in positions:
            owed[each.asset][each.account] = (each.net - each.carried) // ONE
        apart = {each.account for each in positions}
        if mode is Mode.DIRECT:
            apart = self._in_trouble(apart, now_ms)
        payments: list[RunPayment] = []
        for asset in sorted(owed):
            for payer, payee, amount in netting.flows(owed[asset], apart):
                payments.append(RunPayment(run_id + len(payments) + 1, payer, payee, asset, amount))
        return Run(run_id, terms, mode, now_ms, due_ms, tuple(payments), positions, self._gross())

    def mark_sent(self, command: commands.MarkSent) -> Run:
        run, payment = self._find(command.run_id, command.payment_id, command.by)
        if command.by not in (None, payment.payer):
            raise Refusal(Code.FORBIDDEN, "only its payer or the operator marks a payment as sent")
        total = self._total(payment, command.total)
        if total:
            self._check_mark(payment, total, command)
        total = max(total, payment.paid)
        reference = command.reference or (payment.reference if total else "")
        if (total, reference) != (payment.sent, payment.reference):
            self._check_can_reach(run, payment, total)
            now_ms = self._context.now_ms
            event = events.PaymentSent(now_ms, run.run_id, payment.payment_id, total, reference)
            self._context.emit(event)
        return self._state.runs[run.run_id]

    def confirm(self, command: commands.ConfirmPayment) -> Run:
        """It states the total, so two who confirm the same money move the ledger once."""
        context = self._context
        run, payment = self._find(command.run_id, command.payment_id, command.by)
        if amount := self.check_confirmation(run, payment, command):
            context.emit(
                events.PaymentConfirmed(
                    context.now_ms, run.run_id, payment.payment_id, amount, context.new_id()
                )
            )
        return self._state.runs[run.run_id]

    def check_confirmation(
        self, run: Run, payment: RunPayment, command: commands.ConfirmPayment
    ) -> Amount:
        """Returns how much it would move."""
        if command.by not in (None, payment.payee):
            raise Refusal(Code.FORBIDDEN, "only its payee or the operator confirms a payment")
        total = self._total(payment, command.total)
        if total < payment.paid:
            paid = f"{format_amount(payment.paid)} {payment.asset}"
            reason = f"{paid} is confirmed already, and total is all that has arrived so far"
            raise Refusal(Code.CONFLICT, reason)
        if total > payment.paid:
            self._check_can_reach(run, payment, total, is_for_staff=command.by is None)
        is_a_part = payment.paid < total < payment.amount
        if is_a_part and len(payment.confirmations) >= CONFIRMATIONS_PER_PAYMENT:
            reason = f"after {CONFIRMATIONS_PER_PAYMENT} parts, only the whole can be confirmed"
            raise Refusal(Code.LIMIT_EXCEEDED, reason)
        return total - payment.paid

    def reverse(self, reversal: Payment) -> Transfer:
        """Undo the confirmation that made a transfer, for both of its parties."""
        context, in_run = self._context, reversal.in_run
        assert in_run is not None
        assert reversal.reversal is not None
        run, payment = self._find(in_run.run_id, in_run.payment_id, None)
        first_id = in_run.transfer_id - (reversal.account == payment.payee)
        if not any(c.transfer_id == first_id and not c.is_reversed for c in payment.confirmations):
            raise Refusal(Code.CONFLICT, f"transfer {in_run.transfer_id} is reversed already")
        context.emit(
            events.ConfirmationReversed(
                time_ms=context.now_ms,
                run_id=run.run_id,
                payment_id=payment.payment_id,
                confirmation=first_id,
                transfer_id=context.new_id(),
                reason=reversal.reversal.reason,
            )
        )
        return self._state.transfers[reversal.key]

    def close(self, run_id: int) -> Run:
        """What is unpaid goes back to the positions, and so into the next run."""
        run = self._run(run_id)
        for payment in run.unpaid:
            if payment.sent > payment.paid:
                # Or its payer would be asked for the same money again.
                reason = f"payment {payment.payment_id} is marked as sent"
                raise Refusal(Code.CONFLICT, f"{reason}; confirm it, or take that mark off")
        if run.is_open:
            self._context.emit(events.RunClosed(self._context.now_ms, run_id))
        return self._state.runs[run_id]

    def overdue(self, now_ms: int) -> Counter[str]:
        """How many such payments each payer has."""
        late = (run for run in self._state.open_runs.values() if now_ms > run.due_ms)
        return Counter(payment.payer for run in late for payment in run.unpaid)

    def _positions(self, units: dict[str, Amount]) -> tuple[Position, ...]:
        ledger = self._state.ledger
        nets: dict[str, dict[str, Value]] = defaultdict(dict)
        for balance in ledger.partners_balances():
            if net := ledger.unsettled(balance.account, balance.asset):
                nets[balance.account][balance.asset] = net
        positions = []
        for account in sorted(nets):
            for asset, most in sorted(self._spared(account, nets[account]).items()):
                net, paid = nets[account][asset], netting.payable(most, units.get(asset) or 1)
                positions.append(Position(account, asset, net, net - paid * ONE))
        return tuple(positions)

    def _spared(self, account: str, nets: dict[str, Value]) -> dict[str, Value]:
        """What its open orders could not do without is not paid out from under them."""
        ledger, policy, spared = self._state.ledger, self._policy, {}
        for asset, net in nets.items():
            room = policy.within_credit(account, asset)
            spared[asset] = net if room is None else min(net, max(0, room))
        if (exposure := policy.exposure(account)) is None or exposure.has_room_for(spared):
            return spared
        # Its orders may then be resting on their right to close a position with its own money.
        for asset, most in spared.items():
            own = ledger.unheld(account, asset) + ledger.to_pay[account, asset]
            spared[asset] = min(most, max(0, own))
        for asset, kept in exposure.kept_back(spared).items():
            spared[asset] -= kept
        return spared

    def _gross(self) -> tuple[Gross, ...]:
        values, counts = Counter[str](), Counter[str]()
        for balance in self._state.ledger.partners_balances():
            values[balance.asset] += balance.gross
            counts[balance.asset] += balance.gross_payments
        return tuple(Gross(asset, values[asset], counts[asset]) for asset in sorted(+counts))

    def _in_trouble(self, partners: set[str], now_ms: int) -> set[str]:
        """No member is told to pay one of these, or to wait for its money."""
        gone = partners.difference(self._policy.rules.partners)
        return partners & (set(self.overdue(now_ms)) | gone | self._policy.suspended)

    def _run(self, run_id: int) -> Run:
        if (run := self._state.runs.get(run_id)) is None:
            raise Refusal(Code.NOT_FOUND, f"there is no settlement run {run_id}")
        return run

    def _find(self, run_id: int, payment_id: int, by: str | None) -> tuple[Run, RunPayment]:
        payment = (run := self._run(run_id)).payment(payment_id)
        if payment is None or by not in (None, payment.payer, payment.payee):
            raise Refusal(Code.NOT_FOUND, f"run {run_id} has no payment {payment_id}")
        return run, payment

    @staticmethod
    def _total(payment: RunPayment, stated: Amount | None) -> Amount:
        if stated is not None and stated > payment.amount:
            whole = f"{format_amount(payment.amount)} {payment.asset}"
            raise Refusal(Code.INVALID_FIELD, f"total is more than the payment, {whole}")
        return payment.amount if stated is None else stated

    @staticmethod
    def _check_mark(payment: RunPayment, total: Amount, command: commands.MarkSent) -> None:
        """Whoever marks a payment goes on to pay it, so must learn if another has done so."""
        has_another = payment.reference and command.reference not in ("", payment.reference)
        is_stale = command.sent_before not in (None, payment.sent)
        if total < payment.sent or (total == payment.sent and has_another) or is_stale:
            sent = f"{format_amount(payment.sent)} {payment.asset} is marked as sent already"
            named = f", as {quoted(payment.reference)}" if payment.reference else ""
            raise Refusal(Code.CONFLICT, f"{sent}{named}; do not pay that again")

    def _check_can_reach(
        self, run: Run, payment: RunPayment, total: Amount, *, is_for_staff: bool = True
    ) -> None:
        if run.closed_ms:
            reason = f"run {run.run_id} is closed, and what was unpaid goes into the next"
            raise Refusal(Code.CONFLICT, reason)
        if payment.payer != OPERATOR or total <= payment.sent:
            return
        payouts = Payouts(run, self._state.open_runs.values())
        if total - payment.sent > payouts.room(payment):
            # What has come in is other members' business.
            reason = payouts.why_not(payment) if is_for_staff else "the operator has not sent that"
            raise Refusal(Code.CONFLICT, reason)
