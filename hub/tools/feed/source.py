"""A public exchange's books through ccxt, with the exchange's own digits.

ccxt makes floats in three places: as it parses JSON, in `safe_float`, and in `number`. Each is
replaced once the markets are loaded, and a level that still is not a Decimal is refused.
"""

import json
import re
from decimal import Decimal
from difflib import get_close_matches
from typing import Any, NamedTuple, Self

import ccxt.async_support as ccxt

from hub.engine.markets.symbols import readings
from hub.errors import HubError, quoted
from liquidity_hub_sdk import Level
from liquidity_hub_sdk.endpoint import one_line
from liquidity_hub_sdk.published import levels

_ORIGIN = re.compile(r"https?://[^/?#\s]+")


class SourceFailed(HubError):
    """No usable book this time."""


class Snapshot(NamedTuple):
    asks: list[Level]
    bids: list[Level]
    # The exchange's own time for it, if it gives one.
    time_ms: int | None


class Source:
    def __init__(self, name: str, depth: int, url: str | None = None) -> None:
        self.name = name.strip().lower()
        if self.name not in ccxt.exchanges:
            close = get_close_matches(self.name, ccxt.exchanges, n=1)
            hint = f" (did you mean {close[0]}?)" if close else ""
            raise HubError(f"ccxt knows no exchange {quoted(name)}{hint}")
        if url is not None and not _ORIGIN.match(url):
            raise HubError("--source-url must start with http://HOST or https://HOST")
        self._depth = depth
        self._exchange = getattr(ccxt, self.name)()
        if url is not None:
            _redirect(self._exchange, url.rstrip("/"))

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._exchange.close()

    async def open(self, symbols: list[str]) -> list[str]:
        """The markets that these spellings mean."""
        try:
            markets = await self._exchange.load_markets()
        except Exception as error:
            raise HubError(f"cannot list {self.name}'s markets: {_cause(error)}") from None
        keep_digits(self._exchange)
        # A derivative's quantities are contracts, not the base asset.
        spot = [symbol for symbol, market in markets.items() if market["spot"]]
        found = []
        for symbol in symbols:
            names = [name for name in dict.fromkeys(readings(symbol.strip())) if name in spot]
            if len(names) != 1:
                close = names or get_close_matches(symbol.upper(), spot, n=1)
                hint = f" (did you mean {' or '.join(close)}?)" if close else ""
                raise HubError(f"{self.name} has no spot market {quoted(symbol)}{hint}")
            found += names
        return list(dict.fromkeys(found))

    async def book(self, symbol: str) -> Snapshot:
        try:
            # With no limit, since each exchange allows only limits of its own.
            book = await self._exchange.fetch_order_book(symbol)
            asks, bids = (self._side(side, book[side]) for side in ("asks", "bids"))
        except Exception as error:
            # Given an answer that it does not expect, ccxt can raise anything.
            raise SourceFailed(_cause(error)) from None
        if asks and bids and bids[0].price > asks[0].price:
            raise SourceFailed("its best bid is above its best ask")
        return Snapshot(asks, bids, book.get("timestamp"))

    def _side(self, side: str, rows: list[list[Any]]) -> list[Level]:
        pairs = [(row[0], row[1]) for row in rows[: self._depth]]
        if not all(isinstance(number, Decimal) for pair in pairs for number in pair):
            raise ValueError(f"one of its {side} is not an exact number")
        return levels(side, pairs)


def keep_digits(exchange: Any) -> None:
    def safe_decimal(container: Any, key: object, default: object = None) -> object:
        try:
            return _exact(container[key])
        except (LookupError, TypeError, ArithmeticError):
            return default

    exchange.on_json_response = lambda text: json.loads(text, parse_float=str)
    exchange.safe_float = safe_decimal
    exchange.number = _exact


def _exact(value: object) -> Decimal:
    if not isinstance(value, str | int | Decimal):
        raise TypeError("a float has lost digits already")
    return Decimal(value)


def _redirect(exchange: Any, url: str) -> None:
    """Every request passes through `fetch`, whichever of the exchange's hosts it is for."""
    fetch = exchange.fetch

    def redirected(address: str, *arguments: object, **options: object) -> Any:
        origin = _ORIGIN.match(address)
        return fetch(url + address[origin.end() if origin else 0 :], *arguments, **options)

    exchange.fetch = redirected


def _cause(error: Exception) -> str:
    kind = f"{type(error).__name__}: " if not isinstance(error, ValueError) else ""
    return one_line(f"{kind}{error}")
