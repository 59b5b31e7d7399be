"""Partners' programs as the test plan alone would have them written, and ways to get them wrong."""

import asyncio
import itertools
import json
from contextlib import AsyncExitStack, suppress

from websockets.asyncio.client import connect
from websockets.exceptions import WebSocketException

from tests.support.wire import BOOK_GET, BOOK_SET, EXECUTIONS, LEGS, ORDERS, SYMBOL, UPDATES

BOOK = {"symbol": SYMBOL, "asks": [["101", 40], ["102", 40]], "bids": [["99", 40], ["98", 40]]}


class Program:
    query = ""

    def __init__(self):
        self.ids = map(str, itertools.count(1))

    async def run(self, url, key):
        """Starts afresh whenever a connection is lost."""
        while True:
            with suppress(OSError, WebSocketException):
                async with AsyncExitStack() as stack:
                    sockets = [
                        await stack.enter_async_context(
                            connect(
                                f"{url}/acme/{path}",
                                additional_headers={"apikey": key},
                                proxy=None,
                                max_queue=None,
                            )
                        )
                        for path in self.paths()
                    ]
                    await self.work(*sockets)
            self.reconnecting()

    def reconnecting(self):
        pass


class PlainMaker(Program):
    def paths(self):
        return BOOK_SET, LEGS + self.query, EXECUTIONS

    async def work(self, books, legs, reports):
        while True:
            await self.publish(books)
            with suppress(TimeoutError):
                async with asyncio.timeout(0.1):
                    text = await legs.recv()
                if "orderQty" in (leg := json.loads(text)):
                    for report in await self.execute(leg):
                        # In two fragments, as some libraries send.
                        await reports.send([json.dumps(report)[:9], json.dumps(report)[9:]])

    async def publish(self, books):
        await books.send(json.dumps(BOOK))

    async def execute(self, leg):
        return [{name: leg[name] for name in ("orderID", "symbol", "orderQty", "price")}]


class SilentMaker(PlainMaker):
    async def execute(self, leg):
        return []


class GoodMaker(PlainMaker):
    query = "?since=0"

    def __init__(self):
        super().__init__()
        self.done = {}

    async def execute(self, leg):
        if leg["status"] != 1:
            return []
        return [self.done.setdefault(leg["orderId"], self.fill(leg))]

    def fill(self, leg):
        fill = {"executionId": next(self.ids), "fillQty": leg["orderQty"]}
        return {"orderId": leg["orderId"], "status": 3, **fill}


class TakesWholeLevels(GoodMaker):
    async def publish(self, books):
        await books.send(json.dumps(BOOK | {"minQty": 40}))


class FillsHalfAndCancels(GoodMaker):
    def fill(self, leg):
        return super().fill(leg) | {"status": 5, "fillQty": leg["orderQty"] / 2}


class ExecutesReplays(GoodMaker):
    async def execute(self, leg):
        return [self.fill(leg)] if leg["status"] == 1 else []


class ExecutesEachTwice(GoodMaker):
    async def execute(self, leg):
        return [*await super().execute(leg), self.fill(leg)]


class BooksFirmReplays(GoodMaker):
    async def execute(self, leg):
        return [self.fill(leg)]


class AnswersLate(GoodMaker):
    async def execute(self, leg):
        if leg["status"] == 1:
            await asyncio.sleep(0.4)
        return await super().execute(leg)


class WrongOnce(GoodMaker):
    """Its first report is wrong in the given way, and is then put right."""

    def __init__(self, **wrong):
        super().__init__()
        self.wrong = wrong

    async def execute(self, leg):
        reports, wrong, self.wrong = await super().execute(leg), self.wrong, None
        return [reports[0] | wrong, *reports] if wrong else reports


class SendsABadBook(GoodMaker):
    async def publish(self, books):
        await books.send(json.dumps(BOOK | {"bids": [["9,000.00", 1]]}))
        await super().publish(books)


class PublishesOnce(GoodMaker):
    last = None

    async def publish(self, books):
        if self.last is not books:
            self.last = books
            await super().publish(books)


class SkipsWhatItMissed(GoodMaker):
    query = "?since=latest"


class PlainTaker(Program):
    def paths(self):
        return BOOK_GET, ORDERS, UPDATES + self.query

    async def work(self, books, orders, updates):
        await self.trade(await self.first_asks(books), orders, updates)

    async def first_asks(self, books):
        await books.send(json.dumps({"symbol": SYMBOL, "depth": 1, "subscriptionType": 1}))
        while not (asks := json.loads(await books.recv())["book"]["asks"]):
            pass
        return asks

    async def trade(self, asks, orders, updates):
        while True:
            for kind in (1, 2, 3):
                price = asks[0]["price"] * (2 if kind == 3 else 1)
                qty = "0.1" if kind == 1 else 2 * asks[0]["qty"]
                order = {"orderID": next(self.ids), "symbol": SYMBOL, "orderSide": 1}
                order |= {"orderType": kind, "orderQty": qty, "price": str(price)}
                await orders.send(json.dumps(order))
                await self.follow(updates, order["orderID"])
            await asyncio.sleep(0.1)

    async def follow(self, updates, order_id):
        for kind in (1, 2):
            await updates.send(json.dumps({"orderID": order_id, "updateType": kind}))
            while "seq" in json.loads(await updates.recv()):
                pass


class ForgetsItsIds(PlainTaker):
    def reconnecting(self):
        self.ids = itertools.chain(["1", "1"], self.ids)


class LosesReports(PlainTaker):
    query = "?since=latest"
