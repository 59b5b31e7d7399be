"""What waits to be sent on one socket. Nothing is skipped: a reader that is too slow is closed."""

import asyncio
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from operator import attrgetter
from typing import NamedTuple

from starlette.types import Send
from websockets.frames import CloseCode

from hub.binance.streams.pacing import Pacing
from hub.limits import STREAM_UNSENT_BYTES, STREAM_UNSENT_BYTES_PER_ADDRESS
from hub.service.shares import Meter

# The protocol has room for no more.
_REASON_BYTES = 123


class Batch(NamedTuple):
    """Messages, which all who are sent them share."""

    texts: Sequence[str]
    size: int

    @classmethod
    def of(cls, *texts: str) -> "Batch":
        return cls(texts, sum(map(len, texts)))


class Wrapping(NamedTuple):
    before: str = ""
    after: str = ""


BARE = Wrapping()


@dataclass(eq=False, slots=True)
class Visitor:
    """What one address's sockets have between them."""

    reader: str
    # The oldest first.
    outboxes: dict["Outbox", None] = field(default_factory=dict)
    subscriptions: int = 0
    unsent_bytes: int = 0
    # Feeds that are being worked out at its cost, or wait to be.
    jobs: int = 0


class Outbox:
    def __init__(self, pacing: Pacing, visitor: Visitor) -> None:
        self.visitor = visitor
        self.unsent_bytes = 0
        self.closing: tuple[CloseCode, str] | None = None
        # May `put` some last words.
        self.before_closing: Callable[[CloseCode], None] = lambda code: None
        self._pacing = pacing
        self._unsent: deque[tuple[Batch, Wrapping]] = deque()
        self._is_called_for = self._is_ending = False
        self._due, self._unheld = asyncio.Event(), asyncio.Event()
        self._unheld.set()

    def put(self, batch: Batch, wrapping: Wrapping = BARE) -> None:
        if self.closing:
            return
        self._unsent.append((batch, wrapping))
        self._count(batch.size)
        self._call_for_writer()
        if self._is_ending:
            return
        if self.unsent_bytes > STREAM_UNSENT_BYTES:
            self.close_as_slow()
        elif self.visitor.unsent_bytes > STREAM_UNSENT_BYTES_PER_ADDRESS:
            max(self.visitor.outboxes, key=attrgetter("unsent_bytes")).close_as_slow()

    @contextmanager
    def held(self) -> Iterator[None]:
        """Nothing more is sent until the block ends."""
        self._unheld.clear()
        try:
            yield
        finally:
            self._unheld.set()

    def close(self, code: CloseCode, reason: str) -> None:
        """After what has been put."""
        if not self._is_ending:
            self._is_ending = True
            self.before_closing(code)
            self.closing = code, reason.encode()[:_REASON_BYTES].decode(errors="ignore")
            self._call_for_writer()

    def close_as_slow(self) -> None:
        self.discard()
        self.close(CloseCode.POLICY_VIOLATION, "too slow a reader: later events were not sent")

    def discard(self) -> None:
        self._unsent.clear()
        self._count(-self.unsent_bytes)

    async def write(self, send: Send) -> None:
        """Until it has closed the socket."""
        meter = self._pacing.meter(self.visitor.reader)
        await meter.run(self._write(send, meter))

    async def _write(self, send: Send, meter: Meter) -> None:
        while self._unsent or not self.closing:
            await self._due.wait()
            await self._pacing.shares.pay_off(self.visitor.reader)
            while await self._unheld.wait() and self._unsent:
                batch, (before, after) = self._unsent.popleft()
                self._count(-batch.size)
                for text in batch.texts:
                    await send({"type": "websocket.send", "text": f"{before}{text}{after}"})
                    await meter.pause()
            self._due.clear()
            self._is_called_for = False
        code, reason = self.closing
        await send({"type": "websocket.close", "code": code.value, "reason": reason})

    def _call_for_writer(self) -> None:
        if not self._is_called_for:
            self._is_called_for = True
            self._pacing.writers.admit(self._due.set)

    def _count(self, change: int) -> None:
        self.unsent_bytes += change
        self.visitor.unsent_bytes += change
