"""Streams' names, such as btcusdt@depth@100ms."""

import re
from enum import StrEnum
from typing import NamedTuple

from hub.binance.errors import ApiError, ErrorCode
from hub.binance.intervals import INTERVALS
from hub.binance.symbols import Symbols
from hub.errors import quoted

# Binance sends each change of the best prices. A maker here may publish thousands in a second.
_BOOK_TICKER_MS = 20


class Kind(StrEnum):
    DEPTH = "depth"
    TOP = "top"
    BOOK_TICKER = "bookTicker"
    TRADE = "trade"
    AGGREGATE = "aggTrade"
    KLINE = "kline"
    TICKER = "ticker"
    MINI_TICKER = "miniTicker"


class Stream(NamedTuple):
    """Those that are equal are sent the same events."""

    kind: Kind
    # None stands for every market.
    market: str | None
    pause_ms: int = 0
    depth: int = 0
    interval: str = ""
    is_paper: bool = False


_OF_ALL = re.compile(r"!(ticker|miniTicker)@arr(?:@(1000|3000)ms)?")
_DEPTH = re.compile(r"depth(5|10|20)?(?:@(100|1000)ms)?")
_SERVED = (
    "SYMBOL@depth, @depth5, @depth10, @depth20 (each with @100ms or without), @bookTicker, @trade, "
    "@aggTrade, @kline_INTERVAL, @ticker, @miniTicker, !ticker@arr and !miniTicker@arr"
)


def stream_named(name: str, symbols: Symbols, *, paper: bool) -> Stream:
    if match := _OF_ALL.fullmatch(name):
        kind = Kind(match[1])
        return Stream(kind, None, int(match[2] or 1000), is_paper=paper and kind is Kind.TICKER)
    symbol, _, rest = name.partition("@")
    if (stream := _of_one_market(rest, paper=paper)) is None:
        message = f"Stream {quoted(name)} is not served. This hub has {_SERVED}."
        raise ApiError(ErrorCode.UNSUPPORTED_OPERATION, message)
    try:
        return stream._replace(market=symbols.market(symbol))
    except ApiError as error:
        raise ApiError(error.code, f"Stream {quoted(name)}: {error.message}") from None


def _of_one_market(text: str, *, paper: bool) -> Stream | None:
    if match := _DEPTH.fullmatch(text):
        kind, depth = Kind.TOP if match[1] else Kind.DEPTH, int(match[1] or 0)
        return Stream(kind, None, int(match[2] or 1000), depth, is_paper=paper)
    if (interval := text.removeprefix("kline_")) != text:
        if interval not in INTERVALS:
            message = f"Invalid interval {quoted(interval)}: this hub takes {', '.join(INTERVALS)}."
            raise ApiError(ErrorCode.BAD_INTERVAL, message)
        return Stream(Kind.KLINE, None, 1000, interval=interval)
    return {
        "bookTicker": Stream(Kind.BOOK_TICKER, None, _BOOK_TICKER_MS, is_paper=paper),
        "trade": Stream(Kind.TRADE, None),
        "aggTrade": Stream(Kind.AGGREGATE, None),
        "ticker": Stream(Kind.TICKER, None, 1000, is_paper=paper),
        "miniTicker": Stream(Kind.MINI_TICKER, None, 1000),
    }.get(text)
