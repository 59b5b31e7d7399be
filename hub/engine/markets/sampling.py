"""Counting how often each maker has the best price. Looking changes nothing in the engine."""

from collections import Counter
from dataclasses import dataclass, field

from hub.amounts import Amount
from hub.engine.context import Context
from hub.engine.facts.orders import BUY, SIDES, Side
from hub.engine.facts.tallies import QuoteSamples
from hub.engine.markets.market import Book, Market
from hub.engine.orders.offers import Capacity


@dataclass(slots=True)
class Looks:
    """At one market."""

    count: int = 0
    quoted: Counter[str] = field(default_factory=Counter)
    at_best: Counter[str] = field(default_factory=Counter)

    def take(self, context: Context, market: Market) -> None:
        books = [book for maker, book in market.books.items() if maker in context.router.routable]
        for side in SIDES:
            if prices := {b.maker: best for b in books if (best := _best(context, b, side))}:
                top = (max if side is BUY else min)(prices.values())
                self.count += 1
                self.quoted.update(prices.keys())
                self.at_best.update(maker for maker, price in prices.items() if price == top)

    def samples(self, market: str) -> QuoteSamples:
        return QuoteSamples(market, self.count, dict(self.quoted), dict(self.at_best))


def _best(context: Context, book: Book, side: Side) -> Amount | None:
    """The best price that is large enough for a leg, and at which its maker has the credit."""
    policy, quotes, name = context.policy, book.quotes[side], book.market.name
    is_limited, step = book.maker in policy.limited, policy.funding_step(name)
    has_sizes = book.min_qty or book.qty_step or policy.market(name).min_qty
    # A busy hub has thousands of sides to look at, and nearly all are this plain.
    if not (is_limited or has_sizes) and quotes.best and quotes.available(quotes.best) >= step:
        return quotes.best
    exposure = context.credit_watch.exposure(book.maker) if is_limited else None
    capacity = Capacity(policy, book, side, context.now_ms, exposure)
    return next(capacity.prices(None, None, step), None)
