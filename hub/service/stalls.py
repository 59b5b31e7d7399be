"""After the whole hub has stood still, makers' waiting books are read before anything trades.

A paused process, or one long step, leaves orders and books in their sockets side by side. Read in
the order that chance gives, the orders would meet prices from before the pause.
"""

import asyncio
from collections.abc import Callable

from hub.engine.commands import BooksBehind
from hub.engine.engine import Engine
from hub.limits import STALL_MS
from hub.service.clock import monotonic_ms

_PULSE_SECONDS = 0.05
_RETRY_SECONDS = 0.001
# No connection has this number.
_THE_HUB = 0


class Stalls:
    """`run` gives the engine a command. `on_over` is called when orders may go on."""

    def __init__(
        self, engine: Engine, run: Callable[[BooksBehind], object], on_over: Callable[[], None]
    ) -> None:
        self._engine, self._run, self._on_over = engine, run, on_over
        self._seen_ms = self._resumed_ms = monotonic_ms()
        self._timer: asyncio.TimerHandle | None = None
        # Until none is left, these makers get no legs, and no request is run.
        self.unread: list[str] = []

    def start(self) -> None:
        self._seen_ms = monotonic_ms()
        self._set_timer()

    def stop(self) -> None:
        if self._timer:
            self._timer.cancel()
        self._timer, self.unread = None, []

    def steady_ms(self) -> int:
        """The time for the engine's next step."""
        now_ms, before_ms = monotonic_ms(), self._seen_ms
        self._seen_ms = now_ms
        if now_ms - before_ms > STALL_MS and self._timer and not self.unread:
            self._resumed_ms, is_heard = now_ms, self._engine.context.is_heard
            makers = sorted(self._engine.router.routable)
            self.unread = [maker for maker in makers if not is_heard(maker, now_ms)]
            for maker in self.unread:
                self._run(BooksBehind(maker, _THE_HUB, True))
            self._set_timer()
        return now_ms

    def _pulse(self) -> None:
        # By then, a maker whose books are still behind has been left out for that.
        lag_ms = self._engine.policy.rules.limits.book_lag_ms
        is_late = self.steady_ms() - self._resumed_ms > lag_ms + STALL_MS
        is_heard = self._engine.context.is_heard
        if self.unread and (is_late or all(is_heard(m, self._resumed_ms) for m in self.unread)):
            makers, self.unread = self.unread, []
            for maker in makers:
                self._run(BooksBehind(maker, _THE_HUB, False))
            self._on_over()
        self._set_timer()

    def _set_timer(self) -> None:
        if self._timer:
            self._timer.cancel()
        pause = _RETRY_SECONDS if self.unread else _PULSE_SECONDS
        self._timer = asyncio.get_running_loop().call_later(pause, self._pulse)
