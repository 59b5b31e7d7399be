"""Keeping subscribers' books fresh.

Nothing is queued. A change marks a market; later each subscriber that can take a message gets
the book as it is by then, so a slow reader skips ahead.
"""

import asyncio
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

from hub.backend import Backend, ViewKey
from hub.channels.render import book_update
from hub.channels.session import Partner, Session
from hub.engine.model import Side
from hub.errors import Refusal

_ASKS, _BIDS = Side.SELL, Side.BUY
# The loop makes the system calls after a task has yielded, so a partner's turn cannot count them.
_WRITES_PER_ROUND = 128


@dataclass(slots=True, eq=False)
class Reader:
    """One connection's subscriptions, by market."""

    session: Session
    views: dict[str, "View"] = field(default_factory=dict)
    seq: int = 0


class _Form(NamedTuple):
    """Views of one form are sent the same bytes, but for `seq`."""

    key: ViewKey
    strings: bool
    spelling: str


@dataclass(slots=True, eq=False)
class View:
    reader: Reader
    key: ViewKey
    spelling: str
    # The last update, as far as its `seq`.
    shown: bytes = b""
    subscribed: bool = False

    @property
    def market(self) -> str:
        return self.key.market

    @property
    def form(self) -> _Form:
        return _Form(self.key, self.reader.session.renderer.strings, self.spelling)

    def show(self, update: bytes) -> None:
        reader = self.reader
        self.shown = update
        reader.seq += 1
        reader.session.link.send(b"%b%d}}" % (update, reader.seq))


@dataclass(slots=True, eq=False)
class _Lane:
    """One partner's subscriptions, by market and form. They are served in that partner's turn."""

    partner: Partner
    views: dict[str, dict[_Form, dict[View, None]]] = field(default_factory=dict)
    count: int = 0
    marked: dict[str, None] = field(default_factory=dict)
    task: asyncio.Task[None] | None = None
    # What the task waits for while nothing is marked.
    wanted: asyncio.Future[None] | None = None


class Feeds:
    def __init__(self, service: Backend) -> None:
        self._service = service
        self._lanes: dict[Partner, _Lane] = {}
        self._watching: dict[str, set[_Lane]] = defaultdict(set)
        self._executable_markets: set[str] = set()
        # By market, until it next changes: each form's update.
        self._encoded: dict[str, dict[_Form, bytes]] = {}
        service.on_change = self._changed

    def count(self, partner: Partner) -> int:
        return self._lanes[partner].count if partner in self._lanes else 0

    def add(self, view: View) -> None:
        """The view must be watched already; `remove` ends that."""
        partner = view.reader.session.partner
        lane = self._lanes.setdefault(partner, _Lane(partner))
        view.reader.views[view.market] = view
        lane.views.setdefault(view.market, {}).setdefault(view.form, {})[view] = None
        view.subscribed = True
        lane.count += 1
        self._watching[view.market].add(lane)
        if view.key.taker:
            self._executable_markets.add(view.market)
        self._mark(lane, view.market)

    def remove(self, view: View) -> None:
        lane = self._lanes[view.reader.session.partner]
        forms, form = lane.views[view.market], view.form
        del view.reader.views[view.market], forms[form][view]
        view.subscribed = False
        lane.count -= 1
        if not forms[form]:
            del forms[form]
        if not forms:
            del lane.views[view.market]
            self._watching[view.market].discard(lane)
            # So that its task can end, if this was its last.
            self._mark(lane, view.market)
        self._encoded.pop(view.market, None)
        self._service.unwatch(view.key)

    def catch_up(self, reader: Reader) -> None:
        for market in reader.views:
            self._mark(self._lanes[reader.session.partner], market)

    def update(self, view: View) -> bytes:
        """What to show, for the view as it is now. It may hold what is not yet committed."""
        levels = self._service.levels
        asks, bids = levels(view.key, _ASKS), levels(view.key, _BIDS)
        return book_update(view.spelling, view.reader.session.renderer.sides(asks, bids))

    def _changed(self, markets: set[str], routing: bool) -> None:
        for market in markets | self._executable_markets if routing else markets:
            self._encoded.pop(market, None)
            for lane in self._watching.get(market, ()):
                self._mark(lane, market)

    def _mark(self, lane: _Lane, market: str) -> None:
        lane.marked[market] = None
        if lane.task is None:
            lane.task = asyncio.create_task(self._serve(lane))
        elif lane.wanted and not lane.wanted.done():
            lane.wanted.set_result(None)

    async def _serve(self, lane: _Lane) -> None:
        loop = asyncio.get_running_loop()
        with suppress(Refusal):
            while lane.count:
                if not lane.marked:
                    lane.wanted = loop.create_future()
                    await lane.wanted
                await self._refresh(lane)
        lane.task = None

    async def _refresh(self, lane: _Lane) -> None:
        markets, lane.marked = lane.marked, {}
        turn, sent = lane.partner.turn, 0
        due: list[tuple[bytes, list[View]]] = []
        for market in markets:
            for form, views in list(lane.views.get(market, {}).items()):
                async with turn:
                    due += self._due(form, views)
        if due:
            # A book shows resting orders and routed quantity, so it too waits for the disk.
            await self._service.committed()
        for update, some in due:
            if sent >= _WRITES_PER_ROUND:
                await asyncio.sleep(0)
                sent = 0
            sent += len(some)
            async with turn:
                for view in some:
                    if view.subscribed and view.reader.session.link.writable.is_set():
                        view.show(update)

    def _due(self, form: _Form, views: Iterable[View]) -> list[tuple[bytes, list[View]]]:
        """The form's update, with those who lack it, a round's worth at a time."""
        ready = [view for view in views if view.reader.session.link.writable.is_set()]
        if not ready:
            return []
        encoded = self._encoded.setdefault(form.key.market, {})
        if (update := encoded.get(form)) is None:
            update = encoded[form] = self.update(ready[0])
        behind = [view for view in ready if view.shown != update]
        starts = range(0, len(behind), _WRITES_PER_ROUND)
        return [(update, behind[start : start + _WRITES_PER_ROUND]) for start in starts]
