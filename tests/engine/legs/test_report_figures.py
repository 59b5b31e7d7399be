"""However a maker words its report: a leg of 10 at 100, with a firm maker behind at 101."""

from contextlib import nullcontext, suppress
from decimal import Decimal
from random import Random

import pytest

from hub.engine.facts import events
from hub.errors import Refusal
from tests.support.story import (
    CANCELLED,
    FILLED,
    NEW,
    PARTLY_FILLED,
    REJECTED,
    SYMBOL,
    Story,
    decimal,
    ended,
    refused,
    working,
)

DISAGREE = "inconsistent_report"


@pytest.fixture
def order(story):
    story.maker("ann", asks={100: 10})
    story.maker("fay", asks={101: 99})
    return story.buy(10)


@pytest.fixture
def leg(story, order):
    return story.leg()


def from_ann(story):
    claims = [each.claim for each in story.events if isinstance(each, events.LegFilled)]
    return [(decimal(claim.price), decimal(claim.qty)) for claim in claims]


def booked(story):
    return sum(qty for _, qty in from_ann(story))


def test_a_cancel_with_a_fill_books_it_and_the_rest_is_routed_again(story, order, leg):
    leg.report(CANCELLED, 4, execution="e1")
    assert (order.fills, order.average, story.breaks) == ([(100, 4), (101, 6)], "100.6", [])


@pytest.mark.parametrize(
    ("status", "figures", "qty", "left_over"),
    [
        (FILLED, {}, 10, 0),
        (
            FILLED,
            dict.fromkeys(["qty", "price", "exec_qty", "missing_qty", "average_price"], 0),
            10,
            0,
        ),
        (FILLED, {"qty": 0, "execution": "0"}, 10, 0),
        (FILLED, {"filled_qty": 0, "order_qty": 10, "order_price": 100}, 10, 0),
        (FILLED, {"execution": "a", "price": 100}, 10, 0),
        (FILLED, {"qty": 0, "price": 100}, 0, 0),
        (FILLED, {"qty": 0, "average_price": 100, "execution": "a"}, 0, 0),
        (FILLED, {"qty": 0, "execution": "a"}, 0, 10),
        (FILLED, {"exec_qty": 0, "price": 100}, 0, 10),
        (FILLED, {"exec_qty": 0, "average_price": 100}, 0, 10),
        (FILLED, {"exec_qty": "9.5", "missing_qty": "0.5"}, "9.5", 0),
        (FILLED, {"qty": 0, "exec_qty": "9.5"}, "9.5", 0),
        (FILLED, {"filled_qty": 3}, 3, 0),
        (FILLED, {"missing_qty": 3}, 7, 0),
        (FILLED, {"missing_qty": 10}, 0, 0),
        (FILLED, {"missing_qty": 11}, 0, 0),
        (FILLED, {"order_qty": 4}, 4, 0),
        (FILLED, {"order_qty": 11}, 10, 0),
        (FILLED, {"order_qty": 4, "missing_qty": 1}, 3, 0),
        (FILLED, {"qty": 4, "missing_qty": 0, "exec_qty": 0}, 4, 0),
        (FILLED, {"qty": 10, "order_qty": 4}, 4, 6),
        (FILLED, {"qty": 10, "exec_qty": "9.5"}, "9.5", "0.5"),
        (FILLED, {"qty": 4, "exec_qty": 10}, 4, 6),
        (FILLED, {"qty": 11, "exec_qty": 10}, 10, 1),
        (FILLED, {"exec_qty": 10, "missing_qty": 2, "filled_qty": 9}, 8, 2),
        (FILLED, {"exec_qty": "10.000000000000002"}, 10, 0),
        (FILLED, {"qty": 3, "exec_qty": "2.9999999999999996"}, 3, 0),
        (FILLED, {"qty": 3, "exec_qty": "2.99999999999"}, "2.99999999999", "0.00000000001"),
        (CANCELLED, {}, 0, 0),
        (CANCELLED, {"qty": 0, "price": 100, "order_qty": 4}, 0, 0),
        (CANCELLED, {"qty": 4}, 4, 0),
        (CANCELLED, {"exec_qty": 4, "missing_qty": 6}, 4, 0),
        (CANCELLED, {"qty": 10, "execution": "a"}, 10, 0),
        (CANCELLED, {"missing_qty": 6}, 4, 0),
        (CANCELLED, {"missing_qty": 9}, 1, 0),
        (CANCELLED, {"exec_qty": 0, "missing_qty": 6}, 0, 4),
        (FILLED, {"filled_qty": 0, "missing_qty": 6}, 0, 4),
        (FILLED, {"qty": 4, "exec_qty": 0, "missing_qty": 6}, 4, 0),
        (REJECTED, {"missing_qty": 10}, 0, 0),
        (REJECTED, {"qty": 4, "execution": "a"}, 4, 0),
        (REJECTED, {"qty": 4}, 0, 4),
        (REJECTED, {"qty": 10, "execution": "a"}, 0, 10),
    ],
)
def test_the_smallest_reading_is_booked_and_the_rest_is_a_break(
    story, order, leg, status, figures, qty, left_over
):
    with refused(DISAGREE) if left_over else nullcontext():
        leg.report(status, **figures)
    assert (booked(story), order.standing) == (Decimal(qty), ended(FILLED, 10))
    assert story.open_breaks() == ([(DISAGREE, Decimal(left_over))] if left_over else [])


