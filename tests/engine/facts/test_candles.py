"""What trades add to a market's candles, and to the bound by which they are found in time."""

from hub.engine.facts.money import Candle
from tests.support.story import SYMBOL, amount, decimal, money


def test_a_candle_sums_its_trades_and_those_in_which_the_taker_bought(story):
    story.maker("fay", asks={101: 9}, bids={99: 9})
    story.sell(1)
    story.buy(2)
    candle = story.state.tickers[SYMBOL].candles[0]
    prices = candle.open, candle.high, candle.low, candle.close
    assert [decimal(price) for price in prices] == [99, 101, 99, 101]
    assert (candle.volume, money(candle.value), candle.trades) == (amount(3), 301, 2)
    assert (candle.taker_qty, money(candle.taker_value)) == (amount(2), 202)
    flat = Candle(candle.start_ms, *[candle.close] * 4, 0)
    assert candle.joined(flat) == candle


def test_the_state_knows_how_far_ids_have_run_ahead_of_the_clock(story):
    story.buy(1, 100)
    story.set_clock(-60_000)
    story.buy(1, 100)
    story.set_clock(90_000)
    story.buy(1, 100)
    assert story.state.id_lead_ms == 60_000
