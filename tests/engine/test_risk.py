"""Market rules, halts, suspensions, breaks, the audit log, and clearing a sandbox."""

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


@pytest.mark.parametrize(
    ("qty", "order", "reason"),
    [
        (1, {"limit": "100.25"}, "price is not a multiple of the market's tick, 0.5"),
        (1, {"limit": 100, "take_profit": "110.1"}, "takeProfit is not a multiple"),
        (1, {"limit": 100, "stop_loss": "90.1"}, "stopLoss is not a multiple"),
        ("1.05", {"limit": 100}, "orderQty is not a multiple of the market's step, 0.1"),
        ("0.9", {"limit": 100}, "orderQty is below the market's least, 1"),
        ("10.1", {"limit": 100}, "orderQty is above the market's greatest, 10"),
    ],
)
def test_an_order_that_breaks_a_rule_is_rejected(story, qty, order, reason):
    story.set_market(price_tick="0.5", qty_step="0.1", min_qty=1, max_qty=10)
    story.restart()
    assert story.buy(qty, **order).reason.startswith(reason)
    assert [story.buy(each, "99.5").standing for each in (1, 10)] == [working(NEW)] * 2


def test_makers_books_are_not_bound(story):
    story.set_market(price_tick=1, qty_step=1, min_qty=1)
    story.maker("fay", asks={"100.25": "1.5"})
    assert (story.asks(), story.buy(1).fills) == ([(100.25, 1.5)], [(100.25, 1)])


def test_the_operator_overrides_the_config_key_by_key_and_zero_removes_a_rule():
    story = Story({SYMBOL: {"price_tick": 1, "max_qty": 5}})
    story.set_market(price_tick=0)
    assert story.buy(5, "99.5").standing == working(NEW)
    assert story.buy(6, 99).standing == ended(REJECTED)
    with refused(Code.INVALID_FIELD, "minQty must not be above maxQty"):
        story.set_market(min_qty=6)


def test_a_limit_order_must_be_priced_within_the_band(story):
    story.set_market(price_band="0.1")
    story.maker("fay", asks={101: 5}, bids={99: 5})
    outside = "price is outside the market's price band, 90 to 110"
    assert {story.buy(1, "89.99").reason, story.sell(1, "110.01").reason} == {outside}
    assert {story.buy(1, 90).standing, story.sell(1, 110).standing} == {working(NEW)}


@pytest.mark.parametrize(("side", "fills"), [(1, [(101, 1), (110, 1)]), (2, [(99, 1), (90, 1)])])
def test_no_order_trades_beyond_the_band(story, side, fills):
    story.set_market(price_band="0.1")
    story.maker("fay", asks={101: 1, 110: 1, 111: 1}, bids={99: 1, 90: 1, 89: 1})
    assert story.place(side, 3).fills == fills


def test_with_a_side_empty_the_band_is_around_the_last_trade(story):
    story.set_market(price_band="0.1")
    story.maker("fay", asks={200: 1, 500: 1})
    assert story.buy(1, 100).reason.endswith("180 to 220")
    story.buy(1)
    story.restart()
    story.maker("fay", asks={500: 1})
    assert story.buy(1, 500).reason.endswith("180 to 220")


def test_a_halt_stops_orders_matches_and_stops_but_not_cancels(story):
    resting, other, stop = story.buy(1, 100), story.buy(1, 99), story.sell(1, stop=95, by="uma")
    story.set_market(halted=True)
    story.restart()
    story.maker("fay", asks={98: 5}, bids={90: 5})
    assert story.buy(1).reason == "the market is halted"
    assert (resting.standing, stop.standing, story.legs()) == (working(NEW), working(NEW), [])
    assert other.cancel() == ended(CANCELLED)
    assert story.buy(1, 5, symbol="ETH/USDT").standing == working(NEW)
    story.set_market(halted=False)
    assert resting.fills == [(98, 1)]


def test_in_a_halt_legs_may_fill_but_are_not_routed_again(story):
    story.maker("ann", asks={100: 1, 101: 1})
    story.maker("fay", asks={102: 5})
    order = story.buy(2)
    first, second = story.legs()
    story.set_market(halted=True)
    first.fill()
    second.reject()
    assert (order.standing, order.reason) == (ended(PARTLY_FILLED, 1), "the market is halted")


def test_a_suspended_accounts_orders_leave_the_book_but_keep_holds_and_places(story):
    trader = story.account("trader:1", USDT=300)
    first, second = story.buy(1, 100, by=trader), story.buy(1, 100)
    other = story.buy(1, 50, by=trader)
    story.suspend(trader)
    story.restart()
    assert (story.bids(), story.held(trader)) == ([(100, 1)], {"USDT": "150"})
    assert story.buy(1, 1, by=trader).reason == "the account is suspended"
    with refused(Code.FORBIDDEN, "suspended"):
        story.withdraw(trader, "USDT", 1)
    assert other.cancel() == ended(CANCELLED)
    story.suspend(trader, False)
    story.sell(1, by="uma")
    assert (first.standing, second.standing) == (ended(FILLED, 1), working(NEW))


def test_on_reinstating_what_has_come_to_cross_trades(story):
    order = story.buy(2, 100)
    story.suspend("tom")
    story.sell(1, 99, by="uma")
    story.maker("fay", asks={100: 5})
    assert order.fills == []
    story.suspend("tom", False)
    assert order.fills == [(99, 1), (100, 1)]


