"""What the engine's parts share: the state, the markets, the timers and the time."""

from collections import defaultdict
from collections.abc import Callable
from typing import TypeVar

from hub.amounts import Amount
from hub.engine import effects
from hub.engine.effort import Chores, Effort, rest_ms
from hub.engine.facts.events import Event
from hub.engine.facts.money import is_paper
from hub.engine.facts.orders import Terms
from hub.engine.markets.market import Book, Market
from hub.engine.orders.credit_watch import CreditWatch
from hub.engine.orders.routing import Router
from hub.engine.policy import Policy
from hub.engine.rules import Rules
from hub.engine.state import State
from hub.engine.timers import CaughtUp, Deadlines, SharedDeadlines, Timers
from hub.limits import UNREAD_WAIT_MS

T = TypeVar("T")


class Context:
    def __init__(self, state: State, rules: Rules, now_ms: int, steady_ms: int) -> None:
        self.state = state
        self.policy = Policy(state, rules, self.mark)
        self.credit_watch = CreditWatch(self.policy, state.ledger)
        self.effort = Effort()
        self.chores = Chores(self.effort, self._rest)
        self.router = Router(state, self.policy, self.effort)
        # The time of day is for records and `expireTime`. Durations run on the steady clock,
        # which nobody can set.
        self.now_ms, self.steady_ms = now_ms, steady_ms
        self.markets: dict[str, Market] = {}
        self._books: dict[str, list[Book]] = defaultdict(list)
        # Markets whose ladders may have changed since the caller last cleared this.
        self.touched: set[str] = set()
        # Whoever feeds the engine from sockets replaces this.
        self.has_caught_up: CaughtUp = lambda partner, due_ms: True
        self.expiries = Timers()
        self._lapses = Timers()
        self.timers = Timers()
        self.book_deadlines = Deadlines(self._lapses, self.is_heard, UNREAD_WAIT_MS)
        self.deadlines = Deadlines(self.timers, self.is_heard, UNREAD_WAIT_MS)
        self.market_deadlines = SharedDeadlines(self.timers, self.is_heard, UNREAD_WAIT_MS)
        self._rested_ms = 0

    @property
    def next_due_ms(self) -> int:
        """On the steady clock, as long as nobody sets the other."""
        due_ms = min(self.timers.next_ms, self.expiries.next_ms - self.now_ms + self.steady_ms)
        if self.chores.pending:
            due_ms = min(due_ms, self.steady_ms)
        return min(max(due_ms, self._rested_ms), self._lapses.next_ms)

    def is_heard(self, partner: str, due_ms: int) -> bool:
        return self.has_caught_up(partner, due_ms)

    def after_mark_delay(self, market: Market, action: Callable[[T], None], subject: T) -> None:
        """And after what the market's makers had sent by then has been read."""
        due_ms = self.steady_ms + self.policy.rules.mark_delay_ms
        self.market_deadlines.set(market.makers, due_ms, action, subject)

    def set_time(self, now_ms: int, steady_ms: int) -> bool:
        """Take off the market what has run out. Returns whether there are timers to run."""
        self.now_ms, self.steady_ms = now_ms, steady_ms
        if self._lapses.next_ms <= steady_ms:
            self.effort.spent = 0
            self._lapses.run_due(steady_ms)
        if self.expiries.next_ms <= now_ms and self._rested_ms <= steady_ms:
            self.effort.spent = 0
            self.expiries.run_due(now_ms, self.effort)
            # Or very many expiries would keep the other timers waiting until the last.
            if self.effort.is_spent:
                spent = self.effort.spent
                self.run_timers()
                self._rest(spent)
        return self.timers.next_ms <= steady_ms or bool(self.chores.pending)

    def run_timers(self) -> None:
        effort, steady_ms = self.effort, self.steady_ms
        if steady_ms < self._rested_ms:
            return
        effort.spent = 0
        self.timers.run_due(steady_ms, effort)
        spent = effort.spent
        effort.spent = 0
        self.chores.resume()
        if self.chores.pending or self.timers.next_ms <= steady_ms:
            self._rest(spent + effort.spent)

    def _rest(self, spent: int) -> None:
        """Leave timers and chores alone for a while, after that much effort."""
        self._rested_ms = max(self._rested_ms, self.steady_ms + rest_ms(spent))

    def emit(self, event: Event) -> None:
        effects.apply(self.state, event)

    def new_id(self) -> int:
        # Tied to the time, so that a hub restored from a backup does not hand an ID out again.
        following, least = self.state.last_id + 1, self.now_ms * 1000
        return following if following > least else least

    def market(self, name: str) -> Market:
        """The market, about to be changed."""
        self.touched.add(name)
        if name not in self.markets:
            mark = self.mark(name)
            self.markets[name] = Market(name)
            self.markets[name].mark.price = mark
        return self.markets[name]

    def market_of(self, terms: Terms) -> Market:
        market = self.market(terms.market)
        return market.twin() if is_paper(terms.owner) else market

    def mark(self, name: str) -> Amount | None:
        if market := self.markets.get(name):
            return market.mark.price
        # Data from before marks were stored has only the last trade to go by.
        ticker = self.state.tickers.get(name)
        return self.state.marks.get(name) or (ticker.candles[0].close if ticker else None)

    def book(self, market: Market, maker: str) -> Book:
        if maker not in market.books:
            market.books[maker] = Book(maker, market)
            self._books[maker].append(market.books[maker])
        return market.books[maker]

    def books(self, maker: str | None = None) -> list[Book]:
        if maker is None:
            return [book for books in self._books.values() for book in books]
        return list(self._books.get(maker, ()))
