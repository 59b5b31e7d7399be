"""Working an order: matching it, resting it, and all that one trade sets off."""

from collections import deque
from itertools import islice

from hub.amounts import Amount
from hub.engine import events
from hub.engine.exits import exit_terms
from hub.engine.floor import Floor
from hub.engine.legs import Legs
from hub.engine.market import Book, Market
from hub.engine.model import SIDES, Ending, Order, Side
from hub.engine.routing import Route, Step, paper_levels, retry_ms
from hub.limits import REPEATED_EXITS

NO_LIQUIDITY = "no liquidity within the order's bounds"
SELF_TRADE = "self-trade: the order reached a resting order of its own owner"
EXIT_LOOP = "cancelled by the hub: exits kept filling it, and each fill armed another"
# No account has this name.
_OUTSIDER = ""


class Matcher:
    def __init__(self, floor: Floor) -> None:
        self._floor = floor
        self._state = floor.state
        self._router = floor.router
        self.legs = Legs(floor, self)
        # What the present step has still to follow up.
        self._to_rematch: deque[Order] = deque()
        self._to_arm: dict[int, Order] = {}
        self._traded = False
        self._printed: set[Amount] = set()

    def start(self, order: Order, route: Route) -> None:
        """Set an order to work that has just been accepted or funded."""
        market, terms = self._floor.market_of(order.terms), order.terms
        if order.rank:
            self._follow(market, order, route)
        else:
            self.show(market, order)
            price = order.awaits_trigger and self._router.best_price(
                market, terms.owner, terms.side, self._floor.now_ms
            )
            if price and terms.side.opposite.accepts(price, terms.trigger):
                self._trigger(market, order)
        self.settle(market)

    def end(self, order: Order, ending: Ending, reason: str) -> None:
        self._floor.emit(events.OrderEnding(self._floor.now_ms, order.number, ending, reason))
        self.show(self._floor.market_of(order.terms), order)

    def show(self, market: Market, order: Order) -> None:
        """Bring the queue, the stops and the order's timer in step with the order."""
        terms, floor = order.terms, self._floor
        floor.touched.add(market.name)
        if order.rank and (price := terms.resting_price):
            hidden = terms.owner in floor.policy.suspended
            market.resting[terms.side].show(order, price, hidden=hidden)
        if trigger := terms.trigger:
            market.stops[terms.side].show(order, trigger)
        if terms.expires_ms is not None:
            if order.active:
                floor.expiries.set(terms.expires_ms, self._expire, order.number)
            else:
                floor.expiries.cancel(self._expire, order.number)

    def filled(self, order: Order, price: Amount) -> None:
        """Note a fill, for `settle`."""
        self._traded = True
        self._printed.add(price)
        if order.terms.take_profit or order.terms.stop_loss:
            self._to_arm[order.number] = order

    def tidy(self, market: Market, order: Order, reason: str = NO_LIQUIDITY) -> None:
        """Rest what is left of the order, or end it if it cannot rest and has no leg out."""
        if order.ended or order.out or order.terms.resting_price:
            self.show(market, order)
        else:
            halted = self._floor.policy.market(market.name).halted
            self.end(order, Ending.REJECTED, "the market is halted" if halted else reason)

    def come_back(self, market: Market, order: Order, maker: str, qty: Amount) -> None:
        """Match again what a leg did not fill."""
        if order.active:
            self.plan_retry(order, maker)
            self._match(market, order, qty, order.terms.bound)
            # Together with what was resting, it may now meet somebody's minimum.
            self._match_resting(market, order)

    def plan_retry(self, order: Order, maker: str) -> None:
        if order.failures and order.terms.resting_price:
            due_ms = retry_ms(order.failures[maker])
            self._floor.retries.set(due_ms, self._retry, (order.number, maker))

    def wake(self, book: Book) -> None:
        """Let the resting orders that this book reaches trade with it, in their priority."""
        market, router = book.market, self._router
        if book.maker in router.routable and market.real is None:
            for side in SIDES:
                if market.resting[side].queues and not router.is_frozen(market.name, book.maker):
                    self._wake_side(book, side)

    def wake_maker(self, maker: str) -> None:
        for book in self._floor.books(maker):
            self.wake(book)
            self.settle(book.market)

    def wake_market(self, market: Market) -> None:
        """After a halt or a suspension, trade whatever has come to cross meanwhile."""
        for side, resting in market.resting.items():
            price = resting.price_after(None)
            while price is not None:
                best = market.ladders[side.opposite].top(1)
                if not best or not side.accepts(best[0][0], price):
                    break
                for number in list(resting.queue(price)):
                    self._match_resting(market, self._state.orders[number])
                price = resting.price_after(price)
        self.settle(market, published=True)

    def settle(self, market: Market, *, published: bool = False) -> None:
        """Carry on until nothing more follows: remainders, exits, stops, and paper orders."""
        if not (published or self._traded or self._to_rematch or market.paper or market.real):
            return
        moved = self._follow_up(market, published)
        printed, self._printed = self._printed, set()
        if paper := market.paper if market.real is None else market:
            printed = printed if market.real is None else set()
            while self._fill_paper(paper, printed) or moved:
                self._follow_up(paper, published=True)
                moved, printed = False, set()
            self._printed.clear()

    def _follow_up(self, market: Market, published: bool) -> bool:
        moved = self._traded = self._traded or published
        armed: set[int] = set()
        repeats = 0
        while self._to_rematch or self._to_arm or self._traded:
            if self._to_rematch:
                self._match_resting(market, self._to_rematch.popleft())
            elif self._to_arm:
                parent = self._to_arm.pop(next(iter(self._to_arm)))
                repeats += parent.number in armed
                # Two orders' exits can pass a speck back and forth until one of them is filled.
                if repeats > REPEATED_EXITS and parent.number in armed and parent.active:
                    self.end(parent, Ending.CANCELLED, EXIT_LOOP)
                armed.add(parent.number)
                self._arm(market, parent)
            else:
                self._traded = False
                for order in self._stops_set_off(market) if market.has_stops else ():
                    # An exit rests too, so a stop that fired before it may have filled it.
                    if order.awaits_trigger:
                        self._trigger(market, order)
        return moved

    # Matching

    def _match(self, market: Market, order: Order, qty: Amount, bound: Amount | None) -> None:
        route = self._router.plan(market, order, qty, bound, self._floor.now_ms)
        self._follow(market, order, route)

    def _match_resting(self, market: Market, order: Order) -> None:
        if order.terms.resting_price and order.active:
            self._match(market, order, order.free, order.terms.resting_price)

    def _follow(self, market: Market, order: Order, route: Route) -> None:
        for step in route.steps:
            self._traded = True
            if market.real is not None:
                self._paper_fill(order, step.price, step.qty, maker=False)
            elif isinstance(step.source, Order):
                self._cross(market, order, step.source, step)
            else:
                self.legs.send(market.book(step.source), order, step)
        if route.reaches_own_order:
            self.end(order, Ending.REJECTED, SELF_TRADE)
        elif route.short_of_funds:
            self.tidy(market, order, self._floor.policy.shortfall(order.terms.owner))
        else:
            self.tidy(market, order)

    def _cross(self, market: Market, order: Order, resting: Order, step: Step) -> None:
        floor, price, qty = self._floor, step.price, step.qty
        floor.emit(
            events.OrdersMatched(
                time_ms=floor.now_ms,
                execution_id=floor.new_id(),
                order=order.number,
                resting_order=resting.number,
                price=price,
                qty=qty,
                taker_fee=order.fees.charge(order.terms.side, price, qty, maker=False),
                maker_fee=resting.fees.charge(resting.terms.side, price, qty, maker=True),
            )
        )
        self.filled(resting, price)
        self.filled(order, price)
        self.show(market, resting)
        if 0 < resting.free < resting.terms.min_qty:
            self._to_rematch.append(resting)

    def _wake_side(self, book: Book, side: Side) -> None:
        market, policy = book.market, self._floor.policy
        resting, quotes = market.resting[side], book.quotes[side.opposite]
        price = resting.price_after(None)
        if price is None:
            return
        own = None if policy.partner(book.maker).self_trade else book.maker
        # The quotes that the best order reaches, with the best of them last.
        quoted = [quote for quote in quotes.published if side.accepts(quote, price)]
        quoted.sort(reverse=side is Side.BUY)

        def reaches(limit: Amount) -> bool:
            while quoted and not quotes.available(quoted[-1]):
                quoted.pop()
            if not quoted or not side.accepts(best := quoted[-1], limit):
                return False
            # A maker that buys can afford most at its lowest price.
            fees = policy.fees_in(market.name, book.maker, self._floor.now_ms)
            room = policy.room(book.maker, market.name, side.opposite)
            cheapest, qty = min(best, quoted[0]), quotes.available(best)
            return policy.affordable_qty(market.name, fees, side.opposite, cheapest, qty, room) > 0

        while price is not None and reaches(price):
            for number in list(resting.queue(price)):
                order = self._state.orders[number]
                if order.free and order.terms.owner != own:
                    self._match_resting(market, order)
                    if not reaches(price):
                        return
            price = resting.price_after(price)

    # Paper orders

    def _fill_paper(self, paper: Market, printed: set[Amount]) -> bool:
        """Fill, whole and at its own price, each order that a quote or a trade has reached."""
        filled = False
        for side, resting in paper.resting.items():
            if (price := resting.price_after(None)) is None:
                continue
            best = next(paper_levels(paper, side.opposite), None)
            seen = printed | {best[0]} if best else printed
            while price is not None and any(side.accepts(each, price) for each in seen):
                for order in [self._state.orders[number] for number in resting.queue(price)]:
                    if not self._router.is_frozen(paper.name, order.terms.owner):
                        self._paper_fill(order, price, order.free, maker=True)
                        self.show(paper, order)
                        filled = True
                price = resting.price_after(price)
        return filled

    def _paper_fill(self, order: Order, price: Amount, qty: Amount, *, maker: bool) -> None:
        floor = self._floor
        fee = order.fees.charge(order.terms.side, price, qty, maker=maker)
        floor.emit(events.PaperFilled(floor.now_ms, floor.new_id(), order.number, price, qty, fee))
        self.filled(order, price)

    # Stops and exits

    def _stops_set_off(self, market: Market) -> list[Order]:
        numbers: list[int] = []
        for side, stops in market.stops.items():
            for owner in self._stop_owners(market, side) if stops.by_owner else ():
                price = self._router.best_price(market, owner, side, self._floor.now_ms)
                if price is not None:
                    numbers += stops.set_off_by(owner, price)
        return [self._state.orders[number] for number in sorted(numbers)]

    def _stop_owners(self, market: Market, side: Side) -> set[str]:
        """Those whose stops may be set off.

        Everyone sees the price that an outsider does, but for one who alone offers at it.
        """
        stops = market.stops[side]
        price = self._router.best_price(market, _OUTSIDER, side, self._floor.now_ms)
        if price is None:
            return set()
        owners = set(stops.owners_reached(price))
        if market.real is None:
            level = next(level for at, level in market.ladders[side.opposite] if at == price)
            offering = [*level.quotes, *islice(level.resting, 1)]
            owners.update(owner for owner in offering if owner in stops.by_owner)
        return owners

    def _trigger(self, market: Market, order: Order) -> None:
        floor, rested_at = self._floor, order.rank and order.terms.resting_price
        floor.emit(events.StopTriggered(floor.now_ms, order.number, floor.new_id()))
        if rested_at:
            market.resting[order.terms.side].show(order, rested_at, hidden=False)
        self._match(market, order, order.free, order.terms.bound)

    def _arm(self, market: Market, parent: Order) -> None:
        floor, owner = self._floor, parent.terms.owner
        number, qty = floor.new_id(), parent.filled - parent.armed
        fees = floor.policy.fees_in(market.name, owner, floor.now_ms)
        terms, objection = exit_terms(floor.policy, parent.terms, number, qty, fees)
        floor.emit(events.ExitArmed(floor.now_ms, parent.number, qty))
        if objection:
            floor.emit(events.OrderRejected(floor.now_ms, number, terms, objection))
            return
        floor.emit(events.OrderAccepted(floor.now_ms, number, terms, fees))
        order = self._state.orders[number]
        self.show(market, order)
        self._match_resting(market, order)
        self._traded = True

    # Timers

    def _expire(self, number: int) -> None:
        self.end(self._state.orders[number], Ending.EXPIRED, "expired")

    def _retry(self, subject: tuple[int, str]) -> None:
        if order := self._state.orders.get(subject[0]):
            market = self._floor.market_of(order.terms)
            self._match_resting(market, order)
            self.settle(market)