def test_a_suspended_makers_books_are_withdrawn_and_its_legs_may_fill(story):
    story.maker("ann", asks={100: 5})
    order = story.buy(1)
    story.suspend("ann")
    story.publish("ann", asks={100: 5})
    assert story.asks() == []
    story.leg().fill()
    assert order.standing == ended(FILLED, 1)
    story.suspend("ann", False)
    story.publish("ann", asks={100: 5})
    assert story.asks(executable_by="tom") == [(100, 5)]


def test_cancel_all_finds_orders_by_account_market_and_connection(story):
    story.buy(1, 100, order_id="a", connection=7)
    story.buy(1, stop=200, order_id="b", symbol="ETH/USDT")
    story.buy(1, 100, order_id="c", by=story.account("trader:1"), wait_for_funds=True)
    story.buy(1, 100, order_id="d").cancel()
    assert story.open_orders() == ["a", "b", "c"]
    assert story.open_orders("tom") == ["a", "b"]
    assert story.open_orders(symbol=SYMBOL) == ["a", "c"]
    assert story.open_orders("tom", connection=7) == ["a"]


def test_a_restart_cancels_the_orders_that_are_tied_to_a_connection(story):
    story.maker("ann", asks={100: 1})
    tied, free = story.buy(3, 100, connection=7), story.buy(1, 90)
    story.restart()
    assert (tied.cancel_pending, story.held("tom")) == (True, {"USDT": "190"})
    story.leg().fill()
    assert (tied.standing, tied.reason) == (ended(CANCELLED, 1), "cancelled on disconnect")
    assert free.standing == working(NEW)


@pytest.fixture
def broken():
    """Ann claims to have sold 2 at 100, too late."""
    story = Story(fees=("0.01", "0.02"))
    story.maker("ann", asks={100: 2})
    story.buy(2)
    story.wait(2_000)
    with refused(Code.LATE_FILL):
        story.leg().fill()
    story.restart()
    return story


@pytest.mark.parametrize(
    ("resolution", "other", "house", "ann"),
    [
        ("booked", "dismissed", {"BTC": "2", "USDT": "-200"}, {"BTC": "-2", "USDT": "200"}),
        ("dismissed", "booked", {}, {}),
    ],
)
def test_a_break_is_resolved_once(broken, resolution, other, house, ann):
    broken.resolve_break(0, resolution)
    broken.resolve_break(0, resolution)
    with refused(Code.CONFLICT, f"already {resolution}"):
        broken.resolve_break(0, other)
    assert (broken.totals("hub:house"), broken.totals("ann")) == (house, ann)
    assert (broken.totals("tom"), broken.totals("hub:fees"), broken.last_price()) == ({}, {}, None)


def test_a_break_is_not_booked_past_its_makers_credit(broken):
    broken.set_partner("ann", credit={"BTC": "1.9"})
    with refused(Code.INSUFFICIENT_FUNDS, "past its credit in BTC"):
        broken.resolve_break(0, "booked")
    broken.transfer("settlement_in", "ann", "BTC", "0.1")
    broken.resolve_break(0, "booked")
    assert broken.available("ann", "BTC") == 0


def test_an_action_and_its_audit_entry_are_one_step_and_a_refusal_has_none(story):
    story.deposit("tom", "USDT", 1)
    with refused(Code.NOT_FOUND):
        story.suspend("nobody")
    transfer, entry = story.events
    assert (transfer.payment.account, entry.action) == ("tom", "RecordTransfer")


def test_clearing_frees_holds_and_ids_and_keeps_balances(story):
    trader = story.account("trader:1", USDT=1_000)
    story.maker("fay", asks={100: 1})
    story.maker("ann", asks={101: 1})
    story.buy(3, 101, by=trader, order_id="a", take_profit=200, expires_in_ms=50)
    _, leg = story.legs()
    story.buy(1, 900, by=trader, wait_for_funds=True)
    story.buy(1, stop=500, by=story.account("paper:1", USDT=500))
    story.clear()
    assert (story.open_orders(), story.asks(), story.bids()) == ([], [], [])
    assert [story.held(each) for each in (trader, "paper:1", "ann")] == [{}] * 3
    assert (story.totals(trader), story.last_price()) == ({"USDT": "900", "BTC": "1"}, None)
    with refused(Code.UNKNOWN_ORDER):
        story.ticket(trader, "a").cancel()
    with refused(Code.LATE_FILL):
        leg.fill()
    again = story.buy(9, 100, by=trader, order_id="a")
    story.wait(100_000)
    story.restart()
    assert (again.standing, story.held(trader)) == (working(NEW), {"USDT": "900"})


@pytest.mark.parametrize("owner", ["trader:1", "paper:1"])
@pytest.mark.parametrize("halt", [True, False], ids=["halt", "suspension"])
def test_a_stop_that_was_reached_meanwhile_fires_on_resuming(story, owner, halt):
    def freeze(frozen):
        return story.set_market(halted=frozen) if halt else story.suspend(owner, frozen)

    stop = story.sell(1, stop=95, by=story.account(owner, BTC=1))
    freeze(True)
    story.maker("fay", bids={90: 5})
    assert stop.fills == []
    freeze(False)
    assert stop.fills == [(90, 1)]


@pytest.mark.parametrize(("deviation", "status"), [(0, FILLED), (1, REJECTED)])
def test_a_market_orders_price_keeps_to_the_tick_only_if_it_is_used(story, deviation, status):
    story.set_market(price_tick=1)
    story.maker("fay", asks={100: 1})
    assert story.buy(1, price="100.5", deviation=deviation).standing.status == status
