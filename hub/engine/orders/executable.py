"""The book as one taker can trade it now: without those who are closed to it, and within credit."""

from collections.abc import Callable
from functools import partial

from hub.aggregator.levels import Levels, added_up
from hub.amounts import Amount, Value
from hub.engine.context import Context
from hub.engine.facts.orders import BUY, MARKET, Fees, Side, Terms
from hub.engine.markets.market import Market
from hub.engine.orders.offers import Capacity


def executable_levels(
    context: Context, market: Market, side: Side, depth: int, taker: str
) -> Callable[[], Levels]:
    """`side` is the book's. Most of the work is left for a call on any thread."""
    router, policy, name = context.router, context.policy, market.name
    ladder, step = market.ladders[side], policy.funding_step(name)
    closed = {maker for maker in market.books if not router.serves(maker, taker)}
    parts: list[Callable[[], Levels]] = []
    for maker in policy.limited.intersection(market.books) - closed:
        book = market.books[maker]
        capacity = Capacity(policy, book, side, context.now_ms)
        paid_for = partial(_within, side, capacity.fees, capacity.room or 0, step, capacity.sized)
        parts.append(partial(paid_for, book.quotes[side].on_offer(depth)))
        closed.add(maker)
    parts.append(ladder.copy(depth, closed, router.closed_owners(taker)))

    def merged() -> Levels:
        return added_up([part() for part in parts], depth, descending=side is BUY)

    # As for a market order, whatever its size.
    room = policy.room_for(Terms(taker, "", name, side.opposite, MARKET, 0))
    if room is None:
        return parts[0] if len(parts) == 1 else merged
    fees = policy.fees_in(name, taker, context.now_ms)
    return lambda: _within(side.opposite, fees, room, step, int, merged())


def _within(
    side: Side,
    fees: Fees,
    room: Value,
    step: Amount,
    sized: Callable[[Amount], Amount],
    levels: Levels,
) -> Levels:
    """The best levels, as far as someone who trades them on that side can pay."""
    items = levels.items()
    for place, (price, qty) in enumerate(items):
        if (cost := fees.cost(side, price, qty)) > room:
            kept = dict(items[:place])
            if part := sized(max(0, room // fees.cost(side, price, step)) * step):
                kept[price] = part
            return Levels(kept, descending=levels.descending)
        room -= cost
    return levels
