"""One side of a merged book."""

from collections.abc import Callable, Iterator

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
        self._descending = descending
        self._prices: SortedList[Amount] = SortedList()
        self._levels: dict[Amount, Level] = {}
        # The best levels as `top` last gave them. Most changes lie beyond these and leave them
        # standing, which is bought with a comparison on each.
        self._best: list[tuple[Amount, Amount]] = []

    def __iter__(self) -> Iterator[tuple[Amount, Level]]:
        levels = self._levels
        for price in reversed(self._prices) if self._descending else self._prices:
            yield price, levels[price]

    def set_quote(self, maker: str, price: Amount, qty: Amount) -> None:
        level = self._to_change(price)
        level.total += qty - level.quotes.get(maker, 0)
        level.quotes[maker] = qty

    def remove_quote(self, maker: str, price: Amount) -> None:
        level = self._to_change(price)
        level.total -= level.quotes.pop(maker)
        self._drop_if_empty(price, level)

    def add_resting(self, owner: str, price: Amount, change: Amount) -> None:
        level = self._to_change(price)
        level.total += change
        if qty := level.resting.get(owner, 0) + change:
            level.resting[owner] = qty
        else:
            del level.resting[owner]
            self._drop_if_empty(price, level)

    def top(
        self, depth: int, measure: Callable[[Level], Amount] | None = None
    ) -> list[tuple[Amount, Amount]]:
        """The best `depth` levels (0 for all) that hold anything, as `measure` counts it."""
        if measure is None and 0 < depth <= len(self._best):
            return self._best[:depth]
        levels, best = self._levels, []
        for price in reversed(self._prices) if self._descending else self._prices:
            if qty := measure(levels[price]) if measure else levels[price].total:
                best.append((price, qty))
                if len(best) == depth:
                    break
        if measure is None and depth:
            self._best = best.copy()
        return best

    def _to_change(self, price: Amount) -> Level:
        if self._best:
            edge = self._best[-1][0]
            if price >= edge if self._descending else price <= edge:
                self._best = []
        level = self._levels.get(price)
        if level is None:
            level = self._levels[price] = Level()
            self._prices.add(price)
        return level

    def _drop_if_empty(self, price: Amount, level: Level) -> None:
        if not level.quotes and not level.resting:
            del self._levels[price]
            self._prices.remove(price)
