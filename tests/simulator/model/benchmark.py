"""What each single source could give an order, from docs/reference/reports.md.

A *ladder* here is a list of (price, qty), best first.
"""

from hub.amounts import ONE
from tests.simulator.bookkeeper import cost_with_fee
from tests.simulator.model.routing import largest_leg
from tests.simulator.model.venue import BUY


def size(ladder):
    return sum(qty for _, qty in ladder)


def cut(ladder, start, stop):
    """The part between those two running totals of quantity."""
    part, before = [], 0
    for price, qty in ladder:
        if (taken := min(before + qty, stop) - max(before, start)) > 0:
            part.append((price, taken))
        before += qty
    return part


def value(ladder, qty):
    return sum(price * taken for price, taken in cut(ladder, 0, qty))


def best_sources(sweep, qty, *, generous=False):
    """Before the sweep's first piece. There is more than one if they are equally good."""
    venue, terms = sweep.venue, sweep.order.terms
    side, sign = terms.side.opposite, 1 if terms.side is BUY else -1

    def counts(price):
        is_stray = sweep.mark and sign * (price - sweep.mark) * ONE > sweep.mark * sweep.distance
        return not (is_stray or sweep.objection_to(price))

    def is_enough(piece, ladder):
        return piece and piece >= min(terms.min_qty, qty - size(ladder))

    ladder = []
    for other in sorted(
        venue.resting(terms.market, side), key=lambda e: (sign * e.rests_at, e.rank)
    ):
        piece = min(other.free, qty - size(ladder))
        fits = is_enough(piece, ladder) and piece >= min(other.terms.min_qty, other.free)
        is_open = venue.may_meet(terms.owner, other.terms.owner) and not venue.is_overdue(other)
        if fits and is_open and counts(other.rests_at):
            ladder.append((other.rests_at, piece))
    ladders = [ladder]
    for book in venue.real_books(terms.market):
        if book.is_live and sweep.may_go_to(book.maker):
            room = sweep.room(book.maker, side) + generous * venue.credit.doubt(book.maker)
            ladder, rates = [], sweep.rates_of(book.maker)
            for price, quote in book.quotes[side].items():
                wanted = venue, book, side, price, min(quote.left, qty - size(ladder)), room
                leg = counts(price) and largest_leg(*wanted, waived=sweep.waives_sizes)
                if is_enough(leg, ladder):
                    ladder.append((price, leg))
                    room -= cost_with_fee(rates, side, leg, leg * price)
            ladders.append(ladder)

    def merit(ladder):
        return size(ladder), -sign * value(ladder, qty)

    best = max(map(merit, ladders))
    return [each for each in ladders if merit(each) == best]
