"""Records as they are stored.

A record is JSON behind its CRC-32 in eight hex digits. SQLite checks its own structure but not
what the rows hold, and one flipped digit there would be a wrong number.
"""

from collections.abc import Iterable
from typing import Any, TypeVar
from zlib import crc32

import msgspec
from sqlalchemy import Table

from hub.errors import HubError

T = TypeVar("T")


class Rows(dict[Table, list[tuple[Any, ...]]]):
    """For each table, rows to insert or to replace, with values in the order of its columns."""

    cleared = False


_encode = msgspec.json.Encoder().encode


class Damaged(HubError):
    """The stored data is not what was written."""


class Head(msgspec.Struct, frozen=True):
    position: int = 0
    last_id: int = 0
    # See `State.id_lead_ms`.
    id_lead_ms: int = 0
    open_orders: int = 0
    open_legs: int = 0
    withdrawals: int = 0
    settings: int = 0
    open_runs: int = 0


def seal(record: object) -> str:
    return seal_each([record])[0]


def seal_each(records: Iterable[object]) -> list[str]:
    return [(b"%08x%b" % (crc32(data), data)).decode() for data in map(_encode, records)]


def unseal(bodies: list[str], kind: type[T]) -> list[T]:
    texts = []
    for body in bodies:
        # Damage can turn a text into another of SQLite's types.
        data = str(body).encode()
        if not data.startswith(b"%08x" % crc32(text := data[8:])):
            raise Damaged("a record does not match its checksum")
        texts.append(text)
    records: list[T] = msgspec.json.decode(b"[%b]" % b",".join(texts), type=list[kind])  # type: ignore[valid-type]
    return records
