"""Paper accounts: real prices, and nothing else that is real."""

from decimal import Decimal

import pytest

from tests.support.story import FILLED, NEW, PARTLY_FILLED, REJECTED, Story, ended, working

PAPER = "paper:1"


@pytest.fixture
def story():
    story = Story(fees=("0.01", "0.02"))
    story.account(PAPER, USDT=1_000, BTC=10)
    return story


def test_on_arrival_it_takes_the_levels_on_display_and_leaves_no_mark(story):
    story.maker("ref", asks={99: 1, 100: 1})
    story.maker("ann", asks={100: 1})
    real = story.sell(1, 101, by="uma")
    assert story.buy(4, by=PAPER).fills == [(99, 1), (100, 2), (101, 1)]
    assert (story.asks(), story.legs(), story.last_price()) == ([(100, 1), (101, 1)], [], None)
    assert real.standing == working(NEW)
    assert story.totals(PAPER) == {"USDT": "592", "BTC": "14"}
    assert story.totals("hub:paper") == {"USDT": "-592", "BTC": "-14"}
    assert [story.totals(each) for each in ("hub:fees", "hub:outside", "uma")] == [{}] * 3


def test_real_orders_meet_neither_paper_orders_nor_reference_books(story):
    stop = story.buy(1, stop=100)
    story.sell(1, 100, by=PAPER)
    story.maker("ref", asks={105: 1})
    assert (story.asks(), story.buy(1).standing) == ([], ended(REJECTED))
    assert stop.standing == working(NEW)


def test_paper_orders_do_not_meet_each_other(story):
    orders = story.sell(1, 100, by=PAPER), story.buy(1, 100, by=story.account("paper:2", USDT=102))
    assert [each.standing for each in orders] == [working(NEW)] * 2


@pytest.mark.parametrize("price", [100, 80], ids=["reaches", "passes"])
@pytest.mark.parametrize("source", ["ref", "ann", "uma"])
def test_what_rests_fills_whole_at_its_own_price_as_the_maker(story, source, price):
    order = story.buy(5, 100, by=PAPER)
    story.restart()
    story.maker("ref", asks={"100.01": 9})
    assert (order.standing, story.held(PAPER)) == (working(NEW), {"USDT": "510"})
    if source == "uma":
        story.sell("0.001", price, by="uma")
    else:
        story.maker(source, asks={price: "0.001"})
    assert (order.fills, story.totals(PAPER)["USDT"]) == ([(100, 5)], "495")


def test_a_real_trade_fills_it_though_no_quote_reaches_it(story):
    story.buy(1, 100)
    bid, lower = story.buy(2, 100, by=PAPER), story.buy(2, 99, by=PAPER)
    story.sell(1, by="uma")
    assert (bid.fills, lower.fills) == ([(100, 2)], [])


def test_another_paper_fill_is_no_trade(story):
    story.maker("ref", bids={100: 5})
    bid = story.buy(1, 100, by=PAPER)
    story.sell(1, by=story.account("paper:2", BTC=1))
    assert bid.standing == working(NEW)


def test_a_limit_order_larger_than_the_book_fills_the_rest_at_its_limit(story):
    story.maker("ref", asks={90: 1})
    assert story.buy(3, 100, by=PAPER).fills == [(90, 1), (100, 2)]


def test_it_cannot_spend_more_than_its_play_money(story):
    story.maker("ref", asks={100: 50})
    assert story.buy(10, by=PAPER).reason == "Insufficient Balance"
    assert story.sell(11, 200, by=PAPER).reason == "Insufficient Balance"


@pytest.mark.parametrize("maker", ["ref", "fay"])
@pytest.mark.parametrize(("bid", "fill"), [(115, (110, 2)), (90, (90, 2))])
def test_exits_work_as_for_real_accounts(story, maker, bid, fill):
    story.maker(maker, asks={100: 5}, bids={99: 5})
    (exit_,) = story.buy(2, by=PAPER, take_profit=110, stop_loss=90).exits
    story.restart()
    story.maker(maker, bids={bid: 5})
    assert (exit_.fills, story.held(PAPER), story.legs()) == ([fill], {}, [])


def test_market_rules_and_halts_bind_it(story):
    story.set_market(max_qty=1)
    assert story.buy(2, 100, by=PAPER).standing == ended(REJECTED)
    order = story.buy(1, 100, by=PAPER)
    story.set_market(halted=True)
    story.maker("ref", asks={100: 1})
    assert order.standing == working(NEW)
    story.set_market(halted=False)
    assert order.standing == ended(FILLED, 1)


@pytest.mark.parametrize("maker", ["fay", "ref"])
def test_a_stop_that_waits_takes_each_book_once(story, maker):
    story.maker(maker, asks={101: 1}, bids={100: 1})
    stop = story.sell(10, stop=95, by=PAPER)
    story.publish(maker, asks={96: 1}, bids={95: 1, 1: 5})
    story.wait(1_000)
    assert stop.fills == [(95, 1)]
    story.publish(maker, asks={96: 1}, bids={94: 20})
    assert stop.fills == [(95, 1), (94, 9)]
    assert stop.standing == ended(FILLED, 10)


def test_and_is_not_tried_again_for_another_paper_order(story):
    story.maker("fay", asks={101: 1}, bids={100: 1})
    stop = story.sell(5, stop=95, by=PAPER)
    story.publish("fay", asks={96: 1}, bids={95: 1, 1: 5})
    story.buy(1, by=PAPER)
    assert stop.fills == [(95, 1)]


def test_nor_when_a_jump_has_stood_and_left_the_mark_where_it_was(story):
    story.maker("fay", asks={101: 1}, bids={100: 1})
    stop = story.sell(5, stop=95, by=PAPER)
    story.publish("fay", asks={96: 1}, bids={95: 1, 1: 5})
    story.publish("ann", asks={11: 1}, bids={10: 1})
    assert stop.fills == [(95, 1)] * 2
    story.wait(20_000)
    assert (story.mark(), stop.standing) == (Decimal("95.5"), working(PARTLY_FILLED, 2))


@pytest.mark.parametrize(("bid", "fills"), [(105, [(102, 1)]), (111, [])])
def test_what_rests_is_reached_only_by_a_price_within_the_band(story, bid, fills):
    story.set_market(price_band="0.1")
    story.maker("fay", asks={101: 1}, bids={99: 1})
    order = story.sell(1, 102, by=PAPER)
    story.maker("ann", bids={bid: 1})
    assert order.fills == fills


def test_a_bid_is_reached_by_the_lowest_of_the_prices_seen(story):
    story.maker("fay", asks={105: 1}, bids={99: 1})
    order = story.buy(1, 100, by=PAPER)
    story.sell(1)
    assert order.fills == [(100, 1)]
