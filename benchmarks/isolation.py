"""What one flooding partner and one stalled reader cost a third partner, and the hub's memory.

The third partner buys from a firm maker, one order at a time, and times each from its sending to
the report of its fill: on a quiet hub, then beside the other two, then on a quiet hub again.
"""

import argparse
import asyncio
import multiprocessing
import statistics
import time
from collections.abc import Iterator
from contextlib import contextmanager
from ctypes import c_longlong
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory

import orjson
import uvloop
from websockets.asyncio.client import ClientConnection

from benchmarks.nuisances import FLOODS, flood, stall
from benchmarks.rig import Target, serving

PARTNERS = {name: {"execution": "firm"} for name in ("maker", "taker", "flooder", "staller")}

_PAUSE_SECONDS = 0.02
_PATIENCE_SECONDS = 30
_SETTLE_SECONDS = 3
_MEMORY_SAMPLES = 10


def _misbehave(target: Target, kind: str, sent: c_longlong, seconds: float) -> None:
    def on_sent(messages: int) -> None:
        sent.value += messages

    async def both() -> None:
        # The limit ends the load even if the benchmark itself is killed.
        await asyncio.wait_for(asyncio.gather(flood(target, kind, on_sent), stall(target)), seconds)

    uvloop.run(both())


@contextmanager
def _nuisances(target: Target, kind: str, seconds: float) -> Iterator[c_longlong]:
    """Yields the count of messages that the flooder has sent."""
    context = multiprocessing.get_context("spawn")
    sent = context.RawValue(c_longlong)
    arguments = (target, kind, sent, seconds + 2 * _PATIENCE_SECONDS)
    process = context.Process(target=_misbehave, args=arguments)
    process.start()
    try:
        yield sent
        if not process.is_alive():
            raise SystemExit("the load ended early, so there is no result")
    finally:
        process.kill()
        process.join()


async def _make_market(books: ClientConnection, legs: ClientConnection) -> None:
    async def read_legs() -> None:
        async for _ in legs:
            pass

    async def publish() -> None:
        while True:
            await asyncio.sleep(0.1)
            await books.send(_BOOK)

    await asyncio.gather(read_legs(), publish())


# Deep enough to fill the stalled reader's socket within seconds.
_BOOK = orjson.dumps({"symbol": "BTC/USDT", "asks": [[9000 + n, 1000] for n in range(500)]})
_order_ids = count()


async def _trade(orders: ClientConnection, seconds: float) -> list[float]:
    """Each order's time to its fill, in milliseconds."""
    latencies_ms, end = [], time.perf_counter() + seconds
    order = {"symbol": "BTC/USDT", "orderSide": 1, "orderType": 1, "orderQty": "0.01"}
    while (began := time.perf_counter()) < end:
        async with asyncio.timeout(_PATIENCE_SECONDS):
            await orders.send(orjson.dumps(order | {"orderID": next(_order_ids)}))
            while (update := orjson.loads(await orders.recv())["update"])["open"]:
                pass
        if update["status"] != 3:
            raise SystemExit(f"an order was not filled: {update}")
        latencies_ms.append((time.perf_counter() - began) * 1000)
        await asyncio.sleep(_PAUSE_SECONDS)
    return latencies_ms


def _spread(latencies_ms: list[float]) -> tuple[float, float, float]:
    ordered = sorted(latencies_ms)
    return statistics.median(ordered), ordered[len(ordered) * 99 // 100], ordered[-1]


async def _measure(target: Target, kind: str, seconds: float, quiet_seconds: float) -> None:
    legs = await target.connect("maker", "maker/order/get")
    books = await target.connect("maker", "maker/orderbook/set")
    orders = await target.connect("taker", "taker/order/set?since=0")
    making = asyncio.create_task(_make_market(books, legs))
    await asyncio.sleep(1)
    quiet = await _trade(orders, quiet_seconds / 2)
    memory = [target.resident_mib()]
    loaded: list[float] = []
    with _nuisances(target, kind, seconds) as sent:
        await _trade(orders, _SETTLE_SECONDS)
        sent_before, began = sent.value, time.perf_counter()
        for _ in range(_MEMORY_SAMPLES):
            loaded += await _trade(orders, seconds / _MEMORY_SAMPLES)
            memory.append(target.resident_mib())
        rate = (sent.value - sent_before) / (time.perf_counter() - began)
    await _trade(orders, _SETTLE_SECONDS)
    quiet += await _trade(orders, quiet_seconds / 2)
    making.cancel()

    print(f"Flood: {kind}, {rate:,.0f} messages sent a second, for {seconds:g} s")
    print(f"{'Order to fill':14}{'orders':>8}{'median':>12}{'99th':>12}{'worst':>12}")
    for name, latencies_ms in (("quiet", quiet), ("loaded", loaded)):
        figures = "".join(f"{ms:9.2f} ms" for ms in _spread(latencies_ms))
        print(f"{name:14}{len(latencies_ms):8}{figures}")
    ratios = (under / alone for under, alone in zip(_spread(loaded), _spread(quiet), strict=True))
    print(f"{'ratio':22}" + "".join(f"{ratio:10.1f} x" for ratio in ratios))
    print(f"Resident MiB: {memory[0]:.0f} when quiet; after each tenth of the load:")
    print("  " + " ".join(f"{mib:.0f}" for mib in memory[1:]))
    print(f"  the last is {memory[-1] / memory[1]:.2f} x the first")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=600, help="under load (600)")
    parser.add_argument("--quiet-seconds", type=float, default=30, help="without load (30)")
    parser.add_argument("--flood", choices=FLOODS, default="orders")
    parser.add_argument("--folder", type=Path, help="on the disk to test (the temporary folder)")
    arguments = parser.parse_args()
    with (
        TemporaryDirectory(prefix="hub-benchmark-", dir=arguments.folder) as folder,
        serving(Path(folder), PARTNERS) as target,
    ):
        uvloop.run(_measure(target, arguments.flood, arguments.seconds, arguments.quiet_seconds))


if __name__ == "__main__":
    main()
