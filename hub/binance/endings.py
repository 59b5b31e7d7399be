"""Waiting for orders to end. Binance's end at once, while the hub's may have legs out."""

import asyncio
from collections.abc import Iterable
from contextlib import suppress
from time import monotonic

from hub.engine.facts.changes import Changes
from hub.limits import LEGS_WAIT_SECONDS
from hub.service.service import Service

_LOOK_SECONDS = 0.1


class Endings:
    def __init__(self, service: Service) -> None:
        self._service = service
        # By order number.
        self._awaited: dict[int, set[asyncio.Event]] = {}
        service.on_release.append(self._note)

    async def wait(self, numbers: Iterable[int]) -> bool:
        """Whether they have all ended, on disk, before the time ran out or the hub stopped."""
        deadline = monotonic() + LEGS_WAIT_SECONDS
        for number in numbers:
            while self._service.accounts.is_order_open(number):
                if monotonic() >= deadline or not self._service.taking:
                    return False
                await self._next_change(number)
        await self._service.committed()
        return True

    async def _next_change(self, number: int) -> None:
        changed, waiters = asyncio.Event(), self._awaited.setdefault(number, set())
        waiters.add(changed)
        try:
            with suppress(TimeoutError):
                async with asyncio.timeout(_LOOK_SECONDS):
                    await changed.wait()
        finally:
            waiters.discard(changed)
            if not waiters:
                del self._awaited[number]

    def _note(self, changes: Changes) -> None:
        for number in self._awaited.keys() & changes.orders.keys() if self._awaited else ():
            for changed in self._awaited[number]:
                changed.set()