@pytest.mark.parametrize(
    ("status", "figures", "qty", "left_over"),
    [
        (FILLED, {}, 10, 0),
        (FILLED, {"exec_qty": 9}, 9, 0),
        (FILLED, {"exec_qty": 4}, 4, 0),
        (FILLED, {"order_qty": 6}, 10, 0),
        (FILLED, {"order_qty": 5}, 5, 4),
        (FILLED, {"order_qty": 7}, 7, 3),
        (FILLED, {"execution": "b", "qty": 6, "exec_qty": 9}, 9, 1),
        (FILLED, {"execution": "b", "qty": 3, "exec_qty": 3}, 4, 3),
        (FILLED, {"execution": "a", "qty": 4}, 4, 0),
        (CANCELLED, {"execution": "a"}, 4, 0),
        (CANCELLED, {"execution": "a", "qty": 4, "exec_qty": 4}, 4, 0),
        (CANCELLED, {"execution": "a", "qty": 4, "exec_qty": 6}, 4, 2),
        (CANCELLED, {"execution": "b", "qty": 4}, 4, 4),
        (CANCELLED, {"execution": "b", "qty": 4, "price": 100}, 4, 4),
        (REJECTED, {"execution": "b", "qty": 4}, 4, 4),
        (CANCELLED, {"execution": "b", "qty": 4, "price": 99}, 8, 0),
        (CANCELLED, {"execution": "b", "qty": 4, "exec_qty": 8}, 8, 0),
        (CANCELLED, {"execution": "b", "qty": 4, "exec_qty": 4}, 4, 4),
        (CANCELLED, {"execution": "b", "qty": 5}, 9, 0),
        (FILLED, {"execution": "b", "qty": 4}, 8, 0),
        (CANCELLED, {"execution": "b", "exec_qty": 4}, 4, 0),
        (CANCELLED, {"qty": 4, "exec_qty": 4}, 4, 0),
        (CANCELLED, {"qty": 4, "exec_qty": 8}, 8, 0),
        (CANCELLED, {"qty": 3}, 7, 0),
        (CANCELLED, {"qty": 4}, 4, 4),
        (CANCELLED, {"qty": 7}, 7, 3),
    ],
)
def test_after_a_fill_of_four(story, order, leg, status, figures, qty, left_over):
    leg.fill_part(4, "a")
    with refused(DISAGREE) if left_over else nullcontext():
        leg.report(status, **figures)
    assert (booked(story), order.standing) == (qty, ended(FILLED, 10))
    assert story.open_breaks() == ([(DISAGREE, left_over)] if left_over else [])


