"""The pages' socket, without a browser."""

import asyncio
import json
import re
from contextlib import asynccontextmanager, suppress

from websockets.asyncio.client import connect
from websockets.exceptions import ConnectionClosed

from tests.support.portal import Visitor
from tests.support.wire import PATIENCE_SECONDS, key

MARKET = "/api/markets/BTC-USDT"


async def staff_member(hub, name="operator"):
    """A visitor who is logged in to the console."""
    return await logged_in(Visitor(hub), "/operator", name)


async def partner_visitor(hub, name):
    """A visitor who is logged in to the partners' pages."""
    return await logged_in(Visitor(hub), "/partner", name)


async def logged_in(visitor, site, name):
    assert (await visitor.http.post(f"{site}/login", json={"key": key(name)})).status_code == 204
    page = (await visitor.get(site)).text
    visitor.http.headers["x-csrf-token"] = re.search(r'csrf-token" content="(\w*)"', page)[1]
    return visitor


class Watch(asyncio.Queue):
    async def next(self):
        """(status, body)."""
        return await asyncio.wait_for(self.get(), PATIENCE_SECONDS)

    async def until(self, condition):
        while True:
            status, body = await self.next()
            assert status == 200, body
            if condition(body):
                return body


class Page:
    def __init__(self, connection):
        self.connection = connection
        self.watches = []

    async def watch(self, address, **more):
        self.watches.append(watch := Watch())
        wish = {"id": len(self.watches) - 1, "address": address} | more
        await self.connection.send(json.dumps(wish))
        return watch

    async def ask(self, address, **more):
        return await (await self.watch(address, **more)).next()

    async def closed(self):
        await asyncio.wait_for(self.connection.wait_closed(), PATIENCE_SECONDS)
        return self.connection.close_code

    async def listen(self):
        with suppress(ConnectionClosed):
            async for message in self.connection:
                for number, status, body in json.loads(message)["answers"]:
                    self.watches[number].put_nowait((status, body))


@asynccontextmanager
async def opened(hub, visitor=None, *, origin=None, token=None, url=None):
    """With the visitor's cookies and its CSRF token, or another `token`.

    The hub looks the session up after the handshake, so this waits for its first word or its close.
    """
    url, headers = url or hub.web_url, {}
    if visitor:
        headers["cookie"] = "; ".join(map("=".join, visitor.http.cookies.items()))
        token = visitor.http.headers["x-csrf-token"] if token is None else token
    async with connect(
        url.replace("http", "ws") + "/pages/socket",
        origin=origin or url,
        subprotocols=["hub-page", token] if token else ["hub-page"],
        additional_headers=headers,
        proxy=None,
    ) as connection:
        with suppress(ConnectionClosed):
            await asyncio.wait_for(connection.recv(), PATIENCE_SECONDS)
        listening = asyncio.create_task((page := Page(connection)).listen())
        yield page
    await listening
