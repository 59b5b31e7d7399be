"""One limit on a partner's net debt, valued at the marks."""

from decimal import Decimal

import pytest

from hub.errors import Code
from tests.support.story import FILLED, NEW, PARTLY_FILLED, Story, ended, refused, working

SHORT = "insufficient credit"


def quote(story, price, symbol="BTC/USDT", maker="fay"):
    """On both sides, for long enough that the mark follows."""
    story.maker(maker, asks={price: 10**6}, bids={price: 10**6}, symbol=symbol)
    story.wait(5_000)


@pytest.fixture
def limited(story):
    quote(story, 100)
    story.set_net_limit("tom", 1_000)
    return story


def test_cover_in_one_asset_pays_for_another_and_follows_the_mark(limited):
    limited.deposit("tom", "BTC", 2)
    assert (limited.available("tom", "USDT"), limited.available("tom", "BTC")) == (1_200, 12)
    assert limited.buy("12.01", 100).reason == SHORT
    limited.buy(10, 100)
    assert limited.net_debt("tom") == -200
    quote(limited, 50)
    assert (limited.net_debt("tom"), limited.available("tom", "USDT")) == (400, 600)


def test_holds_in_all_markets_share_the_limit_which_outlives_a_restart(limited):
    quote(limited, 10, "ETH/USDT")
    limited.buy(10, 60)
    limited.sell(30, 11, symbol="ETH/USDT")
    limited.restart()
    assert limited.sell("1.01", 101).reason == SHORT
    assert limited.sell(1, 101).standing == working(NEW)


@pytest.mark.parametrize(
    ("markets", "worth"),
    [
        ({"ETH/USDT": 8}, 8),
        ({"USDT/ETH": "0.25"}, 4),
        ({"ETH/BTC": "0.05"}, 5),
        ({"BTC/ETH": 50}, 2),
        ({"ETH/BTC": "0.05", "ETH/USDT": 8}, 8),
        ({"ETH/SOL": 1, "SOL/BTC": 1}, 0),
    ],
)
def test_an_asset_is_valued_by_one_market_or_two(limited, markets, worth):
    for symbol, price in markets.items():
        quote(limited, price, symbol)
    limited.deposit("tom", "ETH", 1)
    assert limited.net_debt("tom") == -worth


def test_a_market_that_a_partner_opens_does_not_outrank_the_listed_ones():
    story = Story(markets={"BTC/USDT": {}, "ETH/BTC": {}})
    for symbol, price in {"BTC/USDT": 100, "ETH/BTC": "0.05", "ETH/USDT": 9_999}.items():
        quote(story, price, symbol)
    story.set_net_limit("tom", 0)
    story.deposit("tom", "ETH", 1)
    assert story.available("tom", "USDT") == 5


def test_an_asset_with_no_mark_is_no_cover_and_cannot_be_borrowed(limited):
    limited.deposit("tom", "DOGE", 7)
    assert limited.available("tom", "USDT") == 1_000
    assert limited.sell("7.01", 1, symbol="DOGE/USDT").reason == SHORT
    assert limited.sell(7, 1, symbol="DOGE/USDT").standing == working(NEW)


def test_a_debt_that_cannot_be_valued_leaves_no_room(story):
    quote(story, 100)
    story.buy(1, 1, symbol="AAA/BBB", by="uma")
    story.sell(1, 1, symbol="AAA/BBB")
    story.set_net_limit("tom", 1_000)
    assert story.buy(1, 1).reason == SHORT
    story.transfer("settlement_in", "tom", "AAA", 1)
    assert story.buy(10, 100).standing == ended(FILLED, 10)


def test_past_its_limit_a_partner_can_only_close_near_the_mark(limited):
    for _ in range(5):
        limited.buy(10, 100)
    quote(limited, 70)
    assert limited.net_debt("tom") == 1_500
    assert limited.buy("0.01", 70).reason == limited.sell(51, 70).reason == SHORT
    assert limited.sell(1, "62.9").reason == SHORT
    limited.maker("gus", bids={1: 100})
    limited.publish("fay", asks={70: 5}, bids={70: 20})
    assert limited.sell(50).standing == ended(PARTLY_FILLED, 20)
    assert limited.net_debt("tom") == 1_500


