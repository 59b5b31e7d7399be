"""The books, orders and legs that there are, and who may trade. Nothing here judges.

`record` keeps what outlives a restart, from events alone. The rest is lost with the process.
"""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from itertools import count
from math import inf

from msgspec.structs import replace

from hub.engine.facts import events
from hub.engine.facts.orders import Kind, Side, Terms
from hub.engine.rules import MarketRules
from tests.simulator.bookkeeper import Bookkeeper, is_play
from tests.simulator.checks import limit_of
from tests.simulator.model.credit import Credit
from tests.simulator.model.failures import EVERYONE, Failures
from tests.simulator.model.mark import TENTH, Mark, mid_of, near

BUY, SELL = Side.BUY, Side.SELL
RECONNECT_GRACE_MS = 30_000
# In place of a maker's name, for the mark that lingers after a restart.
BEFORE_RESTART = ":"


@dataclass(eq=False)
class Order:
    number: int
    terms: Terms
    # Its place in the queue; 0 until it is funded and, if a stop, has fired.
    rank: int
    unfunded: bool
    free: int
    out: int = 0
    ending: bool = False
    # Whether it has been seen to wait as a fired stop.
    has_waited: bool = False
    # Whether, as a buy with no worst price, it could not pay for what it last found.
    has_run_out: bool = False
    # By maker: the time of day of each leg that ended short, and when the pause after it ends.
    failures: dict = field(default_factory=dict)
    pauses: dict = field(default_factory=dict)
    # Where it rests, and its worst price with the deviation; None for neither.
    rests_at: int | None = None
    limit: int | None = None
    # What its fills and open legs come to.
    spent: int = 0

    def __post_init__(self):
        self.read_terms()

    def read_terms(self):
        terms = self.terms
        prices = {Kind.LIMIT: terms.price, Kind.STOP: terms.limit_price}
        self.rests_at = None if terms.immediate else prices.get(terms.kind)
        self.limit = limit_of(terms)

    @property
    def is_exit(self):
        return self.terms.parent_id is not None

    @property
    def trigger(self):
        """None unless it is waiting for it."""
        if self.unfunded or self.ending:
            return None
        return self.terms.stop_price if self.rank else self.terms.price

    @property
    def may_wait_as_stop(self):
        terms = self.terms
        barred = terms.limit_price or terms.immediate or terms.take_profit or terms.stop_loss
        return terms.kind is Kind.STOP and not barred

    @property
    def must_wait_as_stop(self):
        return self.may_wait_as_stop and bool(self.is_exit or self.failures or self.has_waited)

    @property
    def waits_only_for_legs(self):
        """One that has run out of money ends, but not before its legs do."""
        return bool(self.has_run_out and self.out)

    def pause_ms(self, maker):
        return min(250 * 2 ** (len(self.failures[maker]) - 1), 30_000)


@dataclass(eq=False)
class Leg:
    order: Order = field(repr=False)
    maker: str
    market: str
    seq: int
    price: int
    qty: int
    widened: bool
    filled: int = 0
    is_open: bool = True
    ended_ms: int = 0
    # None until it has been sent.
    due_ms: int | None = None
    is_from_before_restart: bool = False
    # As it was sent; None if there was none, or if the hub has restarted since.
    mark: int | None = None


@dataclass(eq=False)
class Quote:
    left: int
    # Whether it is too deep in its book to keep a place; and then lower for one that its maker
    # began to quote earlier.
    since: int
    published: int = 0


@dataclass
class Lingering:
    price: int
    due_ms: int
    # Whether stops have had to be looked at meanwhile.
    has_met_a_look: bool = False


@dataclass(eq=False)
class Book:
    maker: str
    market: str
    is_real: bool
    # By the maker's side, and then by price.
    quotes: dict = field(default_factory=lambda: {BUY: {}, SELL: {}})
    unreflected: list = field(default_factory=list, repr=False)
    min_qty: int = 0
    qty_step: int = 0
    published_ms: int = 0
    mid: int | None = None
    # By side: the least that its maker has had to spend since orders last had to try this book.
    poorest: dict = field(default_factory=dict)
    # The fee rates that its maker has had in that time.
    rates: set = field(default_factory=set)

    @property
    def is_live(self):
        return bool(self.quotes[BUY] or self.quotes[SELL])

    def best(self, side):
        return next(iter(self.quotes[side]), None)


