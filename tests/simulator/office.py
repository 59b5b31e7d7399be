"""The actors that do not trade: the operator, and whoever sends money in and out."""

from collections import Counter
from dataclasses import replace
from functools import partial

from msgspec import structs

from hub.amounts import ONE
from hub.engine import commands
from hub.engine.facts import events
from hub.engine.facts.money import Break, Payment, Resolution, Transfer, TransferKind
from hub.engine.facts.orders import Fees
from hub.engine.markets.sampling import Looks
from hub.engine.rules import MarketRules, MarkSource
from tests.simulator.actors import LOT, MARKETS, Actor
from tests.simulator.bookkeeper import exchanged, paid_in
from tests.simulator.promises import require

# About what one order costs.
SUMS = {"USDT": 60 * ONE, "BTC": 6 * LOT, "ETH": 6 * LOT}
# With enough digits that fees have to be rounded.
RATES = [0, ONE // 1_000, ONE // 70, ONE // 3]
BANDS = [None, 0, ONE // 70, ONE // 20, ONE // 5]


def some_fees(random):
    return Fees(random.choice(RATES), random.choice(RATES))


def some_credit(random):
    limits = {asset: random.choice([1, 3, 8]) * size for asset, size in SUMS.items()}
    return random.choice([None, limits, limits, {"USDT": limits["USDT"]}])


def with_some_config(rules, random):
    """Other times, bands and sizes. Credit and fees stay as they are."""
    choice = random.choice
    markets = {
        name: MarketRules(
            qty_step=choice([None, None, LOT // 100]),
            min_qty=choice([None, None, LOT]),
            price_band=choice([None, *BANDS]),
            mark_source=choice([None, None, None, MarkSource.REFERENCE]),
            prefer_reliable=choice([None, None, False, True]),
        )
        for name in dict.fromkeys(MARKETS)
        if random.random() < 0.7
    }
    partners = {
        name: replace(each, leg_timeout_ms=choice([None, None, 100, 5_000]))
        for name, each in rules.partners.items()
    }
    return replace(
        rules,
        partners=partners,
        markets=markets,
        book_ttl_ms=choice([1_500, 60_000, 60_000]),
        leg_timeout_ms=choice([200, 2_000, 2_000]),
        mark_delay_ms=choice([300, 1_000, 5_000]),
        maker_failure_limit=choice([2, 3]),
        maker_pause_ms=choice([500, 3_000]),
    )


class Cashier(Actor):
    def __init__(self, machine, random, accounts):
        super().__init__("cashier", machine, random)
        self._accounts = accounts
        self.moves = {self.pay: 4, self.withdraw: 2, self.repeat: 1.5}
        self.moves[self.reuse_reference] = 0.2

    def fund(self, account):
        for asset, size in SUMS.items():
            if times := self.random.choice([0, 1, 3, 10]):
                self._record(TransferKind.DEPOSIT, account, asset, times * size)

    def pay(self):
        choice = self.random.choice
        account, asset = choice(self._accounts), choice(["USDT", "USDT", "BTC", "BTC", "ETH"])
        kinds = list(TransferKind)[: 2 if ":" in account else 4]
        self._record(choice(kinds), account, asset, SUMS[asset] * choice([1, 2, 6]) // 2)

    def withdraw(self):
        """So little that it is seldom refused for its size."""
        account, asset = self.random.choice(self._accounts), self.random.choice(["USDT", "BTC"])
        self._record(TransferKind.WITHDRAWAL, account, asset, SUMS[asset] // 20)

    def repeat(self):
        if self.sent:
            self.send(self.random.choice(self.sent[-self.random.choice([1, 100]) :]).request)

    def reuse_reference(self):
        if self.sent:
            payment = self.random.choice(self.sent).request.payment
            self.send(commands.RecordTransfer(structs.replace(payment, amount=payment.amount + 1)))

    def wind_up(self):
        """Asking again is also how it learns what became of a withdrawal."""
        for request in dict.fromkeys(sent.request for sent in self.sent):
            self.send(request)

    def moved(self):
        """Each reference once, however often it was sent."""
        answers = [sent.answer for sent in self.sent if isinstance(sent.answer, Transfer)]
        moved = Counter()
        for payment in {each.payment for each in answers if each.status == "done"}:
            # The treasurer sees what has become of a run's payments.
            moved[payment.account, payment.asset] += 0 if payment.in_run else paid_in(payment)
        return moved

    def _record(self, kind, account, asset, amount):
        payment = Payment(kind, account, asset, amount, f"{self.name}-{len(self.sent)}")
        self.send(commands.RecordTransfer(payment))


class Operator(Actor):
    def __init__(self, machine, random, accounts):
        super().__init__("operator", machine, random)
        self._accounts = accounts
        self._withdrawals, self._breaks, self._to_undo = [], [], []
        self.moves = {self.decide: 3, self.resolve: 1.5, self.set_rules: 1, self.undo: 3}
        self.moves |= {self.freeze: random.choice([0.2, 1]), self.configure: 0.7}
        self.moves[self.sample_quotes] = 0.7

    def act(self, operation):
        self.send(commands.Audited(self.name, type(operation).__name__, {}, operation))

    def hear(self, changes):
        self._breaks += [e.break_id for e in changes.events if isinstance(e, events.BreakRecorded)]
        self._withdrawals += [e for e in changes.transfers.values() if e.status == "pending"]

    def wind_up(self):
        for sent in [sent for sent in self.sent if sent.lost]:
            if isinstance(sent.request.operation, commands.ResolveBreak):
                self.send(sent.request)

    def decide(self):
        """Sometimes just after its account has been suspended."""
        if self._withdrawals:
            withdrawal = self.random.choice(self._withdrawals[-2:])
            suspend = partial(commands.SuspendAccount, withdrawal.payment.account)
            if is_suspect := self.random.random() < 0.4:
                self.act(suspend(True))
            self.act(commands.DecideWithdrawal(withdrawal.transfer_id, self.random.random() < 0.6))
            if is_suspect:
                self.act(suspend(False))

    def resolve(self):
        if self._breaks:
            choice = self.random.choice
            self.act(commands.ResolveBreak(choice(self._breaks[-3:]), choice(list(Resolution))))

    def set_rules(self):
        choice = self.random.choice
        if self.random.random() < 0.4:
            fees = choice([None, some_fees(self.random)])
            self.act(commands.SetFees(choice(self._accounts), fees))
        else:
            rules = MarketRules(
                price_band=choice([None, None, *BANDS]),
                mark_source=choice([None, None, None, *MarkSource]),
                qty_step=choice([None, 0, LOT]),
                seller_fee_in_base=choice([None, False, True, True]),
            )
            self.act(commands.SetMarket(choice(MARKETS), rules))

    def configure(self):
        self.machine.configure(with_some_config(self.machine.rules, self.random))

    def sample_quotes(self):
        """As the service does for the makers' scores."""
        engine, looks, name = self.machine.engine, Looks(), self.random.choice(MARKETS)
        if name in engine.context.markets:
            looks.take(engine.context, engine.context.markets[name])
            self.machine.run(commands.RecordSamples(looks.samples(name)))

    def freeze(self):
        if self.random.random() < 0.4:
            market = self.random.choice(MARKETS)
            do, undo = (commands.SetMarket(market, MarketRules(halted=on)) for on in (True, False))
        else:
            account = self.random.choice(self._accounts)
            do, undo = (commands.SuspendAccount(account, on) for on in (True, False))
        self.act(do)
        self._to_undo.append(undo)

    def undo(self):
        if self._to_undo:
            self.act(self._to_undo.pop())

    def clear(self):
        self.act(commands.ClearHistory())

    def moved(self):
        found = {s.answer.break_id: s.answer for s in self.sent if isinstance(s.answer, Break)}
        moved = Counter()
        for each in found.values():
            if each.resolution is Resolution.BOOKED:
                price, qty = each.claim.price, each.claim.qty
                moved.update(exchanged(each.maker, each.market, each.side.opposite, price, qty))
        return moved


def balances_are_what_the_actors_saw(world):
    """From their own reports, legs and receipts, with the bookkeeper's fees."""
    expected = Counter()
    for actor in world.office:
        expected.update(actor.moved())
    for actor in (*world.takers, *world.makers):
        for fill in actor.fills():
            expected.update(exchanged(actor.name, *fill))
    expected.subtract(world.bookkeeper.fees)
    totals = world.machine.committed["totals"]
    for key in expected.keys() | totals.keys():
        same = key[0].startswith("hub:") or totals.get(key, 0) == expected[key]
        require(same, "balances are what the actors saw", key, totals.get(key), expected[key])
