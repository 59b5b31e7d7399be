"""The mark: what moves it, what does not, and the band around it."""

from decimal import Decimal

import pytest

from hub.engine.facts import events
from hub.engine.rules import MarkSource
from tests.support.story import FILLED, NEW, REJECTED, SYMBOL, Story, ended, working

DELAY_MS = 5_000


def quote(story, maker, mid):
    story.publish(maker, asks={Decimal(mid) + 1: 5}, bids={Decimal(mid) - 1: 5})


def trade(story, price):
    story.sell(1, price, by="uma")
    assert story.buy(1, price).fills == [(price, 1)]


@pytest.fixture
def banded():
    """A maker at 100/101, and a stub bid at 1 from before the band."""
    story = Story()
    story.buy(5, 1, by="uma")
    story.set_market(price_band="0.1")
    story.maker("fay", asks={101: 5}, bids={100: 5})
    return story


@pytest.mark.parametrize(
    ("mids", "mark"),
    [([100], 100), ([100, 103], "101.5"), ([100, 109, 101], 101), ([100, 104, 102, 108], 103)],
)
def test_it_is_the_median_of_the_makers_mids_though_none_is_routable(story, mids, mark):
    assert story.mark() is None
    for maker, mid in zip(("ann", "bob", "cat", "fay"), mids, strict=False):
        quote(story, maker, mid)
    assert story.mark() == Decimal(mark)


@pytest.mark.parametrize(
    ("asks", "bids", "mark"),
    [
        ({104: 1}, {}, 100),
        ({}, {104: 1}, 100),
        ({104: 1}, {105: 1}, 100),
        ({104: 1}, {104: 1}, 104),
        ({77: 1}, {63: 1}, 70),
        ({"77.1": 1}, {"62.9": 1}, 100),
        ({110: 1}, {94: 1}, 102),
        ({101: 1}, {83: 1}, 100),
        ({119: 1}, {100: 1}, 100),
        ({"94.5": 1}, {"85.5": 1}, 90),
        ({"94.51": 1}, {"85.49": 1}, 100),
        ({105: 1, 900: 1}, {1: 1, 103: 1}, 104),
    ],
)
def test_only_a_fair_two_sided_quote_counts(story, asks, bids, mark):
    quote(story, "ann", 100)
    story.publish("ann", asks, bids)
    story.wait(DELAY_MS)
    assert story.mark() == mark


@pytest.mark.parametrize(("ask", "mark"), [("104.55", 102), ("104.56", 100)])
def test_under_a_narrow_band_a_side_may_be_mistyped_by_a_twentieth(ask, mark):
    story = Story({SYMBOL: {"price_band": "0.03"}})
    quote(story, "ann", 100)
    story.publish("ann", asks={ask: 1}, bids={204 - Decimal(ask): 1})
    assert story.mark() == mark


@pytest.mark.parametrize(("band", "mark"), [("0.01", 100), ("0.2", 100), ("0.3", 100)])
def test_a_band_widens_what_is_fair_but_never_narrows_it(band, mark):
    story = Story({SYMBOL: {"price_band": band}})
    reach = max(10, 100 * Decimal(band))
    story.publish("ann", asks={101 + reach: 1}, bids={99 - reach: 1})
    assert story.mark() is None
    story.publish("ann", asks={100 + reach: 1}, bids={100 - reach: 1})
    assert story.mark() == mark


@pytest.mark.parametrize(("mid", "at_once"), [(110, True), (90, True), (111, False), (10, False)])
def test_a_lone_jump_is_believed_once_it_has_stood(story, mid, at_once):
    quote(story, "ann", 100)
    quote(story, "ann", mid)
    story.wait(DELAY_MS - 1)
    assert story.mark() == (mid if at_once else 100)
    story.wait(1)
    assert story.mark() == mid


@pytest.mark.parametrize(("then", "mark"), [(52, 52), (20, 100), (100, 100)])
def test_its_time_starts_again_if_it_jumps_again(story, then, mark):
    quote(story, "ann", 100)
    quote(story, "ann", 50)
    story.wait(DELAY_MS - 1)
    quote(story, "ann", then)
    story.wait(1)
    assert story.mark() == mark


