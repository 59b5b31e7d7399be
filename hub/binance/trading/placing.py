"""A new order, from its terms to its answer."""

from asyncio import Event

from sqlalchemy import Connection

from hub.binance.errors import status_unknown
from hub.binance.routing import Call
from hub.binance.trading.outcome import check_still_wanted, under_way, until_ended
from hub.binance.trading.rejections import filter_failure, rejection
from hub.binance.trading.terms import NewOrder
from hub.binance.views import orders as views
from hub.engine.answers import Preview
from hub.engine.commands import PlaceOrder, PreviewOrder
from hub.engine.facts.money import Trade
from hub.engine.facts.orders import STOP, Order, Terms
from hub.errors import Code, Refusal
from hub.store import history


async def check_filters(call: Call, terms: Terms) -> Preview:
    """As Binance checks an order before it looks at balances or books. Nothing changes."""
    answer = await call.service.submit(PreviewOrder(terms))
    if isinstance(answer, Refusal):
        raise answer if answer.code is Code.SERVER_ERROR else rejection(answer)
    assert isinstance(answer, Preview)
    if failure := filter_failure(answer.objection):
        raise failure
    return answer


async def place(call: Call, new: NewOrder, stopped: Event | None = None) -> dict[str, object]:
    service, terms = call.service, new.terms
    await check_still_wanted(call)
    if stopped and stopped.is_set():
        raise rejection(Refusal(Code.ORDER_REJECTED, "all orders were cancelled meanwhile"))
    command = PlaceOrder(
        terms, opens_market=False, refuse=True, is_new=True, must_wait=True, keeps_miss=True
    )
    with under_way():
        if isinstance(answer := await service.submit(command), Refusal):
            raise answer if answer.code is Code.SERVER_ERROR else rejection(answer)
        may_wait = terms.resting_price or terms.kind is STOP
        if not may_wait and (number := service.accounts.order_number(terms.owner, terms.order_id)):
            await until_ended(call, [number])
        order, trades = await service.read(_stored, terms, new.answer == "FULL")
    symbol = call.door.symbols.of(terms.market)
    if new.answer == "ACK":
        return views.acknowledged(order, symbol)
    view = views.placed(order, symbol, call.self_trade_mode)
    if new.answer == "FULL":
        view["fills"] = [views.fill(trade, terms.side) for trade in trades]
    return view


def _stored(connection: Connection, terms: Terms, with_trades: bool) -> tuple[Order, list[Trade]]:
    for order in history.orders(connection, None, 1, owner=terms.owner, order_id=terms.order_id):
        return order, history.order_trades(connection, order) if with_trades else []
    raise status_unknown("the sandbox was cleared meanwhile")
