"""What all feeds share: their subscribers, and being worked out when there is news."""

import asyncio
from abc import ABC, abstractmethod
from collections.abc import Awaitable, Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from time import monotonic

import orjson
import structlog
from websockets.frames import CloseCode

from hub.binance.streams.outbox import Batch, Entry, Outbox, Wrapping
from hub.binance.streams.pacing import Pacing
from hub.engine.facts.money import Trade
from hub.errors import Refusal
from hub.service.service import Service
from hub.service.shares import current_meter

log = structlog.get_logger()


@dataclass(eq=False, slots=True)
class Subscription:
    outbox: Outbox
    wrapping: Wrapping
    # Closes the socket if the key that it was made with has stopped working.
    check_keys: Callable[[], Awaitable[None]]
    # Until it has been sent something.
    is_new: bool = True
    # Its last event, if a later one may take its place.
    latest: Entry | None = None


def encode(event: object) -> str:
    return orjson.dumps(event).decode()


class Feed(ABC):
    # The least time from the start of one turn to that of the next.
    pause_seconds = 0.0
    # Whose changes it is told of. None stands for every market.
    market: str | None = None
    follows_book = follows_trades = False

    def __init__(self, service: Service, pacing: Pacing) -> None:
        self.subscribers: dict[Subscription, None] = {}
        self._service, self._pacing = service, pacing
        self._has_news = False
        self._task: asyncio.Task[None] | None = None
        self._alarm: asyncio.TimerHandle | None = None
        self._shown: Hashable = None

    def add(self, subscription: Subscription) -> None:
        self.subscribers[subscription] = None
        self.mark()

    def remove(self, subscription: Subscription) -> None:
        del self.subscribers[subscription]

    def stop(self) -> None:
        """The last subscriber has left."""
        for pending in (self._task, self._alarm):
            if pending:
                pending.cancel()

    def note_book(self, market: str) -> None:
        self.mark()

    def note_trades(self, market: str, trades: Sequence[Trade]) -> None:
        """They are public, and on disk. With none, the market's history has been cleared."""
        self.mark()

    def mark(self) -> None:
        self._has_news = True
        if self._task is None and self.subscribers:
            self._task = asyncio.create_task(self._keep_up())

    def close_all(self, code: CloseCode, reason: str) -> None:
        for subscription in self.subscribers:
            subscription.outbox.close(code, reason)

    async def finished(self) -> None:
        """Until all its news so far is in the outboxes."""
        if self._task:
            await asyncio.wait([self._task])

    @abstractmethod
    async def _work(self) -> None:
        """Send the news."""

    def _mark_in(self, seconds: float) -> None:
        if self._alarm:
            self._alarm.cancel()
        self._alarm = asyncio.get_running_loop().call_later(seconds, self.mark)

    async def _committed(self) -> None:
        """Its payer's other feeds go on meanwhile."""
        if meter := current_meter():
            meter.leave()
        await self._service.committed()

    def _send(self, texts: Sequence[str], to: Iterable[Subscription] | None = None) -> None:
        batch = Batch.of(*texts)
        for subscription in self.subscribers if to is None else to:
            subscription.is_new, subscription.latest = False, None
            subscription.outbox.put(batch, subscription.wrapping)

    def _show(self, state: Hashable, event: object) -> None:
        """For an event that outdates the one before it, and so takes its place if that is unsent.

        If it is no news, only newcomers get it.
        """
        is_news, self._shown = state != self._shown, state
        if to := [each for each in self.subscribers if is_news or each.is_new]:
            batch = Batch.of(encode(event))
            for each in to:
                each.is_new, each.latest = False, each.outbox.put(batch, each.wrapping, each.latest)

    def _close_as_behind(self) -> None:
        self.close_all(CloseCode.TRY_AGAIN_LATER, "the hub is behind: later events were not sent")

    async def _keep_up(self) -> None:
        try:
            while self._has_news:
                began = monotonic()
                await self._take_turn()
                await asyncio.sleep(began + self.pause_seconds - monotonic())
        except Refusal as refusal:
            self.close_all(CloseCode.GOING_AWAY, refusal.reason)
        except Exception:
            log.exception("stream failed")
            self.close_all(CloseCode.INTERNAL_ERROR, "the stream has failed")
        finally:
            self._task = None

    async def _take_turn(self) -> None:
        """The least busy subscriber pays, so that one with a thousand feeds delays no other."""
        owed = self._pacing.shares.owed_seconds
        visitors = {each.outbox.visitor for each in self.subscribers}
        payer = min(visitors, key=lambda each: (each.jobs, owed(each.reader)))
        payer.jobs += 1
        try:
            await self._work_as(payer.reader)
        finally:
            payer.jobs -= 1

    async def _work_as(self, reader: str) -> None:
        async def work() -> None:
            self._has_news = False
            await self._work()

        await self._pacing.run(reader, work)
