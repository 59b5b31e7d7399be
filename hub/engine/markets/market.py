"""One market's working parts: the merged ladders, makers' books, resting orders and stops."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

from sortedcontainers import SortedDict, SortedList

from hub.aggregator.ladder import Ladder
from hub.amounts import Amount
from hub.engine.facts.orders import BUY, SELL, Order, Side
from hub.engine.markets.mark import Mark
from hub.limits import STOPS_PER_LOOK

_LONG_QUEUE = 256


class Resting:
    """One side's limit orders, queued by price.

    An order stays in its queue while its quantity is out on legs, which is how it keeps its place.
    """

    __slots__ = ("_gaps", "_ladder", "_side", "queues")

    def __init__(self, side: Side, ladder: Ladder | None) -> None:
        self._side = side
        self._ladder = ladder
        # Order numbers, oldest first, each with the quantity that the ladder shows for it.
        self.queues: SortedDict[Amount, dict[int, Amount]] = SortedDict()
        # For long queues: how many orders have left since each was last copied.
        self._gaps: dict[Amount, int] = {}

    def queue(self, price: Amount) -> dict[int, Amount]:
        return self.queues[price]

    def price_after(self, price: Amount | None) -> Amount | None:
        """The best price with a queue, or the next best after `price`."""
        if self._side is BUY:
            prices = self.queues.irange(maximum=price, inclusive=(True, False), reverse=True)
        else:
            prices = self.queues.irange(minimum=price, inclusive=(False, True))
        return next(prices, None)

    def prices(self, best: Amount | None, worst: Amount | None) -> Iterator[Amount]:
        """Those with a queue, from the one through the other."""
        if self._side is BUY:
            return self.queues.irange(worst, best, reverse=True)
        return self.queues.irange(best, worst)

    def show(self, order: Order, price: Amount, *, hidden: bool) -> None:
        """Bring the queue and the ladder in step with the order."""
        queue = self.queues.get(price)
        before = queue.get(order.number, 0) if queue else 0
        if not order.active or order.terms.resting_price is None:
            now = 0
            if queue and queue.pop(order.number, None) is not None:
                self._left(price, queue)
        else:
            if queue is None:
                queue = self.queues[price] = {}
            now = queue[order.number] = 0 if hidden else order.free
        if now != before and self._ladder is not None:
            self._ladder.add_resting(order.terms.owner, price, now - before)

    def remove(self, order: Order, price: Amount) -> None:
        """So that it joins the back of a queue when it is next shown."""
        queue = self.queues[price]
        shown = queue.pop(order.number)
        self._left(price, queue)
        if shown and self._ladder is not None:
            self._ladder.add_resting(order.terms.owner, price, -shown)

    def _left(self, price: Amount, queue: dict[int, Amount]) -> None:
        """A plain dict is half the size of an ordered one, and the collector need not walk it.

        That is bought with the gaps that orders leave, which each search for the front steps over.
        So a long queue is now and then copied, which closes them.
        """
        if not queue:
            del self.queues[price]
            self._gaps.pop(price, None)
        elif len(queue) > _LONG_QUEUE or price in self._gaps:
            gaps = self._gaps[price] = self._gaps.get(price, 0) + 1
            if gaps * gaps > _LONG_QUEUE * len(queue):
                self.queues[price] = dict(queue.items())
                del self._gaps[price]


class Stops:
    """One side's waiting stops. They are kept by owner, since each owner sees its own prices."""

    __slots__ = ("_front_of", "_fronts", "_numbers", "_sign", "by_owner")

    def __init__(self, side: Side) -> None:
        # With a sell's price negated, the stops to fire are at the front on both sides.
        self._sign = 1 if side is Side.BUY else -1
        self.by_owner: dict[str, SortedList[tuple[Amount, int]]] = {}
        # Each owner's first stop, so that a price finds its owners without asking them all.
        self._fronts: SortedList[tuple[Amount, str]] = SortedList()
        # These two only save searching those.
        self._numbers: set[int] = set()
        self._front_of: dict[str, Amount] = {}

    def show(self, order: Order, trigger: Amount) -> None:
        """Keep the order here for just as long as it awaits its trigger."""
        self._keep(order, trigger, order.awaits_trigger)

    def remove(self, order: Order, trigger: Amount) -> None:
        self._keep(order, trigger, False)

    def _keep(self, order: Order, trigger: Amount, waits: bool) -> None:
        if waits == (order.number in self._numbers):
            return
        owner, key = order.terms.owner, (self._sign * trigger, order.number)
        if (stops := self.by_owner.get(owner)) is None:
            stops = self.by_owner[owner] = SortedList()
        before = self._front_of.get(owner)
        if waits:
            self._numbers.add(order.number)
            stops.add(key)
        else:
            self._numbers.remove(order.number)
            stops.remove(key)
        if before is not None and key[0] > before:
            return
        after = stops[0][0] if stops else None
        if before is not None and before != after:
            self._fronts.remove((before, owner))
        if after is None:
            del self.by_owner[owner], self._front_of[owner]
        elif before != after:
            self._front_of[owner] = after
            self._fronts.add((after, owner))

    def any_reached(self, price: Amount) -> bool:
        return self._fronts[0][0] <= self._sign * price

    def owners_reached(self, price: Amount) -> Iterator[str]:
        past = (self._sign * price + 1, "")
        return (owner for _, owner in self._fronts.irange(maximum=past, inclusive=(True, False)))

    def set_off_by(self, owner: str, price: Amount) -> list[int]:
        past = (self._sign * price + 1, 0)
        reached = islice(self.by_owner[owner].irange(maximum=past), STOPS_PER_LOOK)
        return [number for _, number in reached]


