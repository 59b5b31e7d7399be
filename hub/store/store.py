"""The store as the service uses it. Every method blocks, so the service calls them from threads."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Concatenate, ParamSpec, Self, TypeVar

from sqlalchemy import Connection, Table, Text, cast, func, select

from hub.engine.changes import Key, Record, Snapshot
from hub.engine.events import MarketOpened, MarketSet
from hub.engine.ledger import imbalance
from hub.engine.model import Counters, Fill, Leg, LegMessage, Order, Report, Update
from hub.engine.money import Account, Balance, Ticker, Transfer
from hub.limits import ENDED_LEGS_PER_BOOK
from hub.store import database, schema, tables
from hub.store.position import noting
from hub.store.records import Damaged, Head, Rows, unseal

T = TypeVar("T")
P = ParamSpec("P")

_ROWS_PER_FETCH = 10_000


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
        self.write(tables.write, rows)
        with database.explained(self.path):
            for position, _ in rows.get(schema.journal, ()):
                self._note_position(position)

    def write(
        self, change: Callable[Concatenate[Connection, P], T], *args: P.args, **kwargs: P.kwargs
    ) -> T:
        """Run a function in one transaction."""
        with database.explained(self.path), self.database.begin() as connection:
            connection.exec_driver_sql("BEGIN IMMEDIATE")
            return change(connection, *args, **kwargs)

    def read(
        self, query: Callable[Concatenate[Connection, P], T], *args: P.args, **kwargs: P.kwargs
    ) -> T:
        """Run a function on the data as it is at one instant."""
        with self._reading() as connection:
            connection.exec_driver_sql("BEGIN")
            return query(connection, *args, **kwargs)

    def load(self) -> tuple[int, Snapshot]:
        """The journal's last position, and what the engine starts from."""
        position, snapshot = self.read(_load)
        for counters in snapshot.counters:
            after = max(counters.delivered_seq, counters.leg_seq - ENDED_LEGS_PER_BOOK)
            snapshot.legs += [
                message.leg
                for message in self.leg_messages(counters.partner, after, counters.leg_seq)
                if message.leg.outcome is not None and message.seq == message.leg.seq
            ]
        return position, snapshot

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
        with database.explained(self.path), self.database.connect() as connection:
            yield connection


def _load(connection: Connection) -> tuple[int, Snapshot]:
    def every(table: Table, kind: type[T]) -> list[T]:
        query = select(table.c.body)
        bodies = connection.scalars(query.where(table.c.is_open) if "is_open" in table.c else query)
        pages = bodies.partitions(_ROWS_PER_FETCH)
        return [record for page in pages for record in unseal(list(page), kind)]

    (head,) = every(schema.head, Head) or [Head()]
    snapshot = Snapshot(
        last_id=head.last_id,
        markets={event.market: event.opened_by for event in every(schema.markets, MarketOpened)},
        market_rules={event.market: event.rules for event in every(schema.market_rules, MarketSet)},
        counters=every(schema.counters, Counters),
        accounts=every(schema.accounts, Account),
        balances=every(schema.balances, Balance),
        tickers=every(schema.tickers, Ticker),
        orders=every(schema.orders, Order),
        legs=every(schema.legs, Leg),
        withdrawals=every(schema.transfers, Transfer),
    )
    found = Head(
        position=connection.scalar(select(func.max(schema.journal.c.position))) or 0,
        last_id=head.last_id,
        open_orders=len(snapshot.orders),
        open_legs=len(snapshot.legs),
        withdrawals=len(snapshot.withdrawals),
        settings=len(snapshot.accounts) + len(snapshot.market_rules),
    )
    if found != head:
        raise Damaged("open records or the journal's end are missing")
    if asset := imbalance(snapshot.balances):
        raise Damaged(f"the balances of {asset} do not sum to zero")
    return head.position, snapshot
