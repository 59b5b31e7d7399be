"""Keeping subscribers' books fresh.

Nothing is queued. A change marks a market. A *pass* then gives each subscriber that can take a
message the book as it is by then, so a slow reader skips ahead. All that a pass has for one
connection goes out in one write.

One callback serves all partners, since waking a task for each costs more than a write does. The
cost is that each partner's lane must keep its place, for when its turn ends in mid-work.
"""

import asyncio
from collections import deque
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from itertools import chain, repeat
from time import perf_counter

from hub.channels.shared.session import Partner
from hub.channels.shared.views import Feed, Form, Reader, View
from hub.engine.facts.orders import BUY, SELL
from hub.errors import Refusal
from hub.limits import LONG_JOB_SECONDS
from hub.messages.book_updates import BookUpdate, next_serial
from hub.net.long_jobs import VIEWS
from hub.net.turns import SLICE_SECONDS, rest_after_pass
from hub.service.backend import Backend

# Between two looks at the time: views served, and connections written to.
_VIEWS_AT_ONCE = 128
_READERS_AT_ONCE = 32
# Past this, what has been gathered for a partner is written out.
_GATHERED_BYTES = 256 * 1024


@dataclass(slots=True, eq=False)
class _Lane:
    """One partner's subscriptions, by market. They are served in that partner's turn."""

    partner: Partner
    views: dict[str, tuple[View, ...]] = field(default_factory=dict)
    count: int = 0
    marked: set[str] = field(default_factory=set)
    # Serials: of its last mark, and of the last that the work under way answers.
    marked_at: int = 0
    serves_from: int = 0
    # Those whose intervals have just ended.
    rested: list[View] = field(default_factory=list)
    # The work under way, in which None stands for the feed's own update; and what it has gathered.
    to_serve: deque[tuple[View, BookUpdate | None]] = field(default_factory=deque)
    readers: set[Reader] = field(default_factory=set)
    gathered_bytes: int = 0
    # Updates that have had to wait for the disk, or for a thread.
    late: dict[View, BookUpdate] = field(default_factory=dict)
    # Set while the partner waits for its next turn.
    pause: asyncio.Task[None] | None = None
    # Feeds that are too long for a turn: a task for each, and the views that it has yet to serve.
    long_tasks: dict[Feed, asyncio.Task[None]] = field(default_factory=dict)
    long_marked: dict[Feed, set[View]] = field(default_factory=dict)

    @property
    def has_work(self) -> bool:
        return bool(self.to_serve or self.marked or self.late or self.rested)


