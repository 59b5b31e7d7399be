"""Routing to makers, and what follows when they fail."""

import pytest

from tests.support.story import (
    CANCELLED,
    FILLED,
    NEW,
    PARTLY_FILLED,
    REJECTED,
    Story,
    ended,
    working,
)

# The three modes


def test_only_a_confirm_maker_s_report_makes_a_fill(story):
    story.maker("ann", asks={100: 5})
    order = story.buy(2)
    leg = story.leg()
    leg.report(NEW)
    assert (leg, leg.firm, order.standing) == (("ann", 100, 2), False, working(NEW))
    leg.fill()
    assert (order.standing, order.fills) == (ended(FILLED, 2), [(100, 2)])


@pytest.mark.parametrize("status", [NEW, REJECTED, FILLED, PARTLY_FILLED, CANCELLED])
def test_a_firm_leg_is_a_fill_at_once_and_any_reply_only_acknowledges(story, status):
    story.maker("fay", asks={100: 5})
    order = story.buy(2)
    story.leg().report(status, 1, 500, "x")
    story.wait(10_000)
    assert (order.fills, story.breaks, story.expiry_notices["fay"]) == ([(100, 2)], [], [])


def test_a_reference_maker_is_neither_seen_nor_routed_to(story):
    story.maker("ref", asks={100: 5})
    assert (story.asks(), story.buy(1).standing) == ([], ended(REJECTED))


@pytest.mark.parametrize("maker", ["ann", "fay"])
def test_a_maker_that_is_not_listening_for_legs_is_shown_but_not_routed_to(story, maker):
    story.maker(maker, asks={99: 1})
    story.maker("gus", asks={100: 1})
    story.disconnect(maker)
    story.buy(2)
    assert (story.legs(), story.asks()) == ([("gus", 100, 1)], [(99, 1)])


# Routed quantity


def test_routed_quantity_stays_out_while_the_leg_is_open_and_until_the_next_book(story):
    story.maker("ann", asks={100: 5}, bids={100: 5})
    story.buy(2)
    assert (story.asks(), story.bids()) == ([(100, 3)], [(100, 5)])
    story.publish("ann", asks={100: 6})
    assert story.asks() == [(100, 4)]
    story.leg().reject()
    assert story.asks() == [(100, 4)]
    story.publish("ann", asks={100: 6})
    assert story.asks() == [(100, 6)]


def test_an_open_leg_outlasts_a_smaller_book_a_withdrawal_and_a_restart(story):
    story.maker("ann", asks={100: 5})
    story.buy(3)
    story.publish("ann", asks={100: 2})
    assert story.asks() == []
    story.close_publisher("ann")
    story.publish("ann", asks={100: 5})
    assert story.asks() == [(100, 2)]
    story.restart()
    story.publish("ann", asks={100: 5})
    assert story.asks() == [(100, 2)]


def test_legs_after_last_leg_seq_stay_subtracted(story):
    story.maker("fay", asks={100: 10})
    story.buy(1)
    story.buy(2)
    assert [leg.seq for leg in story.legs()] == [1, 2]
    for last_leg_seq, qty in [(0, 10), (1, 9), (1, 9), (2, 7)]:
        story.publish("fay", asks={100: qty}, last_leg_seq=last_leg_seq)
        assert story.asks() == [(100, 7)]


def test_an_open_leg_that_the_book_reflects_is_not_subtracted_twice(story):
    story.maker("ann", asks={100: 5})
    story.buy(2)
    story.publish("ann", asks={100: 3}, last_leg_seq=1)
    assert story.asks() == [(100, 3)]
    story.leg().fill()
    assert story.asks() == [(100, 3)]


def test_quantity_out_on_a_leg_is_not_in_the_book(story):
    story.maker("ann", asks={100: 2})
    order = story.buy(5, 100)
    assert story.bids() == [(100, 3)]
    assert story.sell(9, by="uma").fills == [(100, 3)]
    story.leg().fill()
    assert order.standing == ended(FILLED, 5)


# Routing again


@pytest.mark.parametrize(
    ("fail", "left"),
    [
        (lambda story, leg: leg.reject(), 3),
        (lambda story, leg: leg.report(CANCELLED), 3),
        (lambda story, leg: leg.fill(1), 2),
        (lambda story, leg: (leg.fill_part(2, "x"), leg.reject()), 1),
        (lambda story, leg: (leg.fill_part(2, "x"), story.wait(2000)), 1),
    ],
    ids=["rejected", "cancelled", "closed short", "part, then rejected", "part, then silence"],
)
def test_what_a_leg_did_not_fill_is_routed_again_at_once(story, fail, left):
    story.maker("ann", asks={100: 3})
    story.maker("fay", asks={101: 9})
    order = story.buy(3)
    fail(story, story.leg())
    assert (story.legs(), order.standing) == ([("fay", 101, left)], ended(FILLED, 3))


def test_only_the_quantity_that_comes_back_gets_the_widened_bound_again(story):
    story.maker("ann", asks={100: 2})
    order = story.buy(5, 100, deviation=1)
    leg = story.leg()
    story.maker("fay", asks={101: 9})
    leg.reject()
    assert (order.fills, story.bids()) == ([(101, 2)], [(100, 3)])


def test_what_comes_back_stays_within_the_limit_and_keeps_its_place(story):
    story.maker("ann", asks={100: 2})
    story.maker("fay", asks={101: 9})
    older, newer = story.buy(2, 100), story.buy(2, 100, by="uma")
    story.leg().reject()
    assert (story.legs(), story.bids()) == ([], [(100, 4)])
    story.sell(2, by="bob")
    assert (older.standing, newer.standing) == (ended(FILLED, 2), working(NEW))