@pytest.mark.parametrize("earlier", [0, 4])
@pytest.mark.parametrize(
    ("status", "figures"),
    [
        (FILLED, {"qty": 6, "exec_qty": "5.5"}),
        (FILLED, {"qty": 6, "exec_qty": "5.5", "execution": "b"}),
        (FILLED, {"exec_qty": "9.5"}),
        (FILLED, {"qty": 0, "price": 100}),
        (FILLED, {"qty": 0, "execution": "b"}),
        (PARTLY_FILLED, {"qty": 1, "exec_qty": 8, "execution": "b"}),
        (CANCELLED, {"qty": 3}),
        (CANCELLED, {"qty": 4}),
        (CANCELLED, {"qty": 7}),
        (CANCELLED, {"qty": 3, "execution": "b"}),
        (CANCELLED, {"qty": 4, "execution": "b"}),
        (CANCELLED, {"exec_qty": 3}),
        (FILLED, {"execution": "a", "exec_qty": 3}),
        (FILLED, {"execution": "b", "price": 100, "average_price": 105}),
        (FILLED, {"qty": 11}),
        (REJECTED, {"qty": 3}),
    ],
)
@pytest.mark.parametrize("resolution", [None, "booked", "dismissed"])
def test_a_report_that_is_sent_again_changes_nothing(
    story, leg, earlier, status, figures, resolution
):
    if earlier:
        leg.fill_part(earlier, "a")
    leg.report_anyhow(status, **figures)
    if resolution and story.breaks:
        has_a_quantity = story.open_breaks()[-1][1]
        story.resolve_break(-1, resolution if has_a_quantity else "dismissed")
    before = list(story.events)
    leg.report_anyhow(status, **figures)
    assert story.events == before


def test_an_acknowledgement_with_a_quantity_is_a_break_until_a_fill_covers_it(story, order, leg):
    with refused(DISAGREE, "0 of the leg is booked, and 4 more"):
        leg.report(NEW, 4)
    assert (order.standing, story.open_breaks()) == (working(NEW), [(DISAGREE, 4)])
    leg.fill_part(3, "a")
    assert story.open_breaks() == [(DISAGREE, 1)]
    leg.fill()
    assert (booked(story), story.open_breaks()) == (10, [])


def test_reports_that_overtake_each_other_add_up(story, leg):
    with refused(DISAGREE):
        leg.report(PARTLY_FILLED, 3, execution="b", exec_qty=7)
    leg.report(PARTLY_FILLED, 4, execution="a", exec_qty=4)
    leg.report(PARTLY_FILLED, 3, execution="b", exec_qty=7)
    leg.report(CANCELLED, execution="a", exec_qty=7)
    assert (from_ann(story), story.open_breaks()) == ([(100, 3), (100, 4)], [])


def test_a_closing_total_is_the_makers_last_word(story, leg):
    with refused(DISAGREE):
        leg.report(PARTLY_FILLED, 5, execution="a", exec_qty=4)
    with refused("worse_price"):
        leg.fill_part(1, "b", price=102)
    leg.report(CANCELLED, exec_qty=4)
    assert (booked(story), story.open_breaks()) == (4, [])


@pytest.mark.parametrize("figures", [{"qty": 3}, {}])
@pytest.mark.parametrize("resolution", [None, "booked", "dismissed"])
def test_a_total_that_counts_a_refused_fill_does_not_book_it(story, leg, figures, resolution):
    with refused("worse_price"):
        leg.fill_part(4, "a", price=102)
    if resolution:
        story.resolve_break(0, resolution)
    leg.report(FILLED, execution="b", exec_qty=7, **figures)
    assert booked(story) == 3
    assert story.open_breaks() == ([] if resolution else [("worse_price", 4)])


def test_a_cancel_closes_the_leg_even_if_its_fill_is_refused(story, order, leg):
    with refused("worse_price"):
        leg.report(CANCELLED, 4, 102, "a")
    assert (order.fills, story.open_breaks()) == ([(101, 10)], [("worse_price", 4)])


def test_a_late_report_that_disagrees_with_itself_loses_neither_figure(story, leg):
    story.wait(2_000)
    with refused("late_fill"):
        leg.report(CANCELLED, 5, execution="a", exec_qty=4)
    assert story.open_breaks() == [("late_fill", 4), (DISAGREE, 1)]


@pytest.mark.parametrize("figures", [{"exec_qty": 0}, {}])
@pytest.mark.parametrize("status", [REJECTED, CANCELLED])
def test_a_rounded_missing_qty_fills_nothing(story, status, figures):
    story.maker("ann", asks={100: 1})
    story.buy("0.333")
    with refused(DISAGREE):
        story.leg().report(status, execution="r1", missing_qty="0.33", **figures)
    assert (booked(story), story.open_breaks()) == (0, [(DISAGREE, Decimal("0.003"))])


