"""The four routes of the plain order API, at the root. Amounts are exact JSON numbers here."""

import re
from collections.abc import Callable
from functools import partial
from typing import Annotated, Literal

import orjson
from fastapi import APIRouter, Query, Request, Response
from pydantic import WithJsonSchema
from typing_extensions import TypedDict

from hub.amounts import Amount, format_amount
from hub.engine.commands import ClearHistory
from hub.engine.facts.money import Party, Trade
from hub.engine.facts.orders import Kind, Order, Side, Terms
from hub.errors import Code, Refusal
from hub.net.addresses import visitor
from hub.net.long_jobs import REST_VIEWS
from hub.service.backend import ViewKey
from hub.service.shares import counted, in_slices, take_next_turn
from hub.web import bodies, views
from hub.web.access import access_of
from hub.web.api import orders
from hub.web.caller import Caller
from hub.web.needs import PlainLooking, PlainReading, PlainTrading

router = APIRouter(tags=["plain order API"])

Number = Annotated[object, WithJsonSchema({"type": "number"})]
Id = Annotated[object, WithJsonSchema({"type": ["integer", "string", "null"]})]

_INTEGER = re.compile(r"0|-?[1-9][0-9]*")


class PlainTrade(TypedDict):
    """The ID of another account's order is null."""

    id: int
    buyOrderId: Id
    sellOrderId: Id
    timestamp: int
    createdDateTime: str
    price: Number
    quantity: Number


class PlainOrder(TypedDict):
    id: Id
    createdDateTime: str
    currencyPair: str
    type: str
    price: Annotated[object, WithJsonSchema({"type": ["number", "null"]})]
    quantity: Number
    filledQuantity: Number
    orderStatus: Literal["OPEN", "CLOSED"]
    status: Literal["OPEN", "CLOSED"]
    trades: list[PlainTrade]


class PlainLevel(TypedDict):
    price: Number
    quantity: Number


class PlainBook(TypedDict):
    buyOrders: list[PlainLevel]
    sellOrders: list[PlainLevel]


@router.post(
    "/order",
    status_code=201,
    response_model=PlainOrder,
    openapi_extra=bodies.documented(bodies.PlainOrder),
)
async def place_plain_order(caller: PlainTrading, request: Request) -> Response:
    sent = await bodies.read(request, bodies.PlainOrder)
    terms = Terms(
        caller.owner, sent.order_id, sent.symbol, sent.side, Kind.LIMIT, sent.quantity, sent.price
    )
    return _json(_order(*await orders.place(caller, terms)), 201)


@router.get("/orderbook", response_model=PlainBook)
async def get_plain_book(
    caller: PlainLooking,
    request: Request,
    pair: Annotated[str, Query(alias="currencyPair")] = "BTCUSD",
) -> Response:
    service, access = caller.service, access_of(request)
    name = service.markets.existing(pair, caller.account)
    if not service.is_long(ViewKey(name, 0, None)):
        key = ("plain book", name, caller.is_paper)
        return await access.answers.get(key, partial(_book, caller, name))
    jobs = access.long_views(caller.account or visitor(request))
    async with jobs.turn():
        await take_next_turn()
        if await request.is_disconnected():
            return Response()
        response = await jobs.run(REST_VIEWS, counted(_book_writer(caller, name)))
    await service.committed()
    return response


@router.delete("/order/all")
async def clear_sandbox(request: Request) -> dict[str, str]:
    """Only in a sandbox: forgets every order and trade, and frees the holds and the IDs."""
    access = access_of(request)
    if not access.sandbox:
        raise Refusal(Code.NOT_FOUND, "this exists only in a sandbox")
    await access.service.ask(ClearHistory())
    return {}


@router.get("/order/{order_id:path}", response_model=PlainOrder)
async def get_plain_order(caller: PlainReading, order_id: str) -> Response:
    return _json(_order(*await orders.find(caller, order_id)))


async def _book(caller: Caller, market: str) -> PlainBook:
    levels = caller.service.markets.levels
    sides = [levels(market, side, 0, caller.account) for side in (Side.BUY, Side.SELL)]
    buys, sells = [await in_slices(_level, side) for side in sides]
    await caller.service.committed()
    return {"buyOrders": buys, "sellOrders": sells}


def _book_writer(caller: Caller, market: str) -> Callable[[], Response]:
    """Of the book as it is now, on any thread."""
    copy = caller.service.markets.copy_levels
    buys, sells = (copy(market, side, 0, caller.account) for side in (Side.BUY, Side.SELL))
    return lambda: _json(
        PlainBook(buyOrders=list(map(_level, buys())), sellOrders=list(map(_level, sells())))
    )


def _level(price_and_qty: tuple[Amount, Amount]) -> PlainLevel:
    price, qty = price_and_qty
    return {"price": _number(price), "quantity": _number(qty)}


def _order(order: Order, trades: list[Trade]) -> PlainOrder:
    terms = order.terms

    def own_id(party: Party) -> object:
        return _id(party.reference) if party.account == terms.owner else None

    return {
        "id": _id(terms.order_id),
        "createdDateTime": views.date_time(order.accepted_ms),
        "currencyPair": terms.market.replace("/", ""),
        "type": terms.side.name,
        "price": _number(terms.price) if terms.price else None,
        "quantity": _number(terms.qty),
        "filledQuantity": _number(order.filled),
        "orderStatus": "CLOSED" if order.ended else "OPEN",
        "status": "CLOSED" if order.ended else "OPEN",
        "trades": [
            {
                "id": trade.execution_id,
                "buyOrderId": own_id(trade.buyer),
                "sellOrderId": own_id(trade.seller),
                "timestamp": trade.time_ms,
                "createdDateTime": views.date_time(trade.time_ms),
                "price": _number(trade.price),
                "quantity": _number(trade.qty),
            }
            for trade in trades
        ],
    }


def _id(text: str) -> object:
    return orjson.Fragment(text) if _INTEGER.fullmatch(text) else text


def _number(amount: Amount) -> object:
    return orjson.Fragment(format_amount(amount))


def _json(content: object, status: int = 200) -> Response:
    return Response(orjson.dumps(content), status, media_type="application/json")
