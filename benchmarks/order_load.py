"""Orders, deposits and a maker, from a client that does as little as it can while it is timed."""

import asyncio
import random
import re
import time
from collections.abc import AsyncIterator, Callable, Iterator, Sequence
from contextlib import AsyncExitStack, asynccontextmanager, closing
from http.client import HTTPConnection
from urllib.parse import urlsplit

import orjson
from picows import WSCloseCode, WSFrame, WSListener, WSMsgType, WSTransport, ws_connect

from benchmarks.harness import Figures, WrongResult, check, latencies
from benchmarks.rig import Target

MARKET = "BTC/USDT"
# With a credit limit, so that each order is checked against the ledger.
_CREDIT = {"BTC": "1000000000", "USDT": "1000000000000"}
_SETTINGS = {"credit": _CREDIT, "rate_limit": 1_000_000}
PARTNERS = {
    "taker": _SETTINGS | {"self_trade": True},
    "firm": _SETTINGS | {"execution": "firm"},
    "confirm": _SETTINGS | {"execution": "confirm"},
}

_PATIENCE_SECONDS = 120
_ORDERS_PER_SECOND = 1_000
_HTTP_CONNECTIONS = 100


class Client(WSListener):
    """Keeps each message and when it came, to be read once the timing is over."""

    def __init__(self) -> None:
        self.messages: list[bytes] = []
        self.times: list[float] = []
        self.on_message: Callable[[bytes], None] | None = None
        self._wanted = 0
        self._farewell = "it gave no reason"
        self._enough = asyncio.Event()

    def send(self, message: bytes) -> None:
        self.transport.send(WSMsgType.TEXT, message)

    async def until(self, count: int) -> None:
        if len(self.messages) < count:
            self._wanted = count
            self._enough.clear()
            try:
                await asyncio.wait_for(self._enough.wait(), _PATIENCE_SECONDS)
            except TimeoutError:
                raise WrongResult(f"only {len(self.messages)} of {count} messages came") from None
        check(len(self.messages) >= count, f"the server closed the connection: {self._farewell}")

    def on_ws_connected(self, transport: WSTransport) -> None:
        self.transport = transport

    def on_ws_frame(self, transport: WSTransport, frame: WSFrame) -> None:
        if frame.msg_type == WSMsgType.TEXT:
            came, message = time.perf_counter(), frame.get_payload_as_bytes()
            # A restarted hub sends the last fills of the run before again.
            if message.endswith(b'"replay":true}'):
                return
            self.times.append(came)
            self.messages.append(message)
            if self.on_message:
                self.on_message(message)
            if len(self.messages) == self._wanted:
                self._enough.set()
        elif frame.msg_type == WSMsgType.CLOSE:
            self._farewell = frame.get_close_reason()

    def pause_writing(self) -> None:
        """All is offered at once, so the backlog is meant; `picows` would warn of it."""

    def resume_writing(self) -> None:
        pass

    def on_ws_disconnected(self, transport: WSTransport) -> None:
        self._enough.set()


@asynccontextmanager
async def connected(target: Target, partner: str, channel: str) -> AsyncIterator[Client]:
    client, key = Client(), {"apikey": target.key + partner}
    url = f"{target.url}/{partner}/{channel}"
    transport, _ = await ws_connect(lambda: client, url, extra_headers=key)
    try:
        yield client
    finally:
        transport.send_close(WSCloseCode.OK)
        transport.disconnect()


def order_ids() -> Iterator[str]:
    """Random, as the SDK's are. Rising IDs would be kinder to the store's index."""
    while True:
        yield random.randbytes(16).hex()


def _order(order_id: str, side: int, qty: str, price: str) -> bytes:
    order = {"orderID": order_id, "symbol": MARKET, "orderSide": side, "orderType": 2}
    return orjson.dumps(order | {"orderQty": qty, "price": price})


def limit_orders(count: int, trade_every: int = 0) -> list[bytes]:
    """Bids at 1,000 prices, in 1,000 sizes. Every nth order sells a little to the best of them."""
    chance = random.Random(1)
    return [
        _order(order_id, 2, "0.0000001", "1")
        if trade_every and number % trade_every == 0
        else _order(order_id, 1, f"1.{chance.randrange(1000):03}", f"{chance.randrange(1000)}.25")
        for number, order_id in zip(range(1, count + 1), order_ids(), strict=False)
    ]


async def pour(client: Client, messages: Sequence[bytes], answers: int) -> float:
    """Send them all at once. Returns the time of the last answer."""
    for number, message in enumerate(messages):
        client.send(message)
        if number % 256 == 0:
            await asyncio.sleep(0)
    await client.until(answers)
    return client.times[-1]


async def acknowledged(client: Client, orders: Sequence[bytes], trades: int = 0) -> float:
    """Returns the time of the last report: one for each order, and two more for each trade."""
    return await pour(client, orders, len(orders) + 2 * trades)


