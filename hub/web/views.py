"""What REST answers with. Amounts and IDs are strings, and times are Unix milliseconds."""

from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from typing import Generic, Literal, NotRequired, TypeVar

from typing_extensions import TypedDict

from hub.amounts import ONE, Amount, format_amount, format_average, format_value
from hub.engine.engine import Engine
from hub.engine.facts import money, orders
from hub.engine.facts.events import OperatorActed
from hub.engine.facts.orders import Side, assets
from hub.engine.rules import MarkSource
from hub.errors import Code

T = TypeVar("T")
R = TypeVar("R")


class Error(TypedDict):
    code: Code
    error: str


class Page(TypedDict, Generic[T]):
    """Newest first. Pass `next` as `before` for the page after; it is null on the last."""

    items: list[T]
    next: str | None


def page(
    records: Sequence[R], limit: int, view: Callable[[R], T], cursor: Callable[[R], int]
) -> Page[T]:
    """`records` are fetched with one more than `limit`, which tells if there is a next page."""
    more = str(cursor(records[limit - 1])) if len(records) > limit else None
    return {"items": [view(record) for record in records[:limit]], "next": more}


def optional(amount: Amount | None) -> str | None:
    return format_amount(amount) if amount else None


def date_time(time_ms: int) -> str:
    """In UTC, with no zone written."""
    return f"{datetime.fromtimestamp(time_ms // 1000, UTC):%Y-%m-%dT%H:%M:%S}.{time_ms % 1000:03}"


class Market(TypedDict):
    symbol: str
    base: str
    quote: str
    halted: bool
    priceTick: str | None
    qtyStep: str | None
    minQty: str | None
    maxQty: str | None
    priceBand: str | None
    sellerFee: Literal["quote", "base"]
    bestBid: str | None
    bestAsk: str | None
    lastPrice: str | None
    mark: str | None
    markSource: MarkSource


def market(engine: Engine, name: str) -> Market:
    rules, ticker = engine.policy.market(name), engine.state.tickers.get(name)
    best = {side: price for side in Side for price, _ in engine.levels(name, side, 1)}
    return {
        "symbol": name,
        "base": assets(name)[0],
        "quote": assets(name)[1],
        "halted": bool(rules.halted),
        "priceTick": optional(rules.price_tick),
        "qtyStep": optional(rules.qty_step),
        "minQty": optional(rules.min_qty),
        "maxQty": optional(rules.max_qty),
        "priceBand": optional(rules.price_band),
        "sellerFee": "base" if rules.seller_fee_in_base else "quote",
        "bestBid": optional(best.get(Side.BUY)),
        "bestAsk": optional(best.get(Side.SELL)),
        "lastPrice": optional(ticker.candles[0].close if ticker else None),
        "mark": optional(engine.mark(name)),
        "markSource": rules.mark_source or MarkSource.MAKERS,
    }


class Level(TypedDict):
    price: str
    quantity: str


class Book(TypedDict):
    symbol: str
    asks: list[Level]
    bids: list[Level]


def levels(side: list[tuple[Amount, Amount]]) -> list[Level]:
    return [{"price": format_amount(price), "quantity": format_amount(qty)} for price, qty in side]


class Trade(TypedDict):
    id: str
    time: int
    symbol: str
    price: str
    quantity: str
    takerSide: str


def trade(record: money.Trade) -> Trade:
    return {
        "id": str(record.execution_id),
        "time": record.time_ms,
        "symbol": record.market,
        "price": format_amount(record.price),
        "quantity": format_amount(record.qty),
        "takerSide": record.taker_side.name,
    }


class Candle(TypedDict):
    time: int
    open: str
    high: str
    low: str
    close: str
    volume: str


def candle(record: money.Candle) -> Candle:
    return {
        "time": record.start_ms,
        "open": format_amount(record.open),
        "high": format_amount(record.high),
        "low": format_amount(record.low),
        "close": format_amount(record.close),
        "volume": format_amount(record.volume),
    }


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
    hold: str
    cancelPending: bool
    reason: str | None
    time: int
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
        "hold": format_value(record.hold),
        "cancelPending": update.cancel_pending,
        "reason": update.reason,
        "time": record.accepted_ms,
    }


class Balance(TypedDict):
    """`available` is `total` less `held`, plus `credit`. Both are null where there is no limit."""

    asset: str
    total: str
    held: str
    credit: str | None
    available: str | None


def balances(engine: Engine, account: str) -> list[Balance]:
    ledger, credit = engine.state.ledger, engine.policy.partner(account).credit
    held = {asset: value for asset, value in ledger.held[account].items() if value}
    return [
        {
            "asset": asset,
            "total": format_value(ledger.total(account, asset)),
            "held": format_value(held.get(asset, 0)),
            "credit": None if credit is None else format_value(credit.get(asset, 0) * ONE),
            "available": None if available is None else format_value(available),
        }
        for asset in sorted({*ledger.balances[account], *held, *(credit or ())})
        for available in [engine.policy.available(account, asset)]
    ]


class Account(TypedDict):
    id: str
    kind: money.AccountKind
    name: str | None
    suspended: bool
    makerFee: str
    takerFee: str
    openOrders: int
    balances: list[Balance]


def account(engine: Engine, name: str, display_name: str | None, now_ms: int) -> Account:
    fees = engine.policy.fees(name, now_ms)
    return {
        "id": name,
        "kind": money.account_kind(name),
        "name": display_name,
        "suspended": name in engine.policy.suspended,
        "makerFee": format_amount(fees.maker),
        "takerFee": format_amount(fees.taker),
        "openOrders": engine.state.open_orders[name],
        "balances": balances(engine, name),
    }


class Transfer(TypedDict):
    id: str
    kind: money.TransferKind
    account: str
    asset: str
    amount: str
    reference: str
    status: money.TransferStatus
    time: int
    destination: NotRequired[str]


def transfer(record: money.Transfer, destination: str | None = None) -> Transfer:
    payment = record.payment
    view: Transfer = {
        "id": str(record.transfer_id),
        "kind": payment.kind,
        "account": payment.account,
        "asset": payment.asset,
        "amount": format_amount(payment.amount),
        "reference": payment.reference,
        "status": record.status,
        "time": record.time_ms,
    }
    if destination is not None:
        view["destination"] = destination
    return view


class Break(TypedDict):
    id: str
    time: int
    maker: str
    legId: str
    executionId: str | None
    symbol: str
    takerSide: str
    price: str
    quantity: str
    code: Code
    reason: str
    resolution: money.Resolution | None


def break_(record: money.Break) -> Break:
    return {
        "id": str(record.break_id),
        "time": record.time_ms,
        "maker": record.maker,
        "legId": str(record.leg_id),
        "executionId": record.claim.maker_execution_id,
        "symbol": record.market,
        "takerSide": record.side.name,
        "price": format_amount(record.claim.price),
        "quantity": format_amount(record.claim.qty),
        "code": record.code,
        "reason": record.reason,
        "resolution": record.resolution,
    }


class AuditEntry(TypedDict):
    id: str
    time: int
    actor: str
    action: str
    details: dict[str, str]


def audit_entry(record: OperatorActed) -> AuditEntry:
    return {
        "id": str(record.entry_id),
        "time": record.time_ms,
        "actor": record.actor,
        "action": record.action,
        "details": record.details,
    }
