"""One side of one maker's book: what it published, less what has been routed to it."""

from bisect import bisect_left
from collections.abc import Callable, Iterator
from itertools import chain

from msgspec import Struct

from hub.aggregator.levels import Levels
from hub.amounts import Amount
from hub.limits import ENDED_LEGS_PER_BOOK


class _Routed(Struct, gc=False):
    price: Amount
    qty: Amount
    ended_ms: int = 0


class Shelf(Struct):
    """All makers' levels on one side of a market, in the order in which the makers first came."""

    published: list[Levels] = []
    # By their places there: those of whose levels some quantity is out on legs.
    drawn_on: dict[int, "Quotes"] = {}
    # It rises with each book, and so gives the order of the makers at one price.
    stamp: int = 0


class Quotes:
    """It keeps its own entry in `shelf`, from which all makers' levels are merged."""

    __slots__ = (
        "_ended",
        "_largest",
        "_on_offer",
        "_open",
        "_place",
        "_shelf",
        "_taken",
        "best",
        "published",
        "untraded",
    )

    def __init__(self, shelf: Shelf, *, descending: bool) -> None:
        self.published = Levels({}, descending=descending)
        self._shelf, self._place = shelf, len(shelf.published)
        shelf.published.append(self.published)
        self.best: Amount | None = None
        self._largest: Amount | None = None
        # Legs that the book does not reflect, by sequence number, and what each price loses.
        self._open: dict[int, _Routed] = {}
        self._ended: dict[int, _Routed] = {}
        self._taken: dict[Amount, Amount] = {}
        # The price of each of those legs that is open, or came to nothing.
        self.untraded: dict[int, Amount] = {}
        # The last answer of `on_offer`, after its depth.
        self._on_offer: tuple[int, Levels] | None = None

    @property
    def has_legs(self) -> bool:
        return bool(self._taken)

    @property
    def oldest_leg_seq(self) -> int | None:
        return min(chain(self._open, self._ended), default=None)

    @property
    def largest(self) -> Amount:
        if self._largest is None:
            self._largest = self.published.largest()
        return self._largest

    def publish(self, levels: Levels, last_leg_seq: int | None, came_ms: int) -> None:
        """They reflect the legs through `last_leg_seq`, or else those ended when they came."""
        shelf = self._shelf
        shelf.stamp += 1
        levels = levels.replacing(self.published, shelf.stamp)
        self.published = shelf.published[self._place] = levels
        self.best = levels.best
        self._largest = self._on_offer = None
        if not self._taken:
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
        self._taken = {}
        for leg in chain(self._open.values(), self._ended.values()):
            self._taken[leg.price] = self._taken.get(leg.price, 0) + leg.qty
        if not self._taken:
            del shelf.drawn_on[self._place]
        elif last_leg_seq is not None:
            self._spill()

    def withdraw(self) -> None:
        nothing = Levels({}, descending=self.published.descending)
        self.published = self._shelf.published[self._place] = nothing
        self.best = self._largest = self._on_offer = None

    def on_offer(self, depth: int) -> Levels:
        """The best `depth` levels (0 for all) of which anything is left."""
        if self._on_offer is None or self._on_offer[0] != depth:
            taken = Levels(self._taken, descending=self.published.descending)
            self._on_offer = depth, self.published.less(taken, depth)
        return self._on_offer[1]

    def quote(self, price: Amount) -> tuple[int, Amount] | None:
        """If it is published: since when, as a stamp, and how much is left, which may be none."""
        found = self.published.quote(price)
        if found and (taken := self._taken.get(price)):
            return found[0], max(0, found[1] - taken)
        return found

    def available(self, price: Amount) -> Amount:
        return found[1] if (found := self.quote(price)) else 0

    def worst_price(self, limit: Amount | None) -> Amount | None:
        """The last that is no worse than `limit`."""
        between = self._between(None, limit)
        return self.published.price(between[-1]) if between else None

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
        levels, between = self.published, self._between(best, worst)
        if least and least > self.largest:
            return iter(())
        if affords is not None and between and not affords(levels.price(between.start)):
            skipped = bisect_left(between, True, key=lambda index: affords(levels.price(index)))
            between = between[skipped:]
        return _with_at_least(levels, least, between) if least else map(levels.price, between)

    def route(self, leg_seq: int, price: Amount, qty: Amount) -> None:
        self._open[leg_seq] = _Routed(price, qty)
        self.untraded[leg_seq] = price
        self._taken[price] = self._taken.get(price, 0) + qty
        self._on_offer = None
        self._shelf.drawn_on[self._place] = self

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

    def _between(self, best: Amount | None, worst: Amount | None) -> range:
        """The indexes from the one price through the other. None is the book's own end."""
        levels = self.published
        start = 0 if best is None else levels.better_than(best)
        return range(start, len(levels) if worst is None else levels.better_than(worst, True))

    def _spill(self) -> None:
        """What a leg's own price no longer offers comes off the best prices: it has only moved."""
        levels, taken = self.published, self._taken
        excess = sum(max(0, qty - _size(levels, price)) for price, qty in taken.items())
        for price in self.prices(None, None) if excess else ():
            qty = _size(levels, price)
            if (left := qty - taken.get(price, 0)) >= excess:
                taken[price] = qty - left + excess
                return
            if left > 0:
                taken[price], excess = qty, excess - left


def _size(levels: Levels, price: Amount) -> Amount:
    return found[1] if (found := levels.quote(price)) else 0


def _with_at_least(levels: Levels, least: Amount, between: range) -> Iterator[Amount]:
    index = between.start
    while (index := levels.first_with(least, index, between.stop)) < between.stop:
        yield levels.price(index)
        index += 1
