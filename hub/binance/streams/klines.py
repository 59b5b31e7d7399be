"""A market's open kline as it changes, and each one again as it closes. They are REST's own."""

from sqlalchemy import Connection

from hub.binance.intervals import INTERVALS
from hub.binance.klines import klines
from hub.binance.streams.feed import Feed, encode
from hub.binance.streams.pacing import Pacing
from hub.binance.views import tickers as views
from hub.engine.facts.money import Candle
from hub.service.clock import now_ms
from hub.service.service import Service
from hub.store import ranges
from hub.store.ranges import Range

# For the members of a kline as REST has it, in their order.
_LETTERS = "tohlcvTqnVQB"
_KLINES_AT_ONCE = 16
# The clock may be set while a long kline is open.
_LONGEST_SLEEP_MS = 60_000
_NO_TRADES = -1, -1


class KlineFeed(Feed):
    follows_trades = True

    def __init__(
        self, service: Service, pacing: Pacing, market: str, symbol: str, interval: str
    ) -> None:
        super().__init__(service, pacing)
        self.market: str = market
        self._symbol, self._name, self._interval = symbol, interval, INTERVALS[interval]
        # Where the first that has not been sent as closed begins.
        self._from_ms = self._interval.start_of(now_ms())

    async def _work(self) -> None:
        interval, time_ms = self._interval, now_ms()
        open_ms = interval.start_of(time_ms)
        # A kline that has closed must have all of its trades.
        await self._service.committed()
        from_ms, self._from_ms = min(self._from_ms, open_ms), open_ms
        found = await klines(
            self._service, self.market, interval, _KLINES_AT_ONCE, from_ms, time_ms
        )
        for candle in found:
            is_closed = candle.start_ms < open_ms
            event = await self._event(candle, is_closed)
            if is_closed:
                self._send([encode(event)])
            else:
                self._show(candle, event)
        if len(found) == _KLINES_AT_ONCE and found[-1].start_ms < open_ms:
            self._from_ms = interval.after(found[-1].start_ms)
            self.mark()
        self._mark_in(min(interval.after(open_ms) - now_ms() + 1, _LONGEST_SLEEP_MS) / 1000)

    async def _event(self, candle: Candle, is_closed: bool) -> dict[str, object]:
        first_id, last_id = _NO_TRADES
        if candle.trades:
            times = candle.start_ms, self._interval.after(candle.start_ms) - 1
            first_id, last_id = await self._service.read(_trade_ids, self.market, *times)
        kline = dict(zip(_LETTERS, views.kline(candle, self._interval), strict=True))
        kline |= {"s": self._symbol, "i": self._name, "f": first_id, "L": last_id, "x": is_closed}
        return {"e": "kline", "E": now_ms(), "s": self._symbol, "k": kline}


def _trade_ids(connection: Connection, market: str, start_ms: int, end_ms: int) -> tuple[int, int]:
    first = ranges.market_trades(connection, market, Range(1, start_ms=start_ms))
    last = ranges.market_trades(connection, market, Range(1, end_ms=end_ms))
    return (first[0].execution_id, last[0].execution_id) if first and last else _NO_TRADES
