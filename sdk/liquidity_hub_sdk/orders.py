"""A taker's orders and requests, in one ordered stream, sent until they are answered.

An order is always followed by a status request. The hub takes an order in silence, the second
time as well as the first, so the reply to that request is what says that the order is on disk.
"""

import asyncio
from collections import defaultdict
from itertools import count
from weakref import WeakValueDictionary

from liquidity_hub_sdk import wire
from liquidity_hub_sdk.channel import Change, Channel, pauses
from liquidity_hub_sdk.endpoint import Endpoint
from liquidity_hub_sdk.errors import ClientError, Refused
from liquidity_hub_sdk.model import Report

# A reply, a refusal, or None if the connection was lost first.
_Answer = wire.Message | Refused | None


class Orders:
    def __init__(self, endpoint: Endpoint) -> None:
        self._seq: int | None = None
        self.channel = Channel(
            endpoint, "taker/order/set", lambda: "latest" if self._seq is None else self._seq
        )
        self._request_ids = map(str, count(1))
        self._asked: dict[str, asyncio.Future[_Answer]] = {}
        self._placing: dict[str, asyncio.Event] = {}
        self._amending: WeakValueDictionary[str, asyncio.Lock] = WeakValueDictionary()
        self._watchers: dict[str, set[asyncio.Future[Report | None]]] = defaultdict(set)
        # Set while there is a connection, or a failure to be told of.
        self._ready = asyncio.Event()
        self._ready.set()
        self._failure: Exception | None = ClientError("use the Taker in `async with`")

    async def open(self) -> None:
        await self.channel.open()
        self._seq, self._failure = self.channel.latest_seq, None

    async def listen(self) -> None:
        try:
            while (message := await self.channel.receive()) is not None:
                if message is Change.LOST:
                    self._ready.clear()
                    self._abandon_requests()
                elif message is Change.CONNECTED:
                    self._ready.set()
                else:
                    self._take(message)
        except Exception as error:
            self.fail(error)
            self.channel.abort()

    def fail(self, error: Exception) -> None:
        self._failure = self._failure or error
        self._ready.set()
        self._abandon_requests()
        for order_id in list(self._watchers):
            self._tell_watchers(order_id, None)

    async def place(self, order_id: str, terms: wire.Message) -> Report:
        await self._after_placing(order_id)
        done = self._placing[order_id] = asyncio.Event()
        try:
            return wire.read_report(await self._exchange(order_id, wire.asking(), terms))
        finally:
            del self._placing[order_id]
            done.set()

    async def ask(
        self, order_id: str, *, cancel: bool = False, fills: bool = False
    ) -> wire.Message:
        await self._after_placing(order_id)
        return await self._exchange(order_id, wire.asking(cancel=cancel, fills=fills))

    async def amend(self, order_id: str, request: wire.Message) -> Report:
        """One at a time for each order, or one that is sent again could undo a later one."""
        async with self._amending.setdefault(order_id, asyncio.Lock()):
            await self._after_placing(order_id)
            return wire.read_report(await self._exchange(order_id, request))

    async def ended(self, order_id: str) -> Report:
        # Watching starts before asking, so that the end cannot fall between the two.
        end: asyncio.Future[Report | None] = asyncio.get_running_loop().create_future()
        self._watchers[order_id].add(end)
        try:
            report = wire.read_report(await self.ask(order_id))
            if final := (await end if report.open else report):
                return final
            assert self._failure
            raise self._failure
        finally:
            self._watchers[order_id].discard(end)
            if not self._watchers[order_id]:
                del self._watchers[order_id]

    async def _after_placing(self, order_id: str) -> None:
        """A cancel that overtook an order waiting to be sent again would miss it."""
        while placing := self._placing.get(order_id):
            await placing.wait()

    async def _exchange(
        self, order_id: str, request: wire.Message, terms: wire.Message | None = None
    ) -> wire.Message:
        waits = pauses()
        while True:
            while not self._ready.is_set():
                await self._ready.wait()
            if self._failure:
                raise self._failure
            request_id = next(self._request_ids)
            future = self._asked[request_id] = asyncio.get_running_loop().create_future()
            try:
                if terms is not None:
                    await self.channel.send(wire.new_order(request_id, order_id, terms))
                if not future.done():
                    await self.channel.send(wire.update_request(request_id, order_id, request))
                answer = await future
            finally:
                self._asked.pop(request_id, None)
            if isinstance(answer, dict):
                return answer
            if answer is not None:
                if not wire.is_passing(answer):
                    raise answer
                await asyncio.sleep(next(waits))

    def _take(self, message: wire.Message) -> None:
        if error := wire.refusal(message):
            self._answer(wire.subject(error), error)
        elif "seq" not in message:
            self._answer(message["requestID"], message)
        else:
            self._seq = message["seq"]
            if not (report := wire.read_report(message)).open:
                self._tell_watchers(report.order_id, report)

    def _answer(self, request_id: str, answer: _Answer) -> None:
        if (future := self._asked.pop(request_id, None)) and not future.done():
            future.set_result(answer)

    def _abandon_requests(self) -> None:
        for request_id in list(self._asked):
            self._answer(request_id, None)

    def _tell_watchers(self, order_id: str, report: Report | None) -> None:
        for end in self._watchers.get(order_id, ()):
            if not end.done():
                end.set_result(report)
