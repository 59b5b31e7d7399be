"""One side of one maker's book: what it published, less what has been routed to it."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, compress, filterfalse
from operator import neg, pos
from typing import NamedTuple

from hub.aggregator.ladder import Ladder
from hub.amounts import Amount
from hub.limits import ENDED_LEGS_PER_BOOK

_DEEP_LEVELS = 2_000


@dataclass(slots=True)
class _Routed:
    price: Amount
    qty: Amount


class _InOrder(NamedTuple):
    """Best first."""

    prices: list[Amount]
    sizes: list[Amount]
    largest: Amount


class Quotes:
    """Keeps a ladder in step with one maker, touching only the prices that change."""

    def __init__(self, maker: str, ladder: Ladder) -> None:
        self._maker = maker
        self._ladder = ladder
        self.published: dict[Amount, Amount] = {}
        self.best: Amount | None = None
        self._unswept: list[Amount] = []
        # Made when first asked for, since most books are replaced before anything searches them.
        self._in_order: _InOrder | None = None
        # Legs that the book does not reflect, by sequence number, and what each price loses.
        self._open: dict[int, _Routed] = {}
        self._ended: dict[int, _Routed] = {}
        self._taken: dict[Amount, Amount] = {}
        # The price of each of those legs that is open, or came to nothing.
        self.untraded: dict[int, Amount] = {}

    @property
    def has_legs(self) -> bool:
        return bool(self._open or self._ended)

    @property
    def oldest_leg_seq(self) -> int | None:
        return min(chain(self._open, self._ended), default=None)

    @property
    def largest(self) -> Amount:
        return self._sorted().largest

    def publish(self, levels: dict[Amount, Amount], last_leg_seq: int | None) -> None:
        """Replace the levels. `last_leg_seq` is the last leg that they already reflect.

        They are kept, not copied, so nobody may change them afterwards.
        """
        if self._unswept:
            self.sweep(len(self._unswept))
        if not (self._open or self._ended or self._taken):
            self._replace(levels)
            return
        if last_leg_seq is None:
            self._ended = {}
        else:
            self._open = {seq: leg for seq, leg in self._open.items() if seq > last_leg_seq}
            self._ended = {seq: leg for seq, leg in self._ended.items() if seq > last_leg_seq}
        self.untraded = {
            seq: price
            for seq, price in self.untraded.items()
            if seq in self._open or seq in self._ended
        }
        taken_before, self._taken = self._taken, {}
        for leg in chain(self._open.values(), self._ended.values()):
            self._taken[leg.price] = self._taken.get(leg.price, 0) + leg.qty
        self._replace(levels)
        if last_leg_seq is not None:
            self._spill()
        for price in taken_before.keys() | self._taken.keys():
            self._show(price)

    def withdraw(self) -> None:
        """Nothing is on offer from now on, but the ladder shows it until it has been swept."""
        if self.published:
            self._unswept = list(self.published)
            self.published, self.best, self._in_order = {}, None, None

    def sweep(self, most: int) -> int:
        """Take up to so many withdrawn prices off the ladder. Returns how many there were."""
        prices = self._unswept[-most:]
        del self._unswept[-most:]
        for price in prices:
            self._ladder.remove_quote(self._maker, price)
        return len(prices)

    def available(self, price: Amount) -> Amount:
        return max(0, self.published.get(price, 0) - self._taken.get(price, 0))

    def prices(
        self,
        best: Amount | None,
        worst: Amount | None,
        least: Amount = 0,
        affords: Callable[[Amount], bool] | None = None,
    ) -> Iterator[Amount]:
        """From the one through the other, those published with at least this quantity.

        Once `affords` is true of a price, it must be of all later ones.
        """
        prices, sizes, largest = self._sorted()
        rank = neg if self._ladder.descending else pos
        start = 0 if best is None else bisect_left(prices, rank(best), key=rank)
        stop = len(prices) if worst is None else bisect_right(prices, rank(worst), key=rank)
        if least > largest:
            return iter(())
        if affords is not None and start < stop and not affords(prices[start]):
            start = bisect_left(prices, True, start, stop, key=affords)
        # The search runs in C, and copies nothing.
        places = range(start, stop)
        enough = map(least.__le__, map(sizes.__getitem__, places))
        return map(prices.__getitem__, compress(places, enough))

    def route(self, leg_seq: int, price: Amount, qty: Amount) -> None:
        self._open[leg_seq] = _Routed(price, qty)
        self.untraded[leg_seq] = price
        self._taken[price] = self._taken.get(price, 0) + qty
        self._show(price)

    def end(self, leg_seq: int, *, has_traded: bool = True) -> None:
        """The leg's quantity stays out until a book comes that reflects it."""
        ended = self._ended
        if leg := self._open.pop(leg_seq, None):
            ended[leg_seq] = leg
        if has_traded:
            self.untraded.pop(leg_seq, None)
        if len(ended) > ENDED_LEGS_PER_BOOK:
            oldest = ended.pop(seq := next(iter(ended)))
            self.untraded.pop(seq, None)
            next(iter(ended.values())).qty += oldest.qty

    def _spill(self) -> None:
        """What a leg's own price no longer offers comes off the best prices: it has only moved."""
        published, taken = self.published, self._taken
        excess = sum(max(0, qty - published.get(price, 0)) for price, qty in taken.items())
        for price in self._sorted().prices if excess else ():
            part = min(excess, self.available(price))
            taken[price] = taken.get(price, 0) + part
            if not (excess := excess - part):
                return

    def _sorted(self) -> _InOrder:
        if self._in_order is None:
            prices = sorted(self.published, reverse=self._ladder.descending)
            sizes = list(map(self.published.__getitem__, prices))
            self._in_order = _InOrder(prices, sizes, max(sizes, default=0))
        return self._in_order

    def _replace(self, levels: dict[Amount, Amount]) -> None:
        before, self.published = self.published, levels
        if levels is before:
            return
        self._in_order = None
        self.best = (max if self._ladder.descending else min)(levels) if levels else None
        ladder, maker, taken = self._ladder, self._maker, self._taken
        for price, qty in _differences(before, levels):
            now = levels.get(price)
            if now is None:
                ladder.remove_quote(maker, price)
            elif now == qty:
                ladder.set_quote(maker, price, self.available(price) if taken else qty)

    def _show(self, price: Amount) -> None:
        if price in self.published:
            self._ladder.set_quote(self._maker, price, self.available(price))


def _differences(
    before: dict[Amount, Amount], after: dict[Amount, Amount]
) -> Iterable[tuple[Amount, Amount]]:
    """The levels that are new or changed, and those whose price has gone; perhaps old ones too.

    The comparing runs in C, so only the levels that differ cost any Python.
    """
    if len(before) + len(after) < _DEEP_LEVELS:
        return before.items() ^ after.items()
    # A set gives them shuffled, and a deep book then spends its time waiting for memory.
    gone = ((price, before[price]) for price in filterfalse(after.__contains__, before))
    return chain(gone, filterfalse(before.items().__contains__, after.items()))
