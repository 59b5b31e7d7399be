"""What holds stops back only for a while: quotes that have gone, and prices that are poor."""

from collections.abc import Callable

from hub.amounts import Amount
from hub.engine.context import Context
from hub.engine.facts.orders import BUY, SELL, SIDES, Side
from hub.engine.markets.mark import is_near
from hub.engine.markets.market import Book, LastQuote, Market

# It stands for the makers that a restart has cut off. No partner has this name.
BEFORE_RESTART = ":"


class Lingering:
    """`look_at_stops` makes up for the looks that a quote has stood in the way of."""

    def __init__(self, context: Context, look_at_stops: Callable[[Market], None]) -> None:
        self._context = context
        self._look_at_stops = look_at_stops

    def replaced(
        self, book: Book, bid: Amount | None, ask: Amount | None, mark: Amount | None
    ) -> None:
        """The book has been published or withdrawn. The prices are those from before."""
        market = book.market
        if market.real is not None or market.mark.price is None:
            return
        distance = self._context.policy.market(market.name).distance
        now = _sound(book.quotes[BUY].best, book.quotes[SELL].best, market.mark.price, distance)
        if all(now) and not market.last_quotes:
            return
        before = _sound(bid, ask, mark, distance)
        for side, price, last in zip(SIDES, now, before, strict=True):
            if price:
                market.last_quotes.pop((book.maker, side), None)
            elif last:
                self._keep(market, book.maker, side, last)

    def restarted(self, market: Market) -> None:
        if mark := market.mark.price:
            for side in SIDES:
                self._keep(market, BEFORE_RESTART, side, mark)

    @staticmethod
    def note_look(market: Market) -> None:
        for last in market.last_quotes.values():
            last.has_met_a_look = True

    def note_waiting(self, market: Market, some_wait: bool) -> None:
        """Whether stops are reached, but at a poor price. They share one wait."""
        if some_wait and not market.awaits_better:
            self._context.after_mark_delay(market, self._stop_waiting, market)
        elif market.awaits_better and not some_wait:
            self._context.market_deadlines.cancel(self._stop_waiting, market)
        market.awaits_better = some_wait

    def _stop_waiting(self, market: Market) -> None:
        market.awaits_better, market.has_waited_out = False, True
        self._look_at_stops(market)
        market.has_waited_out = False

    def _keep(self, market: Market, maker: str, side: Side, price: Amount) -> None:
        context = self._context
        market.last_quotes[maker, side] = LastQuote(price)
        due_ms = context.steady_ms + context.policy.rules.mark_delay_ms
        context.deadlines.set(maker, due_ms, self._forget, (market, maker, side))

    def _forget(self, subject: tuple[Market, str, Side]) -> None:
        market, maker, side = subject
        last = market.last_quotes.pop((maker, side), None)
        if last and last.has_met_a_look:
            self._look_at_stops(market)


def _sound(
    bid: Amount | None, ask: Amount | None, mark: Amount | None, distance: Amount
) -> tuple[Amount | None, Amount | None]:
    """Each of the two if it is near the mark, and neither if they cross."""
    if mark is None or (bid and ask and bid > ask):
        return None, None
    return (
        bid if bid and is_near(bid, mark, distance) else None,
        ask if ask and is_near(ask, mark, distance) else None,
    )
