"""A deep book trades and shows, to its far end, as a shallow one does."""

import pytest

from hub.engine.facts.orders import Side
from hub.limits import PASSED_ORDERS
from tests.support.story import FILLED, PARTLY_FILLED, REJECTED, SYMBOL, ended, working

MANY = 2_000
FIRST_DEEP = 100_000 + MANY
DEEP = dict.fromkeys(range(100_000, FIRST_DEEP + 2), 1)


def test_an_order_trades_through_the_whole_of_it(story):
    story.maker("fay", asks=DEEP)
    order = story.buy(MANY + 1)
    assert order.fills == [(price, 1) for price in range(100_000, FIRST_DEEP + 1)]
    assert story.asks() == [(FIRST_DEEP + 1, 1)]


def test_even_its_last_levels_keep_their_places(story):
    story.maker("ann", asks=DEEP)
    story.maker("bob", asks={FIRST_DEEP - 1: 1, FIRST_DEEP: 1})
    story.buy(MANY + 3)
    assert [leg.maker for leg in story.legs()[-4:]] == ["ann", "bob", "ann", "bob"]


def test_a_large_enough_level_is_found_at_its_far_end(story):
    story.maker("fay", asks=DEEP | {FIRST_DEEP + 1: 5})
    assert story.buy(5, min_qty=5).fills == [(FIRST_DEEP + 1, 5)]


def test_a_stop_goes_by_its_far_end_once_the_rest_has_traded(story):
    story.maker("fay", asks=DEEP)
    stop = story.buy(1, stop=FIRST_DEEP + 1, by="uma")
    story.buy(MANY)
    assert stop.fills == []
    story.buy(1)
    assert (stop.standing, stop.fills) == (ended(FILLED, 1), [(FIRST_DEEP + 1, 1)])


def test_none_of_it_is_left_once_it_is_withdrawn_or_shallow(story):
    story.maker("fay", asks=DEEP)
    story.publish("fay", asks={100_000: 1})
    assert story.asks() == [(100_000, 1)]
    story.publish("fay", asks=DEEP)
    story.close_publisher("fay")
    assert (story.asks(), story.buy(1).standing) == ([], ended(REJECTED))


def test_a_stop_does_not_search_all_of_its_owners_book_before_it_waits(story):
    story.maker("fay", asks={100_001: 1}, bids={99_999: 1})
    story.maker("bob", bids=dict.fromkeys(range(80_000, 80_001 + PASSED_ORDERS), 1))
    stop = story.sell(2, stop=100_000, by="bob")
    assert (stop.standing, stop.fills) == (working(PARTLY_FILLED, 1), [(99_999, 1)])


@pytest.mark.parametrize("side", Side)
@pytest.mark.parametrize("depth", [0, 2])
def test_a_copy_of_a_view_is_the_view_as_it_was(story, side, depth):
    story.maker("fay", asks=DEEP, bids={7: 1, 8: 1, 9: 1})
    story.maker("ref", asks={99_999: 1}, bids={10: 1})
    story.buy(1, limit=6)
    engine = story._engine
    views = [engine.levels(SYMBOL, side, depth, taker) for taker in (None, "tom", "fay")]
    views.append(engine.paper_levels(SYMBOL, side, depth))
    copies = [engine.copy_levels(SYMBOL, side, depth, taker) for taker in (None, "tom", "fay")]
    copies.append(engine.copy_levels(SYMBOL, side, depth, paper=True))
    story.buy(MANY + 1)
    story.close_publisher("fay")
    assert [copy() for copy in copies] == views
    assert views[0] != views[2] != views[3] != views[0]
