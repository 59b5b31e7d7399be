"""Markets, their merged books, and makers' books in them."""

from collections.abc import Callable
from itertools import islice
from typing import Literal, NamedTuple

from hub.aggregator.levels import Levels
from hub.amounts import Amount
from hub.engine.engine import Engine
from hub.engine.facts.money import OUTSIDE, Ticker, is_paper
from hub.engine.facts.orders import BUY, SELL, Side
from hub.engine.markets.market import Book
from hub.engine.rules import MarketRules
from hub.service.clock import monotonic_ms
from hub.service.diagnostics import Diagnostics

BookState = Literal["live", "stale", "expired", "withdrawn"]


class MarketSummary(NamedTuple):
    name: str
    rules: MarketRules
    best_bid: Amount | None
    best_ask: Amount | None
    last_price: Amount | None
    mark: Amount | None
    prefers_reliable: bool


class MakerBook(NamedTuple):
    """`stale`: past half its lifetime. `expired`: past all of it, its maker still connected."""

    maker: str
    market: str
    state: BookState
    age_ms: int
    is_reference: bool
    is_routable: bool
    best_bid: Amount | None
    best_ask: Amount | None


class LevelByMaker(NamedTuple):
    price: Amount
    total: Amount
    makers: dict[str, Amount]
    resting: Amount


class MarketQueries:
    def __init__(self, engine: Engine, diagnostics: Diagnostics) -> None:
        self._engine = engine
        self._diagnostics = diagnostics

    def names(self) -> list[str]:
        return self._engine.listings.names()

    def name(self, symbol: str, account: str | None = None) -> str:
        """The market that the account means by the symbol, whether or not it is open."""
        return self._engine.listings.name(symbol, account)

    def existing(self, symbol: str, account: str | None = None) -> str:
        """The same, but one that is not open is refused."""
        return self._engine.listings.existing(symbol, account)

    def halted(self) -> list[str]:
        policy = self._engine.policy
        return sorted(
            {name for name, each in policy.markets.items() if each.halted} - policy.delisted
        )

    def delisted(self) -> set[str]:
        return set(self._engine.policy.delisted)

    def rules(self, name: str) -> MarketRules:
        return self._engine.policy.market(name)

    def ticker(self, name: str) -> Ticker | None:
        """It is another after each trade."""
        return self._engine.state.tickers.get(name)

    def last_price(self, name: str) -> Amount | None:
        ticker = self.ticker(name)
        return ticker.candles[0].close if ticker else None

    def mark(self, name: str) -> Amount | None:
        return self._engine.mark(name)

    def rate(self, asset: str, currency: str) -> tuple[int, int] | None:
        """What one is worth in the other at the marks, as a numerator and a denominator."""
        return self._engine.policy.valuation().rate(asset, currency)

    def has_traded(self, name: str) -> bool:
        return name in self._engine.state.tickers

    def summary(self, name: str) -> MarketSummary:
        engine = self._engine
        return MarketSummary(
            name=name,
            rules=engine.policy.market(name),
            best_bid=engine.levels(name, BUY, 1).best,
            best_ask=engine.levels(name, SELL, 1).best,
            last_price=self.last_price(name),
            mark=engine.mark(name),
            prefers_reliable=engine.policy.prefers_reliable(name),
        )

    def levels(
        self, name: str, side: Side, depth: int, account: str | None
    ) -> list[tuple[Amount, Amount]]:
        """One side of the book as the account sees it: a paper account's has reference books."""
        levels = self._engine.paper_levels if is_paper(account or "") else self._engine.levels
        return levels(name, side, depth).items()

    def copy_levels(
        self, name: str, side: Side, depth: int, account: str | None
    ) -> Callable[[], list[tuple[Amount, Amount]]]:
        """The same, with most of the work left for a call on any thread."""
        copy = self._engine.copy_levels(name, side, depth, paper=is_paper(account or ""))
        return lambda: copy().items()

    def tradable(self, name: str, side: Side, depth: int, *, paper: bool) -> Levels:
        """One side of what anyone with the money could trade now, or any paper account."""
        if not paper:
            return self._engine.levels(name, side, depth, OUTSIDE)
        return self.copy_tradable(name, side, depth, paper=True)()

    def copy_tradable(
        self, name: str, side: Side, depth: int, *, paper: bool
    ) -> Callable[[], Levels]:
        """The same, with most of the work left for a call on any thread."""
        # With a taker, a halted market has nothing to offer.
        is_paper_book = paper and not self._engine.policy.market(name).halted
        taker = None if is_paper_book else OUTSIDE
        return self._engine.copy_levels(name, side, depth, taker, paper=is_paper_book)

    def level_count(self, name: str) -> int:
        """No view of the market has more, on both sides together."""
        return self._engine.level_count(name)

    def levels_by_maker(self, name: str, side: Side, depth: int) -> list[LevelByMaker]:
        market = self._engine.context.markets.get(name)
        levels = (each for each in market.ladders[side] if each[1].total) if market else ()
        return [
            LevelByMaker(
                price=price,
                total=level.total,
                makers={maker: qty for maker, qty in level.quotes.items() if qty},
                resting=sum(level.resting.values()),
            )
            for price, level in islice(levels, depth)
        ]

    def books(self, name: str) -> list[MakerBook]:
        """Those that have been published in the market, reference books included."""
        real = self._engine.context.markets.get(name)
        markets = filter(None, (real, real and real.paper))
        books = (book for market in markets for book in market.books.values())
        return [self._describe(book) for book in books if book.published_ms]

    def book_ages(self, maker: str) -> list[tuple[BookState, int]]:
        """The state and the age in milliseconds of each book that the maker has published."""
        time_ms, books = monotonic_ms(), self._engine.context.books(maker)
        return [self._state_and_age(book, time_ms) for book in books if book.published_ms]

    def _describe(self, book: Book) -> MakerBook:
        state, age_ms = self._state_and_age(book, monotonic_ms())
        return MakerBook(
            maker=book.maker,
            market=book.market.name,
            state=state,
            age_ms=age_ms,
            is_reference=book.market.real is not None,
            is_routable=book.maker in self._engine.router.routable,
            best_bid=book.quotes[BUY].best,
            best_ask=book.quotes[SELL].best,
        )

    def _state_and_age(self, book: Book, time_ms: int) -> tuple[BookState, int]:
        age_ms, ttl_ms = max(0, time_ms - book.published_ms), self._engine.policy.rules.book_ttl_ms
        if book.live:
            return "stale" if 2 * age_ms > ttl_ms else "live", age_ms
        connected = self._diagnostics.partners[book.maker].connections["maker/orderbook/set"]
        return "expired" if connected and age_ms >= ttl_ms else "withdrawn", age_ms
