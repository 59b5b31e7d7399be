"""Looking at every market once a second, for each maker's time at the best price."""

import asyncio
from collections import defaultdict
from collections.abc import Callable

from hub.engine.commands import RecordSamples
from hub.engine.engine import Engine
from hub.engine.facts.tallies import QuoteSamples
from hub.engine.markets.sampling import Looks
from hub.service.clock import now_ms

_LOOK_MS = 1_000
# The counts are stored this often, and as the hub stops. A day is a whole number of these.
_STORE_MS = 900_000
_MARKETS_AT_ONCE = 4


class QuoteSampler:
    def __init__(self, engine: Engine, run: Callable[[RecordSamples], object]) -> None:
        self._engine, self._run = engine, run
        self._looks: dict[str, Looks] = defaultdict(Looks)

    def unstored(self) -> list[QuoteSamples]:
        return [looks.samples(market) for market, looks in self._looks.items() if looks.count]

    async def keep_looking(self) -> None:
        period = _period()
        while True:
            await asyncio.sleep(_LOOK_MS / 1000)
            before, period = period, _period()
            await self.look(stores=period != before)

    async def look(self, *, stores: bool = False) -> None:
        engine = self._engine
        for count, market in enumerate(list(engine.context.markets.values()), 1):
            if market.books:
                self._looks[market.name].take(engine.context, market)
            if stores:
                self._store(market.name)
            if count % _MARKETS_AT_ONCE == 0:
                await asyncio.sleep(0)

    def store_all(self) -> None:
        for market in list(self._looks):
            self._store(market)

    def _store(self, market: str) -> None:
        if (looks := self._looks.pop(market, None)) and looks.count:
            self._run(RecordSamples(looks.samples(market)))


def _period() -> int:
    """It changes a little early, so that a day's last counts are stored on that day."""
    return (now_ms() + 2 * _LOOK_MS) // _STORE_MS
