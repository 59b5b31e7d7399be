"""Publishing a source's books for as long as they are fresh."""

import asyncio
import sys
from typing import NamedTuple

from hub.errors import HubError
from hub.tools.feed.source import Snapshot, Source, SourceFailed
from liquidity_hub_sdk import Maker, Refused
from liquidity_hub_sdk.endpoint import Endpoint, one_line

_LOOK_SECONDS = 0.25


class Pace(NamedTuple):
    interval_seconds: float
    stall_seconds: float


async def relay(source: Source, symbols: list[str], hub: Endpoint, pace: Pace) -> None:
    await _check_reference(hub)
    symbols = await source.open(symbols)
    # With no handler it never opens the leg channel, so nothing can be routed to it.
    maker = Maker(hub.url, hub.partner, hub.key, max_book_age=pace.interval_seconds, ssl=hub.ssl)
    async with maker:
        jobs = [_Book(source, symbol, maker, pace).follow() for symbol in symbols]
        tasks = [asyncio.create_task(job) for job in (*jobs, maker.wait(), _watch(maker, hub))]
        try:
            await asyncio.gather(*tasks)
        except Refused as refused:
            raise HubError(f"the hub refused a book: {one_line(refused.reason)}") from None
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)


async def _check_reference(hub: Endpoint) -> None:
    """Any other partner's books are shown to real takers, who could trade on them."""
    async with await hub.connect("maker/orderbook/set", None) as connection:
        mode = connection.response.headers.get("Execution") if connection.response else None
    if mode != "reference":
        raise HubError(
            f"{hub.partner} is not a reference partner, so its books would count as real; "
            "make one with `hub partner add NAME --roles maker --execution reference`"
        )


async def _watch(maker: Maker, hub: Endpoint) -> None:
    connected = True
    while True:
        await asyncio.sleep(_LOOK_SECONDS)
        if maker.connected != connected:
            connected = maker.connected
            _warn("The hub is back." if connected else f"Lost {hub.url}; trying again.")


class _Book:
    def __init__(self, source: Source, symbol: str, maker: Maker, pace: Pace) -> None:
        self._source = source
        self._symbol = symbol
        self._maker = maker
        self._pace = pace
        self._title = f"{source.name}'s {symbol}"
        self._last: Snapshot | None = None
        self._trouble: str | None = None

    async def follow(self) -> None:
        state = None
        while True:
            try:
                async with asyncio.timeout(self._pace.stall_seconds):
                    book = await self._next(pause=state == "published")
            except TimeoutError:
                if state != "withdrawn":
                    await self._maker.publish(self._symbol, asks=[], bids=[])
                    _warn(f"Withdrew {self._title}: {self._trouble or 'no answer'}.")
                state = "withdrawn"
                continue
            await self._maker.publish(self._symbol, asks=book.asks, bids=book.bids)
            if state != "published":
                print(f"Publishing {self._title} as reference prices.", flush=True)
            state = "published"

    async def _next(self, *, pause: bool) -> Snapshot:
        """The next book that shows the source to be alive."""
        self._trouble = None
        while True:
            await asyncio.sleep(self._pace.interval_seconds if pause else 0)
            pause = True
            try:
                book = await self._source.book(self._symbol)
            except SourceFailed as failure:
                self._trouble = str(failure)
                continue
            # A cache in front of a dead exchange goes on answering, with the same book and time.
            if book.time_ms is None or book != self._last:
                self._last = book
                return book
            self._trouble = "its book and its time have stopped changing"


def _warn(line: str) -> None:
    print(line, file=sys.stderr, flush=True)
