"""How each event changes the state. Nothing else does, so the journal alone can rebuild it.

That includes partners' numbered reports. So what a released event does here must never change:
new behaviour needs a new event, or a new field whose default keeps the old.
"""

# Importing these fills the table.
from hub.engine.effects import legs, money, orders, settings, settlement, tallies  # noqa: F401
from hub.engine.effects.base import EFFECTS
from hub.engine.facts import events
from hub.engine.state import State


def apply(state: State, event: events.Event) -> None:
    state.changes.events.append(event)
    EFFECTS[type(event)](state, event)
