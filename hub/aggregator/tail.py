"""The far end of a very deep book, which a ladder reads as it is and does not merge."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from operator import itemgetter, neg, pos

from hub.amounts import Amount


def places(
    prices: list[Amount], best: Amount | None, worst: Amount | None, *, descending: bool
) -> range:
    """In a list that has the best first: from the one through the other. None is its own end."""
    rank = neg if descending else pos
    start = 0 if best is None else bisect_left(prices, rank(best), key=rank)
    stop = len(prices) if worst is None else bisect_right(prices, rank(worst), key=rank)
    return range(start, stop)


class Tail:
    """One maker's levels on one side. Their quantities may change, but not their prices."""

    def __init__(
        self, prices: list[Amount], sizes: dict[Amount, Amount], *, descending: bool
    ) -> None:
        self._prices, self.sizes, self._descending = prices, sizes, descending

    def copy(self) -> "Tail":
        return Tail(self._prices, self.sizes.copy(), descending=self._descending)

    def prices(self, best: Amount | None, worst: Amount | None) -> Iterator[Amount]:
        between = places(self._prices, best, worst, descending=self._descending)
        return map(self._prices.__getitem__, between)

    def totals(
        self, best: Amount | None, worst: Amount | None = None
    ) -> Iterator[tuple[Amount, Amount]]:
        """Each of those prices that holds anything, and how much."""
        sizes = map(self.sizes.__getitem__, self.prices(best, worst))
        return filter(itemgetter(1), zip(self.prices(best, worst), sizes, strict=True))

    def worst_price(self, limit: Amount | None) -> Amount | None:
        between = places(self._prices, None, limit, descending=self._descending)
        return self._prices[between[-1]] if between else None
