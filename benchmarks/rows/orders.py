"""Orders through a real hub, with its ledger and its sync on."""

import asyncio
import time
from functools import partial

import orjson
import uvloop

from benchmarks import order_load as load
from benchmarks.harness import Figures, Line, Row, Run, check
from benchmarks.order_peers import peer
from benchmarks.rig import Target, serving

_PIPELINED = 40_000
# Few, and so many runs, so that most runs miss the stalls of a shared disk.
_PACED = 2_000
REPORTS = "taker/order/set?since=latest"


def acknowledge(target: Target, count: int, trade_every: int = 0) -> Figures:
    orders = load.limit_orders(count, trade_every)
    trades = count // trade_every if trade_every else 0

    async def timed() -> Figures:
        async with load.connected(target, "taker", REPORTS) as client:
            began = time.perf_counter()
            seconds = await load.acknowledged(client, orders, trades) - began
        load.check_reports(client, orders, trades)
        return {"orders_per_s": count / seconds}

    return uvloop.run(timed())


def to_leg(target: Target, run: Run, maker: str | None = "firm") -> Figures:
    return uvloop.run(load.order_to_leg(target, maker, run.size(_PACED, 10)))


def _hub_acknowledges(run: Run, trade_every: int = 0) -> Figures:
    with serving(run.folder, load.PARTNERS) as target:
        return acknowledge(target, run.size(_PIPELINED, 10), trade_every)


def _echo(run: Run) -> Figures:
    orders = load.limit_orders(run.size(_PIPELINED, 10))

    async def timed(target: Target) -> Figures:
        async with load.connected(target, "taker", "echo") as client:
            began = time.perf_counter()
            seconds = await load.pour(client, orders, len(orders)) - began
        check(client.messages == orders, "the echo differs")
        return {"orders_per_s": len(orders) / seconds}

    with peer(run.folder) as target:
        return uvloop.run(timed(target))


def _hub_routes(run: Run, maker: str) -> Figures:
    with serving(run.folder, load.PARTNERS) as target:
        return to_leg(target, run, maker)


def _relay(run: Run) -> Figures:
    with peer(run.folder) as target:
        return to_leg(target, run, None)


def _burst(run: Run) -> Figures:
    orders, deposits = load.limit_orders(run.size(20_000, 10), 10), run.size(5_000)
    trades = len(orders) // 10

    async def timed(target: Target) -> Figures:
        async with load.connected(target, "taker", REPORTS) as client:
            began = time.perf_counter()
            ends = await asyncio.gather(
                load.acknowledged(client, orders, trades), load.deposit(target, deposits)
            )
        load.check_reports(client, orders, trades)
        return {"slowest_s": max(ends) - began}

    with serving(run.folder, load.PARTNERS) as target:
        figures = uvloop.run(timed(target))
        balances = orjson.loads(load.fetch(target, "/api/balances"))
    totals = {each["asset"]: each["total"] for each in balances}
    check(totals["USD"] == str(deposits), f"the deposits came to {totals['USD']}")
    return figures


_RELAY = "relay and one commit"

ROWS = [
    Row(
        "orders-acknowledged",
        {
            "hub": _hub_acknowledges,
            "echo server": _echo,
            "trading": partial(_hub_acknowledges, trade_every=2),
        },
        [
            Line(work, "orders_per_s", side, "echo server", at_least=0.4)
            for work, side in (
                ("Orders acknowledged, pipelined: all rest", "hub"),
                ("The same: every second order trades", "trading"),
            )
        ],
        runs=5,
    ),
    Row(
        "order-to-leg",
        {
            "firm maker": partial(_hub_routes, maker="firm"),
            _RELAY: _relay,
            "confirm maker": partial(_hub_routes, maker="confirm"),
        },
        [
            Line(
                f"Order to leg at 1,000 a second, {side}: {p}", f"{p}_ms", side, _RELAY, None, most
            )
            for side in ("firm maker", "confirm maker")
            for p, most in (("p50", 2), ("p99", 4))
        ],
        runs=5,
        plot="Order to leg, at 1,000 orders a second",
    ),
    Row(
        "orders-and-deposits",
        {"hub": _burst},
        [Line("20,000 orders and 5,000 deposits at once: the last answer", "slowest_s", at_most=3)],
        runs=5,
    ),
]
