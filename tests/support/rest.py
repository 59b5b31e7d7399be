"""REST over real sockets. Numbers that it receives are Decimals, or ints."""

import json
import ssl
from contextlib import asynccontextmanager
from decimal import Decimal
from itertools import count

import httpx

from hub.config import Config
from hub.config.sandbox import Sandbox
from hub.server import running
from tests.support.wire import PATIENCE_SECONDS, SYMBOL, key

# Loading the certificate authorities takes longer than most tests.
_TLS = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
_references = count(1)


@asynccontextmanager
async def sandbox():
    made_up = Sandbox.around(Config().with_server(port=0, web_port=0))
    async with running(made_up.config, throwaway=True, sandbox=made_up) as hub:
        yield hub
    assert not hub.service.halt.crashed, hub.service.halt.reason


class Api:
    """One caller. A body of type `str` is sent as it is."""

    def __init__(self, url, apikey=None, account=None):
        self.url = url
        self.apikey = apikey
        self.headers = {k: v for k, v in {"apikey": apikey, "account": account}.items() if v}

    @classmethod
    def of(cls, hub, holder="operator"):
        return cls(hub.web_url, key(holder))

    def acting_for(self, account):
        return Api(self.url, self.apikey, account)

    async def send(self, method, path, body=None, **query):
        content = body if isinstance(body, str | None) else json.dumps(body)
        options = {"trust_env": False, "verify": _TLS, "timeout": PATIENCE_SECONDS}
        async with httpx.AsyncClient(base_url=self.url, headers=self.headers, **options) as client:
            return await client.request(method, path, content=content, params=query or None)

    async def ok(self, method, path, body=None, **query):
        response = await self.send(method, path, body, **query)
        assert response.is_success, response.text
        return response.json(parse_float=Decimal) if response.content else None

    async def refused(self, method, path, body=None, **query):
        """(status, reason)."""
        response = await self.send(method, path, body, **query)
        assert response.is_client_error, response.text
        return response.status_code, response.json()["error"]

    async def get(self, path, **query):
        return await self.ok("GET", path, **query)

    async def post(self, path, body=None, **query):
        return await self.ok("POST", path, body, **query)

    async def items(self, path, **query):
        return (await self.get(path, **query))["items"]

    async def trader(self, name, kind="trader", **funds):
        """Opens and funds an account, and returns it as a caller with its own key."""
        opened = await self.post("/api/accounts", {"id": name, "kind": kind})
        for asset, amount in funds.items():
            await self.post("/api/deposits", deposit(opened["id"], amount, asset))
        return Api(self.url, opened["key"])

    async def place(self, *args, **more):
        return await self.post("/api/orders", order(*args, **more))

    async def balances(self, field="total"):
        return {each["asset"]: each[field] for each in await self.get("/api/balances")}


def order(side, quantity, price=None, **more):
    priced = {"type": "MARKET"} if price is None else {"type": "LIMIT", "price": price}
    return {"symbol": SYMBOL, "side": side, "quantity": quantity} | priced | more


def deposit(account, amount, asset="USDT", **more):
    reference = f"bank-{next(_references)}"
    return {"account": account, "asset": asset, "amount": amount, "reference": reference} | more
