"""A maker's books that wait, over all its connections, behind one that is slow to be read."""

import asyncio
from collections import deque
from collections.abc import Awaitable, Callable

from hub.limits import BOOK_BYTES, ENTRY_BYTES


class BookQueue:
    """It is empty but for a long book, and those that have come since."""

    def __init__(self) -> None:
        # Each one's size, and what publishes it. The first is under way.
        self.books: deque[tuple[int, Callable[[], Awaitable[None]]]] = deque()
        self._size_bytes = 0
        self._progress = asyncio.Condition()
        self._working: asyncio.Task[None] | None = None

    def has_room(self) -> bool:
        return self._size_bytes <= BOOK_BYTES

    def add(self, size_bytes: int, publish: Callable[[], Awaitable[None]]) -> None:
        """`publish` must raise nothing."""
        if not self.books:
            self._working = asyncio.create_task(self._work())
        self.books.append((size_bytes + ENTRY_BYTES, publish))
        self._size_bytes += size_bytes + ENTRY_BYTES

    async def wait_for(self, condition: Callable[[], bool]) -> None:
        """It is asked again after each book."""
        async with self._progress:
            await self._progress.wait_for(condition)

    async def _work(self) -> None:
        while self.books:
            size_bytes, publish = self.books[0]
            await publish()
            async with self._progress:
                self.books.popleft()
                self._size_bytes -= size_bytes
                self._progress.notify_all()
