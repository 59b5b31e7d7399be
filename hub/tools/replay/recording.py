"""Reading a file of recorded books, a little at a time."""

import gzip
import io
import json
import re
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import IO, Any

from hub.errors import HubError
from hub.messages.decode import Number
from hub.messages.long_levels import check_member_order
from liquidity_hub_sdk import Level
from liquidity_hub_sdk.amounts import amount

_GZIP = b"\x1f\x8b"
_OTHER_ARCHIVES = (b"PK\x03\x04", b"BZh", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd")
# Besides white space: the frame of a JSON array, and the marks that joined files leave behind.
_BETWEEN = re.compile(r"[\s,\[\]\ufeff\x1a\x1e]*")
# Numbers stay text, so that none passes through a float.
_DECODER = json.JSONDecoder(parse_float=Number, parse_int=Number, parse_constant=Number)


@dataclass(frozen=True, slots=True)
class State:
    """One exchange's book at one moment."""

    line: int
    time_ms: Decimal | None
    exchange: str
    symbol: str
    asks: list[Level]
    bids: list[Level]


def states(path: Path, symbol: str | None = None) -> Iterator[State]:
    """`symbol` takes the place of those in the file."""
    found = False
    try:
        with path.open("rb") as file:
            for line, record in _records(_text(file)):
                try:
                    yield _state(line, record, symbol)
                except ValueError as error:
                    raise ValueError(f"line {line}: {error}") from None
                found = True
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise HubError(f"{path}: the gzip data is damaged or cut short") from None
    except OSError as error:
        raise HubError(f"cannot read {path}: {error.strerror}") from None
    except ValueError as error:
        raise HubError(f"{path}: {error}") from None
    if not found:
        raise HubError(f"{path} holds no books")


def _text(file: io.BufferedReader) -> IO[str]:
    """Goes by what the file holds, not by its name: browsers unpack a .gz and keep the name."""
    data = gzip.GzipFile(fileobj=file) if file.peek(2).startswith(_GZIP) else file
    start = data.peek(8)[:8]
    if start.startswith(_OTHER_ARCHIVES):
        raise ValueError("only gzip is read; unpack this file first")
    return io.TextIOWrapper(data, json.detect_encoding(start), errors="replace")


def _records(lines: Iterable[str]) -> Iterator[tuple[int, object]]:
    """Each JSON value, and the line on which it starts. It may span lines, or share one."""
    unfinished, first = "", 0
    for number, line in enumerate(lines, 1):
        first = first if unfinished else number
        text, unfinished, at = unfinished + line, "", 0
        while (at := _BETWEEN.match(text, at).end()) < len(text):  # type: ignore[union-attr]
            try:
                record, at = _DECODER.raw_decode(text, at)
            except json.JSONDecodeError as error:
                if error.pos < len(text.rstrip()):
                    where = f"line {first + error.lineno - 1}, " if error.lineno > 1 else ""
                    cause = f"{error.msg.removesuffix(' at')} at {where}column {error.colno}"
                    raise ValueError(f"line {first} is not valid JSON: {cause}") from None
                unfinished = text[at:]
                break
            except RecursionError:
                raise ValueError(f"line {first} is nested too deeply") from None
            yield first, record
            first = number
    if unfinished:
        raise ValueError(f"line {first} is cut short")


def _state(line: int, record: object, symbol: str | None) -> State:
    if not isinstance(record, dict):
        raise ValueError('expected an object with "t", "exchange", "symbol", "asks" and "bids"')
    members = _folded(record)
    if "asks" not in members and "bids" not in members:
        raise ValueError("asks and bids are missing")
    return State(
        line,
        _number("t", members["t"], zero=True) if "t" in members else None,
        _name("exchange", members.get("exchange")),
        symbol or _name("symbol", members.get("symbol")),
        _levels("asks", members.get("asks", [])),
        _levels("bids", members.get("bids", [])),
    )


def _folded(record: dict[str, Any]) -> dict[str, Any]:
    return {key.strip().lower(): value for key, value in record.items() if value not in (None, "")}


def _name(field: str, value: object) -> str:
    if value is None:
        raise ValueError(f"{field} is missing")
    if not (isinstance(value, str) and value.strip() and value.strip().isprintable()):
        raise ValueError(f"{field} must be a name")
    if "\ufffd" in value:
        raise ValueError(f"{field} is not UTF-8; save the file as UTF-8")
    return value.strip()


def _number(field: str, value: object, *, zero: bool = False) -> Decimal:
    if not isinstance(value, str):
        raise ValueError(f"{field} {'is missing' if value is None else 'must be a number'}")
    return amount(field, value, zero=zero)


def _levels(side: str, levels: object) -> list[Level]:
    if not isinstance(levels, list):
        raise ValueError(f"{side} must be a list of levels")
    read = []
    for index, level in enumerate(levels):
        if isinstance(level, dict):
            members = _folded(level)
            level = [members.get("price"), members.get("qty")]
        if not isinstance(level, list) or len(level) < 2:
            raise ValueError(f'{side}[{index}] must be {{"price", "qty"}} or [price, qty]')
        price = _number(f"{side}[{index}].price", level[0])
        read.append(Level(price, _number(f"{side}[{index}].qty", level[1], zero=True)))
    try:
        check_member_order(levels)
    except ValueError as error:
        raise ValueError(f"{side} {error}") from None
    return read