@pytest.mark.parametrize("book", [{}, {"bids": {49: 5}}, {"asks": {99: 5}, "bids": {1: 5}}])
@pytest.mark.parametrize(("gone_ms", "mark"), [(DELAY_MS - 2, 50), (DELAY_MS - 1, 100)])
def test_a_moment_with_no_mid_does_not_start_it_again_unless_it_outlasts_it(
    story, book, gone_ms, mark
):
    quote(story, "ann", 100)
    quote(story, "ann", 50)
    story.wait(1)
    story.publish("ann", **book)
    story.wait(gone_ms)
    quote(story, "ann", 50)
    story.wait(1)
    assert story.mark() == mark
    story.wait(DELAY_MS)
    assert story.mark() == 50


@pytest.mark.parametrize(("is_routable", "mark"), [(False, 50), (True, 100)])
def test_a_frozen_maker_that_keeps_reconnecting_holds_it_only_if_routable(story, is_routable, mark):
    for maker in ["bob", "ann"][: 1 + is_routable]:
        story.connect(maker)
    quote(story, "ann", 100)
    quote(story, "bob", 50)
    for _ in range(5):
        story.wait(1_000)
        story.close_publisher("ann")
        quote(story, "ann", 100)
    assert story.mark() == mark


@pytest.mark.parametrize("mids", [(10, 85), (300, 85)])
@pytest.mark.parametrize("is_outvoted", [False, True])
def test_of_two_jumps_the_lesser_wins_though_it_came_later(story, mids, is_outvoted):
    quote(story, "ann", 100)
    if not is_outvoted:
        story.close_publisher("ann")
    quote(story, "bob", mids[0])
    story.wait(1_000)
    quote(story, "ann", mids[1])
    story.wait(DELAY_MS - 1)
    assert story.mark() == 100
    story.wait(1)
    assert story.mark() == mids[1]


@pytest.mark.parametrize("how", ["a jump", "trades"])
def test_another_makers_book_that_is_still_unread_comes_first(how):
    story = Story(book_ttl_ms=10**6)
    quote(story, "ann", 100)
    story.close_publisher("ann")
    story.wait(DELAY_MS)
    if how == "trades":
        trade(story, 60)
    else:
        quote(story, "bob", 60)
    story.unread.add("ann")
    story.stall(60_000)
    story.wait(29_999)
    assert story.mark() == 100
    story.wait(10)
    assert story.mark() == 60


def test_so_does_a_reference_makers(story):
    story.set_market(mark_source=MarkSource.REFERENCE)
    quote(story, "ref", 100)
    quote(story, "ref", 10)
    story.unread.add("ref")
    story.stall(2 * DELAY_MS)
    assert story.mark() == 100


def test_trades_do_not_take_it_away_from_a_quote_that_lingers(story):
    quote(story, "ann", 100)
    story.publish("ann", bids={99: 5})
    trade(story, 60)
    story.wait(DELAY_MS - 1)
    story.close_publisher("ann")
    story.wait(1)
    assert story.mark() == 100


def test_the_same_mistake_twice_has_not_stood(story):
    for mid in (100, 50, 100):
        quote(story, "ann", mid)
    story.wait(DELAY_MS - 1)
    quote(story, "ann", 50)
    story.wait(DELAY_MS - 1)
    assert story.mark() == 100


def test_a_correction_that_is_still_unread_comes_first(story):
    quote(story, "ann", 100)
    quote(story, "ann", 10)
    story.unread.add("ann")
    story.stall(2 * DELAY_MS)
    assert story.mark() == 100
    story.unread.clear()
    quote(story, "ann", 101)
    story.wait(DELAY_MS)
    assert story.mark() == 101


@pytest.mark.parametrize(("second", "mark"), [(55, 55), ("55.1", 100)])
def test_two_makers_that_agree_are_believed_at_once(story, second, mark):
    for maker, mid in (("cat", 100), ("ann", 50), ("bob", second)):
        quote(story, maker, mid)
    assert story.mark() == mark


@pytest.mark.parametrize("other", [50, 86, "90.9", 115, 200])
@pytest.mark.parametrize("routable", [(), ("ann",), ("ann", "bob")])
def test_of_two_that_disagree_the_one_at_the_mark_keeps_it(story, other, routable):
    for maker in routable:
        story.connect(maker)
    quote(story, "ann", 100)
    quote(story, "bob", other)
    assert story.mark() == 100
    story.wait(3 * DELAY_MS)
    assert story.mark() == 100


