"""What an account with little or no money can make the engine do."""

import sys
from decimal import Decimal
from unittest.mock import Mock

import pytest

from hub.engine import commands
from hub.engine.effort import PLAN, TIMER, Chores, Effort, rest_ms
from hub.engine.orders.offers import Capacity
from hub.errors import Code
from hub.limits import EFFORT_PER_STEP, IDLE_STOPS_PER_LOOK, Limits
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

DEEP = dict.fromkeys(range(100, 2_100), 1)
# Far less than a walk through that book.
LITTLE = 400


@pytest.mark.parametrize("order", [{"limit": 5_000}, {}, {"min_qty": 2}])
@pytest.mark.parametrize("funds", [1, 300])
def test_an_order_that_cannot_be_paid_for_does_not_walk_the_book(story, order, funds):
    trader = story.account("trader:1", USDT=funds)
    story.maker("fay", asks=DEEP)
    ticket = story.buy(2_000, by=trader, wait_for_funds=True, **order)
    story.deposit(trader, "USDT", 1)
    assert story.effort < LITTLE
    assert ticket.unfunded


def test_a_post_only_order_is_rejected_at_the_first_offer(story):
    story.maker("fay", asks=DEEP)
    story.set_partner("fay", credit={"BTC": 10**6})
    calls = count_calls(lambda: story.buy(2_000, 5_000, post_only=True))
    assert calls < LITTLE
    assert story.reports["tom"][-1][2] == ended(REJECTED)


def count_calls(action):
    calls = []
    sys.setprofile(lambda frame, event, _: calls.append(event))
    try:
        action()
    finally:
        sys.setprofile(None)
    return calls.count("call")


@pytest.mark.parametrize("side", [1, 2])
@pytest.mark.parametrize("why", ["small", "no legs", "no credit", "own minimum"])
def test_offers_of_no_use_are_searched_past(story, side, why):
    def quotes(levels):
        return (
            {"asks": levels} if side == 1 else {"bids": {3_000 - p: q for p, q in levels.items()}}
        )

    def price(at):
        return at if side == 1 else 3_000 - at

    if why == "no credit":
        story.set_partner("fay", credit={})
    publish = story.publish if why == "no legs" else story.maker
    publish("fay", **quotes(DEEP), min_qty=2 * (why == "own minimum"))
    story.maker("gus", **quotes({150: 2, 1_000: 2, 2_000: 2, 2_001: 2}))
    story.place(3 - side, 2, price(1_000), by="uma")
    story.place(side, 10, price(2_000), min_qty=2 * (why == "small"), order_id="x")
    assert story.effort < 3 * LITTLE
    assert story.ticket("tom", "x").fills == [(price(at), 2) for at in (150, 1_000, 1_000, 2_000)]


@pytest.mark.parametrize(("side", "quotes"), [(1, "asks"), (2, "bids")])
def test_such_a_search_neither_skips_a_price_nor_takes_one_twice(story, side, quotes):
    prices = sorted((f"100.{last:030}" for last in range(20)), reverse=side == 2)
    story.maker("fay", **{quotes: dict.fromkeys(prices, 1)})
    story.maker("gus", **{quotes: dict.fromkeys(prices, 2)})
    assert story.place(side, 40, min_qty=2).fills == [(Decimal(price), 2) for price in prices]


def test_a_buying_maker_is_searched_from_the_first_price_that_it_can_pay(story):
    story.set_partner("fay", credit={"USDT": 200})
    story.maker("fay", bids=DEEP, min_qty=1)
    order = story.sell(2)
    assert story.effort < LITTLE
    assert order.fills == [(200, 1)]


def test_a_preview_has_at_most_1000_pieces(story):
    story.maker("fay", asks=DEEP)
    with refused(Code.LIMIT_EXCEEDED, "more than 1000"):
        story.preview(1, 1_001)
    assert story.effort >= EFFORT_PER_STEP
    assert len(story.preview(1, 1_000)[0]) == 1_000
    assert story.effort >= EFFORT_PER_STEP


@pytest.mark.parametrize(
    ("funds", "standing"), [(302, ended(REJECTED)), (303, ended(PARTLY_FILLED, 3))]
)
def test_a_market_buy_of_very_many_pieces_takes_those_it_can_pay_for(
    story, monkeypatch, funds, standing
):
    monkeypatch.setattr("hub.engine.orders.intake.FUNDED_PIECES", 3)
    story.maker("fay", asks=DEEP, qty_step=1)
    assert story.buy(9, by=story.account("trader:1", USDT=funds)).standing == standing


@pytest.mark.parametrize("one_price", [False, True])
@pytest.mark.parametrize(("specks", "status"), [(29, FILLED), (30, REJECTED)])
def test_an_order_passes_over_only_so_many_others(story, monkeypatch, specks, status, one_price):
    monkeypatch.setattr("hub.engine.orders.offers.PASSED_ORDERS", 30)
    for number in range(specks):
        story.sell("0.1", 100 if one_price else 100 + number, by="uma")
    story.maker("fay", asks={200: 1})
    assert story.buy(1, min_qty=1).standing.status == status


