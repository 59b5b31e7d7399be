"""One market's mark, from docs/reference/mark.md."""

from dataclasses import dataclass

from hub.amounts import ONE

TENTH = ONE // 10


def near(price, centre, distance):
    return centre * (ONE - distance) <= price * ONE <= centre * (ONE + distance)


def mid_of(bids, asks, distance, mark):
    if not (bids and asks) or max(bids) > min(asks):
        return None
    bid, ask = max(bids), min(asks)
    mid = (bid + ask) // 2
    is_wide = not near(mid + ask - bid, mid, max(distance, TENTH // 2))
    if is_wide and mark and sum(near(each, mark, distance) for each in (bid, ask)) == 1:
        return None
    return mid if near(bid, mid, distance) or near(bid, mid, TENTH) else None


@dataclass
class Jump:
    began_at: int
    due_ms: int
    has_stood: bool = False
    # None until it has been timed.
    was_unopposed: bool | None = None


class Mark:
    def __init__(self, price):
        self.price = price
        # By maker: the mids that it goes by, and the jumps among those.
        self.mids, self.jumps = {}, {}
        self.window, self.window_ends_ms = [], None
        self._believed = []

    def follow_mids(self, mids, distance, due_ms, favourite=None):
        """A jump that begins now has stood at `due_ms`."""
        self.mids = mids
        self._find_jumps(distance, due_ms)

        def is_agreed(maker):
            pairs = (sorted([mids[maker], mids[other]]) for other in mids if other != maker)
            return any(near(higher, lower, distance) for lower, higher in pairs)

        def has_stood(maker):
            away = {other: abs(mids[other] - self.price) for other in mids if other in self.jumps}
            lesser = [other for other in away if away[other] < away[maker]]
            return all(self.jumps[each].has_stood for each in [maker, *lesser])

        self._believed = [
            mid
            for maker, mid in mids.items()
            if maker not in self.jumps or is_agreed(maker) or has_stood(maker)
        ]
        if self._believed:
            self.price = self._median(self._believed, distance, mids.get(favourite))
            self._find_jumps(distance, due_ms)
        if mids:
            self.window = []

    def _find_jumps(self, distance, due_ms):
        far = {
            maker: mid
            for maker, mid in self.mids.items()
            if self.price and not near(mid, self.price, distance)
        }
        lost_support = self._believed and far == self.mids
        earlier = {
            maker: jump
            for maker, jump in self.jumps.items()
            if not lost_support or (jump.was_unopposed and not jump.has_stood)
        }
        self.jumps = {maker: jump for maker, jump in earlier.items() if maker not in self.mids}
        for maker, mid in far.items():
            goes_on = maker in earlier and near(mid, earlier[maker].began_at, distance)
            self.jumps[maker] = earlier[maker] if goes_on else Jump(mid, due_ms)

    def count_trade(self, price, distance, due_ms):
        if self.mids:
            return
        if self.price is None:
            self.price = price
        elif self.window and near(price, self.window[0], distance):
            self.window.append(price)
        else:
            self.window, self.window_ends_ms = [price], due_ms

    def end_window(self, best, quoted, lingering, distance, due_ms):
        """Each is bids and asks: the merged book's best, makers' best, and those that linger."""
        median, last = self._median(self.window, distance), self.window[-1]
        leaps = 2 * median < self.price or median > 2 * self.price
        is_backed = not leaps or all(each and near(each, median, distance) for each in best)
        bids, asks = quoted
        if median < self.price:
            uncrossed = [bid for bid in bids + lingering[0] if all(bid <= ask for ask in asks)]
        else:
            uncrossed = [ask for ask in asks + lingering[1] if all(bid <= ask for bid in bids)]
        kept = (each for each in uncrossed if near(each, self.price, distance))
        if is_backed and all(near(each, median, distance) for each in kept):
            self.price = median
        self.window = []
        if last != median:
            self.count_trade(last, distance, due_ms)

    def _median(self, prices, distance, favoured=None):
        middle = sorted(prices)
        while len(middle) > 2:
            middle = middle[1:-1]
        lower, higher = middle[0], middle[-1]
        halfway = (lower + higher) // 2
        if near(higher, lower, distance):
            return halfway
        return higher if (favoured or self.price or 0) > halfway else lower
