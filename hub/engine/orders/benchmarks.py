"""Keeping what the best single source would have given an order, just before it is routed."""

from collections.abc import Iterable, Iterator
from itertools import islice
from typing import TypeAlias

from hub.amounts import Amount
from hub.engine.context import Context
from hub.engine.facts.benchmark import Benchmark, Curve, value_of
from hub.engine.facts.events import OrderBenchmarked
from hub.engine.facts.orders import BUY, Order
from hub.engine.markets.market import Market
from hub.engine.orders.offers import Capacity, Step
from hub.engine.orders.routing import Route
from hub.limits import BENCHMARK_LEVELS, BENCHMARK_POINTS

_Level: TypeAlias = tuple[Amount, Amount]
_Reach: TypeAlias = tuple[Amount | None, Amount | None]
# The hub's own resting orders count as one source. No maker has this name.
_RESTING = ""


def keep_benchmark(context: Context, market: Market, order: Order, route: Route) -> None:
    """An order that only joins the book has none."""
    terms, steps = order.terms, route.steps
    if market.real is not None or (terms.resting_price and not steps):
        return
    curve = _curve((step.price, step.qty) for step in steps)
    routed = curve[-1][0] if curve else 0
    asked = routed if terms.resting_price else order.free
    if len(steps) < 2 or len(set(map(_source, steps))) == 1:
        benchmark = Benchmark(asked, _thinned(curve, routed), (), routed)
    else:
        single = _best_single(context, market, order, routed)
        qty, value = single[-1] if single else (0, 0)
        saved = value - value_of(curve, qty)
        single += tuple((total, worth + saved) for total, worth in curve if total > qty)
        benchmark = Benchmark(asked, _thinned(curve, qty), _thinned(single, qty), qty)
    context.emit(OrderBenchmarked(context.now_ms, order.number, benchmark))


def _source(step: Step) -> str:
    return step.source if isinstance(step.source, str) else _RESTING


def _best_single(context: Context, market: Market, order: Order, qty: Amount) -> Curve:
    """The one that has the most of the quantity, and of those the one at the best average."""
    router, terms = context.router, order.terms
    best, worst = router.reach(market, terms, terms.bound)
    if believed := router.believed(market):
        # A quote that is far from the mark would flatter the hub.
        edge = believed[terms.side is BUY]
        worst = edge if terms.side.accepts(edge, worst) else worst
    sources = [_resting(context, market, order, (best, worst), qty)]
    for maker in market.books:
        if capacity := router.capacity(market, order, maker, context.now_ms):
            sources.append(_quoted(capacity, (best, worst), qty, terms.min_qty))
    sign = -1 if terms.side is BUY else 1
    curves = filter(None, map(_curve, sources))
    return max(curves, key=lambda curve: (curve[-1][0], sign * curve[-1][1]), default=())


def _quoted(capacity: Capacity, reach: _Reach, qty: Amount, least: Amount) -> Iterator[_Level]:
    for price in islice(capacity.quotes.prices(*reach), BENCHMARK_LEVELS):
        piece = capacity.piece(price, min(qty, capacity.quotes.available(price)))
        if piece and piece >= min(least, qty):
            yield price, piece
            capacity.spend(price, piece)
            qty -= piece
        if not capacity.sized(qty):
            return


def _resting(
    context: Context, market: Market, order: Order, reach: _Reach, qty: Amount
) -> Iterator[_Level]:
    terms, orders = order.terms, context.state.orders
    resting, closed = market.resting[terms.side.opposite], context.router.closed_owners(terms.owner)
    offers = (
        (price, each) for price in resting.prices(*reach) for each in resting.queue(price).items()
    )
    for price, (number, shown) in islice(offers, BENCHMARK_LEVELS):
        other, piece = orders[number], min(qty, shown)
        least = max(min(terms.min_qty, qty), min(other.terms.min_qty, shown), 1)
        if piece >= least and not (other.terms.owner in closed or other.is_overdue(context.now_ms)):
            yield price, piece
            if not (qty := qty - piece):
                return


def _curve(levels: Iterable[_Level]) -> Curve:
    points: list[tuple[Amount, int]] = []
    total = value = last_price = 0
    for price, qty in levels:
        total, value = total + qty, value + price * qty
        if price == last_price:
            points.pop()
        points.append((total, value))
        last_price = price
    return tuple(points)


def _thinned(curve: Curve, kept_qty: Amount) -> Curve:
    """The order's record is stored again with each fill, so a long curve loses its detail."""
    if len(curve) <= BENCHMARK_POINTS:
        return curve
    every = -(-len(curve) // BENCHMARK_POINTS)
    return tuple(sorted({*curve[::-every], *(each for each in curve if each[0] == kept_qty)}))
