"""Amending an order: its place, its hold, and what it meets."""

import pytest

from hub.engine.orders import amending, routing
from hub.errors import Code
from tests.support.story import (
    CANCELLED,
    FILLED,
    NEW,
    PARTLY_FILLED,
    SYMBOL,
    Story,
    ended,
    refused,
    working,
)

# Its place


@pytest.mark.parametrize("restarts", [False, True])
@pytest.mark.parametrize(
    ("amends", "keeps_place"),
    [
        ([{"qty": 2}], True),
        ([{"qty": 3, "price": 100}], True),
        ([{"qty": 4}], False),
        ([{"price": 99}, {"price": 100}], False),
        ([{"qty": 2}, {"qty": 3}], False),
        ([{"qty": 2, "price": 99}, {"price": 100}], False),
    ],
)
def test_only_a_smaller_quantity_keeps_its_place(story, amends, keeps_place, restarts):
    first, second = story.buy(3, 100), story.buy(3, 100, by="uma")
    for each in amends:
        first.amend(**each)
    if restarts:
        story.restart()
    story.sell(1, by="ann")
    assert (bool(first.fills), bool(second.fills)) == (keeps_place, not keeps_place)


def test_the_book_shows_the_new_price_and_quantity(story):
    order = story.sell(3, 100)
    story.buy(1, by="uma")
    assert order.amend(qty=5, price=102) == working(PARTLY_FILLED, 1)
    assert story.asks() == [(102, 4)]


def test_a_new_price_that_crosses_trades_at_the_offers_prices(story):
    story.maker("fay", asks={101: 1, 102: 1, 104: 9})
    order = story.buy(3, 100)
    assert order.amend(price=103) == working(PARTLY_FILLED, 2)
    assert (order.fills, story.bids()) == ([(101, 1), (102, 1)], [(103, 1)])


def test_a_deviation_does_not_carry_over_to_a_new_price(story):
    order = story.buy(1, 100, deviation=5)
    story.maker("fay", asks={103: 1})
    assert order.amend(price=99) == order.amend(qty=2) == working(NEW)


def test_a_remainder_that_an_amend_takes_below_its_least_fills_in_one_piece(story):
    story.maker("fay", asks={100: 2})
    order = story.buy(5, 100, min_qty=3)
    assert order.amend(qty=2) == ended(FILLED, 2)


# Repeats


def test_a_repeat_changes_nothing_and_is_answered_even_after_the_end(story):
    order = story.buy(3, 100)
    order.amend(qty=4, price=101)
    later = story.buy(1, 101, by="uma")
    events = len(story.events)
    assert (order.amend(qty=4, price=101), len(story.events)) == (working(NEW), events)
    story.sell(4, by="ann")
    assert (order.amend(qty=4, price=101), later.fills) == (ended(FILLED, 4), [])


def test_the_first_order_sent_again_is_still_the_same_order(story):
    story.buy(3, 100, order_id="a").amend(qty=2, price=99)
    story.restart()
    story.buy(3, 100, order_id="a")
    assert story.bids() == [(99, 2)]
    with refused(Code.DUPLICATE_ORDER):
        story.buy(2, 99, order_id="a")


def test_each_amend_is_one_report(story):
    order = story.buy(3, 100)
    order.amend(price=99)
    order.amend(price=99)
    assert story.reports["tom"] == [(1, "1", working(NEW)), (2, "1", working(NEW))]


# Fills and legs


@pytest.mark.parametrize("qty", [1, 2])
def test_no_more_than_has_filled_cancels_the_rest(story, qty):
    order = story.buy(5, 100)
    story.sell(2, by="uma")
    assert order.amend(qty=qty, price=101) == order.amend(qty=qty) == ended(CANCELLED, 2)
    assert (story.bids(), story.held("tom")) == ([], {})


def test_an_order_that_has_ended_is_refused(story):
    filled, cancelled = story.buy(1, 100), story.buy(1, 99)
    story.sell(1, by="uma")
    cancelled.cancel()
    with refused(Code.CONFLICT, "it is filled"):
        filled.amend(qty=2)
    with refused(Code.CONFLICT, "it is cancelled"):
        cancelled.amend(price=98)
    assert story.bids() == []


def test_less_than_is_out_on_legs_cancels_and_the_leg_stands(story):
    story.maker("ann", asks={100: 3})
    order = story.buy(5, 100)
    assert (order.amend(qty=2), order.cancel_pending, story.bids()) == (working(NEW), True, [])
    with refused(Code.CONFLICT, "is ending"):
        order.amend(price=99)
    story.leg().fill()
    assert order.standing == ended(CANCELLED, 3)


def test_just_what_is_out_on_legs_leaves_the_order_to_them(story):
    story.maker("ann", asks={100: 3})
    order = story.buy(5, 100)
    assert (order.amend(qty=3), story.bids()) == (working(NEW), [])
    story.leg().fill()
    assert order.standing == ended(FILLED, 3)


