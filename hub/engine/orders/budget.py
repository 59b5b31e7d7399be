"""What a market buy that is sized in the quote asset comes to."""

from collections.abc import Iterator, Sequence

from hub.amounts import ONE, Amount, Value
from hub.engine.facts.orders import BUY, Order
from hub.engine.markets.mark import around
from hub.engine.orders.offers import Step, Walk
from hub.engine.policy import Policy


def unspent(order: Order) -> Value:
    return order.terms.quote_qty * ONE - order.notional - order.out_notional


class Budget:
    """What is left of the order's amount, for one walk."""

    def __init__(self, policy: Policy, order: Order, walk: Walk) -> None:
        market = order.terms.market
        self._walk, self._amount = walk, unspent(order)
        self._step = policy.funding_step(market)
        self._least = max(self._step, policy.market(market).min_qty or 0)
        self._distance = policy.market(market).distance
        self._first_price: Amount = 0
        # Set by the first offer that has more than the rest of the amount buys.
        self._worst_price: Amount | None = None
        self._last_part: Step | None = None

    def within(self, offers: Iterator[Step]) -> Iterator[Step]:
        """The offers, cut to the amount. Each is taken to be bought."""
        left, walk = self._amount, self._walk
        for offer in offers:
            self._first_price = self._first_price or offer.price
            if not BUY.accepts(offer.price, self._worst_price):
                return
            if offer.price * offer.qty > left:
                walk.qty = self._buys(left, offer.price)
                # The change that sizes leave must not go to whatever stub lies behind.
                is_crumb = walk.qty < self._least
                worst = offer.price if is_crumb else around(offer.price, self._distance)[1]
                self._worst_price = min(worst, self._worst_price or worst)
                if not walk.qty:
                    return
                if (part := walk.part_of(offer, walk.qty)) is None:
                    walk.passed += 1
                    continue
                offer = self._last_part = part
            yield offer
            left -= offer.price * offer.qty

    def unbought(self, steps: Sequence[Step]) -> Amount | None:
        """See `Route.unbought`."""
        if not (price := steps[-1].price if steps else self._first_price):
            return None
        rest = self._buys(self._amount - sum(step.price * step.qty for step in steps), price)
        # What would buy one more piece at the last price may fall just short at the next.
        is_crumb = rest < self._least * (2 if self._worst_price and steps else 1)
        return 0 if is_crumb or any(step is self._last_part for step in steps) else rest

    def _buys(self, value: Value, price: Amount) -> Amount:
        return value // (price * self._step) * self._step
