"""Giving the orders that wait in a market their chance, when something has come within reach."""

from collections.abc import Callable, Iterator
from functools import partial

from hub.amounts import Amount
from hub.engine.context import Context
from hub.engine.effort import GLANCE, ITEMS_PER_GLANCE, PLAN
from hub.engine.facts.orders import BUY, SIDES, Order, Side
from hub.engine.markets.mark import around
from hub.engine.markets.market import Book, Market
from hub.engine.orders.offers import Capacity


class Waking:
    """The methods that name one market leave `run_consequences` to their caller."""

    def __init__(
        self,
        context: Context,
        rematch: Callable[[Market, Order], None],
        run_consequences: Callable[[Market, bool], None],
    ) -> None:
        self._context, self._router, self._effort = context, context.router, context.effort
        self._rematch, self._run_consequences = rematch, run_consequences

    def book(self, book: Book) -> None:
        """The resting orders that this book reaches, in their priority."""
        market, router = book.market, self._router
        if book.maker not in router.routable or market.real is not None:
            return
        for side in SIDES:
            resting, best = market.resting[side], book.quotes[side.opposite].best
            reached = best and resting.queues and side.accepts(best, resting.price_after(None))
            if reached and not router.is_frozen(market.name, book.maker):
                self._do((book, side), market, partial(self._against_book, book, side))

    def maker(self, maker: str, *, has_returned: bool = False) -> None:
        """Each of its books. If it has just become routable, those may set off stops too."""
        self._context.chores.do(
            (maker, has_returned), partial(self._each_book, maker, has_returned)
        )

    def market(self, market: Market) -> None:
        """Whatever has come to cross."""
        for side in SIDES:
            self._do((market, side), market, partial(self._against_ladder, market, side))

    def mark_moved(self, market: Market, before: Amount | None) -> None:
        """The band has moved with it, perhaps over prices that it had kept from trading."""
        fraction, mark = self._context.policy.market(market.name).price_band, market.mark.price
        if not (fraction and mark) or market.real is not None:
            return
        edges = zip(around(before or mark, fraction), around(mark, fraction), strict=True)
        if before is None or any(_has_between(market, *sorted(each)) for each in edges):
            self.market(market)

    def market_later(self, market: Market) -> None:
        """For when its mark or its band has moved, at a moment at which nothing may trade."""
        bid, ask = (market.resting[side].price_after(None) for side in SIDES)
        best_bid, best_ask = (market.ladders[side].best_price() for side in SIDES)
        crossed = (bid and best_ask and bid >= best_ask) or (ask and best_bid and ask <= best_bid)
        if crossed or market.fired:
            self._context.chores.do_later((market, "moved"), partial(self._everything, market))

    def order_rested(self, market: Market, side: Side) -> None:
        """It could not take an order that rests beyond the band, but that one can take it."""
        other = side.opposite
        if market.real is None and (band := self._router.band(market)):
            price = market.resting[other].price_after(None)
            if price and not other.accepts(price, band[other is BUY]):
                self._do((market, other), market, partial(self._against_ladder, market, other))
        self.fired_stops(market)

    def fired_stops(self, market: Market) -> None:
        if market.fired:
            self._do((market, "fired"), market, partial(self._each_fired_stop, market))

    def _do(self, key: object, market: Market, job: Callable[[], Iterator[None]]) -> None:
        self._context.chores.do(key, job, partial(self._run_consequences, market, False))

    def _everything(self, market: Market) -> None:
        self.market(market)
        self.fired_stops(market)
        self._run_consequences(market, False)

    def _each_book(self, maker: str, has_returned: bool) -> Iterator[None]:
        for book in self._context.books(maker):
            self._effort.spent += GLANCE
            if book.live:
                self._effort.spent += PLAN
                self.book(book)
                self.fired_stops(book.market)
                self._run_consequences(book.market, has_returned)
            if self._effort.is_spent:
                yield

    def _each_fired_stop(self, market: Market) -> Iterator[None]:
        self._effort.spent += len(market.fired) // ITEMS_PER_GLANCE**2
        for number in list(market.fired):
            if number in market.fired:
                self._try(market, self._context.state.orders[number])
            if self._effort.is_spent:
                yield

    def _against_book(self, book: Book, side: Side) -> Iterator[None]:
        context, market, quotes = self._context, book.market, book.quotes[side.opposite]
        best: Amount | None = None
        published = quotes.published

        def first_price() -> Amount | None:
            """Quantity only leaves a book, so the search goes on from the last price found."""
            nonlocal best, published
            if quotes.published is not published:
                best, published = None, quotes.published
            capacity = Capacity(context.policy, book, side.opposite, context.now_ms)
            start, stop = self._allowed(market, side)
            for price in capacity.prices(best or start, stop):
                if capacity.piece(price, quotes.available(price)):
                    return (best := price)
                self._effort.spent += GLANCE
            return None

        def could_trade(order: Order) -> bool:
            fits = min(order.terms.min_qty, order.free) <= quotes.largest
            return fits and self._router.serves(book.maker, order.terms.owner)

        return self._in_priority(market, side, first_price, could_trade)

    def _against_ladder(self, market: Market, side: Side) -> Iterator[None]:
        def first_price() -> Amount | None:
            return next(market.ladders[side.opposite].prices(*self._allowed(market, side)), None)

        return self._in_priority(market, side, first_price, lambda order: True)

    def _in_priority(
        self,
        market: Market,
        side: Side,
        first_price: Callable[[], Amount | None],
        could_trade: Callable[[Order], bool],
    ) -> Iterator[None]:
        resting, orders, effort = market.resting[side], self._context.state.orders, self._effort
        limit, offered = resting.price_after(None), first_price()
        while limit and offered and side.accepts(offered, limit):
            numbers = list(resting.queue(limit))
            effort.spent += 3 * GLANCE + len(numbers) // ITEMS_PER_GLANCE**2
            for number in numbers:
                effort.spent += GLANCE
                order = orders.get(number)
                changed = order and order.free and could_trade(order) and self._try(market, order)
                if effort.is_spent:
                    yield
                    changed = True
                if changed and not ((offered := first_price()) and side.accepts(offered, limit)):
                    return
            limit = resting.price_after(limit)

    def _try(self, market: Market, order: Order) -> bool:
        """Returns whether any of the order went anywhere."""
        free = order.free
        self._rematch(market, order)
        if order.free == free:
            self._effort.spent += PLAN
        return order.free != free

    def _allowed(self, market: Market, side: Side) -> tuple[Amount | None, Amount | None]:
        """The best and the worst price that the band leaves an order on that side."""
        band = self._router.band(market) if market.mark_price else None
        low, high = band or (None, None)
        return (low, high) if side is BUY else (high, low)


def _has_between(market: Market, low: Amount, high: Amount) -> bool:
    bids, asks = (market.ladders[side] for side in SIDES)
    return any(bids.prices(high, low)) or any(asks.prices(low, high))
