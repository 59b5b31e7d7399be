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
        self._descending = descending
        self._prices: SortedList[Amount] = SortedList()
        self._levels: dict[Amount, Level] = {}

    def __iter__(self) -> Iterator[tuple[Amount, Level]]:
        levels = self._levels
        for price in reversed(self._prices) if self._descending else self._prices:
            yield price, levels[price]

    def set_quote(self, maker: str, price: Amount, qty: Amount) -> None:
        level = self._level(price)
        level.total += qty - level.quotes.get(maker, 0)
        level.quotes[maker] = qty

    def remove_quote(self, maker: str, price: Amount) -> None:
        level = self._level(price)
        level.total -= level.quotes.pop(maker)
        self._drop_if_empty(price, level)

    def add_resting(self, owner: str, price: Amount, change: Amount) -> None:
        level = self._level(price)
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
        sized = ((price, measure(level) if measure else level.total) for price, level in self)
        return list(islice((entry for entry in sized if entry[1]), depth or None))

    def _level(self, price: Amount) -> Level:
        level = self._levels.get(price)
        if level is None:
            level = self._levels[price] = Level()
            self._prices.add(price)
        return level

    def _drop_if_empty(self, price: Amount, level: Level) -> None:
        if not level.quotes and not level.resting:
            del self._levels[price]
            self._prices.remove(price)
