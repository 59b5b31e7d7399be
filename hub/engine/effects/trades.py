"""What a fill of any kind does to the ledger and the candles."""

from msgspec.structs import replace

from hub.amounts import Value
from hub.engine.effects.tallies import tally_trade
from hub.engine.facts.money import CANDLE_SPANS_MS, Candle, Party, Ticker, Trade
from hub.engine.facts.orders import BUY, SELL, Fill, Order, Side
from hub.engine.state import State


def party(order: Order, fee: Value) -> Party:
    terms = order.terms
    return Party(terms.owner, terms.order_id, fee, order.fees.in_base and terms.side is SELL)


def book_trade(
    state: State,
    fill: Fill,
    market: str,
    taker_side: Side,
    taker: Party,
    maker: Party,
    *,
    public: bool = True,
) -> None:
    buyer, seller = (taker, maker) if taker_side is BUY else (maker, taker)
    state.use_id(fill.execution_id, fill.time_ms)
    trade = Trade(
        fill.execution_id, fill.time_ms, market, fill.price, fill.qty, taker_side, buyer, seller
    )
    trade = trade if public else replace(trade, public=False)
    state.ledger.book_trade(trade)
    state.changes.trades.append(trade)
    if public:
        _chart(state, trade)
        tally_trade(state, trade)


def _chart(state: State, trade: Trade) -> None:
    ticker, price, candles = state.tickers.get(trade.market), trade.price, []
    volumes = trade.qty, price * trade.qty
    bought = volumes if trade.taker_side is BUY else (0, 0)
    figures = price, price, price, price, *volumes, 1, *bought
    for index, span_ms in enumerate(CANDLE_SPANS_MS):
        candle = Candle(trade.time_ms // span_ms * span_ms, *figures)
        # If the clock has been set back, the trade goes into the newest candle.
        if ticker and ticker.candles[index].start_ms >= candle.start_ms:
            candle = ticker.candles[index].joined(candle)
        candles.append(candle)
        state.changes.candles[trade.market, span_ms, candle.start_ms] = candle
    ticker = Ticker(trade.market, tuple(candles))
    state.tickers[trade.market] = state.changes.tickers[trade.market] = ticker
