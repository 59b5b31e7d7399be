"""Makers' books coming and going."""

from collections.abc import Iterator
from functools import partial

from hub.engine.commands import PublishBook
from hub.engine.context import Floor
from hub.engine.effort import LEVEL, TIMER
from hub.engine.facts.events import LegsReflected
from hub.engine.facts.orders import BUY, SELL
from hub.engine.markets.listings import Listings
from hub.engine.markets.market import Book
from hub.engine.orders.matcher import Matcher
from hub.engine.rules import Execution

# How far a book reflects its legs is stored this much later, so that books cost few commits.
_REFLECTION_PAUSE_MS = 1_000
_LEVELS_PER_SWEEP = 1_000


class Books:
    def __init__(self, floor: Floor, listings: Listings, matcher: Matcher) -> None:
        self._floor = floor
        self._policy = floor.policy
        self._listings = listings
        self._matcher = matcher

    def publish(self, command: PublishBook) -> None:
        floor, matcher = self._floor, self._matcher
        name = self._listings.name(command.symbol, command.maker)
        self._listings.open(name, command.maker)
        if self._policy.quotes_for_real(command.maker):
            market = real = floor.market(name)
        elif self._policy.may_publish(command.maker):
            market = (real := floor.market(name)).twin()
        else:
            return
        book = floor.book(market, command.maker)
        book.spelling, book.connection = command.symbol, command.connection
        book.min_qty, book.qty_step = command.min_qty, command.qty_step
        book.published_ms = floor.steady_ms
        if not (command.asks or command.bids) and command.last_leg_seq is None:
            # This only withdraws, and says nothing of the legs that the next book may not know of.
            self._withdraw(book)
            return
        asks, bids = book.quotes[SELL], book.quotes[BUY]
        if not book.has_reflected and (asks.has_legs or bids.has_legs):
            book.has_reflected = True
            floor.timers.set(floor.steady_ms + _REFLECTION_PAUSE_MS, self._store_reflection, book)
        bid, ask, came_ms = bids.best, asks.best, floor.steady_ms - command.age_ms
        asks.publish(command.asks, command.last_leg_seq, came_ms)
        bids.publish(command.bids, command.last_leg_seq, came_ms)
        if not book.has_timer:
            self._check_age(book)
        before = real.mark.price
        matcher.marking.quoted(book)
        matcher.lingering.replaced(book, bid, ask, before)
        matcher.wake.book(book)
        moved = real.mark.price != before
        if moved and market is real:
            matcher.wake.mark_moved(real, before)
        matcher.settle(market, published=bool(command.asks or command.bids))
        if moved and not book.live:
            matcher.wake.market_later(real)
        elif moved and market is not real:
            matcher.mark_moved(real, before)

    def refused(self, maker: str, symbol: str) -> None:
        if self._policy.partner(maker).execution is Execution.FIRM:
            # Every reading of it, since the symbol's ambiguity may be what was refused.
            for name in self._listings.readings(symbol, maker):
                market = self._floor.markets.get(name)
                if market and maker in market.books:
                    self._withdraw(market.books[maker])

    def publisher_left(self, maker: str, connection: int) -> None:
        for book in self._floor.books(maker):
            if book.connection == connection:
                self._withdraw(book)

    def review(self) -> None:
        """Withdraw the books that the rules, as they are now, do not allow."""
        for book in self._floor.books():
            in_place = self._policy.quotes_for_real(book.maker) == (book.market.real is None)
            if not (in_place and self._policy.may_publish(book.maker)):
                self._withdraw(book)
            elif book.has_timer:
                self._check_age(book)

    def _check_age(self, book: Book) -> None:
        """The timer is moved when it fires, rather than on every publish."""
        floor = self._floor
        stale_ms = book.published_ms + self._policy.rules.book_ttl_ms
        book.has_timer = True
        floor.book_deadlines.set(book.maker, stale_ms, self._lapse, book)

    def _lapse(self, book: Book) -> None:
        stale_ms = book.published_ms + self._policy.rules.book_ttl_ms
        if stale_ms > self._floor.book_deadlines.due_ms:
            self._check_age(book)
        else:
            book.has_timer = False
            self._withdraw(book)

    def _withdraw(self, book: Book) -> None:
        if book.live:
            bid, ask = book.quotes[BUY].best, book.quotes[SELL].best
            for quotes in book.quotes.values():
                quotes.withdraw()
            real = book.market.real or book.market
            before = real.mark.price
            self._matcher.marking.quoted(book)
            self._matcher.lingering.replaced(book, bid, ask, before)
            if real.mark.price != before:
                self._matcher.wake.market_later(real)
            self._floor.effort.spent += TIMER
            self._floor.chores.do(book, partial(self._sweep, book))

    def _sweep(self, book: Book) -> Iterator[None]:
        floor = self._floor
        for quotes in book.quotes.values():
            while True:
                if floor.effort.is_spent:
                    yield
                if not (swept := quotes.sweep(_LEVELS_PER_SWEEP)):
                    break
                floor.touched.add(book.market.name)
                floor.effort.spent += LEVEL * swept

    def _store_reflection(self, book: Book) -> None:
        floor, maker, market = self._floor, book.maker, book.market.name
        book.has_reflected = False
        seq = book.reflected_seq(floor.state.counters_of(maker).leg_seq)
        if seq > floor.state.reflected.get((maker, market), -1):
            floor.emit(LegsReflected(floor.now_ms, maker, market, seq))
