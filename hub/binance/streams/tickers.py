"""The last 24 hours of one market, or of all that have changed. The figures are REST's own."""

from collections.abc import Sequence

from hub.binance.door import Door
from hub.binance.streams.books import TOP_DEPTH
from hub.binance.streams.feed import Feed, Subscription, encode
from hub.binance.streams.names import Kind, Stream
from hub.binance.streams.pacing import Pacing, pause
from hub.binance.views import tickers as views
from hub.engine.facts.money import Trade
from hub.engine.facts.orders import BUY, SELL
from hub.limits import STREAM_TICKERS
from hub.service.clock import now_ms
from hub.store.charts import MINUTE_MS

_MINI = {
    "c": "lastPrice",
    "o": "openPrice",
    "h": "highPrice",
    "l": "lowPrice",
    "v": "volume",
    "q": "quoteVolume",
}
_FULL = {
    **_MINI,
    "p": "priceChange",
    "P": "priceChangePercent",
    "w": "weightedAvgPrice",
    "x": "prevClosePrice",
    "Q": "lastQty",
    "F": "firstId",
    "L": "lastId",
    "n": "count",
    "b": "bidPrice",
    "B": "bidQty",
    "a": "askPrice",
    "A": "askQty",
}


class TickerFeed(Feed):
    follows_trades = True

    def __init__(self, door: Door, pacing: Pacing, stream: Stream) -> None:
        super().__init__(door.service, pacing)
        self.market, self._door, self._is_paper = stream.market, door, stream.is_paper
        self.follows_book = self._is_full = stream.kind is Kind.TICKER
        self._changed: set[str] = set()
        self._figures: dict[str, tuple[object, ...]] = {}
        # The window moves on by whole minutes.
        self._minute = 0

    def note_book(self, market: str) -> None:
        self._changed.add(market)
        self.mark()

    def note_trades(self, market: str, trades: Sequence[Trade]) -> None:
        self.note_book(market)

    async def _work(self) -> None:
        newcomers = {each for each in self.subscribers if each.is_new}
        others = self.subscribers.keys() - newcomers
        changed, self._changed = self._changed, set()
        minute, self._minute = self._minute, now_ms() // MINUTE_MS
        markets = [self.market] if self.market else self._door.symbols.markets()
        if minute == self._minute and not newcomers:
            markets = list(filter(changed.__contains__, markets))
        everything, news = [], []
        for market in markets:
            text, is_news = await self._look(market)
            everything.append(text)
            if is_news:
                news.append(text)
            await pause()
        await self._committed()
        self._send_tickers(news, others)
        self._send_tickers(everything, newcomers)
        self._mark_in((MINUTE_MS - now_ms() % MINUTE_MS + 1) / 1000)

    async def _look(self, market: str) -> tuple[str, bool]:
        figures = views.figures(await self._door.days.of(market), now_ms())
        event = {"e": "24hrMiniTicker", "E": now_ms(), "s": self._door.symbols.of(market)}
        if self._is_full:
            event |= {"e": "24hrTicker", "O": figures["openTime"], "C": figures["closeTime"]}
            for name, side in (("bid", BUY), ("ask", SELL)):
                top = self._service.markets.tradable(market, side, TOP_DEPTH, paper=self._is_paper)
                figures |= views.best(name, top.items())
        shown = {key: figures[name] for key, name in (_FULL if self._is_full else _MINI).items()}
        before, self._figures[market] = self._figures.get(market), tuple(shown.values())
        return encode(event | shown), before != self._figures[market]

    def _send_tickers(self, texts: list[str], to: set[Subscription]) -> None:
        if self.market is None:
            starts = range(0, len(texts), STREAM_TICKERS)
            texts = [f"[{','.join(texts[at : at + STREAM_TICKERS])}]" for at in starts]
        if texts:
            self._send(texts, to & self.subscribers.keys())
