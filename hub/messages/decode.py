"""From a frame's bytes to plain values, with every number's digits kept."""

import codecs
import json
import re
from typing import Any

import msgspec

from hub.errors import Code, Refusal
from hub.limits import KEYS_PER_OBJECT, LONG_BOOK_BYTES, NESTING, VALUES_PER_MESSAGE


class Number(str):
    """A bare JSON number, as it was written."""

    __slots__ = ()


def _number_with_a_pause(text: str) -> Number:
    """Only in Python code can a thread that parses a long message give way to the event loop."""
    return Number(text)


_decode = msgspec.json.Decoder(float_hook=Number).decode
_decode_part = msgspec.json.Decoder(float_hook=_number_with_a_pause).decode
# These check that the whole is JSON, but build nothing below the top.
outline = msgspec.json.Decoder(dict[str, msgspec.Raw]).decode
_items = msgspec.json.Decoder(list[msgspec.Raw]).decode
# As a number, which `in` finds several times as fast.
_BACKSLASH = ord("\\")
# Every escape in turn. The group is a surrogate that is not half of a pair.
_ESCAPE = re.compile(rb"\\(?:ud[89ab]..\\ud[c-f]..|u(d[89a-f]..)|.)", re.I)
_TOO_DEEP = f"it is nested more than {NESTING} deep"


def check_size(data: bytes, most_bytes: int) -> None:
    if len(data) > most_bytes:
        raise Refusal(Code.LIMIT_EXCEEDED, f"the message is larger than {most_bytes} bytes")
    if len(data) > VALUES_PER_MESSAGE and sum(map(data.count, b",[")) > VALUES_PER_MESSAGE:
        raise Refusal(Code.LIMIT_EXCEEDED, f"the message has more than {VALUES_PER_MESSAGE} values")


def is_simple(data: bytes) -> bool:
    """Is it ASCII with no escapes? Then whatever a string holds needs no decoding or checking."""
    return data.isascii() and _BACKSLASH not in data


def decode(data: bytes, most_bytes: int) -> dict[str, Any]:
    check_size(data, most_bytes)
    data = data.removeprefix(codecs.BOM_UTF8)
    try:
        value = _decode(data) if len(data) <= LONG_BOOK_BYTES else _decode_long(data)
    except RecursionError:
        raise _malformed(_TOO_DEEP) from None
    except (msgspec.DecodeError, UnicodeDecodeError):
        value = _decode_slowly(data)
    if not isinstance(value, dict):
        raise _malformed("it must be a JSON object")
    if data.count(b"[") + data.count(b"{") > NESTING:
        _check_depth(value)
    return value


def fold(members: dict[str, Any], names: dict[str, str]) -> dict[str, Any]:
    """The members that `names` (by lower case) knows, less those that are null or blank."""
    if len(members) > KEYS_PER_OBJECT:
        raise Refusal(Code.LIMIT_EXCEEDED, f"an object has more than {KEYS_PER_OBJECT} keys")
    folded: dict[str, Any] = {}
    for key, value in members.items():
        name = names.get(key.strip().lower())
        if type(value) is str:
            value = value.strip() or None
        if name is not None and value is not None:
            earlier = folded.setdefault(name, value)
            if earlier is not value and str(earlier) != str(value):
                raise Refusal(Code.INVALID_FIELD, f"{name} is given twice, with different values")
    return folded


def _decode_long(data: bytes) -> dict[str, Any]:
    """A level at a time, so that the event loop gets its turns."""
    return {
        key: [_decode_part(item) for item in _items(raw)]
        if memoryview(raw)[0] in b"["
        else _decode_part(raw)
        for key, raw in outline(data).items()
    }


def _decode_slowly(data: bytes) -> Any:
    """For what msgspec refuses.

    The standard parser says where the fault is, and reads a bare NaN or a huge integer, so that
    the refusal can name its field.
    """
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) or b"\0" in data[:4]:
        raise _malformed("it looks like UTF-16 or binary data; send UTF-8")
    try:
        number = _number_with_a_pause
        value = json.loads(
            data.decode(), parse_float=number, parse_int=number, parse_constant=number
        )
    except UnicodeDecodeError as error:
        raise _malformed(f"invalid UTF-8 at byte {error.start}") from None
    except json.JSONDecodeError as error:
        where = f"line {error.lineno}, column {error.colno} (position {error.pos})"
        raise _malformed(f"{error.msg.removesuffix(' at')} at {where}") from None
    except RecursionError:
        raise _malformed(_TOO_DEEP) from None
    for escape in _ESCAPE.finditer(data):
        if escape[1]:
            raise _malformed(f"a string holds a lone surrogate, \\u{escape[1].decode().lower()}")
    return value


def _check_depth(value: object) -> None:
    layer: list[Any] = [value]
    for _ in range(NESTING):
        layer = [
            child
            for parent in layer
            for child in (parent.values() if type(parent) is dict else parent)
            if type(child) in (dict, list)
        ]
        if not layer:
            return
    raise _malformed(_TOO_DEEP)


def _malformed(cause: str) -> Refusal:
    return Refusal(Code.MALFORMED_JSON, f"could not unmarshal json message: {cause}")
