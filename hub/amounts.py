"""Exact prices and quantities.

An amount is an integer count of 10^-30, so sums and comparisons can never round, whatever
`decimal` context is in force. A value is a count of 10^-60: a price times a quantity is one,
and so is everything in the ledger.
"""

import re
from decimal import ROUND_HALF_EVEN, Context, Decimal
from functools import lru_cache
from typing import TypeAlias

Amount: TypeAlias = int
Value: TypeAlias = int

WHOLE_DIGITS = 20
PLACES = 30
ONE: Amount = 10**PLACES

_LONGEST_TEXT = 128
_NUMBER = re.compile(r"([+-]?)([0-9]*)(?:\.([0-9]*))?(?:[eE]([+-]?[0-9]+))?")
_PLAIN = re.compile(rf"[0-9]{{1,{WHOLE_DIGITS}}}(?:\.[0-9]{{0,{PLACES}}})?")
_SCALES: list[int] = [10 ** (PLACES - places) for places in range(PLACES + 1)]
_AVERAGE = Context(prec=18, rounding=ROUND_HALF_EVEN)


def parse_digits(text: bytes) -> Amount:
    """Read what is known to be digits with at most one point, and within both limits."""
    whole, _, fraction = text.partition(b".")
    return int(whole + fraction) * _SCALES[len(fraction)]


def parse_amount(text: str) -> Amount:
    """Read a decimal number. The ValueError's text completes the sentence "FIELD ..."."""
    if len(text) > _LONGEST_TEXT:
        raise ValueError(f"is longer than {_LONGEST_TEXT} characters")
    return _parse(text)


# Successive messages repeat most of their numbers, which is what the two caches are for.
@lru_cache(maxsize=65_536)
def _parse(text: str) -> Amount:
    if _PLAIN.fullmatch(text):
        return parse_digits(text.encode())
    match = _NUMBER.fullmatch(text.strip())
    if match is None or not (match[2] or match[3]):
        raise ValueError("must be a decimal number such as 9000.50, with no separators")
    sign, whole, fraction, exponent = match.groups("")
    digits = (whole + fraction).lstrip("0")
    significant = digits.rstrip("0")
    if not significant:
        return 0
    if sign == "-":
        raise ValueError("must not be negative")
    # The size is checked before any power is taken, so 1e999999999 costs nothing.
    power = int(exponent or 0) - len(fraction) + len(digits) - len(significant)
    if len(significant) + power > WHOLE_DIGITS:
        raise ValueError(f"has more than {WHOLE_DIGITS} digits before the point")
    if power < -PLACES:
        raise ValueError(f"has more than {PLACES} digits after the point")
    return int(significant + "0" * (power + PLACES))


@lru_cache(maxsize=65_536)
def format_amount(amount: Amount) -> str:
    """Plain notation, with no exponent and no trailing zeros."""
    if amount < 0:
        return f"-{format_amount(-amount)}"
    digits = str(amount).zfill(PLACES + 1)
    whole, fraction = digits[:-PLACES], digits[-PLACES:].rstrip("0")
    return f"{whole}.{fraction}" if fraction else whole


def format_average(notional: Value, qty: Amount) -> str:
    """The average price of fills, rounded half-even to 18 significant digits."""
    price, rest = divmod(notional, qty)
    # Usually all fills are at one price, which is too short to need rounding.
    if not rest and len(text := format_amount(price)) <= _AVERAGE.prec:
        return text
    average = _AVERAGE.divide(Decimal(notional), Decimal(qty * ONE))
    return format(_AVERAGE.normalize(average), "f")


def format_value(value: Value) -> str:
    whole, fraction = divmod(abs(value), ONE * ONE)
    text = f"{whole}.{fraction:0{2 * PLACES}}".rstrip("0") if fraction else str(whole)
    return f"-{text}" if value < 0 else text
