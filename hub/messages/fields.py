"""The kinds of value that partners send: how each is read, and its published schema.

A reader's ValueError completes the sentence "FIELD ...".
"""

import re
from collections.abc import Callable
from contextlib import suppress
from enum import IntEnum
from typing import Annotated, Any, TypeVar

from pydantic import PlainValidator, WithJsonSchema

from hub.amounts import ONE, WHOLE_DIGITS, Amount, parse_amount
from hub.engine.markets.asset_names import capitals
from hub.errors import Code, Refusal
from hub.limits import ID_CHARS, LEVELS_PER_SIDE, LONGEST_INTERVAL_MS, SYMBOL_CHARS
from hub.messages.decode import Number, fold
from hub.messages.long_levels import check_member_order
from hub.messages.times import parse_time_ms

E = TypeVar("E", bound=IntEnum)

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")
_LEVEL_KEYS = {"price": "price", "qty": "qty"}


def amount(value: object) -> Amount:
    if isinstance(value, str):
        return parse_amount(value)
    if type(value) is int:
        return parse_amount(str(value))
    raise ValueError("must be a number, or a string that holds one")


def positive(value: object) -> Amount:
    if number := amount(value):
        return number
    raise ValueError("must be above zero")


def serial(value: object) -> int:
    with suppress(ValueError):
        number, fraction = divmod(amount(value), ONE)
        if not fraction:
            return number
    raise ValueError(f"must be a whole number, zero or above, of up to {WHOLE_DIGITS} digits")


def whole(value: object) -> int:
    """For a count or a bound, where all huge values mean the same. It fits a 64-bit integer."""
    return min(serial(value), 2**62)


def _serial_if_readable(value: object) -> int | None:
    try:
        return serial(value)
    except ValueError:
        return None


def _interval(value: object) -> int:
    if (interval_ms := whole(value)) > LONGEST_INTERVAL_MS:
        raise ValueError(f"must be at most {LONGEST_INTERVAL_MS}")
    return interval_ms


def is_zero(value: object) -> bool:
    try:
        return not amount(value)
    except ValueError:
        return False


def identifier(value: object) -> str:
    if type(value) is int or (isinstance(value, Number) and value.lstrip("-").isdecimal()):
        value = str(value)
    if type(value) is not str:
        raise ValueError("must be a string or an integer")
    if len(value) > ID_CHARS:
        raise ValueError(f"is longer than {ID_CHARS} characters")
    if _CONTROL.search(value):
        raise ValueError("must not hold control characters")
    return value


def name(value: object) -> str:
    if type(value) is not str:
        raise ValueError("must be a string")
    if len(value) > SYMBOL_CHARS:
        raise ValueError(f"is longer than {SYMBOL_CHARS} characters")
    return value


def flag(value: object) -> bool:
    text = str(value).lower() if isinstance(value, str | int) else ""
    if text in ("true", "false"):
        return text == "true"
    with suppress(ValueError):
        if (number := whole(value)) <= 1:
            return bool(number)
    raise ValueError("must be true or false")


def levels(side: str, *, changes: bool = False) -> Callable[[object], dict[Amount, Amount] | None]:
    def read(value: object) -> dict[Amount, Amount] | None:
        if not isinstance(value, list):
            if is_zero(value):
                return None
            raise ValueError("must be a list of levels")
        if len(value) > LEVELS_PER_SIDE:
            raise Refusal(Code.LIMIT_EXCEEDED, f"{side} has more than {LEVELS_PER_SIDE} levels")
        book: dict[Amount, Amount] = {}
        for index, level in enumerate(value):
            price, qty = _level(level, side, index)
            if changes and price in book:
                reason = f"{side}[{index}].price is given twice, which in a delta is ambiguous"
                raise Refusal(Code.INVALID_FIELD, reason)
            if qty or changes:
                book[price] = book.get(price, 0) + qty
        check_member_order(value)
        return book

    return read


def _level(level: object, side: str, index: int) -> tuple[Amount, Amount]:
    if isinstance(level, dict):
        if level.keys() != _LEVEL_KEYS.keys() or not (level["price"] and level["qty"]):
            level = fold(level, _LEVEL_KEYS)
        for key in _LEVEL_KEYS:
            if key not in level:
                raise Refusal(Code.MISSING_FIELD, f"missing property {key}")
        level = [level["price"], level["qty"]]
    if not isinstance(level, list) or len(level) < 2:
        reason = f'{side}[{index}] must be {{"price", "qty"}} or [price, qty]'
        raise Refusal(Code.INVALID_FIELD, reason)
    field = "price"
    try:
        price = positive(level[0])
        field = "qty"
        return price, amount(level[1])
    except ValueError as error:
        raise Refusal(Code.INVALID_FIELD, f"{side}[{index}].{field} {error}") from None


