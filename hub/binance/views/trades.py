"""A market's trades. Each is an aggregate of its own, under the same ID."""

from hub.binance import numbers
from hub.engine.facts.money import Trade
from hub.engine.facts.orders import SELL


def trade(record: Trade) -> dict[str, object]:
    return {
        "id": record.execution_id,
        "price": numbers.amount(record.price),
        "qty": numbers.amount(record.qty),
        "quoteQty": numbers.value(record.price * record.qty),
        "time": record.time_ms,
        "isBuyerMaker": record.taker_side is SELL,
        "isBestMatch": True,
    }


def aggregate(record: Trade) -> dict[str, object]:
    return {
        "a": record.execution_id,
        "p": numbers.amount(record.price),
        "q": numbers.amount(record.qty),
        "f": record.execution_id,
        "l": record.execution_id,
        "T": record.time_ms,
        "m": record.taker_side is SELL,
        "M": True,
    }
