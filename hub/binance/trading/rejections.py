"""Why the engine would not take an order, in the words that Binance's clients match on."""

import re

from hub.binance.errors import ApiError, ErrorCode
from hub.engine.commands import WOULD_TAKE, WOULD_TRIGGER
from hub.errors import Code, Refusal

_BY_CODE = {
    Code.INSUFFICIENT_FUNDS: "Account has insufficient balance for requested action.",
    Code.DUPLICATE_ORDER: "Duplicate order sent.",
}
# While one of these holds, no order of the account's is taken in the market.
CLOSED = {
    "the market is halted": "Market is closed.",
    "the account is suspended": "This action is disabled on this account.",
}
_BY_REASON = {
    **CLOSED,
    WOULD_TAKE: "Order would immediately match and take.",
    WOULD_TRIGGER: "Order would trigger immediately.",
}
_FILTERS = {
    "PRICE_FILTER": re.compile(r"\w+ is not a multiple of the market's tick"),
    "LOT_SIZE": re.compile(r"(orderQty|(what )?quoteOrderQty) "),
    "PERCENT_PRICE": re.compile(r"price is outside the market's price band"),
}
_TOO_MANY = re.compile(r"limit reached: \d+ open orders")


def filter_failure(reason: str | None) -> ApiError | None:
    """If that is a rule of the market's, which no balance or book changes."""
    for name, pattern in _FILTERS.items():
        if reason and pattern.match(reason):
            return _filter_error(name, reason)
    return None


def rejection(refusal: Refusal) -> ApiError:
    """The hub's own words go with it, as `reason`."""
    reason = refusal.reason
    if refusal.code is Code.UNKNOWN_MARKET:
        return ApiError(ErrorCode.BAD_SYMBOL, "Invalid symbol.")
    if _TOO_MANY.match(reason):
        return _filter_error("EXCHANGE_MAX_NUM_ORDERS", reason)
    message = _BY_CODE.get(refusal.code) or _BY_REASON.get(reason) or f"Order rejected: {reason}."
    return filter_failure(reason) or ApiError(ErrorCode.NEW_ORDER_REJECTED, message, reason=reason)


def _filter_error(name: str, reason: str) -> ApiError:
    return ApiError(ErrorCode.FILTER_FAILURE, f"Filter failure: {name}", reason=reason)
