"""A market's prices: klines, the last 24 hours, and the best bid and ask."""

from hub.amounts import Amount
from hub.binance import numbers
from hub.binance.intervals import Interval
from hub.engine.facts.money import Candle
from hub.store import charts
from hub.store.charts import Window

MINI = (
    *("openPrice", "highPrice", "lowPrice", "lastPrice", "volume", "quoteVolume"),
    *("openTime", "closeTime", "firstId", "lastId", "count"),
)
_NO_TRADE = -1


def kline(candle: Candle, interval: Interval) -> list[object]:
    return [
        candle.start_ms,
        *map(numbers.amount, (candle.open, candle.high, candle.low, candle.close, candle.volume)),
        interval.after(candle.start_ms) - 1,
        numbers.value(candle.value),
        candle.trades,
        numbers.amount(candle.taker_qty),
        numbers.value(candle.taker_value),
        "0",
    ]


def figures(window: Window | None, now_ms: int) -> dict[str, object]:
    """Of a market that has never traded, all are zero."""
    window = window or Window(charts.flat(charts.day_start_ms(now_ms), 0), None, None, None, 0)
    day = window.candle
    return {
        "priceChange": numbers.amount(day.close - day.open),
        "priceChangePercent": _percent(day.close - day.open, day.open),
        "weightedAvgPrice": numbers.average(day.value, day.volume),
        "prevClosePrice": numbers.amount(window.previous_close),
        "lastPrice": numbers.amount(day.close),
        "lastQty": numbers.amount(window.last_qty),
        "openPrice": numbers.amount(day.open),
        "highPrice": numbers.amount(day.high),
        "lowPrice": numbers.amount(day.low),
        "volume": numbers.amount(day.volume),
        "quoteVolume": numbers.value(day.value),
        "openTime": day.start_ms,
        "closeTime": now_ms,
        "firstId": window.first_id or _NO_TRADE,
        "lastId": window.last_id or _NO_TRADE,
        "count": day.trades,
    }


def best(side: str, levels: list[tuple[Amount, Amount]]) -> dict[str, object]:
    price, qty = levels[0] if levels else (0, 0)
    return {f"{side}Price": numbers.amount(price), f"{side}Qty": numbers.amount(qty)}


def _percent(change: Amount, of: Amount) -> str:
    """To three places, with a half rounded away from zero."""
    thousandths = (abs(change) * 200_000 + of) // (2 * of) if of else 0
    sign = "-" if change < 0 and thousandths else ""
    return f"{sign}{thousandths // 1000}.{thousandths % 1000:03}"
