"""Market and limit orders. ann, bob and cat confirm their legs; fay, gus and sam are firm."""

from decimal import Decimal

import pytest

from tests.support.story import (
    CANCELLED,
    FILLED,
    NEW,
    PARTLY_FILLED,
    REJECTED,
    Story,
    ended,
    refused,
    working,
)

# Market orders


def test_a_market_order_walks_the_book(story):
    story.maker("fay", asks={100: 1, 101: 2, 5000: 9})
    order = story.buy(4)
    assert order.fills == [(100, 1), (101, 2), (5000, 1)]
    assert (order.standing, order.average, order.reason) == (ended(FILLED, 4), "1325.5", None)


def test_a_market_order_takes_what_there_is_and_the_rest_ends(story):
    story.maker("fay", bids={99: 1, 98: 2})
    order = story.sell(5)
    assert order.fills == [(99, 1), (98, 2)]
    story.publish("fay", bids={99: 10})
    assert (order.standing, story.asks()) == (ended(PARTLY_FILLED, 3), [])


def test_a_market_order_with_no_fill_is_rejected(story):
    order = story.buy(1)
    assert order.standing == ended(REJECTED)
    assert "no liquidity" in order.reason


@pytest.mark.parametrize(
    ("terms", "filled"),
    [({"price": 100, "deviation": 1}, 2), ({"price": 100}, 3), ({"deviation": 1}, 3)],
)
def test_a_market_order_is_bounded_only_by_both_price_and_deviation(story, terms, filled):
    story.maker("fay", asks={100: 1, 101: 1, 102: 1}, bids={100: 1, 99: 1, 98: 1})
    assert story.buy(4, **terms).standing == ended(PARTLY_FILLED, filled)
    assert story.sell(4, **terms).standing == ended(PARTLY_FILLED, filled)


# Limit orders


def test_a_limit_order_takes_up_to_its_price_and_the_rest_rests(story):
    story.maker("fay", asks={99: 1, 100: 1, "100.01": 1})
    order = story.buy(5, 100)
    assert (order.fills, order.standing) == ([(99, 1), (100, 1)], working(PARTLY_FILLED, 2))
    assert story.bids() == [(100, 3)]


def test_deviation_is_a_distance_that_widens_the_limit_on_arrival_only(story):
    story.maker("fay", asks={102: 1, "102.01": 1})
    order = story.buy(3, 100, deviation=2)
    assert (order.fills, story.bids()) == ([(102, 1)], [(100, 2)])
    story.publish("fay", asks={101: 5})
    story.sell(1, 101, by="uma")
    assert order.standing == working(PARTLY_FILLED, 1)


def test_a_deviation_larger_than_a_sell_price_takes_any_bid(story):
    story.maker("fay", bids={"0.01": 1})
    assert story.sell(1, 5, deviation=5).fills == [(Decimal("0.01"), 1)]


def test_two_orders_trade_at_the_price_of_the_resting_one(story):
    resting = story.sell(3, 100, by="uma")
    order = story.buy(2, 105)
    assert order.fills == resting.fills == [(100, 2)]
    assert (order.standing, resting.standing) == (ended(FILLED, 2), working(PARTLY_FILLED, 2))
    assert (story.asks(), story.bids()) == ([(100, 1)], [])


def test_a_book_that_reaches_a_resting_order_fills_it_at_the_quote(story):
    order = story.buy(3, 100)
    story.maker("fay", asks={101: 5})
    assert order.standing == working(NEW)
    story.publish("fay", asks={98: 1, 100: 1, 101: 5})
    assert (order.fills, story.bids()) == ([(98, 1), (100, 1)], [(100, 1)])


def test_a_resting_order_trades_when_its_maker_becomes_routable(story):
    story.publish("fay", bids={101: 5})
    order = story.sell(2, 100)
    assert (order.standing, story.asks(), story.bids()) == (working(NEW), [(100, 2)], [(101, 5)])
    story.connect("fay")
    assert order.fills == [(101, 2)]


def test_markets_do_not_mix(story):
    story.maker("fay", asks={100: 1}, symbol="ETH/USDT")
    story.sell(1, 100, by="uma", symbol="BTC/USD")
    assert story.buy(1).standing == ended(REJECTED)


# Priority


