"""Halting: once memory may differ from the disk, nothing more may leave the hub."""

import asyncio
from collections.abc import Callable
from contextlib import suppress

import structlog

from hub.errors import HubError

log = structlog.get_logger()


class Halt:
    """Whether the hub has halted, and why. It never resumes without a restart.

    In a cluster, `check_lease` raises once another node may be the writer.
    """

    def __init__(self, on_halt: Callable[[], None], check_lease: Callable[[], None] | None) -> None:
        self._on_halt = on_halt
        self._check_lease = check_lease
        self._event = asyncio.Event()
        self.guard = Guard(self.fail)
        self.reason: str | None = None
        self.cause: Exception | None = None
        self.crashed = False

    def is_sound(self) -> bool:
        """Asked before anything is run or released, since the process may just have been paused."""
        if self._check_lease is not None:
            with self.guard:
                self._check_lease()
        return self.reason is None

    def fail(self, error: Exception) -> None:
        if self.reason:
            return
        self.cause, self.crashed = error, not isinstance(error, HubError)
        self.reason = f"internal error: {error!r}" if self.crashed else str(error)
        # The log may be on the same full disk.
        with suppress(OSError):
            log.critical("halted", reason=self.reason, exc_info=error if self.crashed else None)
        self._event.set()
        self._on_halt()

    def public_reason(self) -> str:
        """With no details, which name files."""
        if self._check_lease is not None and not self.crashed:
            return "this node has stopped leading"
        return f"the hub has halted on {'an internal error' if self.crashed else 'a disk failure'}"

    async def wait(self) -> None:
        await self._event.wait()


class Guard:
    """Calls `then` after its block, and halts the hub on any error in either."""

    def __init__(
        self, halt: Callable[[Exception], None], then: Callable[[], None] | None = None
    ) -> None:
        self._halt = halt
        self._then = then

    def __enter__(self) -> None:
        pass

    def __exit__(self, _type: object, error: BaseException | None, _traceback: object) -> bool:
        if isinstance(error, Exception):
            self._halt(error)
            return True
        if error is None and self._then is not None:
            try:
                self._then()
            except Exception as later:
                self._halt(later)
        return False
