"""Trading stories, on a clock that the test controls.

Only this file knows how an engine is built and driven. Amounts go in as integers or strings and
come out as Decimals. A level or a fill is (price, qty), and a leg is (maker, price, qty).
"""

from collections import defaultdict
from contextlib import contextmanager, suppress
from copy import deepcopy
from dataclasses import replace
from decimal import Decimal
from itertools import count
from typing import NamedTuple

import pytest

from hub.aggregator.levels import as_asks, as_bids
from hub.amounts import format_amount, format_average, format_value, parse_amount
from hub.engine import commands
from hub.engine.engine import Engine
from hub.engine.facts import events
from hub.engine.facts.changes import StoredState
from hub.engine.facts.money import Payment, Resolution, TransferKind
from hub.engine.facts.orders import Fees, Kind, Side, Status, Terms
from hub.engine.facts.settlement import Mode, RunTerms
from hub.engine.facts.tallies import Sums
from hub.engine.markets.sampling import Looks
from hub.engine.money.ledger import imbalance
from hub.engine.rules import (
    CreditLimits,
    Execution,
    MarketRules,
    MarkSource,
    NetLimit,
    PartnerRules,
    Rules,
    Tier,
)
from hub.errors import Refusal

SYMBOL = "BTC/USDT"
START_MS = 1_700_000_000_000

NEW, REJECTED, FILLED, PARTLY_FILLED, CANCELLED = Status

PARTNERS = {
    "ann": PartnerRules(Execution.CONFIRM),
    "bob": PartnerRules(Execution.CONFIRM),
    "cat": PartnerRules(Execution.CONFIRM),
    "fay": PartnerRules(Execution.FIRM),
    "gus": PartnerRules(Execution.FIRM),
    "ref": PartnerRules(Execution.REFERENCE),
    "sam": PartnerRules(Execution.FIRM, self_trade=True),
    "tom": PartnerRules(maker=False),
    "uma": PartnerRules(maker=False),
}


def amount(number):
    return None if number is None else parse_amount(str(number))


def decimal(units):
    return Decimal(format_amount(units))


def money(value):
    return None if value is None else Decimal(format_value(value))


def rates(maker, taker):
    return Fees(amount(maker), amount(taker))


def _amounts(table):
    return {
        key: size if isinstance(size, bool | MarkSource) else amount(size)
        for key, size in table.items()
    }


@contextmanager
def refused(code, saying=None):
    with pytest.raises(Refusal, match=saying) as caught:
        yield
    assert caught.value.code == code


class Standing(NamedTuple):
    status: Status
    filled: Decimal
    open: bool


def working(status, filled=0):
    return Standing(status, Decimal(filled), open=True)


def ended(status, filled=0):
    return Standing(status, Decimal(filled), open=False)


def _standing(update):
    return Standing(update.status, decimal(update.filled), update.open)


class Ticket:
    """An order, as its taker sees it."""

    def __init__(self, story, owner, order_id):
        self._story, self.owner, self.order_id = story, owner, order_id

    def _ask(self, **how):
        return self._story._run(commands.AskOrder(self.owner, self.order_id, **how))

    def cancel(self, only_if=None):
        return _standing(self._ask(cancel=True, only_if=only_if))

    def amend(self, qty=None, price=None, limit_price=None):
        new = map(amount, (qty, price, limit_price))
        return _standing(self._story._run(commands.AmendOrder(self.owner, self.order_id, *new)))

    @property
    def qty(self):
        return decimal(self._ask().qty)

    @property
    def standing(self):
        return _standing(self._ask())

    @property
    def reason(self):
        return self._ask().reason

    @property
    def cancel_pending(self):
        return self._ask().cancel_pending

    @property
    def unfunded(self):
        return self._story._engine.state.find_order(self.owner, self.order_id).unfunded

    @property
    def exits(self):
        """Oldest first."""
        orders = sorted(self._story._engine.state.orders.items())
        return [
            self._story.ticket(self.owner, order.terms.order_id)
            for _, order in orders
            if (order.terms.owner, order.terms.parent_id) == (self.owner, self.order_id)
        ]

    @property
    def average(self):
        update = self._ask()
        return format_average(update.notional, update.filled)

    @property
    def against_benchmark(self):
        """Its improvement and its slippage."""
        measured = self._story.state.find_order(self.owner, self.order_id).measured
        return measured and (money(measured.improvement), money(measured.slippage))

    @property
    def fills(self):
        fills = self._story._fills[self._ask().number]
        return [(decimal(fill.price), decimal(fill.qty)) for fill in fills]


