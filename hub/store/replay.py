"""Filling the tables from the journal alone: for `hub verify`, and after a migration."""

from collections.abc import Iterator

from sqlalchemy import Connection, select

from hub.engine import effects
from hub.engine.changes import BreakKey, Key, LegKey
from hub.engine.events import BreakRecorded, BreakResolved, Event
from hub.engine.state import State
from hub.store import schema, tables
from hub.store.records import Damaged, rows_of, unseal

_EVENTS_PER_WRITE = 5_000
_ENTRIES_PER_READ = 200


def replay(source: Connection, target: Connection) -> tuple[int, State]:
    """Write what `source`'s journal leads to into `target`. Returns the count of events too."""
    for table in schema.DERIVED:
        target.execute(table.delete())
    state, count = State(), 0
    for position, run in _journal(source):
        for record in tables.find(target, _ended_subjects(run)):
            state.recall(record)
        for event in run:
            try:
                effects.apply(state, event)
            except (KeyError, AssertionError) as error:
                reason = f"the journal does not add up by entry {position}: {error!r}"
                raise Damaged(reason) from error
        changes = state.take_changes()
        rows = rows_of(changes, state, position)
        del rows[schema.journal]
        tables.write(target, rows)
        for record in changes.records():
            state.forget(record)
        count += len(run)
    return count, state


def _ended_subjects(run: list[Event]) -> set[Key]:
    """Only the events about breaks can concern a record that has left memory."""
    legs: set[Key] = {LegKey(event.leg_id) for event in run if isinstance(event, BreakRecorded)}
    return legs | {BreakKey(event.break_id) for event in run if isinstance(event, BreakResolved)}


def _journal(source: Connection) -> Iterator[tuple[int, list[Event]]]:
    """The events in long runs, each with the position that it ends at."""
    journal, last = schema.journal, 0
    run: list[Event] = []
    query = select(journal).order_by(journal.c.position).limit(_ENTRIES_PER_READ)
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
