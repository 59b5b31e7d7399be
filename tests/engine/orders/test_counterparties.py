"""Whom an order may go to: blocked partners, reliable makers, and the executable book."""

from decimal import Decimal

import pytest

from hub.errors import Code
from tests.support.story import FILLED, NEW, Story, ended, refused, working


@pytest.mark.parametrize("pair", [("tom", "fay"), ("fay", "tom")])
def test_a_block_holds_whichever_of_the_two_has_asked(story, pair):
    story.block(*pair)
    story.restart()
    story.maker("fay", asks={100: 1})
    story.sell(1, 101, by="fay")
    story.sell(1, 101, by="uma")
    story.maker("gus", asks={102: 5})
    assert story.asks(executable_by="tom") == [(101, 1), (102, 5)]
    assert story.asks(executable_by="ann") == [(100, 1), (101, 2), (102, 5)]
    assert story.buy(2).fills == [(101, 1), (102, 1)]
    assert story.totals("fay") == {}


@pytest.mark.parametrize("in_config", [False, True])
def test_orders_that_were_kept_apart_trade_when_the_block_is_lifted(story, in_config):
    def block(*names):
        if in_config:
            return story.set_partner("tom", blocked=frozenset(names))
        return story.block("tom", *names)

    block("uma", "fay")
    story.sell(1, 100, by="uma")
    order = story.buy(2, 101)
    story.maker("fay", asks={99: 1})
    assert order.standing == working(NEW)
    block()
    story.wait(10)
    assert order.fills == [(99, 1), (100, 1)]


def test_a_blocked_partners_order_sets_off_no_stop(story):
    story.block("tom", "uma")
    mine, others = (story.buy(1, stop=100, by=each) for each in ("tom", "ann"))
    story.sell(5, 100, by="uma")
    story.maker("fay", bids={90: 1})
    assert (mine.standing, others.standing) == (working(NEW), ended(FILLED, 1))


def test_only_another_partner_can_be_blocked(story):
    for account, other in (("tom", "tom"), ("tom", "umma"), (story.account("trader:1"), "uma")):
        with refused(Code.INVALID_FIELD):
            story.block(account, other)


def test_the_executable_book_is_cut_to_the_credit_of_both_sides():
    story = Story(fees=(0, "0.25"))
    story.set_partner("ann", credit={"BTC": 3, "USDT": 100})
    story.maker("ann", asks={100: 2, 101: 5, 103: 1}, bids={40: 1, 20: 9})
    story.maker("fay", asks={101: 1, 102: 5})
    assert story.asks(executable_by="tom") == [(100, 2), (101, 2), (102, 5)]
    assert story.bids(executable_by="tom") == [(40, 1), (20, 2)]
    story.set_partner("tom", credit={"USDT": "376.25", "BTC": "1.5"})
    assert story.asks(executable_by="tom") == [(100, 2), (101, 1)]
    assert story.bids(executable_by="tom") == [(40, 1), (20, Decimal("0.5"))]
    assert story.asks(executable_by="tom", depth=1) == [(100, 2)]
    assert story.buy("3.01").reason == "insufficient credit"
    story.buy(3)
    assert story.asks(executable_by="tom") == []


@pytest.mark.parametrize(
    ("for_hub", "for_market", "first"),
    [(False, None, "ann"), (True, None, "bob"), (False, True, "bob"), (True, False, "ann")],
)
def test_a_reliable_maker_can_be_put_first_at_an_equal_price(for_hub, for_market, first):
    story = Story(prefer_reliable=for_hub)
    if for_market is not None:
        story.set_market(prefer_reliable=for_market)
    story.maker("ann", asks={99: 2, 100: 9})
    story.maker("bob", asks={100: 9})
    story.buy(1, 99, immediate=True)
    story.leg().reject()
    story.buy(2)
    assert story.legs() == [("ann", 99, 1), (first, 100, 1)]


def test_one_stray_rejection_costs_a_maker_nothing():
    story = Story(prefer_reliable=True)
    story.maker("ann", asks={100: 99})
    for _ in range(10):
        story.buy(1)
        story.leg().fill()
    story.buy(1)
    story.leg().reject()
    story.maker("bob", asks={100: 9})
    story.buy(1)
    assert story.leg().maker == "ann"


def test_a_block_that_is_lifted_during_a_restart(story):
    story.set_partner("tom", blocked=frozenset({"uma"}))
    story.sell(1, 100, by="uma")
    order = story.buy(1, 105)
    story.set_partner("tom", while_down=True)
    story.wait(10)
    assert order.fills == [(100, 1)]


def test_a_lower_bid_that_its_maker_can_pay_for_is_executable(story):
    story.set_partner("gus", credit={"USDT": 99})
    story.maker("gus", bids={100: 1, 98: 1, 97: 1}, min_qty=1)
    assert story.bids(executable_by="tom") == story.sell(3).fills == [(98, 1)]


def test_a_change_of_credit_outdates_only_the_books_that_it_binds(story):
    story.set_partner("ann", credit={"BTC": 5})
    for symbol, qty in (("BTC/USDT", 9), ("BTC/EUR", 3)):
        story.maker("ann", asks={100: qty}, symbol=symbol)

    def outdated_by(change):
        for symbol in ("BTC/USDT", "BTC/EUR"):
            story.asks(symbol=symbol, executable_by="tom")
        change()
        return story.outdated_by_credit("ann")

    assert outdated_by(lambda: story.deposit("ann", "USDT", 1)) == set()
    assert outdated_by(lambda: story.deposit("ann", "BTC", 1)) == {"BTC/USDT"}
    assert outdated_by(lambda: story.sell(4, 900, by="ann")) == {"BTC/USDT", "BTC/EUR"}
    assert outdated_by(lambda: story.set_fees("ann", 0, "0.1")) == {"BTC/USDT", "BTC/EUR"}
