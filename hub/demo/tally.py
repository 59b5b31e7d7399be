"""What the simulated partners saw. Takers and makers each count for themselves."""

from collections import Counter, defaultdict, deque
from collections.abc import Callable
from dataclasses import dataclass, field
from decimal import Decimal

from liquidity_hub_sdk import Book, Fill, Leg, Report, Side

_RECENT = 200
# Those who trade through the portal, all as one. No partner's name has a space in it.
VISITORS = "portal users"


@dataclass(slots=True)
class Total:
    fills: int = 0
    qty: Decimal = Decimal(0)
    value: Decimal = Decimal(0)

    def __add__(self, other: "Total") -> "Total":
        return Total(self.fills + other.fills, self.qty + other.qty, self.value + other.value)


# By symbol, the taker's side, and who counted.
_Totals = dict[tuple[str, Side, str], Total]


@dataclass(slots=True)
class Order:
    number: int
    symbol: str
    side: Side
    qty: Decimal
    # None for a market order.
    limit: Decimal | None
    end: Report | None = None


@dataclass(frozen=True, slots=True)
class Routed:
    maker: str
    leg: Leg
    filled: bool

    @property
    def symbol(self) -> str:
        return self.leg.symbol


@dataclass(slots=True)
class Tally:
    books: dict[str, Book] = field(default_factory=dict)
    # By symbol, oldest first.
    recent: dict[str, deque[Order | Routed]] = field(
        default_factory=lambda: defaultdict(lambda: deque(maxlen=_RECENT))
    )
    # Told of each order as it is placed, and of each leg as it is answered.
    on_event: Callable[[Order | Routed], None] = lambda event: None
    orders: int = 0
    open_orders: dict[str, Order] = field(default_factory=dict)
    # By maker and symbol.
    rejections: Counter[tuple[str, str]] = field(default_factory=Counter)
    _taken: _Totals = field(default_factory=lambda: defaultdict(Total))
    _made: _Totals = field(default_factory=lambda: defaultdict(Total))

    def add_order(self, symbol: str, side: Side, qty: Decimal, limit: Decimal | None) -> str:
        """Returns the ID to place it under."""
        self.orders += 1
        order = self.open_orders[str(self.orders)] = Order(self.orders, symbol, side, qty, limit)
        self._note(order)
        return str(order.number)

    def add_report(self, taker: str, report: Report) -> None:
        order = self.open_orders[report.order_id]
        if report.fill:
            self._taken[order.symbol, order.side, taker] += _one(report.fill)
        if not report.open:
            order.end = report
            del self.open_orders[report.order_id]

    def add_leg(self, maker: str, leg: Leg, *, filled: bool) -> None:
        if filled:
            self._made[leg.symbol, leg.side, maker] += _one(leg)
        else:
            self.rejections[maker, leg.symbol] += 1
        self._note(Routed(maker, leg, filled))

    def add_visitor(self, symbol: str, side: Side, fill: Total, *, made: bool) -> None:
        (self._made if made else self._taken)[symbol, side, VISITORS] += fill

    def taken(self, symbol: str, taker: str | None = None) -> Total:
        return _sum(self._taken, symbol, taker)

    def made(self, symbol: str, maker: str | None = None) -> Total:
        return _sum(self._made, symbol, maker)

    def fills_of(self, partner: str) -> int:
        totals = (*self._taken.items(), *self._made.items())
        return sum(total.fills for (_, _, who), total in totals if who == partner)

    @property
    def has_ended(self) -> bool:
        """A firm maker may hear of its fill after the taker has."""
        return self.agrees and not self.open_orders

    @property
    def agrees(self) -> bool:
        """In count, quantity and value, for each side of each market."""
        return _by_side(self._made) == _by_side(self._taken)

    @property
    def problem(self) -> str | None:
        if not self.agrees:
            return "the takers' and the makers' totals do not agree"
        if self.open_orders:
            return f"{len(self.open_orders)} of the orders did not end"
        return None if self._taken else "no order was filled"

    def _note(self, event: Order | Routed) -> None:
        self.recent[event.symbol].append(event)
        self.on_event(event)


def _one(fill: Fill | Leg) -> Total:
    return Total(1, fill.qty, fill.qty * fill.price)


def _sum(totals: _Totals, symbol: str, who: str | None) -> Total:
    wanted = (total for key, total in totals.items() if key[0] == symbol and who in (None, key[2]))
    return sum(wanted, Total())


def _by_side(totals: _Totals) -> dict[tuple[str, Side], Total]:
    sums: dict[tuple[str, Side], Total] = defaultdict(Total)
    for (symbol, side, _), total in totals.items():
        sums[symbol, side] += total
    return sums
