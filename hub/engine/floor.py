"""What the engine's parts share: the state, the markets, the timers and the time."""

from hub.engine import effects
from hub.engine.events import Event
from hub.engine.market import Book, Market
from hub.engine.model import Terms
from hub.engine.money import is_paper
from hub.engine.policy import Policy
from hub.engine.routing import Router
from hub.engine.rules import Rules
from hub.engine.state import State
from hub.engine.timers import Timers


class Floor:
    def __init__(self, state: State, rules: Rules, now_ms: int) -> None:
        self.state = state
        self.policy = Policy(state, rules)
        self.router = Router(state, self.policy)
        self.now_ms = now_ms
        self.markets: dict[str, Market] = {}
        # Markets whose ladders may have changed since the caller last cleared this.
        self.touched: set[str] = set()
        # Expiries take things off the market and so run first: when both kinds are overdue, a
        # retry must not trade with an order or a book whose time has passed.
        self.expiries = Timers()
        self.retries = Timers()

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
            self.markets[name] = Market(name)
        return self.markets[name]

    def market_of(self, terms: Terms) -> Market:
        market = self.market(terms.market)
        return market.twin() if is_paper(terms.owner) else market

    def books(self, maker: str | None = None) -> list[Book]:
        markets = [each for real in self.markets.values() for each in (real, real.paper) if each]
        if maker is None:
            return [book for market in markets for book in market.books.values()]
        return [market.books[maker] for market in markets if maker in market.books]
