"""What the web's readers cost those who trade: open pages, a client in a loop, long statements.

On each side a maker moves ten markets ten times a second, and a taker trades in each in turn.
"""

import asyncio
import csv
import io
import shutil
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import AsyncExitStack, asynccontextmanager
from datetime import UTC, datetime
from functools import partial
from itertools import count
from pathlib import Path

import orjson
import uvloop

from benchmarks import order_load, page_load
from benchmarks.harness import Figures, Line, Row, Run, check, latencies
from benchmarks.order_load import connected
from benchmarks.rig import Target, cpu_seconds, serving
from benchmarks.web_load import Load, Rest, Signals, beside
from hub.amounts import ONE
from hub.engine.commands import PlaceOrder
from hub.engine.engine import Engine
from hub.engine.facts.orders import Kind, Side, Terms
from hub.engine.rules import PartnerRules, Rules
from hub.service.sequencer import Sequencer
from hub.store.sqlite.store import Store

_PARTNERS: dict[str, dict[str, object]] = {
    "firm": {"execution": "firm"},
    "taker": {},
    "reader": {},
    "busy": {},
}
_MARKETS = [f"M{number}/USDT" for number in range(10)]
_DEEP_MARKET, _DEEP_LEVELS = "DEEP/USDT", 1_000
_LISTED = 1_000
_PAGES, _FILLS = 1_000, 100_000
_ORDERS = 500
_PAUSE_SECONDS = 0.02
_LONG_AGO = 1_700_000_000
_STATEMENT = f"/api/statements/{datetime.fromtimestamp(_LONG_AGO, UTC).date()}"

Timed = Callable[[Target, int], Awaitable[list[float]]]


def _book(market: str, levels: int, step: int = 0) -> bytes:
    """At each step every quantity changes, and the best prices."""
    asks = [[f"{9001 + step % 2 + n}.25", f"{step + 1}.5"] for n in range(levels)]
    bids = [[f"{8999 + step % 2 - n}.25", f"{step + 1}.5"] for n in range(levels)]
    return orjson.dumps({"symbol": market, "asks": asks, "bids": bids})


@asynccontextmanager
async def _moving(target: Target, others: list[bytes]) -> AsyncIterator[None]:
    """The `others` are books that stand still."""
    async with (
        connected(target, "firm", "maker/order/get"),
        connected(target, "firm", "maker/orderbook/set") as books,
    ):

        async def move() -> None:
            for step in count(1):
                for market in _MARKETS:
                    await asyncio.sleep(0.1 / len(_MARKETS))
                    books.send(_book(market, 20, step))

        for book in (*others, *(_book(market, 20) for market in _MARKETS), b"{"):
            books.send(book)
        await books.until(1)
        moving = asyncio.create_task(move())
        try:
            yield
        finally:
            moving.cancel()
        check(len(books.messages) == 1, "a book was refused")


async def _order_to_fill(target: Target, orders: int) -> list[float]:
    seconds = []
    async with connected(target, "taker", "taker/order/set?since=latest") as taker:
        for number in range(orders):
            order = {"orderID": next(order_load.order_ids()), "orderSide": 1, "orderType": 1}
            order |= {"symbol": _MARKETS[number % len(_MARKETS)], "orderQty": "0.001"}
            began, is_open = time.perf_counter(), True
            taker.send(orjson.dumps(order))
            while is_open:
                await taker.until(len(taker.messages) + 1)
                update = orjson.loads(taker.messages[-1])["update"]
                is_open = update["open"]
            check(update["status"] == 3, f"an order was not filled: {update}")
            seconds.append(taker.times[-1] - began)
            await asyncio.sleep(_PAUSE_SECONDS)
    return seconds