@pytest.mark.parametrize("restarts", [False, True])
def test_a_leg_stands_at_its_own_price_and_is_held_for_at_that_price(story, restarts):
    story.maker("ann", asks={90: 1, 100: 2})
    order = story.buy(5, 100)
    cheap, dear = story.legs()
    order.amend(price=95)
    if restarts:
        story.restart()
    assert (story.held("tom"), story.bids()) == ({"USDT": "485"}, [(95, 2)])
    dear.fill_part(1, "a")
    assert (order.fills, story.held("tom")) == ([(100, 1)], {"USDT": "385"})
    cheap.reject()
    assert story.held("tom") == {"USDT": "385"}
    dear.reject()
    assert (story.held("tom"), story.bids()) == ({"USDT": "380"}, [(95, 4)])


def test_what_a_leg_does_not_fill_is_matched_within_the_new_price(story):
    story.maker("ann", bids={100: 2})
    story.maker("fay", bids={99: 2})
    order = story.sell(2, 98, deviation=3)
    order.amend(price=101)
    story.leg().reject()
    assert (order.fills, story.asks()) == ([], [(101, 2)])


# Money


def test_the_hold_follows_and_an_amend_that_cannot_be_paid_for_changes_nothing():
    story = Story(fees=("0.01", "0.01"))
    ida = story.account("trader:ida", USDT=505)
    order, behind = story.buy(3, 100, by=ida), story.buy(1, 100)
    with refused(Code.INSUFFICIENT_FUNDS):
        order.amend(qty=5, price="100.01")
    assert story.held(ida) == {"USDT": "303"}
    story.sell(1, by="uma")
    assert (order.fills, behind.fills) == ([(100, 1)], [])
    order.amend(qty=5)
    assert (story.held(ida), story.available(ida, "USDT")) == ({"USDT": "404"}, 0)


def test_going_to_the_back_takes_the_fees_of_now(story):
    smaller, larger = story.buy(2, 100), story.buy(1, 10)
    story.set_fees("tom", "0.1", "0.1")
    smaller.amend(qty=1)
    larger.amend(qty=2)
    assert story.held("tom") == {"USDT": "122"}


def test_an_order_that_waits_for_funds_starts_once_it_is_small_enough(story):
    ida = story.account("trader:ida", USDT=250)
    order = story.buy(5, 100, by=ida, wait_for_funds=True)
    order.amend(qty=9)
    assert (order.unfunded, story.held(ida)) == (True, {})
    story.sell(1, 100)
    assert order.amend(qty=2) == working(PARTLY_FILLED, 1)
    assert (story.bids(), story.held(ida)) == ([(100, 1)], {"USDT": "100"})


def test_a_partner_past_its_credit_may_back_away_but_not_press_on(story):
    order = story.sell(5, 100)
    story.set_partner("tom", credit={"BTC": 1})
    with refused(Code.INSUFFICIENT_FUNDS):
        order.amend(price=99)
    order.amend(price=101)
    order.amend(qty=4)
    assert story.asks() == [(101, 4)]


@pytest.mark.parametrize(
    ("place", "price"),
    [
        (lambda story: story.sell(10, stop=1), 100),
        (lambda story: story.sell(10, 1, stop=1), 100),
        (lambda story: story.buy(10, 90, deviation=20), 101),
    ],
)
def test_nor_may_it_press_on_with_a_trigger_or_within_a_deviation(story, place, price):
    order = place(story)
    story.maker("fay", asks={101: 99}, bids={100: 99})
    story.set_partner("tom", credit={})
    with refused(Code.INSUFFICIENT_FUNDS):
        order.amend(price=price)


def test_a_new_price_is_not_counted_as_slippage(story):
    story.maker("ann", asks={99: 1, 100: 4})
    order = story.buy(5, 100)
    kept, rejected = story.legs()
    rejected.reject()
    story.maker("fay", asks={108: 9})
    order.amend(price=108)
    kept.fill()
    assert (order.standing, order.against_benchmark) == (ended(FILLED, 5), (0, 0))


def test_an_order_that_only_closes_a_position_cannot_be_moved_far_from_the_mark(story):
    story.maker("fay", asks={100: 9}, bids={99: 9})
    story.buy(2)
    story.set_net_limit("tom", 0, haircut="0.5")
    order = story.sell(2, 105)
    with refused(Code.INSUFFICIENT_FUNDS):
        order.amend(price=1)
    assert order.amend(price=99) == ended(FILLED, 2)


# Rules


@pytest.mark.parametrize(
    ("changes", "saying"),
    [
        ({"price": "100.5"}, "price is not a multiple"),
        ({"qty": "2.5"}, "orderQty is not a multiple"),
        ({"qty": 1}, "below the market's least"),
        ({"qty": 11}, "above the market's greatest"),
        ({"price": 80}, "price band"),
    ],
)
def test_an_amend_keeps_to_the_markets_rules(changes, saying):
    rules = {"price_tick": 1, "qty_step": 1, "min_qty": 2, "max_qty": 10, "price_band": "0.1"}
    story = Story(markets={SYMBOL: rules})
    story.maker("fay", asks={102: 5}, bids={98: 5})
    order = story.buy(3, 100)
    with refused(Code.ORDER_REJECTED, saying):
        order.amend(**changes)
    assert story.bids() == [(100, 3), (98, 5)]


