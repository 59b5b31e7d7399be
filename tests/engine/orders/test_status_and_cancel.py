"""What a taker is told, and what a cancel does."""

import pytest

from tests.support.story import (
    CANCELLED,
    FILLED,
    NEW,
    PARTLY_FILLED,
    REJECTED,
    ended,
    refused,
    working,
)


def test_a_cancel_takes_effect_at_once_and_can_be_repeated(story):
    order = story.buy(3, 100)
    story.sell(1, by="uma")
    assert order.cancel() == order.cancel() == order.standing == ended(CANCELLED, 1)
    assert (story.bids(), order.cancel_pending, len(story.reports["tom"])) == ([], False, 3)
    assert story.sell(1, by="uma").standing == ended(REJECTED)


def test_cancelling_a_filled_or_rejected_order_returns_that_state(story):
    story.maker("fay", asks={100: 1})
    assert story.buy(1).cancel() == ended(FILLED, 1)
    assert story.buy(1).cancel() == ended(REJECTED)


def test_a_cancel_of_an_order_that_the_hub_ended_partly_filled_is_answered_5(story):
    story.maker("fay", asks={100: 1})
    order = story.buy(3)
    told = list(story.reports["tom"])
    assert order.cancel() == ended(CANCELLED, 1)
    assert (order.standing, story.reports["tom"]) == (ended(PARTLY_FILLED, 1), told)


@pytest.mark.parametrize(
    ("answer", "filled"),
    [
        (lambda story, leg: leg.fill(), 2),
        (lambda story, leg: leg.fill(1), 1),
        (lambda story, leg: leg.reject(), 0),
        (lambda story, leg: story.wait(2000), 0),
    ],
    ids=["filled", "filled in part", "rejected", "expired"],
)
def test_a_cancel_waits_for_a_leg_whose_fill_stands_and_nothing_is_routed_again(
    story, answer, filled
):
    story.maker("ann", asks={100: 2})
    order = story.buy(5, 100)
    leg = story.leg()
    assert (order.cancel(), order.cancel_pending, story.bids()) == (working(NEW), True, [])
    story.maker("fay", asks={99: 9})
    answer(story, leg)
    assert (order.standing, order.cancel_pending) == (ended(CANCELLED, filled), False)
    assert (story.legs(), story.bids()) == ([], [])


def test_a_pending_cancel_waits_for_the_last_leg(story):
    story.maker("ann", asks={100: 1, 101: 1})
    order = story.buy(2)
    first, second = story.legs()
    order.cancel()
    first.fill()
    assert (order.cancel(), order.cancel_pending) == (working(PARTLY_FILLED, 1), True)
    second.reject()
    assert order.standing == ended(CANCELLED, 1)


def test_an_order_that_fills_while_its_cancel_is_pending_is_filled(story):
    story.maker("ann", asks={100: 2})
    order = story.buy(2)
    order.cancel()
    story.leg().fill()
    assert (order.standing, order.reason, order.cancel_pending) == (ended(FILLED, 2), None, False)


def test_a_pending_cancel_outlasts_the_order_s_expiry_and_a_restart(story):
    story.maker("ann", asks={100: 2})
    order = story.buy(3, 100, expires_in_ms=500)
    order.cancel()
    story.wait(500)
    story.restart()
    assert (order.cancel_pending, story.bids()) == (True, [])
    story.leg().fill()
    assert order.standing == ended(CANCELLED, 2)


def test_another_partner_s_order_is_unknown(story):
    order = story.buy(1, 100, order_id="a")
    with refused("unknown_order", "'a'"):
        story.ticket("uma", "a").cancel()
    assert order.standing == working(NEW)


def test_each_change_is_reported_once_and_numbered_for_each_partner(story):
    story.maker("fay", asks={100: 1, 101: 1})
    story.buy(3, order_id="short")
    story.buy(1, order_id="dry")
    story.buy(1, 99, order_id="rests")
    story.sell(1, order_id="hits", by="uma")
    assert story.reports["tom"] == [
        (1, "short", working(NEW)),
        (2, "short", working(PARTLY_FILLED, 1)),
        (3, "short", working(PARTLY_FILLED, 2)),
        (4, "short", ended(PARTLY_FILLED, 2)),
        (5, "dry", ended(REJECTED)),
        (6, "rests", working(NEW)),
        (7, "rests", ended(FILLED, 1)),
    ]
    assert story.reports["uma"] == [(1, "hits", working(NEW)), (2, "hits", ended(FILLED, 1))]


def test_numbering_and_places_in_the_queue_go_on_after_a_restart(story):
    stop = story.buy(1, 100, stop=100, order_id="stop")
    older = story.buy(1, 100, order_id="older")
    story.maker("fay", asks={101: 1})
    story.restart()
    story.sell(1, by="uma")
    assert (older.standing, stop.standing) == (ended(FILLED, 1), working(NEW))
    assert story.reports["tom"][2:] == [(3, "older", ended(FILLED, 1))]


def test_a_cancel_can_be_held_to_one_status(story):
    story.maker("ann", asks={100: 1})
    order = story.buy(3, 100)
    assert (order.cancel(only_if=NEW), order.cancel_pending) == (working(NEW), False)
    story.leg().fill()
    assert order.cancel(only_if=NEW) == working(PARTLY_FILLED, 1)
    assert order.cancel(only_if=PARTLY_FILLED) == ended(CANCELLED, 1)
