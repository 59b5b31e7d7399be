"""Each asset's price, and the latest trades. Worked out once a second, however many people look."""

import asyncio
from collections.abc import Callable, Mapping
from itertools import islice
from time import monotonic
from typing import TypeAlias

import orjson
from sqlalchemy import Connection

from hub.amounts import format_amount, format_value
from hub.config import Config
from hub.engine.facts.money import Trade
from hub.engine.facts.orders import assets
from hub.limits import PORTAL_ASSETS
from hub.service.day_figures import DayFigures
from hub.service.queries.markets import MarketQueries
from hub.service.service import Service
from hub.store import history
from hub.store.charts import Window
from hub.web import views

_FRESH_SECONDS = 1
_RECENT_TRADES = 8

# A market's last price, and its last 24 hours.
Day: TypeAlias = dict[str, str | None]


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
        self._days = DayFigures(service)
        self._lock = asyncio.Lock()
        self._json = b""
        self._stale_at = 0.0

    async def json(self) -> bytes:
        async with self._lock:
            if monotonic() >= self._stale_at:
                self._json = orjson.dumps(await self._gather())
                self._stale_at = monotonic() + _FRESH_SECONDS
        return self._json

    async def day(self, market: str) -> Day:
        return _day(await self._days.of(market))

    async def _gather(self) -> dict[str, object]:
        service, config, by_asset = self._service, self._config(), dict[str, str]()
        every = ranked(service.markets, config)
        for name in every:
            by_asset.setdefault(assets(name)[0], name)
        names = list(by_asset.values())[:PORTAL_ASSETS]
        markets = [views.market(service.markets.summary(name)) for name in names]
        traded = list(islice(filter(service.markets.has_traded, every), PORTAL_ASSETS))
        home = config.portal.home_currency
        quotes = {assets(name)[1] for name in traded} - {home}
        rates = {quote: service.markets.rate(quote, home) for quote in quotes}
        await service.committed()
        return {
            "markets": [{**market, **await self.day(market["symbol"])} for market in markets],
            "trades": [
                {**views.trade(trade), "inHomeCurrency": _converted(trade, home, rates)}
                for trade in await service.read(_latest_trades, traded)
            ],
        }


def _day(window: Window | None) -> Day:
    if window is None:
        prices = {"lastPrice": None, "priceDayAgo": None, "high": None, "low": None}
        return {**prices, "volume": "0", "quoteVolume": "0"}
    candle = window.candle
    return {
        "lastPrice": format_amount(candle.close),
        "priceDayAgo": format_amount(window.previous_close or candle.open),
        "high": format_amount(candle.high),
        "low": format_amount(candle.low),
        "volume": format_amount(candle.volume),
        "quoteVolume": format_value(candle.value),
    }


def _converted(
    trade: Trade, home: str, rates: Mapping[str, tuple[int, int] | None]
) -> dict[str, str] | None:
    """None if it is in the home currency already, or no mark leads there."""
    if (rate := rates.get(assets(trade.market)[1])) is None:
        return None
    price = trade.price * rate[0] // rate[1]
    total = format_value(price * trade.qty)
    return {"currency": home, "price": format_amount(price), "total": total}


def _latest_trades(connection: Connection, names: list[str]) -> list[Trade]:
    trades = [
        trade
        for name in names
        for trade in history.market_trades(connection, None, _RECENT_TRADES, name)
    ]
    return sorted(trades, key=lambda trade: -trade.execution_id)[:_RECENT_TRADES]
