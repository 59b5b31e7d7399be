"""The streams of a book: its differences, its top, and its best prices."""

from hub.binance import numbers
from hub.binance.streams.books import Book, Difference, written
from hub.binance.streams.feed import Feed, Subscription, encode
from hub.binance.streams.pacing import Pacing
from hub.service.clock import now_ms
from hub.service.service import Service
from hub.service.shares import in_slices


class _BookFeed(Feed):
    follows_book = True

    def __init__(self, service: Service, pacing: Pacing, book: Book, symbol: str) -> None:
        super().__init__(service, pacing)
        self.market, self._book, self._symbol = book.market, book, symbol

    def note_book(self, market: str) -> None:
        self._book.note_change()
        self.mark()


class DepthFeed(_BookFeed):
    """Each event begins at the ID after the last one's."""

    def __init__(self, service: Service, pacing: Pacing, book: Book, symbol: str) -> None:
        super().__init__(service, pacing, book, symbol)
        self._difference = Difference(book.update_id)
        self._has_newcomer = False
        book.differences.add(self._difference)

    def add(self, subscription: Subscription) -> None:
        self._has_newcomer = True
        super().add(subscription)

    def stop(self) -> None:
        super().stop()
        self._book.differences.remove(self._difference)

    async def _work(self) -> None:
        book, difference = self._book, self._difference
        await book.catch_up()
        if book.update_id == difference.since_id and self._has_newcomer:
            # Even in a quiet market, it must learn whether its snapshot is still the latest.
            book.renumber()
        elif not (any(difference.sides) or self._has_newcomer):
            return
        first_id, last_id, (bids, asks) = difference.since_id + 1, book.update_id, difference.sides
        difference.restart(last_id)
        self._has_newcomer = False
        event = {"e": "depthUpdate", "E": now_ms(), "s": self._symbol, "U": first_id, "u": last_id}
        event["b"] = await in_slices(written, sorted(bids.items(), reverse=True))
        event["a"] = await in_slices(written, sorted(asks.items()))
        text = encode(event)
        await self._committed()
        self._send([text])


class TopFeed(_BookFeed):
    def __init__(
        self, service: Service, pacing: Pacing, book: Book, symbol: str, depth: int
    ) -> None:
        super().__init__(service, pacing, book, symbol)
        self._depth = depth

    async def _work(self) -> None:
        await self._book.catch_up()
        bids, asks = (tuple(map(written, side)) for side in self._book.top(self._depth))
        event = {"lastUpdateId": self._book.update_id, "bids": bids, "asks": asks}
        await self._committed()
        self._show((bids, asks), event)


class BookTickerFeed(_BookFeed):
    async def _work(self) -> None:
        await self._book.catch_up()
        nothing = numbers.ZERO, numbers.ZERO
        bid, ask = (written(side[0]) if side else nothing for side in self._book.top(1))
        event = {"u": self._book.update_id, "s": self._symbol}
        event |= {"b": bid[0], "B": bid[1], "a": ask[0], "A": ask[1]}
        await self._committed()
        self._show((bid, ask), event)
