"""The Binance-style API over real sockets, signed as its documentation says."""

import hashlib
import hmac
import ssl
from urllib.parse import urlencode

import httpx

from hub.service.clock import now_ms
from tests.support.rest import Api
from tests.support.wire import PATIENCE_SECONDS

SYMBOL = "BTCUSDT"

_TLS = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)


class Bot:
    """With a secret, it signs each request. `api` is the same account over the hub's own REST."""

    def __init__(self, url, key=None, secret=None, api=None, key_id=None):
        self.url, self.key, self.secret, self.api, self.key_id = url, key, secret, api, key_id

    @classmethod
    async def of(cls, api, **grant):
        made = await api.post("/api/keys", {"signed": True} | grant)
        return cls(api.url, made["key"], made["secret"], api, made["id"])

    @classmethod
    async def trader(cls, hub, name="1", kind="trader", **funds):
        return await cls.of(await Api.of(hub).trader(name, kind, **funds))

    @classmethod
    async def partner(cls, hub, name="tom"):
        return await cls.of(Api.of(hub, name))

    @property
    def public(self):
        return Bot(self.url)

    async def revoke(self):
        await self.api.ok("DELETE", f"/api/keys/{self.key_id}")

    def signature(self, payload):
        return hmac.new(self.secret.encode(), payload.encode(), hashlib.sha256).hexdigest()

    async def raw(self, method, target, body=None, headers=None):
        headers = ({"X-MBX-APIKEY": self.key} if self.key else {}) | (headers or {})
        options = {"trust_env": False, "verify": _TLS, "timeout": PATIENCE_SECONDS}
        async with httpx.AsyncClient(headers=headers, **options) as client:
            return await client.request(method, self.url + target, content=body)

    async def send(self, method, path, **params):
        """A parameter that is None is left out."""
        if self.secret:
            params = {"timestamp": now_ms(), "recvWindow": 60_000} | params
        query = urlencode({name: each for name, each in params.items() if each is not None})
        if self.secret:
            query += f"&signature={self.signature(query)}"
        return await self.raw(method, f"/api/v3/{path}?{query}")

    async def ok(self, method, path, **params):
        response = await self.send(method, path, **params)
        assert response.status_code == 200, response.text
        return response.json()

    async def refused(self, method, path, status=400, **params):
        """(code, message)."""
        response = await self.send(method, path, **params)
        assert response.status_code == status, response.text
        return response.json()["code"], response.json()["msg"]

    async def get(self, path, **params):
        return await self.ok("GET", path, **params)

    async def place(self, *args, **more):
        return await self.ok("POST", "order", **order(*args, **more))

    async def rejected(self, *args, **more):
        return await self.refused("POST", "order", **order(*args, **more))

    async def order(self, number):
        return await self.get("order", symbol=SYMBOL, orderId=number)

    async def cancel(self, number, **more):
        return await self.ok("DELETE", "order", symbol=SYMBOL, orderId=number, **more)

    async def balances(self):
        """By asset: (free, locked)."""
        found = (await self.get("account"))["balances"]
        return {each["asset"]: (each["free"], each["locked"]) for each in found}


def order(side, quantity, price=None, **more):
    """A limit order that rests, or with no price a market order."""
    priced = {"type": "LIMIT", "price": price, "timeInForce": "GTC"} if price else {}
    return {"symbol": SYMBOL, "side": side, "type": "MARKET", "quantity": quantity} | priced | more