@pytest.mark.parametrize(
    ("status", "figures"),
    [
        (FILLED, {"execution": "a", "exec_qty": "9.5", "missing_qty": "0.5"}),
        (FILLED, {"execution": "a", "qty": 10, "exec_qty": "9.5"}),
        (PARTLY_FILLED, {"execution": "a", "filled_qty": 9}),
        (CANCELLED, {"execution": "b", "exec_qty": 9}),
        (REJECTED, {"missing_qty": 10}),
        (FILLED, {"execution": "a", "price": 100, "average_price": 105}),
    ],
)
def test_figures_against_a_booked_fill_are_a_break_with_no_quantity(story, leg, status, figures):
    leg.fill(execution="a")
    for _ in range(2):
        with refused(DISAGREE):
            leg.report(status, **figures)
    assert (from_ann(story), story.open_breaks()) == ([(100, 10)], [(DISAGREE, 0)])


def test_each_fill_that_is_disputed_has_one_such_break(story, leg):
    for number in (1, 2):
        leg.fill_part(5, f"fill-{number}")
    for number in (1, 2, 1, 2):
        with refused(DISAGREE, "its total is 9, but 10 of the leg is booked"):
            leg.report(FILLED, execution=f"fill-{number}", exec_qty=9)
    assert story.open_breaks() == [(DISAGREE, 0)] * 2


@pytest.mark.parametrize("figures", [{}, {"qty": 10, "price": 100, "average_price": 100}])
def test_the_usual_report_is_spared_the_handler(order, leg, monkeypatch, figures):
    monkeypatch.delattr("hub.engine.legs.outcomes.ReportHandler")
    leg.report(FILLED, **figures)
    assert order.fills == [(100, 10)]


