"""Amounts on their way out. Nothing here depends on the caller's `decimal` context."""

import re
from decimal import Context, Decimal, InvalidOperation
from typing import TypeAlias

Number: TypeAlias = Decimal | int | str

_WHOLE_DIGITS = 20
_PLACES = 30
_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]{1,9})?")
_SMALLEST = Decimal(f"1e-{_PLACES}")

# Wide enough that sums of amounts, and products of two, never round.
EXACT = Context(prec=120, traps=[InvalidOperation])


def amount(name: str, value: Number, *, zero: bool = False) -> Decimal:
    """The value, if the hub can hold it exactly. The hub reads a zero as "not given"."""
    if isinstance(value, bool) or not isinstance(value, Decimal | int | str):
        raise TypeError(f"{name} must be a Decimal, an int or a str, not {type(value).__name__}")
    if not _NUMBER.fullmatch(str(value).strip()):
        raise ValueError(f"{name} must be a decimal number, not {str(value)[:40]!r}")
    number = Decimal(value)
    if number < 0 or not (number or zero):
        raise ValueError(f"{name} must {'not be negative' if zero else 'be above zero'}")
    if not number:
        return Decimal(0)
    if number.adjusted() >= _WHOLE_DIGITS:
        raise ValueError(f"{name} has more than {_WHOLE_DIGITS} digits before the point")
    if EXACT.quantize(number, _SMALLEST) != number:
        raise ValueError(f"{name} has more than {_PLACES} digits after the point")
    return number


def plain(number: Decimal) -> str:
    """With no exponent and no trailing zeros."""
    return format(EXACT.normalize(number), "f")