def test_others_minimums_hide_nothing(story, monkeypatch):
    monkeypatch.setattr("hub.engine.orders.offers.PASSED_ORDERS", 3)
    for number in range(30):
        story.sell(9, 100 + number, min_qty=9, by="uma")
    story.maker("fay", asks={200: 1})
    assert story.buy(1).fills == [(200, 1)]


# What is too long for one step goes on later


def crowd(story, count=600):
    """Crossed orders that each cost a search, since one level beyond them is large enough."""
    for _ in range(count):
        story.buy(5, 2_000, min_qty=5)
    return DEEP | {2_099: 5}


def test_a_book_reaches_every_resting_order_in_the_end(story):
    asks = crowd(story)
    first, last = story.buy(1, 2_001, by="uma"), story.buy(1, 2_000, by="uma")
    story.maker("fay", asks=asks)
    assert EFFORT_PER_STEP <= story.effort < 1.1 * EFFORT_PER_STEP
    assert (first.standing, last.standing) == (ended(FILLED, 1), working(NEW))
    story.wait(2_000)
    assert last.standing == ended(FILLED, 1)
    story.stall(1_000)
    assert story.effort == 0


def test_more_books_neither_repeat_that_work_nor_starve_those_behind(story):
    asks = crowd(story)
    last = story.buy(1, 2_000, by="uma")
    story.maker("fay", asks=asks)
    first = story.buy(1, 50, by="uma")
    story.publish("fay", asks=asks)
    assert story.effort < EFFORT_PER_STEP / 10
    for _ in range(100):
        story.publish("fay", asks=asks)
        story.wait(10)
    assert (first.standing, last.standing) == (working(NEW), ended(FILLED, 1))


def test_a_book_that_comes_during_a_pass_gets_a_pass_of_its_own(story):
    asks = crowd(story, 20)
    middle = story.buy(2, 2_000, min_qty=2, by="uma")
    crowd(story)
    story.maker("fay", asks=asks)
    story.publish("fay", asks=asks | {150: 2})
    assert middle.standing == working(NEW)
    story.wait(5_000)
    assert middle.fills == [(150, 2)]


def test_orders_that_no_level_could_fill_cost_a_glance_each(story):
    crowd(story)
    story.maker("fay", asks=DEEP)
    # Their queue costs three, and one more for every hundred in it.
    assert story.effort == 600 + 3 + 6


def test_waiting_orders_are_funded_a_slice_at_a_time(story):
    trader = story.account("trader:1", USDT=5_000)
    story.maker("fay", asks=DEEP)
    for _ in range(99):
        story.buy(2_000, by=trader, wait_for_funds=True)
    last = story.buy(100, 60, by=trader, wait_for_funds=True)
    story.deposit(trader, "USDT", 1_000)
    assert story.effort < 1.1 * EFFORT_PER_STEP
    assert last.unfunded
    story.wait(1_000)
    assert not last.unfunded


def test_very_many_orders_expire_in_slices_and_none_trades_meanwhile(story):
    orders = [story.buy(1, 100, expires_in_ms=1_000) for _ in range(600)]
    stop = story.sell(1, stop=95, expires_in_ms=1_000, by="bob")
    story.stall(1_000)
    assert 0 < story.bids()[0][1] < 600
    assert story.sell(1, by="uma").standing == ended(REJECTED)
    story.maker("fay", asks={100: 1}, bids={94: 1})
    assert (story.legs(), orders[-1].standing) == ([], ended(CANCELLED))
    story.wait(1_000)
    assert (story.bids(), stop.standing) == ([(94, 1)], ended(CANCELLED))


def test_very_many_legs_expire_in_slices_with_a_rest_between(monkeypatch):
    monkeypatch.setattr("hub.engine.effort.EFFORT_PER_STEP", 25 * TIMER + 1)
    story = Story()
    story.maker("ann", asks={100: 30})
    for _ in range(30):
        story.buy(1).cancel()
    story.wait(2_000)
    # The last that starts within the allowance goes past it.
    assert len(story.expiry_notices["ann"]) == 26
    story.wait(3)
    assert len(story.expiry_notices["ann"]) == 26
    story.wait(1)
    assert len(story.expiry_notices["ann"]) == 30


def test_stops_that_trade_nothing_hold_up_no_other_owners(story):
    many = [
        story.sell(2, stop=95, min_qty=2, immediate=True) for _ in range(IDLE_STOPS_PER_LOOK + 1)
    ]
    other = story.sell("0.5", stop=95, by="uma")
    story.maker("fay", bids={94: 1})
    assert 0 < [each[2].open for each in story.reports["tom"]].count(False) <= IDLE_STOPS_PER_LOOK
    assert other.fills == [(94, Decimal("0.5"))]
    story.wait(100)
    assert many[-1].standing == ended(REJECTED)


@pytest.mark.parametrize("publishes_again", [False, True])
def test_a_very_deep_book_is_gone_at_once(story, publishes_again):
    story.maker("fay", asks=dict.fromkeys(range(100, 12_100), 1))
    story.close_publisher("fay")
    assert story.asks() == []
    assert story.buy(1).standing == ended(REJECTED)
    if publishes_again:
        story.publish("fay", asks={100: 2})
    story.wait(1_000)
    assert story.asks() == [(100, 2)] * publishes_again


