"""The parts of each partner's balance, and the runs that settle them. From settlement.md.

This belongs to the second books. It judges only what the journal alone can show.
"""

from collections import Counter, defaultdict
from dataclasses import dataclass, field

from hub.amounts import ONE
from hub.engine.facts import events
from tests.simulator.promises import require

OPERATOR = "hub:operator"


def is_partner(account):
    return ":" not in account


@dataclass(eq=False)
class Payment:
    payer: str
    payee: str
    asset: str
    amount: int
    sent: int = 0
    reference: str = ""
    # By the ID of the payer's entry: the amounts that are confirmed and not reversed.
    parts: dict = field(default_factory=dict)

    @property
    def paid(self):
        return sum(self.parts.values())


@dataclass
class Arrear:
    whole: int = 0
    # Below zero once the partner has paid more than that.
    left: int = 0
    # The last run that was made without all of it.
    missed_by: int = 0


@dataclass(eq=False)
class Run:
    run_id: int
    terms: object
    due_ms: int
    # By ID.
    payments: dict
    is_closed: bool = False
    is_reopened: bool = False
    # By partner and asset: the debts that have come back since the cut-off.
    arrears: dict = field(default_factory=lambda: defaultdict(Arrear))
    # By asset: what earlier runs were to pay to partners, and have been closed without paying.
    unspent: Counter = field(default_factory=Counter)

    def with_operator(self, asset):
        """Its payments to the operator, and those from it."""
        alike = [each for each in self.payments.values() if each.asset == asset]
        return [e for e in alike if e.payee == OPERATOR], [e for e in alike if e.payer == OPERATOR]

    def has_collected(self, asset):
        return all(each.paid == each.amount for each in self.with_operator(asset)[0])

    @property
    def in_arrears(self):
        return {account for (account, _), each in self.arrears.items() if each.left > 0}

    @property
    def unpaid(self):
        short = [each for each in self.payments.values() if each.paid < each.amount]
        return [] if self.is_closed else short