class Leg(tuple):
    """A leg, as its maker sees it. It equals (maker, price, qty)."""

    def __new__(cls, story, sent):
        leg = super().__new__(cls, (sent.maker, decimal(sent.price), decimal(sent.qty)))
        leg._story, leg.maker, leg.leg_id, leg.seq = story, sent.maker, sent.leg_id, sent.seq
        leg.symbol, leg.side, leg.firm = sent.spelling, sent.side, sent.firm
        leg.min_qty = decimal(sent.min_qty)
        return leg

    def report(self, status, qty=None, price=None, execution=None, by=None, **figures):
        """The figures are other fields of the command, such as `exec_qty`."""
        report = (Status(status), execution, amount(qty), amount(price))
        self._story._run(
            commands.ReportExecution(by or self.maker, self.leg_id, *report, **_amounts(figures))
        )

    def report_anyhow(self, *args, **more):
        with suppress(Refusal):
            self.report(*args, **more)

    def fill(self, qty=None, price=None, execution=None):
        """The last fill: by default all that remains."""
        self.report(FILLED, qty, price, execution)

    def fill_part(self, qty, execution, price=None):
        self.report(PARTLY_FILLED, qty, price, execution)

    def reject(self):
        self.report(REJECTED)


class Run:
    """A settlement run. A payment is (payer, payee, asset, amount), and is named by its start."""

    def __init__(self, story, run_id):
        self._story, self.run_id = story, run_id

    @property
    def record(self):
        return self._story.state.runs[self.run_id]

    @property
    def payments(self):
        return [(p.payer, p.payee, p.asset, decimal(p.amount)) for p in self.record.payments]

    @property
    def carried(self):
        return {(p.account, p.asset): money(p.carried) for p in self.record.positions if p.carried}

    def _ids(self, named):
        (place,) = (at for at, each in enumerate(self.payments) if each[: len(named)] == named)
        return self.run_id, self.record.payments[place].payment_id

    def send(self, *named, total=None, **more):
        self._story.operate(commands.MarkSent(*self._ids(named), amount(total), **more))

    def confirm(self, *named, total=None, by=None):
        self._story.operate(commands.ConfirmPayment(*self._ids(named), amount(total), by))

    def confirm_all(self):
        """The operator's own come last."""
        for payment in sorted(self.payments, key=lambda each: each[0] == "hub:operator"):
            self.confirm(*payment)

    def close(self):
        self._story.operate(commands.CloseRun(self.run_id))


