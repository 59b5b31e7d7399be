"""Keeping work that trades nothing from holding others up: counting it, and doing it in slices."""

from collections.abc import Callable, Hashable, Iterator
from typing import NamedTuple, TypeAlias

from hub.limits import EFFORT_PER_STEP, REST_FACTOR

# What each thing costs, in units of about a microsecond. They are counted and not timed, so that
# the same commands always give the same events.
GLANCE = 1
LEVEL = 2
PLAN = 20
PIECE = 10
TIMER = 40
ITEMS_PER_GLANCE = 10


class Effort:
    """How much of it the present step has done."""

    __slots__ = ("allowed", "spent")

    def __init__(self) -> None:
        self.spent = 0
        self.allowed = EFFORT_PER_STEP

    @property
    def is_spent(self) -> bool:
        return self.spent >= self.allowed


def rest_ms(spent: int) -> int:
    """From the start of that much work until its next slice may start."""
    return 1 + spent * REST_FACTOR // 1_000


# It yields whenever the step's effort is spent, and must expect anything to change meanwhile.
Job: TypeAlias = Callable[[], Iterator[None]]


class _Chore(NamedTuple):
    slices: Iterator[None]
    # Called after each slice that is run later.
    then: Callable[[], None] | None


class Chores:
    """Jobs that were too long for their step. They take turns, a slice at a time."""

    def __init__(self, effort: Effort, rest: Callable[[int], None]) -> None:
        self._effort = effort
        self._rest = rest
        self.pending: dict[Hashable, _Chore] = {}
        # Asked for again while pending, and so to be done once more from the start.
        self._again: dict[Hashable, Job] = {}

    def do(self, key: Hashable, job: Job, then: Callable[[], None] | None = None) -> None:
        """Now, as far as the step's effort allows."""
        effort, allowed = self._effort, self._effort.allowed
        if key in self.pending:
            # Enough for whoever stands first. The pass that is under way will reach the others.
            effort.allowed = min(allowed, effort.spent + EFFORT_PER_STEP // 20)
        finished = _advance(slices := job())
        effort.allowed = allowed
        if finished:
            self.pending.pop(key, None)
            self._again.pop(key, None)
        elif key in self.pending:
            self._again[key] = job
        else:
            self._add(key, _Chore(slices, then))

    def do_later(self, key: Hashable, action: Callable[[], None]) -> None:
        if key not in self.pending:
            self._add(key, _Chore(iter(()), action))

    def resume(self) -> None:
        for key in list(self.pending):
            if self._effort.is_spent:
                return
            if (chore := self.pending.pop(key, None)) is None:
                continue
            if not _advance(chore.slices):
                self.pending[key] = chore
            elif job := self._again.pop(key, None):
                self.pending[key] = _Chore(job(), chore.then)
            if chore.then:
                chore.then()

    def _add(self, key: Hashable, chore: _Chore) -> None:
        if not self.pending:
            self._rest(self._effort.spent)
        self.pending[key] = chore


def _advance(slices: Iterator[None]) -> bool:
    """Returns whether that was the last."""
    return next(slices, True) is True
