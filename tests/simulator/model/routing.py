"""What an order could trade with, best first. From protocol.md and mark.md in docs/reference."""

from dataclasses import dataclass, field
from math import inf, lcm
from typing import NamedTuple

from hub.amounts import ONE
from hub.engine.facts.orders import Kind
from tests.simulator.bookkeeper import cost_with_fee
from tests.simulator.model.mark import near
from tests.simulator.model.venue import BUY, SELL, Order

# What a quantity that is cut to fit somebody's money is a multiple of, if the market has no step.
SMALLEST_STEP = ONE // 10**8


class Offer(NamedTuple):
    """They sort by priority."""

    priority: tuple
    price: int
    qty: int
    # A resting order, or a maker's name.
    source: object


def is_within(side, price, limit):
    return limit is None or (price <= limit if side is BUY else price >= limit)


def priority_of(side, price, *, rank=None, since=None, grade=0):
    """As an order on `side` sees a resting order's `rank`, or a quote's `grade` and `since`."""
    return price if side is BUY else -price, rank is None, grade, since if rank is None else rank


def leg_step(venue, book, *, waived=False):
    return lcm(1 if waived else venue.rule(book.market, "qty_step") or 1, book.qty_step or 1)


def least_leg(venue, book, *, waived=False):
    return max(1 if waived else venue.rule(book.market, "min_qty") or 1, book.min_qty)


