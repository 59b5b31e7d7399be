"""An account's orders and fills."""

from typing import Annotated, Literal

from fastapi import Query, Request
from sqlalchemy import Connection
from typing_extensions import TypedDict

from hub.amounts import ONE, format_amount, format_average, format_value
from hub.engine.answers import Preview
from hub.engine.commands import (
    AskOrder,
    FindOpenOrders,
    PlaceOrder,
    PreviewOrder,
    WaitTurn,
    cancelled_by,
)
from hub.engine.facts.money import Trade
from hub.engine.facts.orders import Order, Side, Terms, assets
from hub.errors import Code, Refusal, quoted
from hub.store import history
from hub.web import bodies, errors, views
from hub.web.api.routing import api_router
from hub.web.bodies import Before, Limit
from hub.web.caller import Caller
from hub.web.needs import Cancelling, Previewing, Reading, Trading

router = api_router("/api", "orders")


class Piece(TypedDict):
    price: str
    quantity: str
    source: Literal["order", "quote"]


class OrderPreview(TypedDict):
    """`fee`, `pays` and `gets` are for the whole order: the route, and the rest at its price."""

    route: list[Piece]
    filledQuantity: str
    averagePrice: str | None
    restingQuantity: str
    fee: str
    feeAsset: str
    pays: str
    paysAsset: str
    gets: str
    getsAsset: str
    hold: str
    rejection: str | None


class Cancelled(TypedDict):
    cancelled: int


async def place(caller: Caller, terms: Terms) -> tuple[Order, list[Trade]]:
    await caller.admission.check_may_order(terms.owner, by_staff=caller.actor is not None)
    await caller.act("order sent for an account", account=terms.owner, order=terms.order_id)
    await caller.ask(PlaceOrder(terms, opens_market=False, refuse=True))
    return await find(caller, terms.order_id)


async def find(caller: Caller, order_id: str) -> tuple[Order, list[Trade]]:
    if "\0" in order_id:
        # No order has one, and not every database can be asked about it.
        raise _unknown(order_id)
    try:
        return await caller.service.read(_with_trades, caller.owner, order_id)
    except Refusal as refusal:
        if refusal.code is not Code.UNKNOWN_ORDER or not caller.service.taking:
            raise
    # It may be on its way to the disk.
    await caller.service.ask(WaitTurn(caller.owner))
    return await caller.service.read(_with_trades, caller.owner, order_id)


def _with_trades(connection: Connection, owner: str, order_id: str) -> tuple[Order, list[Trade]]:
    for order in history.orders(connection, None, 1, owner=owner, order_id=order_id):
        return order, history.order_trades(connection, order)
    raise _unknown(order_id)


def _unknown(order_id: str) -> Refusal:
    return Refusal(Code.UNKNOWN_ORDER, f"there is no order {quoted(order_id)}")


def _view(order: Order, trades: list[Trade]) -> views.Order:
    view = views.order(order)
    view["fills"] = [views.fill(trade, order.terms.side) for trade in trades]
    return view


@router.post("/orders", status_code=201, openapi_extra=bodies.documented(bodies.Order))
async def place_order(caller: Trading, request: Request) -> views.Order:
    """An order that cannot be taken is answered with 400, and does not use up its ID."""
    terms = (await bodies.read(request, bodies.Order)).terms(caller.owner)
    return _view(*await place(caller, terms))


@router.post("/orders/preview", openapi_extra=bodies.documented(bodies.Order))
async def preview_order(caller: Previewing, request: Request) -> OrderPreview:
    """What the order would do against the book as it is now. Nothing changes."""
    terms = (await bodies.read(request, bodies.Order)).terms(caller.owner)
    preview = await caller.ask(PreviewOrder(terms))
    assert isinstance(preview, Preview)
    return _preview(preview)


