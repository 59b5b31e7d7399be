"""The store as the service uses it, on either database. Its methods block, so threads call them."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager
from typing import Concatenate, ParamSpec, Self, TypeVar

from sqlalchemy import Connection, Text, cast, select

from hub.engine.facts.changes import Key, Record, StoredState
from hub.engine.facts.orders import Fill, Leg, LegMessage, Report, Update
from hub.limits import ENDED_LEGS_PER_BOOK
from hub.store import schema, stored_state, tables
from hub.store.commits import Commit
from hub.store.id_filter import IdFilter
from hub.store.records import Damaged, unseal

T = TypeVar("T")
P = ParamSpec("P")


class BaseStore(ABC):
    def __init__(self) -> None:
        self._id_filter = IdFilter()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @abstractmethod
    def close(self) -> None: ...

    @abstractmethod
    def commit(self, commit: Commit) -> None:
        """Keep all of it or none. When this returns it survives a power cut."""

    @abstractmethod
    def write(
        self, change: Callable[Concatenate[Connection, P], T], *args: P.args, **kwargs: P.kwargs
    ) -> T:
        """Run a function in one transaction."""

    @abstractmethod
    def read(
        self, query: Callable[Concatenate[Connection, P], T], *args: P.args, **kwargs: P.kwargs
    ) -> T:
        """Run a function on the data as it is at one instant."""

    def peek(
        self, query: Callable[Concatenate[Connection, P], T], *args: P.args, **kwargs: P.kwargs
    ) -> T:
        """`read` for one statement, which no commit waits for.

        It sees every `write`, and what an earlier `read` saw, but may miss the latest commits.
        """
        with self._connected() as connection:
            return query(connection, *args, **kwargs)

    def scrub(self) -> bool:
        """Remove the last traces of deleted rows. False if that must be tried again later."""
        return True

    def load(self) -> tuple[int, StoredState]:
        """The journal's last position, and what the engine starts from."""
        self._id_filter.start_again()
        position, stored = self.read(stored_state.whole)
        for counters in stored.counters:
            maker, delivered = counters.partner, counters.delivered_seq
            reflected = {key[1]: seq for key, seq in stored.reflected.items() if key[0] == maker}
            after = max(
                min([delivered, *reflected.values()]), counters.leg_seq - ENDED_LEGS_PER_BOOK
            )
            stored.legs += [
                leg
                for message in self.leg_messages(maker, after, counters.leg_seq)
                if (leg := message.leg).outcome is not None
                and message.seq == leg.seq > reflected.get(leg.market, delivered)
            ]
        return position, stored

    def learn_ids(self) -> bool:
        """Call this after `load` until it returns False, so that `may_hold` can say no."""
        with self._connected() as connection:
            return self._id_filter.learn(connection)

    def may_hold(self, keys: Iterable[Key]) -> bool:
        """Is `find` worth asking for these, which are not in memory? This alone never blocks."""
        return any(map(self._id_filter.may_hold, keys))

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

    @abstractmethod
    def _connected(self) -> AbstractContextManager[Connection]:
        """A connection whose errors become one line."""

    def _reading(self) -> AbstractContextManager[Connection]:
        """One that sees all that has been committed."""
        return self._connected()
