"""The book as one taker can trade it now: without those who are closed to it, and within credit."""

from collections.abc import Callable
from functools import partial
from typing import TypeAlias

from hub.aggregator.levels import Levels, added_up
from hub.amounts import Amount, Value
from hub.engine.context import Context
from hub.engine.facts.money import OUTSIDE
from hub.engine.facts.orders import BUY, Side
from hub.engine.markets.market import Market
from hub.engine.orders.credit_watch import Use
from hub.engine.orders.offers import Capacity
from hub.engine.policy import Policy

_Sizer: TypeAlias = Callable[[Amount], Amount]


def executable_levels(
    context: Context, market: Market, side: Side, depth: int, taker: str, *, on_any_thread: bool
) -> Callable[[], Levels]:
    """`side` is the book's. Most of the work is left for the call.

    As `taker`, `OUTSIDE` stands for anyone who blocks nobody and can pay for it all. Its
    book also has makers' quantities cut to the sizes that a leg can have.
    """
    router, policy, name = context.router, context.policy, market.name
    closed = {maker for maker in market.books if not router.serves(maker, taker)}
    parts: list[Callable[[], Levels]] = []
    sized = makers_with_sizes(policy, market) if taker == OUTSIDE else set()
    for maker in sized.union(policy.limited.intersection(market.books)) - closed:
        book, is_limited = market.books[maker], maker in policy.limited
        exposure = context.credit_watch.exposure(maker) if is_limited else None
        capacity = Capacity(policy, book, side, context.now_ms, exposure)
        offered = book.quotes[side].on_offer(0 if maker in sized else depth)
        part = partial(_in_legs, offered, capacity.sized if maker in sized else None, depth)
        if is_limited:
            use = Use(name, side, False)
            credit = _Credit(context, maker, use, capacity.room or 0, on_any_thread)
            part = partial(_within, credit, part, capacity.sized)
        parts.append(part)
        closed.add(maker)
    parts.append(market.ladders[side].copy(depth, closed, router.closed_owners(taker)))

    def merged() -> Levels:
        return added_up([part() for part in parts], depth, descending=side is BUY)

    use = Use(name, side.opposite, True)
    if taker == OUTSIDE or (room := context.credit_watch.room(taker, use)) is None:
        return merged
    takers = _Credit(context, taker, use, room, on_any_thread)
    return lambda: takers.cut(merged(), int)


def makers_with_sizes(policy: Policy, market: Market) -> set[str]:
    """Those whose legs have a step or a least size."""
    rules = policy.market(market.name)
    books = market.books.values()
    return {b.maker for b in books if rules.qty_step or rules.min_qty or b.qty_step or b.min_qty}


def _in_legs(levels: Levels, sized: _Sizer | None, depth: int) -> Levels:
    """At least `depth` of those that a leg could take, if there are as many."""
    if sized is None:
        return levels
    nothing, looked_at = Levels({}, descending=levels.descending), depth or len(levels)
    while True:
        best = levels.less(nothing, looked_at).items()
        kept = {price: piece for price, qty in best if (piece := sized(qty))}
        if looked_at >= len(levels) or len(kept) >= depth:
            return Levels(kept, descending=levels.descending)
        looked_at *= 4


def _within(credit: "_Credit", levels: Callable[[], Levels], sized: _Sizer) -> Levels:
    return credit.cut(levels(), sized)


class _Credit:
    """What one account can pay for on one side of a market."""

    def __init__(
        self, context: Context, account: str, use: Use, room: Value, on_any_thread: bool
    ) -> None:
        self._use, self._room = use, room
        self._fees = context.policy.fees_in(use.market, account, context.now_ms)
        self._step = context.policy.funding_step(use.market)
        note = partial(context.credit_watch.note, account, use, self._fees, room)
        self._note = None if on_any_thread else note
        if on_any_thread:
            note(None)

    def cut(self, levels: Levels, sized: _Sizer) -> Levels:
        """To the best of them. `sized` gives the largest piece that is allowed within a part."""
        side, room, cost_of = self._use.side, self._room, self._fees.cost
        kept: dict[Amount, Amount] = {}
        is_whole = True
        for price, qty in levels.items():
            if (cost := cost_of(side, price, qty)) > room:
                steps = max(0, room // cost_of(side, price, self._step))
                qty, is_whole = sized(steps * self._step), False
                cost = cost_of(side, price, qty)
            if qty:
                kept[price] = qty
            room -= cost
            # Only a maker's bids get cheaper, so that what is left may pay for a later one.
            if not is_whole and (room <= 0 or self._use.is_taker or side is not BUY):
                break
        if self._note:
            self._note(self._room - room if is_whole else None)
        return levels if is_whole else Levels(kept, descending=levels.descending)
