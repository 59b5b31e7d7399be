"""A subscriber's copy of the merged book, kept from whole books and deltas, and checked."""

from bisect import bisect_left
from collections.abc import Iterable
from zlib import crc32

from liquidity_hub_sdk import wire
from liquidity_hub_sdk.amounts import plain
from liquidity_hub_sdk.model import Book, Level

_CHECKED_LEVELS = 10


class OutOfStep(Exception):
    """The copy could not be shown to be the hub's book, and has been discarded."""


class _Side:
    """What is derived from the levels is made when it is asked for, and kept until they change."""

    def __init__(self, best_first: tuple[Level, ...], *, is_bids: bool) -> None:
        self._is_bids = is_bids
        self._rising = list(reversed(best_first) if is_bids else best_first)
        self._best_first: tuple[Level, ...] | None = best_first
        self._top_text: str | None = None

    def apply(self, changes: Iterable[Level]) -> None:
        levels = self._rising
        for level in changes:
            index = bisect_left(levels, (level.price,))
            is_there = index < len(levels) and levels[index].price == level.price
            if not (is_there or level.qty):
                raise OutOfStep(f"there is no level at {plain(level.price)} to remove")
            self._best_first = None
            if (len(levels) - index if self._is_bids else index) <= _CHECKED_LEVELS:
                self._top_text = None
            levels[index : index + is_there] = (level,) if level.qty else ()

    def best_first(self) -> tuple[Level, ...]:
        if self._best_first is None:
            self._best_first = tuple(reversed(self._rising) if self._is_bids else self._rising)
        return self._best_first

    def top_text(self) -> str:
        if self._top_text is None:
            levels, count = self._rising, _CHECKED_LEVELS
            top = reversed(levels[-count:]) if self._is_bids else levels[:count]
            self._top_text = ",".join([f"{plain(price)}:{plain(qty)}" for price, qty in top])
        return self._top_text


class LocalBook:
    def __init__(self, symbol: str) -> None:
        self._symbol = symbol
        self._sides: tuple[_Side, _Side] | None = None
        self._seq = 0

    def take(self, update: wire.BookUpdate) -> bool:
        """False for a delta that is passed over, because a whole book is awaited."""
        sides, self._sides = self._sides, None
        if not update.is_delta:
            sides = _Side(update.asks, is_bids=False), _Side(update.bids, is_bids=True)
        elif sides is None:
            return False
        elif update.seq != self._seq + 1:
            raise OutOfStep(f"seq {update.seq} does not follow {self._seq}")
        else:
            sides[0].apply(update.asks)
            sides[1].apply(update.bids)
        has_sum = update.is_delta or update.checksum is not None
        if has_sum and update.checksum != _checksum(*sides):
            raise OutOfStep(f"the checksum at seq {update.seq} differs")
        self._sides, self._seq = sides, update.seq
        return True

    def discard(self) -> None:
        self._sides = None

    def book(self) -> Book:
        if self._sides is None:
            return Book(symbol=self._symbol, asks=(), bids=(), live=False)
        asks, bids = self._sides
        return Book(symbol=self._symbol, asks=asks.best_first(), bids=bids.best_first())


def _checksum(asks: _Side, bids: _Side) -> int:
    return crc32(f"{asks.top_text()}|{bids.top_text()}".encode())
