"""Cancels. Each is answered once its order has ended, so that what it says has filled is final."""

from typing import NamedTuple, Self

from sqlalchemy import Connection

from hub.binance.errors import ApiError, ErrorCode
from hub.binance.routing import Call
from hub.binance.trading.finding import Named, find
from hub.binance.trading.outcome import check_still_wanted, under_way, until_ended
from hub.binance.trading.terms import new_id
from hub.binance.views import orders as views
from hub.engine.commands import AskOrder, FindOpenOrders, cancelled_by
from hub.engine.facts.orders import Order, Status, Update
from hub.limits import LISTED_ORDERS
from hub.service.shares import Meter, in_slices, take_turn
from hub.store import history

_RESTRICTIONS = {"ONLY_NEW": Status.NEW, "ONLY_PARTIALLY_FILLED": Status.PARTLY_FILLED}


class Cancel(NamedTuple):
    named: Named
    only_if: Status | None
    # The answer repeats it, and nothing keeps it.
    cancel_id: str

    @classmethod
    def read(cls, call: Call, number_name: str, id_name: str, cancel_id_name: str) -> Self:
        named, params = Named.read(call, number_name, id_name), call.params
        code = ErrorCode.INVALID_CANCEL_RESTRICTIONS
        only_if = _RESTRICTIONS.get(params.choice("cancelRestrictions", _RESTRICTIONS, code) or "")
        return cls(named, only_if, params.identifier(cancel_id_name) or new_id())


async def cancel(call: Call, asked: Cancel) -> dict[str, object]:
    """Of several requests for one order only one succeeds, so only one can replace it."""
    service = call.service
    if (order := await service.read(find, asked.named)) is None:
        await call.catch_up()
        order = await service.read(find, asked.named)
    if order is None or order.ended:
        raise _unknown_order()
    with under_way():
        async with call.door.cancel_line(order.number):
            await check_still_wanted(call)
            if is_first := service.accounts.is_order_active(order.number):
                await _ask_to_cancel(call, order, asked.only_if)
        await until_ended(call, [order.number])
        order = await service.read(find, asked.named)
    if order is None or order.status is not Status.CANCELLED or not is_first:
        raise _unknown_order()
    symbol = call.door.symbols.of(order.terms.market)
    return views.cancelled(order, symbol, call.self_trade_mode, asked.cancel_id)


async def _ask_to_cancel(call: Call, order: Order, only_if: Status | None) -> None:
    request = AskOrder(
        call.account, order.terms.order_id, True, cancelled_by(call.account), only_if=only_if
    )
    update = await call.service.ask(request)
    assert isinstance(update, Update)
    if update.open and not update.cancel_pending:
        message = "Order was not canceled due to cancel restrictions."
        raise ApiError(ErrorCode.CANCEL_REJECTED, message)


async def cancel_all(call: Call, market: str) -> list[dict[str, object]]:
    """All are cancelled, though only the oldest `LISTED_ORDERS` are in the answer."""
    service, account = call.service, call.account
    await check_still_wanted(call)
    call.door.stop_replacements(account, market)
    with under_way():
        keys = await service.ask(FindOpenOrders(account, market))
        assert isinstance(keys, list)
        numbers = {
            update.number async for update in service.cancel_each(keys, cancelled_by(call.account))
        }
        # Also those that were cancelled before, since they too may yet fill.
        ending = await service.read(_ending, account, market)
        if not (numbers or ending):
            raise _unknown_order()
        await until_ended(call, ending)
        listing = _listed(call, market, sorted(numbers.union(ending))[:LISTED_ORDERS])
        return await Meter(call.door.admission.shares).run(listing)


def _ending(connection: Connection, account: str, market: str) -> list[int]:
    found = history.orders(
        connection, None, LISTED_ORDERS, owner=account, market=market, only_open=True
    )
    return [order.number for order in found if order.ending]


async def _listed(call: Call, market: str, numbers: list[int]) -> list[dict[str, object]]:
    await take_turn(call.account)
    orders = await call.service.read(history.orders_numbered, numbers)
    symbol, mode, cancel_id = call.door.symbols.of(market), call.self_trade_mode, new_id()
    cancelled = (order for order in orders if order.status is Status.CANCELLED)
    return await in_slices(lambda order: views.cancelled(order, symbol, mode, cancel_id), cancelled)


def _unknown_order() -> ApiError:
    return ApiError(ErrorCode.CANCEL_REJECTED, "Unknown order sent.")
