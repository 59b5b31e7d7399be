"""Whether what a partner sent in time has been read, which is asked before anything expires.

The hub may have been paused, or busy, with a timely report still in a socket. A watermark says
how much had arrived at one moment, so a partner cannot put a deadline off by sending more.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Protocol, TypeAlias

from hub.service.clock import monotonic_ms

# Taking a watermark costs a system call for each connection. A partner with many has its
# watermarks spaced out, by a millisecond for this many, so that they take a small share of time.
_SOURCES_PER_PAUSE_MS = 50

# Says whether all that had arrived when it was taken has been handed to the backend.
Watermark: TypeAlias = Callable[[], bool]


class Source(Protocol):
    """A way for a partner's commands to come: a connection, or a gateway."""

    def watermark(self, partner: str) -> Watermark | None:
        """None if nothing is on its way."""


@dataclass(slots=True)
class _Progress:
    sources: set[Source] = field(default_factory=set)
    # When the latest watermarks were taken, and those of them that have not been reached.
    taken_ms: int = -1
    unreached: list[tuple[Source, Watermark]] = field(default_factory=list)
    # All that had arrived by this time has been handed over.
    reached_ms: int = -1
    next_taking_ms: int = 0

    def take_watermarks(self, partner: str, now_ms: int) -> None:
        self.taken_ms = now_ms
        self.next_taking_ms = now_ms + len(self.sources) // _SOURCES_PER_PAUSE_MS
        self.unreached = [
            (source, watermark)
            for source in list(self.sources)
            if (watermark := source.watermark(partner)) is not None
        ]

    def advance(self) -> None:
        """Stops at the first source that is behind, so asking again costs little."""
        while self.unreached:
            source, is_reached = self.unreached[-1]
            if source in self.sources and not is_reached():
                return
            self.unreached.pop()
        self.reached_ms = self.taken_ms


class Arrivals:
    def __init__(self) -> None:
        self._partners: dict[str, _Progress] = {}

    def add(self, partner: str, source: Source) -> None:
        self._partners.setdefault(partner, _Progress()).sources.add(source)

    def remove(self, partner: str, source: Source) -> None:
        if progress := self._partners.get(partner):
            progress.sources.discard(source)
            if not progress.sources:
                del self._partners[partner]

    def has_caught_up(self, partner: str, due_ms: int) -> bool:
        """Has all that had reached the hub from this partner by then been handed to the backend?

        `due_ms` is in the past, on the clock of `monotonic_ms`. After False, ask again shortly.
        """
        progress = self._partners.get(partner)
        if progress is None or due_ms <= progress.reached_ms:
            return True
        progress.advance()
        needs_newer = progress.reached_ms < due_ms and not progress.unreached
        if needs_newer and (now_ms := monotonic_ms()) >= progress.next_taking_ms:
            progress.take_watermarks(partner, now_ms)
            progress.advance()
        return due_ms <= progress.reached_ms
