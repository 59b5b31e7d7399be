"""What stands against an order: the offers that it can use, in priority."""

from collections.abc import Callable, Iterable, Iterator
from heapq import merge
from itertools import groupby, islice
from math import lcm
from operator import itemgetter

from msgspec import Struct

from hub.aggregator.ladder import Level
from hub.amounts import Amount
from hub.engine.effort import ITEMS_PER_GLANCE
from hub.engine.facts.money import PAPER_WORLD
from hub.engine.facts.orders import BUY, NO_FEES, Order, Side, paying_asset
from hub.engine.markets.market import Book, Market
from hub.engine.money.net_debt import Exposure
from hub.engine.policy import Policy
from hub.limits import PAPER_LEVELS, PASSED_ORDERS

# Offers passed over one by one, before it pays to search for the next that could be used.
_PATIENCE = 16
_PRICE, _QTY = itemgetter(0), itemgetter(1)


class Step(Struct, frozen=True, gc=False):
    """A piece of an order, and the resting order or the maker that it goes to."""

    price: Amount
    qty: Amount
    source: Order | str


def paper_levels(
    market: Market, side: Side, best: Amount | None = None
) -> Iterator[tuple[Amount, Amount]]:
    """One side as paper accounts see it: the real book with the reference books, from `best` on."""
    assert market.real is not None
    levels = [each.ladders[side].levels(best) for each in (market.real, market)]
    for price, same in groupby(merge(*levels, key=_PRICE, reverse=side is BUY), key=_PRICE):
        if qty := sum(level.total for _, level in same):
            yield price, qty


