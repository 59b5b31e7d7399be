"""Things to do later, on the time that the engine is given."""

from collections import OrderedDict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias, TypeVar

from sortedcontainers import SortedDict

from hub.engine.effort import TIMER, Effort

T = TypeVar("T")
_Timer: TypeAlias = tuple[Callable[[Any], None], Any]
# Has all that this partner had sent by this time been read?
CaughtUp: TypeAlias = Callable[[str, int], bool]
Partners: TypeAlias = Callable[[], Iterable[str]]

NEVER = 2**63
_POLL_MS = 5


class Timers:
    """A timer is an action and its subject; setting the same one again moves it."""

    def __init__(self) -> None:
        self._by_time: SortedDict[int, OrderedDict[_Timer, None]] = SortedDict()
        self._due_ms: dict[_Timer, int] = {}
        # The earliest time. It is kept at hand, since every command asks for it.
        self.next_ms = NEVER
        # While an action runs: when it was due, and the time.
        self.due_ms = self.now_ms = 0

    def set(self, due_ms: int, action: Callable[[T], None], subject: T) -> None:
        timer = action, subject
        if timer in self._due_ms:
            self.cancel(action, subject)
        self._due_ms[timer] = due_ms
        if due_ms not in self._by_time:
            self._by_time[due_ms] = OrderedDict()
            self.next_ms = min(due_ms, self.next_ms)
        self._by_time[due_ms][timer] = None

    def cancel(self, action: Callable[[T], None], subject: T) -> None:
        due_ms = self._due_ms.pop((action, subject), None)
        if due_ms is not None:
            timers = self._by_time[due_ms]
            del timers[action, subject]
            if not timers:
                del self._by_time[due_ms]
                if due_ms == self.next_ms:
                    self.next_ms = next(iter(self._by_time), NEVER)

    def run_due(self, now_ms: int, effort: Effort | None = None) -> None:
        """Earliest first, for as long as the effort lasts. An action may set and cancel others."""
        self.now_ms = now_ms
        while self.next_ms <= now_ms and not (effort and effort.is_spent):
            self.due_ms = self.next_ms
            action, subject = next(iter(self._by_time[self.due_ms]))
            self.cancel(action, subject)
            action(subject)
            if effort:
                effort.spent += TIMER


class _Overdue(NamedTuple):
    since_ms: int
    due_ms: dict[_Timer, int]


class Deadlines:
    """Timers that a partner can beat with a message, and so wait until what it sent is read."""

    def __init__(self, timers: Timers, has_caught_up: CaughtUp, longest_wait_ms: int) -> None:
        self._timers = timers
        self._has_caught_up = has_caught_up
        self._longest_wait_ms = longest_wait_ms
        self._overdue: dict[str, _Overdue] = {}
        # Bound once, or each timer would keep a method of its own for the collector to walk.
        self._on_due = self._reach

    @property
    def due_ms(self) -> int:
        """While an action runs: the time through which its partner has been heard."""
        return self._timers.due_ms

    def set(self, partner: str, due_ms: int, action: Callable[[T], None], subject: T) -> None:
        if partner in self._overdue:
            self._overdue[partner].due_ms.pop((action, subject), None)
        self._timers.set(due_ms, self._on_due, (partner, action, subject))

    def cancel(self, partner: str, action: Callable[[T], None], subject: T) -> None:
        if partner in self._overdue:
            self._overdue[partner].due_ms.pop((action, subject), None)
        self._timers.cancel(self._on_due, (partner, action, subject))

    def _reach(self, deadline: tuple[str, Callable[[Any], None], Any]) -> None:
        (partner, action, subject), timers = deadline, self._timers
        if partner not in self._overdue:
            if self._has_caught_up(partner, timers.due_ms):
                action(subject)
                return
            self._overdue[partner] = _Overdue(timers.now_ms, {})
            timers.set(timers.now_ms + _POLL_MS, self._poll, partner)
        self._overdue[partner].due_ms[action, subject] = timers.due_ms

    def _poll(self, partner: str) -> None:
        timers, (since_ms, waiting) = self._timers, self._overdue[partner]
        while waiting and timers.now_ms >= since_ms + self._longest_wait_ms:
            action, subject = timer = next(iter(waiting))
            del waiting[timer]
            action(subject)
        if waiting and not self._has_caught_up(partner, next(iter(waiting.values()))):
            timers.set(timers.now_ms + _POLL_MS, self._poll, partner)
            return
        del self._overdue[partner]
        for (action, subject), due_ms in waiting.items():
            self.set(partner, due_ms, action, subject)


@dataclass(slots=True)
class _Shared:
    partners: Partners
    due_ms: int
    gives_up_ms: int | None = None


class SharedDeadlines:
    """The same, for timers that any of several partners can beat."""

    def __init__(self, timers: Timers, has_caught_up: CaughtUp, longest_wait_ms: int) -> None:
        self._timers = timers
        self._has_caught_up = has_caught_up
        self._longest_wait_ms = longest_wait_ms
        self._running: dict[_Timer, _Shared] = {}

    def set(self, partners: Partners, due_ms: int, action: Callable[[T], None], subject: T) -> None:
        self._running[action, subject] = _Shared(partners, due_ms)
        self._timers.set(due_ms, self._reach, (action, subject))

    def cancel(self, action: Callable[[T], None], subject: T) -> None:
        if self._running.pop((action, subject), None):
            self._timers.cancel(self._reach, (action, subject))

    def _reach(self, timer: _Timer) -> None:
        shared, now_ms = self._running[timer], self._timers.now_ms
        shared.gives_up_ms = shared.gives_up_ms or now_ms + self._longest_wait_ms
        heard = (self._has_caught_up(partner, shared.due_ms) for partner in shared.partners())
        if now_ms < shared.gives_up_ms and not all(heard):
            self._timers.set(now_ms + _POLL_MS, self._reach, timer)
        else:
            del self._running[timer]
            action, subject = timer
            action(subject)