def _preview(preview: Preview) -> OrderPreview:
    terms, fees, pieces = preview.terms, preview.fees, preview.pieces
    filled = sum(piece.qty for piece in pieces)
    notional = sum(piece.price * piece.qty for piece in pieces)
    # A stop that still waits is priced at its limit, or with none, at its trigger.
    waits_at = terms.limit_price or terms.trigger if not pieces else None
    price = terms.resting_price or waits_at or 0
    rest = terms.qty - filled if price else 0
    # What rests may later be the maker or the taker, so it is shown at the dearer rate.
    rest_fee = max(fees.charge(terms.side, price, rest, maker=role) for role in (True, False))
    fee = sum(piece.fee for piece in pieces) + rest_fee
    base, quote = assets(terms.market)
    fee_asset = base if fees.in_base and terms.side is Side.SELL else quote
    amounts = {base: (filled + rest) * ONE, quote: notional + rest * price}
    pays, gets = (quote, base) if terms.side is Side.BUY else (base, quote)
    amounts[fee_asset] += fee if fee_asset == pays else -fee
    return {
        "route": [
            {
                "price": format_amount(piece.price),
                "quantity": format_amount(piece.qty),
                "source": "order" if piece.resting else "quote",
            }
            for piece in pieces
        ],
        "filledQuantity": format_amount(filled),
        "averagePrice": format_average(notional, filled) if filled else None,
        "restingQuantity": format_amount(rest),
        "fee": format_value(fee),
        "feeAsset": fee_asset,
        "pays": format_value(amounts[pays]),
        "paysAsset": pays,
        "gets": format_value(amounts[gets]),
        "getsAsset": gets,
        "hold": format_value(preview.hold),
        "rejection": preview.objection and errors.in_rest_words(preview.objection),
    }


@router.get("/orders")
async def list_orders(
    caller: Reading,
    symbol: str | None = None,
    only_open: Annotated[bool, Query(alias="open")] = False,
    order_id: Annotated[str | None, Query(alias="id")] = None,
    before: Before = None,
    limit: Limit = 100,
) -> views.Page[views.Order]:
    """The operator, naming no account, gets everyone's."""
    orders = await caller.service.read(
        history.orders,
        before,
        limit + 1,
        owner=caller.account if caller.operator else caller.owner,
        order_id=order_id,
        market=caller.service.markets.name(symbol, caller.account) if symbol else None,
        only_open=only_open,
    )
    return views.page(orders, limit, views.order, lambda order: order.number)


@router.delete("/orders")
async def cancel_all(caller: Cancelling, request: Request, symbol: str | None = None) -> Cancelled:
    """Cancels the account's open orders, in one market or in all."""
    await bodies.read_nothing(request)
    market = None if symbol is None else caller.service.markets.name(symbol, caller.owner)
    return await cancel_many(caller, caller.owner, market)


async def cancel_many(caller: Caller, owner: str | None, market: str | None) -> Cancelled:
    await caller.act("cancel all", account=owner, market=market)
    return {
        "cancelled": await caller.service.cancel_all(FindOpenOrders(owner, market), _why(caller))
    }


@router.get("/orders/{order_id:path}")
async def get_order(caller: Reading, order_id: str) -> views.Order:
    return _view(*await find(caller, order_id))


@router.patch("/orders/{order_id:path}", openapi_extra=bodies.documented(bodies.Amend))
async def amend_order(caller: Trading, order_id: str, request: Request) -> views.Order:
    """A smaller quantity keeps the order's place. If the amend is refused, nothing changes."""
    amend = (await bodies.read(request, bodies.Amend)).amend(caller.owner, order_id)
    await caller.check_kyc()
    if not (await find(caller, order_id))[0].ended:
        asked = {"quantity": amend.qty, "price": amend.price, "limitPrice": amend.limit_price}
        changes = {name: format_amount(each) for name, each in asked.items() if each}
        action = "amend sent for an account"
        await caller.act(action, None, account=caller.owner, order=order_id, **changes)
    await caller.ask(amend)
    return _view(*await find(caller, order_id))


@router.delete("/orders/{order_id:path}")
async def cancel_order(caller: Cancelling, order_id: str) -> views.Order:
    # The audit log must not tell of a cancel that found nothing to cancel.
    if caller.actor is not None and not (await find(caller, order_id))[0].ended:
        await caller.act("order cancelled for an account", account=caller.owner, order=order_id)
    await caller.ask(AskOrder(caller.owner, order_id, cancel=True, reason=_why(caller)))
    return _view(*await find(caller, order_id))


def _why(caller: Caller) -> str:
    return "cancelled by the operator" if caller.operator else cancelled_by(caller.owner)


@router.get("/fills")
async def list_fills(
    caller: Reading, before: Before = None, limit: Limit = 100
) -> views.Page[views.Fill]:
    trades = await caller.service.read(history.account_trades, before, limit + 1, caller.owner)
    page = views.page(trades, limit, lambda trade: trade, lambda trade: trade.execution_id)
    return {"items": views.fills_of(caller.owner, page["items"]), "next": page["next"]}
