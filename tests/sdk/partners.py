"""The SDK's two ends, with the test hub's keys."""

import asyncio

from liquidity_hub_sdk import Maker, Taker
from tests.support.wire import PATIENCE_SECONDS, SYMBOL, key


class Handler:
    """A handler that notes each leg, and answers it while `open` is set."""

    def __init__(self, answer=lambda leg: leg.fill()):
        self.legs = []
        self.open = asyncio.Event()
        self.open.set()
        self._answer = answer

    async def __call__(self, leg):
        self.legs.append(leg)
        await self.open.wait()
        return self._answer(leg)


def maker(at, handler=None, name="ann", **options):
    return Maker(at.url, name, key(name), handler, **{"max_book_age": 600} | options)


def taker(at, name="tom", **options):
    return Taker(at.url, name, key(name), **options)


async def shows(hub, asks, bids=()):
    """Wait until this is the merged book."""
    async with asyncio.timeout(PATIENCE_SECONDS):
        while await hub.book() != (list(asks), list(bids)):
            await asyncio.sleep(0.01)


async def quote(hub, ann, *asks):
    await ann.publish(SYMBOL, asks=asks, bids=[])
    await shows(hub, asks)


async def until_ended(tom, order_id):
    """The reports up to the end of this order."""
    reports = []
    async for report in tom.reports():
        reports.append(report)
        if report.order_id == order_id and not report.open:
            return reports
    raise AssertionError("the stream ended")
