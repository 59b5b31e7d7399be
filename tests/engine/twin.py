"""The trading rules, slowly: flat lists, everything searched and added up afresh, no timers.

It shares no code with the engine, and has the same verbs as a Story. It knows one market, whole
numbers that are all near the mark, and a clock that moves in steps of STEP_MS. It leaves what
holds a stop back only for a while to the simulator.
"""

from collections import Counter
from dataclasses import dataclass, field
from itertools import count

BUY, SELL = 1, 2
STEP_MS = 250
FIRM = {"fay", "gus", "sam"}
SELF_TRADERS = {"sam"}


def within(side, price, bound):
    return bound is None or (price <= bound if side == BUY else price >= bound)


def best_first(side, price):
    """A sort key for the prices that stand against an order on `side`."""
    return price if side == BUY else -price


@dataclass(eq=False)
class Order:
    side: int
    qty: int
    limit: int | None = None
    by: str = "tom"
    stop: int | None = None
    price: int | None = None
    deviation: int = 0
    min_qty: int = 0
    immediate: bool = False
    post_only: bool = False
    expires_ms: int | None = None
    # Its place in the queue; None while a stop waits.
    place: int | None = None
    fills: list = field(default_factory=list)
    legs: list = field(default_factory=list)
    # The status that it ends with once its legs have, unless it has a fill to show.
    fate: int | None = None
    cancelled: bool = False
    # A stop that has fired, and waits for what it could not have.
    waiting: bool = False

    @property
    def filled(self):
        return sum(qty for _, qty in self.fills)

    @property
    def out(self):
        return sum(leg.qty - leg.filled for leg in self.legs if leg.open)

    @property
    def free(self):
        return self.qty - self.filled - self.out

    @property
    def may_rest(self):
        return self.limit is not None and not self.immediate

    @property
    def may_return(self):
        return (self.limit or self.stop) is not None and not self.immediate

    @property
    def resting(self):
        return self.may_rest and self.place is not None and not self.fate and self.free > 0

    @property
    def bound(self):
        start = self.limit or (self.deviation and (self.stop or self.price))
        return start + best_first(self.side, self.deviation) if start else None

    @property
    def standing(self):
        is_open = self.filled < self.qty and (not self.fate or self.out > 0)
        if self.filled == self.qty:
            status = 3
        elif self.cancelled and not is_open:
            status = 5
        else:
            status = 4 if self.filled else 1 if is_open else self.fate
        return status, self.filled, is_open


@dataclass(eq=False)
class Leg:
    order: Order
    maker: str
    price: int
    qty: int
    sent_ms: int
    bound: int | None
    filled: int = 0
    open: bool = True
    # Whether it is taken off its maker's book, and when it ended short.
    subtracted: bool = True
    failed_ms: int | None = None


@dataclass(eq=False)
class Quote:
    maker: str
    side: int
    price: int
    qty: int


def _is_own(taker, source):
    owner = source.maker if isinstance(source, Quote) else source.by
    return owner == taker and taker not in SELF_TRADERS


