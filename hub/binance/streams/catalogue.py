"""The feeds that have subscribers, and telling them what changes.

It listens to the service only for what some feed needs, so that orders cost no more otherwise.
"""

import asyncio
from collections import defaultdict
from collections.abc import Callable
from itertools import islice
from typing import Generic, TypeVar

from websockets.frames import CloseCode

from hub.binance.door import Door
from hub.binance.streams.accounts import AccountFeed, News, news_in
from hub.binance.streams.books import Books
from hub.binance.streams.depth import BookTickerFeed, DepthFeed, TopFeed
from hub.binance.streams.executions import Executions
from hub.binance.streams.feed import Feed, Subscription
from hub.binance.streams.klines import KlineFeed
from hub.binance.streams.names import Kind, Stream
from hub.binance.streams.pacing import Pacing
from hub.binance.streams.tickers import TickerFeed
from hub.binance.streams.trades import TradeFeed
from hub.engine.facts.changes import Changes
from hub.engine.facts.money import Trade

W = TypeVar("W", bound=Callable[..., None])

# A market's feeds have their news in the next round of the event loop; so many markets in each.
_MARKETS_PER_ROUND = 64


class _Followers(Generic[W]):
    """Feeds by market. While there are any, `watcher` is among the service's `watchers`."""

    def __init__(self, watchers: list[W], watcher: W) -> None:
        self.by_market: dict[str | None, set[Feed]] = {}
        self._watchers, self._watcher = watchers, watcher

    def add(self, feed: Feed) -> None:
        if not self.by_market:
            self._watchers.append(self._watcher)
        self.by_market.setdefault(feed.market, set()).add(feed)

    def remove(self, feed: Feed) -> None:
        self.by_market[feed.market].remove(feed)
        if not self.by_market[feed.market]:
            del self.by_market[feed.market]
        if not self.by_market:
            self._watchers.remove(self._watcher)

    def of(self, market: str) -> list[Feed]:
        return [*self.by_market.get(market, ()), *self.by_market.get(None, ())]


class Catalogue:
    """A feed is known by its `Stream`, or by the name of its account."""

    def __init__(self, door: Door, pacing: Pacing) -> None:
        self.books = Books(service := door.service)
        self.subscriptions = 0
        self._door, self._service, self._pacing = door, service, pacing
        self._feeds: dict[Stream, Feed] = {}
        self._accounts: dict[str, AccountFeed] = {}
        self._of_books = _Followers(service.on_change, self._note_books)
        self._of_trades = _Followers(service.on_release, self._note_trades)
        # Markets whose feeds have yet to be told, the oldest first.
        self._changed: dict[str, None] = {}
        self._is_rerouted = self._is_telling = False
        # Of the commit that is under way.
        self._sealed: dict[str, News] = {}

    def join(self, what: Stream | str, subscription: Subscription) -> None:
        feed = self._account_feed(what) if isinstance(what, str) else self._market_feed(what)
        feed.add(subscription)

    def leave(self, what: Stream | str, subscription: Subscription) -> None:
        feed = self._accounts[what] if isinstance(what, str) else self._feeds[what]
        feed.remove(subscription)
        if feed.subscribers:
            return
        feed.stop()
        if isinstance(what, str):
            del self._accounts[what]
            if not self._accounts:
                self._service.on_seal.remove(self._seal)
                self._service.on_release.remove(self._release)
                self._sealed = {}
        else:
            del self._feeds[what]
            if feed.follows_book:
                self._of_books.remove(feed)
            if feed.follows_trades:
                self._of_trades.remove(feed)

    async def send_last_fills(self) -> None:
        for feed in list(self._accounts.values()):
            await feed.finished()

    def _account_feed(self, account: str) -> Feed:
        if not self._accounts:
            self._service.on_seal.append(self._seal)
            self._service.on_release.append(self._release)
        if account not in self._accounts:
            self._accounts[account] = AccountFeed(self._service, self._pacing, account)
        return self._accounts[account]

    def _market_feed(self, stream: Stream) -> Feed:
        if (feed := self._feeds.get(stream)) is None:
            feed = self._feeds[stream] = self._new_feed(stream)
            feed.pause_seconds = stream.pause_ms / 1000
            if feed.follows_book:
                self._of_books.add(feed)
            if feed.follows_trades:
                self._of_trades.add(feed)
        return feed

    def _new_feed(self, stream: Stream) -> Feed:
        service, pacing, kind, market = self._service, self._pacing, stream.kind, stream.market
        if market is None or kind in (Kind.TICKER, Kind.MINI_TICKER):
            return TickerFeed(self._door, pacing, stream)
        symbol = self._door.symbols.of(market)
        if kind is Kind.KLINE:
            return KlineFeed(service, pacing, market, symbol, stream.interval)
        if kind in (Kind.TRADE, Kind.AGGREGATE):
            return TradeFeed(service, pacing, market, symbol, aggregate=kind is Kind.AGGREGATE)
        book = self.books.of(market, paper=stream.is_paper)
        if kind is Kind.TOP:
            return TopFeed(service, pacing, book, symbol, stream.depth)
        return (DepthFeed if kind is Kind.DEPTH else BookTickerFeed)(service, pacing, book, symbol)

    def _note_books(self, markets: set[str], routing: bool) -> None:
        self._changed |= dict.fromkeys(markets)
        self._is_rerouted |= routing
        if not self._is_telling:
            self._is_telling = True
            asyncio.get_running_loop().call_soon(self._tell_books)

    def _tell_books(self) -> None:
        changed, followed = self._changed, self._of_books.by_market
        if self._is_rerouted:
            self._is_rerouted = False
            markets = self._door.symbols.markets() if None in followed else ()
            changed |= dict.fromkeys((*markets, *filter(None, followed)))
        for market in list(islice(changed, _MARKETS_PER_ROUND)):
            del changed[market]
            for feed in self._of_books.of(market):
                feed.note_book(market)
        self._is_telling = bool(changed)
        if changed:
            asyncio.get_running_loop().call_soon(self._tell_books)

    def _note_trades(self, changes: Changes) -> None:
        by_market: dict[str, list[Trade]] = defaultdict(list)
        if changes.cleared:
            by_market |= {market: [] for market in self._door.symbols.markets()}
        for trade in changes.trades:
            if trade.public:
                by_market[trade.market].append(trade)
        for market, trades in by_market.items():
            for feed in self._of_trades.of(market):
                feed.note_trades(market, trades)

    def _seal(self, changes: Changes) -> None:
        executions = Executions(changes, self._door.symbols)
        self._sealed = news_in(changes, executions, self._service, self._accounts)

    def _release(self, changes: Changes) -> None:
        sealed, self._sealed = self._sealed, {}
        if changes.cleared:
            # The commit no longer has the orders that its reports are about.
            for each in self._accounts.values():
                each.close_all(CloseCode.SERVICE_RESTART, "the sandbox has been reset")
            return
        for account, news in sealed.items():
            if feed := self._accounts.get(account):
                feed.note(news)
