"""One partner on one channel, and what all channels do alike."""

import asyncio
import secrets
from collections.abc import AsyncIterator, Awaitable, Callable, Coroutine
from contextlib import asynccontextmanager
from dataclasses import dataclass, field
from functools import partial
from itertools import count
from typing import Any

import orjson
import structlog
from websockets.frames import CloseCode

from hub import config
from hub.channels.shared.book_queue import BookQueue
from hub.errors import Code, Refusal
from hub.limits import BURST_SECONDS, Limits
from hub.messages.envelopes import Envelope
from hub.messages.render import Renderer
from hub.net.allowances import Allowance, Buffers
from hub.net.countdown import Countdown
from hub.net.link import Link
from hub.net.long_jobs import LongJobs
from hub.net.slices import SlicedTurn, Slices
from hub.net.turns import Turn
from hub.service.arrivals import Watermark
from hub.service.backend import Backend, LegStart
from hub.service.diagnostics import Cause, Refused

log = structlog.get_logger()

_LOGGED_REFUSALS = 10
# From a random start, so that no two nodes' connections share a number.
_numbers = count(1 + secrets.randbits(52))


@dataclass(slots=True, eq=False)
class Partner:
    """What a partner's connections share."""

    name: str
    settings: config.Partner
    turn: Turn = field(default_factory=Turn)
    # Apart, so that its legs and reports never wait for its books.
    book_turn: SlicedTurn = field(default_factory=lambda: SlicedTurn(Slices()))
    buffers: Buffers = field(default_factory=Buffers)
    messages: Allowance = field(default_factory=Allowance)
    # Kept for cancels and execution reports, so that nothing else can use it up.
    reserve: Allowance = field(default_factory=Allowance)
    sessions: set["Session"] = field(default_factory=set)
    book_queue: BookQueue = field(default_factory=BookQueue)
    long_books: LongJobs = field(default_factory=LongJobs)
    long_views: LongJobs = field(default_factory=LongJobs)

    def spend(self, allowance: Allowance) -> None:
        rate = self.settings.rate_limit
        if not allowance.take(rate, rate * BURST_SECONDS):
            raise Refusal(Code.RATE_LIMITED, f"rate limit: more than {rate} messages a second")


@dataclass(frozen=True, slots=True)
class Channel:
    path: str
    role: str
    serve: Callable[["Session"], Awaitable[None]]
    envelope: Envelope
    short_path: str | None = None
    # On a channel that takes `?since=`: the newest `seq` of the partner's stream.
    latest_seq: Callable[[Backend, str], int] | None = None
    # What must be in place before the partner hears that it is connected.
    prepare: Callable[["Session"], Awaitable[None]] | None = None
    # Whether books, orders, requests or execution reports come on it.
    takes_commands: bool = False
    # What becomes of a partner that has fallen silent, where it is not disconnected for that.
    on_silent: Callable[["Session"], None] | None = None


@dataclass(slots=True, eq=False)
class Session:
    service: Backend
    link: Link
    channel: Channel
    partner: Partner
    key_digest: str
    renderer: Renderer
    since: int | None
    cancel_on_disconnect: bool
    number: int = field(default_factory=_numbers.__next__)
    # Requests that the hub has taken and not yet answered, and how far the stream has been sent.
    unanswered: int = 0
    sent_seq: int | None = None
    # Whether its next message waits for something that the partner itself has yet to do.
    is_held_by_partner: Callable[[], bool] = lambda: False
    # Only on maker/order/get.
    leg_start: LegStart = LegStart(0, 0)  # noqa: RUF009
    _refusals: int = 0

    @property
    def is_owed(self) -> bool:
        behind = False
        if self.sent_seq is not None and self.channel.latest_seq:
            behind = self.sent_seq < self.channel.latest_seq(self.service, self.partner.name)
        return self.link.open and (behind or self.unanswered > 0)

    @property
    def limits(self) -> Limits:
        return self.service.limits

    def watermark(self, partner: str) -> Watermark | None:
        link = self.link
        mark_bytes = link.arrived_bytes()

        def is_reached() -> bool:
            nonlocal mark_bytes
            if link.handled_bytes == link.received_bytes < mark_bytes:
                # Under TLS the mark was an upper bound, and a lost link may never get to it.
                mark_bytes = min(mark_bytes, link.arrived_bytes())
            if link.handled_bytes >= mark_bytes:
                return True
            return not link.takes_messages or self.is_held_by_partner()

        return is_reached if link.handled_bytes < mark_bytes else None

    def note_silence(self) -> None:
        """A ping is unanswered, and nothing else has come. A client may only be sending."""
        if not self.channel.takes_commands or self.since is not None or self.cancel_on_disconnect:
            self.link.close(CloseCode.INTERNAL_ERROR, "no answer to a ping")
        elif self.channel.on_silent:
            self.channel.on_silent(self)

    def error(self, data: bytes, error: Exception, envelope: Envelope | None = None) -> bytes:
        """The envelope for a message that could not be taken."""
        if not isinstance(error, Refusal):
            log.error("message failed", **self.labels(), exc_info=error)
            error = Refusal(Code.SERVER_ERROR, "the hub could not process this message")
        self.service.metrics.refused.labels(self.partner.name, error.code).inc()
        cause = Cause(Refused.MESSAGE, self.channel.path, error.code, error.reason)
        self.service.diagnostics.refused(self.partner.name, cause, data)
        self._refusals += 1
        if self._refusals <= _LOGGED_REFUSALS:
            log.info("message refused", **self.labels(), code=error.code.value, reason=error.reason)
        return orjson.dumps((envelope or self.channel.envelope)(data, error))

    def fail(self, error: BaseException) -> None:
        if not isinstance(error, Refusal):
            log.error("connection failed", **self.labels(), exc_info=error)
        self.link.close(CloseCode.INTERNAL_ERROR, "server error")

    def labels(self) -> dict[str, str]:
        return {"partner": self.partner.name, "channel": self.channel.path}

    async def send_page(self, messages: list[bytes]) -> None:
        """Send part of a numbered stream, and wait until the partner has taken most of it."""
        self.link.send(*messages)
        await self.wait_for_reader()

    async def wait_for_reader(self) -> None:
        """Until the partner has taken most of what was sent, or is closed for not doing so."""
        if not self.link.writable.is_set():
            reason = "slow reader: reconnect with ?since= and the last seq that you read"
            close = partial(self.link.close, CloseCode.POLICY_VIOLATION, reason)
            countdown = Countdown(self.limits.stalled_reader_ms / 1000, close)
            try:
                await self.link.writable.wait()
            finally:
                countdown.cancel()

    @asynccontextmanager
    async def alongside(self, job: Coroutine[Any, Any, None]) -> AsyncIterator[None]:
        """Run a job for as long as the block does. If it fails, the connection is closed."""

        def ended(task: asyncio.Task[None]) -> None:
            job.close()
            if not task.cancelled() and (error := task.exception()):
                self.fail(error)

        task = asyncio.create_task(job)
        task.add_done_callback(ended)
        try:
            yield
        finally:
            task.cancel()
