"""The Binance-style streams over real sockets."""

import threading
from contextlib import contextmanager, suppress
from decimal import Decimal
from itertools import count

from websockets.asyncio.client import connect
from websockets.exceptions import ConnectionClosed

from hub.service.clock import now_ms
from hub.store.sqlite.store import Store
from tests.support.wire import Socket

_ids = count(1)


class Stream(Socket):
    async def call(self, method, params=None):
        """The answer. Events that come before it are dropped."""
        request = {"id": (number := next(_ids)), "method": method}
        await self.send(request if params is None else request | {"params": params})
        return await self.until(lambda message: "id" in message and message["id"] == number)

    async def subscribe(self, *names):
        answer = await self.call("SUBSCRIBE", names)
        assert answer.keys() == {"result", "id"}, answer

    async def subscribe_signed(self, bot, **more):
        params = {"apiKey": bot.key, "recvWindow": 60_000, "timestamp": now_ms()} | more
        signature = bot.signature("&".join(f"{name}={params[name]}" for name in sorted(params)))
        return await self.call(
            "userDataStream.subscribe.signature", params | {"signature": signature}
        )

    async def event(self, kind=None):
        """The next, or the next of one kind, out of its wrapping."""
        while True:
            message = await self.receive()
            event = message.get("event") or message.get("data") or message
            if kind in (None, event.get("e")):
                return event

    async def reports(self, how_many, letters):
        """Those members of the next executionReports, with numbers in their shortest form."""
        events = [await self.event("executionReport") for _ in range(how_many)]
        return [" ".join(short(event[letter]) for letter in letters) for event in events]

    async def rest(self):
        """All that comes until the socket is closed."""
        events = []
        with suppress(ConnectionClosed):
            while True:
                events.append(await self.event())
        return events


async def opened(hub, path="/ws", **options):
    """It is closed with the hub."""
    options = {"max_size": None, "max_queue": None, "proxy": None, "ping_interval": None} | options
    connection = await connect(hub.web_url.replace("http", "ws", 1) + path, **options)
    hub._connections.append(connection)
    return Stream(connection)


async def user_stream(hub, bot):
    stream = await opened(hub, "/ws-api/v3")
    assert (await stream.subscribe_signed(bot))["status"] == 200
    return stream


def short(value):
    text = str(value)
    return text.rstrip("0").rstrip(".") if "." in text else text


def plain(levels):
    return [(Decimal(price), Decimal(qty)) for price, qty in levels]


class LocalBook:
    """A copy that is kept by Binance's documented procedure."""

    def __init__(self, snapshot):
        self.update_id, self._last_event = snapshot["lastUpdateId"], None
        self._sides = {"a": dict(snapshot["asks"]), "b": dict(snapshot["bids"])}

    def apply(self, event):
        assert event["U"] <= event["u"]
        assert self._last_event in (None, event["U"] - 1)
        self._last_event = event["u"]
        if event["u"] > self.update_id:
            assert event["U"] <= self.update_id + 1
            self.update_id = event["u"]
            for name, side in self._sides.items():
                side |= dict(event[name])
                # As python-binance has it.
                self._sides[name] = {at: qty for at, qty in side.items() if qty != "0.00000000"}

    def levels(self, depth=None):
        """(asks, bids)."""
        asks, bids = (sorted(plain(self._sides[name].items())) for name in "ab")
        return asks[:depth], bids[::-1][:depth]

    async def follow(self, stream, asks, bids=(), depth=None):
        """Until it has these levels."""
        while self.levels(depth) != (plain(asks), plain(bids)):
            self.apply(await stream.event("depthUpdate"))


@contextmanager
def stuck_disk(monkeypatch):
    """Yields a function that says whether a commit waits."""

    def slow_commit(store, changes):
        is_stuck.set()
        disk.wait()
        commit(store, changes)

    commit, disk, is_stuck = Store.commit, threading.Event(), threading.Event()
    monkeypatch.setattr(Store, "commit", slow_commit)
    try:
        yield is_stuck.is_set
    finally:
        disk.set()
