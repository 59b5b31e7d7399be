"""Who may trade with whom, and where an order's quantity goes. Planning changes nothing."""

from collections import Counter
from collections.abc import Iterator, Sequence
from heapq import merge
from itertools import groupby, islice
from operator import itemgetter

from msgspec import Struct

from hub.aggregator.ladder import Level
from hub.amounts import ONE, Amount, Value
from hub.engine.market import Market
from hub.engine.model import BUY, Failure, Order, Side
from hub.engine.money import PAPER_WORLD
from hub.engine.policy import Policy
from hub.engine.rules import LONGEST_RETRY_PAUSE_MS, RETRY_PAUSE_MS
from hub.engine.state import State
from hub.errors import Code, Refusal
from hub.limits import PAPER_LEVELS, PREVIEW_OFFERS


class Step(Struct, frozen=True, gc=False):
    """A piece of an order, and the resting order or the maker that it goes to."""

    price: Amount
    qty: Amount
    source: Order | str


class Route(Struct, frozen=True):
    steps: Sequence[Step]
    # The order would next have traded with one of its owner's.
    reaches_own_order: bool = False
    # A market buy would have gone further, had its account been able to pay.
    short_of_funds: bool = False


NOWHERE = Route(())


def retry_ms(failure: Failure) -> int:
    """When a resting order may return to a maker that failed it."""
    pause_ms = RETRY_PAUSE_MS << min(failure.count - 1, 16)
    return failure.time_ms + min(pause_ms, LONGEST_RETRY_PAUSE_MS)


def paper_levels(market: Market, side: Side) -> Iterator[tuple[Amount, Amount]]:
    """One side as paper accounts see it: the real book with the reference books, best first."""
    assert market.real is not None
    ladders = (market.real.ladders[side], market.ladders[side])
    levels = [((price, level.total) for price, level in each if level.total) for each in ladders]
    for price, same in groupby(merge(*levels, reverse=side is BUY), key=itemgetter(0)):
        yield price, sum(qty for _, qty in same)


