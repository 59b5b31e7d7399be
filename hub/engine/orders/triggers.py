"""The price that a stop goes by, and so which stops are set off. Looking changes nothing."""

from collections.abc import Iterator
from functools import cached_property
from itertools import islice

from hub.amounts import Amount
from hub.engine.context import Context
from hub.engine.effort import ITEMS_PER_GLANCE
from hub.engine.facts.orders import BUY, Side, Terms
from hub.engine.markets.mark import is_near
from hub.engine.markets.market import Market
from hub.engine.orders.offers import Capacity, paper_levels
from hub.engine.rules import DEFAULT_DISTANCE
from hub.limits import PASSED_ORDERS

# No account has this name.
_OUTSIDER = ""
# A price is poor if it falls short of a quote by more than this fraction.
_POOR = DEFAULT_DISTANCE // 4


def stops_set_off(
    context: Context, market: Market, *, at_any_price: bool
) -> tuple[list[int], bool]:
    """Their orders' numbers, oldest first; and whether others wait for a better price."""
    numbers: list[int] = []
    some_wait = False
    for side, stops in market.stops.items():
        if stops.by_owner and _could_be_reached(market, side):
            prices = StopPrices(context, market, side)
            for owner, price in prices.reached():
                if at_any_price or not prices.is_poor_for(owner):
                    numbers += stops.set_off_by(owner, price)
                else:
                    context.effort.spent += 1
                    some_wait = some_wait or bool(stops.set_off_by(owner, price))
    return sorted(numbers), some_wait


def _could_be_reached(market: Market, side: Side) -> bool:
    """No real stop goes by a worse price than the last on show, so most books need no look."""
    if market.real is not None:
        return True
    worst = market.ladders[side.opposite].worst_price()
    return worst is not None and market.stops[side].any_reached(worst)


