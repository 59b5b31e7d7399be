"""What waits to be sent on one socket. A reader that is too slow for it is closed."""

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

# The protocol has room for no more.
_REASON_BYTES = 123
_MESSAGES_PER_TURN = 8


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
class Entry:
    # None once it has left the outbox.
    batch: Batch | None
    wrapping: Wrapping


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
        self._unsent: deque[Entry] = deque()
        # What is left of the batch that is being sent.
        self._texts: deque[str] = deque()
        self._is_called_for = self._is_ending = False
        self._due, self._unheld = asyncio.Event(), asyncio.Event()
        self._unheld.set()

    def put(self, batch: Batch, wrapping: Wrapping = BARE, outdated: Entry | None = None) -> Entry:
        """In the place of `outdated`, if that is still unsent."""
        if self.closing:
            return Entry(None, wrapping)
        if outdated and outdated.batch:
            self._count(batch.size - outdated.batch.size)
            outdated.batch = batch
            return outdated
        self._unsent.append(entry := Entry(batch, wrapping))
        self._count(batch.size)
        self._call_for_writer()
        if not self._is_ending:
            self._keep_within_ceilings()
        return entry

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
        # A share of its own, or each turn would wait behind all of the address's feeds.
        reader = f"sending {self.visitor.reader}"
        await self._pacing.meter(reader).run(self._write(send, reader))

    async def _write(self, send: Send, reader: str) -> None:
        while self._texts or self._unsent or not self.closing:
            await self._due.wait()
            self._due.clear()
            # The place is left at once, since a client may keep `send` waiting.
            (await self._pacing.shares.enter(reader)).leave()
            for _ in range(_MESSAGES_PER_TURN):
                await self._unheld.wait()
                if (text := self._next_text()) is None:
                    break
                await send({"type": "websocket.send", "text": text})
            self._is_called_for = False
            if self._texts or self._unsent:
                self._call_for_writer()
        code, reason = self.closing
        await send({"type": "websocket.close", "code": code.value, "reason": reason})

    def _next_text(self) -> str | None:
        if self._unsent and not self._texts:
            entry = self._unsent.popleft()
            batch, entry.batch, (before, after) = entry.batch, None, entry.wrapping
            assert batch is not None
            self._count(-batch.size)
            self._texts += (f"{before}{text}{after}" for text in batch.texts)
        return self._texts.popleft() if self._texts else None

    def _keep_within_ceilings(self) -> None:
        if self.unsent_bytes > STREAM_UNSENT_BYTES:
            self.close_as_slow()
        elif self.visitor.unsent_bytes > STREAM_UNSENT_BYTES_PER_ADDRESS:
            max(self.visitor.outboxes, key=attrgetter("unsent_bytes")).close_as_slow()

    def _call_for_writer(self) -> None:
        if not self._is_called_for:
            self._is_called_for = True
            self._pacing.writers.admit(self._due.set)

    def _count(self, change: int) -> None:
        self.unsent_bytes += change
        self.visitor.unsent_bytes += change
