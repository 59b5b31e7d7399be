"""Klines, which unlike the hub's candles have no gaps: one with no trade is flat."""

from collections.abc import AsyncIterator

from msgspec.structs import replace

from hub.amounts import Amount
from hub.binance.intervals import Interval
from hub.binance.params import invalid
from hub.engine.facts.money import Candle, Trade
from hub.engine.facts.orders import BUY
from hub.limits import KLINE_PAGE, KLINE_PARTS
from hub.service.clock import now_ms
from hub.service.service import Service
from hub.service.shares import take_next_turn
from hub.store import charts, ranges
from hub.store.ranges import Range


async def klines(
    service: Service,
    market: str,
    interval: Interval,
    limit: int,
    start_ms: int | None = None,
    end_ms: int | None = None,
) -> list[Candle]:
    """Oldest first: the first that begin from `start_ms`, or else the last that do by `end_ms`."""
    opened_ms = await _first_trade_ms(service, market, interval)
    if opened_ms is None:
        return []
    first = interval.number(opened_ms)
    last = interval.number(now_ms() if end_ms is None else min(end_ms, now_ms()))
    if start_ms is None:
        first = max(first, last - limit + 1)
    else:
        first = max(first, interval.number(start_ms - 1) + 1)
        last = min(last, first + limit - 1)
    if first > last:
        return []
    from_ms, stop_ms = interval.start(first), interval.start(last + 1)
    traded: dict[int, Candle] = {}
    count = 0
    async for page in _parts(service, market, interval.stored_ms, from_ms, stop_ms):
        if (count := count + len(page)) > KLINE_PARTS:
            cause = f"is too large: these klines take more than {KLINE_PARTS} trades or candles"
            raise invalid("limit", cause)
        for part in page:
            number = interval.number(part.start_ms)
            traded[number] = traded[number].joined(part) if number in traded else part
        await take_next_turn()
    price = None if first in traded else await _price_before(service, market, interval, from_ms)
    found: list[Candle] = []
    for number in range(first, last + 1):
        if candle := traded.get(number):
            found.append(replace(candle, start_ms=interval.start(number)))
            price = candle.close
        elif price is not None:
            found.append(charts.flat(interval.start(number), price))
    return found


async def _first_trade_ms(service: Service, market: str, interval: Interval) -> int | None:
    if interval.stored_ms:
        return await service.read(charts.first_minute_ms, market)
    trades = await service.read(ranges.market_trades, market, Range(1, from_id=0))
    return trades[0].time_ms if trades else None


async def _price_before(
    service: Service, market: str, interval: Interval, time_ms: int
) -> Amount | None:
    if interval.stored_ms:
        return await service.read(charts.close_before, market, time_ms)
    trades = await service.read(ranges.market_trades, market, Range(1, end_ms=time_ms - 1))
    return trades[0].price if trades else None


async def _parts(
    service: Service, market: str, span_ms: int | None, from_ms: int, stop_ms: int
) -> AsyncIterator[list[Candle]]:
    """In pages: the stored candles of that span, or with none, a candle for each trade."""
    if span_ms is not None:
        step_ms = KLINE_PAGE * span_ms
        for at_ms in range(from_ms, stop_ms, step_ms):
            until_ms = min(at_ms + step_ms, stop_ms)
            yield await service.read(charts.candles, market, span_ms, at_ms, until_ms)
        return
    wanted = Range(KLINE_PAGE, start_ms=from_ms, end_ms=stop_ms - 1)
    while True:
        trades = await service.read(ranges.market_trades, market, wanted)
        yield list(map(_candle_of, trades))
        if len(trades) < KLINE_PAGE:
            return
        wanted = wanted._replace(from_id=trades[-1].execution_id + 1)


def _candle_of(trade: Trade) -> Candle:
    price, qty, value = trade.price, trade.qty, trade.price * trade.qty
    bought = (qty, value) if trade.taker_side is BUY else (0, 0)
    return Candle(trade.time_ms, price, price, price, price, qty, value, 1, *bought)
