"""The store as the service uses it. Every method blocks, so the service calls them from threads.

A small commit syncs only its journal entry: a page or two, where its rows would touch twenty.
The rows wait in a backlog, which is written when it is long, and before anything is read. The
speed is bought with a restart that must first bring the tables up to the journal's end.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from threading import Lock
from typing import Concatenate, ParamSpec, Self, TypeVar

from sqlalchemy import Connection, Text, cast, select

from hub.engine.changes import Key, Record, Snapshot
from hub.engine.model import Fill, Leg, LegMessage, Report, Update
from hub.errors import HubError
from hub.limits import BACKLOG_ROWS, ENDED_LEGS_PER_BOOK
from hub.store import database, schema, snapshots, tables
from hub.store.known import KnownIds
from hub.store.position import noting
from hub.store.records import Damaged, Rows, merged, unseal
from hub.store.replay import resume

T = TypeVar("T")
P = ParamSpec("P")


class Store:
    """One hub's data folder, locked for as long as this is open."""

    def __init__(self, folder: Path, *, sync: bool = True) -> None:
        self.path = folder / database.FILE_NAME
        self._known = KnownIds()
        self._backlog: list[Rows] = []
        self._backlog_rows = 0
        # Over the backlog and the one connection that writes.
        self._writing = Lock()
        with database.explained(self.path), ExitStack() as opened:
            opened.enter_context(database.lock(folder))
            database.prepare(self.path, sync=sync)
            self.database = database.connect(self.path, sync=sync)
            opened.callback(self.database.dispose)
            self._writer = opened.enter_context(database.writer(self.database))
            self._note_position = opened.enter_context(noting(folder))
            self._opened = opened.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        # The journal has it all, so on a full disk this can be left to the next start.
        with self._opened, suppress(HubError):
            self._catch_up()

    def commit(self, rows: Rows) -> None:
        """Keep all of the rows or none. When this returns they survive a power cut."""
        entries = rows[schema.journal]
        position = entries[-1][0]
        self._known.note(rows)
        with self._writing, database.explained(self.path):
            waiting = self._backlog_rows + sum(map(len, rows.values()))
            # The first commit is written whole, so that a missing head is always damage.
            if waiting < BACKLOG_ROWS and position > 1 and not rows.cleared:
                tables.append(self._writer, entries)
                self._backlog.append(Rows({**rows, schema.journal: []}))
                self._backlog_rows = waiting
            else:
                self._write_after_backlog(tables.write, rows)
            self._note_position(position)

    def write(
        self, change: Callable[Concatenate[Connection, P], T], *args: P.args, **kwargs: P.kwargs
    ) -> T:
        """Run a function in one transaction."""
        with self._writing, database.explained(self.path):
            return self._write_after_backlog(change, *args, **kwargs)

    def read(
        self, query: Callable[Concatenate[Connection, P], T], *args: P.args, **kwargs: P.kwargs
    ) -> T:
        """Run a function on the data as it is at one instant."""
        with self._reading() as connection:
            connection.exec_driver_sql("BEGIN")
            return query(connection, *args, **kwargs)

    def load(self) -> tuple[int, Snapshot]:
        """The journal's last position, and what the engine starts from."""
        self._backlog, self._backlog_rows = [], 0
        self.write(lambda connection: resume(connection, connection))
        self._known.start_again()
        position, snapshot = self.read(snapshots.whole)
        for counters in snapshot.counters:
            after = max(counters.delivered_seq, counters.leg_seq - ENDED_LEGS_PER_BOOK)
            snapshot.legs += [
                message.leg
                for message in self.leg_messages(counters.partner, after, counters.leg_seq)
                if message.leg.outcome is not None and message.seq == message.leg.seq
            ]
        return position, snapshot

    def learn_ids(self) -> bool:
        """Call this after `load` until it returns False, so that `may_hold` can say no."""
        with database.explained(self.path), self.database.connect() as connection:
            return self._known.learn(connection)

    def may_hold(self, keys: Iterable[Key]) -> bool:
        """Is `find` worth asking for these, which are not in memory? This alone never blocks."""
        return any(map(self._known.may_hold, keys))

    def find(self, keys: Iterable[Key]) -> list[Record]:
        with self._reading() as connection:
            return tables.find(connection, keys)

    def fills(self, update: Update) -> list[Fill]:
        """The order's fills as of this update."""
        fills, last = schema.fills.c, update.last_fill.execution_id if update.last_fill else 0
        query = select(fills.body).where(
            fills.order_number == update.number, fills.execution_id <= last
        )
        with self._reading() as connection:
            found = sorted(
                tables.records(connection, query, Fill), key=lambda fill: fill.execution_id
            )
            # A row's key is outside its checksum.
            if sum(fill.price * fill.qty for fill in found) != update.notional:
                orders = schema.orders.c
                if connection.scalar(select(orders.number).where(orders.number == update.number)):
                    raise Damaged(f"fills of order {update.number} do not add up")
                # A sandbox has been cleared since the update was made.
        return found

    def reports(self, partner: str, after: int, through: int) -> list[Report]:
        reports = schema.reports.c
        query = select(reports.body).where(
            reports.partner == partner, reports.seq > after, reports.seq <= through
        )
        with self._reading() as connection:
            found = sorted(tables.records(connection, query, Report), key=lambda report: report.seq)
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
            lines = [line.split(" ", 1) for line in tables.lines(connection, query)]
            if len(lines) != through - after:
                raise Damaged(f"legs of {maker} are missing")
            stored = unseal([body for _, body in lines], Leg)
            if any(leg.maker != maker for leg in stored):
                raise Damaged(f"legs of {maker} are mixed with another's")
            found = zip(lines, stored, strict=True)
        return sorted((LegMessage(int(seq), leg) for (seq, _), leg in found), key=lambda m: m.seq)

    @contextmanager
    def _reading(self) -> Iterator[Connection]:
        self._catch_up()
        with database.explained(self.path), self.database.connect() as connection:
            yield connection

    def _catch_up(self) -> None:
        if self._backlog:
            self.write(lambda connection: None)

    def _write_after_backlog(
        self, change: Callable[Concatenate[Connection, P], T], *args: P.args, **kwargs: P.kwargs
    ) -> T:
        with self._writer.begin():
            self._writer.exec_driver_sql("BEGIN IMMEDIATE")
            tables.write(self._writer, merged(self._backlog))
            result = change(self._writer, *args, **kwargs)
        self._backlog, self._backlog_rows = [], 0
        return result
