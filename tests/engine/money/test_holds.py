"""Balances, and what open orders and legs keep from being spent."""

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


@pytest.fixture
def story():
    """Makers pay 1% and takers 2%, so a hold has 2% on top."""
    return Story(fees=("0.01", "0.02"))


def test_a_trade_moves_both_assets_and_both_fees(story):
    buyer, seller = story.account("trader:1", USDT=1_000), story.account("trader:2", BTC=5)
    story.sell(3, 100, by=seller)
    story.buy(2, 110, by=buyer)
    assert story.totals(buyer) == {"USDT": "796", "BTC": "2"}
    assert story.totals(seller) == {"USDT": "198", "BTC": "3"}
    assert story.totals("hub:fees") == {"USDT": "6"}
    assert story.totals("hub:outside") == {"USDT": "-1000", "BTC": "-5"}
    assert (story.held(buyer), story.held(seller)) == ({}, {"BTC": "1"})


def test_a_price_times_a_quantity_is_booked_to_sixty_places(story):
    story.sell("3e-30", "7e-30", by="uma")
    story.buy("3e-30")
    assert story.totals("uma")["USDT"] == "0." + "0" * 58 + "21"


def test_traders_reach_partners_and_partners_reach_traders(story):
    trader = story.account("trader:1", USDT=102)
    story.maker("fay", asks={100: 1})
    assert story.buy(1, by=trader).fills == [(100, 1)]
    story.sell(1, 200, by=trader)
    assert story.buy(1, by="tom").fills == [(200, 1)]
    assert story.totals(trader) == {"USDT": "198"}
    assert story.totals("fay") == {"USDT": "99", "BTC": "-1"}
    assert story.totals("tom") == {"USDT": "-204", "BTC": "1"}


@pytest.mark.parametrize(
    ("side", "order", "hold"),
    [
        (2, {"limit": 100}, {"BTC": "2"}),
        (2, {"stop": 90}, {"BTC": "2"}),
        (1, {"limit": 100}, {"USDT": "204"}),
        (1, {"limit": 100, "deviation": 5}, {"USDT": "214.2"}),
        (1, {"stop": 110}, {"USDT": "224.4"}),
        (1, {"stop": 110, "deviation": 5}, {"USDT": "234.6"}),
        (1, {"stop": 110, "limit": 120}, {"USDT": "244.8"}),
    ],
)
def test_an_order_needs_exactly_its_hold(story, side, order, hold):
    ((asset, needed),) = hold.items()
    trader = story.account("trader:1", **{asset: f"{Decimal(needed) - Decimal('1e-20')}"})
    short = story.place(side, 2, by=trader, **order)
    assert (short.standing, short.reason) == (ended(REJECTED), "Insufficient Balance")
    story.deposit(trader, asset, "1e-20")
    ticket = story.place(side, 2, by=trader, **order)
    assert (story.held(trader), story.available(trader, asset)) == (hold, 0)
    story.restart()
    assert (ticket.standing, story.held(trader)) == (working(NEW), hold)
    ticket.cancel()
    assert story.held(trader) == {}


def test_a_sell_holds_its_fee_when_that_is_in_the_base():
    story = Story({SYMBOL: {"seller_fee_in_base": True}}, fees=("0.01", "0.02"))
    trader = story.account("trader:1", BTC="2.04")
    assert story.sell("2.01", 100, by=trader).reason == "Insufficient Balance"
    story.sell(2, 100, by=trader)
    assert story.held(trader) == {"BTC": "2.04"}


def test_an_order_for_a_whole_balance_can_be_cancelled_and_placed_again_at_once(story):
    trader = story.account("trader:1", USDT=1_020)
    first = story.buy(10, 100, by=trader)
    assert story.buy(10, 100, by=trader).reason == "Insufficient Balance"
    assert first.cancel() == ended(CANCELLED)
    assert story.buy(10, 100, by=trader).standing == working(NEW)


