"""Market data. In a path, write the symbol as BTC-USD."""

from typing import Annotated, Literal

from fastapi import Query

from hub.engine.model import Side
from hub.store import history
from hub.web import views
from hub.web.access import Onlooker
from hub.web.api.routing import api_router
from hub.web.bodies import Before, Limit

router = api_router("/api/markets", "markets")

Interval = Literal["1m", "5m", "15m", "1h", "4h", "1d"]
_UNIT_MS = {"m": 60_000, "h": 3_600_000, "d": 86_400_000}

# What is read from the engine may not be on disk yet, so each such route waits before it answers.


@router.get("")
async def list_markets(caller: Onlooker) -> list[views.Market]:
    engine = caller.service.engine
    markets = [views.market(engine, name) for name in engine.listings.names()]
    await caller.service.committed()
    return markets


@router.get("/{symbol}")
async def get_market(caller: Onlooker, symbol: str) -> views.Market:
    engine = caller.service.engine
    market = views.market(engine, engine.listings.existing(symbol))
    await caller.service.committed()
    return market


@router.get("/{symbol}/book")
async def get_book(caller: Onlooker, symbol: str, depth: Limit = 50) -> views.Book:
    """The merged book. A paper account sees the reference books in it too."""
    engine = caller.service.engine
    name = engine.listings.existing(symbol)
    asks, bids = caller.levels(name, Side.SELL, depth), caller.levels(name, Side.BUY, depth)
    await caller.service.committed()
    return {"symbol": name, "asks": views.levels(asks), "bids": views.levels(bids)}


@router.get("/{symbol}/trades")
async def list_trades(
    caller: Onlooker, symbol: str, before: Before = None, limit: Limit = 100
) -> views.Page[views.Trade]:
    name = caller.service.engine.listings.existing(symbol)
    trades = await caller.service.read(history.market_trades, before, limit + 1, name)
    return views.page(trades, limit, views.trade, lambda trade: trade.execution_id)


@router.get("/{symbol}/candles")
async def list_candles(
    caller: Onlooker,
    symbol: str,
    interval: Interval = "1m",
    before: Annotated[int | None, Query(ge=0, le=10**14, description="Unix ms.")] = None,
    limit: Limit = 200,
) -> list[views.Candle]:
    """Oldest first, in UTC. An interval with no trade has no candle."""
    name = caller.service.engine.listings.existing(symbol)
    span_ms = int(interval[:-1]) * _UNIT_MS[interval[-1]]
    candles = await caller.service.read(history.candles, before, limit, name, span_ms)
    return [views.candle(candle) for candle in candles]