def test_unless_only_the_other_could_be_routed_to_for_the_whole_delay(story):
    story.connect("ann")
    story.connect("bob")
    quote(story, "ann", 100)
    quote(story, "bob", 50)
    story.wait(DELAY_MS - 1)
    story.disconnect("ann")
    story.wait(DELAY_MS)
    assert story.mark() == 100
    story.wait(1)
    assert story.mark() == 50


def test_a_maker_that_comes_back_meanwhile_keeps_it(story):
    story.connect("bob")
    quote(story, "ann", 100)
    quote(story, "bob", 50)
    story.wait(DELAY_MS - 1)
    story.connect("ann")
    story.wait(2 * DELAY_MS)
    assert story.mark() == 100


def test_a_mid_that_the_mark_has_left_behind_must_stand_before_it_counts(story):
    for maker, mid in (("cat", 100), ("ann", 50), ("bob", 50)):
        quote(story, maker, mid)
    story.wait(1_000)
    story.close_publisher("ann")
    story.close_publisher("bob")
    story.wait(DELAY_MS - 1)
    assert story.mark() == 50


@pytest.mark.parametrize(
    ("book", "price", "mark"),
    [
        ({"bids": {100: 5}}, 60, 100),
        ({"bids": {100: 5}}, 91, 91),
        ({"bids": {120: 5}}, 60, 60),
        ({"bids": {100: 5}, "asks": {99: 5}}, 60, 60),
        ({"asks": {100: 5}}, 60, 60),
        ({"asks": {100: 5}}, 150, 100),
        ({"bids": {100: 5}}, 150, 150),
    ],
)
def test_trades_do_not_take_it_away_from_a_makers_uncrossed_quote(story, book, price, mark):
    trade(story, 100)
    story.publish("ann", **book)
    trade(story, price)
    story.wait(2 * DELAY_MS)
    assert story.mark() == mark


def test_a_lost_connection_does_not_hand_it_to_anothers_mistake(story):
    quote(story, "ann", 100)
    quote(story, "bob", 50)
    story.wait(2 * DELAY_MS)
    story.close_publisher("ann")
    story.wait(DELAY_MS - 1)
    assert story.mark() == 100
    story.wait(1)
    assert story.mark() == 50


def test_it_outlives_the_books_and_a_restart_but_not_a_clearing(story):
    quote(story, "ann", 100)
    story.close_publisher("ann")
    story.restart()
    quote(story, "ann", 10)
    assert story.mark() == 100
    story.clear()
    assert story.mark() == 10
    story.close_publisher("ann")
    story.clear()
    story.restart()
    assert story.mark() is None


