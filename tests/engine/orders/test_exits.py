"""Take-profit and stop-loss."""

import re
from decimal import Decimal

import pytest

from hub.errors import Code
from tests.support.story import (
    CANCELLED,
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

TRADER = "trader:1"


def bought(story, qty=2, **exits):
    """The exit of a purchase at 100, made with all of the trader's money."""
    story.account(TRADER, USDT=100 * qty)
    story.sell(qty, 100, by="uma")
    parent = story.buy(qty, 100, by=TRADER, **(exits or {"take_profit": 110, "stop_loss": 90}))
    (exit_,) = parent.exits
    return exit_


def test_each_fill_arms_an_exit_for_its_quantity(story):
    story.maker("ann", asks={100: 3})
    parent = story.buy(3, 100, take_profit=110, stop_loss=90)
    leg = story.leg()
    assert parent.exits == []
    leg.fill_part(1, "a")
    assert story.asks() == [(110, 1)]
    story.restart()
    leg.fill()
    assert (story.asks(), len(parent.exits)) == ([(110, 3)], 2)
    assert re.fullmatch(r"exit-\d+", parent.exits[0].order_id)


def test_the_two_share_one_hold(story):
    exit_ = bought(story)
    assert (story.totals(TRADER), story.held(TRADER)) == ({"BTC": "2"}, {"BTC": "2"})
    assert exit_.cancel() == ended(CANCELLED)
    story.maker("fay", bids={80: 5})
    assert (story.held(TRADER), story.asks(), story.legs()) == ({}, [], [])


def test_taking_the_profit_ends_the_stop(story):
    exit_ = bought(story)
    story.maker("fay", bids={111: 5})
    story.publish("fay", bids={80: 5})
    assert (exit_.fills, story.totals(TRADER)) == ([(111, 2)], {"USDT": "222"})


@pytest.mark.parametrize("restart", [False, True])
def test_the_stop_takes_what_remains_out_of_the_book_and_sells_it(story, restart):
    exit_ = bought(story)
    story.buy("0.5")
    if restart:
        story.restart()
    story.maker("fay", bids={"90.01": 5})
    assert story.asks() == [(110, 1.5)]
    story.publish("fay", asks={91: 1}, bids={90: 1, 85: 5})
    assert exit_.fills == [(110, 0.5), (90, 1), (85, 0.5)]
    assert (story.asks(), story.held(TRADER)) == ([(91, 1)], {})
    assert story.totals(TRADER) == {"USDT": "187.5"}


def test_the_stop_leaves_alone_what_is_out_on_a_leg_for_the_profit(story):
    exit_ = bought(story)
    story.maker("ann", bids={110: "1.5"})
    leg = story.leg()
    story.maker("fay", asks={100: 1}, bids={90: 5})
    story.restart()
    assert (exit_.fills, story.held(TRADER)) == ([(90, 0.5)], {"BTC": "1.5"})
    story.maker("fay", bids={91: 5})
    leg.fill(1)
    assert exit_.fills == [(90, 0.5), (110, 1), (91, 0.5)]


def test_either_may_come_alone():
    profit, loss = Story(), Story()
    exits = bought(profit, take_profit=110), bought(loss, stop_loss=90)
    assert (profit.asks(), loss.asks(), loss.held(TRADER)) == ([(110, 2)], [], {"BTC": "2"})
    for story in (profit, loss):
        story.maker("fay", bids={90: 5})
    assert [each.standing for each in exits] == [working(NEW), ended(FILLED, 2)]


def test_a_stop_that_is_already_reached_fires_as_it_is_armed(story):
    story.maker("fay", bids={94: 5})
    assert bought(story, stop_loss=95).fills == [(94, 2)]


def test_cancelling_the_parent_leaves_its_exits(story):
    story.sell(1, 100, by="uma")
    story.buy(3, 100, take_profit=110).cancel()
    assert (story.asks(), story.bids()) == ([(110, 1)], [])


def test_the_stop_passes_over_its_owners_other_orders(story):
    story.sell(1, 100, by="uma")
    parent, other = story.buy(1, 100, stop_loss=90), story.buy(2, 99)
    story.maker("fay", bids={90: 5})
    assert (parent.exits[0].fills, other.standing) == ([(90, 1)], working(NEW))


def test_an_exit_is_cut_to_leave_a_fee_in_the_base():
    story = Story({SYMBOL: {"seller_fee_in_base": True}}, fees=("0.25", "0.25"))
    story.account(TRADER, USDT=125)
    story.maker("fay", asks={100: 1})
    story.buy(1, by=TRADER, take_profit=110)
    assert (story.asks(), story.held(TRADER)) == ([(110, Decimal("0.8"))], {"BTC": "1"})


def test_buying_back_at_a_loss_spends_no_more_than_there_is(story):
    story.account(TRADER, BTC=1)
    story.maker("fay", bids={100: 1})
    (exit_,) = story.sell(1, by=TRADER, take_profit=90, stop_loss=110).exits
    assert (story.bids(), story.held(TRADER)) == ([(90, 1)], {"USDT": "90"})
    story.publish("fay", asks={125: 5}, bids={124: 5})
    story.wait(5_000)
    assert (exit_.standing, story.totals(TRADER)) == (ended(PARTLY_FILLED, "0.8"), {"BTC": "0.8"})


def test_an_exit_that_cannot_be_paid_for_at_all_is_rejected(story):
    story.maker("fay", asks={100: 1}, bids={50: 5})
    story.sell(5)
    story.set_partner("tom", credit={})
    (exit_,) = story.buy(1, take_profit=110).exits
    assert (exit_.standing, exit_.reason) == (ended(REJECTED), "insufficient credit")


def test_an_exit_gets_the_proceeds_before_an_order_that_waits_for_them(story):
    story.account(TRADER, USDT=100)
    sale = story.sell(1, 200, by=TRADER, wait_for_funds=True)
    story.maker("fay", asks={100: 1})
    story.buy(1, by=TRADER, take_profit=110)
    assert (story.asks(), sale.unfunded) == ([(110, 1)], True)


def test_no_order_may_take_an_exits_id(story):
    with refused(Code.INVALID_FIELD, "keeps for exits"):
        story.buy(1, 100, order_id="exit-1700000000000009")


def test_the_stop_may_go_to_a_maker_that_once_failed_the_profit(story):
    exit_ = bought(story)
    story.maker("ann", bids={110: 5})
    story.leg().reject()
    story.publish("ann", bids={90: 5})
    story.leg().fill()
    assert exit_.fills == [(90, 2)]


def test_a_fired_stop_loss_cancels_the_rest_of_its_parent(story):
    first = story.buy(5, 100, by="tom", stop_loss=99)
    second = story.buy(5, 98, by="uma", take_profit=100)
    story.sell("0.001", 100, by=story.account(TRADER, BTC=1))
    assert first.standing == ended(CANCELLED, "0.001")
    assert first.reason == "cancelled by the hub: its stop-loss has fired"
    assert [each.fills for each in first.exits] == [[(98, Decimal("0.001"))]]
    assert second.standing == working(PARTLY_FILLED, "0.001")
    assert story.asks() == [(100, Decimal("0.001"))]


@pytest.mark.parametrize(("limit", "is_open"), [(101, True), (102, False), (103, False)])
def test_a_parent_does_not_rest_where_it_would_buy_back_its_take_profit(story, limit, is_open):
    story.maker("fay", asks={100: 1})
    parent = story.buy(5, limit, stop=100, take_profit=102)
    assert (parent.standing.filled, parent.standing.open) == (1, is_open)
    assert story.asks() == [(102, 1)]


@pytest.mark.parametrize("take_profit", [None, 110])
def test_a_stop_loss_whose_leg_is_rejected_waits_and_tries_again(story, take_profit):
    story.maker("fay", asks={100: 2})
    (exit_,) = story.buy(2, take_profit=take_profit, stop_loss=95).exits
    story.legs()
    story.maker("ann", bids={94: 2})
    for pause_ms in (250, 500):
        story.leg().reject()
        story.publish("ann", bids={94: 2})
        story.wait(pause_ms - 1)
        assert (exit_.standing, story.legs()) == (working(NEW), [])
        story.wait(1)
    story.leg().fill()
    assert exit_.fills == [(94, 2)]


@pytest.mark.parametrize("comes", ["book", "order", "restart", "resume"])
def test_a_fired_stop_loss_takes_whatever_comes_next(story, comes):
    story.maker("fay", asks={100: 2})
    (exit_,) = story.buy(2, stop_loss=95).exits
    story.maker("gus", bids={94: 1})
    assert exit_.standing == working(PARTLY_FILLED, 1)
    if comes == "restart":
        story.restart()
    if comes == "resume":
        story.set_market(halted=True)
    if comes == "order":
        story.buy(1, 96, by="uma")
    else:
        story.maker("gus", bids={96: 1})
    if comes == "resume":
        assert exit_.standing == working(PARTLY_FILLED, 1)
        story.set_market(halted=False)
    assert exit_.fills == [(94, 1), (96, 1)]
