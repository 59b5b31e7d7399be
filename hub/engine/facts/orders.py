"""Orders, legs and fills. These are stored, so their field names are part of the data format.

An order's life:

    rejected                     nothing could be done with it
    accepted -> unfunded         it asked to wait for money that its account lacks
             -> waiting          a stop, until it is triggered
             -> working          part `out` on legs, part `free`; a limit order's free part rests,
                                 and a fired stop's may wait out of sight
             -> (amended)        in any of those three states, with new prices or a new quantity
             -> ending           cancelled, expired or self-trading, with legs still out
             -> ended            filled, or nothing more can come of it

A leg's life:

    firm:     filled as it is sent
    confirm:  open -> filled     the maker's reports add up to all of it
                   -> closed     the maker reported its last fill, short of the whole
                   -> rejected, cancelled (by the maker), expired (by the hub)

The structs cannot form cycles, so they opt out of the collector (`gc=False`): a million open
orders would otherwise be walked on every full collection.
"""

from collections.abc import Mapping
from enum import IntEnum, StrEnum
from functools import lru_cache
from typing import Literal

from msgspec import Struct
from msgspec.structs import replace

from hub.amounts import ONE, Amount, Value
from hub.engine.facts.benchmark import Benchmark, Measured


class Side(IntEnum):
    BUY = 1
    SELL = 2

    opposite: "Side"

    def accepts(self, price: Amount, limit: Amount | None) -> bool:
        """Is `price` at or better than `limit`, for someone on this side?"""
        return limit is None or (price <= limit if self is BUY else price >= limit)


class Kind(IntEnum):
    MARKET = 1
    LIMIT = 2
    STOP = 3


# On Python 3.11, reaching a member through its enum costs as much as a call.
BUY, SELL = Side.BUY, Side.SELL
BUY.opposite, SELL.opposite = SELL, BUY
SIDES = BUY, SELL
MARKET, LIMIT, STOP = Kind.MARKET, Kind.LIMIT, Kind.STOP


class Status(IntEnum):
    NEW = 1
    REJECTED = 2
    FILLED = 3
    PARTLY_FILLED = 4
    CANCELLED = 5


NEW, FILLED, PARTLY_FILLED = Status.NEW, Status.FILLED, Status.PARTLY_FILLED


class Ending(StrEnum):
    """Why an order stops short of being filled."""

    CANCELLED = "cancelled"
    EXPIRED = "expired"
    REJECTED = "rejected"


class Outcome(StrEnum):
    """How a leg ended."""

    FILLED = "filled"
    CLOSED = "closed"
    REJECTED = "rejected"
    CANCELLED = "cancelled"
    EXPIRED = "expired"


