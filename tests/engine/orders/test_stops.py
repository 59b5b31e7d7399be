"""Stop and stop-limit orders."""

import pytest

from tests.support.story import CANCELLED, FILLED, NEW, PARTLY_FILLED, REJECTED, ended, working


def test_a_buy_stop_is_hidden_until_the_best_ask_is_at_its_price(story):
    story.maker("fay", asks={100: 5}, bids={110: 1})
    stop = story.buy(2, stop=105)
    story.publish("fay", asks={"104.99": 5})
    assert (stop.standing, story.bids()) == (working(NEW), [])
    story.publish("fay", asks={105: 1, 200: 5})
    assert stop.fills == [(105, 1), (200, 1)]


def test_a_sell_stop_is_hidden_until_the_best_bid_is_at_its_price(story):
    story.maker("fay", bids={100: 5})
    stop = story.sell(2, stop=95)
    story.publish("fay", bids={"95.01": 5})
    assert (stop.standing, story.asks()) == (working(NEW), [])
    story.publish("fay", bids={95: 1, 50: 5})
    assert stop.fills == [(95, 1), (50, 1)]


def test_a_stop_can_fire_on_arrival(story):
    story.maker("fay", asks={100: 5}, bids={99: 5})
    assert story.buy(1, stop=100).fills == [(100, 1)]
    assert story.sell(1, stop=120).fills == [(99, 1)]


def test_a_stop_fires_once(story):
    stop = story.buy(5, stop=100)
    story.maker("fay", asks={100: 2})
    story.publish("fay", asks={100: 9})
    assert stop.standing == ended(PARTLY_FILLED, 2)


@pytest.mark.parametrize(("ask", "end"), [(102, ended(PARTLY_FILLED, 1)), (103, ended(REJECTED))])
def test_deviation_bounds_a_stop(story, ask, end):
    stop = story.buy(2, stop=100, deviation=2)
    story.maker("fay", asks={ask: 1, 104: 9})
    assert stop.standing == end


def test_a_stop_limit_rests_behind_the_orders_that_came_before_it_fired(story):
    stop = story.buy(3, 101, stop=100)
    later = story.buy(1, 101, by="uma", min_qty=1)
    story.maker("gus", asks={101: "0.5", 102: 9})
    assert story.bids() == [(101, 3.5)]
    story.sell(1, by="ann")
    assert (stop.standing, later.standing) == (working(PARTLY_FILLED, "0.5"), ended(FILLED, 1))


def test_a_stop_looks_only_at_prices_that_its_owner_can_trade(story):
    story.maker("fay", asks={90: 1})
    story.publish("ann", asks={101: 1})
    story.maker("ref", asks={92: 1})
    story.maker("gus", asks={110: 1})
    others = story.buy(1, stop=105)
    assert story.buy(1, stop=105, by="fay").fills == [(110, 1)]
    assert others.standing == working(NEW)


def test_an_empty_side_triggers_nothing(story):
    stops = [story.buy(1, stop=105), story.sell(1, stop=95)]
    story.maker("fay", asks={100: 1})
    story.buy(1, by="uma")
    assert [stop.standing for stop in stops] == [working(NEW)] * 2


@pytest.mark.parametrize(
    "withdraw",
    [
        lambda story: story.publish("fay"),
        lambda story: story.close_publisher("fay"),
        lambda story: story.refuse_book("fay"),
        lambda story: story.wait(30_000),
        lambda story: story.disconnect("fay"),
        lambda story: story.remove_partner("fay"),
    ],
    ids=["empty book", "publisher left", "refused", "too old", "not routable", "removed"],
)
def test_a_withdrawn_book_triggers_nothing_until_the_next_publish(story, withdraw):
    story.maker("fay", asks={100: 1})
    story.wait(30_000)
    story.maker("gus", asks={110: 1})
    stop = story.buy(1, stop=105)
    withdraw(story)
    assert (story.asks(executable_by="tom"), stop.standing) == ([(110, 1)], working(NEW))
    story.publish("gus", asks={110: 1})
    assert stop.fills == [(110, 1)]


def test_a_restart_triggers_nothing_and_the_stop_goes_on_waiting(story):
    story.maker("fay", asks={100: 1})
    story.sell(1, 110, by="uma")
    stop = story.buy(1, stop=105)
    story.restart()
    story.connect("fay")
    assert (story.asks(), stop.standing) == ([(110, 1)], working(NEW))
    story.publish("fay", asks={106: 1})
    assert stop.fills == [(106, 1)]


def test_an_order_that_only_rests_or_is_cancelled_triggers_nothing(story):
    stop = story.buy(1, stop=105)
    best = story.sell(1, 100, by="uma")
    story.sell(1, 110, by="uma")
    best.cancel()
    story.sell(1, 109, by="uma")
    assert stop.standing == working(NEW)


def test_a_trade_sets_off_a_chain_of_stops_in_one_step(story):
    story.maker("fay", bids={100: 1, 99: 1, 98: 1, 97: 1})
    second, first, never = (story.sell(1, stop=price) for price in (98, 99, 96))
    story.sell(1, by="uma")
    assert story.legs() == [("fay", 100, 1), ("fay", 99, 1), ("fay", 98, 1)]
    assert (first.fills, second.fills, never.fills) == ([(99, 1)], [(98, 1)], [])


def test_a_leg_going_out_counts_as_a_trade(story):
    story.maker("ann", asks={100: 1, 110: 1})
    story.buy(1, stop=105)
    story.buy(1, by="uma")
    assert story.legs() == [("ann", 100, 1), ("ann", 110, 1)]


def test_stops_set_off_together_go_oldest_first(story):
    older, newer = story.buy(1, stop=105, by="uma"), story.buy(1, stop=101)
    story.maker("fay", asks={110: 1})
    assert (older.standing, newer.standing) == (ended(FILLED, 1), ended(REJECTED))


def test_a_stop_that_is_cancelled_or_has_expired_never_fires(story):
    cancelled, expired = story.buy(1, stop=105), story.buy(1, stop=105, expires_in_ms=500)
    assert cancelled.cancel() == ended(CANCELLED)
    story.wait(500)
    story.maker("fay", asks={110: 5})
    assert (expired.standing, story.legs()) == (ended(CANCELLED), [])
