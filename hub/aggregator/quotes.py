"""One side of one maker's book: what it published, less what has been routed to it."""

from bisect import bisect_left
from collections.abc import Callable, Iterator
from itertools import chain, compress
from typing import NamedTuple

from msgspec import Struct

from hub.aggregator.ladder import Ladder
from hub.aggregator.tail import Tail, places
from hub.amounts import Amount
from hub.limits import ENDED_LEGS_PER_BOOK, MERGED_LEVELS


class _Routed(Struct, gc=False):
    price: Amount
    qty: Amount
    ended_ms: int = 0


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
        # What is published, in two parts. Nearly always the first is all of it.
        self._merged = self.published
        self._tail: Tail | None = None
        self._unswept: list[Amount] = []
        # Freeing a deep book takes time too, so it is kept until the sweep has come to it.
        self._unfreed: object = None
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

    def publish(self, levels: dict[Amount, Amount], last_leg_seq: int | None, came_ms: int) -> None:
        """Replace the levels. They are kept, not copied, so nobody may change them afterwards.

        They reflect the legs through `last_leg_seq`, or else those that had ended when they came.
        """
        if self._unswept:
            self.sweep(len(self._unswept))
        if levels is not self.published:
            self.published, self._in_order = levels, None
            self.best = (max if self._ladder.descending else min)(levels) if levels else None
        if not (self._open or self._ended or self._taken):
            self._show_published()
            return
        if last_leg_seq is None:
            self._ended = {seq: leg for seq, leg in self._ended.items() if leg.ended_ms > came_ms}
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
        if last_leg_seq is not None:
            self._spill()
        self._show_published()
        for taken in (taken_before, self._taken):
            for price in self._merged.keys() & taken.keys():
                self._show(price)

    def withdraw(self) -> None:
        """Nothing is on offer from now on, but the ladder shows it until it has been swept."""
        if self.published:
            self._unswept = list(self._merged)
            self._unfreed = self.published, self._in_order, self._tail
            self.published, self._merged, self.best, self._in_order = {}, {}, None, None
            if self._tail:
                self._set_tail(None)

    def sweep(self, most: int) -> int:
        """Take up to so many withdrawn prices off the ladder. Returns how many there were."""
        prices = self._unswept[-most:]
        del self._unswept[-most:]
        self._unfreed = None
        for price in prices:
            self._ladder.remove_quote(self._maker, price)
        return len(prices)

    def available(self, price: Amount) -> Amount:
        left = self.published.get(price, 0) - self._taken.get(price, 0)
        return left if left > 0 else 0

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
        if least > largest:
            return iter(())
        between = places(prices, best, worst, descending=self._ladder.descending)
        if affords is not None and between and not affords(prices[between.start]):
            start = bisect_left(prices, True, between.start, between.stop, key=affords)
            between = range(start, between.stop)
        # The search runs in C, and copies nothing.
        enough = map(least.__le__, map(sizes.__getitem__, between))
        return map(prices.__getitem__, compress(between, enough))

    def route(self, leg_seq: int, price: Amount, qty: Amount) -> None:
        self._open[leg_seq] = _Routed(price, qty)
        self.untraded[leg_seq] = price
        self._taken[price] = self._taken.get(price, 0) + qty
        self._show(price)

    def end(self, leg_seq: int, now_ms: int, *, has_traded: bool = True) -> None:
        """The leg's quantity stays out until a book comes that reflects it."""
        ended = self._ended
        if leg := self._open.pop(leg_seq, None):
            ended[leg_seq], leg.ended_ms = leg, now_ms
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
        if not excess:
            return
        prices, sizes, _ = self._sorted()
        for price, qty in zip(prices, sizes, strict=True):
            if (left := qty - taken.get(price, 0)) >= excess:
                taken[price] = qty - left + excess
                return
            if left > 0:
                taken[price], excess = qty, excess - left

    def _sorted(self) -> _InOrder:
        if self._in_order is None:
            prices = sorted(self.published, reverse=self._ladder.descending)
            sizes = list(map(self.published.__getitem__, prices))
            self._in_order = _InOrder(prices, sizes, max(sizes, default=0))
        return self._in_order

    def _show_published(self) -> None:
        before, levels = self._merged, self.published
        if len(levels) > MERGED_LEVELS:
            levels = self._part_with_tail()
        elif self._tail:
            self._set_tail(None)
        if levels is before:
            return
        self._merged = levels
        ladder, maker, taken = self._ladder, self._maker, self._taken
        # The comparing runs in C, so only the levels that differ cost any Python.
        for price, qty in before.items() ^ levels.items():
            now = levels.get(price)
            if now is None:
                ladder.remove_quote(maker, price)
            elif now == qty:
                ladder.set_quote(maker, price, self.available(price) if taken else qty)

    def _part_with_tail(self) -> dict[Amount, Amount]:
        """Returns the levels that are left to be merged."""
        prices, sizes = self._sorted().prices, self.published.copy()
        merged = {price: sizes.pop(price) for price in prices[:MERGED_LEVELS]}
        for price, taken in self._taken.items():
            if qty := sizes.get(price):
                sizes[price] = qty - taken if qty > taken else 0
        self._set_tail(Tail(prices[MERGED_LEVELS:], sizes, descending=self._ladder.descending))
        return merged

    def _set_tail(self, tail: Tail | None) -> None:
        self._tail = tail
        self._ladder.set_tail(self._maker, tail)

    def _show(self, price: Amount) -> None:
        if price in self._merged:
            self._ladder.set_quote(self._maker, price, self.available(price))
        elif self._tail and price in self._tail.sizes:
            self._tail.sizes[price] = self.available(price)
