"""Who may trade with whom, and where an order's quantity goes. Planning changes nothing."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from hub.aggregator.ladder import Level
from hub.amounts import Amount
from hub.engine.market import Market
from hub.engine.model import Failure, Order, Side
from hub.engine.rules import (
    LONGEST_RETRY_PAUSE_MS,
    RETRY_PAUSE_MS,
    Execution,
    PartnerRules,
    Rules,
)
from hub.engine.state import State

_STRANGER = PartnerRules(maker=False, taker=False)


class Step(NamedTuple):
    """A piece of an order, and the resting order or the maker that it goes to."""

    price: Amount
    qty: Amount
    source: Order | str


class Route(NamedTuple):
    steps: list[Step]
    # The order would next have traded with one of its owner's.
    reaches_own_order: bool


def retry_ms(failure: Failure) -> int:
    """When a resting order may return to a maker that failed it."""
    pause_ms = RETRY_PAUSE_MS << min(failure.count - 1, 16)
    return failure.time_ms + min(pause_ms, LONGEST_RETRY_PAUSE_MS)


class Router:
    def __init__(self, state: State) -> None:
        self._state = state
        self.rules = Rules()
        self.connected: set[str] = set()
        self.benched: set[str] = set()
        self.failures_in_a_row: Counter[str] = Counter()
        self.routable: frozenset[str] = frozenset()
        # Rises whenever the answer to "who may trade with whom" may have changed.
        self.version = 0

    def partner(self, name: str) -> PartnerRules:
        return self.rules.partners.get(name, _STRANGER)

    def quotes_for_real(self, maker: str) -> bool:
        rules = self.partner(maker)
        return rules.maker and rules.execution is not Execution.REFERENCE

    def refresh(self) -> None:
        self.routable = frozenset(filter(self.quotes_for_real, self.connected - self.benched))
        self.version += 1

    def executable(self, taker: str, level: Level) -> Amount:
        """How much of the level `taker` can trade now."""
        own = None if self.partner(taker).self_trade else taker
        qty = level.total - (level.resting.get(own, 0) if own else 0)
        for maker, quoted in level.quotes.items():
            if maker == own or maker not in self.routable:
                qty -= quoted
        return qty

    def best_price(self, market: Market, taker: str, side: Side) -> Amount | None:
        """The best price at which `taker` could trade on `side`."""
        ladder = market.ladders[side.opposite]
        return next((price for price, level in ladder if self.executable(taker, level)), None)

    def plan(
        self, market: Market, order: Order, qty: Amount, bound: Amount | None, now_ms: int
    ) -> Route:
        """Route up to `qty` of the order's free quantity, at prices within `bound`."""
        terms, free = order.terms, order.free
        own = None if self.partner(terms.owner).self_trade else terms.owner
        steps: list[Step] = []
        offers = self._offers(market, order, bound, now_ms)
        while qty and (offer := next(offers, None)):
            piece = min(qty, offer.qty)
            if piece < min(terms.min_qty, free):
                continue
            if isinstance(offer.source, Order):
                if piece < min(offer.source.terms.min_qty, offer.qty):
                    continue
                if offer.source.terms.owner == own:
                    return Route(steps, reaches_own_order=True)
            steps.append(Step(offer.price, piece, offer.source))
            qty -= piece
            free -= piece
            if qty and free < terms.min_qty:
                # The remainder may now go in one piece, perhaps to a better price passed over.
                used = {_identity(step) for step in steps}
                again = self._offers(market, order, bound, now_ms)
                offers = (offer for offer in again if _identity(offer) not in used)
        return Route(steps, reaches_own_order=False)

    def _offers(
        self, market: Market, order: Order, bound: Amount | None, now_ms: int
    ) -> Iterator[Step]:
        """All that stands against the order within `bound`, in priority."""
        side = order.terms.side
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
        if maker == order.terms.owner and not self.partner(maker).self_trade:
            return False
        failure = order.failures.get(maker) if order.failures else None
        if failure is None:
            return True
        return order.terms.resting_price is not None and now_ms >= retry_ms(failure)


def _identity(step: Step) -> tuple[Amount, int | str]:
    return step.price, step.source.number if isinstance(step.source, Order) else step.source
