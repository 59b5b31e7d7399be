"""A market's mark: the price that the hub believes, which no one quote or order can set."""

from collections import deque
from dataclasses import dataclass

from hub.amounts import ONE, Amount
from hub.engine.rules import DEFAULT_DISTANCE
from hub.limits import MARK_TRADES


def around(price: Amount, distance: Amount) -> tuple[Amount, Amount]:
    """The lowest and the highest price within that fraction of it."""
    reach = price * distance // ONE
    return max(0, price - reach), price + reach


def is_near(price: Amount, centre: Amount, distance: Amount) -> bool:
    return abs(price - centre) * ONE <= centre * distance


def is_narrow(bid: Amount, ask: Amount, distance: Amount) -> bool:
    """Then its mid, or a crossed quote's lack of one, does not depend on the mark."""
    return (ask - bid) * ONE <= (bid + ask) // 2 * max(distance, DEFAULT_DISTANCE // 2)


def mid_of(
    bid: Amount | None, ask: Amount | None, distance: Amount, mark: Amount | None
) -> Amount | None:
    """None for a quote that says nothing of the price: one-sided, crossed or very wide."""
    if bid is None or ask is None or bid > ask:
        return None
    mid = (bid + ask) // 2
    if is_narrow(bid, ask, distance):
        return mid
    # With one side mistyped, its mid would drag the mark far enough for that side to trade.
    if mark and is_near(bid, mark, distance) != is_near(ask, mark, distance):
        return None
    return mid if is_near(bid, mid, max(distance, DEFAULT_DISTANCE)) else None


@dataclass(slots=True)
class Jump:
    """A mid that is far from the mark."""

    price: Amount
    has_stood: bool = False
    # Ever since its time last began.
    was_unopposed: bool = False


class Mark:
    """With nothing to go by, it stays where it was."""

    __slots__ = ("_is_backed", "first_trade", "is_quoted", "jumps", "mids", "price", "trades")

    def __init__(self) -> None:
        self.price: Amount | None = None
        # Of this market's own books, by maker.
        self.mids: dict[str, Amount] = {}
        self.jumps: dict[str, Jump] = {}
        self.is_quoted = False
        # While it is not: the prices traded since the first of these, which were all near that.
        self.trades: deque[Amount] = deque(maxlen=MARK_TRADES)
        self.first_trade: Amount = 0
        self._is_backed = False

    def follow(
        self, mids: dict[str, Amount], distance: Amount, favourite: str | None = None
    ) -> list[str]:
        """Go to the median of those that can be believed. Returns the makers of new jumps.

        A tie goes to the favourite's side, or else to the side of the mark as it was.
        """
        self.is_quoted = bool(mids)
        before, price = self.jumps, self.price
        believed = ordered = sorted(mids.values())
        if self._note_jumps(mids, ordered, distance):
            believed = sorted(
                mid
                for maker, mid in mids.items()
                if maker not in self.jumps
                or self._has_stood(maker, mids)
                or _agreed(maker, mids, distance)
            )
        self._is_backed = bool(believed)
        if believed:
            self.price = self.median(believed, distance, mids[favourite] if favourite else None)
            if self.jumps or (len(mids) > 1 and self.price != price):
                self._note_jumps(mids, ordered, distance)
        return [maker for maker, jump in self.jumps.items() if jump is not before.get(maker)]

    def median(self, prices: list[Amount], distance: Amount, lean: Amount | None = None) -> Amount:
        """Of sorted prices. Halfway between two that disagree is a price that nobody has named."""
        low, high = prices[(len(prices) - 1) // 2], prices[len(prices) // 2]
        if is_near(high, low, distance):
            return (low + high) // 2
        return min(low, high, key=lambda price: abs(price - (lean or self.price or 0)))

    def _has_stood(self, maker: str, mids: dict[str, Amount]) -> bool:
        """A leap waits for a lesser one to stand too, so that being first wins no tie."""
        mark, jumps = self.price or 0, self.jumps
        rivals = (
            mid for other, mid in mids.items() if other in jumps and not jumps[other].has_stood
        )
        reach = abs(mids[maker] - mark)
        return jumps[maker].has_stood and all(abs(mid - mark) >= reach for mid in rivals)

    def _note_jumps(self, mids: dict[str, Amount], ordered: list[Amount], distance: Amount) -> bool:
        """Returns whether any of the mids is one. A jump outlasts a moment with no mid."""
        far = {}
        if self.price and ordered:
            low, high = around(self.price, distance)
            if ordered[0] < low or ordered[-1] > high:
                far = {maker: mid for maker, mid in mids.items() if not low <= mid <= high}
        if not (far or self.jumps):
            return False
        before = self.jumps
        if self._is_backed and len(far) == len(mids):
            # A price that has been outvoted must stand again, or losing the other maker's
            # connection would hand it the mark.
            before = {
                maker: jump
                for maker, jump in before.items()
                if jump.was_unopposed and not jump.has_stood
            }
        self.jumps = {maker: jump for maker, jump in before.items() if maker not in mids}
        for maker, mid in far.items():
            goes_on = maker in before and is_near(mid, before[maker].price, distance)
            self.jumps[maker] = before[maker] if goes_on else Jump(mid)
        return bool(far)


def _agreed(maker: str, mids: dict[str, Amount], distance: Amount) -> bool:
    own = mids[maker]
    others = (mid for other, mid in mids.items() if other != maker)
    return any(is_near(max(own, mid), min(own, mid), distance) for mid in others)
