"""One side of a merged book."""

from collections.abc import Collection, Iterable, Iterator
from heapq import merge
from itertools import groupby, islice
from operator import itemgetter

from msgspec import Struct
from sortedcontainers import SortedList

from hub.aggregator.tail import Tail
from hub.amounts import Amount


class Level(Struct, gc=False):
    """Who offers how much at one price."""

    # By maker, in the order in which they began to quote this price. A quote that is all
    # out on legs stays, at zero, so that it keeps its place.
    quotes: dict[str, Amount]
    # The hub's own resting orders, summed by owner.
    resting: dict[str, Amount]
    total: Amount

    def without(self, makers: Collection[str], owner: str | None) -> Amount:
        qty = self.total - self.resting.get(owner or "", 0)
        for maker, quoted in self.quotes.items():
            if maker in makers:
                qty -= quoted
        return qty


class Ladder:
    """Levels by price. Iterating gives the best price first.

    Merging a level costs too much for all of a very deep book to be replaced in one step. So its
    tail is kept apart, and joins the levels as they are read, behind those who are in them.
    """

    def __init__(self, *, descending: bool) -> None:
        self.descending = descending
        self._prices: SortedList[Amount] = SortedList()
        self._levels: dict[Amount, Level] = {}
        # By maker, oldest book first. Each of those makers has a better price among the levels.
        self._tails: dict[str, Tail] = {}
        # The best levels as `top` last gave them, and the last one's price. Most changes lie beyond
        # these or only resize one, and leave them standing. That is bought with a look on each.
        self._best: dict[Amount, Amount] = {}

    def __iter__(self) -> Iterator[tuple[Amount, Level]]:
        if self._tails:
            for price in self.prices(None, None):
                yield price, self._with_tails(price)
        else:
            for price in reversed(self._prices) if self.descending else self._prices:
                yield price, self._levels[price]

    @property
    def size(self) -> int:
        """At least as many as it has levels."""
        return len(self._levels) + sum(len(tail.sizes) for tail in self._tails.values())

    def level(self, price: Amount) -> Level | None:
        if not self._tails:
            return self._levels.get(price)
        level = self._with_tails(price)
        return level if level.quotes or level.resting else None

    def prices(self, best: Amount | None, worst: Amount | None) -> Iterator[Amount]:
        """From the one through the other. None is the ladder's own end."""
        merged = self._merged_prices(best, worst)
        if not self._tails:
            return merged
        tails = (tail.prices(best, worst) for tail in self._tails.values())
        return map(itemgetter(0), groupby(merge(merged, *tails, reverse=self.descending)))

    def totals(self, best: Amount | None) -> list[Iterator[tuple[Amount, Amount]]]:
        """In parts to be added up: each price from that one on, and how much it holds, if any."""
        levels, prices = self._levels, self._merged_prices(best, None)
        merged = ((price, qty) for price in prices if (qty := levels[price].total))
        return [merged, *(tail.totals(best) for tail in self._tails.values())]

    def best_price(self) -> Amount | None:
        """Of any level, even one whose quantity is all out on legs."""
        return self._prices[-1 if self.descending else 0] if self._levels else None

    def worst_price(self, limit: Amount | None = None) -> Amount | None:
        """The last that is no worse than `limit`."""
        if limit is None:
            price = self._prices[0 if self.descending else -1] if self._levels else None
        elif self.descending:
            price = next(self._prices.irange(minimum=limit), None)
        else:
            price = next(self._prices.irange(maximum=limit, reverse=True), None)
        if not self._tails:
            return price
        each = [price, *(tail.worst_price(limit) for tail in self._tails.values())]
        return (min if self.descending else max)(filter(None, each), default=None)

    def top(
        self, depth: int, makers: Collection[str] = (), owner: str | None = None
    ) -> list[tuple[Amount, Amount]]:
        """The best `depth` levels (0 for all) that hold anything.

        Those makers' quotes and that owner's resting orders are left out.
        """
        is_whole = not (makers or owner)
        if is_whole and 0 < depth <= len(self._best):
            return list(islice(self._best.items(), depth))
        best = self._merged_top(depth, makers, owner)
        if self._tails:
            edge = next(reversed(best)) if depth and len(best) == depth else None
            if deeper := self._tails_through(edge, makers):
                return added_up([best.items(), *deeper], depth, descending=self.descending)
        if is_whole and depth and best:
            self._best = best
        return list(best.items())

    def copy(
        self, depth: int, makers: Collection[str] = (), owner: str | None = None
    ) -> list[Iterable[tuple[Amount, Amount]]]:
        """What `added_up` makes `top` of, however the ladder has changed by then."""
        tails = (tail.copy() for maker, tail in self._tails.items() if maker not in makers)
        return [self._merged_top(depth, makers, owner).items(), *(t.totals(None) for t in tails)]

    def set_quote(self, maker: str, price: Amount, qty: Amount) -> None:
        level = self._levels.get(price) or self._add(price)
        change = qty - level.quotes.get(maker, 0)
        level.quotes[maker] = qty
        self._resize(price, level, change)

    def remove_quote(self, maker: str, price: Amount) -> None:
        level = self._levels[price]
        self._resize(price, level, -level.quotes.pop(maker))

    def set_tail(self, maker: str, tail: Tail | None) -> None:
        self._best = {}
        self._tails.pop(maker, None)
        if tail is not None:
            self._tails[maker] = tail

    def add_resting(self, owner: str, price: Amount, change: Amount) -> None:
        level = self._levels.get(price) or self._add(price)
        if qty := level.resting.get(owner, 0) + change:
            level.resting[owner] = qty
        else:
            del level.resting[owner]
        self._resize(price, level, change)

    def _merged_top(
        self, depth: int, makers: Collection[str], owner: str | None
    ) -> dict[Amount, Amount]:
        levels, best, is_whole = self._levels, {}, not (makers or owner)
        for price in reversed(self._prices) if self.descending else self._prices:
            if qty := levels[price].total if is_whole else levels[price].without(makers, owner):
                best[price] = qty
                if len(best) == depth:
                    break
        return best

    def _merged_prices(self, best: Amount | None, worst: Amount | None) -> Iterator[Amount]:
        if self.descending:
            return self._prices.irange(worst, best, reverse=True)
        return self._prices.irange(best, worst)

    def _with_tails(self, price: Amount) -> Level:
        level = self._levels.get(price) or Level({}, {}, 0)
        for maker, tail in self._tails.items():
            if (qty := tail.sizes.get(price)) is not None:
                level = Level(level.quotes | {maker: qty}, level.resting, level.total + qty)
        return level

    def _tails_through(
        self, worst: Amount | None, but: Collection[str]
    ) -> list[Iterator[tuple[Amount, Amount]]]:
        return [
            tail.totals(None, worst)
            for maker, tail in self._tails.items()
            if maker not in but and tail.worst_price(worst)
        ]

    def _add(self, price: Amount) -> Level:
        self._prices.add(price)
        level = self._levels[price] = Level({}, {}, 0)
        return level

    def _resize(self, price: Amount, level: Level, change: Amount) -> None:
        level.total += change
        if level.total and price in self._best:
            self._best[price] = level.total
        elif self._best:
            last = next(reversed(self._best))
            if price >= last if self.descending else price <= last:
                self._best = {}
        if not level.quotes and not level.resting:
            del self._levels[price]
            self._prices.remove(price)


def added_up(
    parts: Iterable[Iterable[tuple[Amount, Amount]]], depth: int, *, descending: bool
) -> list[tuple[Amount, Amount]]:
    """The best `depth` levels (0 for all) of several lists of them, each with its best first."""
    totals: dict[Amount, Amount] = {}
    for part in parts:
        levels = dict(islice(part, depth or None))
        for price in totals.keys() & levels.keys():
            levels[price] += totals[price]
        totals |= levels
    return sorted(totals.items(), key=itemgetter(0), reverse=descending)[: depth or None]
