"""Keeping subscribers' books fresh.

Nothing is queued. A change marks a market; later each subscriber that can take a message gets
the book as it is by then, so a slow reader skips ahead. All that one pass has for a connection
goes out in one write.

One callback serves all partners, since waking a task for each costs more than a write does. The
cost is that each partner's lane must keep its place, for when its turn ends in mid-work.
"""

import asyncio
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from time import perf_counter

from hub.channels.shared.session import Partner
from hub.channels.shared.views import Form, Reader, View
from hub.engine.facts.orders import BUY, SELL
from hub.errors import Refusal
from hub.messages.book_updates import BookUpdate, next_serial
from hub.net.long_jobs import VIEWS
from hub.net.turns import rest_between_passes
from hub.service.backend import Backend

# Between two looks at whether the partner's turn is over: views served, and bytes gathered.
_VIEWS_AT_ONCE = 128
_BYTES_AT_ONCE = 256 * 1024


@dataclass(slots=True, eq=False)
class _Feed:
    """What all the views of one form share."""

    form: Form
    count: int = 0
    # Until its market next changes: its update, or for a long one, the task that makes that.
    update: BookUpdate | None = None
    making: asyncio.Task[BookUpdate] | None = None


@dataclass(slots=True, eq=False)
class _Lane:
    """One partner's subscriptions, by market and feed. They are served in that partner's turn."""

    partner: Partner
    views: dict[str, dict[_Feed, dict[View, None]]] = field(default_factory=dict)
    count: int = 0
    marked: set[str] = field(default_factory=set)
    # Those whose intervals have just ended.
    rested: list[tuple[_Feed, Iterable[View]]] = field(default_factory=list)
    # The work under way: feeds to look at, and updates with the views that may lack them.
    to_check: deque[tuple[_Feed, Iterable[View]]] = field(default_factory=deque)
    to_send: deque[tuple[BookUpdate, list[View]]] = field(default_factory=deque)
    # Set while the partner waits for its next turn.
    pause: asyncio.Task[None] | None = None
    # Feeds that are too long for a turn: a task for each, and those that it has yet to look at.
    long_tasks: dict[_Feed, asyncio.Task[None]] = field(default_factory=dict)
    long_marked: set[_Feed] = field(default_factory=set)


