"""An account's orders and fills."""

from collections.abc import Sequence
from typing import Literal, NotRequired

from typing_extensions import TypedDict

from hub.amounts import Amount, format_amount, format_average, format_value
from hub.engine.facts import money, orders
from hub.engine.facts.benchmark import Curve, Measured, value_of
from hub.engine.facts.orders import Side
from hub.web.views.common import optional


class Fill(TypedDict):
    """One account's side of a trade. For a maker's leg, `orderId` is the leg's."""

    id: str
    time: int
    symbol: str
    side: str
    role: Literal["maker", "taker"]
    orderId: str
    price: str
    quantity: str
    total: str
    fee: str
    feeAsset: str


def fill(record: money.Trade, side: Side) -> Fill:
    party = record.party(side)
    return {
        "id": str(record.execution_id),
        "time": record.time_ms,
        "symbol": record.market,
        "side": side.name,
        "role": "taker" if side is record.taker_side else "maker",
        "orderId": party.reference,
        "price": format_amount(record.price),
        "quantity": format_amount(record.qty),
        "total": format_value(record.price * record.qty),
        "fee": format_value(party.fee),
        "feeAsset": record.fee_asset(side),
    }


def fills_of(account: str, trades: Sequence[money.Trade]) -> list[Fill]:
    """A trade with oneself is two fills."""
    return [fill(each, side) for each in trades for side in each.sides_of(account)]


class Benchmark(TypedDict):
    """As it arrived: what it was routed to, and what the best single source had of that.

    `improvement` and `slippage` are of its fills so far, in the quote asset.
    """

    routedQuantity: str
    routedPrice: str | None
    singleQuantity: str
    singlePrice: str | None
    improvement: str
    slippage: str


def _benchmark(record: orders.Order) -> Benchmark | None:
    if (kept := record.benchmark) is None:
        return None

    def average(curve: Curve, qty: Amount) -> str | None:
        return format_average(value_of(curve, qty), qty) if qty else None

    measured = record.measured or Measured()
    return {
        "routedQuantity": format_amount(kept.routed),
        "routedPrice": average(kept.route, kept.routed),
        "singleQuantity": format_amount(kept.single_qty),
        "singlePrice": average(kept.single or kept.route, kept.single_qty),
        "improvement": format_value(measured.improvement),
        "slippage": format_value(measured.slippage),
    }


class Order(TypedDict):
    id: str
    account: str
    symbol: str
    side: str
    type: str
    status: str
    open: bool
    quantity: str
    filledQuantity: str
    averagePrice: str | None
    price: str | None
    limitPrice: str | None
    takeProfit: str | None
    stopLoss: str | None
    parentId: str | None
    quoteQuantity: str | None
    timeInForce: Literal["GTC", "IOC", "FOK"]
    postOnly: bool
    expireTime: int | None
    suspendIfUnfunded: bool
    triggered: bool
    amendable: bool
    hold: str
    cancelPending: bool
    reason: str | None
    time: int
    benchmark: Benchmark | None
    fills: NotRequired[list[Fill]]


def order(record: orders.Order) -> Order:
    terms, update = record.terms, record.update()
    stop_loss = terms.trigger if terms.parent_id else terms.stop_loss
    return {
        "id": terms.order_id,
        "account": terms.owner,
        "symbol": terms.market,
        "side": terms.side.name,
        "type": terms.kind.name,
        "status": "SUSPENDED" if record.unfunded and record.active else update.status.name,
        "open": update.open,
        "quantity": format_amount(terms.qty),
        "filledQuantity": format_amount(record.filled),
        "averagePrice": format_average(record.notional, record.filled) if record.filled else None,
        "price": optional(terms.price),
        "limitPrice": optional(terms.limit_price),
        "takeProfit": optional(terms.take_profit),
        "stopLoss": optional(stop_loss),
        "parentId": terms.parent_id,
        "quoteQuantity": optional(terms.quote_qty or None),
        "timeInForce": terms.time_in_force,
        "postOnly": terms.post_only,
        "expireTime": terms.expires_ms,
        "suspendIfUnfunded": terms.wait_for_funds,
        "triggered": terms.kind is orders.STOP and bool(record.rank),
        "amendable": record.is_amendable,
        "hold": format_value(record.hold),
        "cancelPending": update.cancel_pending,
        "reason": update.reason,
        "time": record.accepted_ms,
        "benchmark": _benchmark(record),
    }