def largest_leg(venue, book, side, price, qty, room=inf, rates=None, *, waived=False):
    """Within `qty`, for a maker on `side` that has `room` to spend. It may be none."""
    if room != inf:
        rates = rates or venue.money.rates(book.maker, book.market)
        if cost_with_fee(rates, side, qty, qty * price) > room:
            step = venue.rule(book.market, "qty_step") or SMALLEST_STEP
            qty = min(qty, room // cost_with_fee(rates, side, step, step * price) * step)
    qty -= qty % leg_step(venue, book, waived=waived)
    return qty if qty >= least_leg(venue, book, waived=waived) else 0


@dataclass(eq=False)
class Sweep:
    """One pass of some of an order's quantity through a market, by the mark as the pass began."""

    venue: object = field(repr=False)
    order: Order
    qty: int
    limit: int | None
    # By account, from its first piece: what is left to spend. It counts on nothing that its own
    # pieces free, such as the part of a hold that a fee turns out not to need.
    rooms: dict = field(default_factory=dict)
    # By maker, likewise: it does not count on a tier that its own pieces earn.
    rates: dict = field(default_factory=dict)
    # Whether a piece has been cut to fit its money. That ends it, whatever the rest could buy.
    has_run_out: bool = False

    def __post_init__(self):
        market = self.order.terms.market
        self.mark, self.distance = self.venue.mark(market).price, self.venue.distance(market)
        self.has_band = bool(self.venue.rule(market, "price_band"))
        sizes = (self.venue.rule(market, name) or 0 for name in ("min_qty", "qty_step"))
        is_stop_loss = self.order.is_exit and self.order.terms.kind is Kind.STOP
        self.waives_sizes = is_stop_loss and self.order.free < max(sizes)
        if self.order.terms.quote_qty:
            self.qty = ONE**2
        # Sized in the quote asset: the best price at which it has met more than it could buy.
        self.too_much_at = None
        side = self.order.terms.side
        self.best_shown = None
        if self.order.terms.fill_or_kill and self.order.limit is None and self.mark is None:
            shown = [order.rests_at for order in self.venue.resting(market, side.opposite)]
            for book in self.venue.real_books(market):
                shown += [price for price, e in book.quotes[side.opposite].items() if e.left]
            self.best_shown = (min if side is BUY else max)(shown, default=None)

    @classmethod
    def on_arrival(cls, venue, order):
        return cls(venue, order, order.free, order.limit)

    @classmethod
    def at_rest(cls, venue, order):
        return cls(venue, order, order.free, order.rests_at or order.limit)

    @property
    def is_widened(self):
        return self.order.rests_at is not None and self.limit != self.order.rests_at

    @property
    def least(self):
        return min(self.order.terms.min_qty, self.order.free)

    @property
    def unspent(self):
        quote_qty = self.order.terms.quote_qty
        return quote_qty * ONE - self.order.spent if quote_qty else inf

    def wanted(self, price):
        """Sized in the quote asset, it surely wants all but the last step that it could buy.

        Past an offer that was too large for it, the model does not say that it must go on.
        """
        if not self.order.terms.quote_qty:
            return self.qty
        if price > (self.too_much_at or self._too_much_up_to(price) or price):
            return 0
        step = self.venue.rule(self.order.terms.market, "qty_step") or SMALLEST_STEP
        return max(0, self.unspent // (price * step) - 1) * step

    def objection_to(self, price):
        """The promise that trading at this price would break, if any."""
        terms = self.order.terms
        if not is_within(terms.side, price, self.limit):
            widened = is_within(terms.side, price, self.order.limit)
            return "the deviation is only for arrival" if widened else "no trade outside a limit"
        if self.best_shown and not (self.has_band or near(price, self.best_shown, self.distance)):
            return "with no mark, a FOK market order trades only near the best price"
        if self.mark is None or near(price, self.mark, self.distance):
            return None
        if self.has_band:
            return "nothing trades beyond the band"
        if self.order.limit is None and not is_within(terms.side, price, self.mark):
            if terms.kind is Kind.STOP:
                return "a stop trades only near the mark"
            if terms.fill_or_kill:
                return "a FOK market order trades only near the mark"
            if self.venue.credit.net_limit(terms.owner):
                return "a market order under a net limit trades only near the mark"
        return None

    def may_go_to(self, maker):
        order = self.order
        if order.terms.fill_or_kill and self.venue.rules.partners[maker].execution != "firm":
            return False
        may_return = (order.rests_at or order.may_wait_as_stop) and maker not in order.pauses
        serves = self.venue.serves(maker, order.terms.owner)
        serves = serves and not self.venue.is_replaced(maker, order.terms.market)
        return serves and (maker not in order.failures or may_return)

    def room(self, account, side):
        if (account, side) in self.rooms:
            return self.rooms[account, side]
        terms = self.order.terms
        if (account, side) == (terms.owner, terms.side):
            return self.venue.credit.room_of_terms(terms, self.order.limit)
        return self.venue.credit.room(account, terms.market, side)

    def rates_of(self, maker):
        return self.rates.get(maker) or self.venue.money.rates(maker, self.order.terms.market)

    def take(self, price, qty, maker):
        """Before the venue records it. `maker` is None for a match."""
        self.has_run_out = self.runs_out_of_money()
        self.too_much_at = self.too_much_at or self._too_much_up_to(price)
        terms, money = self.order.terms, self.venue.money
        other_side = terms.side.opposite
        makers = [(book.maker, other_side) for book in self.venue.real_books(terms.market)]
        self.rooms = {key: self.room(*key) for key in [(terms.owner, terms.side), *makers]}
        self.rates = {each: self.rates_of(each) for each, _ in makers}
        payers = {(terms.owner, terms.side): money.rates_of_order(self.order.number)}
        if maker:
            payers[maker, other_side] = self.rates[maker]
        for (account, side), rates in payers.items():
            if self.rooms[account, side] != inf:
                self.rooms[account, side] -= cost_with_fee(rates, side, qty, qty * price)
        self.qty -= qty

    def _too_much_up_to(self, price):
        """The best price up to this one with an offer that is too large for its amount."""
        if not self.order.terms.quote_qty:
            return None
        venue, market = self.venue, self.order.terms.market
        shown = [(e.rests_at, e.free) for e in venue.resting(market, SELL)]
        for book in venue.real_books(market):
            shown += [(at, quote.left) for at, quote in book.quotes[SELL].items()]
        return min(
            (at for at, qty in shown if at <= price and at * qty > self.unspent), default=None
        )

    @property
    def pays_as_it_goes(self):
        return self.order.terms.side is BUY and self.order.limit is None

    def runs_out_of_money(self):
        offers = self.offers() if self.pays_as_it_goes else []
        return self.has_run_out or any(not self.can_pay(o.price, o.qty) for o in offers[:1])

    def can_pay(self, price, qty):
        order = self.order
        if not self.pays_as_it_goes:
            return True
        rates = self.venue.money.rates_of_order(order.number)
        return cost_with_fee(rates, BUY, qty, qty * price) <= self.room(order.terms.owner, BUY)

    def offers(self, *, since_last_tried=False):
        """With `since_last_tried`, makers count only on credit that they have had all along."""
        venue, terms, side = self.venue, self.order.terms, self.order.terms.side
        is_over = self.order.ending or venue.is_overdue(self.order)
        if not self.qty or is_over or venue.is_frozen(terms.market, terms.owner):
            return []
        found, other_side = [], side.opposite
        for other in venue.resting(terms.market, other_side):
            price, qty = other.rests_at, min(self.wanted(other.rests_at), other.free)
            fits = qty >= max(1, self.least, min(other.terms.min_qty, other.free))
            skipped = self.order.is_exit and venue.is_own(terms.owner, other.terms.owner)
            skipped = skipped or venue.credit.is_blocked(terms.owner, other.terms.owner)
            if fits and not (skipped or venue.is_overdue(other) or self.objection_to(price)):
                found.append(Offer(priority_of(side, price, rank=other.rank), price, qty, other))
        for book in venue.real_books(terms.market):
            for price, quote in book.quotes[other_side].items():
                if not is_within(side, price, self.limit):
                    break
                if not quote.left or self.objection_to(price) or not self.may_go_to(book.maker):
                    continue
                room, rates = self.room(book.maker, other_side), {self.rates_of(book.maker)}
                if since_last_tried:
                    room, rates = min(room, book.poorest[other_side]), rates | book.rates
                # A maker with credit for less than one step may be passed over.
                whole = venue, book, other_side, price, quote.left, room
                if not all(largest_leg(*whole, each, waived=self.waives_sizes) for each in rates):
                    continue
                wanted = venue, book, other_side, price, min(self.wanted(price), quote.left), room
                qty = min(largest_leg(*wanted, each, waived=self.waives_sizes) for each in rates)
                if qty and qty >= self.least:
                    grade = venue.grade(book.maker, terms.market)
                    priority = priority_of(side, price, since=quote.since, grade=grade)
                    found.append(Offer(priority, price, qty, book.maker))
        return sorted(found)

    def surely_fills(self):
        """Is all of it on offer, from sources whose sizes and money cannot matter?"""
        venue, terms, left = self.venue, self.order.terms, self.qty
        is_plain = not (terms.min_qty or terms.quote_qty or (self.has_band and self.mark is None))
        if not is_plain or (self.pays_as_it_goes and self.room(terms.owner, BUY) != inf):
            return False
        for offer in self.offers():
            if isinstance(other := offer.source, Order):
                if other.terms.min_qty or venue.is_own(terms.owner, other.terms.owner):
                    return False
            else:
                book, qty = venue.book(other, terms.market), min(left, offer.qty)
                if venue.credit.is_limited(other) or largest_leg(venue, book, None, 0, qty) != qty:
                    return False
            if (left := left - offer.qty) <= 0:
                return True
        return False

    def next_offer(self, **options):
        """The one that it surely has to take, if any."""
        if self.has_run_out or (self.has_band and self.mark is None):
            return None
        offer = next(iter(self.offers(**options)), None)
        if offer is None or not self.can_pay(offer.price, offer.qty):
            return None
        owner = offer.source.terms.owner if isinstance(offer.source, Order) else None
        return None if self.venue.is_own(self.order.terms.owner, owner) else offer
