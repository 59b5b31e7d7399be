"""What events do to markets' settings and marks, the audit log, and a sandbox's history."""

from hub.engine.effects.base import effect
from hub.engine.facts import events
from hub.engine.state import State


@effect
def _market_opened(state: State, event: events.MarketOpened) -> None:
    state.markets[event.market] = event.opened_by


@effect
def _market_set(state: State, event: events.MarketSet) -> None:
    state.market_rules[event.market] = event.rules


@effect
def _mark_moved(state: State, event: events.MarkMoved) -> None:
    state.marks[event.market] = event.price
    state.changes.marks[event.market] = event


@effect
def _operator_acted(state: State, event: events.OperatorActed) -> None:
    state.last_id = event.entry_id


@effect
def _history_cleared(state: State, event: events.HistoryCleared) -> None:
    state.cleared_id = state.last_id
    for order in list(state.orders.values()):
        state.forget(order)
    state.tickers.clear()
    state.marks.clear()
    state.changes.clear_history()