def test_best_price_then_resting_orders_by_age_then_makers(story):
    story.maker("fay", asks={100: 1})
    older, newer = story.sell(1, 100, by="uma"), story.sell(1, 100, by="ann")
    story.maker("gus", asks={99: 1})
    story.buy(2)
    assert story.legs() == [("gus", 99, 1)]
    assert (older.standing, newer.standing) == (ended(FILLED, 1), working(NEW))
    story.buy(1)
    assert (newer.standing, story.legs()) == (ended(FILLED, 1), [])
    story.buy(1)
    assert story.legs() == [("fay", 100, 1)]


def test_makers_go_in_the_order_in_which_they_began_to_quote_the_price(story):
    story.maker("gus", asks={100: 1})
    story.maker("fay", asks={100: 1, 101: 1})
    story.publish("gus", asks={100: 2, 101: 1})
    story.buy(5)
    assert story.legs() == [("gus", 100, 2), ("fay", 100, 1), ("fay", 101, 1), ("gus", 101, 1)]


def test_a_maker_that_leaves_a_price_loses_its_place(story):
    story.maker("fay", asks={100: 1})
    story.maker("gus", asks={100: 1})
    story.publish("fay", asks={101: 1})
    story.publish("fay", asks={100: 1})
    story.buy(1)
    assert story.legs() == [("gus", 100, 1)]


def test_a_book_serves_resting_orders_by_price_then_age(story):
    low, older, newer = story.buy(2, 100), story.buy(2, 101), story.buy(2, 101, by="uma")
    story.maker("fay", asks={99: 3})
    assert (older.fills, newer.fills, low.fills) == ([(99, 2)], [(99, 1)], [])


def test_a_partly_filled_order_keeps_its_place(story):
    older, newer = story.sell(2, 100, by="uma"), story.sell(2, 100, by="ann")
    story.buy(1)
    story.buy(1)
    assert (older.standing, newer.standing) == (ended(FILLED, 2), working(NEW))


# minQty


def test_smaller_quotes_and_orders_are_passed_over_even_if_the_book_stays_crossed(story):
    story.maker("fay", asks={98: 4, 100: 5})
    story.sell(4, 99, by="uma")
    order = story.buy(12, 100, min_qty=5)
    assert (order.fills, story.leg().min_qty) == ([(100, 5)], 5)
    assert (story.asks(), story.bids()) == ([(98, 4), (99, 4)], [(100, 7)])


def test_small_quotes_at_one_price_do_not_add_up_to_a_minimum(story):
    story.maker("fay", asks={100: 3})
    story.maker("gus", asks={100: 3})
    assert story.buy(6, min_qty=5).standing == ended(REJECTED)


def test_a_resting_order_s_minimum_binds_too(story):
    resting = story.sell(10, 100, by="uma", min_qty=5)
    assert story.buy(4).standing == ended(REJECTED)
    assert story.buy(7).standing == ended(FILLED, 7)
    assert story.buy(2).standing == ended(REJECTED)
    assert story.buy(4).standing == ended(PARTLY_FILLED, 3)
    assert resting.fills == [(100, 7), (100, 3)]


def test_a_remainder_below_the_minimum_goes_in_one_piece_to_the_best_price(story):
    story.maker("fay", asks={97: 1, 98: 2, 99: 5, 100: 9})
    assert story.buy(7, min_qty=5).fills == [(99, 5), (98, 2)]
    assert [leg.min_qty for leg in story.legs()] == [5, 2]


def test_a_resting_remainder_below_the_minimum_takes_what_it_had_passed_over(story):
    small = story.sell(2, 99, by="uma")
    order = story.buy(7, 100, min_qty=5)
    story.sell(5, by="ann")
    assert (order.fills, small.standing) == ([(100, 5), (99, 2)], ended(FILLED, 2))


def test_a_minimum_above_the_quantity_means_all_in_one_piece(story):
    story.maker("fay", asks={99: 2, 100: 3})
    assert story.buy(3, min_qty=10).fills == [(100, 3)]


def test_a_book_passes_over_an_order_that_it_is_too_small_for(story):
    choosy, plain = story.buy(9, 101, min_qty=5), story.buy(9, 100, by="uma")
    story.maker("fay", asks={100: 4})
    assert (choosy.fills, plain.fills) == ([], [(100, 4)])


def test_a_maker_s_fill_below_the_minimum_counts(story):
    story.maker("ann", asks={100: 10})
    order = story.buy(10, min_qty=5)
    story.leg().fill(1)
    assert order.standing == ended(PARTLY_FILLED, 1)


