"""Keeping subscribers' books fresh.

Nothing is queued. A change marks a market; later each subscriber that can take a message gets
the book as it is by then, so a slow reader skips ahead.
"""

import asyncio
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, field

from hub.backend import Backend, ViewKey
from hub.channels.render import book_update
from hub.channels.session import Partner, Session
from hub.engine.model import Side
from hub.errors import Refusal


@dataclass(slots=True, eq=False)
class Reader:
    """One connection's subscriptions, by market."""

    session: Session
    views: dict[str, "View"] = field(default_factory=dict)
    seq: int = 0


@dataclass(slots=True, eq=False)
class View:
    reader: Reader
    key: ViewKey
    spelling: str
    shown: bytes = b""

    @property
    def market(self) -> str:
        return self.key.market

    def show(self, sides: bytes) -> None:
        self.shown = sides
        self.reader.seq += 1
        self.reader.session.link.send(book_update(self.spelling, sides, self.reader.seq))


@dataclass(slots=True, eq=False)
class _Lane:
    """One partner's subscriptions. They are served in that partner's turn."""

    partner: Partner
    views: dict[str, dict[View, None]] = field(default_factory=dict)
    count: int = 0
    marked: dict[str, None] = field(default_factory=dict)
    task: asyncio.Task[None] | None = None


class Feeds:
    def __init__(self, service: Backend) -> None:
        self._service = service
        self._lanes: dict[Partner, _Lane] = {}
        self._watching: dict[str, set[_Lane]] = defaultdict(set)
        self._executable_markets: set[str] = set()
        # By market, until it next changes: each view's encoded sides.
        self._encoded: dict[str, dict[tuple[ViewKey, bool], bytes]] = {}
        service.on_change = self._changed

    def count(self, partner: Partner) -> int:
        return self._lanes[partner].count if partner in self._lanes else 0

    def add(self, view: View) -> None:
        """The view must be watched already; `remove` ends that."""
        partner = view.reader.session.partner
        lane = self._lanes.setdefault(partner, _Lane(partner))
        view.reader.views[view.market] = view
        lane.views.setdefault(view.market, {})[view] = None
        lane.count += 1
        self._watching[view.market].add(lane)
        if view.key.taker:
            self._executable_markets.add(view.market)
        self._mark(lane, view.market)

    def remove(self, view: View) -> None:
        lane = self._lanes[view.reader.session.partner]
        del view.reader.views[view.market], lane.views[view.market][view]
        lane.count -= 1
        if not lane.views[view.market]:
            del lane.views[view.market]
            self._watching[view.market].discard(lane)
        self._encoded.pop(view.market, None)
        self._service.unwatch(view.key)

    def catch_up(self, reader: Reader) -> None:
        for market in reader.views:
            self._mark(self._lanes[reader.session.partner], market)

    def sides(self, view: View) -> bytes:
        """The view as it is now. It may show what is not yet committed."""
        levels = self._service.levels
        asks, bids = levels(view.key, Side.SELL), levels(view.key, Side.BUY)
        return view.reader.session.renderer.sides(asks, bids)

    def _shared_sides(self, view: View) -> bytes:
        key = (view.key, view.reader.session.renderer.strings)
        encoded = self._encoded.setdefault(view.market, {})
        if key not in encoded:
            encoded[key] = self.sides(view)
        return encoded[key]

    def _changed(self, markets: set[str], routing: bool) -> None:
        for market in markets | self._executable_markets if routing else markets:
            self._encoded.pop(market, None)
            for lane in self._watching.get(market, ()):
                self._mark(lane, market)

    def _mark(self, lane: _Lane, market: str) -> None:
        lane.marked[market] = None
        if lane.task is None:
            lane.task = asyncio.create_task(self._serve(lane))

    async def _serve(self, lane: _Lane) -> None:
        with suppress(Refusal):
            while lane.marked:
                markets, lane.marked = lane.marked, {}
                await self._refresh(lane, [v for m in markets for v in lane.views.get(m, ())])
        lane.task = None

    async def _refresh(self, lane: _Lane, views: list[View]) -> None:
        changed: list[tuple[View, bytes]] = []
        for view in views:
            if view.reader.session.link.writable.is_set():
                async with lane.partner.turn:
                    if (sides := self._shared_sides(view)) != view.shown:
                        changed.append((view, sides))
        if changed:
            # A book shows resting orders and routed quantity, so it too waits for the disk.
            await self._service.committed()
        for view, sides in changed:
            async with lane.partner.turn:
                reader = view.reader
                if reader.views.get(view.market) is view and reader.session.link.writable.is_set():
                    view.show(sides)