def test_only_a_move_that_matters_is_stored(story):
    for mid in (100, "102.5", "97.5", "102.6", 103):
        quote(story, "ann", mid)
    stored = [each.price for each in story.events if isinstance(each, events.MarkMoved)]
    assert [price // 10**29 for price in stored] == [1000, 1026]


# Trades


def test_trades_count_only_while_no_maker_has_a_mid(story):
    trade(story, 100)
    assert story.mark() == 100
    trade(story, 102)
    story.publish("ann", asks={110: 1}, bids={96: 1})
    trade(story, 98)
    story.wait(2 * DELAY_MS)
    assert story.mark() == 103


def test_it_follows_the_median_of_a_window_and_then_the_last_trade(story):
    for price in (100, 104, 108, 105, 101, 102):
        trade(story, price)
    story.wait(DELAY_MS - 1)
    assert story.mark() == 100
    story.wait(1)
    assert story.mark() == 104
    story.wait(DELAY_MS)
    assert story.mark() == 102
    story.restart()
    assert story.mark() == 104


def test_a_far_trade_must_stand_for_a_whole_window(story):
    trade(story, 100)
    trade(story, 101)
    story.wait(DELAY_MS - 1)
    trade(story, 80)
    story.wait(DELAY_MS - 1)
    assert story.mark() == 100
    story.wait(1)
    assert story.mark() == 80


@pytest.mark.parametrize(
    ("price", "book", "mark"),
    [
        (50, {}, 50),
        (200, {}, 200),
        (49, {}, 100),
        (201, {}, 100),
        (10, {"bid": 9}, 100),
        (10, {"bid": 9, "ask": 12}, 100),
        (10, {"bid": 9, "ask": 11}, 10),
    ],
)
def test_a_leap_needs_a_book_around_it(story, price, book, mark):
    trade(story, 100)
    trade(story, price)
    for side, limit in book.items():
        story.place(1 if side == "bid" else 2, 1, limit)
    story.wait(DELAY_MS)
    assert story.mark() == mark


def test_paper_trades_leave_it_alone(story):
    story.publish("ref", asks={50: 1})
    assert story.buy(1, by=story.account("paper:1", USDT=99)).fills == [(50, 1)]
    assert story.mark() is None


# Reference books


def test_a_market_can_take_it_from_reference_books(story):
    quote(story, "ann", 100)
    quote(story, "ref", 104)
    assert story.mark() == 100
    story.set_market(mark_source=MarkSource.REFERENCE)
    assert story.mark() == 104
    quote(story, "ref", 106)
    quote(story, "ann", 101)
    assert story.mark() == 106
    story.close_publisher("ref")
    assert story.mark() == 101


def test_a_reference_book_that_moves_it_fires_real_stops():
    story = Story({SYMBOL: {"mark_source": MarkSource.REFERENCE}})
    quote(story, "ref", 100)
    stop = story.sell(1, stop=95)
    story.maker("fay", bids={88: 1})
    assert stop.standing == working(NEW)
    quote(story, "ref", 92)
    assert stop.fills == [(88, 1)]


def test_paper_orders_go_by_the_reference_books():
    story = Story({SYMBOL: {"price_band": "0.1"}})
    paper = story.account("paper:1", USDT=1_000)
    quote(story, "ann", 100)
    quote(story, "ref", 200)
    assert story.buy(1, by=paper).fills == [(201, 1)]
    resting = story.buy(1, 190, by=paper)
    assert resting.standing == working(NEW)
    story.close_publisher("ref")
    assert story.buy(1, by=paper).fills == [(101, 1)]


# The band


def test_a_stray_bid_neither_moves_the_band_nor_trades(banded):
    banded.publish("ann", bids={1000: "0.001"})
    assert banded.buy(1, 101).fills == [(101, 1)]
    banded.connect("ann")
    assert banded.sell(1).fills == [(100, 1)]
    assert "90.45 to 110.55" in banded.buy(1, 111).reason


def test_a_mistyped_book_trades_with_nobody_until_it_has_stood(banded):
    stop, resting = banded.sell(1, stop=95), banded.buy(1, 99, by="uma")
    banded.publish("fay", asks={"10.1": 5}, bids={"9.9": 5})
    assert banded.buy(1).standing == ended(REJECTED)
    banded.wait(DELAY_MS - 1)
    assert stop.standing == resting.standing == working(NEW)
    banded.wait(1)
    assert (stop.fills, resting.fills) == ([(Decimal("9.9"), 1)], [(Decimal("10.1"), 1)])


@pytest.mark.parametrize(
    "order", [{}, {"limit": 95, "deviation": 94}, {"stop": 200}, {"stop": 200, "limit": 1}]
)
def test_no_kind_of_order_trades_beyond_it_or_moves_it(banded, order):
    assert banded.sell(8, **order).fills == [(100, 5)]
    banded.wait(2 * DELAY_MS)
    assert banded.mark() == Decimal("100.5")


def test_an_order_that_rests_beyond_it_takes_one_that_comes_within_it(banded):
    seller = banded.sell(6, 50, stop=200)
    assert banded.buy(1, by="uma").fills == [(101, 1)]
    buyer = banded.buy(1, 95, by="uma")
    assert (buyer.standing, seller.fills[-1]) == (ended(FILLED, 1), (95, 1))


@pytest.mark.parametrize(("side", "limit", "price", "mid"), [(1, 99, 89, 98), (2, 102, 112, 102)])
def test_what_it_moves_over_trades(banded, side, limit, price, mid):
    order = banded.place(side, 1, limit)
    banded.maker("gus", **{"asks" if side == 1 else "bids": {price: 1}})
    assert order.standing == working(NEW)
    banded.publish("fay", asks={mid + 3: 5}, bids={mid - 3: 5})
    assert order.fills == [(price, 1)]


def test_a_changed_config_takes_effect_at_once():
    story = Story({SYMBOL: {"price_band": "0.1"}})
    quote(story, "ann", 100)
    quote(story, "ref", 95)
    order = story.buy(1, 99)
    story.maker("fay", asks={87: 1})
    assert order.standing == working(NEW)
    story.configure_market(price_band="0.1", mark_source=MarkSource.REFERENCE)
    assert (story.mark(), order.fills) == (95, [(87, 1)])
