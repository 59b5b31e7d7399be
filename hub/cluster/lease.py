"""Holding the lease, and knowing without asking anyone when it may have been lost."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from time import monotonic
from typing import TypeVar

from hub.errors import HubError
from hub.store.postgres.connection import Unavailable
from hub.store.postgres.coordination import Coordination

T = TypeVar("T")

# Two clocks never run at quite the same rate, so this node gives up a little before the server.
_TRUSTED_SHARE = 0.9
_RENEWALS_PER_LEASE = 5
_THREADS = ThreadPoolExecutor(4, "hub-lease")


async def promptly(ask: Callable[..., T], *arguments: object) -> T:
    """Not on the loop's own threads, where a queue of pages or replays could cost a term."""
    return await asyncio.get_running_loop().run_in_executor(_THREADS, ask, *arguments)


class Lease:
    def __init__(self, coordination: Coordination, epoch: int, lease_ms: int, asked: float) -> None:
        self.epoch = epoch
        self._coordination = coordination
        self._lease_ms = lease_ms
        self._trusted_until = 0.0
        self._extend(asked)
        self._renewing = asyncio.create_task(self._keep())

    @classmethod
    async def acquire(cls, coordination: Coordination, node: str, lease_ms: int) -> "Lease | None":
        asked = monotonic()
        epoch = await promptly(coordination.acquire, node, lease_ms)
        return None if epoch is None else cls(coordination, epoch, lease_ms, asked)

    def check(self) -> None:
        if monotonic() >= self._trusted_until:
            raise Unavailable("the lease has run out")

    async def release(self) -> None:
        self._renewing.cancel()
        self._trusted_until = 0
        with suppress(HubError):
            await promptly(self._coordination.release, self.epoch)

    def _extend(self, asked: float) -> None:
        """Counted from before the request was sent, since the answer may have been long coming."""
        self._trusted_until = asked + self._lease_ms / 1000 * _TRUSTED_SHARE

    async def _keep(self) -> None:
        """On the event loop, so that a leader whose loop is stuck loses the lease too."""
        while monotonic() < self._trusted_until:
            await asyncio.sleep(self._lease_ms / 1000 / _RENEWALS_PER_LEASE)
            asked = monotonic()
            with suppress(HubError):
                if await promptly(self._coordination.renew, self.epoch, self._lease_ms):
                    self._extend(asked)
                else:
                    self._trusted_until = 0
