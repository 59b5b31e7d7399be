"""A trader that buys through the Binance-style API beside a `Load`, and remembers its answers."""

import asyncio
from collections import defaultdict
from contextlib import asynccontextmanager, suppress
from decimal import Decimal
from random import Random

import httpx

from tests.support import binance
from tests.support.wire import PATIENCE_SECONDS, SYMBOL, eventually

FUNDS = 10**9
BUYERS_TABLES = {"markets": {SYMBOL: {}}, "limits": {"trader_rate_limit": 10_000}}
_AT_ONCE = 12
_PAGE = 1_000
_KINDS = [
    {"type": "MARKET"},
    {"type": "LIMIT", "price": 100, "timeInForce": "GTC"},
    {"type": "LIMIT", "price": 101, "timeInForce": "IOC"},
    {"type": "LIMIT", "price": 101, "timeInForce": "FOK"},
]


class Unanswered(Exception):
    """The hub may or may not have done it."""


class Buyer:
    def __init__(self, hub):
        self.hub = hub
        self.random = Random(2)
        # By the client's ID: all that were sent, and the latest answer about each.
        self.orders, self.answers = {}, {}
        self._told_fills = []

    async def open_account(self):
        self.bot = await binance.Bot.trader(self.hub, USDT=FUNDS)
        return self

    async def more_answers(self, count):
        goal = len(self.answers) + count
        await eventually(lambda: len(self.answers) >= goal)

    @asynccontextmanager
    async def running(self):
        """Until the hub stops answering. It first resends recent orders, answered or not."""

        async def trade():
            with suppress(Unanswered):
                while True:
                    await self._place_new()

        await self._resend()
        tasks = [asyncio.create_task(trade()) for _ in range(_AT_ONCE)]
        try:
            yield
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.wait(tasks)
            for task in tasks:
                assert task.cancelled() or task.result() is None

    async def settle(self):
        """Until the hub knows every order that was ever sent. The makers must be answering."""
        await self._resend()
        async with asyncio.timeout(PATIENCE_SECONDS):
            while any(map(_is_on_legs, await self._call("GET", "openOrders"))):
                await asyncio.sleep(0.01)

    async def check(self):
        """On a hub at rest, all that it was told is there once. Returns its side of each fill."""
        orders = await self._all("allOrders", "orderId", "orderId")
        fills = await self._all("myTrades", "fromId", "id")
        account = await self._call("GET", "account")
        by_name = {each["clientOrderId"]: each for each in orders}
        assert (len(orders), by_name.keys()) == (len(self.orders), self.orders.keys())
        for name, told in self.answers.items():
            now = by_name[name]
            assert now["orderId"] == told["orderId"]
            assert Decimal(told["executedQty"]) <= Decimal(now["executedQty"])
            if told["status"] not in ("NEW", "PARTIALLY_FILLED"):
                assert (now["status"], now["executedQty"]) == (told["status"], told["executedQty"])

        by_id = {each["id"]: (each["orderId"], each["qty"], each["price"]) for each in fills}
        assert len(by_id) == len(fills)
        assert self._told_fills
        assert [(number, by_id.get(number)) for number, _ in self._told_fills] == self._told_fills
        bought = defaultdict(Decimal)
        for each in fills:
            bought[each["orderId"]] += Decimal(each["qty"])
        for each in orders:
            sent = self.orders[each["clientOrderId"]]
            assert bought[each["orderId"]] == Decimal(each["executedQty"]) <= sent["quantity"]
        paid = sum(Decimal(each["quoteQty"]) + Decimal(each["commission"]) for each in fills)
        assert {
            b["asset"]: Decimal(b["free"]) + Decimal(b["locked"]) for b in account["balances"]
        } == {
            "BTC": sum(bought.values()),
            "USDT": FUNDS - paid,
        }
        return {each["id"]: (Decimal(each["qty"]), Decimal(each["price"])) for each in fills}

    async def _place_new(self):
        name = f"bot-{len(self.orders)}"
        size = {"side": "BUY", "quantity": self.random.randint(1, 3), "newClientOrderId": name}
        self.orders[name] = size | self.random.choice(_KINDS)
        answer = await self._place(name)
        if answer.get("status") == "NEW" and self.random.random() < 0.5:
            cancelled = await self._call("DELETE", "order", origClientOrderId=name)
            # Otherwise it has filled meanwhile.
            if cancelled.get("code") != -2011:
                assert cancelled["status"] == "CANCELED"
                self.answers[name] = cancelled

    async def _place(self, name, *, again=False):
        answer = await self._call("POST", "order", **self.orders[name])
        if name in self.answers or (again and "code" in answer):
            assert answer.get("msg") == "Duplicate order sent.", answer
        else:
            self.answers[name], number = answer, answer["orderId"]
            self._told_fills += [
                (each["tradeId"], (number, each["qty"], each["price"])) for each in answer["fills"]
            ]
        return answer

    async def _resend(self):
        unanswered = self.orders.keys() - self.answers.keys()
        recent = unanswered.union(list(self.orders)[-2 * _AT_ONCE :])
        await asyncio.gather(*(self._place(name, again=True) for name in recent))

    async def _all(self, path, start, number):
        found = []
        while True:
            after = {start: found[-1][number] + 1 if found else 0}
            found += (page := await self._call("GET", path, limit=_PAGE, **after))
            if len(page) < _PAGE:
                return found

    async def _call(self, method, path, **params):
        self.bot.url, symbol = self.hub.web_url, None if path == "account" else binance.SYMBOL
        try:
            response = await self.bot.send(method, path, symbol=symbol, **params)
        except (httpx.NetworkError, httpx.RemoteProtocolError) as error:
            raise Unanswered from error
        if response.is_server_error:
            raise Unanswered(response.text)
        return response.json()


def _is_on_legs(order):
    return order["type"] == "MARKET" or order["timeInForce"] != "GTC"