async def _cancels(target: Target, orders: int) -> list[float]:
    """A trader's, over REST."""

    def trade() -> list[float]:
        trader = Rest(target, Rest(target, f"{target.key}operator").open_trader("1", "10"))
        order = {"symbol": _MARKETS[0], "side": "BUY", "type": "LIMIT", "quantity": "1"}
        seconds = []
        for number in range(orders):
            trader.send("POST", "/api/orders", order | {"id": number, "price": "1"})
            time.sleep(_PAUSE_SECONDS / 2)
            began = time.perf_counter()
            answer = trader.send("DELETE", f"/api/orders/{number}")
            seconds.append(time.perf_counter() - began)
            check(orjson.loads(answer)["status"] == "CANCELLED", "an order was not cancelled")
            time.sleep(_PAUSE_SECONDS / 2)
        return seconds

    return await asyncio.to_thread(trade)


def _wait_until_idle(target: Target) -> None:
    """A hub that has just started reads the IDs in its history."""
    while True:
        before = cpu_seconds(target.pid)
        time.sleep(0.2)
        if cpu_seconds(target.pid) - before < 0.005:
            return


def _measure(run: Run, timed: Timed, load: Load | None, others: list[bytes]) -> Figures:
    async def measure(target: Target) -> Figures:
        figures: Figures = {}
        async with _moving(target, others), AsyncExitStack() as stack:
            if load:
                await stack.enter_async_context(beside(load, target, figures))
            began, used = time.perf_counter(), cpu_seconds(target.pid)
            figures |= latencies(await timed(target, run.size(_ORDERS, 10)))
            used = cpu_seconds(target.pid) - used
            figures["cpu_percent"] = 100 * used / (time.perf_counter() - began)
        return figures

    with serving(run.folder, _PARTNERS) as target:
        _wait_until_idle(target)
        return uvloop.run(measure(target))


# Open pages


async def _pages(number: int, target: Target, signals: Signals) -> Figures:
    operator = Rest(target, f"{target.key}operator")
    for each in range(number):
        operator.open_trader(page_load.user_id(each), str(each + 1))
    began = time.perf_counter()
    pages = await page_load.open_pages(target, number, _MARKETS)
    figures = {"opening_s": time.perf_counter() - began}
    seen, began = [len(page.answers(page_load.BOOK)) for page in pages], time.perf_counter()
    signals.begin()
    while not signals.is_over:
        await asyncio.sleep(0.1)
    while True:
        books = [len(page.answers(page_load.BOOK)) - n for page, n in zip(pages, seen, strict=True)]
        if min(books):
            break
        await asyncio.sleep(0.1)
    figures["books_per_s"] = min(books) / (time.perf_counter() - began)
    for each, page in enumerate(pages):
        (balances,), shown = page.answers(page_load.BALANCES), page.answers(page_load.BOOK)
        check(balances[0]["total"] == str(each + 1), "a page was shown the wrong balance")
        check({book["symbol"] for book in shown} == {page.market}, "a page has the wrong market")
        steps = [float(book["bids"][0]["quantity"]) for book in shown]
        check(steps == sorted(steps) and steps[0] < steps[-1], "a page's book did not move on")
    return figures


def _beside_pages(run: Run, *, quiet: bool = False) -> Figures:
    page_load.log_in(run.folder / "data", number := run.size(_PAGES, 2))
    return _measure(run, _order_to_fill, None if quiet else partial(_pages, number), [])


# One client in a loop


async def _loop(path: str, word: bytes, times: int, target: Target, signals: Signals) -> Figures:
    reader, answers, began = Rest(target, f"{target.key}reader"), 0, time.perf_counter()
    while not answers or not signals.is_over:
        check(reader.send("GET", path).count(word) == times, f"{path} was cut short")
        if (answers := answers + 1) == 1:
            signals.begin()
    return {"answers_per_s": answers / (time.perf_counter() - began)}


def _beside_a_loop(run: Run, path: str | None = None) -> Figures:
    levels, listed = run.size(_DEEP_LEVELS), run.size(_LISTED, len(_MARKETS) + 1)
    others = [_book(f"L{number}/USDT", 1) for number in range(listed - len(_MARKETS) - 1)]
    loads = {
        "/orderbook": (f"/orderbook?currencyPair={_DEEP_MARKET}", b'"price"', 2 * levels),
        "/api/markets": ("/api/markets", b'"bestBid":"', listed),
    }
    load = partial(_loop, *loads[path]) if path else None
    return _measure(run, _order_to_fill, load, [_book(_DEEP_MARKET, levels), *others])


