"""Three nodes on real PostgreSQL and NATS servers, all on this machine."""

import asyncio
import os
import random
import signal
import time
from collections.abc import Iterator, Mapping
from contextlib import AsyncExitStack, ExitStack, contextmanager, suppress
from functools import partial
from itertools import count
from pathlib import Path

import orjson
import uvloop
from websockets.exceptions import WebSocketException

from benchmarks import book_load, order_load
from benchmarks.book_load import Address, Route
from benchmarks.harness import Figures, Line, Row, Run, check
from benchmarks.recording import RECORDING
from benchmarks.rig import Target, serving
from benchmarks.rows import busy
from benchmarks.servers import Nats, Postgres
from hub import auth
from hub.store.postgres import import_export

_RETRY_SECONDS = 0.05
_PATIENCE_SECONDS = 60


@contextmanager
def _cluster(folder: Path, partners: Mapping[str, Mapping[str, object]]) -> Iterator[list[Target]]:
    """The leader, and then two gateways. The store is verified at the end."""
    key = auth.new_key()
    with Postgres() as postgres, Nats() as nats:
        server = {"store_url": postgres.new_database(), "nats_url": nats.url}
        with ExitStack() as stack:
            nodes = []
            for name, part in (("a", "leading"), ("b", "following"), ("c", "following")):
                (folder / name).mkdir()
                node = serving(folder / name, partners, server=server, key=key)
                nodes.append(stack.enter_context(node))
                deadline = time.monotonic() + _PATIENCE_SECONDS
                while part not in (folder / name / "log").read_text():
                    check(time.monotonic() < deadline, f"a node is not {part}")
                    time.sleep(_RETRY_SECONDS)
            yield nodes
        import_export.verify_database(server["store_url"])


def _failover(run: Run) -> Figures:
    async def trade(makers: Target, takers: Target, order_id: str) -> None:
        """From nothing, as partners that have lost their connections must."""
        async with AsyncExitStack() as stack:
            legs, books, orders = [
                await stack.enter_async_context(await node.connect(partner, channel))
                for node, partner, channel in (
                    (makers, "firm", "maker/order/get"),
                    (makers, "firm", "maker/orderbook/set"),
                    (takers, "taker", "taker/order/set?since=latest"),
                )
            ]
            await books.send(orjson.dumps({"symbol": "BTC/USDT", "asks": [[9000, 1]]}))
            terms = {"symbol": "BTC/USDT", "orderSide": 1, "orderType": 2, "price": 9000}
            await orders.send(orjson.dumps({"orderID": order_id, "orderQty": 1, **terms}))
            while orjson.loads(await orders.recv()).get("update", {}).get("status") != 3:
                pass
            check(orjson.loads(await legs.recv())["status"] == 3, "the maker has no fill")

    async def timed(leader: Target, makers: Target, takers: Target) -> Figures:
        await trade(makers, takers, "before")
        # Anywhere between two renewals of the lease.
        await asyncio.sleep(random.random())
        os.kill(leader.pid, signal.SIGKILL)
        died = time.perf_counter()
        async with asyncio.timeout(_PATIENCE_SECONDS):
            for attempt in count():
                with suppress(WebSocketException, OSError):
                    await trade(makers, takers, f"after {attempt}")
                    break
                await asyncio.sleep(_RETRY_SECONDS)
        return {"failover_s": time.perf_counter() - died}

    with _cluster(run.folder, order_load.PARTNERS) as nodes:
        return uvloop.run(timed(*nodes))


def _address(node: Target, partner: str, channel: str) -> Address:
    return Address(f"{node.url}/{partner}/{channel}", {"apikey": node.key + partner})


def _route(publishing: Target, reading: list[Target], subscribers: int) -> Route:
    return Route(
        _address(publishing, "firm", "maker/orderbook/set"),
        [
            _address(reading[number % len(reading)], "taker", "taker/orderbook/get")
            for number in range(subscribers)
        ],
    )


def _latency(node: int, run: Run) -> Figures:
    with _cluster(run.folder, order_load.PARTNERS) as nodes:
        target = nodes[node]
        books = uvloop.run(book_load.delays(_route(target, [target], 1), run.size(600, 20), 200))
        orders = uvloop.run(order_load.order_to_leg(target, "firm", run.size(600, 10), 200))
    return {"book_ms": books["p50_ms"], "order_ms": orders["p50_ms"]}


def _busy_hour(run: Run) -> Figures:
    """Every partner is on a gateway. The CPU is for each book that reached the leader."""
    with _cluster(run.folder, busy.PARTNERS) as (leader, *gateways):
        figures = busy.busy_hour(gateways, leader, run, 10)
        skipped = sum(map(_skipped_books, gateways)) / figures["books"]
    cpu_us = figures["book_cpu_us"] / (1 - skipped)
    return figures | {"book_cpu_us": cpu_us, "skipped_percent": 100 * skipped}


def _skipped_books(node: Target) -> float:
    lines = order_load.fetch(node, "/metrics").splitlines()
    counts = [line.split()[-1] for line in lines if line.startswith(b"hub_skipped_books_total")]
    check(any(b"hub_skipped_books" in line for line in lines), "a gateway has no metrics")
    return sum(map(float, counts))


ROWS = [
    Row(
        "cluster-failover",
        {"hub": _failover},
        [Line("From the leader's death to the next fill", "failover_s", at_most=5)],
        table="cluster",
    ),
    Row(
        "cluster-latency",
        {"on a gateway": partial(_latency, 1), "on the leader": partial(_latency, 0)},
        [
            Line(f"{work} through a gateway: p50", figure, "on a gateway", "on the leader")
            for work, figure in (("Order to leg", "order_ms"), ("Publish to subscriber", "book_ms"))
        ],
        table="cluster",
    ),
]
if RECORDING.exists():
    ROWS.append(
        Row(
            "cluster-busy-hour",
            {"hub": _busy_hour},
            [
                Line("The busy hour: the leader's CPU for each book", "book_cpu_us", at_most=80),
                Line("The same: the share of books that gateways skip", "skipped_percent"),
                Line("The same: age of the book on show, p99", "age_p99_ms"),
            ],
            table="cluster",
        )
    )
