"""Trading stories, on a clock that the test controls.

Only this file knows how an engine is built and driven. Amounts go in as integers or strings and
come out as Decimals. A level or a fill is (price, qty), and a leg is (maker, price, qty).
"""

from collections import defaultdict
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import replace
from decimal import Decimal
from itertools import count
from typing import NamedTuple

import pytest

from hub.amounts import format_amount, format_average, parse_amount
from hub.engine import commands, events
from hub.engine.changes import Snapshot
from hub.engine.engine import Engine
from hub.engine.model import Kind, Side, Status, Terms
from hub.engine.rules import Execution, MarketRules, PartnerRules, Rules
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

    def _ask(self, cancel=False):
        return self._story._run(commands.AskOrder(self.owner, self.order_id, cancel))

    def cancel(self):
        return _standing(self._ask(cancel=True))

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
    def average(self):
        update = self._ask()
        return format_average(update.notional, update.filled)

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

    def report(self, status, qty=None, price=None, execution=None, by=None):
        report = (Status(status), execution, amount(qty), amount(price))
        self._story._run(commands.ReportExecution(by or self.maker, self.leg_id, *report))

    def fill(self, qty=None, price=None, execution=None):
        """The last fill: by default all that remains."""
        self.report(FILLED, qty, price, execution)

    def fill_part(self, qty, execution, price=None):
        self.report(PARTLY_FILLED, qty, price, execution)

    def reject(self):
        self.report(REJECTED)


class Story:
    """Takes the keys of [trading], and `markets` as {name: {"price_tick": ...}}."""

    def __init__(self, markets=None, **trading):
        markets = {
            name: MarketRules(**{key: amount(size) for key, size in sizes.items()})
            for name, sizes in (markets or {}).items()
        }
        self.now_ms = START_MS
        # The code of each break that was stored.
        self.breaks = []
        # By taker: (seq, order ID, standing). By maker: (seq, the leg's own seq) of each expiry.
        self.reports = defaultdict(list)
        self.expiry_notices = defaultdict(list)
        self._rules = Rules(PARTNERS, markets, **trading)
        self._engine = Engine(self._rules, Snapshot(), self.now_ms)
        self._order_ids = map(str, count(1))
        self._fills = defaultdict(list)
        self._new_legs = []

    # Makers

    def maker(self, name, asks=None, bids=None, **more):
        """Connect for legs, and publish."""
        self.connect(name)
        self.publish(name, asks, bids, **more)

    def publish(self, maker, asks=None, bids=None, symbol=SYMBOL, connection=1, last_leg_seq=None):
        sides = [{amount(p): amount(q) for p, q in (side or {}).items()} for side in (asks, bids)]
        self._run(commands.PublishBook(maker, symbol, *sides, connection, last_leg_seq))

    def refuse_book(self, maker, symbol=SYMBOL):
        self._run(commands.BookRefused(maker, symbol))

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

    def place(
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
        **flags,
    ):
        """A stop if it has a `stop`, else a limit order if it has a `limit`, else a market order.

        `price` is a market order's. The flags are `currency`, `immediate` and `post_only`.
        """
        terms = Terms(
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
            **flags,
        )
        self._run(commands.PlaceOrder(terms))
        return self.ticket(by, terms.order_id)

    def ticket(self, owner, order_id):
        return Ticket(self, owner, order_id)

    def market(self, symbol):
        """The market that a subscription to this symbol would be to."""
        return self._run(commands.OpenMarket("tom", symbol))

    def asks(self, **view):
        return self._levels(Side.SELL, **view)

    def bids(self, **view):
        return self._levels(Side.BUY, **view)

    # The clock and the operator

    def wait(self, ms):
        """Let time pass, ticking whenever the engine asks for it and at no other time."""
        until_ms = self.now_ms + ms
        while (due_ms := self._engine.next_due_ms) is not None and due_ms <= until_ms:
            self.stall(max(0, due_ms - self.now_ms))
        self.now_ms = until_ms

    def stall(self, ms):
        """Let time pass with one tick at the end, as on a machine that was too busy."""
        self.now_ms += ms
        self._run(commands.Tick())

    def remove_partner(self, name):
        partners = {other: each for other, each in self._rules.partners.items() if other != name}
        self._rules = replace(self._rules, partners=partners)
        self._run(commands.Configure(self._rules))

    def restart(self):
        """Books and connections are lost. Orders that had ended can still be asked about."""
        state = deepcopy(self._engine.state)
        snapshot = Snapshot(
            last_id=state.last_id,
            markets=state.markets,
            market_rules=state.market_rules,
            accounts=list(state.accounts.values()),
            balances=[each for owned in state.ledger.balances.values() for each in owned.values()],
            tickers=list(state.tickers.values()),
            withdrawals=list(state.withdrawals.values()),
            counters=list(state.counters.values()),
            orders=[order for order in state.orders.values() if not order.ended],
            legs=[leg for leg in state.legs.values() if leg.outcome is None],
        )
        self._engine = Engine(self._rules, snapshot, self.now_ms)
        for record in (*state.orders.values(), *state.legs.values()):
            self._engine.state.recall(record)

    def _levels(self, side, symbol=SYMBOL, depth=0, executable_by=None):
        levels = self._engine.levels(symbol, side, depth, executable_by)
        return [(decimal(price), decimal(qty)) for price, qty in levels]

    def _run(self, command):
        answer = self._engine.handle(command, self.now_ms)
        changes = self._engine.state.take_changes()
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
