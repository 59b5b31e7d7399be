"""A market's public trades, every one of them and in order."""

from collections import deque
from collections.abc import Sequence

from hub.binance.streams.feed import Feed, encode
from hub.binance.streams.pacing import Pacing, pause
from hub.binance.views import trades as views
from hub.engine.facts.money import Trade
from hub.limits import STREAM_BACKLOG
from hub.service.clock import now_ms
from hub.service.service import Service

_TRADES_AT_ONCE = 32


class TradeFeed(Feed):
    follows_trades = True

    def __init__(
        self, service: Service, pacing: Pacing, market: str, symbol: str, *, aggregate: bool
    ) -> None:
        super().__init__(service, pacing)
        self.market, self._symbol, self._is_aggregate = market, symbol, aggregate
        self._backlog: deque[Trade] = deque()

    def note_trades(self, market: str, trades: Sequence[Trade]) -> None:
        self._backlog += trades
        if len(self._backlog) > STREAM_BACKLOG:
            self._backlog.clear()
            self._close_as_behind()
        self.mark()

    async def _work(self) -> None:
        backlog = self._backlog
        # No more than it has now, or a busy market would keep its payer's place for ever.
        for _ in range(0, len(backlog), _TRADES_AT_ONCE):
            count = min(len(backlog), _TRADES_AT_ONCE)
            self._send([self._event(backlog.popleft()) for _ in range(count)])
            await pause()

    def _event(self, trade: Trade) -> str:
        view = views.aggregate(trade)
        if not self._is_aggregate:
            view = {"t": trade.execution_id} | {key: view[key] for key in "pqTmM"}
        name = "aggTrade" if self._is_aggregate else "trade"
        return encode({"e": name, "E": now_ms(), "s": self._symbol, **view})
