"""One side of a merged book."""

from collections.abc import Callable, Iterator
from itertools import islice

from sortedcontainers import SortedList

from hub.amounts import Amount


class Level:
    """Who offers how much at one price."""

    __slots__ = ("quotes", "resting", "total")

    def __init__(self) -> None:
        # By maker, in the order in which they began to quote this price. A quote that is all
        # out on legs stays, at zero, so that it keeps its place.
        self.quotes: dict[str, Amount] = {}
        # The hub's own resting orders, summed by owner.
        self.resting: dict[str, Amount] = {}
        self.total: Amount = 0


class Ladder:
    """Levels by price. Iterating gives the best price first."""

    def __init__(self, *, descending: bool) -> None:
        self.descending = descending
        self._prices: SortedList[Amount] = SortedList()
        self._levels: dict[Amount, Level] = {}
        # The best levels as `top` last gave them, and the last one's price. Most changes lie beyond
        # these or only resize one, and leave them standing. That is bought with a look on each.
        self._best: dict[Amount, Amount] = {}
        self._edge: Amount = 0

    def __iter__(self) -> Iterator[tuple[Amount, Level]]:
        levels = self._levels
        for price in reversed(self._prices) if self.descending else self._prices:
            yield price, levels[price]

    def level(self, price: Amount) -> Level | None:
        return self._levels.get(price)

    def prices(self, best: Amount | None, worst: Amount | None) -> Iterator[Amount]:
        """From the one through the other. None is the ladder's own end."""
        if self.descending:
            return self._prices.irange(worst, best, reverse=True)
        return self._prices.irange(best, worst)

    def totals(self, best: Amount | None) -> Iterator[tuple[Amount, Amount]]:
        """Each price from that one on that holds anything, and how much."""
        levels = self._levels
        return ((price, qty) for price in self.prices(best, None) if (qty := levels[price].total))

    def worst_price(self, limit: Amount | None) -> Amount | None:
        """The last that is no worse than `limit`."""
        if self.descending:
            return next(self._prices.irange(minimum=limit), None)
        return next(self._prices.irange(maximum=limit, reverse=True), None)

    def set_quote(self, maker: str, price: Amount, qty: Amount) -> None:
        level = self._levels.get(price) or self._add(price)
        change = qty - level.quotes.get(maker, 0)
        level.quotes[maker] = qty
        self._resize(price, level, change)

    def remove_quote(self, maker: str, price: Amount) -> None:
        level = self._levels[price]
        self._resize(price, level, -level.quotes.pop(maker))

    def add_resting(self, owner: str, price: Amount, change: Amount) -> None:
        level = self._levels.get(price) or self._add(price)
        if qty := level.resting.get(owner, 0) + change:
            level.resting[owner] = qty
        else:
            del level.resting[owner]
        self._resize(price, level, change)

    def best_price(self) -> Amount | None:
        """Of any level, even one whose quantity is all out on legs."""
        return self._prices[-1 if self.descending else 0] if self._levels else None

    def top(
        self, depth: int, measure: Callable[[Level], Amount] | None = None
    ) -> list[tuple[Amount, Amount]]:
        """The best `depth` levels (0 for all) that hold anything, as `measure` counts it."""
        if measure is None and 0 < depth <= len(self._best):
            return list(islice(self._best.items(), depth))
        levels, best = self._levels, {}
        for price in reversed(self._prices) if self.descending else self._prices:
            if qty := measure(levels[price]) if measure else levels[price].total:
                best[price] = qty
                if len(best) == depth:
                    break
        if measure is None and depth and best:
            self._best, self._edge = best, next(reversed(best))
        return list(best.items())

    def _add(self, price: Amount) -> Level:
        self._prices.add(price)
        level = self._levels[price] = Level()
        return level

    def _resize(self, price: Amount, level: Level, change: Amount) -> None:
        level.total += change
        if self._best and (price >= self._edge if self.descending else price <= self._edge):
            if level.total and price in self._best:
                self._best[price] = level.total
            else:
                self._best = {}
        if not level.quotes and not level.resting:
            del self._levels[price]
            self._prices.remove(price)
