"""The leader keeping one gateway's views of merged books fresh.

Each view goes once, however many read it there. A slow gateway skips ahead.
"""

import asyncio
from collections import defaultdict
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field
from functools import partial
from time import perf_counter

from hub.cluster.messages import Answered, Viewed, encode
from hub.cluster.pipe import Pipe
from hub.engine.facts.orders import BUY, SELL
from hub.net.long_jobs import VIEWS, LongJobs
from hub.net.turns import Turn, rest_after_pass
from hub.service.backend import ViewKey
from hub.service.service import Service


@dataclass(slots=True, eq=False)
class _View:
    key: ViewKey
    partners: set[str] = field(default_factory=set)
    sent: bytes = b""
    # Answered once it has next gone.
    calls: list[int] = field(default_factory=list)
    # A long one waits in the line of each of its partners, and goes in the first turn that comes.
    is_due: bool = False
    in_lines: set[str] = field(default_factory=set)
    sending: asyncio.Lock = field(default_factory=asyncio.Lock)

    def news(self, data: bytes) -> list[bytes]:
        before, self.sent = self.sent, data
        return [] if data == before else [data]

    def take_answers(self) -> list[bytes]:
        calls, self.calls = self.calls, []
        return [encode(Answered(call)) for call in calls]


class Views:
    """`start` runs a job as a task."""

    def __init__(
        self, service: Service, pipe: Pipe, start: Callable[[Callable[[], Awaitable[None]]], object]
    ) -> None:
        self._service, self._pipe, self._start = service, pipe, start
        self._by_market: dict[str, dict[ViewKey, _View]] = {}
        self._stale: dict[_View, None] = {}
        self._wake = asyncio.Event()
        self._turn = Turn()
        self._lines: dict[str, LongJobs] = defaultdict(LongJobs)

    def watch(self, key: ViewKey, partner: str, call: int) -> None:
        view = self._by_market.setdefault(key.market, {}).setdefault(key, _View(key))
        view.partners.add(partner)
        view.calls.append(call)
        self._mark(view)

    def unwatch(self, key: ViewKey) -> None:
        views = self._by_market.get(key.market, {})
        if view := views.pop(key, None):
            view.is_due = False
            for answer in view.take_answers():
                self._pipe.send(answer)
        if not views:
            self._by_market.pop(key.market, None)

    def unwatch_all(self) -> None:
        for key in [key for views in self._by_market.values() for key in views]:
            self.unwatch(key)

    def changed(self, markets: set[str], routing: bool) -> None:
        for market in self._by_market if routing else markets:
            for view in self._by_market.get(market, {}).values():
                if view.key.taker or market in markets:
                    self._mark(view)

    async def send(self) -> None:
        while await self._wake.wait():
            self._wake.clear()
            stale, self._stale = self._stale, {}
            messages, began = [], perf_counter()
            for view in stale:
                async with self._turn:
                    if self._is_watched(view):
                        messages += self._look_at(view)
            spent, markets = perf_counter() - began, len({view.key.market for view in stale})
            await self._service.committed()
            for message in messages:
                self._pipe.send(message)
            await self._pipe.drained()
            if rest := rest_after_pass(began, spent, markets):
                await asyncio.sleep(rest)

    def _look_at(self, view: _View) -> list[bytes]:
        service, key = self._service, view.key
        if not (view.in_lines or service.is_long(key)):
            viewed = Viewed(key, service.levels(key, SELL), service.levels(key, BUY))
            return view.news(encode(viewed)) + view.take_answers()
        view.is_due = True
        for partner in view.partners - view.in_lines:
            view.in_lines.add(partner)
            self._start(partial(self._send_long, view, partner))
        return []

    async def _send_long(self, view: _View, partner: str) -> None:
        jobs = self._lines[partner]
        while view.is_due:
            async with jobs.turn(), view.sending:
                if view.is_due:
                    view.is_due, answers = False, view.take_answers()
                    data = await jobs.run(VIEWS, self._writer(view.key))
                    await self._service.committed()
                    for message in (view.news(data) if self._is_watched(view) else []) + answers:
                        self._pipe.send(message)
            await self._pipe.drained()
        view.in_lines.remove(partner)

    def _writer(self, key: ViewKey) -> Callable[[], bytes]:
        asks, bids = (self._service.copy_levels(key, side) for side in (SELL, BUY))
        return lambda: encode(Viewed(key, asks(), bids()))

    def _mark(self, view: _View) -> None:
        self._stale[view] = None
        self._wake.set()

    def _is_watched(self, view: _View) -> bool:
        return self._by_market.get(view.key.market, {}).get(view.key) is view
