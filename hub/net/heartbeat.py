"""Pinging a peer, and noticing when it has fallen silent."""

import asyncio
from collections.abc import Callable

from hub.limits import Limits
from hub.net.countdown import Countdown
from hub.net.link import Link


class Heartbeat:
    """Calls `on_silent` once for each spell in which a ping is unanswered and nothing is sent."""

    def __init__(self, link: Link, limits: Limits, on_silent: Callable[[], None]) -> None:
        self._link = link
        self._on_silent = on_silent
        interval_seconds = limits.ping_interval_ms / 1000
        self._timeout_seconds = limits.ping_timeout_ms / 1000
        self._rest_seconds = max(0, interval_seconds - self._timeout_seconds)
        # How much the peer had sent when it was last asked, and when it was last found silent.
        self._asked_at_bytes = 0
        self._silent_at_bytes: int | None = None
        self._pongs_before_ping: int | None = None
        self._timer: asyncio.TimerHandle | Countdown
        self._ask_in(interval_seconds)

    def stop(self) -> None:
        self._timer.cancel()

    @property
    def _awaits_pong(self) -> bool:
        return self._link.pongs == self._pongs_before_ping

    def _ask_in(self, seconds: float) -> None:
        self._timer = asyncio.get_running_loop().call_later(seconds, self._ask)

    def _ask(self) -> None:
        # One at a time, or they would fill the buffers of a peer that never reads.
        if not self._awaits_pong:
            self._pongs_before_ping = self._link.pongs
            self._link.ping()
        self._asked_at_bytes = self._link.received_bytes
        self._timer = Countdown(self._timeout_seconds, self._listen)

    def _listen(self) -> None:
        self._ask_in(self._rest_seconds)
        if self._is_silent() and self._silent_at_bytes != self._link.received_bytes:
            self._silent_at_bytes = self._link.received_bytes
            self._on_silent()

    def _is_silent(self) -> bool:
        link = self._link
        if not self._awaits_pong or link.received_bytes != self._asked_at_bytes:
            return False
        # Its answer may be among what the hub has yet to read, unless it has stopped reading.
        return link.stalled or link.handled_bytes == link.arrived_bytes()
