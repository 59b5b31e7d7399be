"""Cancel and replace. The new order is sent only once the old one can fill no more."""

from collections.abc import Awaitable
from http import HTTPStatus

from hub.binance.errors import ApiError, ErrorCode, as_api_error
from hub.binance.routing import Call
from hub.binance.trading.cancelling import Cancel, cancel
from hub.binance.trading.placing import check_filters, place
from hub.binance.trading.rejections import CLOSED, rejection
from hub.binance.trading.terms import NewOrder
from hub.errors import Code, Refusal, quoted
from hub.store import history


async def replace(call: Call, old: Cancel, new: NewOrder, *, allow_failure: bool) -> object:
    stopped = call.door.stop_signal(call.account, new.terms.market)
    if (objection := (await check_filters(call, new.terms)).objection) in CLOSED:
        raise rejection(Refusal(Code.ORDER_REJECTED, objection))
    await _check_id_is_free(call, new.terms.order_id)
    try:
        cancelled: dict[str, object] | ApiError = await cancel(call, old)
    except ApiError as error:
        # After any other failure the old order may still be working.
        if error.code is not ErrorCode.CANCEL_REJECTED:
            raise
        cancelled = error
    is_attempted = allow_failure or not isinstance(cancelled, ApiError)
    placed = await _outcome(place(call, new, stopped)) if is_attempted else None
    results = _result(cancelled), _result(placed)
    data = {
        "cancelResult": results[0],
        "newOrderResult": results[1],
        "cancelResponse": _body(cancelled),
        "newOrderResponse": _body(placed),
    }
    if results == ("SUCCESS", "SUCCESS"):
        return data
    if "SUCCESS" in results:
        message = "Order cancel-replace partially failed."
        raise ApiError(ErrorCode.REPLACE_PARTLY_FAILED, message, HTTPStatus.CONFLICT, data=data)
    raise ApiError(ErrorCode.REPLACE_FAILED, "Order cancel-replace failed.", data=data)


async def _check_id_is_free(call: Call, order_id: str) -> None:
    """Binance frees an ID when its order ends, so a bot may count on the old order's."""
    if await call.service.read(history.orders, None, 1, owner=call.account, order_id=order_id):
        reason = f"the ID {quoted(order_id)} has been used, and the old order was left as it is"
        raise rejection(Refusal(Code.DUPLICATE_ORDER, reason))


async def _outcome(placing: Awaitable[dict[str, object]]) -> dict[str, object] | ApiError:
    try:
        return await placing
    except (ApiError, Refusal) as failure:
        if (error := as_api_error(failure)).code is ErrorCode.TIMEOUT:
            raise
        return error


def _result(outcome: object) -> str:
    if outcome is None:
        return "NOT_ATTEMPTED"
    return "FAILURE" if isinstance(outcome, ApiError) else "SUCCESS"


def _body(outcome: object) -> object:
    return outcome.body() if isinstance(outcome, ApiError) else outcome
