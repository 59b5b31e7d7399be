"""A sandbox as its user starts it, real exchanges' books, and clients that follow the stream."""

import asyncio
import gzip
import json
import re
from collections import defaultdict
from contextlib import AsyncExitStack, asynccontextmanager
from decimal import Decimal

import pytest

from tests.channels.test_recorded_books import FOLDER
from tests.clients import how_to, python_binance
from tests.clients.exchanges import CLIENTS, connected
from tests.clients.waiting import comes_to
from tests.support.process import HUB
from tests.support.wire import BOOK_GET, eventually, levels

RECORDING = FOLDER / "overlay_2021-04-05.jsonl.gz"
SYMBOL = "BTC/USD"


@pytest.fixture
async def sandbox(hub_process):
    await hub_process.start("--sandbox")
    said = await eventually((hub_process.folder / "out").read_text)
    printed = re.search(r"bot +signed +key (?P<key>\S+)\s+secret (?P<secret>\S+)", said)
    assert printed.groupdict() == how_to.SANDBOX_KEY
    assert hub_process.web_url in said
    return hub_process


@asynccontextmanager
async def replaying(sandbox, states):
    # A replay withdraws its books as it ends, so this one waits years for a last line.
    lines = [*states, states[-1] | {"t": 10**13}]
    (file := sandbox.folder / "books.jsonl").write_text("\n".join(map(json.dumps, lines)))
    command = *HUB, "replay", file, "--speed", "15", "--url", sandbox.url
    replay = await asyncio.create_subprocess_exec(*command)
    try:
        yield
    finally:
        replay.terminate()
        await replay.wait()


def merged_at_the_end(states):
    sides = {"asks": defaultdict(Decimal), "bids": defaultdict(Decimal)}
    for book in {state["exchange"]: state for state in states}.values():
        for name, side in sides.items():
            for level in book[name]:
                side[Decimal(level["price"])] += Decimal(level["qty"])
    return sorted(sides["asks"].items()), sorted(sides["bids"].items(), reverse=True)


def as_floats(book):
    return [[[float(price), float(qty)] for price, qty in side] for side in book]


@pytest.mark.skipif(not RECORDING.exists(), reason=f"no recorded books in {FOLDER}")
async def test_each_streamed_book_equals_the_hubs_after_a_replay(sandbox):
    states = [json.loads(line) for line in gzip.decompress(RECORDING.read_bytes()).splitlines()]
    final, url, signed = merged_at_the_end(states), sandbox.web_url, how_to.SANDBOX_KEY
    assert min(map(len, final)) > 100
    channel = await sandbox.connect("beta", BOOK_GET, apikey="sandbox-beta")

    async def hubs():
        book = (await channel.ask({"symbol": SYMBOL, "subscriptionType": 2}))["book"]
        return levels(book["asks"]), levels(book["bids"])

    async with AsyncExitStack() as stack:
        enter = stack.enter_async_context
        exchanges = [await enter(connected(*each, url, signed)) for each in CLIENTS]
        for exchange in exchanges:
            # So every level that it has at the end has come as a difference.
            assert (await exchange.watch_order_book(SYMBOL))["asks"] == []
        client = await enter(python_binance.connected(url, signed))
        cached = await enter(python_binance.depth_cache(client, "BTCUSD"))
        await enter(replaying(sandbox, states))
        await comes_to(hubs, final)

        async def streamed():
            books = [(await each.kept("orderbooks"))[SYMBOL] for each in exchanges]
            return [[book["asks"], book["bids"]] for book in books]

        await comes_to(streamed, [as_floats(final)] * len(CLIENTS))
        await comes_to(cached, final)

        bot, (best, offered) = exchanges[0], final[0][0]
        assert (await bot.fetch_balance())["USD"]["free"] == 1_000_000
        bought = await bot.create_order(SYMBOL, "market", "buy", float(offered))
        assert (bought["status"], bought["average"]) == ("closed", float(best))
