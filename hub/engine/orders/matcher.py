"""Working an order: matching it, resting it, and all that one trade sets off."""

from collections import deque
from functools import partial

from hub.amounts import Amount
from hub.engine.commands import SELF_TRADE, lack
from hub.engine.context import Context
from hub.engine.effort import LEVEL, TIMER
from hub.engine.facts import events
from hub.engine.facts.orders import BUY, STOP, Ending, Leg, Order, Terms
from hub.engine.legs.sender import LegSender
from hub.engine.markets.mark import around
from hub.engine.markets.market import Market
from hub.engine.markets.marking import Marking
from hub.engine.orders.benchmarks import keep_benchmark
from hub.engine.orders.exits import exit_terms
from hub.engine.orders.lingering import Lingering
from hub.engine.orders.offers import Step, paper_levels
from hub.engine.orders.routing import NOWHERE, Route
from hub.engine.orders.triggers import StopPrices, stops_set_off
from hub.engine.orders.waking import Waking
from hub.engine.rules import LONGEST_RETRY_PAUSE_MS, RETRY_PAUSE_MS
from hub.limits import IDLE_STOPS_PER_LOOK, PASSED_ORDERS

STOPPED_OUT = "cancelled by the hub: its stop-loss has fired"
BUYS_BACK = "cancelled by the hub: it would trade back what its take-profit trades"