class Venue:
    def __init__(self, rules, journal, now_ms, steady_ms):
        self.now_ms, self.steady_ms = now_ms, steady_ms
        self.money = Bookkeeper(rules, Counter())
        self.credit = Credit(self)
        self.orders, self.legs, self.books = {}, {}, {}
        self.suspended, self.connected, self.behind = set(), set(), set()
        self.is_replaced = lambda maker, market: False
        # The model has no paper orders, and takes the hub's word for the mark that they go by.
        self.paper_mark = lambda market: None
        self.failures = Failures()
        self.stored_marks, self._marks = {}, {}
        # By market, and then by maker and side.
        self.lingering = defaultdict(dict)
        # By market: when stops that wait for a better price must stop waiting.
        self.poor_until_ms = {}
        # The market in which they are doing so now.
        self.waited_out = None
        self._settings, self._reflected = {}, defaultdict(int)
        self._opened = set()
        self._all_legs, self._leg_seq, self._stamps = [], Counter(), count()
        for event in journal:
            self.record(event)
        self._start_again()

    def _start_again(self):
        for leg in self._all_legs:
            if leg.is_open or leg.seq > self._reflected[leg.maker, leg.market]:
                self.book(leg.maker, leg.market).unreflected.append(leg)
        for leg in self.legs.values():
            leg.due_ms = self.steady_ms + RECONNECT_GRACE_MS + self.leg_timeout_ms(leg.maker)
            leg.is_from_before_restart = True
        for order in self.orders.values():
            for maker, times in order.failures.items():
                self.pause(order, maker, passed_ms=max(0, self.now_ms - times[-1]))
            if order.trigger and (mark := self.stored_marks.get(order.terms.market)):
                for side in Side:
                    self._linger(order.terms.market, BEFORE_RESTART, side, mark)

    # Rules

    @property
    def rules(self):
        return self.money.rules

    def rule(self, market, name):
        """What the operator has set at run time, or else the config."""
        value = getattr(self._settings.get(market), name, None)
        return getattr(self.rules.markets.get(market), name, None) if value is None else value

    def rules_of(self, market):
        return [self.rule(market, name) for name in MarketRules.__annotations__]

    def distance(self, market):
        return self.rule(market, "price_band") or TENTH

    def grade(self, maker, market):
        """Lower goes first."""
        chosen = self.rule(market, "prefer_reliable")
        counts = self.rules.prefer_reliable if chosen is None else chosen
        return self.failures.grade(maker) if counts else 0

    def leg_timeout_ms(self, maker):
        return self.rules.partners[maker].leg_timeout_ms or self.rules.leg_timeout_ms

    def is_open(self, market):
        """One that has left the config is not, until a partner names it again."""
        return market in self.rules.markets or market in self._settings or market in self._opened

    def assets_of_markets(self):
        markets = {*self.rules.markets, *self._settings, *self._opened}
        return {asset for market in markets for asset in market.split("/")}

    def is_frozen(self, market, account):
        return self.rule(market, "halted") or account in self.suspended

    def is_overdue(self, order):
        return (order.terms.expires_ms or inf) <= self.now_ms

    def is_own(self, owner, other):
        """Must `owner` keep from trading with `other`?"""
        partner = self.rules.partners.get(owner)
        return owner == other and not (partner and partner.self_trade)

    def may_meet(self, owner, other):
        return not (self.is_own(owner, other) or self.credit.is_blocked(owner, other))

    def serves(self, maker, account):
        barred = self.failures.is_left_out(maker, account) or not self.may_meet(account, maker)
        return maker in self.connected and maker not in self.behind and not barred

    def pause(self, order, maker, passed_ms=0):
        if not order.ending and (order.rests_at or order.may_wait_as_stop):
            order.pauses[maker] = self.steady_ms + order.pause_ms(maker) - passed_ms

    # Looking

    def book(self, maker, market):
        if (maker, market) not in self.books:
            is_real = self.rules.partners[maker].execution != "reference"
            self.books[maker, market] = Book(maker, market, is_real)
        return self.books[maker, market]

    def real_books(self, market):
        return [each for each in self.books.values() if each.market == market and each.is_real]

    def resting(self, market, side):
        return [
            order
            for order in self.orders.values()
            if order.rests_at and order.terms.side is side and order.terms.market == market
            if order.rank and order.free and not order.ending
            if order.terms.owner not in self.suspended
        ]

    def prices(self, market, side):
        """Each that is published or rests, whether or not anyone can trade it."""
        quoted = [price for book in self.real_books(market) for price in book.quotes[side]]
        return quoted + [order.rests_at for order in self.resting(market, side)]

    def mark(self, market):
        if market not in self._marks:
            self._marks[market] = Mark(self.stored_marks.get(market))
        return self._marks[market]

    # Books

    def publish(self, book, command):
        sides = {BUY: dict(command.bids.items()), SELL: dict(command.asks.items())}
        seq = command.last_leg_seq
        sound = self._sound_prices(book)
        if seq is not None:
            book.unreflected = [leg for leg in book.unreflected if leg.seq > seq]
        elif command.bids or command.asks:
            came_ms = self.steady_ms - command.age_ms
            book.unreflected = [
                leg for leg in book.unreflected if leg.is_open or leg.ended_ms > came_ms
            ]
        for side, levels in sides.items():
            before, quotes = book.quotes[side], {}
            for price in sorted(levels, reverse=side is BUY):
                since = before[price].since if price in before else next(self._stamps)
                quotes[price] = Quote(levels[price], since, levels[price])
            moved = 0
            for leg in book.unreflected:
                if leg.order.terms.side is not side:
                    moved += _take(quotes.get(leg.price, Quote(0, 0)), leg.qty)
            for quote in quotes.values() if seq is not None else ():
                moved = _take(quote, moved)
            book.quotes[side] = quotes
        book.min_qty, book.qty_step = command.min_qty, command.qty_step
        book.published_ms = self.steady_ms
        self._follow_book(book)
        self._replace_prices(book, sound)

    def withdraw(self, book):
        sound, book.quotes = self._sound_prices(book), {BUY: {}, SELL: {}}
        self._follow_book(book)
        self._replace_prices(book, sound)

    def _sound_prices(self, book):
        mark, best = self.mark(book.market).price, {side: book.best(side) for side in Side}
        if not (mark and book.is_real) or (best[BUY] or 0) > (best[SELL] or inf):
            return {}
        distance = self.distance(book.market)
        return {side: each for side, each in best.items() if each and near(each, mark, distance)}

    def _replace_prices(self, book, before):
        for side, price in before.items():
            self._linger(book.market, book.maker, side, price)
        for side in self._sound_prices(book):
            self.lingering[book.market].pop((book.maker, side), None)

    def _linger(self, market, maker, side, price):
        self.lingering[market][maker, side] = Lingering(price, self.mark_due_ms)

    # The mark

    @property
    def mark_due_ms(self):
        return self.steady_ms + self.rules.mark_delay_ms

    def follow_rules(self, market):
        for book in self.books.values():
            if book.market == market:
                book.mid = self._mid_of(book)
        self.follow_mids(market)

    def follow_mids(self, market, favourite=None):
        books = [each for each in self.books.values() if each.market == market and each.mid]
        mids = {book.maker: book.mid for book in books if book.is_real}
        if self.rule(market, "mark_source") == "reference":
            mids = {book.maker: book.mid for book in books if not book.is_real} or mids
        mark = self.mark(market)
        mark.follow_mids(mids, self.distance(market), self.mark_due_ms, favourite)
        for maker, jump in mark.jumps.items():
            if jump.was_unopposed is not False:
                jump.was_unopposed = self._is_unopposed(maker, market)

    def believe(self, maker, market):
        """Its jump has stood. If that is not enough to move the mark, it is timed again."""
        mark = self.mark(market)
        if maker not in mark.mids:
            del mark.jumps[maker]
            return
        jump = mark.jumps[maker]
        wins_a_tie = jump.was_unopposed and self._is_unopposed(maker, market)
        jump.has_stood, jump.due_ms, jump.was_unopposed = True, self.mark_due_ms, None
        self.follow_mids(market, maker if wins_a_tie else None)

    def _is_unopposed(self, maker, market):
        jumps = self.mark(market).jumps
        quoting = {book.maker for book in self.real_books(market) if book.mid}
        others = (each for each in quoting if each not in jumps)
        return self.is_routable(maker) and not any(map(self.is_routable, others))

    def is_routable(self, maker):
        is_real = self.rules.partners[maker].execution != "reference"
        return is_real and maker not in self.suspended and self.serves(maker, EVERYONE)

    def _follow_book(self, book):
        before, book.mid = book.mid, self._mid_of(book)
        counts = book.is_real or self.rule(book.market, "mark_source") == "reference"
        if counts and book.mid != before:
            self.follow_mids(book.market)

    def _mid_of(self, book):
        mark = self.mark(book.market).price
        mark = mark or (None if book.is_real else self.paper_mark(book.market))
        return mid_of(book.quotes[BUY], book.quotes[SELL], self.distance(book.market), mark)

    # What is stored

    def record(self, event):
        self.money.note(event)
        order = self.orders.get(getattr(event, "order", None))
        match event:
            case events.OrderAccepted(terms=terms) if not is_play(terms.owner):
                rank = 0 if event.unfunded or terms.kind is Kind.STOP else event.order
                order = Order(event.order, terms, rank, event.unfunded, terms.qty)
                self.orders[event.order] = order
            case events.OrderFunded() if order:
                order.unfunded = False
                order.rank = 0 if order.terms.kind is Kind.STOP else event.rank
            case events.StopTriggered() if order:
                order.rank = event.rank
                if price := order.terms.stop_price:
                    order.terms = replace(order.terms, kind=Kind.STOP, price=price, stop_price=None)
                    order.failures, order.pauses = {}, {}
                    order.read_terms()
            case events.OrderAmended() if order:
                order.free += event.terms.qty - order.terms.qty
                order.terms, order.rank = event.terms, event.rank or order.rank
                order.read_terms()
            case events.OrderResized() if order:
                order.free += event.qty - order.terms.qty
                order.terms = replace(order.terms, qty=event.qty)
            case events.OrderEnding() if order:
                order.ending = True
            case events.OrdersMatched():
                resting = self.orders[event.resting_order]
                order.free -= event.qty
                order.spent += event.price * event.qty
                resting.free -= event.qty
                self._drop_if_ended(resting)
            case events.LegSent():
                self._record_leg(order, event)
            case events.LegFilled():
                order = self.legs[event.leg_id].order
                order.spent -= (self.legs[event.leg_id].price - event.claim.price) * event.claim.qty
                self._fill(event.leg_id, event.claim.qty)
            case events.LegEnded():
                leg = self.legs.pop(event.leg_id)
                order, leg.is_open, leg.ended_ms = leg.order, False, self.steady_ms
                order.out -= leg.qty - leg.filled
                order.free += leg.qty - leg.filled
                order.spent -= leg.price * (leg.qty - leg.filled)
                order.failures.setdefault(leg.maker, []).append(event.time_ms)
                self._leg_seq[leg.maker] += event.outcome == "expired"
            case events.LegsReflected():
                self._reflected[event.maker, event.market] = event.seq
            case events.MarketOpened():
                self._opened.add(event.market)
            case events.MarkMoved():
                self.stored_marks[event.market] = event.price
            case events.MarketSet():
                self._settings[event.market] = event.rules
            case events.AccountSet():
                (self.suspended.add if event.suspended else self.suspended.discard)(event.account)
        if order:
            self._drop_if_ended(order)

    def take_from_book(self):
        """The leg that was recorded last."""
        leg = self._all_legs[-1]
        book = self.book(leg.maker, leg.market)
        book.unreflected.append(leg)
        leg.mark = self.mark(leg.market).price
        _take(book.quotes[leg.order.terms.side.opposite][leg.price], leg.qty)

    def _record_leg(self, order, event):
        self._leg_seq[event.maker] += 1
        seq, market = self._leg_seq[event.maker], order.terms.market
        leg = Leg(order, event.maker, market, seq, event.price, event.qty, event.widened)
        self.legs[event.leg_id] = leg
        self._all_legs.append(leg)
        order.free -= leg.qty
        order.out += leg.qty
        order.spent += leg.price * leg.qty
        if event.execution_id is not None:
            self._fill(event.leg_id, leg.qty)

    def _fill(self, leg_id, qty):
        leg = self.legs[leg_id]
        leg.filled += qty
        leg.order.out -= qty
        if leg.filled == leg.qty:
            del self.legs[leg_id]
            leg.is_open, leg.ended_ms = False, self.steady_ms

    def _drop_if_ended(self, order):
        if not order.out and (order.ending or not order.free):
            order.ending = True
            del self.orders[order.number]


def _take(quote, qty):
    """Returns the part that the quote did not have."""
    taken = min(quote.left, qty)
    quote.left -= taken
    return qty - taken
