"""Which stops are reached, from docs/reference/mark.md. The names are for a sell stop."""

from math import inf

from tests.simulator.model.mark import TENTH, near
from tests.simulator.model.routing import is_within, largest_leg
from tests.simulator.model.venue import BUY

FIRES, NOT_REACHED, POOR_PRICE = "fires", "not reached", "poor price"


def reached_stops(venue, market):
    """Oldest first."""
    orders = (order for order in venue.orders.values() if order.terms.market == market)
    return [order for order in orders if order.trigger and is_reached(venue, order)]


def is_reached(venue, order):
    return verdict(venue, order) is FIRES


def verdict(venue, order):
    owner, market, side = order.terms.owner, order.terms.market, order.terms.side
    if venue.is_frozen(market, owner) or venue.is_overdue(order):
        return NOT_REACHED
    mark, distance = venue.mark(market).price, venue.distance(market)
    books = venue.real_books(market)

    def is_near(price):
        return mark is None or near(price, mark, distance)

    def best_of(book, makers_side, room=inf):
        for price, quote in book.quotes[makers_side].items():
            if is_near(price) and largest_leg(venue, book, makers_side, price, quote.left, room):
                return [price]
        return []

    def is_short_of_trigger(price):
        return price < order.trigger if side is BUY else price > order.trigger

    bids = [
        other.rests_at
        for other in venue.resting(market, side.opposite)
        if is_near(other.rests_at) and venue.may_meet(owner, other.terms.owner)
    ]
    for book in books:
        if book.is_live and venue.serves(book.maker, owner):
            room = venue.credit.room(book.maker, market, side.opposite)
            bids += best_of(book, side.opposite, room)
    if not bids or is_short_of_trigger(best := min(bids) if side is BUY else max(bids)):
        return NOT_REACHED
    asks = [price for book in books for price in best_of(book, side)]
    holding = [(book.maker, bid) for book in books for bid in best_of(book, side.opposite)]
    holding += _out_of_sight(venue, market, side.opposite) if mark else []
    uncrossed = [
        bid
        for maker, bid in holding
        if all(is_within(side, ask, bid) for ask in asks) and not venue.is_own(owner, maker)
    ]
    if any(is_short_of_trigger(e) and (mark or not near(best, e, distance)) for e in uncrossed):
        return NOT_REACHED
    if not mark or venue.waited_out == market:
        return FIRES
    worst = max if side is BUY else min
    lingering = _lingering(venue, market, side.opposite)
    capped = [worst([bid, *asks]) for maker, bid in lingering if not venue.is_own(owner, maker)]
    better = [bid for bid in uncrossed + capped if is_within(side, bid, best)]
    return FIRES if all(near(best, bid, TENTH // 4) for bid in better) else POOR_PRICE


def _lingering(venue, market, side):
    return [
        (maker, last.price)
        for (maker, its_side), last in venue.lingering[market].items()
        if its_side is side and near(last.price, venue.mark(market).price, venue.distance(market))
    ]


def _out_of_sight(venue, market, side):
    """Each with its maker: bids that linger, that are out on legs, or that are above the mark."""
    mark, distance = venue.mark(market).price, venue.distance(market)
    found = _lingering(venue, market, side)
    for book in venue.real_books(market):
        legs = (leg for leg in book.unreflected if leg.order.terms.side is not side)
        untraded = {leg.price for leg in legs if leg.is_open or not leg.filled}
        prices = [each for each in book.quotes[side] if near(each, mark, distance)]
        found += [(book.maker, price) for price in prices if price in untraded][:1]
        best = book.best(side)
        if book.mid and not near(best, mark, distance) and is_within(side, mark, best):
            found.append((book.maker, best))
    return found