class Fees(Struct, frozen=True, gc=False, omit_defaults=True):
    """Rates, as fractions. An order or a leg keeps those that applied when it was made."""

    maker: Amount = 0
    taker: Amount = 0
    # Whether a seller pays in the base asset. A buyer always pays in the quote.
    in_base: bool = False

    def charge(self, side: Side, price: Amount, qty: Amount, *, maker: bool) -> Value:
        """Rounded down, so that many small fills never cost more than one large one."""
        rate = self.maker if maker else self.taker
        if not rate:
            return 0
        value = qty * (ONE if self.in_base and side is SELL else price)
        return value * rate // (ONE * FEE_STEP) * FEE_STEP

    def cover(self, side: Side, value: Value) -> Value:
        """What to hold for paying out `value`, with the largest fee that can come on top."""
        if not (self.maker or self.taker) or (side is SELL and not self.in_base):
            return value
        return value - (-value * max(self.maker, self.taker) // ONE)

    def cost(self, side: Side, price: Amount, qty: Amount) -> Value:
        value = qty * (price if side is BUY else ONE)
        return self.cover(side, value) if self.maker or self.taker else value


# Fees are whole multiples of 10^-8.
FEE_STEP: Value = ONE * ONE // 10**8
NO_FEES = Fees()


class Terms(Struct, frozen=True, gc=False, omit_defaults=True):
    """What the taker asked for. Two orders with equal terms are the same order."""

    owner: str
    order_id: str
    market: str
    side: Side
    kind: Kind
    qty: Amount
    price: Amount | None = None
    limit_price: Amount | None = None
    deviation: Amount = 0
    min_qty: Amount = 0
    currency: str | None = None
    immediate: bool = False
    post_only: bool = False
    expires_ms: int | None = None
    wait_for_funds: bool = False
    # Each fill arms an exit: one order on the other side, that rests at `take_profit` until
    # `stop_loss` is reached and is a market order from then on.
    take_profit: Amount | None = None
    stop_loss: Amount | None = None
    # Only on an exit: its parent's ID, and its stop while it rests as a limit order.
    parent_id: str | None = None
    stop_price: Amount | None = None
    # With `immediate`: all of it trades at once, with orders and firm quotes, or none of it does.
    fill_or_kill: bool = False
    # The most that a market buy spends, before fees. The engine then works out `qty`.
    quote_qty: Amount = 0

    @property
    def time_in_force(self) -> Literal["GTC", "IOC", "FOK"]:
        return "FOK" if self.fill_or_kill else "IOC" if self.immediate else "GTC"

    @property
    def trigger(self) -> Amount | None:
        return self.price if self.kind is STOP else self.stop_price

    @property
    def resting_price(self) -> Amount | None:
        """Where the unfilled part rests, or None for an order that never rests."""
        if self.immediate or self.kind is MARKET:
            return None
        return self.price if self.kind is LIMIT else self.limit_price

    @property
    def may_wait(self) -> bool:
        """Can it outlive a failed leg, and so return to that maker?"""
        if self.kind is STOP and not self.limit_price:
            # With exits of its own it could go on buying back what they sell.
            return not (self.immediate or self.take_profit or self.stop_loss)
        return self.resting_price is not None

    @property
    def bound(self) -> Amount | None:
        """The worst price that the order may ever trade at, or None for any price."""
        price = self.limit_price or self.price
        if not (self.deviation and price):
            return price if self.kind is LIMIT or self.limit_price else None
        return price + self.deviation if self.side is BUY else price - self.deviation

    @property
    def misplaced_exits(self) -> str | None:
        """Why its price does not lie between its exits, if it does not."""
        side, stop_loss, prices = self.side, self.stop_loss, (self.price, self.take_profit)
        if self.stop_price:
            # It is an exit itself, whose price is the take-profit of an order on the other side.
            side, stop_loss = side.opposite, self.stop_price
        given = [each for each in (stop_loss, *prices) if each]
        if given == sorted(set(given), reverse=side is SELL):
            return None
        if self.stop_price:
            return f"price must be {'above' if side is BUY else 'below'} the exit's stop-loss"
        way = "rise" if side is BUY else "fall"
        return f"for a {side.name.lower()}, stopLoss, price and takeProfit must {way} in that order"


class Fill(Struct, frozen=True, gc=False):
    execution_id: int
    price: Amount
    qty: Amount
    time_ms: int


class Failure(Struct, frozen=True, gc=False):
    """How often one maker has failed one order, and when it last did."""

    count: int
    time_ms: int


class Amended(Struct, frozen=True, gc=False, omit_defaults=True):
    """What an order keeps of its amends."""

    # Its first terms, by which the same order is known if it is sent again.
    placed: Terms
    count: int
    # Of the last amend.
    time_ms: int
    # The place that it had before an amend first sent it to the back, and the place that gave it.
    left_rank: int = 0
    moved_rank: int = 0
    # What a buy's open legs cost beyond its limit, which has been lowered since they were sent.
    beyond_limit: Value = 0


class Order(Struct, gc=False, omit_defaults=True):
    number: int
    terms: Terms
    # Its place in the queue, lowest first; 0 while it waits for its trigger or for funds.
    rank: int = 0
    filled: Amount = 0
    notional: Value = 0
    out: Amount = 0
    last_fill: Fill | None = None
    failures: Mapping[str, Failure] | None = None
    ending: Ending | None = None
    reason: str | None = None
    ended: bool = False
    accepted_ms: int = 0
    ended_ms: int = 0
    fees: Fees = NO_FEES
    unfunded: bool = False
    # What its open legs come to, at their prices.
    out_notional: Value = 0
    # The filled quantity that exits have been armed for.
    armed: Amount = 0
    # The connection whose end cancels it, if it asked for that.
    connection: int = 0
    benchmark: Benchmark | None = None
    measured: Measured | None = None
    amended: Amended | None = None

    @property
    def active(self) -> bool:
        """May more of it still be routed?"""
        return not self.ended and self.ending is None

    @property
    def awaits_trigger(self) -> bool:
        waiting = self.terms.stop_price is not None or not self.rank
        return waiting and self.active and not self.unfunded

    @property
    def is_amendable(self) -> bool:
        terms = self.terms
        return self.active and bool(terms.resting_price or (terms.kind is STOP and not self.rank))

    @property
    def hold(self) -> Value:
        """What it keeps from being spent, in the asset that it pays with."""
        if self.ended or self.unfunded:
            return 0
        terms = self.terms
        qty = self.out if self.ending else terms.qty - self.filled
        if terms.side is SELL:
            value = qty * ONE
        elif bound := terms.bound:
            value = qty * bound + self.amended.beyond_limit if self.amended else qty * bound
        elif not self.rank:
            # With no worst price, a waiting stop holds for its trigger price...
            value = qty * (terms.trigger or 0)
        else:
            # ...and a market buy for each piece as it is routed.
            value = self.out_notional
        return value if self.fees is NO_FEES else self.fees.cover(terms.side, value)

    @property
    def free(self) -> Amount:
        """The quantity that is neither filled nor out on a leg."""
        # Subtracting zeros would make a new number, for the queue to keep with each order.
        taken = self.filled + self.out
        return self.terms.qty - taken if taken else self.terms.qty

    @property
    def status(self) -> Status:
        # A rejected order that was sized in the quote asset may have no quantity.
        if self.filled and self.filled == self.terms.qty:
            return FILLED
        if self.ended and self.ending is Ending.CANCELLED:
            return Status.CANCELLED
        if self.filled:
            return PARTLY_FILLED
        if not self.ended:
            return NEW
        return Status.CANCELLED if self.ending is Ending.EXPIRED else Status.REJECTED

    def fee(self, price: Amount, qty: Amount, *, resting: bool) -> Value:
        terms = self.terms
        return self.fees.charge(terms.side, price, qty, maker=resting or terms.post_only)

    def is_overdue(self, now_ms: int) -> bool:
        """Of very many orders that expire at once, some are ended a little later."""
        return (expires_ms := self.terms.expires_ms) is not None and expires_ms <= now_ms

    def update(self, *, with_prices: bool = False) -> "Update":
        terms, status, ended = self.terms, self.status, self.ended
        update = Update(
            number=self.number,
            order_id=terms.order_id,
            market=terms.market,
            status=status,
            open=not ended,
            qty=terms.qty,
            filled=self.filled,
            notional=self.notional,
            last_fill=self.last_fill,
            reason=self.reason if ended and status is not FILLED else None,
            cancel_pending=self.ending is Ending.CANCELLED and not ended,
        )
        if self.amended or with_prices:
            count = self.amended.count if self.amended else 0
            return replace(update, price=terms.price, limit_price=terms.limit_price, amends=count)
        return update


class Update(Struct, frozen=True, gc=False, omit_defaults=True):
    """An order as its taker sees it at one moment."""

    number: int
    order_id: str
    market: str
    status: Status
    open: bool
    qty: Amount
    filled: Amount = 0
    notional: Value = 0
    last_fill: Fill | None = None
    reason: str | None = None
    cancel_pending: bool = False
    # These only once it has been amended, and in the answer to an amend.
    price: Amount | None = None
    limit_price: Amount | None = None
    amends: int = 0


class Claim(Struct, frozen=True, gc=False):
    """A fill as a maker reported it."""

    maker_execution_id: str | None
    price: Amount
    qty: Amount
    closes: bool


class Leg(Struct, gc=False, omit_defaults=True):
    leg_id: int
    order: int
    maker: str
    seq: int
    market: str
    spelling: str
    side: Side
    price: Amount
    qty: Amount
    min_qty: Amount
    firm: bool
    sent_ms: int
    expires_ms: int
    filled: Amount = 0
    notional: Value = 0
    last_fill: Fill | None = None
    claims: tuple[Claim, ...] = ()
    break_ids: tuple[int, ...] = ()
    outcome: Outcome | None = None
    ended_ms: int = 0
    fees: Fees = NO_FEES
    # Routed as its order arrived, and so within a deviation that the order no longer has at rest.
    widened: bool = False

    @property
    def hold(self) -> Value:
        """What it keeps its maker from spending."""
        if self.outcome is not None:
            return 0
        return self.fees.cost(self.side.opposite, self.price, self.qty - self.filled)


class Report(Struct, frozen=True, gc=False):
    """One message of a taker's stream."""

    seq: int
    update: Update


class LegMessage(Struct, frozen=True, gc=False):
    """One message of a maker's stream: the leg itself, or under a later `seq`, its expiry."""

    seq: int
    leg: Leg


class Counters(Struct, gc=False):
    """How far one partner's streams have come."""

    partner: str
    report_seq: int = 0
    leg_seq: int = 0
    # Every firm fill up to here is known to have reached the maker.
    delivered_seq: int = 0


@lru_cache(maxsize=65_536)
def assets(market: str) -> tuple[str, str]:
    """The base and the quote."""
    base, _, quote = market.partition("/")
    return base, quote


def quote_asset(market: str) -> str:
    return assets(market)[1]


@lru_cache(maxsize=65_536)
def paying_asset(market: str, side: Side) -> str:
    return assets(market)[side is BUY]
