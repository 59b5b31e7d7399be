"""Things to do later, on the time that the engine is given."""

from collections import OrderedDict
from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar

from sortedcontainers import SortedDict

T = TypeVar("T")
_Timer: TypeAlias = tuple[Callable[[Any], None], Any]


class Timers:
    """A timer is an action and its subject; setting the same one again moves it."""

    def __init__(self) -> None:
        self._by_time: SortedDict[int, OrderedDict[_Timer, None]] = SortedDict()
        self._due_ms: dict[_Timer, int] = {}
        # The earliest time. It is kept at hand, since every command asks for it.
        self.next_ms: int | None = None

    def set(self, due_ms: int, action: Callable[[T], None], subject: T) -> None:
        self.cancel(action, subject)
        self._due_ms[action, subject] = due_ms
        self._by_time.setdefault(due_ms, OrderedDict())[action, subject] = None
        if self.next_ms is None or due_ms < self.next_ms:
            self.next_ms = due_ms

    def cancel(self, action: Callable[[T], None], subject: T) -> None:
        due_ms = self._due_ms.pop((action, subject), None)
        if due_ms is not None:
            timers = self._by_time[due_ms]
            del timers[action, subject]
            if not timers:
                del self._by_time[due_ms]
                if due_ms == self.next_ms:
                    self.next_ms = next(iter(self._by_time), None)

    def run_due(self, now_ms: int) -> None:
        """Run the timers that are due, earliest first. An action may set and cancel others."""
        while (next_ms := self.next_ms) is not None and next_ms <= now_ms:
            action, subject = next(iter(self._by_time[next_ms]))
            self.cancel(action, subject)
            action(subject)


def earliest(one_ms: int | None, other_ms: int | None) -> int | None:
    return one_ms if other_ms is None or (one_ms is not None and one_ms < other_ms) else other_ms