def test_a_stop_loss_is_not_cut_down_by_the_limit(limited):
    limited.buy(10, 100)
    limited.buy(5, 1)
    (exit_,) = limited.buy("9.95", 100, stop_loss=95).exits
    quote(limited, 94)
    assert exit_.standing == ended(FILLED, "9.95")


def test_a_haircut_bounds_the_position(limited):
    limited.set_net_limit("tom", 1_000, haircut="0.5")
    for _ in range(40):
        limited.buy(1, 100)
    assert limited.totals("tom") == {"BTC": "19", "USDT": "-1900"}


def test_a_credit_table_binds_as_well(limited):
    limited.set_net_limit("tom", 1_000, credit={"USDT": 300, "BTC": 50})
    assert [limited.available("tom", each) for each in ("USDT", "BTC", "ETH")] == [300, 10, 0]


def test_a_makers_quotes_are_cut_to_it(story):
    story.set_net_limit("ann", 250)
    story.maker("ann", asks={101: 9}, bids={99: 9})
    assert story.asks(executable_by="tom") == [(101, Decimal("2.5"))]
    story.buy(9)
    assert story.legs() == [("ann", 101, Decimal("2.5"))]


def test_cover_cannot_leave_while_it_is_needed(limited):
    limited.deposit("tom", "USDT", 500)
    limited.sell(14, 200)
    with refused(Code.INSUFFICIENT_FUNDS, "past its net limit"):
        limited.withdraw("tom", "USDT", 101)
    withdrawal = limited.withdraw("tom", "USDT", 100)
    assert limited.decide(withdrawal, approved=True).status == "done"


def test_a_run_takes_no_room_away_until_a_partner_is_paid_before_it_pays(limited):
    limited.buy(8, 100)
    run = limited.run(mode="direct")
    assert limited.available("tom", "USDT") == 1_000
    run.confirm("fay")
    assert limited.available("tom", "USDT") == 200


def test_a_profit_that_a_run_is_to_pay_out_is_no_longer_cover(limited):
    limited.buy(10, 100)
    quote(limited, 150)
    assert limited.available("tom", "USDT") == 1_500
    run = limited.run()
    assert limited.available("tom", "USDT") == 1_000
    run.confirm("tom")
    assert limited.available("tom", "USDT") == 1_000


def test_a_run_leaves_a_stop_its_money(limited):
    limited.set_net_limit("tom", 100)
    for _ in range(10):
        limited.sell(1, 100)
    stop = limited.buy(9, stop=105)
    assert limited.run().carried == {("tom", "USDT"): 945}
    quote(limited, 105)
    assert stop.standing == ended(FILLED, 9)


def test_a_run_leaves_the_cover_that_open_orders_in_another_asset_need(limited):
    quote(limited, 10, "ETH/USDT")
    limited.buy(10, 100)
    quote(limited, 150)
    limited.sell(130, 11, symbol="ETH/USDT")
    run = limited.run(BTC="0.5")
    assert run.carried == {("tom", "BTC"): Decimal("2.5")}
    run.confirm_all()
    assert limited.available("tom", "USDT") == 75


def test_closing_goes_no_further_than_the_debt(limited):
    limited.sell("0.01", 100)
    limited.deposit("tom", "USDT", 5_000)
    limited.set_net_limit("tom", 0, haircut=1)
    assert limited.buy("0.012", 100).reason == SHORT
    assert limited.buy("0.01", 99).standing == working(NEW)
    assert limited.buy("0.01", 99).reason == SHORT


def test_what_a_run_is_to_pay_takes_nothing_from_the_allowance_to_close(limited):
    limited.buy(10, 100)
    limited.run().confirm("tom")
    limited.buy(10, 100)
    limited.set_net_limit("tom", 0)
    assert limited.sell(10, 101).standing == working(NEW)


def test_a_debt_in_an_earlier_run_keeps_no_claim_back(limited):
    limited.buy(8, 100)
    limited.run()
    limited.sell(5, 100)
    assert limited.run().carried == {}


def test_a_currency_that_no_market_has_is_refused(limited):
    with refused(Code.INVALID_FIELD, "no market has the currency 'USTD'"):
        limited.set_net_limit("tom", 5, "USTD")


def test_a_partner_with_room_is_paid_in_full_whatever_its_orders_hold(limited):
    limited.buy(5, 100)
    limited.sell(5, 200)
    run = limited.run()
    run.confirm_all()
    assert (run.carried, limited.totals("tom")) == ({}, {})
