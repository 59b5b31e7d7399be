"""Makers' books coming and going."""

from hub.engine.commands import PublishBook
from hub.engine.floor import Floor
from hub.engine.listings import Listings
from hub.engine.market import Book
from hub.engine.matcher import Matcher
from hub.engine.model import BUY, SELL
from hub.engine.rules import Execution


class Books:
    def __init__(self, floor: Floor, listings: Listings, matcher: Matcher) -> None:
        self._floor = floor
        self._policy = floor.policy
        self._listings = listings
        self._matcher = matcher

    def publish(self, command: PublishBook) -> None:
        name = self._listings.name(command.symbol, command.maker)
        self._listings.open(name, command.maker)
        if self._policy.quotes_for_real(command.maker):
            market = self._floor.market(name)
        elif self._policy.may_publish(command.maker):
            market = self._floor.market(name).twin()
        else:
            return
        book = market.book(command.maker)
        book.spelling, book.connection = command.symbol, command.connection
        book.published_ms = self._floor.now_ms
        book.quotes[SELL].publish(command.asks, command.last_leg_seq)
        book.quotes[BUY].publish(command.bids, command.last_leg_seq)
        if not book.has_timer:
            self._check_age(book)
        self._matcher.wake(book)
        self._matcher.settle(market, published=bool(command.asks or command.bids))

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
            if in_place and self._policy.may_publish(book.maker):
                self._check_age(book)
            else:
                self._withdraw(book)

    def _check_age(self, book: Book) -> None:
        """The timer is moved when it fires, rather than on every publish."""
        stale_ms = book.published_ms + self._policy.rules.book_ttl_ms
        book.has_timer = stale_ms > self._floor.now_ms
        if book.has_timer:
            self._floor.expiries.set(stale_ms, self._check_age, book)
        else:
            self._withdraw(book)

    def _withdraw(self, book: Book) -> None:
        self._floor.touched.add(book.market.name)
        for quotes in book.quotes.values():
            quotes.withdraw()
