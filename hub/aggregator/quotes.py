"""One side of one maker's book: what it published, less what has been routed to it."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import chain, filterfalse

from hub.aggregator.ladder import Ladder
from hub.amounts import Amount
from hub.limits import ENDED_LEGS_PER_BOOK

_DEEP_LEVELS = 2_000


@dataclass(slots=True)
class _Routed:
    price: Amount
    qty: Amount


class Quotes:
    """Keeps a ladder in step with one maker, touching only the prices that change."""

    def __init__(self, maker: str, ladder: Ladder) -> None:
        self._maker = maker
        self._ladder = ladder
        self.published: dict[Amount, Amount] = {}
        # Legs by their sequence number, and what they take from each price.
        self._open: dict[int, _Routed] = {}
        self._ended: dict[int, _Routed] = {}
        self._taken: dict[Amount, Amount] = {}

    def publish(self, levels: dict[Amount, Amount], last_leg_seq: int | None) -> None:
        """Replace the levels. `last_leg_seq` is the last leg that they already reflect.

        They are kept, not copied, so nobody may change them afterwards.
        """
        if not (self._open or self._ended or self._taken):
            self._replace(levels)
            return
        if last_leg_seq is None:
            self._ended = {}
        else:
            self._ended = {seq: leg for seq, leg in self._ended.items() if seq > last_leg_seq}
        taken_before, self._taken = self._taken, {}
        for seq, leg in (self._open | self._ended).items():
            if last_leg_seq is None or seq > last_leg_seq:
                self._taken[leg.price] = self._taken.get(leg.price, 0) + leg.qty
        self._replace(levels)
        for price in taken_before.keys() | self._taken.keys():
            self._show(price)

    def withdraw(self) -> None:
        self._replace({})

    def available(self, price: Amount) -> Amount:
        return max(0, self.published.get(price, 0) - self._taken.get(price, 0))

    def route(self, leg_seq: int, price: Amount, qty: Amount) -> None:
        self._open[leg_seq] = _Routed(price, qty)
        self._taken[price] = self._taken.get(price, 0) + qty
        self._show(price)

    def end(self, leg_seq: int) -> None:
        """The leg's quantity stays out until the next book, which the maker made knowing of it."""
        self._ended[leg_seq] = self._open.pop(leg_seq)
        if len(self._ended) > ENDED_LEGS_PER_BOOK:
            del self._ended[next(iter(self._ended))]

    def _replace(self, levels: dict[Amount, Amount]) -> None:
        before, self.published = self.published, levels
        if levels is before:
            return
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
