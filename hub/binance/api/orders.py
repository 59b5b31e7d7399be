"""Placing, testing, cancelling and replacing orders."""

from hub.auth import Scope
from hub.binance import numbers
from hub.binance.routing import Call, Route, Security
from hub.binance.trading.cancelling import Cancel, cancel, cancel_all
from hub.binance.trading.placing import check_filters, place
from hub.binance.trading.replacing import replace
from hub.binance.trading.terms import ORDER_PARAMS, NewOrder, read_order

_CANCELLED = ("orderId", "origClientOrderId", "newClientOrderId")
_REPLACED = ("cancelOrderId", "cancelOrigClientOrderId", "cancelNewClientOrderId")
_REPLACING = ("cancelReplaceMode", "cancelRestrictions", "orderRateLimitExceededMode")


async def _new_order(call: Call) -> NewOrder:
    new = read_order(call)
    await call.door.admission.check_may_order(call.account)
    return new


async def place_order(call: Call) -> object:
    return await place(call, await _new_order(call))


async def try_order(call: Call) -> object:
    with_rates = call.params.flag("computeCommissionRates")
    fees = (await check_filters(call, (await _new_order(call)).terms)).fees
    if not with_rates:
        return {}
    nothing = {"maker": numbers.ZERO, "taker": numbers.ZERO}
    return {
        "standardCommissionForOrder": {
            "maker": numbers.amount(fees.maker),
            "taker": numbers.amount(fees.taker),
        },
        "specialCommissionForOrder": nothing,
        "taxCommissionForOrder": nothing,
        "discount": {
            "enabledForAccount": False,
            "enabledForSymbol": False,
            "discountAsset": None,
            "discount": numbers.ZERO,
        },
    }


async def cancel_order(call: Call) -> object:
    return await cancel(call, Cancel.read(call, *_CANCELLED))


async def cancel_open_orders(call: Call) -> object:
    return await cancel_all(call, call.market(or_delisted=True))


async def replace_order(call: Call) -> object:
    params = call.params
    params.require("cancelReplaceMode")
    mode = params.choice("cancelReplaceMode", ("STOP_ON_FAILURE", "ALLOW_FAILURE"))
    params.choice("orderRateLimitExceededMode", ("DO_NOTHING",))
    old, new = Cancel.read(call, *_REPLACED), await _new_order(call)
    return await replace(call, old, new, allow_failure=mode == "ALLOW_FAILURE")


ROUTES = tuple(
    Route(method, path, handler, Security.SIGNED, params, (Scope.TRADE,))
    for method, path, handler, params in (
        ("POST", "order", place_order, ORDER_PARAMS),
        ("POST", "order/test", try_order, (*ORDER_PARAMS, "computeCommissionRates")),
        ("POST", "order/cancelReplace", replace_order, (*ORDER_PARAMS, *_REPLACED, *_REPLACING)),
        ("DELETE", "order", cancel_order, ("symbol", *_CANCELLED, "cancelRestrictions")),
        ("DELETE", "openOrders", cancel_open_orders, ("symbol",)),
    )
)
