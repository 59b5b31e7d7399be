"""Holds to the model what the hub shows of a market: executable books, and looks at the quotes."""

from collections import Counter

from tests.simulator.model.executable import executable
from tests.simulator.model.routing import largest_leg
from tests.simulator.model.venue import BUY, SELL
from tests.simulator.promises import require

# Each look is at one of these in turn: a partner, a side and a depth.
VIEWS = [(name, side, depth) for name in ("tom", "bob") for side in (BUY, SELL) for depth in (0, 2)]


def check_executable_book(venue, engine, market, turn, tally):
    # The markets come in turn too, and each must get every view.
    taker, side, depth = VIEWS[turn % (len(VIEWS) + 1) % len(VIEWS)]
    hubs = list(engine.levels(market, side, depth, taker).items())
    ours = executable(venue, market, side, taker, depth)
    same = hubs == ours or hubs == executable(venue, market, side, taker, depth, generous=True)
    require(same, "the executable book shows what can be traded", taker, side, hubs, ours)
    if hubs:
        whole = dict(engine.levels(market, side, 0).items())
        tally["executable books with a level cut down"] += hubs[-1][1] < whole[hubs[-1][0]]


def check_samples(venue, samples):
    looks, quoted, at_best = 0, Counter(), Counter()
    books = [each for each in venue.real_books(samples.market) if venue.is_routable(each.maker)]
    for side, best_of in ((BUY, max), (SELL, min)):
        prices = {book.maker: price for book in books if (price := _best(venue, book, side))}
        looks += bool(prices)
        for maker, price in prices.items():
            quoted[maker] += 1
            at_best[maker] += price == best_of(prices.values())
    same = (samples.looks, samples.quoted, samples.at_best) == (looks, quoted, +at_best)
    require(same, "a look at the quotes finds who is at the best", samples, quoted, at_best)


def _best(venue, book, side):
    """Of its quotes as published, the first that could take a leg within its maker's credit."""
    room = venue.credit.room(book.maker, book.market, side)
    for price, quote in book.quotes[side].items():
        if largest_leg(venue, book, side, price, quote.published, room):
            return price
    return None
