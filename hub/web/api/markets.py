"""Market data. In a path, write the symbol as BTC-USD."""

import re
from typing import Annotated, Literal

from fastapi import Query, Request, Response

from hub.engine.facts.orders import Side
from hub.errors import Code, Refusal
from hub.messages.fields import TIME_FORMS
from hub.messages.times import parse_time_ms
from hub.service.shares import in_slices
from hub.store import history
from hub.web import views
from hub.web.access import access_of
from hub.web.api.routing import api_router
from hub.web.bodies import Before, Limit
from hub.web.needs import Onlooker

router = api_router("/api/markets", "markets")

Interval = Literal["1m", "5m", "15m", "1h", "4h", "1d"]
_UNIT_MS = {"m": 60_000, "h": 3_600_000, "d": 86_400_000}
# The + of a time zone arrives as a space, unless the caller thought to escape it.
_LOST_PLUS = re.compile(r"(.{13,}) (\d\d(?::?\d\d)?)")

# What is read from the engine may not be on disk yet, so each such route waits before it answers.


@router.get("", response_model=list[views.Market])
async def list_markets(caller: Onlooker, request: Request) -> Response:
    markets = caller.service.markets

    async def make() -> list[views.Market]:
        listed = await in_slices(lambda name: views.market(markets.summary(name)), markets.names())
        await caller.service.committed()
        return listed

    return await access_of(request).answers.get("markets", make)


@router.get("/{symbol}")
async def get_market(caller: Onlooker, symbol: str) -> views.Market:
    markets = caller.service.markets
    market = views.market(markets.summary(markets.existing(symbol, caller.account)))
    await caller.service.committed()
    return market


@router.get("/{symbol}/book", response_model=views.Book)
async def get_book(caller: Onlooker, request: Request, symbol: str, depth: Limit = 50) -> Response:
    """The merged book. A paper account sees the reference books in it too."""
    markets = caller.service.markets
    name = markets.existing(symbol, caller.account)

    async def make() -> views.Book:
        sides = [
            markets.levels(name, side, depth, caller.account) for side in (Side.SELL, Side.BUY)
        ]
        asks, bids = [await in_slices(views.level, side) for side in sides]
        await caller.service.committed()
        return {"symbol": name, "asks": asks, "bids": bids}

    return await access_of(request).answers.get(("book", name, depth, caller.is_paper), make)


@router.get("/{symbol}/trades", response_model=views.Page[views.Trade])
async def list_trades(
    caller: Onlooker, request: Request, symbol: str, before: Before = None, limit: Limit = 100
) -> Response:
    name = caller.service.markets.existing(symbol, caller.account)

    async def make() -> views.Page[views.Trade]:
        trades = await caller.service.read(history.market_trades, before, limit + 1, name)
        return views.page(trades, limit, views.trade, lambda trade: trade.execution_id)

    return await access_of(request).answers.get(("trades", name, before, limit), make)


@router.get("/{symbol}/candles", response_model=list[views.Candle])
async def list_candles(
    caller: Onlooker,
    request: Request,
    symbol: str,
    interval: Interval = "1m",
    before: Annotated[str | None, Query(description=TIME_FORMS)] = None,
    limit: Limit = 200,
) -> Response:
    """Oldest first, in UTC. An interval with no trade has no candle."""
    name = caller.service.markets.existing(symbol, caller.account)
    span_ms = int(interval[:-1]) * _UNIT_MS[interval[-1]]
    which = None if before is None else _time_ms(before), limit, name, span_ms

    async def make() -> list[views.Candle]:
        return await in_slices(views.candle, await caller.service.read(history.candles, *which))

    return await access_of(request).answers.get(("candles", which), make)


def _time_ms(before: str) -> int:
    lost = _LOST_PLUS.fullmatch(before)
    try:
        return parse_time_ms(f"{lost[1]}+{lost[2]}" if lost else before)
    except ValueError as error:
        raise Refusal(Code.INVALID_FIELD, f"before {error}") from None
