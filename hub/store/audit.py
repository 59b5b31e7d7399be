"""Checking and copying a data folder. Both only read it, so the hub may be running."""

import sqlite3
from contextlib import closing
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from sqlalchemy import ColumnElement, Connection, Table, func, select

from hub.engine.ledger import imbalance
from hub.engine.money import Balance
from hub.errors import HubError
from hub.store import database, schema, snapshots, tables
from hub.store.records import Damaged
from hub.store.replay import replay, resume
from hub.store.store import Store


@dataclass(frozen=True)
class Totals:
    events: int
    orders: int
    open_orders: int
    legs: int
    fills: int
    breaks: int
    assets_summing_to_zero: int


def backup(folder: Path, target: Path) -> None:
    """Copy the data as it is at one instant into `target`, itself a data folder."""
    source, copy = _existing(folder), target / database.FILE_NAME
    if any(target.glob(f"{database.FILE_NAME}*")):
        raise HubError(f"{target} already holds a hub's data; name a new folder")
    draft = copy.with_suffix(".new")
    with database.explained(copy):
        target.mkdir(parents=True, exist_ok=True, mode=0o700)
        draft.write_bytes(b"")
    try:
        with database.explained(source):
            reader = sqlite3.connect(f"{source.absolute().as_uri()}?mode=ro", uri=True)
            with closing(reader), closing(sqlite3.connect(draft)) as writer:
                reader.execute("SELECT version_num FROM alembic_version").fetchall()
                with database.explained(copy):
                    reader.backup(writer)
                    writer.execute("PRAGMA journal_mode = DELETE")
                    database.move_into_place(draft, copy)
    finally:
        draft.unlink(missing_ok=True)


def verify(folder: Path) -> Totals:
    """Replay the journal into a scratch store, and hold every stored table to the result."""
    path = _existing(folder)
    stored = database.connect(path, read_only=True)
    try:
        with TemporaryDirectory() as scratch, database.explained(path):
            database.check_log(path)
            if database.format_version(stored, path) < schema.FORMAT_VERSION:
                raise HubError(f"{path} has an older format; start the hub once to migrate it")
            database.check_structure(stored)
            with stored.connect() as connection, Store(Path(scratch), sync=False) as rebuilt:
                # One transaction, so that a running hub's commits do not show halfway through.
                connection.exec_driver_sql("BEGIN")
                return _verify(connection, rebuilt)
    finally:
        stored.dispose()


def _existing(folder: Path) -> Path:
    path = folder / database.FILE_NAME
    if not path.is_file():
        raise HubError(f"there is no hub data in {folder}")
    return path


def _verify(stored: Connection, rebuilt: Store) -> Totals:
    with rebuilt.database.connect() as expected:
        expected.exec_driver_sql("BEGIN")
        # The tables of a hub that is running, or has crashed, may be a few commits behind.
        head = snapshots.head(stored)
        events = replay(stored, expected, head.position if head else None)
        balances = tables.records(stored, select(schema.balances.c.body), Balance)
        if asset := imbalance(balances):
            raise Damaged(f"the balances of {asset} do not sum to zero")
        for table in schema.DERIVED:
            _compare(table, stored, expected)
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


def _compare(table: Table, stored: Connection, expected: Connection) -> None:
    key = table.primary_key.columns
    query = select(table).order_by(*key)
    for found, wanted in zip_longest(stored.execute(query), expected.execute(query)):
        if found != wanted:
            row = wanted or found
            where = ", ".join(f"{name} {getattr(row, name)}" for name in key.keys())  # noqa: SIM118
            raise Damaged(f"table {table.name} differs from the journal at {where}")
