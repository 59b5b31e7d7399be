"""Keeping each market's mark in step with its books and trades, and with the time."""

from collections.abc import Callable

from hub.amounts import Amount
from hub.engine.context import Context
from hub.engine.facts.events import MarkMoved
from hub.engine.facts.orders import BUY, SELL
from hub.engine.markets.mark import Mark, is_narrow, is_near, mid_of
from hub.engine.markets.market import Book, Market
from hub.engine.rules import MarkSource

# The mark is stored once it is this much of the distance from what a restart would begin with.
_STORED_WITHIN = 4


class Marking:
    """`on_moved` hears of a move that time has brought, with the mark as it was before."""

    def __init__(self, context: Context, on_moved: Callable[[Market, Amount | None], None]) -> None:
        self._context = context
        self._policy = context.policy
        self._on_moved = on_moved

    def quoted(self, book: Book) -> None:
        """The book has been published or withdrawn."""
        market, rules = book.market, self._policy.market(book.market.name)
        mids = market.mark.mids
        mid = _mid_of(book, rules.distance)
        if mid == mids.get(book.maker):
            return
        if mid is None:
            del mids[book.maker]
        else:
            mids[book.maker] = mid
        self._follow_quotes(market)
        if market.real and rules.mark_source is MarkSource.REFERENCE:
            self._follow_quotes(market.real)

    def traded(self, market: Market, price: Amount) -> None:
        """For a market that nobody quotes on both sides."""
        mark = market.mark
        if mark.price is None:
            mark.price = price
            self._store(market)
            return
        distance = self._policy.market(market.name).distance
        if not (mark.trades and is_near(price, mark.first_trade, distance)):
            mark.trades.clear()
            mark.first_trade = price
            self._context.after_mark_delay(market, self._follow_trades, market)
        mark.trades.append(price)

    def review(self, market: Market) -> None:
        """The market's rules may have changed."""
        distance = self._policy.market(market.name).distance
        for each in filter(None, (market.paper, market)):
            each.mark.mids = {
                maker: mid for maker, book in each.books.items() if (mid := _mid_of(book, distance))
            }
            self._follow_quotes(each)

    def start_again(self, market: Market) -> None:
        for each in filter(None, (market.paper, market)):
            each.mark, each.last_quotes = Mark(), {}
        self.review(market)

    def _mids(self, market: Market) -> dict[str, Amount]:
        if market.paper and self._policy.market(market.name).mark_source is MarkSource.REFERENCE:
            return market.paper.mark.mids or market.mark.mids
        return market.mark.mids

    def _follow_quotes(self, market: Market, favourite: str | None = None) -> None:
        mark, mids = market.mark, self._mids(market)
        for maker in mark.follow(mids, self._policy.market(market.name).distance, favourite):
            self._time_jump(market, maker)
        for maker, jump in mark.jumps.items():
            jump.was_unopposed &= self._is_unopposed(market, maker)
        if mids:
            mark.trades.clear()
            self._store(market)

    def _time_jump(self, market: Market, maker: str) -> None:
        market.mark.jumps[maker].was_unopposed = self._is_unopposed(market, maker)
        self._context.after_mark_delay(market, self._believe, (market, maker))

    def _is_unopposed(self, market: Market, maker: str) -> bool:
        """Can it be routed to, while none of those that keep the mark where it is can be?"""
        mark, routable = market.mark, self._context.router.routable
        return maker in routable and routable.isdisjoint(mark.mids.keys() - mark.jumps.keys())

    def _believe(self, source: tuple[Market, str]) -> None:
        market, maker = source
        if maker not in self._mids(market):
            market.mark.jumps.pop(maker, None)
        elif jump := market.mark.jumps.get(maker):
            before, jump.has_stood = market.mark.price, True
            wins_a_tie = jump.was_unopposed and self._is_unopposed(market, maker)
            self._follow_quotes(market, maker if wins_a_tie else None)
            if market.mark.jumps.get(maker) is jump:
                self._time_jump(market, maker)
            if market.mark.price != before:
                self._on_moved(market, before)

    def _follow_trades(self, market: Market) -> None:
        mark, distance = market.mark, self._policy.market(market.name).distance
        if not (mark.trades and (before := mark.price)):
            return
        price, last = mark.median(sorted(mark.trades), distance), mark.trades[-1]
        mark.trades.clear()
        # A speck that is sold to a stub bid is a trade too, so a leap needs a book around it.
        plausible = before <= 2 * price <= 4 * before or _is_quoted_near(market, price, distance)
        if plausible and not _leaves_a_quote_behind(market, before, price, distance):
            mark.price = price
            self._store(market)
        if last != price:
            self.traded(market, last)
        if mark.price != before:
            self._on_moved(market, before)

    def _store(self, market: Market) -> None:
        if market.real is None and (price := market.mark.price):
            context, distance = self._context, self._policy.market(market.name).distance
            stored = context.state.marks.get(market.name)
            if stored is None or not is_near(price, stored, distance // _STORED_WITHIN):
                context.emit(MarkMoved(context.now_ms, market.name, price))


def _mid_of(book: Book, distance: Amount) -> Amount | None:
    mark = (book.market.real or book.market).mark.price or book.market.mark.price
    bid, ask = book.quotes[BUY].best, book.quotes[SELL].best
    book.is_narrow = bool(bid and ask and is_narrow(bid, ask, distance))
    return mid_of(bid, ask, distance, mark)


def _is_quoted_near(market: Market, price: Amount, distance: Amount) -> bool:
    best = (market.ladders[side].best_price() for side in (BUY, SELL))
    return all(each is not None and is_near(each, price, distance) for each in best)


def _leaves_a_quote_behind(market: Market, mark: Amount, price: Amount, distance: Amount) -> bool:
    """Would a maker's uncrossed bid above the price, or its ask below, no longer be near?"""
    side, books = BUY if price < mark else SELL, market.books.values()
    against = [other for book in books if (other := book.quotes[side.opposite].best)]
    quotes = [quote for book in books if (quote := book.quotes[side].best)]
    quotes += [last.price for (_, its_side), last in market.last_quotes.items() if its_side is side]
    return any(
        is_near(quote, mark, distance)
        and not is_near(quote, price, distance)
        and all(side.opposite.accepts(other, quote) for other in against)
        for quote in quotes
    )
