"""Each asset's price, and the latest trades. Worked out once a second, however many people look."""

import asyncio
from collections.abc import Callable
from time import monotonic

import orjson
from sqlalchemy import Connection

from hub.amounts import Amount
from hub.config import Config
from hub.engine.facts.money import Trade
from hub.engine.facts.orders import assets
from hub.limits import PORTAL_ASSETS
from hub.service.clock import now_ms
from hub.service.queries.markets import MarketQueries
from hub.service.service import Service
from hub.store import history
from hub.web import views

_FRESH_SECONDS = 1
_RECENT_TRADES = 8
_MINUTE_MS = 60_000
_DAY_MS = 86_400_000


def ranked(markets: MarketQueries, config: Config) -> list[str]:
    """Every market: the home currency's first, then as the config lists them, then those in use."""
    home = f"/{config.portal.home_currency}"
    places = {name: place for place, name in enumerate(config.markets)}
    return sorted(
        markets.names(),
        key=lambda name: (
            not name.endswith(home),
            places.get(name, len(places)),
            not markets.has_traded(name),
            name,
        ),
    )


class Prices:
    def __init__(self, service: Service, config: Callable[[], Config]) -> None:
        self._service = service
        self._config = config
        self._lock = asyncio.Lock()
        self._json = b""
        self._stale_at = 0.0

    async def json(self) -> bytes:
        async with self._lock:
            if monotonic() >= self._stale_at:
                self._json = orjson.dumps(await self._gather())
                self._stale_at = monotonic() + _FRESH_SECONDS
        return self._json

    async def _gather(self) -> dict[str, object]:
        service, by_asset = self._service, dict[str, str]()
        for name in ranked(service.markets, self._config()):
            by_asset.setdefault(assets(name)[0], name)
        names = list(by_asset.values())[:PORTAL_ASSETS]
        markets = [views.market(service.markets.summary(name)) for name in names]
        traded = [name for name in names if service.markets.has_traded(name)]
        await service.committed()
        day_ago, trades = await service.read(_past, traded, now_ms())
        return {
            "markets": [
                {**market, "priceDayAgo": views.optional(day_ago.get(market["symbol"]))}
                for market in markets
            ],
            "trades": [views.trade(trade) for trade in trades],
        }


def _past(
    connection: Connection, names: list[str], time_ms: int
) -> tuple[dict[str, Amount], list[Trade]]:
    day_ago, trades = {}, []
    for name in names:
        for candle in history.candles(connection, time_ms - _DAY_MS, 1, name, _MINUTE_MS):
            day_ago[name] = candle.close
        trades += history.market_trades(connection, None, _RECENT_TRADES, name)
    return day_ago, sorted(trades, key=lambda trade: -trade.execution_id)[:_RECENT_TRADES]