@pytest.mark.parametrize(
    "freeze", [lambda story: story.set_market(halted=True), lambda story: story.suspend("tom")]
)
def test_in_a_halt_or_a_suspension_an_order_can_only_be_made_smaller(story, freeze):
    order = story.buy(3, "100.5")
    story.set_market(price_tick=1)
    freeze(story)
    for changes in ({"qty": 4}, {"price": 99}):
        with refused(Code.ORDER_REJECTED, "halted|suspended"):
            order.amend(**changes)
    order.amend(qty=2)
    assert story.held("tom") == {"USDT": "201"}


@pytest.mark.parametrize(
    ("seller", "flags", "saying"),
    [("uma", {"post_only": True}, "postOnly"), ("tom", {}, "self-trade")],
)
def test_an_amend_that_may_not_trade_is_refused_and_the_order_stays(story, seller, flags, saying):
    story.sell(1, 101, by=seller)
    order = story.buy(1, 100, **flags)
    with refused(Code.ORDER_REJECTED, saying):
        order.amend(price=101)
    assert (story.bids(), story.asks()) == ([(100, 1)], [(101, 1)])


def test_a_post_only_order_does_not_take_with_what_comes_back_from_a_leg(story):
    order = story.buy(5, 100, post_only=True)
    story.maker("ann", asks={100: 5})
    story.sell(5, 105, by="uma")
    with refused(Code.ORDER_REJECTED, "postOnly"):
        order.amend(price=110)


def test_an_amend_takes_only_so_many_offers(story, monkeypatch):
    for module in (amending, routing):
        monkeypatch.setattr(module, "ALL_OR_NOTHING_PIECES", 2)
    story.maker("fay", asks={101: 1, 102: 1, 103: 1})
    order = story.buy(3, 100)
    with refused(Code.ORDER_REJECTED, "may take 2 offers"):
        order.amend(price=103)
    assert order.amend(qty=2, price=103) == ended(FILLED, 2)


def test_what_cannot_be_amended(story):
    story.maker("ann", asks={100: 5})
    for order in (story.buy(1), story.buy(1, 100, immediate=True)):
        with refused(Code.ORDER_REJECTED, "never rests"):
            order.amend(qty=2)
    with refused(Code.INVALID_FIELD, "limitPrice"):
        story.buy(1, 90).amend(limit_price=91)
    with refused(Code.UNKNOWN_ORDER):
        story.ticket("uma", "1").amend(qty=2)


def test_an_amended_order_still_expires(story):
    order = story.buy(1, 100, expires_in_ms=50)
    order.amend(price=99)
    story.wait(50)
    assert (order.standing, story.bids()) == (ended(CANCELLED), [])


def test_a_paper_order_is_amended_like_any_other(story):
    story.maker("fay", asks={101: 5})
    pia = story.account("paper:pia", USDT=500)
    assert story.buy(2, 100, by=pia).amend(price=102) == ended(FILLED, 2)
    assert story.totals(pia) == {"USDT": "298", "BTC": "2"}


# Stops and exits


def test_a_stop_fires_by_its_new_trigger_alone(story):
    story.maker("fay", asks={101: 9}, bids={100: 9})
    lowered, raised = story.sell(1, stop=98), story.sell(2, stop=95)
    lowered.amend(price=96)
    raised.amend(price=99)
    story.publish("fay", asks={99: 9}, bids={98: 9})
    assert (lowered.fills, raised.fills) == ([], [(98, 2)])
    assert lowered.amend(price=98) == ended(FILLED, 1)


def test_a_stop_limit_that_has_fired_takes_a_new_limit_but_no_new_trigger(story):
    story.maker("fay", asks={101: 9}, bids={100: 9})
    order = story.buy(1, 99, stop=101)
    with refused(Code.CONFLICT, "has fired"):
        order.amend(price=103)
    assert (order.amend(limit_price=101), order.fills) == (ended(FILLED, 1), [(101, 1)])


def test_a_price_stays_between_its_exits(story):
    order = story.buy(1, 100, take_profit=110, stop_loss=95)
    for price in (95, 110):
        with refused(Code.ORDER_REJECTED, "must rise"):
            order.amend(price=price)


def test_an_exit_takes_a_new_take_profit_or_less_and_keeps_its_stop_loss(story):
    story.maker("fay", asks={100: 9}, bids={99: 9})
    (exit,) = story.buy(3, take_profit=110, stop_loss=95).exits
    for changes, saying in (
        ({"qty": "3." + "1".zfill(30)}, "larger"),
        ({"price": 95}, "above the exit's stop-loss"),
    ):
        with refused(Code.ORDER_REJECTED, saying):
            exit.amend(**changes)
    exit.amend(qty=2, price=105)
    assert story.asks() == [(100, 6), (105, 2)]
    story.publish("fay", asks={96: 9}, bids={95: 9})
    assert (exit.fills, story.asks()) == ([(95, 2)], [(96, 9)])
