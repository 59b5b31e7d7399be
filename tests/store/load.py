"""Partners that trade as fast as a real hub lets them, and remember all that it tells them."""

import asyncio
import json
from collections import Counter, defaultdict
from contextlib import asynccontextmanager, suppress
from decimal import Decimal
from random import Random

from websockets.exceptions import ConnectionClosed

from tests.support.wire import (
    BOOK_SET,
    EXECUTIONS,
    LEGS,
    ORDERS,
    SYMBOL,
    UPDATES,
    eventually,
    order,
)

TAKERS = {"tom": 1, "uma": 2}
MAKERS = ["ann", "fay"]
# Orders that one taker sends ahead of their first reports.
WINDOW = 100


class Load:
    """Tom buys and Uma sells: from each other, from Ann (who confirms) and from Fay (firm)."""

    def __init__(self, hub):
        self.hub = hub
        self.random = Random(1)
        self.orders = {taker: {} for taker in TAKERS}
        # Each partner's numbered messages, as they first came.
        self.heard = {partner: [] for partner in [*TAKERS, *MAKERS]}
        self.refusals = []
        self._acknowledged = {taker: set() for taker in TAKERS}
        self._working = set()

    @property
    def reports(self):
        return sum(len(self.heard[taker]) for taker in TAKERS)

    async def more_reports(self, count):
        goal = self.reports + count
        await eventually(lambda: self.reports >= goal)

    @asynccontextmanager
    async def running(self, new_orders=True):
        """Resumes each stream a little way back, and resends recent orders, heard of or not."""

        async def until_closed(job):
            with suppress(ConnectionClosed):
                await job

        async def resume(partner, channel):
            since = max(0, len(self.heard[partner]) - 2 * WINDOW)
            return await self.hub.connect(partner, f"{channel}?since={since}"), since

        jobs = []
        for maker in MAKERS:
            executions = await self.hub.connect(maker, EXECUTIONS)
            jobs.append(self._execute(maker, *await resume(maker, LEGS), executions))
            jobs.append(self._quote(await self.hub.connect(maker, BOOK_SET)))
        for taker in TAKERS:
            orders = await self.hub.connect(taker, ORDERS)
            jobs.append(self._listen(taker, *await resume(taker, UPDATES)))
            jobs += [self._trade(taker, orders, new_orders), self._note_refusals(orders)]
        tasks = [asyncio.create_task(until_closed(job)) for job in jobs]
        try:
            yield tasks
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.wait(tasks)
            self.hub.hang_up()
            for task in tasks:
                assert task.cancelled() or task.result() is None

    async def settle(self, buyer=None):
        """Run until every order that was ever sent is known to the hub, and no leg is out."""
        async with self.running(new_orders=False):
            if buyer:
                await buyer.settle()
            await eventually(
                lambda: (
                    not self._working
                    and all(self._acknowledged[t] == self.orders[t].keys() for t in TAKERS)
                )
            )

    async def replay(self, partner):
        channel = UPDATES if partner in TAKERS else LEGS
        socket = await self.hub.connect(partner, f"{channel}?since=0")
        latest = int(socket.connection.response.headers["Latest-Seq"])
        messages = [await socket.receive() for _ in range(latest)]
        assert [message["seq"] for message in messages] == list(range(1, latest + 1))
        return messages

    async def check(self, buyer=None):
        """On a hub that is at rest: nothing heard is lost, and nothing has traded twice."""
        streams = {partner: await self.replay(partner) for partner in self.heard}
        for partner, heard in self.heard.items():
            replayed = streams[partner][: len(heard)]
            assert list(map(_lasting, replayed)) == list(map(_lasting, heard))
        fills = defaultdict(list)
        for taker in TAKERS:
            filled = {}
            for update in (report["update"] for report in streams[taker]):
                order_id = update["orderId"]
                if (
                    order_id in filled
                    and "fillQty" in update
                    and update["execQty"] > filled[order_id]
                ):
                    assert update["execQty"] == filled[order_id] + update["fillQty"]
                    fills[int(update["executionId"])].append(_fill(update))
                elif order_id in filled:
                    assert (update["filledQty"], update["open"]) == (filled[order_id], False)
                filled[order_id] = update["filledQty"]
                assert filled[order_id] <= self.orders[taker][order_id]["orderQty"]
        for leg in (leg for maker in MAKERS for leg in streams[maker] if leg.get("filledQty")):
            fills[int(leg["executionId"])].append(_fill(leg))
        for execution_id, side in (await buyer.check()).items() if buyer else ():
            fills[execution_id].append(side)
        assert fills
        for sides in fills.values():
            assert list(Counter(sides).values()) == [2], sides
        return len(fills)

    def _hear(self, partner, message, seq):
        heard = self.heard[partner]
        assert message["seq"] == seq
        if seq <= len(heard):
            assert _lasting(message) == _lasting(heard[seq - 1])
        else:
            heard.append(message)

    async def _quote(self, socket):
        while True:
            # Small enough to run out, so that orders reach both makers.
            await socket.send({"symbol": SYMBOL, "asks": [[101, 20]], "bids": [[99, 20]]})
            await asyncio.sleep(0.02)

    async def _execute(self, maker, legs, seq, executions):
        async for leg in _messages(legs):
            self._hear(maker, leg, seq := seq + 1)
            if leg.get("open"):
                await executions.send({"orderId": leg["orderId"], "status": 3})

    async def _listen(self, taker, socket, seq):
        async for report in _messages(socket):
            new = report["seq"] > len(self.heard[taker])
            self._hear(taker, report, seq := seq + 1)
            order_id = report["update"]["orderId"]
            self._acknowledged[taker].add(order_id)
            if new and "price" not in self.orders[taker][order_id]:
                working = self._working.add if report["update"]["open"] else self._working.discard
                working((taker, order_id))

    async def _trade(self, taker, socket, new_orders):
        orders = self.orders[taker]
        for earlier in list(orders.values())[-2 * WINDOW :]:
            await socket.send(earlier)
        while new_orders:
            if len(orders) - len(self._acknowledged[taker]) >= WINDOW:
                await asyncio.sleep(0.002)
                continue
            order_id, price = str(len(orders)), self.random.choice([None, None, 100])
            orders[order_id] = order(order_id, TAKERS[taker], self.random.randint(1, 3), price)
            await socket.send(orders[order_id])

    async def _note_refusals(self, socket):
        async for refusal in _messages(socket):
            self.refusals.append(refusal)


async def _messages(socket):
    while True:
        yield json.loads(await socket.connection.recv(), parse_float=Decimal)


def _fill(message):
    return Decimal(message["fillQty"]), Decimal(message["fillPrice"])


def _lasting(message):
    """All of a report or a firm fill. Any other leg is replayed in its latest state."""
    if message.get("execution") == "confirm":
        return [message[key] for key in ("seq", "orderId", "orderSide", "orderQty", "price")]
    return {key: value for key, value in message.items() if key != "replay"}