def test_what_comes_back_takes_an_order_that_has_arrived_meanwhile(story):
    story.maker("ann", asks={100: 2})
    order = story.buy(2, 100)
    story.sell(2, 98, by="uma")
    story.leg().reject()
    assert order.fills == [(98, 2)]


def test_what_comes_back_ends_at_its_owner_s_order(story):
    story.maker("ann", asks={100: 2})
    order, own = story.buy(2, 100), story.sell(2, 100)
    story.leg().reject()
    assert (order.standing, own.standing) == (ended(REJECTED), working(NEW))


def test_what_comes_back_joins_the_rest_to_meet_a_minimum(story):
    story.maker("ann", asks={99: 2})
    order = story.buy(5, 100)
    story.sell(5, 100, by="uma", min_qty=5)
    story.leg().reject()
    assert order.fills == [(100, 5)]


def test_the_part_of_a_market_order_that_found_nothing_is_not_routed_later(story):
    story.maker("ann", asks={100: 2})
    order = story.buy(5)
    leg = story.leg()
    story.maker("fay", asks={101: 9})
    leg.reject()
    assert order.standing == ended(PARTLY_FILLED, 2)


@pytest.mark.parametrize(
    "terms",
    [
        {},
        {"limit": 200, "immediate": True},
        {"stop": 1, "immediate": True},
        {"stop": 2, "stop_loss": 1},
        {"stop": 1, "take_profit": 200},
    ],
)
def test_an_order_that_cannot_wait_never_returns_to_a_maker_that_failed_it(story, terms):
    story.maker("ann", asks={100: 9, 102: 9})
    story.maker("bob", asks={101: 9})
    order = story.buy(1, **terms)
    story.leg().reject()
    story.wait(1999)
    story.publish("ann", asks={100: 9})
    story.leg().reject()
    assert (story.legs(), order.standing) == ([], ended(REJECTED))


def test_a_resting_order_returns_to_a_maker_after_a_growing_pause(story):
    story.maker("ann", asks={100: 99})
    story.buy(1, 100)
    for pause_ms in (250, 500, 1000, 2000, 4000, 8000, 16_000, 30_000, 30_000):
        story.leg().reject()
        story.wait(pause_ms - 1)
        story.publish("ann", asks={100: 99})
        assert story.legs() == []
        story.wait(1)
    assert story.legs() == [("ann", 100, 1)]


def test_one_order_s_pause_does_not_hold_up_the_next(story):
    story.maker("ann", asks={100: 1})
    story.buy(1, 100)
    story.leg().reject()
    behind = story.buy(1, 100, by="uma")
    story.publish("ann", asks={100: 1})
    story.leg().fill()
    assert behind.standing == ended(FILLED, 1)


# Expiry, and makers that keep failing


def test_a_leg_expires_on_time_whatever_was_acknowledged_and_its_maker_is_told(story):
    story.maker("ann", asks={100: 9})
    order = story.buy(1)
    story.wait(1999)
    story.leg().report(NEW)
    assert order.standing == working(NEW)
    story.wait(1)
    assert (story.expiry_notices["ann"], order.standing) == ([(2, 1)], ended(REJECTED))
    story.buy(1)
    assert story.leg().seq == 3


def test_a_leg_can_be_filled_after_its_maker_stops_listening(story):
    story.maker("ann", asks={100: 9})
    order = story.buy(1)
    story.disconnect("ann")
    story.close_publisher("ann")
    story.leg().fill()
    assert order.standing == ended(FILLED, 1)


def test_after_a_restart_a_leg_s_time_runs_from_when_its_maker_is_back(story):
    story.maker("ann", asks={100: 9})
    order = story.buy(1)
    story.restart()
    story.wait(20_000)
    story.connect("ann")
    story.wait(1999)
    assert order.standing == working(NEW)
    story.wait(1)
    assert order.standing == ended(REJECTED)


def test_a_maker_that_fails_many_legs_in_a_row_is_left_out_for_a_while():
    story = Story(maker_failure_limit=2, maker_pause_ms=5000)
    story.maker("ann", asks={100: 9})
    story.buy(1)
    story.leg().reject()
    story.buy(1)
    story.wait(2000)
    assert story.legs() == [("ann", 100, 1)]
    story.buy(3, 100)
    story.disconnect("ann")
    story.connect("ann")
    story.wait(4999)
    assert (story.legs(), story.asks(), story.asks(executable_by="tom")) == ([], [(100, 7)], [])
    story.wait(1)
    assert story.legs() == [("ann", 100, 3)]


def test_a_fill_ends_a_run_of_failures():
    story = Story(maker_failure_limit=2)
    story.maker("ann", asks={100: 9})
    for status in (REJECTED, FILLED, REJECTED):
        story.buy(1)
        story.leg().report(status)
    assert story.asks(executable_by="tom") == [(100, 6)]


@pytest.mark.parametrize("restart", [False, True])
@pytest.mark.parametrize(("on_arrival", "fills"), [(True, [(105, 1)]), (False, [])])
def test_a_deviation_is_for_an_orders_arrival(story, on_arrival, fills, restart):
    if on_arrival:
        story.maker("ann", asks={100: 1})
    order = story.buy(1, 100, deviation=5)
    story.maker("ann", asks={100: 1})
    leg = story.leg()
    if restart:
        story.restart()
    story.maker("fay", asks={105: 1})
    leg.reject()
    assert order.fills == fills
