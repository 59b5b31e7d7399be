"""How much a leg is for: within what its book has left, and of a size that its maker takes."""

from decimal import Decimal

import pytest

from tests.support.story import FILLED, NEW, PARTLY_FILLED, SYMBOL, Story, ended, working


@pytest.mark.parametrize(
    "between",
    [
        lambda story: None,
        lambda story: story.publish("fay"),
        lambda story: story.publish("fay", last_leg_seq=0),
        lambda story: story.publish("fay", bids={90: 1}, last_leg_seq=0),
        lambda story: story.close_publisher("fay"),
        lambda story: story.refuse_book("fay"),
        lambda story: story.wait(60_000),
        Story.restart,
    ],
)
def test_a_book_that_has_only_moved_does_not_sell_the_same_again(story, between):
    order = story.buy(3, 101)
    for price in ("100.00", "100.01", "100.02"):
        story.maker("fay", asks={price: 1}, last_leg_seq=0)
        between(story)
    assert order.standing == working(PARTLY_FILLED, 1)
    story.maker("fay", asks={100: 1}, last_leg_seq=1)
    assert order.standing == working(PARTLY_FILLED, 2)


def test_a_leg_comes_off_its_own_price_first_and_then_off_the_best(story):
    story.maker("fay", asks={101: 5})
    story.buy(4)
    story.publish("fay", asks={102: 5, 101: 1, 100: 2, 103: 1}, last_leg_seq=0)
    assert story.asks() == [(102, 4), (103, 1)]


def test_a_leg_that_was_reflected_is_so_for_good(story):
    story.maker("ann", asks={100: 5})
    story.buy(4)
    for last_leg_seq in (1, 0, None):
        story.publish("ann", asks={100: 1}, last_leg_seq=last_leg_seq)
        assert story.asks() == [(100, 1)]


def test_no_leg_is_forgotten_for_being_one_of_too_many(story, monkeypatch):
    monkeypatch.setattr("hub.aggregator.quotes.ENDED_LEGS_PER_BOOK", 3)
    story.maker("fay", asks={100: 9})
    for _ in range(7):
        story.buy(1)
    for last_leg_seq, left in ((0, 2), (4, 2), (5, 7), (7, 9)):
        story.publish("fay", asks={100: 9}, last_leg_seq=last_leg_seq)
        assert story.asks() == [(100, left)]


@pytest.mark.parametrize(
    ("market", "book", "offered", "first"),
    [
        ({"qty_step": "0.001"}, {}, "0.9999999", "0.999"),
        ({}, {"qty_step": "0.25"}, "0.9", "0.75"),
        ({"qty_step": "0.02"}, {"qty_step": "0.05"}, "0.99", "0.9"),
        ({"min_qty": "0.1"}, {}, "0.09", 0),
        ({"min_qty": "0.1"}, {}, "0.1", "0.1"),
        ({"min_qty": "0.1"}, {"min_qty": "0.5"}, "0.4", 0),
        ({}, {"min_qty": "0.5", "qty_step": "0.3"}, "0.55", 0),
        ({}, {"min_qty": 2}, 5, 0),
    ],
)
def test_legs_keep_to_the_markets_sizes_and_their_makers(market, book, offered, first):
    story = Story({SYMBOL: market})
    story.maker("fay", asks={100: offered}, **book)
    story.maker("gus", asks={101: 5})
    order, first = story.buy(1), Decimal(first)
    assert story.legs() == [("fay", 100, first)] * bool(first) + [("gus", 101, 1 - first)]
    assert order.standing == ended(FILLED, 1)


def test_a_makers_minimum_sets_no_step(story):
    qty = "1.000000000000000000000000000001"
    story.maker("fay", asks={100: 5}, min_qty=1)
    assert story.buy(qty).fills == [(100, Decimal(qty))]


def test_a_remainder_that_is_too_small_for_a_leg_trades_only_with_an_order():
    story = Story({SYMBOL: {"qty_step": "0.001"}})
    story.maker("ann", asks={100: 1})
    story.maker("gus", asks={101: 5})
    order = story.buy(1, 101)
    story.leg().fill("0.9999999")
    assert (story.legs(), order.standing.open) == ([], True)
    story.sell(1, 101, by="uma")
    assert order.standing == ended(FILLED, 1)


@pytest.mark.parametrize("poor", ["tom", "fay"])
def test_a_leg_that_is_cut_to_fit_funds_keeps_to_them_too(story, poor):
    story.set_partner(poor, credit={"USDT": 190, "BTC": "1.9"})
    story.maker("fay", asks={100: 5}, qty_step="0.5")
    story.buy(3, stop=50)
    assert story.legs() == [("fay", 100, 1.5)]


def test_the_sizes_belong_to_one_book(story):
    order = story.buy(1, 100)
    story.maker("fay", asks={100: 5}, min_qty=2)
    assert order.standing == working(NEW)
    story.publish("fay", asks={100: 5})
    assert order.standing == ended(FILLED, 1)


@pytest.mark.parametrize("rules", [{"min_qty": 1}, {"qty_step": 1}])
@pytest.mark.parametrize(("own", "gets_out"), [({}, True), ({"min_qty": "0.5"}, False)])
def test_a_stop_loss_that_is_too_small_for_the_market_still_gets_out(rules, own, gets_out):
    story = Story({SYMBOL: rules})
    story.maker("ann", asks={100: 1})
    parent = story.buy(1, stop_loss=95)
    story.leg().fill("0.4")
    story.maker("fay", asks={95: 1}, bids={94: 1}, **own)
    (exit_,) = parent.exits
    assert (exit_.fills, exit_.standing.open) == ([(94, Decimal("0.4"))] * gets_out, not gets_out)
