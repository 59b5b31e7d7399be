"""Keeping a maker's books in order, over all its connections, while one is slow to be read."""

import asyncio
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager

from hub.arrivals import Watermark


class BookLine:
    """A connection keeps the line until it has handled all that it had when another came."""

    def __init__(self) -> None:
        self._lock = asyncio.Lock()
        # The connection that has the line, and those that wait for it.
        self.length = 0
        self._take_watermark: Callable[[], Watermark | None] | None = None
        self._watermark: Watermark | None = None

    @asynccontextmanager
    async def held(self, take_watermark: Callable[[], Watermark | None]) -> AsyncIterator[None]:
        self.length += 1
        try:
            if self._take_watermark and not self._watermark:
                self._watermark = self._take_watermark()
            async with self._lock:
                self._take_watermark = take_watermark
                self._watermark = take_watermark() if self.length > 1 else None
                try:
                    yield
                finally:
                    self._take_watermark = self._watermark = None
        finally:
            self.length -= 1

    def may_pass_on(self) -> bool:
        return self._watermark is None or self._watermark()
