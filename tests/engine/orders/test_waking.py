"""Whatever brings a trade within reach gives the orders that wait their chance."""

import pytest

from tests.support.story import FILLED, NEW, SYMBOL, Story, ended, working

# Enough for work that the engine has put off.
SOON_MS = 10

WITHDRAWALS = {
    "an empty book": lambda story: story.publish("bob"),
    "an empty book with lastLegSeq": lambda story: story.publish("bob", last_leg_seq=0),
    "a lost connection": lambda story: story.close_publisher("bob"),
    "a suspension": lambda story: story.suspend("bob"),
}


def quote(story, maker, mid):
    """For the mark only: the maker cannot be routed to."""
    story.publish(maker, asks={mid + 2: 5}, bids={mid - 2: 5})


@pytest.fixture
def banded():
    story = Story({SYMBOL: {"price_band": "0.1"}})
    quote(story, "ann", 100)
    return story


@pytest.fixture
def high_bid(story):
    """It rests at 120, beyond a band of 90 to 110, so no seller can take it."""
    order = story.buy(1, 120, by="uma")
    story.publish("ann", asks={101: 5}, bids={99: 5})
    story.set_market(price_band="0.1")
    return order


# A withdrawn book moves the mark


@pytest.mark.parametrize("limit", [92, 95])
@pytest.mark.parametrize("how", WITHDRAWALS)
def test_a_resting_order_takes_a_quote_that_the_band_has_come_to(banded, how, limit):
    order = banded.buy(1, limit)
    quote(banded, "bob", 108)
    banded.maker("fay", asks={92: 1})
    assert (banded.mark(), order.standing) == (104, working(NEW))
    WITHDRAWALS[how](banded)
    banded.wait(SOON_MS)
    assert (banded.mark(), order.fills) == (100, [(92, 1)])


@pytest.mark.parametrize("how", WITHDRAWALS)
def test_a_waiting_stop_takes_a_bid_that_the_mark_has_come_to(story, how):
    quote(story, "ann", 100)
    quote(story, "bob", 108)
    story.maker("fay", bids={100: 1, 92: 1})
    stop = story.sell(2, stop=100)
    assert (stop.fills, stop.standing.open) == ([(100, 1)], True)
    WITHDRAWALS[how](story)
    story.wait(SOON_MS)
    assert stop.fills == [(100, 1), (92, 1)]


# An order comes to rest within reach of one that it could not take


def test_a_new_order_is_taken_by_one_beyond_the_band(story, high_bid):
    assert story.sell(1, 100).fills == high_bid.fills == [(100, 1)]


def test_so_is_what_a_leg_did_not_fill(story, high_bid):
    story.maker("bob", bids={100: 1})
    order = story.sell(1, 100)
    story.leg().reject()
    assert order.fills == high_bid.fills == [(100, 1)]


@pytest.mark.parametrize("taken_by", ["a maker", "an order"])
def test_so_is_a_remainder_that_has_fallen_below_its_minimum(story, high_bid, taken_by):
    order = story.sell(4, 100, min_qty=3)
    if taken_by == "a maker":
        story.maker("fay", bids={100: 3})
    else:
        story.buy(3, 100, by="bob")
    assert (order.fills, high_bid.fills) == ([(100, 3), (100, 1)], [(100, 1)])


def test_so_is_a_stop_limit_that_has_fired(story, high_bid):
    stop = story.sell(1, 105, stop=100)
    story.maker("fay", bids={100: 1})
    assert stop.fills == high_bid.fills == [(105, 1)]


def test_so_is_a_take_profit(story):
    story.maker("bob", asks={101: 1}, bids={99: 1})
    story.buy(1, 101, take_profit=105)
    high_bid = story.buy(1, 120, by="uma")
    story.set_market(price_band="0.1")
    story.leg().fill()
    assert high_bid.fills == [(105, 1)]


def test_a_waiting_stop_takes_a_new_bid(story):
    story.maker("bob", asks={101: 1}, bids={99: 1})
    stop = story.sell(1, stop=99)
    story.leg().reject()
    assert stop.standing == working(NEW)
    assert story.buy(1, 98, by="uma").fills == stop.fills == [(98, 1)]


# Stops


def test_a_stop_limit_that_only_rests_sets_off_the_stop_that_its_price_reaches(story):
    buy = story.buy(1, stop=102, by="uma")
    sell = story.sell(1, 103, stop=100)
    story.maker("fay", bids={100: 1})
    assert buy.fills == sell.fills == [(103, 1)]
    assert buy.standing == ended(FILLED, 1)


# A new config


def test_a_shorter_life_for_books_holds_for_one_that_was_withdrawn_meanwhile(story):
    story.maker("fay", asks={101: 1})
    story.publish("fay")
    story.configure(book_ttl_ms=1_000)
    story.publish("fay", asks={101: 1})
    story.wait(999)
    assert story.asks() == [(101, 1)]
    story.wait(1)
    assert story.asks() == []


def test_a_wider_band_moves_the_mark_before_anything_trades(banded):
    quote(banded, "bob", 116)
    banded.maker("fay", asks={82: 1, 88: 1})
    order = banded.buy(1, 95)
    assert (banded.mark(), order.fills) == (100, [])
    banded.configure_market(price_band="0.2")
    assert (banded.mark(), order.fills) == (108, [(88, 1)])