@pytest.mark.parametrize("seed", range(40))
def test_the_usual_report_is_booked_as_the_handler_would(seed, monkeypatch):
    chance = Random(seed)
    usual = dict.fromkeys(["qty", "exec_qty", "filled_qty", "order_qty"], 10) | {"missing_qty": 0}
    usual |= dict.fromkeys(["price", "average_price", "order_price"], 100)
    figures = {name: value for name, value in usual.items() if chance.random() < 0.5}
    if seed % 2:
        figures[list(usual)[seed // 2 % len(usual)]] = chance.choice([0, 4, 99])

    def events_of_a_report():
        story = Story()
        story.maker("ann", asks={100: 10})
        story.buy(10)
        story.leg().report_anyhow(FILLED, execution="e1", **figures)
        return story.events

    quickly = events_of_a_report()
    monkeypatch.setattr("hub.engine.legs.outcomes.is_plainly_filled", lambda *_: False)
    assert events_of_a_report() == quickly


# Prices


@pytest.mark.parametrize(
    ("price", "average", "is_rounded"),
    [
        ("100.1", "100.10000000000001", True),
        ("100.1", "100.09999999999998", True),
        ("0.000012345", "0.00001235", True),
        ("0.000000126", "0.00000013", True),
        ("1.2355", "1.24", True),
        ("99.996", "100", True),
        ("99.999", "99.99", True),
        # One part in 10^12 below the average, and the least that is more than that.
        ("123.456789012222221210987654322", "123.456789012345678", True),
        ("123.456789012222221210987654321999", "123.456789012345678", False),
        ("99.95", "100", False),
        ("59995", "60000", False),
        ("1.2349", "1.24", False),
        ("59999.7", "60000", False),
        ("100.6", "101", False),
        ("0.096", "0.1", False),
        ("0.000012345", "0.00001236", False),
    ],
)
def test_a_rounded_average_is_the_legs_price(story, price, average, is_rounded):
    story.maker("ann", asks={price: 10})
    story.buy(10)
    with nullcontext() if is_rounded else refused("worse_price"):
        story.leg().report(FILLED, 10, average_price=average)
    assert from_ann(story) == ([(Decimal(price), 10)] if is_rounded else [])


@pytest.mark.parametrize(("earlier", "implied"), [(0, 105), (5, 110)])
def test_an_average_that_the_leg_does_not_allow_is_a_break(story, leg, earlier, implied):
    if earlier:
        leg.fill_part(earlier, "a")
    with refused(DISAGREE, f"avgPrice implies {implied},"):
        leg.report(FILLED, 10 - earlier, 100, "b", average_price=105)
    assert (from_ann(story)[-1], story.open_breaks()) == ((100, 10 - earlier), [(DISAGREE, 0)])


@pytest.mark.parametrize(
    ("figures", "price"),
    [
        ({"average_price": "99.5"}, "99.5"),
        ({"average_price": "99.999"}, "99.999"),
        ({"order_price": 99}, 99),
        ({"price": 98, "order_price": 99}, 98),
        ({"average_price": 98, "order_price": 99}, 98),
        ({"price": 98, "average_price": 99}, 99),
        ({"price": 99, "average_price": 98}, 99),
        ({"order_price": "100.00000000000001"}, 100),
        ({"average_price": "99.99999999999999"}, 100),
        ({"price": "99.987", "average_price": "99.99"}, "99.987"),
        ({"price": "99.9871", "average_price": "99.989"}, "99.989"),
        ({"price": 90}, 90),
    ],
)
def test_the_price_of_a_first_fill(story, leg, figures, price):
    leg.report(FILLED, **figures)
    assert from_ann(story) == [(Decimal(price), 10)]


@pytest.mark.parametrize(
    ("figures", "price"),
    [
        ({"average_price": 98}, "97.5"),
        ({"average_price": "99.67"}, 100),
        ({"average_price": "99.666666666667"}, 100),
        ({"average_price": 99, "price": 98}, 99),
    ],
)
def test_the_price_of_a_later_fill_follows_from_the_average(story, leg, figures, price):
    leg.fill_part(3, "a", price=99)
    leg.report(FILLED, exec_qty=9, **figures)
    assert from_ann(story) == [(99, 3), (Decimal(price), 6)]


@pytest.mark.parametrize(("average", "code", "qty"), [(99, DISAGREE, 8), (102, "worse_price", 3)])
def test_an_average_of_unknown_fills_counts_only_against_the_maker(story, leg, average, code, qty):
    leg.fill_part(3, "a")
    with refused(code):
        leg.report(FILLED, 6, exec_qty=8, average_price=average)
    assert (booked(story), {price for price, _ in from_ann(story)}) == (qty, {100})


def test_an_average_may_count_a_fill_that_was_refused(story, leg):
    with refused("worse_price"):
        leg.fill_part(5, "a", price=102)
    leg.report(FILLED, 5, execution="b", average_price=101)
    assert from_ann(story) == [(100, 5)]


@pytest.mark.parametrize(
    ("band", "allowed", "beyond"),
    [
        (None, 110, "110.01"),
        (None, 110, 10_000_000_000),
        ("0.02", 102, "102.01"),
        ("0.5", 150, 151),
    ],
)
def test_a_better_price_is_bounded(band, allowed, beyond):
    story = Story({SYMBOL: {"price_band": band}})
    story.maker("ann", bids={100: 10})
    order = story.sell(10)
    leg = story.leg()
    with refused("implausible_price", f"than {allowed - 100}% from the leg's price, 100"):
        leg.fill(price=beyond)
    assert (story.totals("tom"), story.open_breaks()) == ({}, [("implausible_price", 10)])
    leg.fill(price=allowed)
    assert (order.fills, story.open_breaks()) == ([(allowed, 10)], [])


# No quantity is booked twice


def book_every_break(story):
    stored = [each for each in story.events if isinstance(each, events.BreakRecorded)]
    for index in range(len(stored)):
        with suppress(Refusal):
            story.resolve_break(index, "booked")


# Each report is (status, fillQty, fillPrice, executionId).
@pytest.mark.parametrize(
    "reports",
    [
        [(4, 4, None, "e1"), (3, None, None, "e2")],
        [(4, 5, None, "e1"), (3,)],
        [(4, 10, None, "e1"), (3,)],
        [(4, 4, None, "e1"), (3, 10)],
        [(3,), (4, 4, None, "e1")],
        [(3, None, None, "e1"), (3,)],
        [(3, None, None, "e1"), (3, None, None, "e2")],
        [(3, None, None, "e1"), (3, 0, None, "e2")],
        [(4, 4, 102, "e1"), (3, None, None, "e2")],
        [(4, 5, 102, "e1"), (3,)],
        [(3, None, 101), (3, None, 102)],
        [(3, 6, 102), (3, 7)],
        [(3, 4, 102), (3,)],
        [(3, 10, 102), (3, 9)],
        [(3, 10, 102, "e1"), (3, None, None, "e2")],
        [(4, 8, None, "e1"), (5, 8, None, "c1")],
        [(4, 4, None, "e1"), (4, 5, None, "e1"), (3,)],
    ],
    ids=str,
)
@pytest.mark.parametrize("is_late", [False, True])
@pytest.mark.parametrize("books_at_once", [False, True])
def test_fills_and_breaks_add_up_to_the_leg(story, leg, reports, is_late, books_at_once):
    if is_late:
        story.wait(2_000)
    for report in reports * 2:
        leg.report_anyhow(*report)
        if books_at_once:
            book_every_break(story)
    book_every_break(story)
    assert story.totals("ann")["BTC"] == "-10"


def test_the_rest_does_not_include_a_partial_fill_that_was_refused(story, order, leg):
    with refused("worse_price"):
        leg.fill_part(4, "e1", price="100.01")
    leg.fill(execution="e2")
    assert (order.fills, story.open_breaks()) == ([(100, 6), (101, 4)], [("worse_price", 4)])


def test_a_cancel_does_not_book_a_refused_fill_by_repeating_its_size(story, leg):
    with refused("worse_price"):
        leg.fill_part(4, "e1", price=102)
    with refused(DISAGREE):
        leg.report(CANCELLED, 4, execution="c1")
    assert booked(story) == 0


@pytest.mark.parametrize(("total", "left_over"), [(7, []), (6, [(DISAGREE, 2), ("late_fill", 1)])])
def test_a_closing_total_covers_the_fills_that_it_overtook(story, leg, total, left_over):
    leg.report(CANCELLED, exec_qty=total)
    leg.report(PARTLY_FILLED, 4, execution="e1", exec_qty=4)
    leg.report_anyhow(PARTLY_FILLED, 3, execution="e2", exec_qty=7)
    assert (booked(story), sorted(story.open_breaks())) == (total, left_over)


@pytest.mark.parametrize("later", [2, 5])
def test_a_refused_fill_that_gave_only_a_total_is_the_same_after_later_ones(story, leg, later):
    story.wait(2_000)
    for execution, total in (("e1", 5), ("e2", 5 + later), ("e1", 5)):
        with refused("late_fill"):
            leg.report(PARTLY_FILLED, execution=execution, exec_qty=total)
    assert story.open_breaks() == [("late_fill", 5), ("late_fill", later)]


def test_so_is_one_that_gave_its_quantity_too(story, leg):
    for _ in range(2):
        leg.report_anyhow(PARTLY_FILLED, 5, "100.01", "e1", exec_qty=5, missing_qty=5)
        leg.report(FILLED, 5, 100, "e2", exec_qty=10)
    assert (booked(story), story.open_breaks()) == (5, [("worse_price", 5)])


@pytest.mark.parametrize(
    ("average", "fills"), [(105, []), ("100.5", [(100, 9)]), ("99.6", [(99, 9)])]
)
def test_an_average_is_still_read_after_a_break(story, leg, average, fills):
    leg.report_anyhow(PARTLY_FILLED, execution="e1", exec_qty=1, average_price=105)
    leg.report_anyhow(FILLED, execution="e2", exec_qty=10, average_price=average)
    assert from_ann(story) == fills
    assert story.open_breaks() == [("worse_price", 1)] + [("worse_price", 9)] * (not fills)


def test_nor_does_its_old_average_change_its_price(story, leg):
    story.wait(2_000)
    reports = [(3, 102, "a", 3, 102), (3, 99, "b", 6, "100.5"), (4, 100, "c", 10, "100.3")]
    for *fill, total, average in [*reports, reports[1]]:
        leg.report_anyhow(PARTLY_FILLED, *fill, exec_qty=total, average_price=average)
    assert story.breaks == ["late_fill"] * 3


def test_that_holds_after_an_accepted_fill_too(story, leg):
    leg.fill_part(3, "e0")
    story.wait(2_000)
    for execution, total in (("e1", 7), ("e2", 9), ("e1", 7)):
        leg.report_anyhow(PARTLY_FILLED, execution=execution, exec_qty=total)
    assert story.open_breaks() == [("late_fill", 4), ("late_fill", 2)]


def test_a_bare_fill_after_a_closing_one_is_not_taken_for_an_end_to_partial_fills(story, leg):
    leg.fill_part(4, "e1")
    leg.fill(6, execution="e2")
    with refused("late_fill"):
        leg.fill(execution="e3")


def test_a_cancel_is_not_taken_to_repeat_a_size_that_the_maker_never_stated(story, leg):
    for qty in (4, 5):
        leg.report_anyhow(PARTLY_FILLED, qty, execution="e1")
    leg.report(CANCELLED, 1, execution="c1")
    assert booked(story) == 5


def test_an_average_takes_in_breaks_whether_or_not_they_are_booked(story, leg):
    for execution in "ab":
        leg.report_anyhow(PARTLY_FILLED, 2, 102, execution)
    story.resolve_break(0, "booked")
    leg.report(FILLED, 6, execution="c", exec_qty=10, average_price="100.8")
    assert from_ann(story) == [(100, 6)]


@pytest.mark.parametrize(("is_booked", "qty"), [(False, 10), (True, 6)])
def test_the_rest_leaves_out_a_closing_fill_only_once_it_is_booked(story, leg, is_booked, qty):
    leg.report_anyhow(FILLED, 4, 102, "e1")
    if is_booked:
        story.resolve_break(0, "booked")
    leg.fill(execution="e2")
    assert booked(story) == qty


def test_so_it_can_still_be_corrected(story, leg):
    with refused("worse_price"):
        leg.report(PARTLY_FILLED, price=102, execution="e1", exec_qty=5)
    leg.fill_part(2, "e2")
    leg.report(PARTLY_FILLED, price=100, execution="e1", exec_qty=5)
    assert (booked(story), story.open_breaks()) == (7, [])


def test_a_correction_may_give_its_price_as_an_average(story, leg):
    with refused("worse_price"):
        leg.report(PARTLY_FILLED, 5, 102, "e1", exec_qty=5)
    leg.report(PARTLY_FILLED, 5, execution="e1", exec_qty=5, average_price=99)
    assert (from_ann(story), story.open_breaks()) == ([(99, 5)], [])


def test_a_fill_that_grows_is_owed_only_what_is_not_booked_yet(story, leg):
    for qty in (4, 6, 7, 6):
        leg.report_anyhow(PARTLY_FILLED, qty, execution="e1")
        book_every_break(story)
    assert story.totals("ann")["BTC"] == "-7"


@pytest.mark.parametrize(
    ("wrong", "right", "stays_open"),
    [
        (("e1", 10), ("e1", 10), False),
        (("e1", 10), ("e1", 3), False),
        ((None, 4), (None, 4), False),
        ((None, 4), ("e1", 4), False),
        (("e1", 4), (None, 10), False),
        ((None, 4), ("e1", 10), False),
        ((None, 4), ("e1", 5), True),
        (("e1", 10), ("e2", 10), True),
    ],
)
def test_an_accepted_fill_closes_its_own_break(story, leg, wrong, right, stays_open):
    with refused("worse_price"):
        leg.fill(wrong[1], "100.01", wrong[0])
    leg.fill(right[1], 100, right[0])
    if stays_open:
        story.resolve_break(0, "booked")
    else:
        with refused("conflict", "already superseded"):
            story.resolve_break(0, "booked")
    assert story.totals("ann")["BTC"] == str(-right[1] - wrong[1] * stays_open)


@pytest.mark.parametrize(("execution", "still_open"), [("e1", [7]), (None, [6, 4])])
def test_a_break_gives_way_to_a_later_one_under_its_id(story, leg, execution, still_open):
    for qty in (6, 7):
        with refused("worse_price"):
            leg.fill(qty, 102, execution)
    assert story.open_breaks() == [("worse_price", qty) for qty in still_open]


@pytest.mark.parametrize(("qty", "excess"), [(4, []), (6, [("conflicting_fill", 2)])])
def test_a_fill_whose_break_is_booked_is_not_booked_again(story, leg, qty, excess):
    with refused("worse_price"):
        leg.fill_part(4, "e1", price=102)
    story.resolve_break(0, "booked")
    with refused("conflicting_fill", "'e1' was already booked as a break, as 4 at 102"):
        leg.fill_part(qty, "e1")
    assert (booked(story), story.open_breaks()) == (0, excess)
    leg.fill(execution="e2")
    assert booked(story) == 10 - qty


def test_a_conflicting_fill_holds_only_what_is_new(story, leg):
    leg.fill_part(4, "e1")
    with refused("conflicting_fill"):
        leg.fill_part(4, "e1", price=99)
    with refused("conflict", "can only be dismissed"):
        story.resolve_break(0, "booked")
    with refused("conflicting_fill"):
        leg.fill_part(5, "e1")
    assert story.open_breaks() == [("conflicting_fill", 1)]


def test_only_the_hub_supersedes_a_break(story, leg):
    with refused("overfill"):
        leg.fill(11)
    with refused("invalid_field"):
        story.resolve_break(0, "superseded")
