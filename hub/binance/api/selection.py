"""Which markets a request is about, and which part of their history."""

from hub.binance.errors import ApiError, ErrorCode
from hub.binance.params import Params
from hub.binance.routing import Call
from hub.binance.views import markets as views
from hub.store.ranges import Range

SELECTING = ("symbol", "symbols", "symbolStatus")
RANGING = ("symbol", "startTime", "endTime", "limit")

_USUAL_LIMIT, _LARGEST_LIMIT = 500, 1_000


def selected(call: Call) -> list[str]:
    """That of `symbol`, those of `symbols`, or all."""
    params, symbols = call.params, call.door.symbols
    params.forbid_together("symbol", "symbols")
    if "symbol" in params:
        names = [call.market()]
    elif asked := params.names("symbols"):
        names = list(map(symbols.market, asked))
        if len(set(names)) < len(names):
            message = "Symbol is present multiple times in the list."
            raise ApiError(ErrorCode.DUPLICATE_SYMBOLS, message)
    else:
        names = symbols.markets()
    if status := params.choice("symbolStatus", views.STATUSES, ErrorCode.INVALID_SYMBOL_STATUS):
        names = [name for name in names if views.status(call.service.markets.rules(name)) == status]
        if "symbol" in params and not names:
            message = "The symbol's status does not match the requested symbolStatus."
            raise ApiError(ErrorCode.WRONG_SYMBOL_STATUS, message)
    return names


def limit_of(params: Params) -> int:
    return params.limit(_USUAL_LIMIT, _LARGEST_LIMIT)


def range_of(params: Params, from_name: str) -> Range:
    return Range(limit_of(params), params.whole(from_name), *params.period())
