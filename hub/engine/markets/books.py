"""Makers' books coming and going."""

from contextlib import suppress

from hub.amounts import Amount
from hub.engine.commands import BookRefused, BooksBehind, PublishBook
from hub.engine.context import Context
from hub.engine.effort import TIMER
from hub.engine.facts.events import LegsReflected
from hub.engine.facts.orders import BUY, SELL
from hub.engine.markets.listings import Listings
from hub.engine.markets.market import Book
from hub.engine.orders.matcher import Matcher
from hub.errors import Refusal

# How far a book reflects its legs is stored this much later, so that books cost few commits.
_REFLECTION_PAUSE_MS = 1_000
_KNOWN_SPELLINGS = 200_000
_REFUSED_SPELLINGS = 10_000


class Books:
    def __init__(self, context: Context, listings: Listings, matcher: Matcher) -> None:
        self._context = context
        self._policy = context.policy
        self._listings = listings
        self._matcher = matcher
        # By maker and spelling.
        self._known: dict[tuple[str, str], Book] = {}
        self._known_version = 0
        # Likewise, those whose last book was refused, though they may mean a market by now.
        self._refused: set[tuple[str, str]] = set()

    def publish(self, command: PublishBook) -> None:
        context, matcher = self._context, self._matcher
        overtaken = self._overtaken(command) if command.newer_symbols else ()
        book = self._book_of(command)
        if book is None or book.market.name in overtaken:
            return
        market = book.market
        real = market.real or market
        context.touched.add(market.name)
        book.spelling, book.connection = command.symbol, command.connection
        book.min_qty, book.qty_step = command.min_qty, command.qty_step
        book.published_ms = context.steady_ms
        if not (command.asks or command.bids) and command.last_leg_seq is None:
            # This only withdraws, and says nothing of the legs that the next book may not know of.
            self._withdraw(book)
            return
        asks, bids = book.quotes[SELL], book.quotes[BUY]
        if not book.has_reflected and (asks.has_legs or bids.has_legs):
            book.has_reflected = True
            context.timers.set(
                context.steady_ms + _REFLECTION_PAUSE_MS, self._store_reflection, book
            )
        bid, ask, came_ms = bids.best, asks.best, context.steady_ms - command.age_ms
        asks.publish(command.asks, command.last_leg_seq, came_ms)
        bids.publish(command.bids, command.last_leg_seq, came_ms)
        if not book.has_timer:
            self._check_age(book)
        before = real.mark.price
        # Most books have the best prices of the one before, and then say nothing new of the mark.
        if not (book.is_narrow and bid == bids.best and ask == asks.best) or market.last_quotes:
            matcher.marking.quoted(book)
            matcher.lingering.replaced(book, bid, ask, before)
        if market.may_have_orders or real.paper:
            self._wake(book, before)

    def _book_of(self, command: PublishBook) -> Book | None:
        """None if the maker may not publish."""
        context, policy, maker = self._context, self._policy, command.maker
        key = maker, command.symbol
        version = self._listings.version
        if version != self._known_version or len(self._known) > _KNOWN_SPELLINGS:
            self._known, self._known_version = {}, version
        if book := self._known.get(key):
            return book
        if len(self._refused) > _REFUSED_SPELLINGS:
            self._refused.clear()
        if is_last := command.symbol not in command.newer_symbols:
            # Until it has proved sound.
            self._refused.add(key)
        name = self._listings.name(command.symbol, maker)
        self._listings.open(name, maker)
        if is_last:
            self._refused.remove(key)
        if not policy.may_publish(maker):
            return None
        market = context.market(name)
        book = context.book(market if policy.quotes_for_real(maker) else market.twin(), maker)
        if key not in self._refused:
            self._known[key] = book
        return book

    def _overtaken(self, command: PublishBook | BookRefused) -> set[str]:
        """The markets in which a later book has taken effect, or has withdrawn the one before."""
        maker, names = command.maker, set[str]()
        for symbol in command.newer_symbols:
            name = None
            if (maker, symbol) not in self._refused:
                with suppress(Refusal):
                    name = self._listings.name(symbol, maker)
            names.update([name] if name else self._withdrawn_by(BookRefused(maker, symbol)))
        return names

    def _withdrawn_by(self, command: BookRefused) -> list[str]:
        """Every reading of its symbol, since its ambiguity may be what was refused."""
        withdraws = command.withdraws_book(self._policy.partner(command.maker).execution)
        return self._listings.readings(command.symbol, command.maker) if withdraws else []

    def _wake(self, book: Book, before: Amount | None) -> None:
        """Whatever waits in its market. `before` is the mark as it was."""
        matcher, market = self._matcher, book.market
        real = market.real or market
        matcher.wake.book(book)
        moved = real.mark.price != before
        if moved and market is real:
            matcher.wake.mark_moved(real, before)
        matcher.run_consequences(market, published=book.live)
        if moved and not book.live:
            matcher.wake.market_later(real)
        elif moved and market is not real:
            matcher.mark_moved(real, before)
        market.may_have_orders = market.has_orders

    def refused(self, command: BookRefused) -> None:
        maker, overtaken = command.maker, self._overtaken(command)
        for name in self._withdrawn_by(command):
            market = None if name in overtaken else self._context.markets.get(name)
            for each in filter(None, (market, market and market.paper)):
                if maker in each.books:
                    self._withdraw(each.books[maker])

    def note_lag(self, command: BooksBehind) -> None:
        router = self._context.router
        named, before = {(maker, command.source) for maker in command.makers}, router.routable
        router.behind = router.behind | named if command.is_behind else router.behind - named
        # All return before any trades, so that each order goes to the best of them.
        router.refresh()
        for maker in sorted(router.routable - before):
            self._matcher.wake.maker(maker, has_returned=True)

    def publisher_left(self, maker: str, connection: int) -> None:
        for book in self._context.books(maker):
            if book.connection == connection:
                self._withdraw(book)

    def review(self) -> None:
        """Withdraw the books that the rules, as they are now, do not allow."""
        for book in self._context.books():
            in_place = self._policy.quotes_for_real(book.maker) == (book.market.real is None)
            is_listed = book.market.name not in self._policy.delisted
            if not (in_place and is_listed and self._policy.may_publish(book.maker)):
                self._withdraw(book)
            elif book.has_timer:
                self._check_age(book)

    def _check_age(self, book: Book) -> None:
        """The timer is moved when it fires, rather than on every publish."""
        context = self._context
        stale_ms = book.published_ms + self._policy.rules.book_ttl_ms
        book.has_timer = True
        context.book_deadlines.set(book.maker, stale_ms, self._lapse, book)

    def _lapse(self, book: Book) -> None:
        stale_ms = book.published_ms + self._policy.rules.book_ttl_ms
        if stale_ms > self._context.book_deadlines.due_ms:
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
            self._context.effort.spent += TIMER
            self._context.touched.add(book.market.name)

    def _store_reflection(self, book: Book) -> None:
        context, maker, market = self._context, book.maker, book.market.name
        book.has_reflected = False
        seq = book.reflected_seq(context.state.counters_of(maker).leg_seq)
        if seq > context.state.reflected.get((maker, market), -1):
            context.emit(LegsReflected(context.now_ms, maker, market, seq))
