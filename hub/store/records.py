"""From the engine's changes to rows, and back.

A record is JSON behind its CRC-32 in eight hex digits. SQLite checks its own structure but not
what the rows hold, and one flipped digit there would be a wrong number.
"""

from typing import Any, TypeAlias, TypeVar
from zlib import crc32

import msgspec
from sqlalchemy import Table

from hub.engine.events import BreakRecorded, MarketOpened
from hub.engine.state import Changes, State
from hub.errors import HubError
from hub.store import schema

T = TypeVar("T")

# For each table, rows to insert or to replace, with values in the order of its columns.
Rows: TypeAlias = dict[Table, list[tuple[Any, ...]]]

_encode = msgspec.json.Encoder().encode


class Damaged(HubError):
    """The stored data is not what was written."""


class Head(msgspec.Struct, frozen=True):
    position: int = 0
    last_id: int = 0
    open_orders: int = 0
    open_legs: int = 0


def seal(record: object) -> str:
    data = _encode(record)
    return f"{crc32(data):08x}{data.decode()}"


def unseal(bodies: list[str], kind: type[T]) -> list[T]:
    texts = []
    for body in bodies:
        # Damage can turn a text into another of SQLite's types.
        data = str(body).encode()
        if b"%08x" % crc32(data[8:]) != data[:8]:
            raise Damaged("a record does not match its checksum")
        texts.append(data[8:])
    records: list[T] = msgspec.json.decode(b"[%b]" % b",".join(texts), type=list[kind])  # type: ignore[valid-type]
    return records


def rows_of(changes: Changes, state: State, position: int) -> Rows:
    """What one commit writes. Orders and legs change in place, so this must be made at once."""
    head = Head(position, state.last_id, state.open_orders.total(), state.open_legs)
    events = changes.events
    return {
        schema.journal: [(position, seal(events))],
        schema.head: [(1, seal(head))],
        schema.markets: [(e.market, seal(e)) for e in events if isinstance(e, MarketOpened)],
        schema.breaks: [(e.break_id, seal(e)) for e in events if isinstance(e, BreakRecorded)],
        schema.counters: [(name, seal(counters)) for name, counters in changes.counters.items()],
        schema.orders: [
            (number, order.terms.owner, order.terms.order_id, not order.ended, seal(order))
            for number, order in changes.orders.items()
        ],
        schema.fills: [(number, fill.execution_id, seal(fill)) for number, fill in changes.fills],
        schema.reports: [
            (partner, report.seq, seal(report))
            for partner, reports in changes.reports.items()
            for report in reports
        ],
        schema.legs: [
            (leg_id, leg.outcome is None, seal(leg)) for leg_id, leg in changes.legs.items()
        ],
        schema.leg_messages: [
            (maker, message.seq, message.leg.leg_id)
            for maker, messages in changes.leg_messages.items()
            for message in messages
        ],
    }