# Self-trades


def test_an_order_skips_its_owner_s_book(story):
    story.maker("fay", asks={99: 1})
    story.maker("gus", asks={100: 1})
    order = story.buy(2, 100, by="fay")
    story.publish("fay", asks={98: 1})
    assert (order.fills, story.bids()) == ([(100, 1)], [(100, 1)])


def test_an_order_that_first_reaches_its_owner_s_order_is_rejected(story):
    resting = story.sell(1, 100)
    story.maker("fay", asks={100: 5})
    order = story.buy(1, 100)
    assert (order.standing, resting.standing) == (ended(REJECTED), working(NEW))
    assert "self-trade" in order.reason


def test_an_order_keeps_what_it_took_before_it_reached_its_owner_s_order(story):
    story.maker("fay", asks={99: 1, 101: 5})
    story.sell(1, 100)
    order = story.buy(5, 101)
    assert (order.standing, story.bids()) == (ended(PARTLY_FILLED, 1), [])


@pytest.mark.parametrize(
    ("status", "end"), [(FILLED, ended(PARTLY_FILLED, 1)), (REJECTED, ended(REJECTED))]
)
def test_a_self_trading_order_ends_once_its_legs_do(story, status, end):
    story.maker("ann", asks={99: 1})
    story.sell(1, 100)
    order = story.buy(5, 100)
    leg = story.leg()
    story.maker("fay", asks={98: 9})
    assert (order.standing, order.cancel_pending, story.bids()) == (working(NEW), False, [])
    leg.report(status)
    assert (order.standing, story.legs()) == (end, [])


def test_an_own_order_that_is_passed_over_or_never_reached_does_no_harm(story):
    story.sell(1, 99)
    story.sell(9, 101)
    story.maker("fay", asks={100: 5})
    assert story.buy(5, 101, min_qty=5).standing == ended(FILLED, 5)


def test_self_trade_lifts_both_rules(story):
    story.maker("sam", asks={99: 1})
    story.sell(1, 100, by="sam")
    assert story.buy(2, by="sam").fills == [(99, 1), (100, 1)]


# timeInForce, expireTime, postOnly


def test_an_immediate_order_never_rests(story):
    story.maker("fay", asks={100: 1, 101: 1})
    assert story.buy(3, 100, immediate=True).standing == ended(PARTLY_FILLED, 1)
    assert story.buy(3, 100, immediate=True).standing == ended(REJECTED)
    assert story.bids() == []


def test_an_order_expires_on_time(story):
    touched, untouched = story.buy(2, 100, expires_in_ms=500), story.buy(2, 99, expires_in_ms=500)
    story.sell(1, by="uma")
    story.wait(499)
    assert story.bids() == [(100, 1), (99, 2)]
    story.wait(1)
    assert story.bids() == []
    assert (touched.standing, untouched.standing) == (ended(PARTLY_FILLED, 1), ended(CANCELLED))
    assert touched.reason == untouched.reason == "expired"


def test_an_order_that_has_expired_already_is_rejected(story):
    story.maker("fay", asks={100: 1})
    order = story.buy(1, 100, expires_in_ms=0)
    assert (order.standing, order.reason) == (ended(REJECTED), "expireTime has passed")


def test_an_expired_order_waits_for_its_leg_and_the_fill_stands(story):
    story.maker("ann", asks={100: 1})
    order = story.buy(3, 100, expires_in_ms=500)
    story.wait(500)
    assert (order.standing, story.bids()) == (working(NEW), [])
    story.leg().fill()
    assert order.standing == ended(PARTLY_FILLED, 1)


def test_the_expiry_of_an_order_that_has_ended_changes_nothing(story):
    filled, cancelled = story.buy(1, 100, expires_in_ms=500), story.buy(1, 99, expires_in_ms=500)
    story.sell(1, by="uma")
    cancelled.cancel()
    story.wait(500)
    assert (filled.standing, cancelled.reason) == (ended(FILLED, 1), "cancelled by the taker")
    assert len(story.reports["tom"]) == 4


def test_after_a_stall_an_expired_order_is_not_routed_again(story):
    story.maker("ann", asks={99: 1})
    story.maker("fay", asks={100: 1})
    order = story.buy(1, 100, expires_in_ms=3000)
    story.stall(5000)
    assert (order.standing, story.legs()) == (ended(CANCELLED), [("ann", 99, 1)])


