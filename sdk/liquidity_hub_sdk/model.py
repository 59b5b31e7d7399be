"""What the SDK hands to a program."""

from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from enum import IntEnum
from typing import NamedTuple

from liquidity_hub_sdk.amounts import EXACT, Number, amount

_ID_CHARS = 128


class Side(IntEnum):
    BUY = 1
    SELL = 2


class Status(IntEnum):
    NEW = 1
    REJECTED = 2
    FILLED = 3
    PARTLY_FILLED = 4
    CANCELLED = 5


class Level(NamedTuple):
    price: Decimal
    qty: Decimal


@dataclass(frozen=True, slots=True, kw_only=True)
class Book:
    """The merged book, best prices first. While it is not known: empty, and not `live`."""

    symbol: str
    asks: tuple[Level, ...]
    bids: tuple[Level, ...]
    live: bool = True


@dataclass(frozen=True, slots=True, kw_only=True)
class Fill:
    order_id: str
    execution_id: str
    price: Decimal
    qty: Decimal
    time: datetime


@dataclass(frozen=True, slots=True, kw_only=True)
class Report:
    """An order's state. Only `Taker.reports` sets `fill`, and once for each fill.

    `qty` and the prices are set once it has been amended, and in what `Taker.amend` returns.
    """

    order_id: str
    status: Status
    open: bool
    filled_qty: Decimal
    avg_price: Decimal | None = None
    reason: str | None = None
    cancel_pending: bool = False
    fill: Fill | None = None
    qty: Decimal | None = None
    price: Decimal | None = None
    limit_price: Decimal | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class Execution:
    """A maker's last word on a leg. `Leg.fill` and `Leg.reject` make one."""

    qty: Decimal
    price: Decimal
    execution_id: str


@dataclass(frozen=True, slots=True, kw_only=True)
class Leg:
    """Part of an order, for one maker at one price. `side` is the taker's.

    A `firm` leg has been filled already. One marked `replay` may have been seen by an earlier run
    of the program, but never by this `Maker`.
    """

    id: str
    seq: int
    symbol: str
    side: Side
    price: Decimal
    qty: Decimal
    min_qty: Decimal
    filled_qty: Decimal
    expires_at: datetime
    firm: bool
    replay: bool

    def fill(
        self,
        qty: Number | None = None,
        price: Number | None = None,
        *,
        execution_id: str | None = None,
    ) -> Execution:
        """By default all that remains, at the leg's price. The hub routes the rest elsewhere."""
        return Execution(
            qty=EXACT.subtract(self.qty, self.filled_qty) if qty is None else amount("qty", qty),
            price=self.price if price is None else amount("price", price),
            # The same in every run of the program, so that the hub counts a repeat once.
            execution_id=f"leg-{self.id}"
            if execution_id is None
            else identifier("execution_id", execution_id),
        )

    def reject(self) -> Execution:
        return Execution(qty=Decimal(0), price=self.price, execution_id="")


def identifier(name: str, value: str) -> str:
    """The value, if the hub would give it back unchanged."""
    if not isinstance(value, str):
        raise TypeError(f"{name} must be a str, not {type(value).__name__}")
    if not (0 < len(value) <= _ID_CHARS and value.isprintable() and value == value.strip()):
        raise ValueError(
            f"{name} must be 1 to {_ID_CHARS} printable characters, with no space at either end"
        )
    return value
