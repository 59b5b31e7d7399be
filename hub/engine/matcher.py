"""Working an order: matching it, sending legs, and all that one trade sets off."""

from collections import deque

from hub.amounts import Amount
from hub.engine import events
from hub.engine.claims import is_repeat, objection, read_claim
from hub.engine.commands import ReportExecution
from hub.engine.market import Book, Market
from hub.engine.model import Ending, Kind, Leg, Order, Outcome, Side, Status, Terms
from hub.engine.routing import Route, Router, Step, retry_ms
from hub.engine.rules import Execution
from hub.engine.state import State
from hub.engine.timers import Timers
from hub.errors import Refusal

NO_LIQUIDITY = "no liquidity within the order's bounds"
SELF_TRADE = "self-trade: the order reached a resting order of its own owner"


class Matcher:
    def __init__(self, state: State, router: Router) -> None:
        self._state = state
        self._router = router
        self.now_ms = 0
        self.markets: dict[str, Market] = {}
        # Markets whose ladders may have changed since the caller last cleared this.
        self.touched: set[str] = set()
        # Expiries take things off the market and so run first: when both kinds are overdue, a
        # retry must not trade with an order or a book whose time has passed.
        self.expiries = Timers()
        self.retries = Timers()
        self._to_rematch: deque[Order] = deque()
        self._traded = False

    def market(self, name: str) -> Market:
        """The market, about to be changed."""
        self.touched.add(name)
        if name not in self.markets:
            self.markets[name] = Market(name)
        return self.markets[name]

    def new_id(self) -> int:
        # Tied to the time, so that a hub restored from a backup does not hand an ID out again.
        return max(self._state.last_id + 1, self.now_ms * 1000)

    def place(self, terms: Terms, objection: str | None) -> None:
        market = self.market(terms.market)
        number = self.new_id()
        route = Route([], reaches_own_order=False)
        if objection is None and terms.kind is not Kind.STOP:
            route = self._router.plan(
                market, Order(number, terms), terms.qty, terms.bound, self.now_ms
            )
            objection = _objection_to(route, terms)
        if objection is not None:
            self._state.apply(events.OrderRejected(self.now_ms, number, terms, objection))
            return
        self._state.apply(events.OrderAccepted(self.now_ms, number, terms))
        order = self._state.orders[number]
        self._watch(market, order)
        if terms.kind is Kind.STOP:
            price = self._router.best_price(market, terms.owner, terms.side)
            if price is not None and market.stops[terms.side].is_set_off(order, price):
                self._trigger(market, order)
        else:
            self._follow(market, order, route)
        self.settle(market)

    def end(self, order: Order, ending: Ending, reason: str) -> None:
        market = self.market(order.terms.market)
        if not order.rank:
            market.stops[order.terms.side].remove(order)
        self._state.apply(events.OrderEnding(self.now_ms, order.number, ending, reason))
        self._show(market, order)

    def report(self, leg: Leg, report: ReportExecution) -> Refusal | None:
        if leg.firm or report.status is Status.NEW:
            return None
        if report.status in (Status.REJECTED, Status.CANCELLED):
            if leg.outcome is None:
                rejected = report.status is Status.REJECTED
                self._end_leg(leg, Outcome.REJECTED if rejected else Outcome.CANCELLED)
            return None
        if is_repeat(leg, report):
            return None
        claim = read_claim(leg, report)
        if refusal := objection(leg, claim):
            if claim not in leg.breaks:
                self._state.apply(
                    events.BreakRecorded(
                        self.now_ms, self.new_id(), leg.leg_id, claim, refusal.code, refusal.reason
                    )
                )
            return refusal
        self._state.apply(events.LegFilled(self.now_ms, leg.leg_id, self.new_id(), claim))
        self._router.failures_in_a_row.pop(leg.maker, None)
        self._traded = True
        market = self.market(leg.market)
        if leg.outcome is not None:
            self._release(market, leg)
            self._tidy(market, self._state.orders[leg.order])
        elif claim.closes:
            self._end_leg(leg, Outcome.CLOSED)
        self.settle(market)
        return None

    def wake(self, book: Book) -> None:
        """Let the resting orders that this book reaches trade with it, in their priority."""
        if book.maker in self._router.routable:
            for side in Side:
                self._wake_side(book, side)

    def wake_maker(self, maker: str) -> None:
        for market in list(self.markets.values()):
            if book := market.books.get(maker):
                self.wake(book)
                self.settle(market)

    def settle(self, market: Market, *, published: bool = False) -> None:
        """Carry on until nothing more follows: remainders that can now trade, and stops."""
        self._traded |= published
        while self._to_rematch or self._traded:
            if self._to_rematch:
                self._match_resting(market, self._to_rematch.popleft())
                continue
            self._traded = False
            for number in self._stops_set_off(market):
                self._trigger(market, self._state.orders[number])

    def restore_order(self, order: Order) -> None:
        market = self.market(order.terms.market)
        self._watch(market, order)
        market.show(order)
        for maker in order.failures or ():
            self._plan_retry(order, maker)

    def restore_leg(self, leg: Leg) -> None:
        """Keep the leg's quantity out of its maker's book."""
        market = self.market(leg.market)
        market.book(leg.maker).quotes[leg.side.opposite].route(leg.seq, leg.price, leg.qty)
        if leg.outcome is not None:
            self._release(market, leg)

    def time_leg(self, leg: Leg, expires_ms: int) -> None:
        self.retries.set(expires_ms, self._expire_leg, leg.leg_id)

    # Matching

    def _match(self, market: Market, order: Order, qty: Amount, bound: Amount | None) -> None:
        self._follow(market, order, self._router.plan(market, order, qty, bound, self.now_ms))

    def _match_resting(self, market: Market, order: Order) -> None:
        if order.terms.resting_price and not order.ended and not order.ending:
            self._match(market, order, order.free, order.terms.resting_price)

    def _follow(self, market: Market, order: Order, route: Route) -> None:
        for step in route.steps:
            self._traded = True
            if isinstance(step.source, Order):
                self._cross(market, order, step.source, step)
            else:
                self._send_leg(market.book(step.source), order, step)
        if route.reaches_own_order:
            self.end(order, Ending.REJECTED, SELF_TRADE)
        else:
            self._tidy(market, order)

    def _cross(self, market: Market, order: Order, resting: Order, step: Step) -> None:
        self._state.apply(
            events.OrdersMatched(
                self.now_ms, self.new_id(), order.number, resting.number, step.price, step.qty
            )
        )
        self._show(market, resting)
        if 0 < resting.free < resting.terms.min_qty:
            self._to_rematch.append(resting)

    def _tidy(self, market: Market, order: Order) -> None:
        """Rest what is left of the order, or end it if it cannot rest and has no leg out."""
        if order.ended or order.out or order.terms.resting_price:
            self._show(market, order)
        else:
            self.end(order, Ending.REJECTED, NO_LIQUIDITY)

    def _show(self, market: Market, order: Order) -> None:
        self.touched.add(market.name)
        market.show(order)
        if order.terms.expires_ms is not None and (order.ended or order.ending):
            self.expiries.cancel(self._expire_order, order.number)

    def _wake_side(self, book: Book, side: Side) -> None:
        resting, quotes = book.market.resting[side], book.quotes[side.opposite]
        price = resting.price_after(None)
        if price is None:
            return
        own = None if self._router.partner(book.maker).self_trade else book.maker
        # The quotes that the best order reaches, with the best of them last.
        quoted = [quote for quote in quotes.published if side.accepts(quote, price)]
        quoted.sort(reverse=side is Side.BUY)

        def reaches(limit: Amount) -> bool:
            while quoted and not quotes.available(quoted[-1]):
                quoted.pop()
            return bool(quoted) and side.accepts(quoted[-1], limit)

        while price is not None and reaches(price):
            for number in list(resting.queue(price)):
                order = self._state.orders[number]
                if order.free and order.terms.owner != own:
                    self._match_resting(book.market, order)
                    if not reaches(price):
                        return
            price = resting.price_after(price)

    # Legs

    def _send_leg(self, book: Book, order: Order, step: Step) -> None:
        leg_id = self.new_id()
        firm = self._router.partner(book.maker).execution is Execution.FIRM
        self._state.apply(
            events.LegSent(
                time_ms=self.now_ms,
                leg_id=leg_id,
                order=order.number,
                maker=book.maker,
                spelling=book.spelling,
                price=step.price,
                qty=step.qty,
                min_qty=min(order.terms.min_qty, step.qty),
                expires_ms=self.now_ms + self._router.rules.leg_timeout_ms,
                execution_id=leg_id + 1 if firm else None,
            )
        )
        leg = self._state.legs[leg_id]
        self.restore_leg(leg)
        if not firm:
            self.time_leg(leg, leg.expires_ms)

    def _release(self, market: Market, leg: Leg) -> None:
        market.book(leg.maker).quotes[leg.side.opposite].end(leg.seq)
        self.retries.cancel(self._expire_leg, leg.leg_id)

    def _end_leg(self, leg: Leg, outcome: Outcome) -> None:
        market, order = self.market(leg.market), self._state.orders[leg.order]
        self._state.apply(events.LegEnded(self.now_ms, leg.leg_id, outcome))
        self._release(market, leg)
        if not leg.filled:
            self._count_failure(leg.maker)
        if order.ending is None:
            self._plan_retry(order, leg.maker)
            self._match(market, order, leg.qty - leg.filled, order.terms.bound)
            # Together with what was resting, it may now meet somebody's minimum.
            self._match_resting(market, order)
        self.settle(market)

    def _count_failure(self, maker: str) -> None:
        router = self._router
        if maker in router.benched:
            return
        router.failures_in_a_row[maker] += 1
        if router.failures_in_a_row[maker] >= router.rules.maker_failure_limit:
            del router.failures_in_a_row[maker]
            router.benched.add(maker)
            router.refresh()
            self.retries.set(self.now_ms + router.rules.maker_pause_ms, self._readmit, maker)

    def _plan_retry(self, order: Order, maker: str) -> None:
        if order.failures and order.terms.resting_price:
            self.retries.set(retry_ms(order.failures[maker]), self._retry, (order.number, maker))

    # Stops

    def _watch(self, market: Market, order: Order) -> None:
        if not order.rank:
            market.stops[order.terms.side].add(order)
        if order.terms.expires_ms is not None and order.ending is None:
            self.expiries.set(order.terms.expires_ms, self._expire_order, order.number)

    def _stops_set_off(self, market: Market) -> list[int]:
        numbers: list[int] = []
        for side, stops in market.stops.items():
            for owner in stops.by_owner:
                if (price := self._router.best_price(market, owner, side)) is not None:
                    numbers += stops.set_off_by(owner, price)
        return sorted(numbers)

    def _trigger(self, market: Market, order: Order) -> None:
        market.stops[order.terms.side].remove(order)
        self._state.apply(events.StopTriggered(self.now_ms, order.number, self.new_id()))
        self._match(market, order, order.free, order.terms.bound)

    # Timers

    def _expire_order(self, number: int) -> None:
        self.end(self._state.orders[number], Ending.EXPIRED, "expired")

    def _expire_leg(self, leg_id: int) -> None:
        self._end_leg(self._state.legs[leg_id], Outcome.EXPIRED)

    def _retry(self, subject: tuple[int, str]) -> None:
        if order := self._state.orders.get(subject[0]):
            market = self.market(order.terms.market)
            self._match_resting(market, order)
            self.settle(market)

    def _readmit(self, maker: str) -> None:
        self._router.benched.discard(maker)
        self._router.refresh()
        self.wake_maker(maker)


def _objection_to(route: Route, terms: Terms) -> str | None:
    if terms.post_only and (route.steps or route.reaches_own_order):
        return "postOnly: the order could trade on arrival"
    if route.steps:
        return None
    if route.reaches_own_order:
        return SELF_TRADE
    return None if terms.resting_price else NO_LIQUIDITY
