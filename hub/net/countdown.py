"""A peer's time limit, which the hub's own pauses do not use up."""

import asyncio
from collections.abc import Callable
from time import monotonic

_STEPS = 4
# A step that ends this late was not one in which the peer could have been served.
_LATE_SECONDS = 0.05
# So that it still ends on a hub that is always late.
_REPEATED_STEPS = 8


class Countdown:
    """Like `call_later`, but in steps, of which one that a pause has overrun is repeated."""

    def __init__(self, seconds: float, action: Callable[[], None]) -> None:
        self._step_seconds = seconds / _STEPS
        self._action = action
        self._steps_left = _STEPS
        self._repeats_left = _REPEATED_STEPS
        self._start_step()

    def cancel(self) -> None:
        self._timer.cancel()

    def _start_step(self) -> None:
        self._due = monotonic() + self._step_seconds
        self._timer = asyncio.get_running_loop().call_later(self._step_seconds, self._end_step)

    def _end_step(self) -> None:
        if self._repeats_left and monotonic() - self._due > _LATE_SECONDS:
            self._repeats_left -= 1
        else:
            self._steps_left -= 1
        if self._steps_left:
            self._start_step()
        else:
            self._action()
