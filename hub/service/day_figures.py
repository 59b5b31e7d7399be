"""Each market's last 24 hours, read again only after a trade or in a new minute."""

from hub.service.clock import now_ms
from hub.service.service import Service
from hub.store import charts
from hub.store.charts import Window


class DayFigures:
    def __init__(self, service: Service) -> None:
        self._service = service
        self._kept: dict[str, tuple[object, Window | None]] = {}

    async def of(self, market: str) -> Window | None:
        """None if the market has never traded. What it answers is on disk."""
        if (ticker := self._service.markets.ticker(market)) is None:
            return None
        time_ms = now_ms()
        version = ticker, charts.day_start_ms(time_ms)
        if (kept := self._kept.get(market)) is None or kept[0] != version:
            await self._service.committed()
            window = await self._service.read(charts.last_day, market, time_ms)
            kept = self._kept[market] = version, window
        return kept[1]
