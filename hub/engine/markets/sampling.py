"""Counting how often each maker has the best price. Looking changes nothing in the engine."""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field

from hub.engine.facts.orders import BUY, SIDES
from hub.engine.facts.tallies import QuoteSamples
from hub.engine.markets.market import Market


@dataclass(slots=True)
class Looks:
    """At one market."""

    count: int = 0
    quoted: Counter[str] = field(default_factory=Counter)
    at_best: Counter[str] = field(default_factory=Counter)

    def take(self, market: Market, routable: Collection[str]) -> None:
        books = [book for maker, book in market.books.items() if maker in routable]
        for side in SIDES:
            if prices := {b.maker: best for b in books if (best := b.quotes[side].best)}:
                top = (max if side is BUY else min)(prices.values())
                self.count += 1
                self.quoted.update(prices.keys())
                self.at_best.update(maker for maker, price in prices.items() if price == top)

    def samples(self, market: str) -> QuoteSamples:
        return QuoteSamples(market, self.count, dict(self.quoted), dict(self.at_best))