class Story:
    """Takes the keys of [trading], and `markets` as {name: {"price_tick": ...}}.

    `fees` is (maker, taker), and each of `tiers` is ({asset: volume}, maker, taker).
    """

    def __init__(self, markets=None, fees=(0, 0), tiers=(), **trading):
        markets = {name: MarketRules(**_amounts(each)) for name, each in (markets or {}).items()}
        tiers = tuple(Tier(_amounts(volume), rates(*pair)) for volume, *pair in tiers)
        self.now_ms, self.steady_ms = START_MS, 1_000
        # The partners whose messages are still in their sockets.
        self.unread = set()
        # The code of each break that was stored.
        self.breaks = []
        # All that would be in the journal.
        self.events = []
        # By taker: (seq, order ID, standing). By maker: (seq, the leg's own seq) of each expiry.
        self.reports = defaultdict(list)
        self.expiry_notices = defaultdict(list)
        self._rules = Rules(PARTNERS, markets, rates(*fees), tiers, **trading)
        self._start(StoredState())
        self._order_ids = map(str, count(1))
        self._fills = defaultdict(list)
        self._new_legs = []
        self._references = map("ref-{}".format, count(1))

    # Makers

    def maker(self, name, asks=None, bids=None, **more):
        """Connect for legs, and publish."""
        self.connect(name)
        self.publish(name, asks, bids, **more)

    def publish(
        self,
        maker,
        asks=None,
        bids=None,
        symbol=SYMBOL,
        connection=1,
        last_leg_seq=None,
        newer=(),
        **sizes,
    ):
        """The sizes are the book's `min_qty` and `qty_step`."""
        sides = [
            as_levels({amount(p): amount(q) for p, q in (side or {}).items()})
            for as_levels, side in ((as_asks, asks), (as_bids, bids))
        ]
        more = _amounts(sizes) | {"newer_symbols": newer}
        self._run(commands.PublishBook(maker, symbol, *sides, connection, last_leg_seq, **more))

    def refuse_book(self, maker, symbol=SYMBOL, newer=()):
        self._run(commands.BookRefused(maker, symbol, newer_symbols=newer))

    def close_publisher(self, maker, connection=1):
        self._run(commands.PublisherLeft(maker, connection))

    def connect(self, maker):
        self._run(commands.MakerConnected(maker))

    def disconnect(self, maker):
        self._run(commands.MakerDisconnected(maker))

    def legs(self):
        """The legs sent since this was last asked, in order."""
        legs, self._new_legs = self._new_legs, []
        return legs

    def leg(self):
        (leg,) = self.legs()
        return leg

    # Takers

    def buy(self, qty, limit=None, **more):
        return self.place(Side.BUY, qty, limit, **more)

    def sell(self, qty, limit=None, **more):
        return self.place(Side.SELL, qty, limit, **more)

    def buy_for(self, quote_qty, **more):
        return self.buy(0, quote_qty=amount(quote_qty), **more)

    def place(self, *args, **more):
        """`more` may have fields of the command too, such as `refuse`."""
        how = {key: more.pop(key) for key in commands.PlaceOrder.__struct_fields__ if key in more}
        terms = self._terms(*args, **more)
        self._run(commands.PlaceOrder(terms, **how))
        return self.ticket(terms.owner, terms.order_id)

    def preview(self, *args, **more):
        """Its pieces as (price, qty, fee), its hold, and why it would be rejected."""
        seen = self._run(commands.PreviewOrder(self._terms(*args, **more)))
        pieces = [(decimal(each.price), decimal(each.qty), money(each.fee)) for each in seen.pieces]
        return pieces, money(seen.hold), seen.objection

    def open_orders(self, owner=None, symbol=None, connection=None):
        keys = self._run(commands.FindOpenOrders(owner, symbol, connection))
        return [key.order_id for key in keys]

    def _terms(
        self,
        side,
        qty,
        limit=None,
        *,
        by="tom",
        order_id=None,
        symbol=SYMBOL,
        stop=None,
        price=None,
        deviation=0,
        min_qty=0,
        expires_in_ms=None,
        take_profit=None,
        stop_loss=None,
        **flags,
    ):
        """A stop if it has a `stop`, else a limit order if it has a `limit`, else a market order.

        `price` is a market order's. The flags are other fields of `Terms`, such as `post_only`.
        """
        return Terms(
            owner=by,
            order_id=order_id or next(self._order_ids),
            market=symbol,
            side=Side(side),
            kind=Kind.STOP if stop else Kind.LIMIT if limit else Kind.MARKET,
            qty=amount(qty),
            price=amount(stop or limit or price),
            limit_price=amount(limit) if stop else None,
            deviation=amount(deviation),
            min_qty=amount(min_qty),
            expires_ms=None if expires_in_ms is None else self.now_ms + expires_in_ms,
            take_profit=amount(take_profit),
            stop_loss=amount(stop_loss),
            **flags,
        )

    @property
    def effort(self):
        """What the last command spent on trading nothing."""
        return self._engine.context.effort.spent

    @property
    def state(self):
        return self._engine.state

    def market_names(self):
        return self._engine.listings.names()

    def ticket(self, owner, order_id):
        return Ticket(self, owner, order_id)

    def market(self, symbol):
        """The market that a subscription to this symbol would be to."""
        return self._run(commands.OpenMarket("tom", symbol))

    def asks(self, **view):
        return self._levels(Side.SELL, **view)

    def bids(self, **view):
        return self._levels(Side.BUY, **view)

    def last_price(self, symbol=SYMBOL):
        ticker = self._engine.state.tickers.get(symbol)
        return ticker and decimal(ticker.candles[0].close)

    def mark(self, symbol=SYMBOL):
        mark = self._engine.mark(symbol)
        return mark and decimal(mark)

    # Money

    def account(self, name, **deposits):
        self.operate(commands.OpenAccount(name))
        for asset, qty in deposits.items():
            self.deposit(name, asset, qty)
        return name

    def transfer(self, kind, account, asset, qty, reference=None):
        reference = reference or next(self._references)
        payment = Payment(TransferKind(kind), account, asset, amount(qty), reference)
        return self.operate(commands.RecordTransfer(payment))

    def deposit(self, *args):
        return self.transfer("deposit", *args)

    def withdraw(self, *args):
        return self.transfer("withdrawal", *args)

    def decide(self, withdrawal, approved):
        return self.operate(commands.DecideWithdrawal(withdrawal.transfer_id, approved))

    def reverse(self, transfer, reason="a slip"):
        return self.operate(commands.RecordTransfer(transfer.reversal(reason)))

    def last_transfer(self, account):
        own = (each for each in self.state.transfers.values() if each.payment.account == account)
        return max(own, key=lambda each: each.transfer_id)

    def doubts(self, kind, account, asset, qty):
        payment = Payment(TransferKind(kind), account, asset, amount(qty), "")
        return self._engine.preview_payment(payment).doubts

    def run(self, reference=None, mode=None, due_in_ms=None, **units):
        due_ms = due_in_ms and self.now_ms + due_in_ms
        named = reference or next(self._references), mode and Mode(mode)
        terms = RunTerms(*named, _amounts(units) or None, due_ms)
        return Run(self, self.operate(commands.MakeRun(terms)).run_id)

    def parts(self, account, asset):
        """Its deposit, and what it has not settled."""
        ledger = self.state.ledger
        return money(ledger.deposited(account, asset)), money(ledger.unsettled(account, asset))

    def set_net_limit(self, account, most, currency="USDT", credit=None, **more):
        net = NetLimit(currency, amount(most), **_amounts(more))
        self.operate(commands.SetLimits(account, CreditLimits(credit and _amounts(credit), net)))

    def net_debt(self, account):
        return money(self._engine.policy.exposure(account).owed.value)

    def outdated_by_credit(self, account):
        return self._engine.context.credit_watch.outdated(account, self.now_ms)

    def at_the_best(self, symbol=SYMBOL):
        """By maker, on how many sides of the book."""
        looks, context = Looks(), self._engine.context
        looks.take(context, context.markets[symbol])
        return looks.at_best

    def block(self, account, *partners):
        self.operate(commands.SetBlocked(account, partners))

    def sums(self, account, symbol=SYMBOL):
        """Today's."""
        tally = self.state.tallies.get((self.state.tally_period, account, symbol))
        return tally.sums if tally else Sums()

    def totals(self, account):
        """These two leave out what is zero, and write the rest as text."""
        balances = self._engine.state.ledger.balances[account].values()
        return {each.asset: format_value(each.total) for each in balances if each.total}

    def held(self, account):
        held = self._engine.state.ledger.held[account]
        return {asset: format_value(value) for asset, value in held.items() if value}

    def available(self, account, asset):
        return money(self._engine.policy.available(account, asset))

    # The clock and the operator

    def operate(self, operation):
        action = type(operation).__name__
        return self._run(commands.Audited("operator", action, {}, operation))

    def set_market(self, symbol=SYMBOL, **rules):
        self.operate(commands.SetMarket(symbol, MarketRules(**_amounts(rules))))

    def suspend(self, account, suspended=True):
        self.operate(commands.SuspendAccount(account, suspended))

    def set_fees(self, account, *pair):
        self.operate(commands.SetFees(account, rates(*pair) if pair else None))

    def open_breaks(self):
        """Each as (code, qty)."""
        found = self._engine.state.breaks.values()
        return [(each.code, decimal(each.claim.qty)) for each in found if each.resolution is None]

    def resolve_break(self, index, resolution):
        found = [each for each in self.events if isinstance(each, events.BreakRecorded)][index]
        self.operate(commands.ResolveBreak(found.break_id, Resolution(resolution)))

    def clear(self):
        self._run(commands.ClearHistory())

    def set_partner(self, name, credit=None, fees=None, while_down=False, **more):
        """Change the config, perhaps during a restart."""
        credit, fees = None if credit is None else _amounts(credit), fees and rates(*fees)
        changed = {name: replace(PARTNERS[name], credit=credit, fees=fees, **more)}
        self._rules = replace(self._rules, partners=self._rules.partners | changed)
        if while_down:
            self.restart()
        else:
            self._run(commands.Configure(self._rules))

    def configure(self, **changes):
        self._rules = replace(self._rules, **changes)
        self._run(commands.Configure(self._rules))

    def configure_market(self, **rules):
        self.configure(markets={SYMBOL: MarketRules(**_amounts(rules))})

    def wait(self, ms):
        """Let time pass, ticking whenever the engine asks for it and at no other time."""
        until_ms = self.steady_ms + ms
        while (due_ms := self._engine.next_due_ms) is not None and due_ms <= until_ms:
            self.stall(max(0, due_ms - self.steady_ms))
        self.now_ms += until_ms - self.steady_ms
        self.steady_ms = until_ms

    def stall(self, ms):
        """Let time pass with one tick at the end, as on a machine that was too busy."""
        self.now_ms += ms
        self.steady_ms += ms
        self._run(commands.Tick())

    def set_clock(self, by_ms):
        self.now_ms += by_ms
        self._run(commands.Tick())

    def remove_partner(self, name):
        partners = {other: each for other, each in self._rules.partners.items() if other != name}
        self._rules = replace(self._rules, partners=partners)
        self._run(commands.Configure(self._rules))

    def restart(self):
        """Books and connections are lost. Orders that had ended can still be asked about."""
        state = deepcopy(self._engine.state)
        snapshot = StoredState(
            last_id=state.last_id,
            markets=state.markets,
            market_rules=state.market_rules,
            accounts=list(state.accounts.values()),
            balances=[each for owned in state.ledger.balances.values() for each in owned.values()],
            tickers=list(state.tickers.values()),
            marks=state.marks,
            reflected=state.reflected,
            withdrawals=list(state.withdrawals.values()),
            runs=list(state.open_runs.values()),
            tallies=list(state.tallies.values()),
            counters=list(state.counters.values()),
            orders=[order for order in state.orders.values() if not order.ended],
            legs=[
                leg
                for leg in state.legs.values()
                if leg.outcome is None or leg.seq > state.reflected[leg.maker, leg.market]
            ],
        )
        self._start(snapshot)
        for kind in (state.orders, state.legs, state.transfers, state.breaks, state.runs):
            for record in kind.values():
                self._engine.state.recall(record)

    def _start(self, snapshot):
        self._engine = Engine(self._rules, snapshot, self.now_ms, self.steady_ms)
        self._engine.context.has_caught_up = lambda partner, due_ms: partner not in self.unread

    def _levels(self, side, symbol=SYMBOL, depth=0, executable_by=None):
        levels = self._engine.levels(symbol, side, depth, executable_by)
        return [(decimal(price), decimal(qty)) for price, qty in levels.items()]

    def _run(self, command):
        answer = self._engine.handle(command, self.now_ms, self.steady_ms)
        changes = self._engine.state.take_changes()
        self.events += changes.events
        if changes.balances:
            owned = self._engine.state.ledger.balances.values()
            assert imbalance(each for assets in owned for each in assets.values()) is None
        for number, fill in changes.fills:
            self._fills[number].append(fill)
        for taker, reports in changes.reports.items():
            self.reports[taker] += [
                (r.seq, r.update.order_id, _standing(r.update)) for r in reports
            ]
        for maker, messages in changes.leg_messages.items():
            self.expiry_notices[maker] += [
                (m.seq, m.leg.seq) for m in messages if m.seq != m.leg.seq
            ]
        for event in changes.events:
            if isinstance(event, events.LegSent):
                self._new_legs.append(Leg(self, changes.legs[event.leg_id]))
            elif isinstance(event, events.BreakRecorded):
                self.breaks.append(event.code)
        if isinstance(answer, Refusal):
            raise answer
        return answer
