"""Saying what a message should hold, in a way that can be put into words when it does not."""

from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from conformance.protocol import Message, amount, encode
from conformance.results import Mismatch

_MISSING = object()


@dataclass(frozen=True, slots=True)
class Want:
    words: str
    test: Callable[[Any], object]


def _is_empty(value: object) -> bool:
    if isinstance(value, dict):
        return all(map(_is_empty, value.values()))
    return value is _MISSING or not value


ABSENT = Want("absent", lambda value: value is _MISSING)
EMPTY = Want("empty or absent", _is_empty)
TEXT = Want("a string that is not empty", lambda value: isinstance(value, str) and value)
NUMBER = Want("a JSON number", lambda value: type(value) in (int, Decimal))
WHOLE = Want("a whole number", lambda value: type(value) is int)
DECIMAL_TEXT = Want(
    "a decimal in a string", lambda value: isinstance(value, str) and amount(value) is not None
)


def one_of(*choices: object) -> Want:
    words = " or ".join(map(encode, choices))
    return Want(words, lambda value: any(_same(value, choice) for choice in choices))


def containing(part: str) -> Want:
    return Want(f"a string with {encode(part)} in it", lambda v: isinstance(v, str) and part in v)


def above(floor: int) -> Want:
    return Want(f"a whole number above {floor}", lambda v: type(v) is int and v > floor)


def expect(message: Message, /, **wanted: object) -> Message:
    """Members that are not named may hold anything.

    A Decimal matches that amount as a number or as a string; a dict, those members of an object.
    """
    _compare(message, wanted, "", message)
    return message


def require(holds: object, expected: str, got: object, message: Message | None = None) -> None:
    if not holds:
        raise Mismatch(expected, str(got), None if message is None else message.entry)


def _same(value: object, wanted: object) -> bool:
    if isinstance(wanted, Want):
        return bool(wanted.test(value))
    if isinstance(wanted, Decimal):
        return amount(value) == wanted
    return type(value) is type(wanted) and value == wanted


def _compare(value: object, wanted: object, path: str, message: Message) -> None:
    if isinstance(wanted, dict) and isinstance(value, dict):
        for name, member in wanted.items():
            _compare(value.get(name, _MISSING), member, f"{path}.{name}".lstrip("."), message)
    elif isinstance(wanted, list) and isinstance(value, list) and len(value) == len(wanted):
        for index, item in enumerate(wanted):
            _compare(value[index], item, f"{path}[{index}]", message)
    elif isinstance(wanted, dict | list) or not _same(value, wanted):
        got = f"no {path}" if value is _MISSING else encode(value)
        raise Mismatch(f"{path} to be {_words(wanted)}", got, message.entry)


def _words(wanted: object) -> str:
    if isinstance(wanted, dict):
        return f"an object with {', '.join(wanted)}"
    if isinstance(wanted, list):
        return f"a list of {len(wanted)}"
    return wanted.words if isinstance(wanted, Want) else encode(wanted)