def code(kind: type[E], *, optional: bool = False) -> PlainValidator:
    meanings = [f"{member.value} ({member.name.lower().replace('_', ' ')})" for member in kind]

    def read(value: object) -> E | None:
        with suppress(ValueError):
            number = value if type(value) is int else whole(value)
            return None if optional and not number else kind(number)
        raise ValueError(f"must be {', '.join(meanings[:-1])} or {meanings[-1]}")

    return PlainValidator(read, json_schema_input_type=kind)


_TIMES_IN_FORCE = ["GTC", "IOC", "FOK"]


def _time_in_force(value: object) -> str:
    text = "GTC" if is_zero(value) else value.upper() if isinstance(value, str) else ""
    if text not in _TIMES_IN_FORCE:
        raise ValueError('must be "GTC", "IOC" or "FOK"')
    return text


def _schema(*types: str, **more: Any) -> WithJsonSchema:
    return WithJsonSchema({"type": list(types) if len(types) > 1 else types[0], **more})


_AMOUNT = {"type": ["number", "string"], "minimum": 0}
_LEVEL = {
    "oneOf": [
        {
            "type": "object",
            "properties": {"price": _AMOUNT, "qty": _AMOUNT},
            "required": ["price", "qty"],
        },
        {
            "type": "array",
            "items": [_AMOUNT, _AMOUNT],
            "minItems": 2,
            "description": "The price, the quantity, and then anything. A side that could be read "
            "as [price, count, amount] or [order ID, price, amount] is refused.",
        },
    ]
}
_SIDE = _schema("array", items=_LEVEL, maxItems=LEVELS_PER_SIDE)
NUMBER = _schema("number", "string", minimum=0)
_NAME = _schema("string", maxLength=SYMBOL_CHARS)
TIME_FORMS = "ISO 8601 with a zone, or Unix seconds, milliseconds, microseconds or nanoseconds."
_TIME = _schema("number", "string", minimum=0, description=TIME_FORMS)
UNUSED = WithJsonSchema({"description": "Not used. It may hold anything."})

Positive = Annotated[
    Amount, PlainValidator(positive), _schema("number", "string", exclusiveMinimum=0)
]
OptionalAmount = Annotated[Amount | None, PlainValidator(lambda v: amount(v) or None), NUMBER]
Whole = Annotated[int, PlainValidator(whole), _schema("integer", "string", minimum=0)]
Serial = Annotated[int, PlainValidator(serial), _schema("integer", "string", minimum=0)]
# For a key that makers may have been sending with some other meaning.
SerialIfReadable = Annotated[
    int | None, PlainValidator(_serial_if_readable), _schema("integer", "string", minimum=0)
]
Interval = Annotated[
    int,
    PlainValidator(_interval),
    _schema("integer", "string", minimum=0, maximum=LONGEST_INTERVAL_MS),
]
Id = Annotated[str, PlainValidator(identifier), _schema("string", "integer", maxLength=ID_CHARS)]
Symbol = Annotated[str, PlainValidator(name), _NAME]
Asset = Annotated[
    str | None, PlainValidator(lambda v: None if is_zero(v) else capitals(name(v))), _NAME
]
Flag = Annotated[bool, PlainValidator(flag), _schema("boolean")]
Yes = Annotated[bool, PlainValidator(flag), _schema("boolean", const=True)]
Deadline = Annotated[int | None, PlainValidator(lambda v: parse_time_ms(v) or None), _TIME]
# Named in the schema, and not an unknown key to REST, but never read.
Unused = Annotated[None, UNUSED]
TimeInForce = Annotated[
    str, PlainValidator(_time_in_force), _schema("string", enum=_TIMES_IN_FORCE)
]
Asks = Annotated[dict[Amount, Amount] | None, PlainValidator(levels("asks")), _SIDE]
Bids = Annotated[dict[Amount, Amount] | None, PlainValidator(levels("bids")), _SIDE]
ChangedAsks = Annotated[
    dict[Amount, Amount] | None, PlainValidator(levels("asks", changes=True)), _SIDE
]
ChangedBids = Annotated[
    dict[Amount, Amount] | None, PlainValidator(levels("bids", changes=True)), _SIDE
]