class Feeds:
    def __init__(self, service: Backend) -> None:
        self._service = service
        self._feeds: dict[str, dict[Form, _Feed]] = {}
        self._lanes: dict[Partner, _Lane] = {}
        self._watching: dict[str, set[_Lane]] = {}
        self._executable_markets: set[str] = set()
        self._changed: set[str] = set()
        self._queued: dict[_Lane, None] = {}
        self._serving = False
        # Held only so that it is not collected.
        self._waiting: asyncio.Task[None] | None = None
        service.on_change.append(self._note_changes)

    def count(self, partner: Partner) -> int:
        return self._lanes[partner].count if partner in self._lanes else 0

    def add(self, view: View) -> None:
        """The view must be watched and shown already; `remove` ends the watching."""
        partner, market = view.reader.session.partner, view.market
        lane = self._lanes.setdefault(partner, _Lane(partner))
        feed = self._feeds.setdefault(market, {}).setdefault(view.form, _Feed(view.form))
        view.reader.views[market] = view
        lane.views.setdefault(market, {}).setdefault(feed, {})[view] = None
        view.subscribed = True
        lane.count += 1
        feed.count += 1
        self._watching.setdefault(market, set()).add(lane)
        if view.form.key.taker:
            self._executable_markets.add(market)
        if view.interval_ms:
            self._begin_interval(lane, view)
        self._mark(lane, {market})

    def remove(self, view: View) -> None:
        lane, market = self._lanes[view.reader.session.partner], view.market
        feeds, feed = lane.views[market], self._feeds[market][view.form]
        del view.reader.views[market], feeds[feed][view]
        view.subscribed = False
        if view.pause:
            view.pause.cancel()
        lane.count -= 1
        feed.count -= 1
        if not feeds[feed]:
            del feeds[feed]
        if not feeds:
            del lane.views[market]
            self._watching[market].discard(lane)
        if not feed.count:
            del self._feeds[market][view.form]
        if not self._feeds[market]:
            del self._feeds[market], self._watching[market]
            self._executable_markets.discard(market)
        self._service.unwatch(view.form.key)

    def catch_up(self, reader: Reader) -> None:
        if reader.views:
            self._mark(self._lanes[reader.session.partner], reader.views.keys())

    def update(self, form: Form) -> BookUpdate:
        """The book as it is now. It may hold what is not yet committed."""
        levels = self._service.levels
        return form.update(next_serial(), levels(form.key, SELL), levels(form.key, BUY))

    async def first_update(self, view: View) -> BookUpdate:
        """The same, in its partner's turn."""
        partner = view.reader.session.partner
        if self._service.is_long(view.form.key):
            async with partner.long_views.turn():
                return await self._long_update(partner, view.form)
        async with partner.turn:
            return self.update(view.form)

    async def _long_update(self, partner: Partner, form: Form) -> BookUpdate:
        serial, copy = next_serial(), self._service.copy_levels
        asks, bids = copy(form.key, SELL), copy(form.key, BUY)
        return await partner.long_views.run(VIEWS, lambda: form.update(serial, asks(), bids()))

    async def _serve_long(self, lane: _Lane, feed: _Feed) -> None:
        """The partner's other views do not wait for this one."""
        form, partner = feed.form, lane.partner
        with suppress(Refusal):
            while feed in lane.long_marked:
                async with partner.long_views.turn():
                    lane.long_marked.remove(feed)
                    views = lane.views.get(form.key.market, {}).get(feed, ())
                    if not (ready := [view for view in views if view.is_ready]):
                        continue
                    if feed.making is None:
                        feed.making = asyncio.create_task(self._long_update(partner, form))
                    update = await feed.making
                    for shown in {view.shown for view in ready} if form.deltas else ():
                        assert shown is not None
                        await partner.long_views.run(VIEWS, partial(update.since, shown))
                await self._service.committed()
                for view in ready:
                    async with partner.turn:
                        self._show(lane, deque([(update, [view])]))
        del lane.long_tasks[feed]

    def _note_changes(self, markets: set[str], routing: bool) -> None:
        self._changed |= markets
        if routing:
            self._changed |= self._executable_markets
        if not self._serving:
            if self._feeds.keys().isdisjoint(self._changed):
                self._changed.clear()
            else:
                self._serve_soon()

    def _mark(self, lane: _Lane, markets: Iterable[str]) -> None:
        lane.marked.update(markets)
        self._queue(lane)

    def _queue(self, lane: _Lane) -> None:
        if lane.pause is None:
            self._queued[lane] = None
            if not self._serving:
                self._serve_soon()

    def _serve_soon(self) -> None:
        """Not at once, so that all of a burst's changes go out as one book."""
        self._serving = True
        asyncio.get_running_loop().call_soon(self._serve)

    def _serve(self) -> None:
        began, changed = perf_counter(), self._changed & self._feeds.keys()
        self._changed = set()
        for market in changed:
            for feed in self._feeds[market].values():
                feed.update = feed.making = None
        for lane in set().union(*map(self._watching.__getitem__, changed)):
            self._mark(lane, lane.views.keys() & changed)
        lanes, self._queued = self._queued, {}
        try:
            for lane in lanes:
                self._check(lane)
        finally:
            send = partial(self._send_all, lanes, len(changed), perf_counter() - began)
            # A book shows resting orders and routed quantity, so it waits for the disk.
            if self._service.is_committed() or not any(lane.to_send for lane in lanes):
                send()
            else:
                self._waiting = asyncio.create_task(self._once_committed(send))

    async def _once_committed(self, send: Callable[[], None]) -> None:
        # A backend that refuses once does so for good, so then nothing more is served.
        with suppress(Refusal):
            await self._service.committed()
            send()

    def _send_all(self, lanes: Iterable[_Lane], markets: int, spent_seconds: float) -> None:
        began = perf_counter()
        try:
            for lane in lanes:
                self._send(lane)
        finally:
            if rest := rest_between_passes(spent_seconds + perf_counter() - began, markets):
                asyncio.get_running_loop().call_later(rest, self._end_pass)
            else:
                self._end_pass()

    def _end_pass(self) -> None:
        self._serving = False
        if self._queued or self._changed:
            self._serve_soon()

    def _check(self, lane: _Lane) -> None:
        """Find what there is to send, unless some is still left from the last time."""
        if lane.to_send:
            return
        to_check, turn = lane.to_check, lane.partner.turn
        if not to_check:
            for market in lane.marked & lane.views.keys():
                to_check += lane.views[market].items()
            to_check += lane.rested
            lane.marked.clear()
            lane.rested.clear()
        with turn:
            while to_check:
                feed, views = to_check.popleft()
                is_made = feed.update is not None and feed not in lane.long_tasks
                update = feed.update if is_made else self._make_update(lane, feed, views)
                if update is not None and views:
                    lane.to_send.append((update, list(views)))
                if not is_made and turn.has_run_out():
                    break

    def _make_update(self, lane: _Lane, feed: _Feed, views: Iterable[View]) -> BookUpdate | None:
        """None if none of the views could take it, or if a task will send it."""
        if feed in lane.long_tasks or self._service.is_long(feed.form.key):
            lane.long_marked.add(feed)
            if feed not in lane.long_tasks:
                lane.long_tasks[feed] = asyncio.create_task(self._serve_long(lane, feed))
            return None
        if any(view.is_ready for view in views):
            feed.update = self.update(feed.form)
        return feed.update

    def _send(self, lane: _Lane) -> None:
        turn = lane.partner.turn
        while lane.to_send:
            with turn:
                self._show(lane, lane.to_send)
            if turn.is_over:
                break
        if turn.is_over:
            self._queued.pop(lane, None)
            lane.pause = asyncio.create_task(self._pause(lane))
        elif lane.to_check or lane.marked or lane.rested:
            self._queue(lane)

    def _show(self, lane: _Lane, to_send: deque[tuple[BookUpdate, list[View]]]) -> None:
        """Some of them, with one write for each reader."""
        readers: set[Reader] = set()
        views_left, bytes_left = _VIEWS_AT_ONCE, _BYTES_AT_ONCE
        while to_send and views_left and bytes_left > 0:
            update, views = to_send[0]
            view = views.pop()
            if not views:
                to_send.popleft()
            views_left -= 1
            if view.is_ready and (size := view.show(update)):
                bytes_left -= size
                readers.add(view.reader)
                if view.interval_ms:
                    self._begin_interval(lane, view)
        for reader in readers:
            reader.flush()

    def _begin_interval(self, lane: _Lane, view: View) -> None:
        loop = asyncio.get_running_loop()
        view.pause = loop.call_later(view.interval_ms / 1000, self._end_interval, lane, view)

    def _end_interval(self, lane: _Lane, view: View) -> None:
        view.pause = None
        lane.rested.append((self._feeds[view.market][view.form], (view,)))
        self._queue(lane)

    async def _pause(self, lane: _Lane) -> None:
        async with lane.partner.turn:
            lane.pause = None
        if lane.to_send or lane.to_check or lane.marked or lane.rested:
            self._queue(lane)