class StopPrices:
    """For the stops on one side of a market, as it stands at one moment.

    An owner's price is the best near the mark that it can trade, unless a better quote that it
    cannot trade holds the stop back.
    """

    def __init__(self, context: Context, market: Market, side: Side) -> None:
        self._context, self._router, self._market, self._side = (
            context,
            context.router,
            market,
            side,
        )
        low, high = context.router.believed(market) or (None, None)
        self._best, self._worst = (low, high) if side is BUY else (high, low)
        self._better = min if side is BUY else max
        # Once `reached` has found them: the owners who may not see what an outsider does.
        self._apart: set[str] | None = None
        self._is_poor: dict[str, bool] = {}

    def price_for(self, owner: str) -> Amount | None:
        if self._router.is_frozen(self._market.name, owner):
            return None
        if self._market.real is not None:
            return self._paper_price()
        own, price = self._router.own(owner), self._tradeable(owner)
        if price is None:
            return None
        holding = [quote for maker, quote in self._uncrossed if maker != own]
        if self._worst is None:
            # With no mark, only a quote that shows the price to be far off holds a stop back.
            distance = self._context.policy.market(self._market.name).distance
            holding = [quote for quote in holding if not is_near(price, quote, distance)]
        return self._better([price, *holding])

    def has_reached(self, stop: Terms) -> bool:
        price = self.price_for(stop.owner)
        return bool(price and stop.side.opposite.accepts(price, stop.trigger))

    def is_poor_for(self, owner: str) -> bool:
        """Is the price that it can trade far short of a quote that it cannot?"""
        if self._market.real is not None or self._worst is None:
            return False
        if self._apart is not None and owner not in self._apart:
            owner = _OUTSIDER
        if owner not in self._is_poor:
            own, price, side = self._router.own(owner), self._tradeable(owner), self._side
            # A quote that lingers is worth no more than the other side, but is not void for it.
            worse = max if side is BUY else min
            capped = [(maker, worse([last, *self._against])) for maker, last in self._lingering()]
            self._is_poor[owner] = price is not None and any(
                side.accepts(quote, price) and not is_near(price, quote, _POOR)
                for maker, quote in self._uncrossed + capped
                if maker != own
            )
        return self._is_poor[owner]

    def reached(self) -> list[tuple[str, Amount]]:
        """The owners whose stops may be set off, each with its price."""
        market, stops = self._market, self._market.stops[self._side]
        if self._router.is_frozen(market.name, _OUTSIDER):
            return []
        plain = self._plain_price()
        if (price := plain or self.price_for(_OUTSIDER)) is None:
            return []
        # Everyone sees what an outsider does, but for those who offer or to whom someone is closed.
        apart: set[str] = set()
        if market.real is None:
            resting_at = plain or self._resting_price(frozenset(), self._worst) or price
            level = market.ladders[self._side.opposite].level(resting_at)
            offering = islice(level.resting, 1) if level else ()
            left_out, barred = self._router.reliability.left_out, self._context.policy.barred
            apart = stops.by_owner.keys() & {*market.books, *offering, *left_out, *barred}
        if not (apart or stops.any_reached(price)):
            return []
        self._apart, suspended = apart, self._context.policy.suspended
        owners = [each for each in stops.owners_reached(price) if each not in suspended]
        prices = [(owner, price) for owner in owners if owner not in apart]
        return prices + [(owner, own) for owner in apart if (own := self.price_for(owner))]

    def _plain_price(self) -> Amount | None:
        """The usual case, for little work: an outsider can trade the best price there is."""
        market, other = self._market, self._side.opposite
        price, level = next(iter(market.ladders[other]), (0, None))
        if market.real or market.last_quotes or level is None or not self._is_believed(price):
            return None
        if level.resting:
            return price
        for maker, qty in level.quotes.items():
            if maker in self._router.routable and self._capacity(maker, other).piece(price, qty):
                return price
        return None

    def _tradeable(self, owner: str) -> Amount | None:
        router = self._router
        quoted = [price for maker, price in self._funded.items() if router.serves(maker, owner)]
        price = self._better(quoted, default=None)
        return self._resting_price(router.closed_owners(owner), price or self._worst) or price

    def _is_believed(self, price: Amount) -> bool:
        side = self._side
        return side.accepts(price, self._worst) and side.opposite.accepts(price, self._best)

    def _paper_price(self) -> Amount | None:
        side, other = self._side, self._side.opposite
        price = self._first_paper_price(other)
        if price and not other.accepts(price, self._best):
            # Unless it is crossed, a price that is too good says that the market has moved away.
            against = self._first_paper_price(side)
            is_crossed = against and not side.accepts(against, price)
            price = self._first_paper_price(other, self._best) if is_crossed else None
        return price if price and self._is_believed(price) else None

    def _first_paper_price(self, side: Side, best: Amount | None = None) -> Amount | None:
        return next((price for price, _ in paper_levels(self._market, side, best)), None)

    def _resting_price(self, closed: frozenset[str], worst: Amount | None) -> Amount | None:
        other = self._side.opposite
        ladder = self._market.ladders[other]
        for price in islice(self._market.resting[other].prices(self._best, worst), PASSED_ORDERS):
            if ladder.resting_at(price, closed):
                return price
            self._context.effort.spent += 1
        return None

    @cached_property
    def _funded(self) -> dict[str, Amount]:
        return self._best_quotes(self._side.opposite, funded=True)

    @cached_property
    def _against(self) -> list[Amount]:
        return list(self._best_quotes(self._side, funded=False).values())

    @cached_property
    def _uncrossed(self) -> list[tuple[str, Amount]]:
        """Each with its maker. A quote that another has crossed is taken to be out of date."""
        shown = self._best_quotes(self._side.opposite, funded=False)
        return [
            (maker, price)
            for maker, price in (*shown.items(), *self._out_of_sight())
            if all(self._side.accepts(other, price) for other in self._against)
        ]

    def _lingering(self) -> Iterator[tuple[str, Amount]]:
        for (maker, side), last in self._market.last_quotes.items():
            if side is not self._side and self._is_believed(last.price):
                yield maker, last.price

    def _out_of_sight(self) -> Iterator[tuple[str, Amount]]:
        """What makers bid or ask besides the quantities on show near the mark."""
        market, side = self._market, self._side.opposite
        if self._worst is None:
            return
        yield from self._lingering()
        for maker, book in market.books.items():
            quotes = book.quotes[side]
            untraded = list(filter(quotes.published.quote, set(quotes.untraded.values())))
            self._context.effort.spent += len(untraded) + len(quotes.untraded) // ITEMS_PER_GLANCE
            if price := self._better(filter(self._is_believed, untraded), default=None):
                yield maker, price
            if (
                maker in market.mark.mids
                and quotes.best
                and not side.accepts(quotes.best, self._best)
            ):
                yield maker, quotes.best

    def _best_quotes(self, side: Side, *, funded: bool) -> dict[str, Amount]:
        """By maker: its best price near the mark, on that side, that has enough left for a leg."""
        ends = (self._worst, self._best) if side is self._side else (self._best, self._worst)
        best = {}
        for maker in (maker for maker, book in self._market.books.items() if book.live):
            capacity = self._capacity(maker, side)
            for price in capacity.prices(*ends, funded=funded):
                qty = capacity.quotes.available(price)
                if capacity.piece(price, qty) if funded else capacity.sized(qty):
                    best[maker] = price
                    break
                self._context.effort.spent += 1
        return best

    def _capacity(self, maker: str, side: Side) -> Capacity:
        return Capacity(self._context.policy, self._market.books[maker], side, self._context.now_ms)
