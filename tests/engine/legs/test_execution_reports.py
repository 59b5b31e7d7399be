"""A maker's reports on one leg, to buy 10 at 100: fills, repeats and breaks."""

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


@pytest.fixture
def order(story):
    story.maker("ann", asks={100: 10})
    return story.buy(10, 105, immediate=True)


@pytest.fixture
def leg(story, order):
    return story.leg()


def report(leg, status, execution=None, qty=None, price=None):
    leg.report(status, qty, price, execution)


def test_4_leaves_the_leg_open_and_3_fills_all_that_remains(order, leg):
    leg.fill_part(3, "a", price=99)
    assert order.standing == working(PARTLY_FILLED, 3)
    leg.fill()
    assert (order.fills, order.average) == ([(99, 3), (100, 7)], "99.7")


def test_a_4_that_completes_the_leg_closes_it(story, order, leg):
    leg.fill_part(10, "a")
    story.wait(2000)
    assert (order.standing, story.expiry_notices["ann"]) == (ended(FILLED, 10), [])


def test_another_maker_s_leg_is_unknown(story, order, leg):
    with refused("unknown_leg"):
        leg.report(FILLED, by="bob")
    assert (order.standing, story.breaks) == (working(NEW), [])


@pytest.mark.parametrize("status", [NEW, REJECTED, CANCELLED])
def test_a_report_without_a_fill_changes_nothing_on_a_closed_leg(story, order, leg, status):
    leg.fill()
    leg.report(status)
    assert (order.standing, story.breaks) == (ended(FILLED, 10), [])


# Each report is (status, executionId, fillQty, fillPrice).


@pytest.mark.parametrize(
    ("earlier", "repeat", "filled"),
    [
        ([(4, "a", 3)], (4, "a", 3), 3),
        ([(4, "a", 3)], (4, "a", 3, 100), 3),
        ([(4, "a", 3), (4, "b", 3)], (4, "a", 3), 6),
        ([(4, "a", 3), (2,)], (4, "a", 3), 3),
        ([(4, "a", 10)], (4, "a", 10), 10),
        ([(3, "a", 3)], (3, "a", 3), 3),
        ([(3,)], (3,), 10),
        ([(4, "a", 5), (3, None, 5)], (3, "a", 5), 10),
        ([(3,)], (3, None, 10, 100), 10),
        ([(3, "a", 10, 99)], (3, None, 10, 99), 10),
        ([(4, "a", 10)], (3, None, 10), 10),
        ([(4, "a", 3), (3,)], (3,), 10),
        ([(4, "a", 3), (3, "b")], (3, "b"), 10),
        ([(4, "a", 3), (3, None, 7)], (3, None, 7), 10),
        ([(4, "a", 3), (4, "b", 7)], (3,), 10),
        ([(4, "a", 3), (4, "b", 7)], (3, "b", 7), 10),
    ],
)
def test_a_repeat_counts_once_in_silence(story, order, leg, earlier, repeat, filled):
    for each in [*earlier, repeat]:
        report(leg, *each)
    assert (order.standing.filled, story.breaks) == (filled, [])


@pytest.mark.parametrize(
    ("earlier", "wrong", "code"),
    [
        ([], (3, None, 11), "overfill"),
        ([(4, "a", 3)], (4, "b", 8), "overfill"),
        ([], (3, None, 10, "100.01"), "worse_price"),
        ([(4, "a", 3)], (4, "a", 4), "conflicting_fill"),
        ([(4, "a", 3)], (4, "a", 3, 99), "conflicting_fill"),
        ([(4, "a", 3)], (3, "a"), "conflicting_fill"),
        ([(3, "a")], (3, "a", 9), "conflicting_fill"),
        ([(3, "a", 3)], (3, "a"), "conflicting_fill"),
        ([(4, "a", 5), (4, "b", 5)], (3, None, 5), "late_fill"),
        ([(4, "a", 5), (3, None, 5)], (3, "c", 5), "late_fill"),
        ([(2,)], (3,), "late_fill"),
        ([(3, "a")], (3, "b"), "late_fill"),
        ([(3, "a")], (4, "b", 1), "late_fill"),
        ([(3, None, 3)], (3, None, 3), "late_fill"),
        ([(3, "a", 3)], (3,), "late_fill"),
    ],
)
def test_a_wrong_fill_is_a_break_stored_once_and_the_taker_never_sees_it(
    story, order, leg, earlier, wrong, code
):
    for each in earlier:
        report(leg, *each)
    before = order.standing
    for _ in range(2):
        with refused(code):
            report(leg, *wrong)
    assert (order.standing, story.breaks) == (before, [code])


def test_after_a_break_the_leg_is_as_it_was(order, leg):
    with refused("overfill", "fillQty 11 is more than the 10 that remains"):
        leg.fill(11, execution="a")
    leg.fill(10, execution="a")
    assert order.fills == [(100, 10)]


def test_a_worse_price_for_a_seller_is_a_lower_one(story):
    story.maker("bob", bids={100: 1})
    order = story.sell(1)
    leg = story.leg()
    with refused("worse_price"):
        leg.fill(price=99)
    leg.fill(price=101)
    assert order.fills == [(101, 1)]


def test_a_fill_after_the_expiry_cannot_overfill_an_order_filled_elsewhere(story, order, leg):
    story.maker("fay", asks={101: 10})
    story.wait(2000)
    with refused("late_fill", "expired"):
        leg.fill()
    assert (order.fills, story.breaks) == ([(101, 10)], ["late_fill"])


def test_an_execution_id_belongs_to_its_leg(story):
    story.maker("bob", asks={100: 1, 101: 1})
    order = story.buy(2)
    for leg in story.legs():
        leg.fill(1, execution="a")
    assert order.standing == ended(FILLED, 2)