class Router:
    def __init__(self, state: State, policy: Policy) -> None:
        self._state = state
        self._policy = policy
        self.connected: set[str] = set()
        self.benched: set[str] = set()
        self.failures_in_a_row: Counter[str] = Counter()
        self.routable: frozenset[str] = frozenset()
        # Rises whenever the answer to "who may trade with whom" may have changed.
        self.version = 0

    def refresh(self) -> None:
        makers = self.connected - self.benched
        self.routable = frozenset(filter(self._policy.quotes_for_real, makers))
        self.version += 1

    def executable(self, taker: str, level: Level) -> Amount:
        """How much of the level `taker` can trade now."""
        own = None if self._policy.partner(taker).self_trade else taker
        qty = level.total - (level.resting.get(own, 0) if own else 0)
        for maker, quoted in level.quotes.items():
            if maker == own or maker not in self.routable:
                qty -= quoted
        return qty

    def is_frozen(self, market: str, account: str) -> bool:
        return bool(self._policy.market(market).halted) or account in self._policy.suspended

    def best_price(self, market: Market, taker: str, side: Side, now_ms: int) -> Amount | None:
        """The best price at which `taker` could trade on `side`."""
        if self.is_frozen(market.name, taker):
            return None
        if market.real is not None:
            return next((price for price, _ in paper_levels(market, side.opposite)), None)
        own = None if self._policy.partner(taker).self_trade else taker
        for price, level in market.ladders[side.opposite]:
            if any(owner != own for owner in level.resting):
                return price
            for maker, qty in level.quotes.items():
                if qty and maker != own and maker in self.routable:
                    offer = Step(price, qty, maker)
                    if self._within_credit(market, side, offer, qty, {}, now_ms):
                        return price
        return None

    def band(self, market: Market) -> tuple[Amount, Amount] | None:
        """The prices allowed: around the middle of the book, or failing that the last trade."""
        fraction = self._policy.market(market.name).price_band
        if not fraction:
            return None
        best = [
            price for each in (market.real or market).ladders.values() for price, _ in each.top(1)
        ]
        if len(best) == 2:
            middle = sum(best) // 2
        elif ticker := self._state.tickers.get(market.name):
            middle = ticker.candles[0].close
        elif best:
            middle = best[0]
        else:
            return None
        return max(0, middle - middle * fraction // ONE), middle + middle * fraction // ONE

    def plan(
        self,
        market: Market,
        order: Order,
        qty: Amount,
        bound: Amount | None,
        now_ms: int,
        *,
        preview: bool = False,
    ) -> Route:
        """Route up to `qty` of the order's free quantity, at prices within `bound`."""
        terms, side = order.terms, order.terms.side
        if market.real is None:
            # Most orders reach nothing, and are spared the rest.
            best = market.ladders[side.opposite].best_price()
            if best is None or not side.accepts(best, bound):
                return NOWHERE
        if self.is_frozen(market.name, terms.owner):
            return NOWHERE
        free, policy = order.free, self._policy
        if (band := self.band(market)) and side.accepts(edge := band[side is BUY], bound):
            bound = edge
        own = None if policy.partner(terms.owner).self_trade else terms.owner
        # Any other order holds, from the start, for the worst that can happen to it.
        pays_as_it_goes = side is BUY and terms.bound is None
        room = policy.room(terms.owner, market.name, side) if pays_as_it_goes else None
        makers_room: dict[str, Value] = {}
        steps: list[Step] = []
        offers = self._offers(market, order, bound, now_ms)
        looked_at = 0
        while qty and (offer := next(offers, None)):
            if preview and (looked_at := looked_at + 1) > PREVIEW_OFFERS:
                reason = f"the order reaches more than {PREVIEW_OFFERS} offers, too many to preview"
                raise Refusal(Code.LIMIT_EXCEEDED, reason)
            price, source = offer.price, offer.source
            wanted = min(qty, offer.qty)
            if isinstance(source, str) and source != PAPER_WORLD:
                wanted = self._within_credit(market, side, offer, wanted, makers_room, now_ms)
            least = min(terms.min_qty, free)
            if (
                room is not None
                and not steps
                and order.fees.cost(side, price, least) > max(room, 0)
            ):
                # It cannot pay for a first piece, and prices only rise from here.
                return Route(steps, short_of_funds=True)
            if isinstance(source, Order):
                least = max(least, min(source.terms.min_qty, offer.qty))
            if not wanted or wanted < least:
                continue
            if isinstance(source, Order) and source.terms.owner == own:
                # An exit must get out, even past what is left of its own parent.
                if terms.parent_id is not None:
                    continue
                return Route(steps, reaches_own_order=True)
            piece = policy.affordable_qty(market.name, order.fees, side, price, wanted, room)
            if piece and piece >= least:
                steps.append(Step(price, piece, source))
            if piece < wanted:
                return Route(steps, short_of_funds=True)
            if room is not None:
                room -= order.fees.cost(side, price, piece)
            if isinstance(source, str) and source in makers_room:
                fees = policy.fees_in(market.name, source, now_ms)
                makers_room[source] -= fees.cost(side.opposite, price, piece)
            qty -= piece
            free -= piece
            if qty and free < terms.min_qty:
                # The remainder may now go in one piece, perhaps to a better price passed over.
                used = {_identity(step) for step in steps}
                again = self._offers(market, order, bound, now_ms)
                offers = (offer for offer in again if _identity(offer) not in used)
        return Route(steps)

    def _within_credit(
        self,
        market: Market,
        side: Side,
        offer: Step,
        qty: Amount,
        rooms: dict[str, Value],
        now_ms: int,
    ) -> Amount:
        """As much of `qty` as the maker can pay for. `rooms` keeps what each has left."""
        maker, policy = str(offer.source), self._policy
        if maker not in rooms:
            if (room := policy.room(maker, market.name, side.opposite)) is None:
                return qty
            rooms[maker] = room
        fees = policy.fees_in(market.name, maker, now_ms)
        return policy.affordable_qty(
            market.name, fees, side.opposite, offer.price, qty, rooms[maker]
        )

    def _offers(
        self, market: Market, order: Order, bound: Amount | None, now_ms: int
    ) -> Iterator[Step]:
        """All that stands against the order within `bound`, in priority."""
        side = order.terms.side
        if market.real is not None:
            for price, qty in islice(paper_levels(market, side.opposite), PAPER_LEVELS):
                if not side.accepts(price, bound):
                    return
                yield Step(price, qty, PAPER_WORLD)
            return
        resting = market.resting[side.opposite]
        for price, level in market.ladders[side.opposite]:
            if not side.accepts(price, bound):
                return
            if level.resting:
                for number, qty in resting.queue(price).items():
                    if qty:
                        yield Step(price, qty, self._state.orders[number])
            for maker, qty in level.quotes.items():
                if qty and self._may_route(order, maker, now_ms):
                    yield Step(price, qty, maker)

    def _may_route(self, order: Order, maker: str, now_ms: int) -> bool:
        if maker not in self.routable:
            return False
        if maker == order.terms.owner and not self._policy.partner(maker).self_trade:
            return False
        failure = order.failures.get(maker) if order.failures else None
        if failure is None:
            return True
        return order.terms.resting_price is not None and now_ms >= retry_ms(failure)


def _identity(step: Step) -> tuple[Amount, int | str]:
    return step.price, step.source.number if isinstance(step.source, Order) else step.source