class Capacity:
    """The legs that one side of a maker's book can take: their sizes, and what it can pay for."""

    __slots__ = ("_least", "_market", "_policy", "_side", "_step", "fees", "quotes", "room")

    def __init__(
        self, policy: Policy, book: Book, side: Side, now_ms: int, exposure: Exposure | None = None
    ) -> None:
        self._policy, self._side, self.quotes = policy, side, book.quotes[side]
        self._market = market = book.market.name
        rules = policy.market(market)
        self._step, self._least = rules.qty_step or 1, rules.min_qty or 1
        if book.qty_step or book.min_qty:
            self._step = lcm(self._step, book.qty_step or 1)
            self._least = max(self._least, book.min_qty)
        self.room = policy.available(book.maker, paying_asset(market, side), exposure)
        self.fees = NO_FEES if self.room is None else policy.fees_in(market, book.maker, now_ms)

    def waive_markets_sizes(self, book: Book) -> None:
        self._step, self._least = book.qty_step or 1, book.min_qty or 1

    def sized(self, qty: Amount) -> Amount:
        """The largest leg within `qty`, which may be none."""
        if self._step > 1:
            qty -= qty % self._step
        return qty if qty >= self._least else 0

    def piece(self, price: Amount, qty: Amount) -> Amount:
        """The same, within the maker's credit."""
        if self.room is not None:
            qty = self._policy.affordable_qty(
                self._market, self.fees, self._side, price, qty, self.room
            )
        return self.sized(qty)

    def spend(self, price: Amount, qty: Amount) -> None:
        if self.room is not None:
            self.room -= self.fees.cost(self._side, price, qty)

    def smallest(self, least: Amount) -> Amount:
        """The smallest leg of at least this quantity."""
        return -(-max(least, self._least) // self._step) * self._step

    def prices(
        self, best: Amount | None, worst: Amount | None, least: Amount = 0, *, funded: bool = True
    ) -> Iterator[Amount]:
        """Those that could take a leg of at least this quantity, if none is out already."""
        qty, room = self.smallest(least), self.room
        if room is None or not funded:
            return self.quotes.prices(best, worst, qty)
        cost, side = self.fees.cost, self._side
        return self.quotes.prices(best, worst, qty, lambda price: cost(side, price, qty) <= room)


class Walk:
    """One order's way through a market, between two prices.

    Whoever takes an offer lowers `qty` and `free`, and the offers that follow are cut to fit.
    """

    __slots__ = (
        "_best",
        "_capacities",
        "_capacity_of",
        "_market",
        "_now_ms",
        "_order",
        "_orders",
        "_own",
        "_passed_orders",
        "_worst",
        "barred",
        "free",
        "grade",
        "passed",
        "qty",
    )

    def __init__(
        self,
        market: Market,
        order: Order,
        qty: Amount,
        reach: tuple[Amount | None, Amount | None],
        own: str | None,
        orders: dict[int, Order],
        capacity_of: Callable[[Market, Order, str, int], Capacity | None],
        now_ms: int,
    ) -> None:
        self._market, self._order, self._orders, self._own = market, order, orders, own
        self._best, self._worst = reach
        self._capacity_of, self._now_ms = capacity_of, now_ms
        self._capacities: dict[str, Capacity | None] = {}
        self.qty, self.free = qty, order.free
        # The owners whose orders it passes over, and what puts the makers at one price in order.
        self.barred: frozenset[str] = frozenset()
        self.grade: Callable[[str], int] | None = None
        # The effort that has gone into offers of no use.
        self.passed = self._passed_orders = 0

    @property
    def least(self) -> Amount:
        least = self._order.terms.min_qty
        return least if least < self.free else self.free

    def capacity(self, maker: str) -> Capacity | None:
        """None if the order may not go to that maker."""
        known = self._capacities
        if maker not in known:
            known[maker] = self._capacity_of(self._market, self._order, maker, self._now_ms)
        return known[maker]

    def capacity_for(self, offer: Step) -> Capacity | None:
        """None unless it is a real maker's."""
        return self._capacities.get(offer.source) if isinstance(offer.source, str) else None

    def part_of(self, offer: Step, qty: Amount) -> Step | None:
        """The most of the offer within `qty`, if that is large enough to be a piece."""
        capacity, source = self.capacity_for(offer), offer.source
        qty = capacity.sized(qty) if capacity else qty
        its_least = min(source.terms.min_qty, source.free) if isinstance(source, Order) else 0
        return Step(offer.price, qty, source) if qty and qty >= max(self.least, its_least) else None

    def offers(self) -> Iterator[Step]:
        if self._market.real is not None:
            yield from self._paper_offers()
            return
        side, worst = self._order.terms.side, self._worst
        ladder = self._market.ladders[side.opposite]
        levels = ladder if self._best is None else self._levels(ladder.prices(self._best, worst))
        patience = self.passed + _PATIENCE
        while self._passed_orders < PASSED_ORDERS:
            for price, level in levels:
                if not side.accepts(price, worst):
                    return
                if level.resting:
                    yield from self._resting_offers(price, level)
                    if self._passed_orders >= PASSED_ORDERS:
                        return
                quotes = level.quotes
                for maker in sorted(quotes, key=self.grade) if self.grade else quotes:
                    quoted = quotes[maker]
                    capacity = self.capacity(maker) if quoted else None
                    wanted = quoted if quoted < self.qty else self.qty
                    piece = capacity.piece(price, wanted) if capacity else 0
                    if piece and piece >= self.least:
                        yield Step(price, piece, maker)
                    else:
                        self.passed += 1
                if self.passed > patience:
                    levels = self._levels(self._promising_prices(after=price))
                    patience = 2 * self.passed
                    break
            else:
                return

    def _resting_offers(self, price: Amount, level: Level) -> Iterator[Step]:
        terms, orders = self._order.terms, self._orders
        if level.total < self.least or (self.barred and self.barred.issuperset(level.resting)):
            self._pass_order()
            return
        queue = self._market.resting[terms.side.opposite].queue(price)
        for number, shown in filter(_QTY, queue.items()):
            other, piece = orders[number], shown if shown < self.qty else self.qty
            if piece < other.terms.min_qty and piece < shown:
                # There are few of these, and they must not be able to hide what is behind them.
                self.passed += 1
            elif (
                (terms.min_qty and piece < self.least)
                or other.is_overdue(self._now_ms)
                or other.terms.owner in self.barred
                # An exit must get out, even past what is left of its own parent.
                or (terms.parent_id is not None and other.terms.owner == self._own)
            ):
                if self._pass_order():
                    return
            else:
                yield Step(price, piece, other)

    def _pass_order(self) -> bool:
        """Returns whether that is as many as may be passed."""
        self.passed += 2
        self._passed_orders += 1
        return self._passed_orders >= PASSED_ORDERS

    def _promising_prices(self, after: Amount) -> Iterator[Amount]:
        side, market, least = self._order.terms.side, self._market, self.least
        best = after + 1 if side is BUY else after - 1
        each = [market.resting[side.opposite].prices(best, self._worst)]
        for maker in market.books:
            capacity = self.capacity(maker)
            if capacity and capacity.smallest(least) <= min(self.qty, capacity.quotes.largest):
                each.append(capacity.prices(best, self._worst, least))
                self.passed += len(capacity.quotes.published) // ITEMS_PER_GLANCE
        return map(_PRICE, groupby(merge(*each, reverse=side is not BUY)))

    def _levels(self, prices: Iterable[Amount]) -> Iterator[tuple[Amount, Level]]:
        ladder = self._market.ladders[self._order.terms.side.opposite]
        for price in prices:
            if level := ladder.level(price):
                yield price, level
            else:
                self.passed += 1

    def _paper_offers(self) -> Iterator[Step]:
        side = self._order.terms.side
        levels = paper_levels(self._market, side.opposite, self._best)
        for price, qty in islice(levels, PAPER_LEVELS):
            if not side.accepts(price, self._worst):
                return
            piece = min(qty, self.qty)
            if piece >= self.least:
                yield Step(price, piece, PAPER_WORLD)
            else:
                self.passed += 3