class Feeds:
    def __init__(self, service: Backend) -> None:
        self._service = service
        self._loop = asyncio.get_running_loop()
        self._feeds: dict[str, dict[Form, Feed]] = {}
        self._lanes: dict[Partner, _Lane] = {}
        self._watching: dict[str, set[_Lane]] = {}
        self._executable_markets: set[str] = set()
        self._changed: set[str] = set()
        # From when a pass is called for until its rest is over.
        self._is_in_pass = False
        # While that pass has work to do: its markets, its start, and the time spent on it.
        self._markets, self._began, self._spent_seconds = 0, 0.0, 0.0
        self._queued: dict[_Lane, None] = {}
        self._is_working = False
        # A book shows resting orders and routed quantity, so these wait for the disk.
        self._uncommitted: dict[View, BookUpdate] = {}
        self._committing: asyncio.Task[None] | None = None
        service.on_change.append(self._note_changes)

    def count(self, partner: Partner) -> int:
        return self._lanes[partner].count if partner in self._lanes else 0

    def add(self, view: View) -> None:
        """The view must be watched and shown already; `remove` ends the watching."""
        partner, market = view.reader.session.partner, view.market
        lane = self._lanes.setdefault(partner, _Lane(partner))
        view.feed = self._feeds.setdefault(market, {}).setdefault(view.feed.form, view.feed)
        view.reader.views[market] = view
        lane.views[market] = (*lane.views.get(market, ()), view)
        view.subscribed = True
        lane.count += 1
        view.feed.count += 1
        self._watching.setdefault(market, set()).add(lane)
        if view.feed.form.key.taker:
            self._executable_markets.add(market)
        if view.interval_ms:
            self._begin_interval(lane, view)
        self._mark(lane, (market,))

    def remove(self, view: View) -> None:
        lane, market, feed = self._lanes[view.reader.session.partner], view.market, view.feed
        del view.reader.views[market]
        lane.views[market] = tuple(other for other in lane.views[market] if other is not view)
        view.subscribed = False
        view.reader.flush()
        if view.pause:
            view.pause.cancel()
        self._uncommitted.pop(view, None)
        lane.count -= 1
        feed.count -= 1
        if not lane.views[market]:
            del lane.views[market]
            self._watching[market].discard(lane)
        if not feed.count:
            del self._feeds[market][feed.form]
        if not self._feeds[market]:
            del self._feeds[market], self._watching[market]
            self._executable_markets.discard(market)
        self._service.unwatch(feed.form.key)

    def catch_up(self, reader: Reader) -> None:
        if reader.views:
            self._mark(self._lanes[reader.session.partner], reader.views)

    def update(self, form: Form) -> BookUpdate:
        """The book as it is now. It may hold what is not yet committed."""
        levels = self._service.levels
        return form.update(next_serial(), levels(form.key, SELL), levels(form.key, BUY))

    async def first_update(self, view: View) -> BookUpdate:
        """The same, in its partner's turn."""
        partner, form = view.reader.session.partner, view.feed.form
        if self._service.is_long(form.key):
            async with partner.long_views.turn():
                return await self._long_update(partner, form)
        async with partner.turn:
            return self.update(form)

    # Passes

    def _note_changes(self, markets: set[str], routing: bool) -> None:
        self._changed |= markets
        if routing:
            self._changed |= self._executable_markets
        if not self._is_in_pass:
            self._call_for_pass()

    def _call_for_pass(self) -> None:
        """Not at once, so that all of a burst's changes go out as one book."""
        self._is_in_pass = not self._feeds.keys().isdisjoint(self._changed)
        if self._is_in_pass:
            self._loop.call_soon(self._begin_pass)
        else:
            self._changed.clear()

    def _begin_pass(self) -> None:
        changed, self._changed = self._changed & self._feeds.keys(), set()
        self._markets, self._began, self._spent_seconds = len(changed) or 1, perf_counter(), 0
        for market in changed:
            for feed in self._feeds[market].values():
                feed.is_outdated, feed.making = True, None
        was_working, self._is_working = self._is_working, True
        for lane in set().union(*map(self._watching.__getitem__, changed)):
            self._mark(lane, lane.views.keys() & changed)
        if not was_working:
            self._work()

    def _mark(self, lane: _Lane, markets: Iterable[str]) -> None:
        lane.marked.update(markets)
        lane.marked_at = next_serial()
        self._queue(lane)

    def _queue(self, lane: _Lane) -> None:
        if lane.pause is None:
            self._queued[lane] = None
            if not self._is_working:
                self._is_working = True
                self._loop.call_soon(self._work)

    def _work(self) -> None:
        queued, began = self._queued, perf_counter()
        until = began + SLICE_SECONDS
        try:
            while queued:
                lane = next(iter(queued))
                with lane.partner.turn:
                    self._serve(lane, until)
                if lane.partner.turn.is_over:
                    lane.pause = asyncio.create_task(self._pause(lane))
                if lane.pause or not lane.has_work:
                    del queued[lane]
                if perf_counter() > until:
                    break
        finally:
            self._spent_seconds += perf_counter() - began
            self._is_working = bool(queued)
            if queued:
                self._loop.call_soon(self._work)
            # Lanes that keep coming back for more must not put the next pass off.
            if self._markets and (not queued or self._spent_seconds > LONG_JOB_SECONDS):
                self._end_pass()

    def _end_pass(self) -> None:
        markets, self._markets = self._markets, 0
        if rest := rest_after_pass(self._began, self._spent_seconds, markets):
            self._loop.call_later(rest, self._call_for_pass)
        else:
            self._call_for_pass()

    async def _pause(self, lane: _Lane) -> None:
        async with lane.partner.turn:
            lane.pause = None
        if lane.has_work:
            self._queue(lane)

    # One lane

    def _serve(self, lane: _Lane, until: float) -> None:
        """Some of its views."""
        to_serve, readers = lane.to_serve, lane.readers
        if not to_serve:
            to_serve += lane.late.items()
            marked = chain.from_iterable(filter(None, map(lane.views.get, lane.marked)))
            to_serve += zip(chain(lane.rested, marked), repeat(None))
            lane.late, lane.rested, lane.marked = {}, [], set()
            lane.serves_from = lane.marked_at
        is_full = False
        for _ in range(min(len(to_serve), _VIEWS_AT_ONCE)):
            view, update = to_serve.popleft()
            if not view.subscribed or view.pause or (reader := view.reader).link.stalled:
                continue
            is_late = False
            if update is None:
                feed = view.feed
                # A lane that a new pass has overtaken ends its work on the last pass's updates.
                if feed.update is None or (
                    feed.is_outdated and feed.update.serial < lane.serves_from
                ):
                    self._make_update(lane, view)
                    is_late = perf_counter() > until
                if (update := feed.update) is not None and feed.is_uncommitted:
                    self._show_once_committed(view, update)
                    update = None
            if update is not None and (size := view.show(update)):
                readers.add(reader)
                lane.gathered_bytes += size
                is_full = len(readers) >= _READERS_AT_ONCE or lane.gathered_bytes > _GATHERED_BYTES
                if view.interval_ms:
                    self._begin_interval(lane, view)
            if is_full or is_late:
                break
        if is_full or not to_serve:
            lane.gathered_bytes = 0
            while readers:
                readers.pop().flush()

    def _make_update(self, lane: _Lane, view: View) -> None:
        """Or leave the view to a task, if its update is too long to be made here."""
        feed, service = view.feed, self._service
        feed.update, feed.is_outdated = None, False
        if feed in lane.long_tasks or service.is_long(feed.form.key):
            lane.long_marked.setdefault(feed, set()).add(view)
            if feed not in lane.long_tasks:
                lane.long_tasks[feed] = asyncio.create_task(self._serve_long(lane, feed))
        else:
            feed.update = self.update(feed.form)
            feed.is_uncommitted = not service.shows_only_committed(feed.form.key)

    def _show_once_committed(self, view: View, update: BookUpdate) -> None:
        self._uncommitted[view] = update
        self._committing = self._committing or asyncio.create_task(self._wait_for_commits())

    async def _wait_for_commits(self) -> None:
        # A backend that refuses once does so for good, so then nothing more is shown.
        with suppress(Refusal):
            while updates := self._uncommitted:
                self._uncommitted = {}
                await self._service.committed()
                for view, update in updates.items():
                    (lane := self._lanes[view.reader.session.partner]).late[view] = update
                    self._queue(lane)
            self._committing = None

    def _begin_interval(self, lane: _Lane, view: View) -> None:
        view.pause = self._loop.call_later(view.interval_ms / 1000, self._end_interval, lane, view)

    def _end_interval(self, lane: _Lane, view: View) -> None:
        view.pause = None
        lane.rested.append(view)
        self._queue(lane)

    # Views that are too long for a turn

    async def _long_update(self, partner: Partner, form: Form) -> BookUpdate:
        serial, copy = next_serial(), self._service.copy_levels
        asks, bids = copy(form.key, SELL), copy(form.key, BUY)
        return await partner.long_views.run(VIEWS, lambda: form.update(serial, asks(), bids()))

    async def _serve_long(self, lane: _Lane, feed: Feed) -> None:
        """The partner's other views do not wait for this one."""
        partner = lane.partner
        with suppress(Refusal):
            while feed in lane.long_marked:
                async with partner.long_views.turn():
                    views = lane.long_marked.pop(feed)
                    if feed.making is None:
                        feed.making = asyncio.create_task(self._long_update(partner, feed.form))
                    update = await feed.making
                    for shown in {view.shown for view in views} if feed.form.deltas else ():
                        assert shown is not None
                        await partner.long_views.run(VIEWS, partial(update.since, shown))
                await self._service.committed()
                lane.late |= dict.fromkeys(views, update)
                self._queue(lane)
        del lane.long_tasks[feed]