# Statements


def _trade_long_ago(folder: Path, fills: int) -> None:
    """Each trade is a fill for two partners. They are made by the hub's own engine and store."""
    rules = Rules({"busy": PartnerRules(), "reader": PartnerRules()})
    with Store(folder, sync=False) as store:
        position, stored = store.load()
        sequencer = Sequencer(Engine(rules, stored, 1), position)
        for number in range(fills):
            for owner, side in (("busy", Side.SELL), ("reader", Side.BUY)):
                terms = Terms(owner, str(number), "OLD/USDT", side, Kind.LIMIT, ONE, 2 * ONE)
                sequencer.run(PlaceOrder(terms), _LONG_AGO * 1000 + number // 100)
            if (number % 10_000 == 0 or number == fills - 1) and (group := sequencer.next_group()):
                store.commit(group.commit)
                sequencer.release(group)


async def _statements(fills: int, target: Target, signals: Signals) -> Figures:
    """Two partners each download theirs again and again. They are checked afterwards."""

    def download(partner: str, form: str) -> tuple[list[bytes], float]:
        client, answers, began = (
            Rest(target, target.key + partner),
            list[bytes](),
            time.perf_counter(),
        )
        while not answers or not signals.is_over:
            answers.append(client.send("GET", f"{_STATEMENT}?format={form}"))
        return answers, (time.perf_counter() - began) / len(answers)

    with ThreadPoolExecutor(2) as threads:
        both = threads.map(download, ("busy", "reader"), ("json", "csv"))
        signals.begin()
        (as_json, json_seconds), (as_csv, csv_seconds) = both
    check(len({*as_json, *as_csv}) == 2, "two statements of the same day differ")
    sold = orjson.loads(as_json[0])
    bought = list(csv.DictReader(io.StringIO(as_csv[0].decode("utf-8-sig"))))
    check(
        [each["orderId"] for each in sold["fills"]] == [*map(str, range(fills))], "fills are lost"
    )
    check(
        [each["traded"] for each in sold["totals"]] == [f"-{fills}", f"{2 * fills}"], "bad totals"
    )
    check(len(bought) == fills + 2 and bought[-1]["traded"] == f"-{2 * fills}", "the CSV is wrong")
    return {"json_s": json_seconds, "csv_s": csv_seconds}


def _beside_statements(run: Run, *, quiet: bool = False) -> Figures:
    fills, made = run.size(_FILLS), run.kept.parent / "long ago"
    if not made.exists():
        _trade_long_ago(made, fills)
    shutil.copytree(made, run.folder / "data")
    return _measure(run, _cancels, None if quiet else partial(_statements, fills), [])


def _lines(work: str, most: float, side: str = "hub") -> list[Line]:
    return [
        Line(f"{work}: p50", "p50_ms", side, "quiet", at_most=most),
        Line(f"{work}: p99", "p99_ms", side, "quiet"),
    ]


ROWS = [
    Row(
        "web-pages",
        {"hub": _beside_pages, "quiet": partial(_beside_pages, quiet=True)},
        [
            *_lines("Order to fill, with 1,000 open trading pages", 1.5),
            Line("The same: new books on the page that got fewest", "books_per_s"),
        ],
    ),
    Row(
        "web-loops",
        {
            "/orderbook": partial(_beside_a_loop, path="/orderbook"),
            "quiet": _beside_a_loop,
            "/api/markets": partial(_beside_a_loop, path="/api/markets"),
        },
        [
            *_lines(
                "Order to fill, beside a loop on `/orderbook` of 2,000 levels", 2, "/orderbook"
            ),
            *_lines("Order to fill, beside a loop on 1,000 `/api/markets`", 2, "/api/markets"),
        ],
    ),
    Row(
        "web-statements",
        {"hub": _beside_statements, "quiet": partial(_beside_statements, quiet=True)},
        [
            *_lines("A trader's cancel, during two statements of 100,000 fills", 2),
            Line("The same: one statement, as JSON", "json_s"),
        ],
    ),
]
