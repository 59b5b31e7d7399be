"""Trades, klines and tickers. The book's snapshot is with the streams that join up with it."""

import re
from collections.abc import Awaitable, Callable

import orjson

from hub.binance import numbers
from hub.binance.api.selection import RANGING, SELECTING, limit_of, range_of, selected
from hub.binance.errors import ErrorCode
from hub.binance.intervals import INTERVALS
from hub.binance.klines import klines
from hub.binance.params import Params, invalid
from hub.binance.routing import Call, Route, Security
from hub.binance.streams.books import TOP_DEPTH
from hub.binance.views import tickers
from hub.binance.views import trades as trade_views
from hub.engine.facts.money import Trade
from hub.engine.facts.orders import BUY, SELL
from hub.service.clock import now_ms
from hub.service.shares import current_meter, in_slices
from hub.store import ranges

_ZONE = re.compile(r"([+ -]?)([0-9]{1,2})(?::([0-5][0-9]))?")


async def recent_trades(call: Call) -> object:
    return await _trades(call, trade_views.trade)


async def aggregate_trades(call: Call) -> object:
    return await _trades(call, trade_views.aggregate)


async def _trades(call: Call, view: Callable[[Trade], object]) -> object:
    market, wanted = call.market(), range_of(call.params, "fromId")

    async def make() -> object:
        return await in_slices(view, await call.service.read(ranges.market_trades, market, wanted))

    return await call.door.answers.get((view, market, wanted), make)


async def list_klines(call: Call) -> object:
    params, market = call.params, call.market()
    params.require("interval")
    name = params.choice("interval", INTERVALS, ErrorCode.BAD_INTERVAL) or ""
    interval = INTERVALS[name].in_zone(_zone_ms(params))
    which = market, interval, limit_of(params), *params.period()

    async def make() -> object:
        found = await klines(call.service, *which)
        return await in_slices(lambda candle: tickers.kline(candle, interval), found)

    return await call.door.answers.get(("klines", which), make)


def _zone_ms(params: Params) -> int:
    """A + arrives as a space, unless the caller thought to escape it."""
    if match := _ZONE.fullmatch(params.text("timeZone") or "0"):
        minutes = (int(match[2]) * 60 + int(match[3] or 0)) * (-1 if match[1] == "-" else 1)
        if -12 * 60 <= minutes <= 14 * 60:
            return minutes * 60_000
    raise invalid("timeZone", "must be from -12:00 to +14:00, such as 8 or 05:30")


async def day_ticker(call: Call) -> object:
    kind = call.params.choice("type", ("FULL", "MINI"), ErrorCode.INVALID_TICKER_TYPE)

    async def describe(market: str) -> dict[str, object]:
        figures = tickers.figures(await call.door.days.of(market), now_ms())
        if kind == "MINI":
            return {name: figures[name] for name in tickers.MINI}
        return figures | _best(call, market)

    return await _tickers(call, kind or "FULL", describe)


async def price_ticker(call: Call) -> object:
    async def describe(market: str) -> dict[str, object]:
        return {"price": numbers.amount(call.service.markets.last_price(market))}

    return await _tickers(call, "price", describe)


async def book_ticker(call: Call) -> object:
    async def describe(market: str) -> dict[str, object]:
        return _best(call, market)

    return await _tickers(call, "book", describe)


def _best(call: Call, market: str) -> dict[str, object]:
    bids, asks = (
        call.service.markets.tradable(market, side, TOP_DEPTH, paper=call.is_paper).items()
        for side in (BUY, SELL)
    )
    return tickers.best("bid", bids) | tickers.best("ask", asks)


async def _tickers(
    call: Call, kind: str, describe: Callable[[str], Awaitable[dict[str, object]]]
) -> object:
    """One for `symbol`, and otherwise a list."""
    markets, is_one = selected(call), "symbol" in call.params

    async def make() -> object:
        found, meter = [], current_meter()
        for market in markets:
            view = {"symbol": call.door.symbols.of(market), **await describe(market)}
            found.append(orjson.Fragment(orjson.dumps(view)))
            if meter:
                await meter.pause()
        await call.service.committed()
        return found[0] if is_one else found

    return await call.door.answers.get((kind, tuple(markets), is_one, call.is_paper), make)


ROUTES = tuple(
    Route("GET", path, handler, Security.MARKET_DATA, params)
    for path, handler, params in (
        ("trades", recent_trades, ("symbol", "limit")),
        ("aggTrades", aggregate_trades, (*RANGING, "fromId")),
        ("klines", list_klines, (*RANGING, "interval", "timeZone")),
        ("ticker/24hr", day_ticker, (*SELECTING, "type")),
        ("ticker/price", price_ticker, SELECTING),
        ("ticker/bookTicker", book_ticker, SELECTING),
    )
)
