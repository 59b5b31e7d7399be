"""Holds an amend to docs/reference/protocol.md: what it changes, and whether it is refused."""

from dataclasses import replace as copy

from msgspec.structs import replace

from hub.engine.facts.orders import Kind
from hub.errors import Code
from tests.simulator.bookkeeper import HOUSE, cost_with_fee
from tests.simulator.checks import limit_of
from tests.simulator.funding import ALLOWED, WITHIN
from tests.simulator.model.mark import near
from tests.simulator.model.routing import Sweep, is_within
from tests.simulator.model.venue import BUY
from tests.simulator.promises import require

AS_ASKED = "an amend does just what it asks"
PLACE = "only a smaller quantity keeps its place"
RULES = "an amend keeps to the rules for a new order"


class Amend:
    """Of an open order that is not a paper one. It is made before any event of its command."""

    def __init__(self, venue, order, command, tally):
        self._venue, self.order, self._tally, old = venue, order, tally, order.terms
        asked = {"qty": command.qty, "price": command.price, "limit_price": command.limit_price}
        new = replace(old, **{name: value for name, value in asked.items() if value})
        self._is_repeat, self._old = new == old, old
        self._is_repriced = (new.price, new.limit_price) != (old.price, old.limit_price)
        self._new = replace(new, deviation=0) if self._is_repriced and order.rank else new
        self._only_shrinks = new.qty < old.qty and not self._is_repriced
        filled = old.qty - order.free - order.out
        self._cancels = new.qty <= filled or new.qty < filled + order.out
        has_fired = old.kind is Kind.STOP and order.rank
        self._is_possible = (
            not (order.ending or venue.is_overdue(order))
            and (order.rests_at or (old.kind is Kind.STOP and not has_fired))
            and not (has_fired and new.price != old.price)
            and not (new.limit_price and not old.limit_price)
        )
        self._has_acted = False

    def ended(self, event):
        if event.ending == "cancelled":
            require(self._is_possible and self._cancels, AS_ASKED, self.order, event)
            self._tally["amends that cancelled the rest"] += 1
        self._has_acted = True

    def changed(self, event):
        order, venue = self.order, self._venue
        is_due = self._is_possible and not (self._cancels or self._is_repeat or self._has_acted)
        same = all(getattr(event.terms, n) == getattr(self._new, n) for n in _CHANGING)
        require(is_due and same, AS_ASKED, order, self._new, event)
        require(bool(event.rank) == bool(order.rank and not self._only_shrinks), PLACE, event)
        require(not self._breaks_a_rule(), RULES, order, event)
        if more := self._needs():
            require(more[0] <= more[1] + venue.credit.doubt(self._new.owner), WITHIN, event, more)
        if event.rank and self._new.post_only:
            require(not self._sweep().next_offer(), "postOnly does not trade on arrival", event)
        self._has_acted = True
        self._tally["amends with a leg beyond the new limit"] += any(
            not is_within(self._new.side, leg.price, limit_of(self._new)) for leg in self._legs()
        )
        self._tally["amends of waiting stops"] += bool(order.trigger)
        self._tally["amends that kept their place"] += bool(order.rank and not event.rank)

    def answered(self, refusal):
        if refusal is None:
            # An order that is ending may have been cancelled by this very amend.
            require(self._has_acted or self._is_repeat or self.order.ending, AS_ASKED, self.order)
            return
        require(self.order.terms == self._old, "a refused amend changes nothing", self.order)
        require(not self._is_repeat, "an amend is safe to repeat", self.order, refusal.reason)
        if not self._is_possible:
            return
        require(not self._cancels, AS_ASKED, self.order, refusal.reason)
        if refusal.code is Code.INSUFFICIENT_FUNDS:
            more = self._needs()
            # Under a net limit the model knows only that there is no room, not how far past it is.
            require(more and (more[0] > more[1] or more[1] < 0), ALLOWED, self.order, self._new)
            self._tally["amends that could not be paid for"] += 1
        elif refusal.reason.startswith(("postOnly", "self-trade")):
            require(self._sweep().offers(), ALLOWED, self.order, refusal.reason)
        else:
            unsure = self._new.owner == HOUSE or "price band" in refusal.reason
            require(unsure or self._breaks_a_rule(), ALLOWED, self.order, refusal.reason)

    def _legs(self):
        return [leg for leg in self._venue.legs.values() if leg.order is self.order]

    def _sweep(self):
        free = self.order.free + self._new.qty - self._old.qty
        free += self.order.out if self._new.post_only else 0
        order = copy(self.order, terms=self._new, free=free)
        return Sweep.at_rest(self._venue, order)

    def _breaks_a_rule(self):
        venue, old, new = self._venue, self._old, self._new
        tick, step, least, most = (
            venue.rule(new.market, name)
            for name in ("price_tick", "qty_step", "min_qty", "max_qty")
        )
        is_barred = venue.is_frozen(new.market, new.owner) or venue.money.is_closed(new.owner)
        prices = {
            getattr(new, n) for n in ("price", "limit_price") if getattr(new, n) != getattr(old, n)
        }
        is_misfit = (step and new.qty % step) or not (least or 0) <= new.qty <= (most or new.qty)
        exits = [each for each in (new.stop_loss, new.price, new.take_profit) if each]
        if new.stop_price:
            exits = [new.price, new.stop_price]
        mark, band = venue.mark(new.market).price, venue.rule(new.market, "price_band")
        is_far = new.kind is Kind.LIMIT and mark and band and not near(new.price, mark, band)
        is_misplaced = exits != sorted(set(exits), reverse=new.side is not BUY)
        return (
            (is_barred and not self._only_shrinks)
            or (new.parent_id and new.qty > old.qty)
            or (tick and any(price % tick for price in prices))
            or (new.qty != old.qty and is_misfit)
            or (new.price != old.price and (is_far or is_misplaced))
        )

    def _needs(self):
        """How much more it holds, and the room for that; None if its funds are not in question."""
        money, old, new = self._venue.money, self._old, self._new
        if self._only_shrinks or self.order.unfunded:
            return None
        held = self._hold(old, money.rates_of_order(self.order.number))
        more = self._hold(new, money.rates(new.owner, new.market)) - held
        # Each pair is of two prices, the first of which is higher for a buy that presses on.
        pairs = [(limit_of(new), limit_of(old)), (new.limit_price, old.limit_price)]
        pairs.append((new.price, old.price) if new.kind is Kind.LIMIT else (old.price, new.price))
        if more <= 0 and all(not one or is_within(new.side, one, other) for one, other in pairs):
            return None
        return more, self._venue.credit.room_of_terms(new, limit_of(new), held)

    def _hold(self, terms, rates):
        price = limit_of(terms) or terms.price
        qty = self.order.free + self.order.out + terms.qty - self._old.qty
        beyond = sum(max(0, leg.price - price) * (leg.qty - leg.filled) for leg in self._legs())
        return cost_with_fee(rates, terms.side, qty, qty * price + beyond)


_CHANGING = "qty", "price", "limit_price", "deviation"
