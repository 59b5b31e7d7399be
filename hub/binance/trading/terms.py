"""From a new order's parameters to the engine's terms."""

import secrets
from typing import NamedTuple

from hub.binance.errors import ApiError, ErrorCode
from hub.binance.params import Params
from hub.binance.routing import Call
from hub.binance.views.markets import ORDER_TYPES
from hub.engine.facts.orders import LIMIT, MARKET, SELL, STOP, Side, Terms

ORDER_PARAMS = (
    *("symbol", "side", "type", "timeInForce", "quantity", "quoteOrderQty", "price", "stopPrice"),
    *("newClientOrderId", "newOrderRespType", "selfTradePreventionMode"),
)

_TERMS = ("timeInForce", "quantity", "quoteOrderQty", "price", "stopPrice")
_NEEDS = {
    "LIMIT": ("timeInForce", "quantity", "price"),
    "LIMIT_MAKER": ("quantity", "price"),
    "MARKET": ("quantity",),
    "STOP_LOSS": ("quantity", "stopPrice"),
    "STOP_LOSS_LIMIT": ("timeInForce", "quantity", "price", "stopPrice"),
}
# The hub's stops fire only as the price moves against the order, and these do the opposite.
_TAKE_PROFITS = {
    "TAKE_PROFIT": "Take profit orders are not supported for this symbol.",
    "TAKE_PROFIT_LIMIT": "Take profit limit orders are not supported for this symbol.",
}


class NewOrder(NamedTuple):
    terms: Terms
    # ACK, RESULT or FULL.
    answer: str


def new_id() -> str:
    return secrets.token_hex(11)


def read_order(call: Call) -> NewOrder:
    params, market = call.params, call.market()
    params.require("side", "type")
    side = Side[params.choice("side", Side.__members__, ErrorCode.INVALID_SIDE) or ""]
    kind = _read_type(params, side)
    in_force = params.choice("timeInForce", ("GTC", "IOC", "FOK"), ErrorCode.INVALID_TIF)
    params.choice("selfTradePreventionMode", (call.self_trade_mode,))
    _check_no_alias(call, market)
    price, trigger = params.amount("price"), params.amount("stopPrice")
    terms = Terms(
        owner=call.account,
        order_id=params.identifier("newClientOrderId") or new_id(),
        market=market,
        side=side,
        kind=STOP if trigger else LIMIT if price else MARKET,
        qty=params.amount("quantity") or 0,
        quote_qty=params.amount("quoteOrderQty") or 0,
        price=trigger or price,
        limit_price=price if trigger else None,
        immediate=in_force in ("IOC", "FOK"),
        fill_or_kill=in_force == "FOK",
        post_only=kind == "LIMIT_MAKER",
    )
    usual = "FULL" if kind in ("LIMIT", "MARKET") else "ACK"
    return NewOrder(terms, params.choice("newOrderRespType", ("ACK", "RESULT", "FULL")) or usual)


def _read_type(params: Params, side: Side) -> str:
    """And checks that the order has the terms of its type, and no others."""
    if message := _TAKE_PROFITS.get(params.required("type")):
        raise ApiError(ErrorCode.NEW_ORDER_REJECTED, message)
    kind = params.choice("type", ORDER_TYPES, ErrorCode.INVALID_ORDER_TYPE) or ""
    needs = _NEEDS[kind]
    if kind == "MARKET":
        params.require_either("quantity", "quoteOrderQty")
        needs = needs if "quantity" in params else ("quoteOrderQty",)
    params.require(*needs)
    params.forbid(*(name for name in _TERMS if name not in needs))
    if "quoteOrderQty" in params and side is SELL:
        message = "quoteOrderQty is served only for buys: give a market sell its quantity."
        raise ApiError(ErrorCode.UNKNOWN_ORDER_COMPOSITION, message)
    return kind


def _check_no_alias(call: Call, market: str) -> None:
    """The engine reads a partner's aliases first, and would trade in another market."""
    if (meant := call.service.markets.name(market, call.account)) != market:
        symbol = call.door.symbols.of(meant)
        message = f"For this partner {market} is an alias of {meant}: write {symbol}."
        raise ApiError(ErrorCode.BAD_SYMBOL, message)
