"""A plain client over real sockets. Numbers that it receives are Decimals."""

import asyncio
import json
from contextlib import asynccontextmanager
from decimal import Decimal

from websockets.asyncio.client import connect

from hub import auth
from hub.config import Config
from hub.server import running

SYMBOL = "BTC/USDT"
# Only a failing test waits this long. On a crowded machine, the demo takes half of it to start.
PATIENCE_SECONDS = 40

BOOK_SET = "maker/orderbook/set"
BOOK_GET = "taker/orderbook/get"
ORDERS = "taker/order/set"
UPDATES = "taker/order/set/update"
LEGS = "maker/order/get"
EXECUTIONS = "maker/order/get/update"

PARTNERS = {
    "ann": {"execution": "confirm"},
    "bob": {"execution": "confirm"},
    "cat": {"execution": "confirm"},
    "fay": {"execution": "firm"},
    "ref": {"execution": "reference"},
    "tom": {"roles": ["taker"]},
    "uma": {"roles": ["taker"]},
}


_PATIENT = {"book_lag_ms": 60_000}


def key(partner):
    return f"key-of-{partner}"


def tables(partners=None, **more):
    """The contents of a hub.toml. Each partner's key is `key(name)`."""
    partners = PARTNERS | (partners or {})
    if "staff" in more:
        more["staff"] = _with_keys(more["staff"])
    return more | {
        "server": {"port": 0, "web_port": 0} | more.get("server", {}),
        "trading": {"leg_timeout_ms": 60_000} | more.get("trading", {}),
        # Or a slow machine would leave makers out of routing. None is for a release without it.
        "limits": {} if more.get("limits", {}) is None else _PATIENT | more.get("limits", {}),
        "operator": {"key_sha256": [auth.digest(key("operator"))]} | more.get("operator", {}),
        "partners": _with_keys(partners),
    }


def _with_keys(holders):
    return {name: {"key_sha256": [auth.digest(key(name))]} | each for name, each in holders.items()}


@asynccontextmanager
async def start(**more):
    """It keeps nothing, unless it is given a server.data_dir."""
    config, server = Config.model_validate(tables(**more)), more.get("server", {})
    if "secrets_key" not in server:
        config = config.with_server(secrets_key=config.server.data_dir / "secrets.key")
    async with running(config, throwaway="data_dir" not in server) as hub:
        client = Client(hub.url, hub.web_url)
        client.server = hub
        try:
            yield client
        finally:
            client.hang_up()
    assert not hub.service.halt.crashed, hub.service.halt.reason


async def eventually(condition):
    async with asyncio.timeout(PATIENCE_SECONDS):
        while not (result := condition()):
            await asyncio.sleep(0.005)
    return result


def order(order_id="1", side=1, qty=1, price=None, **more):
    """A limit order, or with no price a market order."""
    priced = {"orderType": 1} if price is None else {"orderType": 2, "price": price}
    return (
        {"orderID": order_id, "symbol": SYMBOL, "orderSide": side, "orderQty": qty} | priced | more
    )


def levels(side):
    return [(level["price"], level["qty"]) for level in side]


class Socket:
    def __init__(self, connection):
        self.connection = connection

    async def send(self, message):
        raw = isinstance(message, str | bytes)
        await self.connection.send(message if raw else json.dumps(message))

    async def text(self):
        async with asyncio.timeout(PATIENCE_SECONDS):
            return await self.connection.recv()

    async def receive(self):
        return json.loads(await self.text(), parse_float=Decimal)

    async def ask(self, message):
        await self.send(message)
        return await self.receive()

    async def until(self, condition):
        while not condition(message := await self.receive()):
            pass
        return message

    async def quiet(self):
        """All that was sent has been dealt with, and nothing came back for it."""
        answer = await self.ask("are you there?")
        assert "are you there?" in str(answer), answer

    async def closed(self):
        async with asyncio.timeout(PATIENCE_SECONDS):
            await self.connection.wait_closed()
        return self.connection.close_code, self.connection.close_reason


class Client:
    def __init__(self, url, web_url):
        self.url = url
        self.web_url = web_url
        self._connections = []

    async def connect(self, partner, channel, apikey=None, **options):
        options = {"max_size": None, "proxy": None, "ping_interval": None} | options
        headers = {"apikey": apikey or key(partner)}
        connection = await connect(
            f"{self.url}/{partner}/{channel}", additional_headers=headers, **options
        )
        self._connections.append(connection)
        return Socket(connection)

    def hang_up(self):
        for connection in self._connections:
            # Python 3.11 fails to abort a transport that has closed after emptying its buffer.
            if not connection.connection_lost_waiter.done():
                connection.transport.abort()

    async def maker(self, name, asks=(), bids=(), query=""):
        maker = Maker(
            await self.connect(name, LEGS + query),
            await self.connect(name, EXECUTIONS),
            await self.connect(name, BOOK_SET),
        )
        if asks or bids:
            await maker.publish(asks, bids)
        return maker

    async def taker(self, name="tom"):
        return Taker(
            await self.connect(name, ORDERS),
            await self.connect(name, UPDATES),
            await self.connect(name, UPDATES + "?since=0"),
        )

    async def book(self, partner="tom", **more):
        """The merged book as it is now: (asks, bids)."""
        socket = await self.connect(partner, BOOK_GET)
        book = (await socket.ask({"symbol": SYMBOL, "subscriptionType": 2} | more))["book"]
        await socket.connection.close()
        return levels(book["asks"]), levels(book["bids"])


class Maker:
    def __init__(self, legs, executions, books):
        self.legs, self.executions, self.books = legs, executions, books

    async def publish(self, asks=(), bids=(), **more):
        await self.books.send({"symbol": SYMBOL, "asks": asks, "bids": bids} | more)
        await self.books.quiet()

    async def report(self, leg, status=3, **more):
        await self.executions.send({"orderId": leg["orderId"], "status": status} | more)
        await self.executions.quiet()

    async def fill_next(self):
        leg = await self.legs.receive()
        await self.report(leg)
        return leg


class Taker:
    def __init__(self, orders, updates, reports):
        self.orders, self.updates, self.reports = orders, updates, reports

    async def place(self, *args, **more):
        await self.orders.send(order(*args, **more))
        await self.orders.quiet()

    async def status(self, order_id="1", **more):
        return (await self.updates.ask({"orderID": order_id, "updateType": 1} | more))["update"]

    async def cancel(self, order_id="1"):
        return await self.status(order_id, updateType=2)

    async def ended(self, order_id="1"):
        def is_the_end(report):
            return report["update"]["orderId"] == order_id and not report["update"]["open"]

        return (await self.reports.until(is_the_end))["update"]