def check_reports(client: Client, orders: Sequence[bytes], trades: int = 0) -> None:
    reports = [orjson.loads(message) for message in client.messages]
    check(all("seq" in each for each in reports), "an order was refused")
    first, updates = reports[0]["seq"], [each["update"] for each in reports]
    check([each["seq"] - first for each in reports] == list(range(len(reports))), "seq has a gap")
    accepted = [update["orderId"] for update in updates if update["status"] == 1]
    check(accepted == [orjson.loads(each)["orderID"] for each in orders], "an order was not taken")
    check(sum(update["status"] == 3 for update in updates) == trades, "a trade is missing")


async def deposit(target: Target, count: int) -> float:
    """Deposits of 1 USD to the taker, shared between connections. Returns the last one's time."""
    references = iter([next(order_ids()) for _ in range(count)])
    address, key = urlsplit(target.web_url), f"apikey: {target.key}operator".encode()

    async def work() -> None:
        reader, writer = await asyncio.open_connection(address.hostname, address.port)
        for reference in references:
            body = orjson.dumps(
                {"account": "taker", "asset": "USD", "amount": "1", "reference": reference}
            )
            writer.write(
                b"POST /api/deposits HTTP/1.1\r\nhost: hub\r\ncontent-type: application/json\r\n"
                b"%b\r\ncontent-length: %d\r\n\r\n%b" % (key, len(body), body)
            )
            head = await reader.readuntil(b"\r\n\r\n")
            answer = await reader.readexactly(int(re.findall(rb"content-length: (\d+)", head)[0]))
            done = head.startswith(b"HTTP/1.1 201") and reference.encode() in answer
            check(done, f"a deposit was answered with {answer!r}")
        writer.close()

    await asyncio.gather(*(work() for _ in range(_HTTP_CONNECTIONS)))
    return time.perf_counter()


def fetch(target: Target, path: str) -> bytes:
    """What the operator reads there, for the taker."""
    with closing(HTTPConnection(urlsplit(target.web_url).netloc)) as connection:
        connection.request(
            "GET", path, None, {"apikey": f"{target.key}operator", "account": "taker"}
        )
        return connection.getresponse().read()


async def order_to_leg(
    target: Target, maker: str | None, count: int, per_second: int = _ORDERS_PER_SECOND
) -> Figures:
    """Buys at a fixed rate, each timed from when it was due to its leg's arrival at the maker.

    With no `maker` the target is the relay, whose leg is the order itself.
    """
    warm_up = count // 10
    sizes = [f"0.{number:07}1" for number in range(warm_up + count)]
    orders = [_order(next(order_ids()), 1, qty, "9000") for qty in sizes]
    async with AsyncExitStack() as stack:
        legs = await stack.enter_async_context(connected(target, maker or "any", "maker/order/get"))
        taker = await stack.enter_async_context(connected(target, "taker", "taker/order/set"))
        if maker:
            await stack.enter_async_context(_quoting(target, maker, legs))
        due = await paced(taker, orders, per_second)
        await legs.until(len(orders))
    sent = [orjson.loads(leg)["orderQty"] for leg in legs.messages]
    check([f"{float(qty):.8f}" for qty in sent] == sizes, "the legs are not those of the orders")
    return latencies([came - went for came, went in zip(legs.times, due, strict=True)][warm_up:])


@asynccontextmanager
async def _quoting(target: Target, maker: str, legs: Client) -> AsyncIterator[None]:
    """A confirm maker fills each leg at once."""
    async with (
        connected(target, maker, "maker/orderbook/set") as books,
        connected(target, maker, "maker/order/get/update") as reports,
        connected(target, "taker", "taker/orderbook/get") as watcher,
    ):
        books.send(orjson.dumps({"symbol": MARKET, "asks": [[9000, 1000]]}))
        while not watcher.messages or not orjson.loads(watcher.messages[-1])["book"]["asks"]:
            fetch = {"symbol": MARKET, "depth": 1, "subscriptionType": 2, "executable": True}
            watcher.send(orjson.dumps(fetch))
            await watcher.until(len(watcher.messages) + 1)
        if maker == "confirm":
            legs.on_message = lambda leg: reports.send(
                orjson.dumps({"orderId": orjson.loads(leg)["orderId"], "status": 3})
            )
        yield
        check(not reports.messages, "an execution report was refused")


async def paced(client: Client, messages: Sequence[bytes], per_second: int) -> list[float]:
    """Returns when each was due. A thread keeps the time: the loop's timers count whole ms."""
    loop, start = asyncio.get_running_loop(), time.perf_counter() + 0.01
    due = [start + number / per_second for number in range(len(messages))]

    def keep_time() -> None:
        for when, message in zip(due, messages, strict=True):
            time.sleep(max(0, when - time.perf_counter()))
            loop.call_soon_threadsafe(client.send, message)

    await asyncio.to_thread(keep_time)
    return due
