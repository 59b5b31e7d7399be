"""Partners' programs that use deltas, and ways to get them wrong."""

import asyncio
import json
from contextlib import suppress
from zlib import crc32

from liquidity_hub_sdk import Maker, Side, Taker
from tests.conformance.clients import BOOK, GoodMaker, PlainTaker
from tests.support.wire import SYMBOL


class DeltaMaker(GoodMaker):
    """After its whole book, it only renews that."""

    seq = 0
    is_whole = True

    def reconnecting(self):
        self.is_whole = True

    def is_asked(self):
        self.is_whole = True

    async def publish(self, books):
        with suppress(TimeoutError):
            async with asyncio.timeout(0.01):
                await books.recv()
            self.is_asked()
        self.seq += 1
        book, self.is_whole = BOOK if self.is_whole else {"symbol": SYMBOL, "delta": True}, False
        await books.send(json.dumps(book | {"seq": self.seq}))


class IgnoresTheRequest(DeltaMaker):
    def is_asked(self):
        pass


class CarriesOnAfterACut(DeltaMaker):
    def reconnecting(self):
        pass


class SkipsANumber(DeltaMaker):
    async def publish(self, books):
        self.seq += 1
        await super().publish(books)


class SdkMaker(GoodMaker):
    async def run(self, url, key):
        async def execute(leg):
            return leg.fill()

        async with Maker(url, "acme", key, execute, deltas=True) as maker:
            while True:
                await maker.publish(SYMBOL, asks=BOOK["asks"], bids=BOOK["bids"])
                await asyncio.sleep(0.05)


class SdkTaker:
    def __init__(self, **subscription):
        self.subscription = subscription

    async def run(self, url, key):
        async with Taker(url, "acme", key) as taker:
            async for book in taker.books(SYMBOL, deltas=True, **self.subscription):
                for price, qty in book.asks[:1]:
                    await taker.market(SYMBOL, Side.SELL, "0.01")
                    stop = await taker.stop(SYMBOL, Side.BUY, 1, 2 * price)
                    large = await taker.limit(SYMBOL, Side.BUY, 2 * qty, price)
                    for order in (stop, large):
                        await taker.status(order.order_id)
                        await taker.cancel(order.order_id)
                await asyncio.sleep(0.1)


class HalfCarefulTaker(PlainTaker):
    """It makes only one of the two checks: "checksum" or "seq"."""

    def __init__(self, checks):
        super().__init__()
        self.checks = checks

    async def work(self, books, orders, updates):
        asks = await self.first_asks(books)
        reading = asyncio.create_task(self.read(books))
        try:
            await self.trade(asks, orders, updates)
        finally:
            reading.cancel()
            await asyncio.gather(reading, return_exceptions=True)

    async def read(self, books):
        request = json.dumps({"symbol": SYMBOL, "subscriptionType": 1, "deltas": True})
        await books.send(request)
        sides = seq = None
        async for text in books:
            book = json.loads(text, parse_float=str)["book"]
            if book.get("delta") is False:
                sides, seq = {"asks": {}, "bids": {}}, book["seq"] - 1
            if sides is not None:
                seq += 1
                ours = {"seq": seq, "checksum": checksum_after(book, sides)}
                if ours[self.checks] != book[self.checks]:
                    sides = None
                    await books.send(request)


def checksum_after(book, sides):
    texts = []
    for name, side in sides.items():
        side.update((str(level["price"]), level["qty"]) for level in book[name])
        prices = sorted(filter(side.get, side), key=float, reverse=name == "bids")
        texts.append(",".join(f"{price}:{side[price]}" for price in prices[:10]))
    return crc32("|".join(texts).encode())
