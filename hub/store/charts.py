"""A market's candles over a stretch of time, and its last 24 hours."""

from functools import reduce
from typing import NamedTuple

from msgspec.structs import replace
from sqlalchemy import ColumnElement, Connection, select

from hub.amounts import Amount
from hub.engine.facts.money import CANDLE_SPANS_MS, DAY_MS, Candle
from hub.store import schema
from hub.store.ranges import Range, market_trades
from hub.store.tables import records

MINUTE_MS, HOUR_MS, _ = CANDLE_SPANS_MS

_table = schema.candles.c


class Window(NamedTuple):
    # With no trade it is flat, at the last price.
    candle: Candle
    # None if the market had not traded before it.
    previous_close: Amount | None
    # Of its trades; None if it has none.
    first_id: int | None
    last_id: int | None
    # Of the market's last trade, however long ago.
    last_qty: Amount


def flat(start_ms: int, price: Amount) -> Candle:
    return Candle(start_ms, price, price, price, price, 0)


def candles(
    connection: Connection, market: str, span_ms: int, start_ms: int, stop_ms: int
) -> list[Candle]:
    """The stored ones that begin from `start_ms` and before `stop_ms`, oldest first."""
    times = _table.start_ms >= start_ms, _table.start_ms < stop_ms
    query = select(_table.body).where(_table.market == market, _table.span_ms == span_ms, *times)
    return sorted(records(connection, query, Candle), key=lambda candle: candle.start_ms)


def first_minute_ms(connection: Connection, market: str) -> int | None:
    """None if the market has never traded."""
    first = _one_minute(connection, market, _table.start_ms.asc())
    return first.start_ms if first else None


def close_before(connection: Connection, market: str, time_ms: int) -> Amount | None:
    """The last price before a whole minute."""
    last = _one_minute(connection, market, _table.start_ms.desc(), _table.start_ms < time_ms)
    return last.close if last else None


def _one_minute(
    connection: Connection, market: str, order: ColumnElement[int], *filters: ColumnElement[bool]
) -> Candle | None:
    query = select(_table.body).where(_table.market == market, _table.span_ms == MINUTE_MS)
    found = records(connection, query.where(*filters).order_by(order).limit(1), Candle)
    return found[0] if found else None


def day_start_ms(now_ms: int) -> int:
    return (now_ms - DAY_MS) // MINUTE_MS * MINUTE_MS


def last_day(connection: Connection, market: str, now_ms: int) -> Window | None:
    """Since the start of the minute that was 24 hours ago. None if the market has never traded."""
    latest = market_trades(connection, market, Range(1))
    if not latest:
        return None
    last, start_ms = latest[0], day_start_ms(now_ms)
    hour_ms = -(-start_ms // HOUR_MS) * HOUR_MS
    parts = [
        *candles(connection, market, MINUTE_MS, start_ms, hour_ms),
        # Later than now too, in case the clock has been set back.
        *candles(connection, market, HOUR_MS, hour_ms, now_ms + DAY_MS),
    ]
    if not parts:
        return Window(flat(start_ms, last.price), last.price, None, None, last.qty)
    first = market_trades(connection, market, Range(1, start_ms=start_ms)) or latest
    return Window(
        candle=replace(reduce(Candle.joined, parts), start_ms=start_ms),
        previous_close=close_before(connection, market, start_ms),
        first_id=first[0].execution_id,
        last_id=last.execution_id,
        last_qty=last.qty,
    )