class Book:
    """One maker's book in one market. It outlives a withdrawal, to remember the legs routed."""

    __slots__ = (
        "connection",
        "has_reflected",
        "has_timer",
        "is_narrow",
        "maker",
        "market",
        "min_qty",
        "published_ms",
        "qty_step",
        "quotes",
        "spelling",
    )

    def __init__(self, maker: str, market: "Market") -> None:
        self.maker = maker
        self.market = market
        self.quotes = {side: ladder.add_maker(maker) for side, ladder in market.ladders.items()}
        self.spelling = market.name
        self.connection = 0
        self.min_qty: Amount = 0
        self.qty_step: Amount = 0
        # On the steady clock.
        self.published_ms = 0
        self.has_timer = False
        # Whether it has reflected legs since that was last stored.
        self.has_reflected = False
        # Whether its best prices are so close that it has the same mid wherever the mark is.
        self.is_narrow = False

    @property
    def live(self) -> bool:
        return bool(self.quotes[BUY].best or self.quotes[SELL].best)

    def reflected_seq(self, latest: int) -> int:
        """The last of its maker's legs, up to `latest`, that it needs no longer allow for."""
        oldest = (quotes.oldest_leg_seq for quotes in self.quotes.values())
        return min((seq - 1 for seq in oldest if seq is not None), default=latest)


@dataclass(slots=True)
class LastQuote:
    """A maker's best price on one side, from before its book lost that side."""

    price: Amount
    has_met_a_look: bool = False


class Market:
    """Each part is keyed by the side of those who stand in it: BUY for bids, SELL for asks.

    A market's `paper` twin holds the paper orders, and in its ladders only the reference books.
    Nothing real ever looks there.
    """

    __slots__ = (
        "awaits_better",
        "books",
        "fired",
        "has_waited_out",
        "ladders",
        "last_quotes",
        "mark",
        "may_have_orders",
        "name",
        "paper",
        "real",
        "resting",
        "stops",
    )

    def __init__(self, name: str, real: "Market | None" = None) -> None:
        self.name = name
        self.real = real
        self.paper: Market | None = None
        self.ladders = {side: Ladder(descending=side is Side.BUY) for side in Side}
        self.resting = {side: Resting(side, None if real else self.ladders[side]) for side in Side}
        self.stops = {side: Stops(side) for side in Side}
        # Stops that have fired and wait for something to trade with, by number, oldest first.
        self.fired: dict[int, None] = {}
        self.books: dict[str, Book] = {}
        self.last_quotes: dict[tuple[str, Side], LastQuote] = {}
        # Whether stops wait for a better price; and whether they are being fired, having done so.
        self.awaits_better = self.has_waited_out = False
        self.mark = Mark()
        # False only if `has_orders` is, and much quicker to look at for each book.
        self.may_have_orders = False

    @property
    def has_stops(self) -> bool:
        return bool(self.stops[BUY].by_owner or self.stops[SELL].by_owner)

    @property
    def has_orders(self) -> bool:
        """That rest, wait for their triggers, or have fired and wait."""
        rests = self.resting[BUY].queues or self.resting[SELL].queues
        return bool(rests or self.fired or self.has_stops)

    @property
    def mark_price(self) -> Amount | None:
        """Paper orders go by the reference books while there are any."""
        if self.real is None or self.mark.is_quoted:
            return self.mark.price
        return self.real.mark.price or self.mark.price

    def makers(self) -> list[str]:
        """Those whose books may move its mark."""
        return [*self.books, *(self.paper.books if self.paper else ())]

    def twin(self) -> "Market":
        self.paper = self.paper or Market(self.name, real=self)
        return self.paper