def test_an_order_that_is_refused_leaves_its_id_free(story):
    trader = story.account("trader:1")
    with refused(Code.INSUFFICIENT_FUNDS, "Insufficient Balance"):
        story.sell(1, 100, by=trader, order_id="a", refuse=True)
    story.deposit(trader, "BTC", 2)
    assert story.sell(2, 100, by=trader, order_id="a", refuse=True).standing == working(NEW)


def test_a_fill_at_a_better_price_and_an_expiry_free_the_rest(story):
    trader = story.account("trader:1", USDT=1_000)
    story.maker("fay", asks={90: 1})
    story.buy(3, 100, by=trader, expires_in_ms=10)
    assert (story.totals(trader)["USDT"], story.held(trader)) == ("908.2", {"USDT": "204"})
    story.wait(10)
    assert story.held(trader) == {}


def test_what_is_out_on_a_leg_stays_held_after_a_cancel(story):
    trader = story.account("trader:1", USDT=510)
    story.maker("ann", asks={100: 2})
    order = story.buy(5, 100, by=trader)
    leg = story.leg()
    order.cancel()
    story.restart()
    assert (story.held(trader), story.held("ann")) == ({"USDT": "204"}, {"BTC": "2"})
    leg.fill_part("0.5", "a")
    assert (story.held(trader), story.held("ann")) == ({"USDT": "153"}, {"BTC": "1.5"})
    leg.reject()
    assert (story.held(trader), story.held("ann")) == ({}, {})
    assert story.totals(trader) == {"USDT": "459", "BTC": "0.5"}


def test_a_leg_holds_what_a_buying_maker_will_pay_with_its_fee(story):
    story.maker("ann", bids={100: 2})
    story.sell(2)
    assert story.held("ann") == {"USDT": "204"}
    story.leg().fill()
    assert (story.held("ann"), story.totals("ann")) == ({}, {"USDT": "-202", "BTC": "2"})


def test_a_market_buy_must_be_able_to_pay_for_its_whole_route(story):
    trader = story.account("trader:1", USDT="305.99")
    story.maker("ann", asks={100: 1, 200: 1})
    assert (story.buy(2, by=trader).reason, story.legs()) == ("Insufficient Balance", [])
    story.deposit(trader, "USDT", "0.01")
    story.buy(2, by=trader)
    assert story.legs() == [("ann", 100, 1), ("ann", 200, 1)]
    story.restart()
    assert story.held(trader) == {"USDT": "306"}


def test_after_a_failed_leg_a_market_buy_takes_only_what_it_can_pay_for(story):
    trader = story.account("trader:1", USDT=102)
    story.maker("ann", asks={100: 1})
    story.maker("fay", asks={300: 1})
    order = story.buy(1, by=trader)
    story.leg().reject()
    assert order.standing == ended(PARTLY_FILLED, "0.33333333")
    assert order.reason == "Insufficient Balance"
    assert story.totals(trader) == {"USDT": "0.00000102", "BTC": "0.33333333"}


def test_a_stop_buy_that_gaps_takes_whole_steps_of_what_it_can_pay_for(story):
    story.set_market(qty_step="0.1")
    trader = story.account("trader:1", USDT=204)
    stop = story.buy(2, stop=100, by=trader)
    story.maker("fay", asks={300: 5})
    assert stop.standing == ended(PARTLY_FILLED, "0.6")
    assert (story.totals(trader), story.held(trader)) == ({"USDT": "20.4", "BTC": "0.6"}, {})


def test_a_market_buy_cannot_spend_what_another_order_holds(story):
    trader = story.account("trader:1", USDT=153)
    story.buy(1, 50, by=trader)
    story.maker("fay", asks={100: 5})
    assert story.buy("1.01", by=trader).reason == "Insufficient Balance"
    assert story.buy(1, by=trader).standing == ended(FILLED, 1)


def test_an_account_that_was_never_opened_cannot_trade(story):
    assert story.buy(1, 100, by="trader:9").standing == ended(REJECTED)


def test_a_market_buy_need_not_be_able_to_pay_for_what_it_passes_over(story):
    trader = story.account("trader:1", USDT=204)
    story.maker("fay", asks={100: 2, 101: 1})
    assert story.buy(5, min_qty=2, by=trader).standing == ended(PARTLY_FILLED, 2)
