"""What all effects share: the table of them, and noting a change for the store."""

from collections.abc import Callable
from typing import Any, TypeVar, get_type_hints

from hub.engine.facts.orders import Counters, Fill, Leg, Order
from hub.engine.state import State

F = TypeVar("F", bound=Callable[..., None])

EFFECTS: dict[type, Callable[[State, Any], None]] = {}


def effect(function: F) -> F:
    EFFECTS[get_type_hints(function)["event"]] = function
    return function


class Changing:
    """`with Changing(state, record):` notes it for the store, and keeps its hold in step."""

    __slots__ = ("_held", "_record", "_state")

    def __init__(self, state: State, record: Order | Leg) -> None:
        self._state, self._record, self._held = state, record, record.hold
        if isinstance(record, Order):
            state.changes.orders[record.number] = record
        else:
            state.changes.legs[record.leg_id] = record

    def __enter__(self) -> None:
        pass

    def __exit__(self, *_: object) -> None:
        self._state.hold_for(self._record, self._record.hold - self._held)


def add_fill(record: Order | Leg, fill: Fill) -> None:
    record.filled += fill.qty
    record.notional += fill.price * fill.qty
    record.last_fill = fill


def changing_counters(state: State, partner: str) -> Counters:
    counters = state.counters_of(partner)
    state.counters[partner] = state.changes.counters[partner] = counters
    return counters
