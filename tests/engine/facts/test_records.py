"""What the engine keeps of trades and legs, and the guards on it."""

from typing import get_args

import msgspec
import pytest

from hub.amounts import ONE
from hub.engine import effects
from hub.engine.facts import events
from hub.engine.facts.money import Party, Ticker, Trade
from hub.engine.facts.orders import Fees, Side
from tests.support.story import SYMBOL, Story


def test_a_minutes_trades_make_one_candle(story):
    story.maker("fay", asks={100: 1, 102: 2})
    story.buy(3)
    ticker = story.state.tickers[SYMBOL]
    minute = ticker.candles[0]
    assert minute.start_ms == story.now_ms - story.now_ms % 60_000
    assert (minute.open, minute.close, minute.volume) == (100 * ONE, 102 * ONE, 3 * ONE)
    with pytest.raises(AttributeError):
        Ticker(SYMBOL, ()).candles = ticker.candles


def test_after_the_clock_is_set_back_a_trade_goes_into_the_newest_candle(story):
    story.maker("fay", asks={100: 1, 102: 2})
    story.buy(1)
    start_ms = story.now_ms - story.now_ms % 60_000
    story.set_clock(-120_000)
    story.buy(2)
    minute = story.state.tickers[SYMBOL].candles[0]
    assert minute.start_ms == start_ms
    assert (minute.open, minute.close, minute.volume) == (100 * ONE, 102 * ONE, 3 * ONE)


def test_a_fee_of_nothing_is_left_out_of_a_record_and_read_back_as_nothing(story):
    story.sell(1, 100, by="uma")
    story.buy(1)
    (matched,) = [each for each in story.events if isinstance(each, events.OrdersMatched)]
    assert (matched.taker_fee, matched.maker_fee) == (0, 0)
    assert b"fee" not in (stored := msgspec.json.encode(matched))
    assert msgspec.json.decode(stored, type=events.Event) == matched
    assert msgspec.json.encode(Party("tom", "2", 0)) == b'{"account":"tom","reference":"2"}'
    assert msgspec.json.decode(b'{"taker":5}', type=Fees) == Fees(maker=0, taker=5)


def test_no_event_can_be_altered():
    assert [kind for kind in get_args(events.Event) if not kind.__struct_config__.frozen] == []


@pytest.mark.parametrize(("account", "sides"), [("ann", [Side.BUY]), ("tom", [Side.SELL])])
def test_an_account_is_shown_only_its_own_side_of_a_trade(account, sides):
    trade = Trade(1, 0, SYMBOL, ONE, ONE, Side.BUY, Party("ann"), Party("tom"))
    assert trade.sides_of(account) == sides


@pytest.mark.parametrize("qty", [-ONE, 0, 2 * ONE])
def test_no_event_can_fill_an_order_by_nothing_less_or_too_much(story, qty):
    story.buy(1, 100)
    story.sell(1, 101, by="uma")
    bid, ask = story.state.orders
    with pytest.raises(AssertionError, match="cannot take"):
        effects.apply(story.state, events.OrdersMatched(story.now_ms, 1, bid, ask, 101 * ONE, qty))


def test_only_firm_legs_wait_for_proof_of_delivery(story):
    story.maker("ann", asks={100: 2})
    story.maker("fay", asks={101: 1})
    for _ in range(3):
        story.buy(1)
    counters = [story.state.counters_of(maker) for maker in ("ann", "fay")]
    assert [(each.leg_seq, each.delivered_seq) for each in counters] == [(2, 2), (1, 0)]


def test_nor_does_a_notice_of_expiry(story):
    story.maker("ann", asks={100: 1})
    story.buy(1)
    story.wait(2_000)
    assert story.expiry_notices["ann"] == [(2, 1)]
    assert story.state.counters_of("ann").delivered_seq == 2


def test_a_leg_from_before_a_restart_states_its_new_deadline(story):
    story.maker("ann", asks={100: 1})
    story.buy(1)
    story.restart()
    story.wait(500)
    story.connect("ann")
    assert story.state.legs[story.leg().leg_id].expires_ms == story.now_ms + 2_000


def test_how_far_a_book_reflects_its_legs_is_stored_a_second_later(story):
    def stored():
        return story.state.reflected["fay", SYMBOL]

    story.maker("fay", asks={100: 9})
    for seq in (1, 2):
        story.buy(1)
        story.publish("fay", asks={100: 9}, last_leg_seq=seq)
        story.wait(499)
    assert stored() == 0
    story.wait(2)
    assert stored() == 2


def test_an_order_that_was_cleared_is_not_brought_back_from_the_store(story):
    story.buy(1, 100).cancel()
    (order,) = story.state.orders.values()
    story.buy(1, 100)
    story.clear()
    story.state.recall(order)
    assert story.state.orders == {}


@pytest.mark.parametrize("is_open", [False, True])
def test_markets_that_partners_opened_are_listed_only_while_they_may(is_open):
    story = Story({"ETH/USDT": {}})
    story.publish("fay", asks={100: 1})
    story.configure(open_markets=is_open)
    assert story.market_names() == [SYMBOL] * is_open + ["ETH/USDT"]


@pytest.mark.parametrize(("change", "is_richer"), [(-1, True), (0, False), (1, False)])
def test_only_a_hold_that_shrinks_has_waiting_orders_looked_at(story, change, is_richer):
    story.state.ledger.hold("tom", "BTC", change)
    assert ("tom" in story.state.ledger.richer) == is_richer
