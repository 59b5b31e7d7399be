"""Reading and writing the tables. Every method blocks, so the service calls them from threads.

The driver gives up the interpreter lock for each statement and each row, and must then win it
back from a busy event loop. So a write is one statement for many rows, and a read has the
database join its rows into one.
"""

from collections.abc import Collection, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from functools import lru_cache
from itertools import chain
from pathlib import Path
from typing import Any, Self, TypeVar

from sqlalchemy import Connection, Select, Table, Text, cast, func, select

from hub.engine.engine import Snapshot
from hub.engine.events import MarketOpened
from hub.engine.model import Counters, Fill, Leg, LegMessage, Order, Report, Update
from hub.limits import ENDED_LEGS_PER_BOOK
from hub.store import database, schema
from hub.store.position import noting
from hub.store.records import Damaged, Head, Rows, unseal

T = TypeVar("T")

_ROWS_PER_STATEMENT = 256
_ROWS_PER_FETCH = 10_000
_CHANGING = (schema.head, schema.counters, schema.orders, schema.legs)


class Store:
    """One hub's data folder, locked for as long as this is open."""

    def __init__(self, folder: Path, *, sync: bool = True) -> None:
        self.path = folder / database.FILE_NAME
        with database.explained(self.path), ExitStack() as opened:
            opened.enter_context(database.lock(folder))
            database.prepare(self.path, sync=sync)
            self.database = database.connect(self.path, sync=sync)
            opened.callback(self.database.dispose)
            self._note_position = opened.enter_context(noting(folder))
            self._opened = opened.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._opened.close()

    def commit(self, rows: Rows) -> None:
        """Write all of the rows or none. When this returns they are synced."""
        with database.explained(self.path), self.database.begin() as connection:
            connection.exec_driver_sql("BEGIN IMMEDIATE")
            for table, values in rows.items():
                for start in range(0, len(values), _ROWS_PER_STATEMENT):
                    chunk = values[start : start + _ROWS_PER_STATEMENT]
                    connection.exec_driver_sql(_insert(table, len(chunk)), tuple(chain(*chunk)))
        with database.explained(self.path):
            for position, _ in rows.get(schema.journal, ()):
                self._note_position(position)

    def load(self) -> tuple[int, Snapshot]:
        """The journal's last position, and what the engine starts from."""
        orders, legs = schema.orders.c, schema.legs.c
        with self._reading() as connection:
            (head,) = _records(connection, select(schema.head.c.body), Head) or [Head()]
            opened = _records(connection, select(schema.markets.c.body), MarketOpened)
            snapshot = Snapshot(
                last_id=head.last_id,
                markets={event.market: event.opened_by for event in opened},
                counters=_records(connection, select(schema.counters.c.body), Counters),
                legs=_records(connection, select(legs.body).where(legs.is_open), Leg),
            )
            bodies = connection.scalars(select(orders.body).where(orders.is_open))
            for page in bodies.partitions(_ROWS_PER_FETCH):
                snapshot.orders += unseal(list(page), Order)
            position = connection.scalar(select(func.max(schema.journal.c.position))) or 0
            if head != Head(position, head.last_id, len(snapshot.orders), len(snapshot.legs)):
                raise Damaged("open orders, open legs or the journal's end are missing")
        for counters in snapshot.counters:
            after = max(counters.delivered_seq, counters.leg_seq - ENDED_LEGS_PER_BOOK)
            snapshot.legs += [
                message.leg
                for message in self.leg_messages(counters.partner, after, counters.leg_seq)
                if message.leg.outcome is not None and message.seq == message.leg.seq
            ]
        return position, snapshot

    def find(
        self, order_ids: Mapping[str, Collection[str]], leg_ids: Collection[int]
    ) -> list[Order | Leg]:
        """Those that exist of the given orders (by owner and ID) and legs."""
        orders, legs = schema.orders.c, schema.legs.c
        found: list[Order | Leg] = []
        with self._reading() as connection:
            for owner, ids in order_ids.items():
                query = select(orders.body).where(orders.owner == owner, orders.order_id.in_(ids))
                found += _records(connection, query, Order)
            if leg_ids:
                found += _records(
                    connection, select(legs.body).where(legs.leg_id.in_(leg_ids)), Leg
                )
        return found

    def fills(self, update: Update) -> list[Fill]:
        """The order's fills as of this update."""
        fills, last = schema.fills.c, update.last_fill.execution_id if update.last_fill else 0
        query = select(fills.body).where(
            fills.order_number == update.number, fills.execution_id <= last
        )
        with self._reading() as connection:
            found = sorted(_records(connection, query, Fill), key=lambda fill: fill.execution_id)
            # A row's key is outside its checksum.
            if sum(fill.price * fill.qty for fill in found) != update.notional:
                raise Damaged(f"fills of order {update.number} do not add up")
        return found

    def reports(self, partner: str, after: int, through: int) -> list[Report]:
        reports = schema.reports.c
        query = select(reports.body).where(
            reports.partner == partner, reports.seq > after, reports.seq <= through
        )
        with self._reading() as connection:
            found = sorted(_records(connection, query, Report), key=lambda report: report.seq)
            if len(found) != through - after:
                raise Damaged(f"reports of {partner} are missing")
        return found

    def leg_messages(self, maker: str, after: int, through: int) -> list[LegMessage]:
        """Each message comes with its leg as it is now."""
        if after == through:
            return []
        messages, legs = schema.leg_messages.c, schema.legs.c
        query = select(cast(messages.seq, Text) + " " + legs.body).where(
            legs.leg_id == messages.leg_id,
            messages.maker == maker,
            messages.seq > after,
            messages.seq <= through,
        )
        with self._reading() as connection:
            lines = [line.split(" ", 1) for line in _lines(connection, query)]
            if len(lines) != through - after:
                raise Damaged(f"legs of {maker} are missing")
            stored = unseal([body for _, body in lines], Leg)
            if any(leg.maker != maker for leg in stored):
                raise Damaged(f"legs of {maker} are mixed with another's")
            found = zip(lines, stored, strict=True)
        return sorted((LegMessage(int(seq), leg) for (seq, _), leg in found), key=lambda m: m.seq)

    @contextmanager
    def _reading(self) -> Iterator[Connection]:
        with database.explained(self.path), self.database.connect() as connection:
            yield connection


def _lines(connection: Connection, query: Select[Any]) -> list[str]:
    """The query's one column, in no particular order. JSON never holds a bare newline."""
    joined = connection.scalar(select(func.aggregate_strings(query.subquery().c[0], "\n")))
    return joined.split("\n") if joined else []


def _records(connection: Connection, query: Select[Any], kind: type[T]) -> list[T]:
    return unseal(_lines(connection, query), kind)


@lru_cache(maxsize=1024)
def _insert(table: Table, count: int) -> str:
    columns = table.columns.keys()
    row = f"({', '.join('?' * len(columns))})"
    sql = f"INSERT INTO {table.name} ({', '.join(columns)}) VALUES {', '.join([row] * count)}"
    if table not in _CHANGING:
        return sql
    changing = [f"{name} = excluded.{name}" for name in ("is_open", "body") if name in columns]
    return f"{sql} ON CONFLICT ({columns[0]}) DO UPDATE SET {', '.join(changing)}"