class Matcher:
    def __init__(self, context: Context, sender: LegSender) -> None:
        self._context = context
        self._state = context.state
        self._router = context.router
        self._sender = sender
        self.wake = Waking(context, self._rematch, self.run_consequences)
        self.marking = Marking(context, self.mark_moved)
        self.lingering = Lingering(context, partial(self.run_consequences, published=True))
        # What the present step has still to follow up.
        self._to_rematch: deque[Order] = deque()
        self._to_arm: dict[int, Order] = {}
        self._traded = False
        self._printed: set[Amount] = set()

    def start(self, order: Order, route: Route) -> None:
        """Set an order to work that has just been accepted or funded."""
        context, terms = self._context, order.terms
        market = context.market_of(terms)
        if order.rank:
            if route is NOWHERE:
                self.rest_or_end(market, order)
            else:
                keep_benchmark(context, market, order, route)
                self._follow(market, order, route, terms.bound)
            # Nearly every order comes this way, and is spared the call.
            if market.fired or context.policy.banded:
                self._offer_to_waiting(market, order)
        else:
            self.show(market, order)
            if order.awaits_trigger:
                self._fire_if_reached(market, order)
        self.run_consequences(market)

    def amend(self, order: Order, event: events.OrderAmended, route: Route) -> None:
        """`route` is where an order that goes to the back of its queue trades first."""
        old, market = order.terms, self._context.market_of(order.terms)
        if event.rank and (price := old.resting_price):
            market.resting[old.side].remove(order, price)
        if (trigger := old.trigger) and (is_moved := trigger != event.terms.trigger):
            market.stops[old.side].remove(order, trigger)
        self._context.emit(event)
        if event.rank:
            self._follow(market, order, route, order.terms.resting_price)
            self._offer_to_waiting(market, order)
        else:
            self.show(market, order)
            if trigger and is_moved and order.awaits_trigger:
                self._fire_if_reached(market, order)
            elif order.rank and 0 < order.free < old.min_qty:
                self._to_rematch.append(order)
        self.run_consequences(market)

    def would_fire(self, terms: Terms) -> bool:
        if terms.kind is not STOP:
            return False
        prices = StopPrices(self._context, self._context.market_of(terms), terms.side)
        return prices.has_reached(terms)

    def restore(self, order: Order) -> None:
        context, terms = self._context, order.terms
        market = context.market_of(terms)
        if order.rank and order.free and terms.may_wait and not terms.resting_price:
            market.fired[order.number] = None
        self.show(market, order)
        for maker, failure in (order.failures or {}).items():
            self._pause(order, maker, passed_ms=max(0, context.now_ms - failure.time_ms))

    def end(self, order: Order, ending: Ending, reason: str) -> None:
        self._context.emit(events.OrderEnding(self._context.now_ms, order.number, ending, reason))
        self.show(self._context.market_of(order.terms), order)

    def expire(self, number: int) -> None:
        self.end(self._state.orders[number], Ending.EXPIRED, "expired")

    def show(self, market: Market, order: Order) -> None:
        """Bring the queue, the stops and the order's timer in step with the order."""
        terms, context = order.terms, self._context
        context.touched.add(market.name)
        market.may_have_orders = True
        if order.rank and (price := terms.resting_price):
            hidden = terms.owner in context.policy.suspended
            market.resting[terms.side].show(order, price, hidden=hidden)
        if trigger := terms.trigger:
            market.stops[terms.side].show(order, trigger)
            if not order.active:
                market.fired.pop(order.number, None)
        if terms.expires_ms is not None:
            if order.active:
                context.expiries.set(terms.expires_ms, self.expire, order.number)
            else:
                context.expiries.cancel(self.expire, order.number)

    def filled(self, market: Market, price: Amount, *orders: Order) -> None:
        """Note a trade, for the mark and for `run_consequences`."""
        self._traded = True
        self._printed.add(price)
        if market.real is None and not market.mark.is_quoted:
            self.marking.traded(market, price)
        for order in orders:
            if order.terms.take_profit or order.terms.stop_loss:
                self._to_arm[order.number] = order

    def rest_or_end(self, market: Market, order: Order, shortfall: str | None = None) -> None:
        """Leave what is left of the order to wait, or end it if it cannot and has no leg out."""
        if order.ended or order.terms.resting_price:
            self.show(market, order)
        elif not shortfall and self._waits_as_a_stop(market, order):
            market.fired[order.number] = None
            self.show(market, order)
        elif order.out:
            self.show(market, order)
        else:
            halted = self._context.policy.market(market.name).halted
            reason = "the market is halted" if halted else shortfall or lack(order.terms)
            self.end(order, Ending.REJECTED, reason)

    def rematch_unfilled(self, market: Market, order: Order, leg: Leg) -> None:
        """Match again what a leg did not fill."""
        if order.active:
            terms = order.terms
            self._pause(order, leg.maker)
            bound = terms.bound if leg.widened else terms.resting_price or terms.bound
            if terms.quote_qty:
                # Change that the first plan left unspent is planned again too.
                bound = around(leg.price, self._context.policy.market(market.name).distance)[1]
            self._match(market, order, leg.qty - leg.filled, bound)
            # Together with what was resting, it may now meet somebody's minimum.
            self._rematch(market, order)
            self._offer_to_waiting(market, order)

    def mark_moved(self, market: Market, before: Amount | None) -> None:
        self._context.touched.add(market.name)
        self.wake.mark_moved(market, before)
        self.run_consequences(market, published=True)

    def wake_market(self, market: Market) -> None:
        """After a halt or a suspension, trade whatever has come to cross meanwhile."""
        self.wake.market(market)
        self.run_consequences(market, published=True)

    def wake_market_later(self, market: Market) -> None:
        """The same, for one of very many markets."""
        self._context.chores.do_later((market, "woken"), partial(self._wake_all_of, market))

    def _wake_all_of(self, market: Market) -> None:
        self._context.effort.spent += TIMER
        self.wake.fired_stops(market)
        self.wake_market(market)

    def run_consequences(self, market: Market, published: bool = False) -> None:
        """Carry on until nothing more follows: remainders, exits, stops, and paper orders."""
        if not (published or self._traded or self._to_rematch or market.paper or market.real):
            return
        # Paper fills use nothing up, so they give a waiting stop no reason to try again.
        if published and market.real is not None:
            self.wake.fired_stops(market)
        moved = self._follow_up(market, published)
        printed, self._printed = self._printed, set()
        if paper := market.paper if market.real is None else market:
            printed = printed if market.real is None else set()
            if moved and market is not paper:
                self.wake.fired_stops(paper)
            while self._fill_paper(paper, printed) or moved:
                self._follow_up(paper, published=True)
                moved, printed = False, set()
            self._printed.clear()

    def _follow_up(self, market: Market, published: bool) -> bool:
        moved = self._traded = self._traded or published
        idle: dict[str, int] = {}
        while self._to_rematch or self._to_arm or self._traded:
            if self._to_rematch:
                self._rematch(market, order := self._to_rematch.popleft())
                self._offer_to_waiting(market, order)
            elif self._to_arm:
                self._arm(market, self._to_arm.pop(next(iter(self._to_arm))))
            else:
                self._traded = False
                if market.fired and market.real is None:
                    self.wake.fired_stops(market)
                if market.has_stops:
                    self._fire_stops(market, idle)
        return moved

    # Matching

    def _match(self, market: Market, order: Order, qty: Amount, bound: Amount | None) -> None:
        context = self._context
        route = self._router.plan(market, order, qty, bound, context.now_ms)
        if route.unbought is not None and 0 < (size := route.size_of(order)) != order.terms.qty:
            context.emit(events.OrderResized(context.now_ms, order.number, size))
        self._follow(market, order, route, bound)

    def _rematch(self, market: Market, order: Order) -> None:
        price = order.terms.resting_price
        if order.active and (price or order.number in market.fired):
            self._match(market, order, order.free, price or order.terms.bound)

    def _offer_to_waiting(self, market: Market, order: Order) -> None:
        """It could not take a fired stop, or an order beyond the band, but those can take it."""
        others_wait = market.fired or market.name in self._context.policy.banded
        if others_wait and order.active and order.terms.resting_price:
            self.wake.order_rested(market, order.terms.side)

    def _follow(self, market: Market, order: Order, route: Route, bound: Amount | None) -> None:
        for step in route.steps:
            self._traded = True
            if market.real is not None:
                self._paper_fill(market, order, step.price, step.qty, resting=False)
            elif isinstance(step.source, Order):
                self._cross(market, order, step.source, step)
            else:
                widened = order.terms.resting_price not in (None, bound)
                if self._sender.send(market.books[step.source], order, step, widened=widened).firm:
                    self.filled(market, step.price, order)
        terms = order.terms
        if terms.min_qty and route.steps and terms.resting_price and 0 < order.free < terms.min_qty:
            self._to_rematch.append(order)
        if route.reaches_own_order and not order.ended:
            self.end(order, Ending.REJECTED, SELF_TRADE)
        elif route.short_of_funds:
            self.rest_or_end(market, order, self._context.policy.shortfall(terms.owner))
        else:
            self.rest_or_end(market, order)

    def _cross(self, market: Market, order: Order, resting: Order, step: Step) -> None:
        context, price, qty = self._context, step.price, step.qty
        context.emit(
            events.OrdersMatched(
                time_ms=context.now_ms,
                execution_id=context.new_id(),
                order=order.number,
                resting_order=resting.number,
                price=price,
                qty=qty,
                taker_fee=order.fee(price, qty, resting=False),
                maker_fee=resting.fee(price, qty, resting=True),
            )
        )
        self.filled(market, price, resting, order)
        self.show(market, resting)
        if 0 < resting.free < resting.terms.min_qty:
            self._to_rematch.append(resting)

    # Paper orders

    def _fill_paper(self, paper: Market, printed: set[Amount]) -> bool:
        """Fill, whole and at its own price, each order that a quote or a trade has reached."""
        filled, now_ms = False, self._context.now_ms
        for side, resting in paper.resting.items():
            if (price := resting.price_after(None)) is None:
                continue
            band = self._router.band(paper) if paper.mark_price else None
            low, high = band or (0, None)
            quoted = paper_levels(paper, side.opposite, low if side is BUY else high)
            best = next((each for each, _ in quoted), None)
            seen = {each for each in (*printed, best) if each and low <= each <= (high or each)}
            reached = (min if side is BUY else max)(seen, default=None)
            while price is not None and reached and side.accepts(reached, price):
                for order in [self._state.orders[number] for number in resting.queue(price)]:
                    frozen = self._router.is_frozen(paper.name, order.terms.owner)
                    if not (frozen or order.is_overdue(now_ms)):
                        self._paper_fill(paper, order, price, order.free, resting=True)
                        self.show(paper, order)
                        filled = True
                price = resting.price_after(price)
        return filled

    def _paper_fill(
        self, paper: Market, order: Order, price: Amount, qty: Amount, *, resting: bool
    ) -> None:
        context, fee = self._context, order.fee(price, qty, resting=resting)
        context.emit(
            events.PaperFilled(context.now_ms, context.new_id(), order.number, price, qty, fee)
        )
        self.filled(paper, price, order)

    # Stops and exits

    def _fire_if_reached(self, market: Market, order: Order) -> None:
        terms = order.terms
        self.lingering.note_look(market)
        prices = StopPrices(self._context, market, terms.side)
        if prices.has_reached(terms):
            if prices.is_poor_for(terms.owner):
                self.lingering.note_waiting(market, True)
            else:
                self._trigger(market, order)

    def _fire_stops(self, market: Market, idle: dict[str, int]) -> None:
        """`idle` counts, by owner, those that have fired in this step and traded nothing."""
        context, some_wait, some_fired = self._context, False, False
        self.lingering.note_look(market)
        numbers, some_are_poor = stops_set_off(context, market, at_any_price=market.has_waited_out)
        self.lingering.note_waiting(market, some_are_poor)
        for order in map(self._state.orders.__getitem__, numbers):
            most = 1 if context.effort.is_spent else IDLE_STOPS_PER_LOOK
            if idle.get(owner := order.terms.owner, 0) >= most:
                some_wait = True
            # An exit rests too, so a stop that fired before it may have filled it.
            elif order.awaits_trigger and not order.is_overdue(context.now_ms):
                free, some_fired = order.free, True
                self._trigger(market, order)
                if order.free == free:
                    idle[owner] = idle.get(owner, 0) + 1
                    context.effort.spent += TIMER
        if some_wait:
            context.chores.do_later((market, "stops"), partial(self.run_consequences, market, True))
        elif some_fired:
            # One that traded nothing may still have put an order in the book, or taken one out.
            self._traded = True

    def _trigger(self, market: Market, order: Order) -> None:
        context, rested_at = self._context, order.rank and order.terms.resting_price
        context.emit(events.StopTriggered(context.now_ms, order.number, context.new_id()))
        if rested_at:
            market.resting[order.terms.side].show(order, rested_at, hidden=False)
        if (parent_id := order.terms.parent_id) is not None:
            # Or it would go on buying at a price that its owner has just paid to get away from.
            parent = self._state.find_order(order.terms.owner, parent_id)
            if parent is not None and parent.active:
                self.end(parent, Ending.CANCELLED, STOPPED_OUT)
        route = self._router.plan(market, order, order.free, order.terms.bound, context.now_ms)
        if route.steps:
            keep_benchmark(context, market, order, route)
        self._follow(market, order, route, order.terms.bound)
        # One that finds nothing may wait, and has then not failed to fill.
        if order.ended and not route.steps:
            keep_benchmark(context, market, order, route)
        self._offer_to_waiting(market, order)

    def _waits_as_a_stop(self, market: Market, order: Order) -> bool:
        """A stop is protection, which neither a maker's failure nor the mark may take away."""
        terms = order.terms
        if not (terms.kind is STOP and order.free and order.active and terms.may_wait):
            return False
        if terms.parent_id is not None or order.failures or order.number in market.fired:
            return True
        return bool(market.mark_price) and self._is_more_on_show(market, order)

    def _is_more_on_show(self, market: Market, order: Order) -> bool:
        """Does anyone else still offer something within its bound, which it could not have?"""
        terms, own = order.terms, self._router.own(order.terms.owner) or ""
        for each in filter(None, (market, market.real)):
            for passed, (price, level) in enumerate(each.ladders[terms.side.opposite]):
                if not terms.side.accepts(price, terms.bound):
                    break
                # After so much of its own, it is safer to wait than to end.
                if level.without(own) or passed == PASSED_ORDERS:
                    return True
                self._context.effort.spent += LEVEL
        return False

    def _arm(self, market: Market, parent: Order) -> None:
        context, owner = self._context, parent.terms.owner
        number, qty = context.new_id(), parent.filled - parent.armed
        fees = context.policy.fees_in(market.name, owner, context.now_ms)
        terms, objection = exit_terms(context.policy, parent.terms, number, qty, fees)
        context.emit(events.ExitArmed(context.now_ms, parent.number, qty))
        if objection:
            context.emit(events.OrderRejected(context.now_ms, number, terms, objection))
            return
        context.emit(events.OrderAccepted(context.now_ms, number, terms, fees))
        profit_at, rests_at = parent.terms.take_profit, parent.terms.resting_price
        if profit_at and rests_at and parent.active and terms.side.accepts(rests_at, profit_at):
            self.end(parent, Ending.CANCELLED, BUYS_BACK)
        order = self._state.orders[number]
        self.show(market, order)
        self._rematch(market, order)
        self._offer_to_waiting(market, order)
        self._traded = True

    # Returning to a maker

    def _pause(self, order: Order, maker: str, passed_ms: int = 0) -> None:
        if order.failures and order.terms.may_wait:
            pause_ms = RETRY_PAUSE_MS << min(order.failures[maker].count - 1, 16)
            due_ms = self._context.steady_ms + min(pause_ms, LONGEST_RETRY_PAUSE_MS) - passed_ms
            self._router.pauses.setdefault(order.number, {})[maker] = due_ms
            self._context.timers.set(due_ms, self._retry, (order.number, maker))

    def _retry(self, subject: tuple[int, str]) -> None:
        context, pauses, number = self._context, self._router.pauses, subject[0]
        still = {
            maker: due for maker, due in pauses.pop(number, {}).items() if due > context.steady_ms
        }
        if still:
            pauses[number] = still
        if order := self._state.orders.get(number):
            market = context.market_of(order.terms)
            self._rematch(market, order)
            self.run_consequences(market)
