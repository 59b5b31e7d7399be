"""Levels of three members or more, whose first two may not be the price and the quantity.

Most exchanges put a time, a count or an ID after those two. Bitfinex writes [price, count, amount]
and [order ID, price, amount], with the amounts of asks negative. One level seldom shows which it
is, so a side is judged whole.
"""

import re
from collections.abc import Iterable

from hub.amounts import ONE, Amount, parse_amount
from hub.messages.decode import Number

# No level holds this many orders.
_TOO_MANY_ORDERS = 10**5 * ONE
# Unix times and order IDs are at least this large.
_LEAST_TIME_OR_ID = 10**9 * ONE
# So is an ordinary amount of a very cheap coin, but that is worth less than this.
_IMPLAUSIBLE_VALUE = 10**7 * ONE * ONE
# A number that the hub cannot read, for its separators or its many places.
_UNREADABLE_AMOUNT = re.compile(r"[0-9.,]*[.,][0-9]+")


def check_member_order(levels: Iterable[object]) -> None:
    """The ValueError's text completes the sentence "SIDE ..."."""
    rows = [level for level in levels if isinstance(level, list) and len(level) > 2]
    if any(_is_negative(row[2]) for row in rows):
        raise _ambiguous("a level's third member is negative, as a signed amount is")
    if any(_is_id(row[0]) and _could_be_amount(row[2], price=row[1]) for row in rows):
        raise _ambiguous("its levels could be [order ID, price, amount]")
    if all(_is_count(row[1]) for row in rows) and any(
        _could_be_amount(row[2], price=row[0]) and not _types_tell(row[1], row[2]) for row in rows
    ):
        raise _ambiguous("its levels could be [price, count, amount]")


def _number(member: object) -> Amount | None:
    try:
        return parse_amount(str(member)) if isinstance(member, str | int) else None
    except ValueError:
        return None


def _is_negative(member: object) -> bool:
    text = str(member).strip() if isinstance(member, str | int) else ""
    return text.startswith("-") and bool(_number(text[1:]))


def _is_id(member: object) -> bool:
    number = _number(member)
    return number is not None and number >= _LEAST_TIME_OR_ID and not number % ONE


def _is_count(member: object) -> bool:
    number = _number(member)
    return number is not None and number < _TOO_MANY_ORDERS and not number % ONE


def _could_be_amount(member: object, *, price: object) -> bool:
    number = _number(member)
    if number is None:
        return isinstance(member, str) and bool(_UNREADABLE_AMOUNT.fullmatch(member.strip()))
    if number < _LEAST_TIME_OR_ID:
        return number > 0
    return number * (_number(price) or 0) < _IMPLAUSIBLE_VALUE


def _types_tell(second: object, third: object) -> bool:
    """Amounts are quoted to keep their digits, so nobody quotes a count and not the amount."""
    bare_integer = type(third) is int or (isinstance(third, Number) and third.isdecimal())
    return type(second) is str and bare_integer


def _ambiguous(doubt: str) -> ValueError:
    return ValueError(f'is ambiguous: {doubt}; write each as [price, qty] or {{"price", "qty"}}')
