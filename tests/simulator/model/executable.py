"""The book as one partner can trade it, from the `executable` option in protocol.md."""

from collections import Counter

from tests.simulator.bookkeeper import cost_with_fee
from tests.simulator.model.routing import SMALLEST_STEP, largest_leg
from tests.simulator.model.venue import BUY


def executable(venue, market, side, taker, depth, *, generous=False):
    """One side, best first. `generous` settles each doubt about a net limit the other way."""
    if venue.is_frozen(market, taker):
        return []
    credit, shown = venue.credit, Counter()
    for order in venue.resting(market, side):
        if venue.may_meet(taker, order.terms.owner):
            shown[order.rests_at] += order.free
    for book in venue.real_books(market):
        if book.is_live and venue.serves(book.maker, taker):
            room = credit.room(book.maker, market, side) + generous * credit.doubt(book.maker)
            shown.update(dict(_paid_for(venue, book, side, room, depth)))
    room = credit.room_of_order(taker, market, side.opposite, None) + generous * credit.doubt(taker)
    rates, step = venue.money.rates(taker, market), venue.rule(market, "qty_step") or SMALLEST_STEP
    levels = []
    for price, qty in sorted(shown.items(), reverse=side is BUY)[: depth or None]:
        cost = cost_with_fee(rates, side.opposite, qty, qty * price)
        if cost > room:
            steps = room // cost_with_fee(rates, side.opposite, step, step * price)
            return levels + [(price, steps * step)] * (steps > 0)
        levels.append((price, qty))
        room -= cost
    return levels


def _paid_for(venue, book, side, room, depth):
    rates = venue.money.rates(book.maker, book.market)
    levels = [(price, quote.left) for price, quote in book.quotes[side].items() if quote.left]
    for price, qty in levels[: depth or None]:
        is_cut = cost_with_fee(rates, side, qty, qty * price) > room
        if part := largest_leg(venue, book, side, price, qty, room) if is_cut else qty:
            yield price, part
            room -= cost_with_fee(rates, side, part, part * price)
        # What is left may pay for a lower bid.
        if is_cut and side is not BUY:
            return
