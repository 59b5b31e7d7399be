"""Levels in plain Python: what the hub runs on with no compiler, and what `packed` is held to.

In all of these, a `depth` is the most levels to give, and 0 stands for all of them.
"""

from collections.abc import Iterable, Iterator
from copy import copy
from itertools import compress, islice
from operator import itemgetter, neg
from typing import Any

from sortedcontainers import SortedDict

from hub.amounts import Amount, format_amount


class Levels:
    """One side of a book, best price first. It never changes, so any thread may read it.

    Only a list of changes has levels that hold nothing.
    """

    def __init__(self, sizes: dict[Amount, Amount], *, descending: bool) -> None:
        self.descending = descending
        self._sizes: SortedDict[Amount, Amount]
        self._sizes = SortedDict(neg, sizes) if descending else SortedDict(sizes)
        self._stamps: dict[Amount, int] = {}

    def __len__(self) -> int:
        return len(self._sizes)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Levels):
            return False
        return self.descending == other.descending and self._sizes == other._sizes

    def __repr__(self) -> str:
        return f"Levels({dict(self.items())}, descending={self.descending})"

    @property
    def best(self) -> Amount | None:
        return next(iter(self._sizes), None)

    def largest(self) -> Amount:
        return max(self._sizes.values(), default=0)

    def items(self) -> list[tuple[Amount, Amount]]:
        return list(self._each_item())

    def price(self, index: int) -> Amount:
        if index < 0:
            raise IndexError("no such level")
        return self._sizes.keys()[index]

    def better_than(self, price: Amount, or_equal: bool = False) -> int:
        """How many levels are."""
        return self._sizes.bisect_right(price) if or_equal else self._sizes.bisect_left(price)

    def quote(self, price: Amount) -> tuple[int, Amount] | None:
        """The level's stamp, as `replacing` gave it, and its quantity."""
        return (self._stamps.get(price, 0), self._sizes[price]) if price in self._sizes else None

    def first_with(self, least: Amount, start: int, stop: int) -> int:
        """The first index in that range whose level holds so much, or else the range's end."""
        enough = map(least.__le__, map(self._sizes.__getitem__, self._sizes.islice(start, stop)))
        return next(compress(range(start, stop), enough), max(start, stop))

    def replacing(self, earlier: "Levels", stamp: int) -> "Levels":
        """The same levels. Those at the earlier ones' prices keep their stamps; others get this."""
        self._check_side(earlier)
        made, kept = copy(self), earlier._stamps
        made._stamps = {
            price: kept.get(price, 0) if price in earlier._sizes else stamp for price in self._sizes
        }
        return made

    def less(self, taken: "Levels", depth: int) -> "Levels":
        self._check_side(taken)
        left = ((at, max(0, qty - taken._sizes.get(at, 0))) for at, qty in self._each_item())
        return _best_of(left, depth, self.descending)

    def changed(self, changes: "Levels") -> "Levels":
        self._check_side(changes)
        return _best_of(dict(self.items() + changes.items()).items(), 0, self.descending)

    def changes_from(self, earlier: "Levels") -> "Levels":
        """What `earlier.changed` makes these levels of."""
        self._check_side(earlier)
        now, before = self._sizes, earlier._sizes
        differing = (at for at in {*now, *before} if now.get(at, 0) != before.get(at, 0))
        return Levels({at: now.get(at, 0) for at in differing}, descending=self.descending)

    def written(self, before: bytes, between: bytes, after: bytes) -> bytes:
        """Each price and quantity among those three texts, with commas between the levels."""
        return b",".join(
            before + format_amount(price).encode() + between + format_amount(qty).encode() + after
            for price, qty in self._each_item()
        )

    def _each_item(self) -> Iterator[tuple[Amount, Amount]]:
        return zip(self._sizes, map(self._sizes.__getitem__, self._sizes), strict=True)

    def _check_side(self, other: "Levels") -> None:
        if other.descending != self.descending:
            raise ValueError("asks and bids do not mix")


def added_up(parts: list[Levels], depth: int, *, descending: bool) -> Levels:
    totals: dict[Amount, Amount] = {}
    for part in filter(None, parts):
        if part.descending != descending:
            raise ValueError("asks and bids do not mix")
        for price, qty in islice(filter(itemgetter(1), part._each_item()), depth or None):
            totals[price] = totals.get(price, 0) + qty
    return _best_of(sorted(totals.items(), reverse=descending), depth, descending)


def read_book(data: bytes) -> dict[str, Any] | None:
    """A message's members by their keys in lower case, or None to leave it to `inbound.Book`.

    Only `packed` reads any. It gives sides as `Levels`, strings stripped (None if blank), short
    whole numbers as `int`, and other numbers as `bytes`.
    """
    return None


def _best_of(levels: Iterable[tuple[Amount, Amount]], depth: int, descending: bool) -> Levels:
    return Levels(dict(islice(filter(itemgetter(1), levels), depth or None)), descending=descending)
