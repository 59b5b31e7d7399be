"""A market buy that is sized in the quote asset."""

from decimal import Decimal

import pytest

from hub.engine.commands import CANNOT_FILL, NO_LIQUIDITY
from hub.errors import Code
from tests.support.story import (
    FILLED,
    NEW,
    PARTLY_FILLED,
    REJECTED,
    SYMBOL,
    Story,
    ended,
    refused,
    working,
)


def test_it_spends_the_amount_across_levels_and_the_fee_comes_on_top():
    story = Story(fees=(0, "0.01"))
    story.maker("fay", asks={100: 2, 125: 9})
    ida = story.account("trader:ida", USDT=1_000)
    order = story.buy_for(700, by=ida)
    assert (order.standing, order.fills) == (ended(FILLED, 6), [(100, 2), (125, 4)])
    assert story.totals(ida) == {"USDT": "293", "BTC": "6"}


@pytest.mark.parametrize(("rules", "qty"), [({}, "3.33333333"), ({"qty_step": "0.1"}, "3.3")])
def test_it_buys_whole_steps_and_never_spends_more(rules, qty):
    story = Story(markets={SYMBOL: rules})
    story.sell(9, 3, by="uma")
    assert story.buy_for(10).standing == ended(FILLED, qty)


def test_what_one_makers_step_leaves_goes_to_the_next(story):
    story.maker("fay", asks={100: 9}, qty_step=1)
    story.maker("gus", asks={110: 9})
    assert story.buy_for(255).fills == [(100, 2), (110, Decimal("0.5"))]


@pytest.mark.parametrize(
    ("rules", "sizes", "stub"), [({"min_qty": 1}, {}, 102), ({}, {"qty_step": 1}, 10_000)]
)
def test_its_change_is_not_spent_on_a_stub(rules, sizes, stub):
    story = Story(markets={SYMBOL: rules})
    story.maker("fay", asks={100: 2, 101: 1_000}, **sizes)
    story.sell(1, stub, by="uma")
    assert story.buy_for(299).fills == [(100, 2)]


@pytest.mark.parametrize("beyond", [{}, {10**12: 1}])
def test_a_book_that_runs_out_leaves_it_partly_filled(story, beyond):
    story.maker("fay", asks={100: 2} | beyond)
    order = story.buy_for(500)
    assert (order.standing, order.qty, order.reason) == (ended(PARTLY_FILLED, 2), 5, NO_LIQUIDITY)


def test_an_empty_book_rejects_it(story):
    order = story.buy_for(500)
    assert (order.standing, order.reason) == (ended(REJECTED), NO_LIQUIDITY)


@pytest.mark.parametrize(
    ("rules", "quote_qty", "saying"),
    [
        ({"qty_step": 1}, 99, "too small"),
        ({"min_qty": 1}, 99, "least|too small"),
        ({"max_qty": 3}, 301, "above the market's greatest"),
    ],
)
def test_what_it_buys_must_fit_the_market(rules, quote_qty, saying):
    story = Story(markets={SYMBOL: rules})
    story.maker("fay", asks={100: 9})
    with refused(Code.ORDER_REJECTED, saying):
        story.buy_for(quote_qty, refuse=True)


def test_an_account_that_lacks_the_fee_buys_nothing():
    story = Story(fees=(0, "0.01"))
    story.maker("fay", asks={100: 9})
    ida = story.account("trader:ida", USDT=100)
    order = story.buy_for(100, by=ida)
    assert (order.standing, order.reason) == (ended(REJECTED), "Insufficient Balance")


@pytest.mark.parametrize("restarts", [False, True])
@pytest.mark.parametrize(("price", "qty"), [(110, Decimal("4.54545454")), (50, 10)])
def test_after_a_failed_leg_the_same_amount_buys_what_it_then_can(story, price, qty, restarts):
    story.maker("ann", asks={100: 9})
    order = story.buy_for(500)
    leg = story.leg()
    assert (order.standing, story.held("tom")) == (working(NEW), {"USDT": "500"})
    if restarts:
        story.restart()
    story.maker("fay", asks={price: 99})
    leg.reject()
    assert (order.standing, order.fills) == (ended(FILLED, qty), [(price, qty)])


def test_what_comes_back_from_a_leg_is_not_spent_on_a_stub(story):
    story.maker("ann", asks={100: 9})
    story.sell(1, 1_000_000, by="uma")
    order = story.buy_for(250)
    story.leg().fill(1)
    assert (order.standing, order.fills) == (ended(PARTLY_FILLED, 1), [(100, 1)])


def test_it_is_filled_if_what_comes_back_can_no_longer_buy_a_step():
    story = Story(markets={SYMBOL: {"qty_step": 1}})
    story.maker("ann", asks={100: 5})
    story.maker("fay", asks={101: 5})
    order = story.buy_for(500)
    story.leg().fill(4)
    assert (order.standing, story.held("tom")) == (ended(FILLED, 4), {})
    assert story.reports["tom"][-1][2] == ended(FILLED, 4)


def test_sent_again_it_is_the_same_order(story):
    story.maker("fay", asks={100: 9})
    story.buy_for(200, order_id="a")
    assert story.buy_for(200, order_id="a").fills == [(100, 2)]
    with refused(Code.DUPLICATE_ORDER):
        story.buy_for(300, order_id="a")


def test_with_fok_it_spends_all_or_nothing(story):
    story.maker("fay", asks={100: 2})
    killed = story.buy_for(300, immediate=True, fill_or_kill=True)
    assert (killed.reason, killed.qty) == (CANNOT_FILL, 3)
    assert story.buy_for(200, immediate=True, fill_or_kill=True).standing == ended(FILLED, 2)
