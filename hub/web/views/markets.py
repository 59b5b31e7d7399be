"""Markets, books, public trades and candles."""

from typing import Literal

from typing_extensions import TypedDict

from hub.amounts import Amount, format_amount
from hub.engine.facts import money
from hub.engine.facts.orders import assets
from hub.engine.rules import MarkSource
from hub.service.queries.markets import MarketSummary
from hub.web.views.common import optional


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
    preferReliable: bool


def market(summary: MarketSummary) -> Market:
    name, rules = summary.name, summary.rules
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
        "bestBid": optional(summary.best_bid),
        "bestAsk": optional(summary.best_ask),
        "lastPrice": optional(summary.last_price),
        "mark": optional(summary.mark),
        "markSource": rules.mark_source or MarkSource.MAKERS,
        "preferReliable": summary.prefers_reliable,
    }


class Level(TypedDict):
    price: str
    quantity: str


class Book(TypedDict):
    symbol: str
    asks: list[Level]
    bids: list[Level]


def level(price_and_qty: tuple[Amount, Amount]) -> Level:
    price, qty = price_and_qty
    return {"price": format_amount(price), "quantity": format_amount(qty)}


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