class Twin:
    def __init__(self, book_ttl_ms, leg_timeout_ms):
        self.book_ttl_ms, self.leg_timeout_ms = book_ttl_ms, leg_timeout_ms
        self.now_ms = 0
        self.orders, self.legs = [], []
        # In the order in which their makers began to quote them.
        self.quotes = []
        self.published_ms = {}
        self.connected = set()
        self._places = count()
        self._look_at_stops = False
        self._remainders = []
        self._has_mark = False
        self._waiting = []

    # What can be seen

    def available(self, quote):
        routed = sum(
            leg.qty
            for leg in self.legs
            if leg.subtracted
            and (leg.maker, leg.price) == (quote.maker, quote.price)
            and leg.order.side != quote.side
        )
        return max(0, quote.qty - routed)

    def offers(self, side):
        """(price, qty, source) for all that stands against `side`, in priority."""
        orders = sorted((o for o in self.orders if o.resting), key=lambda o: o.place)
        offers = [(o.limit, o.free, o) for o in orders if o.side != side]
        offers += [(q.price, self.available(q), q) for q in self.quotes if q.side != side]
        return sorted((o for o in offers if o[1]), key=lambda o: best_first(side, o[0]))

    def levels(self, side, taker=None):
        totals = Counter()
        for price, qty, source in self.offers(side):
            if taker is None or self._can_trade(taker, source):
                totals[price] += qty
        return list(totals.items())

    def _can_trade(self, taker, source):
        if isinstance(source, Quote) and source.maker not in self.connected:
            return False
        return not _is_own(taker, source)

    # What can be done

    def connect(self, maker):
        self.connected.add(maker)
        self._offer_book(maker)
        if any(quote.maker == maker for quote in self.quotes):
            self._offer_to_waiting()
            self._look_at_stops = True
        self._settle()

    def disconnect(self, maker):
        self.connected.discard(maker)

    def publish(self, maker, asks, bids):
        wanted = {(SELL, p): q for p, q in asks.items()} | {(BUY, p): q for p, q in bids.items()}
        for quote in self.quotes:
            if quote.maker == maker:
                quote.qty = wanted.pop((quote.side, quote.price), 0)
        self.quotes = [quote for quote in self.quotes if quote.qty]
        self.quotes += [Quote(maker, *where, qty) for where, qty in wanted.items()]
        self.published_ms[maker] = self.now_ms
        for leg in self.legs:
            if leg.maker == maker and (asks or bids):
                leg.subtracted = leg.open
        self._has_mark |= bool(asks and bids and max(bids) <= min(asks))
        self._look_at_stops = bool(asks or bids)
        self._offer_book(maker)
        self._settle()

    def close_publisher(self, maker):
        self.quotes = [quote for quote in self.quotes if quote.maker != maker]

    def place(self, side, qty, limit=None, expires_in_ms=None, **terms):
        expires_ms = expires_in_ms and self.now_ms + expires_in_ms
        order = Order(side, qty, limit, expires_ms=expires_ms, **terms)
        self.orders.append(order)
        if order.post_only and self._next_piece(order, qty, order.bound):
            order.fate = 2
        elif not order.stop or self._is_set_off(order):
            self._start(order)
            if order.may_rest and not order.stop and order.standing[2] and not order.fate:
                self._offer_to_waiting()
        self._settle()
        return order

    def cancel(self, order):
        if order.standing[2]:
            order.fate, order.cancelled = 5, True

    def report(self, leg, qty, price, closes):
        if qty:
            self._fill(leg, qty, price)
        if leg.open and closes:
            self._fail(leg)
        self._end_if_spent(leg.order)
        self._settle()

    def step(self):
        self.now_ms += STEP_MS
        for maker, published_ms in self.published_ms.items():
            if self.now_ms >= published_ms + self.book_ttl_ms:
                self.close_publisher(maker)
        for order in self.orders:
            if order.expires_ms == self.now_ms and order.standing[2]:
                order.fate = order.fate or 5
        for happen, subject in self.due():
            happen(subject)
            self._settle()

    def due(self, ahead_ms=0):
        """The legs that expire and the pauses that end at this moment."""
        now_ms = self.now_ms + ahead_ms
        late = [x for x in self.legs if x.open and x.sent_ms + self.leg_timeout_ms == now_ms]
        rested = [
            order
            for order in self.orders
            if order.may_return
            and order.standing[2]
            and any(self._pause_ends_ms(order, leg.maker) == now_ms for leg in order.legs)
        ]
        return [(self._fail, leg) for leg in late] + [(self._retry, order) for order in rested]

    # Matching

    def _start(self, order):
        order.place = next(self._places)
        self._match(order, order.qty, order.bound)

    def _retry(self, order):
        if order.resting:
            self._match(order, order.free, order.limit)
        elif order.waiting and not order.fate:
            self._match(order, order.free, order.bound)

    def _offer_to_waiting(self):
        for order in list(self._waiting):
            self._retry(order)

    def _match(self, order, qty, bound):
        while qty and (found := self._next_piece(order, qty, bound)):
            price, piece, source = found
            if isinstance(source, Quote):
                leg = Leg(order, source.maker, price, piece, self.now_ms, bound)
                self.legs.append(leg)
                order.legs.append(leg)
                if source.maker in FIRM:
                    self._fill(leg, piece, price)
            elif self._can_trade(order.by, source):
                order.fills.append((price, piece))
                source.fills.append((price, piece))
                self._has_mark = True
                if 0 < source.free < source.min_qty:
                    self._remainders.append(source)
            else:
                order.fate = 2
                return
            self._look_at_stops = True
            qty -= piece
        self._end_if_spent(order)

    def _next_piece(self, order, qty, bound):
        for price, offered, source in self.offers(order.side):
            piece = min(qty, offered)
            parties = [order] if isinstance(source, Quote) else [order, source]
            big_enough = all(piece >= party.min_qty or piece == party.free for party in parties)
            barred = isinstance(source, Quote) and not (
                self._can_trade(order.by, source)
                and self._pause_ends_ms(order, source.maker) <= self.now_ms
            )
            if within(order.side, price, bound) and big_enough and not barred:
                return price, piece, source
        return None

    def _pause_ends_ms(self, order, maker):
        times = [x.failed_ms for x in order.legs if x.maker == maker and x.failed_ms is not None]
        if not times:
            return -1
        if not order.may_return:
            return float("inf")
        return max(times) + min(250 * 2 ** (len(times) - 1), 30_000)

    def _fill(self, leg, qty, price):
        leg.filled += qty
        leg.open = leg.filled < leg.qty
        leg.order.fills.append((price, qty))
        self._look_at_stops = self._has_mark = True

    def _fail(self, leg):
        leg.open, leg.failed_ms = False, self.now_ms
        if not leg.order.fate:
            self._match(leg.order, leg.qty - leg.filled, leg.bound)
            self._retry(leg.order)
            if leg.order.resting:
                self._offer_to_waiting()

    def _end_if_spent(self, order):
        failed = any(leg.failed_ms is not None for leg in order.legs)
        kept_from = self._has_mark and any(
            within(order.side, price, order.bound) and not _is_own(order.by, source)
            for price, _, source in self.offers(order.side)
        )
        may_wait = order.may_return and order.free and not (order.may_rest or order.waiting)
        if may_wait and (failed or kept_from):
            order.waiting = True
            self._waiting.append(order)
        if not (order.may_rest or order.waiting or order.out):
            order.fate = order.fate or 2

    def _offer_book(self, maker):
        for side in (BUY, SELL):
            # What stands against the other side is this side's orders, in their priority.
            for _, _, order in self.offers(BUY + SELL - side):
                if isinstance(order, Order) and any(
                    isinstance(source, Quote)
                    and source.maker == maker
                    and self._can_trade(order.by, source)
                    and within(side, price, order.limit)
                    for price, _, source in self.offers(side)
                ):
                    self._retry(order)

    def _is_set_off(self, order):
        levels = self.levels(order.side, order.by)
        prices = [price for price, _ in levels[:1]]
        if prices and self._has_mark:
            prices += self._uncrossed_quotes(order)
        return bool(prices) and all(within(order.side, order.stop, price) for price in prices)

    def _uncrossed_quotes(self, order):
        """Each other maker's best price against the order."""
        other = BUY + SELL - order.side
        against = [price for price, _, q in self.offers(other) if isinstance(q, Quote)]
        best = {}
        for price, _, quote in self.offers(order.side):
            if isinstance(quote, Quote) and not _is_own(order.by, quote):
                best.setdefault(quote.maker, price)
        untraded = {
            (leg.maker, leg.price)
            for leg in self.legs
            if leg.subtracted and leg.order.side == order.side and (leg.open or not leg.filled)
        }
        for quote in sorted(self.quotes, key=lambda quote: best_first(order.side, quote.price)):
            is_out = quote.side == other and (quote.maker, quote.price) in untraded
            if is_out and not _is_own(order.by, quote):
                best.setdefault((quote.maker, "on a leg"), quote.price)
        return [p for p in best.values() if all(within(order.side, each, p) for each in against)]

    def _settle(self):
        while self._remainders or self._look_at_stops:
            if self._remainders:
                self._retry(self._remainders.pop(0))
                continue
            self._look_at_stops = False
            self._offer_to_waiting()
            waiting = [order for order in self.orders if order.place is None and not order.fate]
            for order in list(filter(self._is_set_off, waiting)):
                self._start(order)
