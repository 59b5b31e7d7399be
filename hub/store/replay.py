"""Filling the tables from the journal: for `hub verify`, after a migration, and after a crash."""

from collections.abc import Iterator

from sqlalchemy import Connection, select

from hub.engine import effects
from hub.engine.facts.changes import BreakKey, Key, LegKey, RunKey
from hub.engine.facts.events import (
    BreakRecorded,
    BreakResolved,
    ConfirmationReversed,
    Event,
    PaymentSent,
)
from hub.engine.facts.orders import Order
from hub.engine.state import State
from hub.store import schema, stored_state, tables
from hub.store.commits import rows_of, take_commit
from hub.store.records import Damaged, unseal

_EVENTS_PER_WRITE = 5_000
_ENTRIES_PER_READ = 200


def replay(source: Connection, target: Connection, through: int | None = None) -> int:
    """Write what `source`'s journal leads to into `target`. Returns the count of events."""
    for table in schema.DERIVED:
        target.execute(table.delete())
    state, count = State(), 0
    for position, run in _journal(source, 0, through):
        _apply(state, run, position, target)
        count += len(run)
    return count


def resume(source: Connection, target: Connection) -> int:
    """The same, for only those entries that `target`'s tables are behind by."""
    count = 0
    if (head := stored_state.head(target)) is None:
        return count
    state: State | None = None
    for position, run in _journal(source, head.position, None):
        state = state or State(stored_state.without_orders(target, head))
        # Of what may be a million open orders, only those that the events are about are read.
        open_orders = state.open_order_count if count else head.open_orders
        for order in _orders_in(run, state, target):
            state.recall(order)
        state.open_order_count = open_orders
        _apply(state, run, position, target)
        count += len(run)
    return count


def _apply(state: State, run: list[Event], position: int, target: Connection) -> None:
    for record in tables.find(target, _ended_subjects(run)):
        state.recall(record)
    for event in run:
        try:
            effects.apply(state, event)
        except (KeyError, AssertionError) as error:
            reason = f"the journal does not add up by entry {position}: {error!r}"
            raise Damaged(reason) from error
    commit = take_commit(state, position)
    tables.write(target, rows_of(commit))
    for record in commit.changes.records():
        state.forget(record)


def _orders_in(run: list[Event], state: State, target: Connection) -> Iterator[Order]:
    named = {getattr(event, field, 0) for event in run for field in ("order", "resting_order")}
    for numbers in tables.in_pieces(named.union(leg.order for leg in state.legs.values())):
        some = schema.orders.c.number.in_(numbers)
        yield from tables.records(target, select(schema.orders.c.body).where(some), Order)


def _ended_subjects(run: list[Event]) -> set[Key]:
    """Only breaks, reversals and a reference for a paid payment concern what has left memory."""
    keys: set[Key] = {LegKey(event.leg_id) for event in run if isinstance(event, BreakRecorded)}
    keys |= {RunKey(e.run_id) for e in run if isinstance(e, ConfirmationReversed | PaymentSent)}
    return keys | {BreakKey(event.break_id) for event in run if isinstance(event, BreakResolved)}


def _journal(
    source: Connection, after: int, through: int | None
) -> Iterator[tuple[int, list[Event]]]:
    """The events in long runs, each with the position that it ends at."""
    journal, last = schema.journal, after
    run: list[Event] = []
    query = select(journal).order_by(journal.c.position).limit(_ENTRIES_PER_READ)
    if through is not None:
        query = query.where(journal.c.position <= through)
    while entries := source.execute(query.where(journal.c.position > last)).all():
        for position, body in entries:
            if position != last + 1:
                raise Damaged(f"the journal has no entry {last + 1}")
            last = position
            run += unseal([body], list[Event])[0]
            if len(run) >= _EVENTS_PER_WRITE:
                yield last, run
                run = []
    if run:
        yield last, run
