"""Checking stored data against its journal. This only reads, so the hub may be running."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from sqlalchemy import ColumnElement, Connection, Table, Text, func, select

from hub.engine.facts.money import Balance
from hub.engine.money.ledger import imbalance
from hub.errors import HubError
from hub.store import schema, stored_state, tables
from hub.store.records import Damaged
from hub.store.replay import replay, resume
from hub.store.sqlite import database
from hub.store.sqlite.store import Store


@dataclass(frozen=True)
class Totals:
    events: int
    orders: int
    open_orders: int
    legs: int
    fills: int
    breaks: int
    assets_summing_to_zero: int


def verify_folder(folder: Path) -> Totals:
    """Replay the journal into a scratch store, and hold every stored table to the result."""
    path = database.existing(folder)
    stored = database.connect(path, read_only=True)
    try:
        with database.explained(path):
            database.check_log(path)
            if database.format_version(stored, path) < schema.FORMAT_VERSION:
                raise HubError(f"{path} has an older format; start the hub once to migrate it")
            database.check_structure(stored)
            with stored.connect() as connection:
                # One transaction, so that a running hub's commits do not show halfway through.
                connection.exec_driver_sql("BEGIN")
                return verify_tables(connection)
    finally:
        stored.dispose()


def verify_tables(stored: Connection) -> Totals:
    with (
        TemporaryDirectory() as scratch,
        Store(Path(scratch), sync=False) as rebuilt,
        rebuilt.database.connect() as expected,
    ):
        expected.exec_driver_sql("BEGIN")
        # The tables of a hub that is running, or has crashed, may be a few commits behind.
        head = stored_state.head(stored)
        events = replay(stored, expected, head.position if head else None)
        balances = tables.records(stored, select(schema.balances.c.body), Balance)
        if asset := imbalance(balances):
            raise Damaged(f"the balances of {asset} do not sum to zero")
        for table in schema.DERIVED:
            compare(table, stored, expected)
        events += resume(stored, expected)

        def count(each: ColumnElement[Any], *where: ColumnElement[bool]) -> int:
            query = select(each).where(*where).distinct().subquery()
            return expected.scalar(select(func.count()).select_from(query)) or 0

        return Totals(
            events=events,
            orders=count(schema.orders.c.number),
            open_orders=count(schema.orders.c.number, schema.orders.c.is_open),
            legs=count(schema.legs.c.leg_id),
            fills=count(schema.fills.c.execution_id),
            breaks=count(schema.breaks.c.break_id),
            assets_summing_to_zero=count(schema.balances.c.asset),
        )


def compare(table: Table, stored: Connection, expected: Connection) -> None:
    key = table.primary_key.columns
    for found, wanted in zip_longest(_in_order(table, stored), _in_order(table, expected)):
        if found != wanted:
            row = wanted or found
            where = ", ".join(f"{name} {getattr(row, name)}" for name in key.keys())  # noqa: SIM118
            raise Damaged(f"table {table.name} differs from the journal at {where}")


def _in_order(table: Table, connection: Connection) -> Iterable[Any]:
    """By code point on either database, whatever PostgreSQL's locale."""
    collate = connection.dialect.name == "postgresql"
    key = [
        column.collate("C") if collate and isinstance(column.type, Text) else column
        for column in table.primary_key.columns
    ]
    return connection.execute(select(table).order_by(*key).execution_options(yield_per=1_000))
