"""Orders and fills, from whichever door they came."""

from hub.binance import numbers
from hub.engine.commands import CANNOT_FILL, NO_LIQUIDITY, SELF_TRADE
from hub.engine.facts.money import Trade
from hub.engine.facts.orders import BUY, FILLED, MARKET, STOP, Ending, Order, Side, Terms

NO_LIST = -1


def order_type(terms: Terms) -> str:
    """An exit that rests is a LIMIT order, with its stop-loss as its `stopPrice`."""
    if terms.kind is STOP:
        return "STOP_LOSS_LIMIT" if terms.limit_price else "STOP_LOSS"
    if terms.kind is MARKET:
        return "MARKET"
    return "LIMIT_MAKER" if terms.post_only else "LIMIT"


def price(terms: Terms) -> str:
    if terms.kind is MARKET:
        return numbers.ZERO
    return numbers.amount(terms.limit_price if terms.kind is STOP else terms.price)


def status(order: Order) -> str:
    """One whose cancel waits for legs is still open, since it may yet fill."""
    if order.status is FILLED:
        return "FILLED"
    if not order.ended:
        return "PARTIALLY_FILLED" if order.filled else "NEW"
    if order.ending is Ending.CANCELLED:
        return "CANCELED"
    if order.reason == SELF_TRADE:
        return "EXPIRED_IN_MATCH"
    return "EXPIRED" if order.ending or order.reason in (NO_LIQUIDITY, CANNOT_FILL) else "REJECTED"


def self_trade_mode(may_self_trade: bool) -> str:
    return "NONE" if may_self_trade else "EXPIRE_TAKER"


def working_ms(order: Order) -> int:
    """When it took its place in the queue, or -1 while it waits for its trigger or for funds."""
    if order.rank == order.number:
        return order.accepted_ms
    # A rank is an ID, and so tells the time at which it was given.
    return order.rank // 1000 or -1


def changed_ms(order: Order) -> int:
    filled_ms = order.last_fill.time_ms if order.last_fill else 0
    amended_ms = order.amended.time_ms if order.amended else 0
    return order.ended_ms or max(order.accepted_ms, working_ms(order), filled_ms, amended_ms)


def acknowledged(order: Order, symbol: str) -> dict[str, object]:
    return {**_names(order, symbol), "transactTime": order.accepted_ms}


def placed(order: Order, symbol: str, mode: str) -> dict[str, object]:
    figures = _figures(order, mode)
    return {**acknowledged(order, symbol), **figures, "workingTime": working_ms(order)}


def cancelled(order: Order, symbol: str, mode: str, cancel_id: str) -> dict[str, object]:
    return {
        **_names(order, symbol),
        "origClientOrderId": order.terms.order_id,
        "clientOrderId": cancel_id,
        "transactTime": order.ended_ms,
        **_figures(order, mode),
    }


def queried(order: Order, symbol: str, mode: str) -> dict[str, object]:
    return {
        **_names(order, symbol),
        **_figures(order, mode),
        "stopPrice": numbers.amount(order.terms.trigger),
        "icebergQty": numbers.ZERO,
        "time": order.accepted_ms,
        "updateTime": changed_ms(order),
        "isWorking": bool(order.rank),
        "workingTime": working_ms(order),
    }


def _names(order: Order, symbol: str) -> dict[str, object]:
    return {
        "symbol": symbol,
        "orderId": order.number,
        "orderListId": NO_LIST,
        "clientOrderId": order.terms.order_id,
    }


def _figures(order: Order, mode: str) -> dict[str, object]:
    terms = order.terms
    return {
        "price": price(terms),
        "origQty": numbers.amount(terms.qty),
        "executedQty": numbers.amount(order.filled),
        "origQuoteOrderQty": numbers.amount(terms.quote_qty),
        "cummulativeQuoteQty": numbers.value(order.notional),
        "status": status(order),
        "timeInForce": terms.time_in_force,
        "type": order_type(terms),
        "side": terms.side.name,
        **({"stopPrice": numbers.amount(terms.trigger)} if terms.trigger else {}),
        "selfTradePreventionMode": mode,
    }


def fill(trade: Trade, side: Side) -> dict[str, object]:
    return {**_charged(trade, side), "tradeId": trade.execution_id}


def own_trade(trade: Trade, side: Side, order_number: int, symbol: str) -> dict[str, object]:
    return {
        "symbol": symbol,
        "id": trade.execution_id,
        "orderId": order_number,
        "orderListId": NO_LIST,
        **_charged(trade, side),
        "quoteQty": numbers.value(trade.price * trade.qty),
        "time": trade.time_ms,
        "isBuyer": side is BUY,
        "isMaker": side is not trade.taker_side,
        "isBestMatch": True,
    }


def _charged(trade: Trade, side: Side) -> dict[str, object]:
    return {
        "price": numbers.amount(trade.price),
        "qty": numbers.amount(trade.qty),
        "commission": numbers.value(trade.party(side).fee),
        "commissionAsset": trade.fee_asset(side),
    }
