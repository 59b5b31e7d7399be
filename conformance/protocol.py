"""The protocol's names and codes, and its JSON with exact numbers."""

import json
import re
import unicodedata
from decimal import Decimal, InvalidOperation
from typing import Any

import msgspec

from conformance.transcript import Entry

BOOK_SET = "maker/orderbook/set"
BOOK_GET = "taker/orderbook/get"
ORDERS = "taker/order/set"
UPDATES = "taker/order/set/update"
LEGS = "maker/order/get"
EXECUTIONS = "maker/order/get/update"

MAKER_CHANNELS = (BOOK_SET, LEGS, EXECUTIONS)
TAKER_CHANNELS = (BOOK_GET, ORDERS, UPDATES)
SHORT_PATHS = {"order/set/update": UPDATES, "order/get/update": EXECUTIONS}

BUY, SELL = 1, 2
MARKET, LIMIT, STOP = 1, 2, 3
SUBSCRIBE, UNSUBSCRIBE = 1, 2
STATUS, CANCEL, AMEND = 1, 2, 3
NEW, REJECTED, FILLED, PARTLY_FILLED, CANCELLED = 1, 2, 3, 4, 5

Levels = list[tuple[Decimal, Decimal]]

_ENCODER = msgspec.json.Encoder(decimal_format="number")


class Message(dict[str, Any]):
    """A JSON object that knows where in the transcript it came from."""

    def __init__(self, members: dict[str, Any], entry: Entry) -> None:
        super().__init__(members)
        self.entry = entry


def channel_of(path: str) -> str:
    """The channel's full name, from what follows the exchange ID in a URL."""
    name = path.partition("?")[0].removesuffix("/")
    return SHORT_PATHS.get(name, name)


def bare_symbol(symbol: object) -> str:
    """What all of a symbol's spellings have in common."""
    return re.sub(r"[/_\s-]", "", unicodedata.normalize("NFKC", str(symbol).upper()))


def encode(value: object) -> str:
    """A Decimal goes out as a bare number."""
    return _ENCODER.encode(value).decode()


def decode(text: str, entry: Entry) -> Message | None:
    """None, unless the text is a JSON object."""
    try:
        value = json.loads(
            text,
            parse_float=Decimal,
            parse_constant=str,
            object_hook=lambda members: Message(members, entry),
        )
    except (ValueError, ArithmeticError, RecursionError):
        return None
    return value if isinstance(value, Message) else None


def amount(value: object) -> Decimal | None:
    """A price or quantity, whether it came as a number or as a string."""
    if isinstance(value, bool) or not isinstance(value, str | int | Decimal):
        return None
    try:
        number = Decimal(value)
    except InvalidOperation:
        return None
    return number if number.is_finite() else None


def levels(text: str) -> Levels:
    """The cases' shorthand: "2@100 3@101" is 2 at a price of 100, then 3 at 101."""
    pairs = [level.split("@") for level in text.split()]
    return [(Decimal(price), Decimal(qty)) for qty, price in pairs]


def shorthand(side: Levels) -> str:
    return " ".join(f"{qty}@{price}" for price, qty in side) or "none"
