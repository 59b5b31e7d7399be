"""Keeping subscribers' books fresh.

Nothing is queued. A change marks a market; later each subscriber that can take a message gets
the book as it is by then, so a slow reader skips ahead.

One callback serves all partners, since waking a task for each costs more than a write does. That is
bought with each partner's lane keeping its place, for when its turn ends in mid-work.
"""

import asyncio
from collections import defaultdict, deque
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field

from msgspec import Struct

from hub.channels.shared.session import Partner, Session
from hub.engine.facts.orders import BUY, SELL
from hub.errors import Refusal
from hub.net.frames import Openings
from hub.net.link import Link
from hub.net.long_jobs import VIEWS
from hub.service.backend import Backend, ViewKey

# Updates sent between two looks at whether the partner's turn is over.
_WRITES_AT_ONCE = 64


@dataclass(slots=True, eq=False)
class Reader:
    """One connection's subscriptions, by market."""

    session: Session
    views: dict[str, "View"] = field(default_factory=dict)
    seq: int = 0


class _Form(Struct, frozen=True, cache_hash=True):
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
    link: Link = field(init=False)

    def __post_init__(self) -> None:
        self.link = self.reader.session.link

    @property
    def market(self) -> str:
        return self.key.market

    @property
    def form(self) -> _Form:
        return _Form(self.key, self.reader.session.renderer.strings, self.spelling)

    def show(self, update: Openings) -> None:
        reader = self.reader
        self.shown = update.text
        reader.seq += 1
        ending = b"%d}}" % reader.seq
        self.link.send_frames(update[len(ending)] + ending)


@dataclass(slots=True, eq=False)
class _Lane:
    """One partner's subscriptions, by market and form. They are served in that partner's turn."""

    partner: Partner
    views: dict[str, dict[_Form, dict[View, None]]] = field(default_factory=dict)
    count: int = 0
    marked: dict[str, None] = field(default_factory=dict)
    # The work under way: forms to look at, and updates with some views that lack them.
    to_check: deque[tuple[_Form, Iterable[View]]] = field(default_factory=deque)
    to_send: deque[tuple[Openings, list[View]]] = field(default_factory=deque)
    # Set while the partner waits for its next turn.
    pause: asyncio.Task[None] | None = None
    # Forms that are too long for a turn: a task for each, and those that it has yet to look at.
    long_tasks: dict[_Form, asyncio.Task[None]] = field(default_factory=dict)
    long_marked: set[_Form] = field(default_factory=set)


