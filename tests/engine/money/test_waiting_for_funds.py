"""Orders with `suspendIfUnfunded`."""

import pytest

from tests.support.story import CANCELLED, FILLED, NEW, REJECTED, ended, working


@pytest.fixture
def trader(story):
    return story.account("trader:1")


def waiting(story, qty, limit=None, by="trader:1", **more):
    order = story.buy(qty, limit, by=by, wait_for_funds=True, **more)
    assert (order.standing, order.unfunded) == (working(NEW), True)
    return order


def test_it_waits_with_no_hold_and_out_of_the_book_until_it_can_be_paid_for(story, trader):
    order = waiting(story, 2, 100)
    story.deposit(trader, "USDT", 199)
    story.restart()
    assert (order.unfunded, story.held(trader), story.bids()) == (True, {}, [])
    story.deposit(trader, "USDT", 1)
    assert (story.held(trader), story.bids()) == ({"USDT": "200"}, [(100, 2)])


def test_it_starts_at_the_back_of_the_queue(story, trader):
    order, later = waiting(story, 1, 100), story.buy(1, 100)
    story.deposit(trader, "USDT", 100)
    story.restart()
    story.sell(1, by="uma")
    assert (later.standing, order.standing) == (ended(FILLED, 1), working(NEW))


def test_they_start_oldest_first_passing_over_any_that_cost_too_much(story, trader):
    orders = [waiting(story, 1, price) for price in (500, 70, 60, 30)]
    story.restart()
    story.deposit(trader, "USDT", 100)
    assert [order.unfunded for order in orders] == [True, False, True, False]


@pytest.mark.parametrize("source", ["cancel", "expiry", "sale", "refused withdrawal"])
def test_money_from_any_source_starts_it(story, trader, source):
    story.deposit(trader, "BTC" if source == "sale" else "USDT", 100)
    if source == "sale":
        story.sell(1, 100, by=trader)
    elif source == "refused withdrawal":
        withdrawal = story.withdraw(trader, "USDT", 100)
    else:
        other = story.buy(2, 50, by=trader, expires_in_ms=10)
    waiting(story, 1, 90)
    match source:
        case "cancel":
            other.cancel()
        case "expiry":
            story.wait(10)
        case "sale":
            story.buy(1)
        case _:
            story.decide(withdrawal, False)
    assert story.bids() == [(90, 1)]


def test_more_credit_starts_it(story):
    story.set_partner("tom", credit={})
    waiting(story, 1, 100, by="tom")
    story.set_partner("tom", credit={"USDT": 100})
    assert story.bids() == [(100, 1)]


def test_one_that_was_cancelled_or_has_expired_never_starts(story, trader):
    cancelled, expired = waiting(story, 1, 100), waiting(story, 1, 100, expires_in_ms=10)
    cancelled.cancel()
    story.wait(10)
    story.deposit(trader, "USDT", 200)
    assert (cancelled.standing, expired.standing) == (ended(CANCELLED), ended(CANCELLED))
    assert story.held(trader) == {}


def test_a_stop_does_not_fire_while_it_waits(story, trader):
    stop = waiting(story, 1, stop=100)
    story.maker("fay", asks={100: 5})
    assert stop.standing == working(NEW)
    story.deposit(trader, "USDT", 100)
    assert stop.fills == [(100, 1)]


def test_a_market_buy_waits_until_it_can_pay_for_its_route(story, trader):
    story.maker("fay", asks={100: 1, 200: 1})
    order = waiting(story, 2)
    story.deposit(trader, "USDT", 299)
    story.restart()
    assert order.standing == working(NEW)
    story.maker("fay", asks={100: 1, 200: 1})
    story.deposit(trader, "USDT", 1)
    assert order.fills == [(100, 1), (200, 1)]


def test_post_only_is_judged_as_it_starts(story, trader):
    order = waiting(story, 1, 100, post_only=True)
    story.maker("fay", asks={100: 5})
    story.deposit(trader, "USDT", 100)
    assert (order.standing, story.held(trader)) == (ended(REJECTED), {})


def test_it_starts_only_once_a_halt_or_a_suspension_is_over(story, trader):
    order = waiting(story, 1, 100)
    story.set_market(halted=True)
    story.suspend(trader)
    story.deposit(trader, "USDT", 100)
    story.set_market(halted=False)
    assert order.unfunded
    story.suspend(trader, False)
    assert story.bids() == [(100, 1)]


def test_an_account_has_at_most_100_that_wait(story, trader):
    orders = [waiting(story, 1, 100) for _ in range(100)]
    assert "limit reached: 100" in story.buy(1, 100, by=trader, wait_for_funds=True).reason
    orders[0].cancel()
    waiting(story, 1, 100)


def test_credit_that_was_raised_while_the_hub_was_down_starts_it(story):
    story.set_partner("tom", credit={})
    waiting(story, 1, 100, by="tom")
    story.set_partner("tom", credit={"USDT": 100}, while_down=True)
    story.stall(0)
    assert story.bids() == [(100, 1)]
