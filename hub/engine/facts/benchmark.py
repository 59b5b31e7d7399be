"""What an order could have had as it arrived. Field names are part of the data format."""

from bisect import bisect_left
from typing import TypeAlias

from msgspec import Struct

from hub.amounts import Amount, Value

# Running totals of quantity and of value, best price first.
Curve: TypeAlias = tuple[tuple[Amount, Value], ...]


def value_of(curve: Curve, qty: Amount) -> Value:
    """Of the first `qty`, which the curve must reach."""
    if not qty:
        return 0
    place = bisect_left(curve, (qty,))
    (start, before), (end, after) = curve[place - 1] if place else (0, 0), curve[place]
    return before + (after - before) * (qty - start) // (end - start)


class Benchmark(Struct, frozen=True, gc=False, omit_defaults=True):
    # What it asked to trade at once: all of it, unless the rest was to wait in the book.
    asked: Amount
    # Where it was routed.
    route: Curve = ()
    # The best single source as far as `single_qty`, and from there the route, so that what no one
    # source had counts as no improvement. It is empty if it is the route itself.
    single: Curve = ()
    single_qty: Amount = 0

    @property
    def routed(self) -> Amount:
        return self.route[-1][0] if self.route else 0


class Measured(Struct, frozen=True, gc=False):
    """An order's first fills, up to its routed quantity, against its benchmark."""

    qty: Amount = 0
    value: Value = 0
    improvement: Value = 0
    slippage: Value = 0
