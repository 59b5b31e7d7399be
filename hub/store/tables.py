"""Reading and writing rows on an open connection.

The driver gives up the interpreter lock for each statement and each row, and must then win it
back from a busy event loop. So a write is one statement for many rows, and a read has the
database join its rows into one. Writes go straight to the driver, and look-ups are built once:
SQLAlchemy's own work on a statement costs several times SQLite's.
"""

import sqlite3
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache
from itertools import chain, islice
from typing import Any, TypeVar, cast

from sqlalchemy import Column, Connection, Select, Table, bindparam, func, select

from hub.engine.facts.changes import (
    BreakKey,
    Key,
    LegKey,
    OrderKey,
    Record,
    RunKey,
    RunReference,
    TransferKey,
)
from hub.engine.facts.money import Break, Transfer
from hub.engine.facts.orders import Leg, Order
from hub.engine.facts.settlement import Run
from hub.store import schema
from hub.store.records import Damaged, Rows, unseal

T = TypeVar("T")

_ROWS_PER_STATEMENT = 256
# SQLite before 3.32, and some builds since, take at most 999 values in one statement.
_KEYS_PER_STATEMENT = 900


def in_pieces(keys: Iterable[T]) -> Iterator[list[T]]:
    """Short enough for an IN."""
    rest = iter(keys)
    while piece := list(islice(rest, _KEYS_PER_STATEMENT)):
        yield piece


def append(connection: Connection, entry: tuple[int, str]) -> None:
    """Add to SQLite's journal. Outside a transaction this is one of its own, and is synced."""
    _driver(connection).execute("INSERT INTO journal (position, body) VALUES (?, ?)", entry)


def write(connection: Connection, rows: Rows) -> None:
    for table in schema.CLEARED if rows.cleared else ():
        connection.execute(table.delete())
    execute: Callable[[str, tuple[Any, ...]], object] = connection.exec_driver_sql
    mark, most_values = "%s", 65_535
    if connection.dialect.name == "sqlite":
        execute, mark = _driver(connection).execute, "?"
        most_values = _driver(connection).getlimit(sqlite3.SQLITE_LIMIT_VARIABLE_NUMBER)
    for table, values in rows.items():
        size = min(_ROWS_PER_STATEMENT, most_values // len(table.columns))
        for start in range(0, len(values), size):
            chunk = values[start : start + size]
            execute(_insert(table, len(chunk), mark), tuple(chain(*chunk)))


def find(connection: Connection, keys: Iterable[Key]) -> list[Record]:
    """Those of the records that exist, and the breaks of the legs among them."""
    order_ids: dict[str, list[str]] = defaultdict(list)
    others: dict[type[Record], list[int | str]] = defaultdict(list)
    references: list[str] = []
    for key in keys:
        match key:
            case OrderKey():
                order_ids[key.owner].append(key.order_id)
            case LegKey():
                others[Leg].append(key.leg_id)
            case TransferKey():
                others[Transfer].append(key.key)
            case BreakKey():
                others[Break].append(key.break_id)
            case RunKey():
                others[Run].append(key.run_id)
            case RunReference():
                references.append(key.reference)
    found = list[Record](_fetch(connection, _RUNS_BY_REFERENCE, Run, references))
    for owner, ids in order_ids.items():
        found += _fetch(connection, _ORDERS, Order, ids, owner=owner)
    for kind, values in others.items():
        found += _fetch(connection, _OTHERS[kind], kind, values)
    return [*found, *breaks_of(connection, [each for each in found if isinstance(each, Leg)])]


def breaks_of(connection: Connection, legs: Iterable[Leg]) -> list[Break]:
    ids = [number for leg in legs for number in leg.break_ids]
    found = _fetch(connection, _OTHERS[Break], Break, ids)
    if len(found) != len(ids):
        raise Damaged("breaks of a leg are missing")
    return found


def lines(connection: Connection, query: Select[Any]) -> list[str]:
    """The query's one column, in no particular order. JSON never holds a bare newline."""
    return _split(connection.scalar(joined(query)))


def records(connection: Connection, query: Select[Any], kind: type[T]) -> list[T]:
    return unseal(lines(connection, query), kind)


def unsealed(text: str | None, kind: type[T]) -> list[T]:
    """The records in what a `joined` query gave."""
    return unseal(_split(text), kind)


def _fetch(
    connection: Connection, query: Select[Any], kind: type[T], keys: Iterable[object], **more: str
) -> list[T]:
    found: list[T] = []
    for piece in in_pieces(keys):
        found += unsealed(connection.scalar(query, {"keys": piece, **more}), kind)
    return found


def joined(query: Select[Any]) -> Select[Any]:
    return select(func.aggregate_strings(query.subquery().c[0], "\n"))


def _split(joined: str | None) -> list[str]:
    return joined.split("\n") if joined else []


def _by(column: Column[Any]) -> Select[Any]:
    return select(column.table.c.body).where(column.in_(bindparam("keys", expanding=True)))


_ORDERS = joined(_by(schema.orders.c.order_id).where(schema.orders.c.owner == bindparam("owner")))
_OTHERS = {
    Leg: joined(_by(schema.legs.c.leg_id)),
    Transfer: joined(_by(schema.transfers.c.key)),
    Break: joined(_by(schema.breaks.c.break_id)),
    Run: joined(_by(schema.runs.c.run_id)),
}
_RUNS_BY_REFERENCE = joined(_by(schema.runs.c.reference))


def _driver(connection: Connection) -> sqlite3.Connection:
    return cast(sqlite3.Connection, connection.connection.dbapi_connection)


@lru_cache(maxsize=256)
def _insert(table: Table, count: int, mark: str = "?") -> str:
    columns = table.columns.keys()
    row = f"({', '.join([mark] * len(columns))})"
    sql = f"INSERT INTO {table.name} ({', '.join(columns)}) VALUES {', '.join([row] * count)}"
    if table not in schema.CHANGING:
        return sql
    key = ", ".join(table.primary_key.columns.keys())
    changing = [name for name in ("time_ms", "is_open", "body") if name in columns]
    updates = ", ".join(f"{name} = excluded.{name}" for name in changing)
    return f"{sql} ON CONFLICT ({key}) DO UPDATE SET {updates}"