class Positions:
    def __init__(self, tally):
        self._tally = tally
        # By partner and asset. Each is kept by itself, and the balance must be their sum.
        self.deposit, self.unsettled = Counter(), Counter()
        self.to_pay, self.to_receive = Counter(), Counter()
        self.runs = {}
        # By partner and asset, and then by transfer: what settlements have done to the deposit.
        self._overpaid = defaultdict(dict)
        # By asset, since the last cut-off.
        self._gross, self._gross_payments = Counter(), Counter()

    def traded(self, account, asset, value):
        if is_partner(account):
            self.unsettled[account, asset] += value

    def count_fill(self, one, other, market, price, qty):
        if one != other and (is_partner(one) or is_partner(other)):
            for asset, value in zip(market.split("/"), (qty * ONE, qty * price), strict=True):
                self._gross[asset] += value
                self._gross_payments[asset] += 1

    def count_fee(self, account, asset, fee):
        self._gross[asset] += fee * is_partner(account)

    def transferred(self, number, kind, account, asset, value, undone=None):
        """By hand. `value` is below zero on the way out. Returns what the deposit gained.

        `undone` is the entry that it reverses.
        """
        if not is_partner(account):
            return 0
        key = account, asset
        if kind in ("deposit", "withdrawal", "seizure"):
            gained = value
        elif undone and undone.kind.startswith("settlement"):
            gained = -self._take_back(key, undone)
        elif undone:
            gained = -undone.deposited
        else:
            # It takes `unsettled` towards zero, and no further.
            towards_zero = sorted([0, value, -self.unsettled[key]])[1]
            gained = value - towards_zero
        if self.deposit[key] + gained < 0:
            gained = -self.deposit[key]
            self._tally[f"{kind}s beyond the deposit"] += 1
        self.deposit[key] += gained
        self.unsettled[key] += value - gained
        if kind.startswith("settlement"):
            self._overpaid[key][number] = gained
        if value != gained:
            self._follow_transfer(key, value - gained, undone)
        return gained

    def _take_back(self, key, undone):
        """What it and later settlements the same way did to the deposit, oldest first."""
        overpaid, taken = self._overpaid[key], 0
        for number, change in overpaid.items():
            if number >= undone.number:
                part = sorted([0, change, undone.value - taken])[1]
                overpaid[number] -= part
                taken += part
                self._tally["later overpayments taken back"] += (
                    bool(part) and number > undone.number
                )
        return taken

    def _follow_transfer(self, key, settled, undone):
        amount = (abs(settled) + ONE - 1) // ONE
        for run in self._open_runs():
            undoes_older = undone and undone.number < run.run_id
            if settled < 0 and undoes_older:
                self._come_back(run, key, amount, "a reversal")
            elif settled < 0 and undone:
                self._repay(run, key, -amount)
            # To undo a payout that was made since the cut-off brings the run nothing.
            elif settled > 0 and (undoes_older or not undone):
                self._repay(run, key, amount)

    def _open_runs(self):
        return [each for each in self.runs.values() if each.unpaid]

    def _come_back(self, run, key, amount, cause):
        arrear = run.arrears[key]
        arrear.whole += amount
        arrear.left = max(0, arrear.left) + amount
        arrear.missed_by = max(self.runs)
        self._tally[f"debts that came back by {cause}"] += 1

    def _repay(self, run, key, amount):
        if arrear := run.arrears.get(key):
            self._tally["debts that came back and were paid"] += 0 < arrear.left <= amount
            arrear.left = min(arrear.whole, arrear.left - amount)

    def _follow_collection(self, later, asset, sign):
        """The operator has now been paid all of an asset in that run, or at -1 no longer has."""
        for run in self._open_runs():
            for payment in later.with_operator(asset)[0] if run.run_id < later.run_id else ():
                arrear = run.arrears.get(key := (payment.payer, asset))
                if arrear and (sign < 0 or later.run_id > arrear.missed_by):
                    self._repay(run, key, sign * payment.amount)

    def _drop(self, closed, payment, amount):
        self._expect(payment, -amount, from_unsettled=True)
        for run in self._open_runs():
            if run.run_id > closed.run_id:
                if payment.payer != OPERATOR:
                    self._come_back(run, (payment.payer, payment.asset), amount, "a closed run")
                if payment.payee != OPERATOR:
                    run.unspent[payment.asset] += amount

    def note(self, event):
        """Returns the entries that it makes in the ledger, as (ID, partner, asset, value)."""
        match event:
            case events.RunMade():
                self._made(event.run)
            case events.PaymentSent():
                run, payment = self._find(event)
                self._send(run, payment, event.total)
                payment.reference = event.reference
            case events.PaymentConfirmed():
                return self._confirmed(event)
            case events.ConfirmationReversed():
                return self._reversed(event)
            case events.RunClosed():
                self._close(self.runs[event.run_id])
        return []

    def why_not_send(self, run, payment, total):
        """The promise that would be broken if that much of the payment had gone, if any."""
        if run.is_closed:
            return "a closed run takes no payment"
        if payment.payer != OPERATOR or total <= payment.sent:
            return None
        runs = (each for each in self.runs.values() if each.run_id <= run.run_id)
        if any(own.payer == payment.payee for each in runs for own in each.unpaid):
            return "the operator pays no partner that has yet to pay"
        if payment.payee in run.in_arrears:
            return "the operator pays no partner whose debt has come back"
        asset = payment.asset
        coming, going = run.with_operator(asset)
        gone = sum(total if each is payment else each.sent for each in going)
        if (from_own := gone - sum(each.paid for each in coming)) <= 0:
            return None
        if from_own > (own := _total(going) - _total(coming)):
            return "the operator pays out only what has come in"
        if run.is_reopened:
            return "a reopened run pays out only what was paid in there"
        own -= sum(_awaited(each, asset) for each in self._open_runs() if each.run_id < run.run_id)
        if from_own > own:
            return "the operator does not pay out what an earlier run has yet to bring"
        owed = sum(max(0, each.left) for key, each in run.arrears.items() if key[1] == asset)
        if from_own > own - max(0, owed - run.unspent[asset]):
            return "the operator does not pay out a debt that has come back"
        return None

    def _find(self, event):
        run = self.runs[event.run_id]
        return run, run.payments[event.payment_id]

    def _made(self, made):
        references = [each.terms.reference for each in self.runs.values()]
        require(made.terms.reference not in references, "a reference is one run", made)
        nets = {(each.account, each.asset): each.net for each in made.positions}
        unsettled = {key: value for key, value in self.unsettled.items() if value}
        require(nets == unsettled, "a run nets what is unsettled", nets, unsettled)
        gross = {each.asset: (each.value, each.payments) for each in made.gross}
        ours = {asset: (self._gross[asset], n) for asset, n in self._gross_payments.items()}
        require(gross == ours, "gross is what the fills came to", gross, ours)
        self._gross, self._gross_payments = Counter(), Counter()
        self._tally["runs that overlap"] += any(each.unpaid for each in self.runs.values())
        payments = {
            each.payment_id: Payment(each.payer, each.payee, each.asset, each.amount)
            for each in made.payments
        }
        self.runs[made.run_id] = Run(made.run_id, made.terms, made.due_ms, payments)
        by_asset = defaultdict(list)
        for payment in payments.values():
            require(payment.amount > 0, "a payment is for something", payment)
            self._expect(payment, payment.amount, from_unsettled=True)
            by_asset[payment.asset].append(payment)
        for each in by_asset.values():
            parties = {name for payment in each for name in (payment.payer, payment.payee)}
            require(len(each) < len(parties), "there are fewer payments than parties", each)
        carried = {(each.account, each.asset): each.carried for each in made.positions}
        left = {key: self.unsettled[key] for key in carried.keys() | self.unsettled.keys()}
        wrong = [key for key, value in left.items() if value != carried.get(key, 0)]
        require(not wrong, "a run's payments settle every position", wrong, made)

    def _send(self, run, payment, total):
        require(payment.paid <= total <= payment.amount, "a payment is paid once", payment, total)
        objection = self.why_not_send(run, payment, total)
        require(not objection, objection, run, payment, total)
        payment.sent = total

    def _confirmed(self, event):
        run, payment = self._find(event)
        require(event.amount > 0, "a payment is paid once", event)
        self._send(run, payment, max(payment.sent, payment.paid + event.amount))
        payment.parts[event.transfer_id] = event.amount
        self._expect(payment, -event.amount)
        if payment.payee == OPERATOR and run.has_collected(payment.asset):
            self._follow_collection(run, payment.asset, 1)
        self._tally["payments confirmed in part"] += payment.paid < payment.amount
        self._tally["payments confirmed late"] += event.time_ms > run.due_ms
        self._tally["payouts by the operator"] += payment.payer == OPERATOR
        return _entries(payment, event.transfer_id, event.amount * ONE)

    def _reversed(self, event):
        run, payment = self._find(event)
        require(event.confirmation in payment.parts, "nothing is reversed twice", event)
        state = "closed" if run.is_closed else "open" if run.unpaid else "settled"
        self._tally[f"confirmations reversed in a run that is {state}"] += 1
        run.is_reopened |= state == "settled"
        if payment.payee == OPERATOR and run.has_collected(payment.asset):
            self._follow_collection(run, payment.asset, -1)
        amount = payment.parts.pop(event.confirmation)
        self._expect(payment, amount)
        if run.is_closed:
            self._drop(run, payment, amount)
        return _entries(payment, event.transfer_id, -amount * ONE)

    def _close(self, run):
        for payment in run.unpaid:
            require(payment.sent == payment.paid, "no run closes with money on its way", payment)
            self._drop(run, payment, payment.amount - payment.paid)
        run.is_closed = True

    def _expect(self, payment, amount, *, from_unsettled=False):
        for account, part, sign in (
            (payment.payer, self.to_pay, -1),
            (payment.payee, self.to_receive, 1),
        ):
            if account != OPERATOR:
                part[account, payment.asset] += amount * ONE
                self.unsettled[account, payment.asset] -= sign * amount * ONE * from_unsettled


def _total(payments):
    return sum(each.amount for each in payments)


def _awaited(run, asset):
    """What the operator is to keep of it and does not have. What comes in is paid on first."""
    coming, going = run.with_operator(asset)
    return max(0, _total(coming) - max(_total(going), sum(each.paid for each in coming)))


def _entries(payment, first_id, value):
    both = (first_id, payment.payer, value), (first_id + 1, payment.payee, -value)
    return [(number, who, payment.asset, change) for number, who, change in both if who != OPERATOR]
