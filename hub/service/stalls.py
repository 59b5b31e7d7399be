"""After a node has stood still, makers' waiting books are read before those makers trade again.

A paused process, or one long step, leaves orders and books in their sockets side by side. Read in
the order that chance gives, the orders would meet prices from before the pause.
"""

import asyncio
from collections.abc import Callable, Iterable

from hub.engine.timers import CaughtUp
from hub.limits import STALL_MS, Limits
from hub.service.clock import monotonic_ms

_PULSE_SECONDS = 0.05
_RETRY_SECONDS = 0.001
# For the cancels that came during the stall to be read too.
_LEAST_WAIT_MS = 20


class Stalls:
    """`note_lag` is told which of the `makers` have unread messages, and later that they do not."""

    def __init__(
        self,
        makers: Callable[[], Iterable[str]],
        has_caught_up: CaughtUp,
        limits: Callable[[], Limits],
        note_lag: Callable[[tuple[str, ...], bool], None],
    ) -> None:
        self._makers, self._has_caught_up = makers, has_caught_up
        self._limits, self._note_lag = limits, note_lag
        self._seen_ms = self._resumed_ms = monotonic_ms()
        self._timer: asyncio.TimerHandle | None = None
        self.unread: tuple[str, ...] = ()

    def start(self) -> None:
        self._seen_ms = monotonic_ms()
        self._set_timer()

    def stop(self) -> None:
        if self._timer:
            self._timer.cancel()
        self._timer, self.unread = None, ()

    def steady_ms(self) -> int:
        """The time. Ask for it before each step that could trade."""
        now_ms, before_ms = monotonic_ms(), self._seen_ms
        self._seen_ms = now_ms
        if now_ms - before_ms > STALL_MS and self._timer and not self.unread:
            self._resumed_ms = now_ms
            self.unread = tuple(m for m in sorted(self._makers()) if not self._is_read(m))
            if self.unread:
                self._note_lag(self.unread, True)
                self._set_timer()
        return now_ms

    def _is_read(self, maker: str) -> bool:
        return self._has_caught_up(maker, self._resumed_ms)

    def _pulse(self) -> None:
        # By then, a maker whose books are still behind has been left out for that.
        waited_ms = self.steady_ms() - self._resumed_ms
        is_late = waited_ms > self._limits().book_lag_ms + STALL_MS
        may_end = self.unread and waited_ms >= _LEAST_WAIT_MS
        if may_end and (is_late or all(map(self._is_read, self.unread))):
            makers, self.unread = self.unread, ()
            self._note_lag(makers, False)
        if self._timer:
            self._set_timer()

    def _set_timer(self) -> None:
        if self._timer:
            self._timer.cancel()
        pause = _RETRY_SECONDS if self.unread else _PULSE_SECONDS
        self._timer = asyncio.get_running_loop().call_later(pause, self._pulse)
