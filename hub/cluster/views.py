"""The leader keeping one gateway's views of merged books fresh.

Each view goes once, however many read it there. A slow gateway skips ahead.
"""

import asyncio
from collections import defaultdict

from hub.backend import ViewKey
from hub.channels.fairness import Turn
from hub.cluster.messages import Answered, Levels, encode
from hub.cluster.pipe import Pipe
from hub.engine.model import BUY, SELL
from hub.long_jobs import LongJobs
from hub.service import Service


class Views:
    def __init__(self, service: Service, pipe: Pipe) -> None:
        self._service, self._pipe = service, pipe
        # By market: each view, and what was last sent of it.
        self._sent: dict[str, dict[ViewKey, bytes]] = {}
        # Those that are answered once their view has gone.
        self._calls: dict[ViewKey, list[int]] = defaultdict(list)
        self._stale: dict[ViewKey, None] = {}
        self._has_stale = asyncio.Event()
        self._turn = Turn()
        # Long ones wait apart, so that the others never wait for them.
        self._long: dict[ViewKey, None] = {}
        self._has_long = asyncio.Event()
        self._long_jobs = LongJobs()
        self._under_way: ViewKey | None = None

    def watch(self, view: ViewKey, call: int) -> None:
        self._sent.setdefault(view.market, {})[view] = b""
        self._calls[view].append(call)
        self._mark(view)

    def unwatch(self, view: ViewKey) -> None:
        views = self._sent.get(view.market, {})
        views.pop(view, None)
        if not views:
            self._sent.pop(view.market, None)

    def changed(self, markets: set[str], routing: bool) -> None:
        for market in self._sent if routing else markets:
            for view in self._sent.get(market, ()):
                if view.taker or market in markets:
                    self._mark(view)

    async def send_short(self) -> None:
        service = self._service
        while await self._has_stale.wait():
            self._has_stale.clear()
            stale, self._stale = self._stale, {}
            news, calls = list[bytes](), list[int]()
            for view in stale:
                async with self._turn:
                    if view == self._under_way or view in self._long or service.is_long(view):
                        self._long[view] = None
                        self._has_long.set()
                        continue
                    calls += self._calls.pop(view, ())
                    if self._is_watched(view):
                        levels = Levels(view, service.levels(view, SELL), service.levels(view, BUY))
                        news += self._news(view, encode(levels))
            await self._send(news, calls)

    async def send_long(self) -> None:
        while await self._has_long.wait():
            async with self._long_jobs.turn():
                view = self._under_way = next(iter(self._long))
                del self._long[view]
                if not self._long:
                    self._has_long.clear()
                calls = self._calls.pop(view, [])
                news = await self._long_news(view) if self._is_watched(view) else []
            await self._send(news, calls)
            self._under_way = None

    async def _long_news(self, view: ViewKey) -> list[bytes]:
        asks, bids = (self._service.copy_levels(view, side) for side in (SELL, BUY))
        data = await self._long_jobs.run(lambda: encode(Levels(view, asks(), bids())))
        return self._news(view, data) if self._is_watched(view) else []

    def _mark(self, view: ViewKey) -> None:
        self._stale[view] = None
        self._has_stale.set()

    def _is_watched(self, view: ViewKey) -> bool:
        return view in self._sent.get(view.market, ())

    def _news(self, view: ViewKey, data: bytes) -> list[bytes]:
        views = self._sent[view.market]
        before, views[view] = views[view], data
        return [] if data == before else [data]

    async def _send(self, news: list[bytes], calls: list[int]) -> None:
        await self._service.committed()
        for data in news:
            self._pipe.send(data)
        for call in calls:
            self._pipe.send(encode(Answered(call)))
        await self._pipe.drained()
