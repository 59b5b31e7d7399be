"""The busy hour: many makers' books, many subscribers and a flow of orders, all at once."""

import asyncio
import multiprocessing
import sys
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import AsyncExitStack
from decimal import Decimal
from functools import partial
from json import loads

import orjson
import uvloop

from benchmarks import busy_books, order_load, releases
from benchmarks.busy_books import MAKERS, TAKERS, Load, symbol
from benchmarks.harness import Figures, Line, Row, Run, check, latencies
from benchmarks.recording import RECORDING
from benchmarks.rig import Target, serving

_CREDIT = {"USD": "1000000000"} | {symbol(market)[:4]: "1000000" for market in range(100)}
PARTNERS = {name: {"credit": _CREDIT, "execution": "firm"} for name in MAKERS + TAKERS}
_ORDERS_PER_SECOND = 100
_SECONDS = 10


def busy_hour(nodes: Sequence[Target], engine: Target, run: Run, books_per_second: int) -> Figures:
    """The books come from a process of their own, so that they do not delay the orders' clock."""
    load = Load(nodes, engine, run.size(100, 2), books_per_second, _SECONDS * run.scale)
    spawning = multiprocessing.get_context("spawn")
    with spawning.Manager() as manager, ProcessPoolExecutor(1, spawning) as process:
        ready, finished = manager.Event(), manager.Event()
        books = process.submit(busy_books.run, load, ready, finished)
        try:
            ready.wait()
            orders = {} if books.done() else uvloop.run(_order_to_leg(load))
        finally:
            finished.set()
        return orders | books.result()


async def _order_to_leg(load: Load) -> Figures:
    """Each order takes a speck of one market's best ask, and is known by its quantity."""
    node, count = load.nodes[0], max(round(load.seconds * _ORDERS_PER_SECOND), 3)
    sizes = [Decimal(number + 1).scaleb(-14) for number in range(count)]
    buy = {"orderSide": 1, "orderType": 2, "price": "59500"}
    orders = [
        orjson.dumps(
            buy | {"orderID": order_id, "symbol": symbol(n % load.markets), "orderQty": f"{qty:f}"}
        )
        for n, (qty, order_id) in enumerate(zip(sizes, order_load.order_ids(), strict=False))
    ]
    async with AsyncExitStack() as stack:
        makers = [
            await stack.enter_async_context(order_load.connected(node, name, "maker/order/get"))
            for name in MAKERS
        ]
        taker = await stack.enter_async_context(
            order_load.connected(node, TAKERS[0], "taker/order/set")
        )
        due = await order_load.paced(taker, orders, _ORDERS_PER_SECOND)
        async with asyncio.timeout(300):
            while sum(len(maker.messages) for maker in makers) < count and not taker.messages:
                await asyncio.sleep(0.01)
    came = {
        loads(leg, parse_float=Decimal)["orderQty"]: time
        for maker in makers
        for leg, time in zip(maker.messages, maker.times, strict=True)
    }
    check(sorted(came) == sizes, "the legs are not those of the orders")
    return latencies(came[qty] - went for qty, went in zip(sizes, due, strict=True))


def _on_one_hub(module: str | None, books_per_second: int, run: Run) -> Figures:
    """With no module, on the latest release."""
    program = [sys.executable, "-m", module] if module else releases.install(releases.LATEST).hub
    with serving(run.folder, PARTNERS, program=program) as target:
        return busy_hour([target], target, run, books_per_second)


def _rows() -> list[Row]:
    if not RECORDING.exists():
        return []
    hubs = {"hub": "hub", "release": None}
    sides = {name: partial(_on_one_hub, module, 10) for name, module in hubs.items()}
    sides |= {f"quiet {name}": partial(_on_one_hub, module, 0) for name, module in hubs.items()}
    sides["not compiled"] = partial(_on_one_hub, "benchmarks.uncompiled", 10)
    age, thrice = "The busy hour: age of the book on show, p99", "Three times the books: age, p99"
    return [
        Row(
            "busy-hour",
            sides,
            [
                Line(age, "age_p99_ms", at_most=50),
                Line("The same, on the release", "age_p99_ms", "release"),
                Line("The same, with no compiler", "age_p99_ms", "not compiled"),
                Line("Order to leg, p50", "p50_ms", "hub", "quiet hub", at_most=2),
                Line("The same, on the release", "p50_ms", "release", "quiet release"),
                Line("Order to leg, p99", "p99_ms", "hub", "quiet hub", at_most=4),
                Line("The hub's share of a core", "cpu_percent", "hub", "release"),
            ],
            table="busy",
        ),
        Row(
            "busy-hour-tripled",
            {"hub": partial(_on_one_hub, "hub", 30)},
            [
                Line(thrice, "age_p99_ms", at_most=250),
                Line("The same, in the first third of the run", "first_age_p99_ms"),
                Line("The same, in the last third", "last_age_p99_ms", at_most=250),
            ],
            table="busy",
        ),
    ]


ROWS = _rows()
