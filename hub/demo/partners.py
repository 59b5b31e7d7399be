"""The simulated partners. They use the SDK, as a real partner would."""

import asyncio
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from random import Random

from hub.demo.markets import Price
from hub.demo.tally import Tally
from liquidity_hub_sdk import Execution, Leg, Maker, Side, Taker


@dataclass(frozen=True, slots=True)
class Character:
    name: str
    execution: str
    # From the middle price to its best quotes, and from each level to the next.
    edge_ticks: int
    gap_ticks: int
    usual_lots: int
    rejects_percent: int = 0
    # It waits this long to answer a leg, and rejects it if the price has moved against it.
    last_look_seconds: float = 0


MAKERS = (
    Character("atlas", "firm", edge_ticks=5, gap_ticks=4, usual_lots=420),
    Character("borealis", "confirm", edge_ticks=4, gap_ticks=3, usual_lots=260),
    Character("cinder", "confirm", edge_ticks=3, gap_ticks=5, usual_lots=180, rejects_percent=25),
    Character("ember", "confirm", edge_ticks=4, gap_ticks=6, usual_lots=120, last_look_seconds=0.3),
)
TAKER = "delta"
PARTNERS = tuple(sorted((TAKER, *(maker.name for maker in MAKERS))))

_LEVELS = 16
_QUOTE_SECONDS = 0.4


class SimulatedMaker:
    def __init__(self, character: Character, tally: Tally, chance: Random) -> None:
        self._character = character
        self._tally = tally
        self._chance = chance
        # By symbol: the middle of its latest book.
        self._middles: dict[str, Decimal] = {}

    async def handle(self, leg: Leg) -> Execution:
        rejects = False
        if self._character.last_look_seconds:
            before = self._middles[leg.symbol]
            await asyncio.sleep(self._character.last_look_seconds)
            rise = self._middles[leg.symbol] - before
            rejects = rise > 0 if leg.side is Side.BUY else rise < 0
        elif not leg.firm:
            await asyncio.sleep(self._chance.uniform(0.01, 0.06))
            rejects = self._chance.randrange(100) < self._character.rejects_percent
        self._tally.add_leg(self._character.name, leg, filled=not rejects)
        return leg.reject() if rejects else leg.fill()

    async def quote(self, maker: Maker, price: Price) -> None:
        """Only a few sizes change from one book to the next, as in a real one."""
        market, character = price.market, self._character
        lots = {
            sign * (character.edge_ticks + level * character.gap_ticks): self._size()
            for sign in (+1, -1)
            for level in range(_LEVELS)
        }
        while True:
            self._middles[market.symbol] = price.away(0)
            levels = {ticks: (price.away(ticks), size * market.lot) for ticks, size in lots.items()}
            await maker.publish(
                market.symbol,
                asks=[level for ticks, level in levels.items() if ticks > 0],
                bids=[level for ticks, level in levels.items() if ticks < 0],
            )
            await asyncio.sleep(_QUOTE_SECONDS)
            for ticks in self._chance.sample(list(lots), 4):
                lots[ticks] = self._size()

    def _size(self) -> int:
        usual = self._character.usual_lots
        return self._chance.randint(usual // 2, 3 * usual // 2)


class SimulatedTaker:
    def __init__(self, taker: Taker, tally: Tally, chance: Random) -> None:
        self._taker = taker
        self._tally = tally
        self._chance = chance

    async def watch(self, symbol: str) -> None:
        async for book in self._taker.books(symbol):
            self._tally.books[symbol] = book

    async def count(self) -> None:
        async for report in self._taker.reports():
            self._tally.add_report(TAKER, report)

    async def trade(self, price: Price, stop: asyncio.Event, pause_seconds: float) -> None:
        """One order at a time, most of them large enough to be split among the makers."""
        market, chance, taker = price.market, self._chance, self._taker
        limit: Decimal | None = None
        side = Side.BUY
        while not stop.is_set():
            qty = chance.randint(15, 110) * 10 * market.lot
            order_id = self._tally.add_order(market.symbol, side, qty, limit)
            if limit is None:
                await taker.market(market.symbol, side, qty, order_id=order_id)
            else:
                await taker.limit(market.symbol, side, qty, limit, order_id=order_id, ioc=True)
            await taker.wait(order_id)
            with suppress(TimeoutError):
                await asyncio.wait_for(stop.wait(), pause_seconds * chance.uniform(0.7, 1.3))
            side = chance.choice(list(Side))
            reach = chance.randint(5, 9) * (1 if side is Side.BUY else -1)
            limit = price.away(reach) if chance.randrange(3) == 0 else None
