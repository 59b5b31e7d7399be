"""A partner's numbered messages, for any number of readers at any distance behind."""

import asyncio
from collections import deque
from collections.abc import Awaitable, Callable
from itertools import islice
from typing import Generic, TypeVar

from hub.limits import RECENT_MESSAGES, REPLAY_PAGE

T = TypeVar("T")


class NumberedStream(Generic[T]):
    """A reader keeps only its place, so falling behind costs no memory."""

    def __init__(self, latest: int, read: Callable[[int, int], Awaitable[list[T]]]) -> None:
        self.latest = latest
        self._read = read
        self._recent: deque[T] = deque(maxlen=RECENT_MESSAGES)
        self._grown = asyncio.Event()

    def extend(self, messages: list[T]) -> None:
        self._recent.extend(messages)
        self.latest += len(messages)
        self._grown.set()
        self._grown.clear()

    def offer(self, first_seq: int, messages: list[T]) -> None:
        """Take messages from another node, where some may have gone missing or come twice."""
        self.advance(first_seq - 1)
        self.extend(messages[self.latest - first_seq + 1 :])

    def advance(self, latest: int) -> None:
        """There are messages up to here. Those that never came will be read from the store."""
        if latest > self.latest:
            self._recent.clear()
            self.latest = latest
            self.extend([])

    async def stored(self, after: int, through: int) -> list[T]:
        """The first page of these, as the store has them."""
        return await self._read(after, min(through, after + REPLAY_PAGE))

    async def following(self, after: int) -> list[T]:
        """The next page, waiting until there is one."""
        while self.latest <= after:
            await self._grown.wait()
        behind = self.latest - after
        if behind > len(self._recent):
            return await self.stored(after, self.latest)
        return list(islice(reversed(self._recent), behind))[::-1][:REPLAY_PAGE]
