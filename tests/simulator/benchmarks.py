"""Holds the benchmark that the hub keeps with an order to the model, and to the route it took."""

from itertools import accumulate

from hub.engine.facts.benchmark import Benchmark
from hub.engine.facts.orders import Kind
from tests.simulator.model.benchmark import best_sources, cut, size, value
from tests.simulator.promises import require

# Of a longer route, the hub keeps only some.
POINTS = 16
PROMISE = "a benchmark has the route and the best single source"


class Arrival:
    """An order's first sweep."""

    def __init__(self, sweep, tally):
        self.sweep, self._tally = sweep, tally
        self._qty, self._benchmark, self._singles = sweep.order.free, None, []
        self._route, self._sources = [], []

    def benchmarked(self, benchmark):
        require(not (self._benchmark or self._route), "an order has one benchmark", benchmark)
        self._benchmark = benchmark
        if benchmark.routed:
            self._singles = best_sources(self.sweep, benchmark.routed)
            self._singles += best_sources(self.sweep, benchmark.routed, generous=True)

    def took(self, event):
        self._route.append((event.price, event.qty))
        self._sources.append(getattr(event, "maker", None))

    @property
    def has_traded(self):
        return bool(self._route)

    def is_stop_with_nothing(self, order):
        """Then it counts as unfilled if it ends at once."""
        is_stop = order is self.sweep.order and order.terms.kind is Kind.STOP
        return is_stop and not (self._route or order.rests_at or order.out)

    def end(self):
        order, hubs = self.sweep.order, self._benchmark
        is_due = self._route or not (order.rests_at or order.terms.kind is Kind.STOP)
        require(bool(hubs) == bool(is_due), "an order that asks to trade has a benchmark", order)
        if not hubs:
            return
        # A remainder below its minQty is matched again at once, which looks like the same sweep.
        route = cut(self._route, 0, hubs.routed) if order.terms.min_qty else self._route
        asked = size(route) if order.rests_at else self._qty
        require(hubs.asked == asked and _draws(hubs.route, route), PROMISE, hubs, route, order)
        singles = self._singles if len(set(self._sources[: len(route)])) > 1 else [route]
        for single in singles:
            # What it did not have is compared with the route.
            whole = single + cut(route, size(single), size(route))
            if hubs.single_qty == size(single) and _draws(hubs.single or hubs.route, whole):
                self._tally["benchmarks that no one source could fill"] += single != whole
                return
        require(False, PROMISE, hubs, route, singles)


def check_unfilled(qty, event):
    """The event that follows the rejection of an order that found nothing."""
    counted = getattr(event, "benchmark", None) == Benchmark(qty)
    require(counted, "an order that finds nothing counts as unfilled", qty, event)


def _draws(curve, ladder):
    """Is the hub's curve of running totals that ladder?"""
    totals, points = list(accumulate(qty for _, qty in ladder)), dict(curve)
    bends = [
        total
        for place, total in enumerate(totals)
        if place + 1 == len(ladder) or ladder[place][0] != ladder[place + 1][0]
    ]
    return (
        max(points, default=0) == size(ladder)
        and all(worth == value(ladder, qty) for qty, worth in curve)
        and (len(ladder) > POINTS or all(total in points for total in bends))
    )
