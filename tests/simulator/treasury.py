"""The actors of a day's end: one settles runs, and one undoes slips and deals with defaults."""

from collections import Counter
from dataclasses import replace

from hub.amounts import ONE
from hub.engine import commands
from hub.engine.facts.money import TransferKind
from hub.engine.facts.settlement import Mode, Run, RunTerms
from hub.engine.rules import SettlementRules
from tests.simulator.actors import LOT, Actor
from tests.simulator.bookkeeper import FEES, HOUSE
from tests.simulator.office import SUMS, Cashier
from tests.simulator.positions import OPERATOR, is_partner
from tests.simulator.promises import require

UNITS = [{"USDT": ONE // 100}, {"USDT": 5 * ONE, "BTC": LOT}, {"BTC": LOT // 7, "ETH": LOT}]


class Treasurer(Actor):
    """It speaks for the operator, and for the partners that pay and are paid.

    `positions` is where it looks up what is unsettled, as of the last commit.
    """

    def __init__(self, machine, random, partners, positions):
        super().__init__("treasurer", machine, random)
        self._positions = positions
        self._partners, self._runs, self._sent_by_restart = partners, {}, 0
        zeal = random.choice([0.3, 1, 2])
        moves = {self.make: 1.2, self.mark: 3, self.confirm: 7, self.repeat: 1.5, self.close: 1}
        self.moves = {move: zeal * weight for move, weight in moves.items()}
        self.moves |= {self.configure: 0.3, self.collect: zeal}

    def hear(self, changes):
        self._runs |= changes.runs

    def restarted(self):
        """Asking again is how it learns of a run that was committed and never announced."""
        super().restarted()
        since, self._sent_by_restart = self.sent[self._sent_by_restart :], len(self.sent)
        for sent in since:
            if sent.lost:
                self.send(sent.request)

    def wind_up(self):
        """It has sent again all that was lost."""

    def configure(self):
        choice = self.random.choice
        settlement = SettlementRules(choice(list(Mode)), choice([{}, *UNITS]), choice([50, 10**7]))
        self.machine.configure(replace(self.machine.rules, settlement=settlement))

    def make(self):
        choice = self.random.choice
        number = len(self.sent) if self.random.random() < 0.9 else min(self._numbers(), default=0)
        due_in_ms = choice([None, None, 1, 30, 30, 2_000])
        terms = RunTerms(
            f"run-{number}",
            choice([None, Mode.OPERATOR, Mode.DIRECT, Mode.DIRECT]),
            choice([None, None, *UNITS]),
            due_in_ms and self.machine.now_ms + due_in_ms,
        )
        self._act(commands.MakeRun(terms))

    def mark(self):
        if found := self._some_payment():
            ids, payment = found
            reference = self.random.choice(["", "", f"hash-{len(self.sent)}"])
            by = self._someone(payment.payer, payment.payee)
            total = self._some_total(payment)
            # The route that takes a mark off has no `sentBefore`.
            seen = None if total == 0 else self.random.choice([None, None, payment.sent, 0])
            self._act(commands.MarkSent(*ids, total, reference, by, seen))
            if self.random.random() < 0.3:
                total = self.random.choice([total, payment.amount // 3])
                self._act(commands.MarkSent(*ids, total, "a colleague's", by))

    def confirm(self):
        if found := self._some_payment():
            ids, payment = found
            total = self._some_total(payment)
            for _ in range(self.random.choice([1, 1, 1, 2])):
                by = self._someone(payment.payee, payment.payer)
                self._act(commands.ConfirmPayment(*ids, total, by))

    def collect(self):
        """A whole run at once, with the operator's payouts last."""
        if runs := [each for each in self._runs.values() if each.is_open]:
            run = self.random.choice(runs)
            for each in sorted(run.unpaid, key=lambda each: each.payer == OPERATOR):
                self._act(commands.ConfirmPayment(run.run_id, each.payment_id))

    def close(self):
        """Sometimes after taking off the marks that would prevent it."""
        if self._runs:
            run = self.random.choice(list(self._runs.values())[-3:])
            if self.random.random() < 0.5:
                self._take_marks_off(run)
            self._act(commands.CloseRun(run.run_id))

    def _take_marks_off(self, run):
        for payment in run.unpaid:
            if payment.sent > payment.paid:
                self._act(commands.MarkSent(run.run_id, payment.payment_id, 0))

    def repeat(self):
        if self.sent:
            self.send(self.random.choice(self.sent[-self.random.choice([2, 100]) :]).request)

    def settle_everything(self):
        """Once trading is over. Only a run that a reversal or a closing has outdated may stick."""
        self.machine.configure(replace(self.machine.rules, settlement=SettlementRules()))
        self._act(commands.MakeRun(RunTerms("last", self.random.choice(list(Mode)))))
        for number in self._numbers():
            self.send(self.sent[number].request)
        self.machine.finish()
        # As if the money of a reversed confirmation had never left.
        for run in self.last_answers().values():
            if run.was_settled:
                self._take_marks_off(run)
        self.machine.finish()
        if stuck := self._confirm_all():
            for run in stuck:
                ours = self._positions.runs[run.run_id]
                require(ours.in_arrears or ours.is_reopened, "every run can be paid", run)
                self._take_marks_off(run)
                self._act(commands.CloseRun(run.run_id))
            self._act(commands.MakeRun(RunTerms("anew", self.random.choice(list(Mode)))))
            self.machine.finish()
            stuck = self._confirm_all()
        require(not stuck, "every run can be paid", stuck)

    def _confirm_all(self):
        """Returns the runs that are still open."""
        runs = self.last_answers()
        payments = [(run.run_id, each) for run in runs.values() for each in run.unpaid]
        self.random.shuffle(payments)
        for run_id, each in sorted(payments, key=lambda pair: pair[1].payer == OPERATOR):
            self._act(commands.ConfirmPayment(run_id, each.payment_id))
        self.machine.finish()
        return [run for run in self.last_answers().values() if run.is_open]

    def moved(self):
        moved = Counter()
        for run in self.last_answers().values():
            for each in run.payments:
                moved[each.payer, each.asset] += each.paid * ONE
                moved[each.payee, each.asset] -= each.paid * ONE
        return moved

    def _act(self, operation):
        actor = getattr(operation, "by", None) or self.name
        self.send(commands.Audited(actor, type(operation).__name__, {}, operation))

    def last_answers(self):
        return {s.answer.run_id: s.answer for s in self.sent if isinstance(s.answer, Run)}

    def _numbers(self):
        operations = enumerate(sent.request.operation for sent in self.sent)
        return [number for number, each in operations if isinstance(each, commands.MakeRun)]

    def _some_payment(self):
        """With its run's ID and its own. Mostly it is unpaid, and the run is the right one."""
        runs, chance = list(self._runs.values()), self.random.random
        any_will_do = chance() < 0.15
        found = [(run, p) for run in runs for p in (run.payments if any_will_do else run.unpaid)]
        if not found:
            if any(self._positions.unsettled.values()) and chance() < 0.4:
                self.make()
            return None
        run, payment = self.random.choice(found)
        run = self.random.choice(runs) if chance() < 0.05 else run
        return (run.run_id, payment.payment_id), payment

    def _some_total(self, payment):
        whole = payment.amount
        parts = [whole // 3, whole // 2, whole // 2, whole - 1, whole, whole + 1, 0]
        return self.random.choice(parts) if self.random.random() < 0.45 else None

    def _someone(self, rightful, other):
        stranger = self.random.choice(self._partners)
        name = self.random.choice([OPERATOR] * 4 + [rightful] * 6 + [other, stranger])
        return None if name == OPERATOR else name


class Corrector(Cashier):
    """It undoes slips, deals with defaults, and settles partners and the hub's own by hand."""

    def __init__(self, machine, random, partners, positions, treasurer):
        super().__init__(machine, random, partners)
        self._treasurer = treasurer
        self.name, self._positions, self._done = "corrector", positions, []
        self.moves = {self.reverse: 3, self.default: 1.5, self.pay_own: 1.5, self.repeat: 0.7}
        self.moves |= {self.settle_by_hand: 2, self.slip: random.choice([0, 0.5, 1.5])}

    def hear(self, changes):
        for each in changes.transfers.values():
            if each.payment.kind != "withdrawal" and not each.payment.reversal:
                self._done.append(each)

    def reverse(self):
        """Now and then twice, with another reason or from the other party's entry."""
        choice = self.random.choice
        in_runs = [each for each in self._done if each.payment.in_run]
        of_partners = [each for each in self._done if is_partner(each.payment.account)]
        latest = [self._done[-2:], of_partners[-2:], in_runs[-2:]]
        if among := choice([self._done, of_partners, in_runs, *latest]):
            for _ in range(choice([1, 1, 1, 2])):
                undone, reason = choice(among), choice(["a slip", "another slip"])
                self.send(commands.RecordTransfer(undone.reversal(reason)))

    def default(self):
        """For all that there is, a little more or a part, and mostly with the partner suspended."""
        choice, positions = self.random.choice, self._positions
        keys = [key for key, value in positions.unsettled.items() if value]
        if not keys:
            return
        short = [key for key in keys if key[1] != "USDT" and positions.unsettled[key] < 0]
        account, asset = key = choice(choice([keys, short or keys]))
        unsettled, deposit = positions.unsettled[key], positions.deposit[key]
        kind, most = TransferKind.SEIZURE, (deposit + max(0, unsettled)) // ONE
        if unsettled < 0 and self.random.random() < 0.8:
            kind, most = TransferKind.WRITE_OFF, -(unsettled // ONE)
        # Directly, since requests in different lanes may overtake each other.
        if suspends := self.random.random() < 0.85:
            self.machine.run(commands.SuspendAccount(account, True))
        self._record(kind, account, asset, choice([most, most, most + 1, most // 2]) or 1)
        if suspends:
            self.machine.run_requests()
            self.machine.run(commands.SuspendAccount(account, False))

    def settle_by_hand(self):
        """What a partner owes or is owed, or a part of that, or too much."""
        if unsettled := [item for item in self._positions.unsettled.items() if item[1]]:
            (account, asset), value = self.random.choice(unsettled)
            kind = TransferKind.SETTLEMENT_IN if value < 0 else TransferKind.SETTLEMENT_OUT
            amount = abs(value) * self.random.choice([1, 2, 2, 3]) // (2 * ONE)
            self._record(kind, account, asset, amount or 1)

    def slip(self):
        """A settlement is undone after runs have counted on it, or after the right one is made."""
        before = len(self._done)
        self.settle_by_hand()
        self.machine.finish()
        for slip in self._done[before:][-1:]:
            payment = slip.payment
            if self.random.random() < 0.3:
                self._record(payment.kind, payment.account, payment.asset, payment.amount // 2 + 1)
            for _ in range(self.random.choice([0, 1, 1, 2])):
                self._treasurer.make()
            self.machine.finish()
            self.send(commands.RecordTransfer(slip.reversal("a slip")))

    def pay_own(self):
        choice = self.random.choice
        account, asset = choice([FEES, HOUSE]), choice(["USDT", "BTC"])
        kinds = [*list(TransferKind)[:5], TransferKind.WITHDRAWAL, TransferKind.SETTLEMENT_OUT]
        parts = choice([100, 1_000] if account == FEES else [1, 1, 4])
        self._record(choice(kinds), account, asset, SUMS[asset] // parts)


def balances_are_deposits_once_all_is_paid(world):
    """But for what the last run could not pay, which the referee has judged."""
    hub, runs = world.machine.committed, world.treasurer.last_answers()
    last = runs[max(runs)]
    carried = {(each.account, each.asset): each.carried for each in last.positions}
    for key, total in hub["totals"].items():
        if is_partner(key[0]):
            deposit, left = hub["deposits"].get(key, 0), carried.get(key, 0)
            require(total == deposit + left, "once all is paid, the deposit is left", key, total)