def test_a_paper_order_takes_at_most_100_levels(story):
    story.maker("ref", asks=DEEP)
    order = story.buy(2_000, by=story.account("paper:1", USDT="1e19"))
    assert order.standing == ended(PARTLY_FILLED, 100)


@pytest.mark.parametrize(("account", "most"), [("paper:1", 500), ("trader:1", 600)])
def test_an_account_has_at_most_so_many_open_orders(account, most):
    story = Story(limits=Limits(open_orders_per_trader=600))
    story.account(account, USDT=1_000)
    orders = [story.buy(1, 1, by=account) for _ in range(most + 1)]
    assert orders[-2].standing == working(NEW)
    assert orders[-1].reason == f"limit reached: {most} open orders"


def test_a_paper_account_funds_itself_in_at_most_100_assets(story):
    paper = story.account("paper:1", **{f"A{number}": 1 for number in range(100)})
    with refused(Code.LIMIT_EXCEEDED, "100 assets"):
        story.deposit(paper, "BTC", 1)
    story.deposit(paper, "A0", 1)
    assert story.totals(paper)["A0"] == "2"


def test_only_a_preview_is_limited_to_1000_pieces(story):
    order = story.buy(1_001, 5_000)
    story.maker("fay", asks=DEEP)
    assert order.standing == ended(FILLED, 1_001)


def test_stops_that_trade_all_fire_in_one_step(story):
    stops = [story.sell(1, stop=95) for _ in range(IDLE_STOPS_PER_LOOK + 1)]
    story.maker("fay", bids={94: 1_000})
    assert len(story.legs()) == len(stops)


def test_a_stop_counts_its_owners_own_levels_that_it_looks_past(story):
    story.maker("fay", asks={95: 1}, bids={94: 1})
    story.publish("ann", bids=dict.fromkeys(range(1, 81), 1))
    story.sell(2, stop=95, by="ann")
    assert story.effort >= 80


def test_a_search_is_charged_for_each_slice_alone(story, monkeypatch):
    monkeypatch.setattr("hub.engine.orders.intake.EFFORT_PER_STEP", 3)
    for _ in range(5):
        story.buy(1, 100)
    unfinished = story._run(commands.FindOpenOrders("tom"))
    assert story.effort == 3
    found = unfinished.resume()
    assert (len(found), story.effort) == (5, 5)


def test_the_next_slice_starts_after_three_times_the_last_ones_work():
    assert [rest_ms(spent) for spent in (0, 333, 334, 10_000)] == [1, 1, 2, 31]


def test_a_job_that_is_asked_for_again_gets_a_twentieth_of_a_step():
    effort = Effort()
    chores = Chores(effort, lambda spent: None)

    def job():
        while True:
            effort.spent += 1
            if effort.is_spent:
                yield

    chores.do("key", job)
    effort.spent = 100
    chores.do("key", job)
    assert effort.spent == 100 + EFFORT_PER_STEP // 20


def test_a_book_that_is_used_up_is_offered_to_no_more_orders(story):
    for _ in range(100):
        story.buy(1, 100)
    story.maker("fay", asks={100: 1})
    assert story.effort < 20


def test_a_book_that_fills_a_queue_is_searched_on_from_the_last_price_found(story):
    orders = [story.buy(1, 200) for _ in range(10)]
    story.maker("fay", asks=dict.fromkeys(range(100, 110), 1))
    # The queue, its orders and the levels used up; and each order passes the levels before its own.
    assert story.effort == 3 + 10 + 10 + sum(range(10))
    assert [each.fills for each in orders] == [[(price, 1)] for price in range(100, 110)]


def test_a_book_is_not_searched_again_after_an_order_that_took_nothing(story, monkeypatch):
    orders = []
    for limit in (100, 101, 102):
        orders.append(story.buy(10, limit, min_qty=5))
        story.sell(5, limit, by="uma")
    searches = Mock(wraps=Capacity)
    monkeypatch.setattr("hub.engine.orders.waking.Capacity", searches)
    story.maker("fay", asks={100: 1, 200: 5})
    assert [each.standing for each in orders] == [working(PARTLY_FILLED, 5)] * 3
    assert searches.call_count == 1


def test_a_waiting_stop_that_finds_nothing_is_charged_for_one_try(story):
    story.maker("bob", asks={101: 1}, bids={99: 1})
    stop = story.sell(1, stop=99)
    story.leg().reject()
    story.publish("bob", asks={101: 1})
    story.buy(1, 1, by="uma")
    # Once for planning it, and once more because nothing came of that.
    assert (story.effort, stop.standing) == (2 * PLAN, working(NEW))


def test_a_stop_counts_the_open_legs_that_it_looks_through(story):
    story.maker("ann", asks={101: 1}, bids={100: 30})
    for _ in range(25):
        story.sell(1)
    story.sell(1, stop=95, by="uma")
    # A glance at their one price, and one for every ten of them.
    assert story.effort == 3