class Feeds:
    def __init__(self, service: Backend) -> None:
        self._service = service
        self._lanes: dict[Partner, _Lane] = {}
        self._watching: dict[str, set[_Lane]] = defaultdict(set)
        self._executable_markets: set[str] = set()
        # By market, until it next changes: each form's update.
        self._encoded: dict[str, dict[_Form, Openings]] = defaultdict(dict)
        self._encoding: dict[str, dict[_Form, asyncio.Task[Openings]]] = defaultdict(dict)
        self._queued: dict[_Lane, None] = {}
        self._serving = False
        # Held only so that it is not collected.
        self._waiting: asyncio.Task[None] | None = None
        service.on_change.append(self._changed)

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
        self._encoded.pop(view.market, None)
        self._encoding.pop(view.market, None)
        self._service.unwatch(view.key)

    def catch_up(self, reader: Reader) -> None:
        for market in reader.views:
            self._mark(self._lanes[reader.session.partner], market)

    def update(self, view: View) -> bytes:
        """What to show, for the view as it is now. It may hold what is not yet committed."""
        levels = self._service.levels
        asks, bids = levels(view.key, SELL), levels(view.key, BUY)
        return view.reader.session.renderer.book(view.spelling, asks, bids)

    async def first_update(self, view: View) -> Openings:
        """The same, in its partner's turn."""
        partner = view.reader.session.partner
        if self._service.is_long(view.key):
            async with partner.long_views.turn():
                return await self._long_update(view)
        async with partner.turn:
            return Openings(self.update(view))

    async def _long_update(self, view: View) -> Openings:
        session, copy = view.reader.session, self._service.copy_levels
        asks, bids = copy(view.key, SELL), copy(view.key, BUY)
        return await session.partner.long_views.run(
            VIEWS, lambda: Openings(session.renderer.book(view.spelling, asks(), bids()))
        )

    async def _serve_long(self, lane: _Lane, form: _Form) -> None:
        """The partner's other views do not wait for this one."""
        market, partner = form.key.market, lane.partner
        with suppress(Refusal):
            while form in lane.long_marked:
                async with partner.long_views.turn():
                    lane.long_marked.remove(form)
                    views = lane.views.get(market, {}).get(form, ())
                    if not (ready := [view for view in views if not view.link.stalled]):
                        continue
                    if form not in (encoding := self._encoding[market]):
                        encoding[form] = asyncio.create_task(self._long_update(ready[0]))
                    update = await encoding[form]
                await self._service.committed()
                for view in ready:
                    async with partner.turn:
                        if view.subscribed and not view.link.stalled and view.shown != update.text:
                            view.show(update)
        del lane.long_tasks[form]

    def _changed(self, markets: set[str], routing: bool) -> None:
        for market in markets | self._executable_markets if routing else markets:
            self._encoded.pop(market, None)
            self._encoding.pop(market, None)
            for lane in self._watching.get(market, ()):
                self._mark(lane, market)

    def _mark(self, lane: _Lane, market: str) -> None:
        lane.marked[market] = None
        if lane.pause is None:
            self._queue(lane)

    def _queue(self, lane: _Lane) -> None:
        self._queued[lane] = None
        if not self._serving:
            # Not at once, so that all of a burst's changes go out as one book.
            self._serving = True
            asyncio.get_running_loop().call_soon(self._serve)

    def _serve(self) -> None:
        lanes, self._queued = self._queued, {}
        try:
            for lane in lanes:
                self._check(lane)
        finally:
            # A book shows resting orders and routed quantity, so it waits for the disk.
            if self._service.is_committed() or not any(lane.to_send for lane in lanes):
                self._send_all(lanes)
            else:
                self._waiting = asyncio.create_task(self._send_once_committed(lanes))

    async def _send_once_committed(self, lanes: Iterable[_Lane]) -> None:
        # A backend that refuses once does so for good, so then nothing more is served.
        with suppress(Refusal):
            await self._service.committed()
            self._send_all(lanes)

    def _send_all(self, lanes: Iterable[_Lane]) -> None:
        try:
            for lane in lanes:
                self._send(lane)
        finally:
            self._serving = bool(self._queued)
            if self._serving:
                asyncio.get_running_loop().call_soon(self._serve)

    def _check(self, lane: _Lane) -> None:
        """Find who lacks what, unless there is still something to send from the last time."""
        if lane.to_send:
            return
        if not lane.to_check:
            for market in lane.marked:
                if market in lane.views:
                    lane.to_check += lane.views[market].items()
            lane.marked.clear()
        turn = lane.partner.turn
        while lane.to_check:
            form, views = lane.to_check.popleft()
            if form in lane.long_tasks or self._service.is_long(form.key):
                lane.long_marked.add(form)
                if form not in lane.long_tasks:
                    lane.long_tasks[form] = asyncio.create_task(self._serve_long(lane, form))
                continue
            with turn:
                if (update := self._shared_update(form, views)) is not None:
                    text = update.text
                    behind = [view for view in views if view.shown != text]
                    for start in range(0, len(behind), _WRITES_AT_ONCE):
                        lane.to_send.append((update, behind[start : start + _WRITES_AT_ONCE]))
            if turn.is_over:
                break

    def _shared_update(self, form: _Form, views: Iterable[View]) -> Openings | None:
        """None if it would have to be encoded, and none of the views could take it."""
        encoded = self._encoded[form.key.market]
        if form in encoded:
            return encoded[form]
        for view in views:
            if not view.link.stalled:
                return encoded.setdefault(form, Openings(self.update(view)))
        return None

    def _send(self, lane: _Lane) -> None:
        turn = lane.partner.turn
        while lane.to_send:
            update, views = lane.to_send.popleft()
            with turn:
                for view in views:
                    if view.subscribed and not view.link.stalled:
                        view.show(update)
            if turn.is_over:
                break
        if turn.is_over:
            self._queued.pop(lane, None)
            lane.pause = asyncio.create_task(self._pause(lane))
        elif lane.to_check or lane.marked:
            self._queue(lane)

    async def _pause(self, lane: _Lane) -> None:
        async with lane.partner.turn:
            lane.pause = None
        if lane.to_send or lane.to_check or lane.marked:
            self._queue(lane)