def test_a_post_only_order_that_could_trade_is_rejected(story):
    story.maker("fay", asks={100: 1})
    story.buy(1, 98, by="uma")
    for order in (story.buy(1, 100, post_only=True), story.sell(1, 98, post_only=True)):
        assert order.standing == ended(REJECTED)
        assert "postOnly" in order.reason
    assert story.buy(1, 99, post_only=True).standing == working(NEW)
    assert (story.asks(), story.bids()) == ([(100, 1)], [(99, 1), (98, 1)])


def test_a_post_only_order_rests_across_what_it_cannot_trade(story):
    story.publish("fay", asks={100: 1})
    assert story.buy(1, 101, post_only=True).standing == working(NEW)


# IDs, currency, and the market's rules


def test_the_same_order_again_is_ignored_in_any_spelling(story):
    story.maker("fay", asks={100: 9})
    story.buy(1, "100", order_id="a")
    story.buy("1.0", "1e2", order_id="a", symbol="btcusdt")
    assert (story.legs(), len(story.reports["tom"])) == ([("fay", 100, 1)], 2)


@pytest.mark.parametrize(
    "change",
    [{"qty": 2}, {"limit": 99}, {"side": 2}, {"symbol": "ETH/USDT"}, {"min_qty": 1}, {"stop": 100}],
)
def test_other_contents_under_an_id_are_refused_even_after_the_order_has_ended(story, change):
    terms = {"side": 1, "qty": 1, "limit": 100, "order_id": "a"}
    story.place(**terms).cancel()
    with refused("duplicate_order", "'a'"):
        story.place(**terms | change)
    assert story.ticket("tom", "a").standing == ended(CANCELLED)


def test_a_rejected_order_keeps_its_id(story):
    story.buy(1, order_id="a")
    story.maker("fay", asks={100: 1})
    assert story.buy(1, order_id="a").standing == ended(REJECTED)


def test_each_partner_has_its_own_ids(story):
    story.buy(1, 100, order_id="a")
    story.buy(2, 99, order_id="a", by="uma")
    assert story.bids() == [(100, 1), (99, 2)]


def test_the_quantity_is_in_the_base_whichever_currency_is_named(story):
    story.maker("fay", asks={100: 9})
    assert story.buy(2, currency="BTC").fills == story.buy(2, currency="USDT").fills == [(100, 2)]


def test_a_foreign_currency_is_refused_and_leaves_the_id_free(story):
    with refused("invalid_field", "currency must be BTC or USDT, not 'EUR'"):
        story.buy(1, 100, order_id="a", currency="EUR")
    assert story.buy(1, 100, order_id="a").standing == working(NEW)


@pytest.mark.parametrize(
    ("terms", "reason"),
    [
        ({"qty": 1, "limit": "100.001"}, "price is not a multiple of the market's tick, 0.01"),
        ({"qty": "0.15"}, "orderQty is not a multiple of the market's step, 0.1"),
        ({"qty": 1, "stop": 100, "limit": "100.001"}, "limitPrice is not a multiple"),
    ],
)
def test_tick_and_step_bind_orders_but_not_books(terms, reason):
    story = Story(markets={"BTC/USDT": {"price_tick": "0.01", "qty_step": "0.1"}})
    story.maker("fay", asks={"99.9999": "0.333"})
    order = story.buy(**terms)
    assert order.standing == ended(REJECTED)
    assert order.reason.startswith(reason)
    assert story.buy("0.3", "100.01").fills == [(Decimal("99.9999"), Decimal("0.3"))]


def test_a_removed_partner_s_orders_and_books_leave_the_market(story):
    story.maker("fay", asks={105: 1})
    orders = [story.buy(1, 100, by="fay"), story.buy(1, stop=200, by="fay")]
    story.buy(1, 99)
    story.remove_partner("fay")
    assert [order.standing for order in orders] == [ended(CANCELLED)] * 2
    assert (story.asks(), story.bids()) == ([], [(99, 1)])


def test_the_largest_and_smallest_amounts_stay_exact(story):
    price, qty = "9" * 20 + "." + "9" * 30, "0." + "0" * 29 + "1"
    story.maker("fay", asks={price: "9" * 20})
    assert story.buy(qty).fills == [(Decimal(price), Decimal(qty))]
    assert story.asks() == [(Decimal(price), Decimal("9" * 19 + "8." + "9" * 30))]
