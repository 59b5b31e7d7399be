"""Sets the simulated partners trading on a hub, in this process or in another."""

import asyncio
from collections.abc import AsyncIterator, Callable, Coroutine, Mapping, Sequence
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from random import Random
from typing import Any

from hub.demo.markets import PRICE_STEP_SECONDS, Market, Price
from hub.demo.partners import MAKERS, TAKER, SimulatedMaker, SimulatedTaker
from hub.demo.tally import Tally
from liquidity_hub_sdk import Maker, Taker

_QUOTING_SECONDS = 10.0


class Jobs:
    """Unlike a task group, a failure here lets the caller finish, and is raised as itself."""

    def __init__(self, stop: asyncio.Event) -> None:
        self._stop = stop
        self._tasks: list[asyncio.Task[None]] = []
        self.failures: list[BaseException] = []

    def start(self, job: Coroutine[Any, Any, None]) -> None:
        self._tasks.append(task := asyncio.create_task(job))
        task.add_done_callback(self._ended)

    async def end(self) -> None:
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)
        if self.failures:
            raise self.failures[0]

    def _ended(self, task: asyncio.Task[None]) -> None:
        if not task.cancelled() and (error := task.exception()):
            self.failures.append(error)
            self._stop.set()


@asynccontextmanager
async def trading(
    url: str,
    keys: Mapping[str, str],
    markets: Sequence[Market],
    tally: Tally,
    stop: asyncio.Event,
    pause_seconds: float = 1.0,
) -> AsyncIterator[Jobs]:
    """No order is placed once `stop` is set, which a partner that fails does too."""
    chance, jobs = Random(), Jobs(stop)
    prices = [Price(market, chance) for market in markets]
    async with AsyncExitStack() as stack:
        makers = []
        for character in MAKERS:
            simulated = SimulatedMaker(character, tally, chance)
            maker = Maker(url, character.name, keys[character.name], simulated.handle)
            makers.append((simulated, await stack.enter_async_context(maker)))
        client = await stack.enter_async_context(Taker(url, TAKER, keys[TAKER]))
        taker = SimulatedTaker(client, tally, chance)
        stack.push_async_callback(jobs.end)
        jobs.start(taker.count())
        for price in prices:
            jobs.start(_move(price))
            jobs.start(taker.watch(price.market.symbol))
            for simulated, maker in makers:
                jobs.start(simulated.quote(maker, price))

        def quoted() -> bool:
            return sum(bool(book.asks) for book in tally.books.values()) == len(markets)

        await until(lambda: stop.is_set() or quoted(), _QUOTING_SECONDS)
        for price in prices:
            jobs.start(taker.trade(price, stop, pause_seconds))
        yield jobs


async def until(condition: Callable[[], object], seconds: float) -> bool:
    """Whether it came true in that time."""
    with suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            while not condition():
                await asyncio.sleep(0.01)
    return bool(condition())


async def _move(price: Price) -> None:
    while True:
        await asyncio.sleep(PRICE_STEP_SECONDS)
        price.step()
