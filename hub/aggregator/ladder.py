"""One side of a merged book."""

from collections.abc import Callable, Collection, Iterator
from heapq import merge
from itertools import groupby
from operator import itemgetter

from msgspec import Struct
from sortedcontainers import SortedList

from hub.aggregator.levels import Levels, added_up
from hub.aggregator.quotes import Quotes, Shelf
from hub.amounts import Amount


class Level(Struct, gc=False):
    """Who offers how much at one price."""

    # By maker, in the order in which they began to quote this price. A quote that is all
    # out on legs stays, at zero, so that it keeps its place.
    quotes: dict[str, Amount]
    # The hub's own resting orders, summed by owner.
    resting: dict[str, Amount]
    total: Amount

    def without(self, owner: str) -> Amount:
        return self.total - self.resting.get(owner, 0) - self.quotes.get(owner, 0)


class Ladder:
    """Levels by price. Iterating gives the best price first.

    Most books are replaced before anyone looks at them. So each maker's is kept as it came, and
    they are merged only when asked, and only as far as is asked.
    """

    __slots__ = (
        "_better",
        "_quotes",
        "_resting",
        "_resting_prices",
        "_resting_tops",
        "_shelf",
        "descending",
    )

    def __init__(self, *, descending: bool) -> None:
        self.descending = descending
        self._better = max if descending else min
        self._shelf = Shelf()
        self._quotes: dict[str, Quotes] = {}
        # The resting orders alone.
        self._resting: dict[Amount, Level] = {}
        self._resting_prices: SortedList[Amount] = SortedList()
        # The best of those, by depth and by whose are left out, until any of them changes.
        self._resting_tops: dict[tuple[int, frozenset[str]], Levels] = {}

    def __iter__(self) -> Iterator[tuple[Amount, Level]]:
        return self.levels(None)

    @property
    def size(self) -> int:
        """At least as many as it has levels."""
        return len(self._resting) + sum(map(len, self._shelf.published))

    def add_maker(self, maker: str) -> Quotes:
        quotes = self._quotes[maker] = Quotes(self._shelf, descending=self.descending)
        return quotes

    def add_resting(self, owner: str, price: Amount, change: Amount) -> None:
        if (level := self._resting.get(price)) is None:
            level = self._resting[price] = Level({}, {}, 0)
            self._resting_prices.add(price)
        level.total += change
        if qty := level.resting.get(owner, 0) + change:
            level.resting[owner] = qty
        else:
            del level.resting[owner]
        if not level.resting:
            del self._resting[price]
            self._resting_prices.remove(price)
        if self._resting_tops:
            self._resting_tops = {}

    def level(self, price: Amount) -> Level | None:
        level, quoted = self._resting.get(price), []
        for maker, quotes in self._quotes.items():
            best = quotes.best
            reaches = best and (price <= best if self.descending else price >= best)
            if reaches and (found := quotes.quote(price)):
                quoted.append((found, maker))
        if not quoted:
            return level
        quoted.sort()
        sizes = {maker: qty for (_, qty), maker in quoted}
        resting, total = (level.resting, level.total) if level else ({}, 0)
        return Level(sizes, resting, total + sum(sizes.values()))

    def levels(self, best: Amount | None) -> Iterator[tuple[Amount, Level]]:
        """From that price on."""
        for price in self.prices(best, None):
            if level := self.level(price):
                yield price, level

    def prices(self, best: Amount | None, worst: Amount | None) -> Iterator[Amount]:
        """From the one through the other. None is the ladder's own end."""
        parts = [each.prices(best, worst) for each in self._quotes.values() if each.best]
        if self._resting:
            parts.append(self._resting_between(best, worst))
        if len(parts) == 1:
            return parts[0]
        return map(itemgetter(0), groupby(merge(*parts, reverse=self.descending)))

    def best_price(self) -> Amount | None:
        """Of any level, even one whose quantity is all out on legs."""
        best = self._resting_prices[-1 if self.descending else 0] if self._resting else None
        for quotes in self._quotes.values():
            if price := quotes.best:
                best = self._better(best, price) if best else price
        return best

    def worst_price(self, limit: Amount | None = None) -> Amount | None:
        """The last that is no worse than `limit`."""
        prices = [quotes.worst_price(limit) for quotes in self._quotes.values()]
        if self._resting and self.descending:
            prices.append(next(self._resting_prices.irange(minimum=limit), None))
        elif self._resting:
            prices.append(next(self._resting_prices.irange(maximum=limit, reverse=True), None))
        return (min if self.descending else max)(filter(None, prices), default=None)

    def resting_at(self, price: Amount, but: Collection[str]) -> Amount:
        """What rests there, less those owners' orders."""
        if (level := self._resting.get(price)) is None:
            return 0
        return level.total - sum(level.resting.get(owner, 0) for owner in but)

    def top(
        self, depth: int, makers: Collection[str] = (), owners: frozenset[str] = frozenset()
    ) -> Levels:
        """The best `depth` levels (0 for all) that hold anything.

        Those makers' quotes and those owners' resting orders are left out.
        """
        parts = self._on_offer(depth, makers)
        if self._resting:
            if (resting := self._resting_tops.get((depth, owners))) is None:
                resting = Levels(self._resting_top(depth, owners), descending=self.descending)
                self._resting_tops[depth, owners] = resting
            parts.append(resting)
        return added_up(parts, depth, descending=self.descending)

    def copy(
        self, depth: int, makers: Collection[str] = (), owners: Collection[str] = ()
    ) -> Callable[[], Levels]:
        """`top` as it is now, with most of the work left for a call on any thread."""
        parts, resting = self._on_offer(depth, makers), self._resting_top(depth, owners)
        descending = self.descending
        return lambda: added_up(
            [*parts, Levels(resting, descending=descending)], depth, descending=descending
        )

    def _on_offer(self, depth: int, but: Collection[str]) -> list[Levels]:
        parts = self._shelf.published.copy()
        for place, quotes in self._shelf.drawn_on.items():
            parts[place] = quotes.on_offer(depth)
        if but:
            return [
                part for maker, part in zip(self._quotes, parts, strict=True) if maker not in but
            ]
        return parts

    def _resting_top(self, depth: int, but: Collection[str]) -> dict[Amount, Amount]:
        best = {}
        for price in self._resting_between(None, None):
            if qty := self.resting_at(price, but) if but else self._resting[price].total:
                best[price] = qty
                if len(best) == depth:
                    break
        return best

    def _resting_between(self, best: Amount | None, worst: Amount | None) -> Iterator[Amount]:
        if self.descending:
            return self._resting_prices.irange(worst, best, reverse=True)
        return self._resting_prices.irange(best, worst)
