"""The channels, driven by a client that this project did not write."""

import asyncio
import json
import os
import signal
from asyncio.subprocess import PIPE
from contextlib import suppress

import pytest

from tests.support.node import MODULES, needs_node
from tests.support.wire import (
    BOOK_GET,
    BOOK_SET,
    EXECUTIONS,
    LEGS,
    ORDERS,
    PATIENCE_SECONDS,
    SYMBOL,
    UPDATES,
    eventually,
    key,
    levels,
    order,
)

TOOLS = MODULES / ".bin"

pytestmark = needs_node("wscat")


@pytest.fixture
async def paste():
    """Runs a line in a shell. Its input stays open, as a terminal's does: wscat ends with it."""
    processes = []

    async def run(line):
        environment = os.environ | {"PATH": f"{TOOLS}{os.pathsep}{os.environ['PATH']}"}
        process = await asyncio.create_subprocess_shell(
            line, stdin=PIPE, stdout=PIPE, env=environment, start_new_session=True
        )
        processes.append(process)
        return process

    yield run
    for process in processes:
        if process.returncode is None:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
        process.stdin.close()
        await process.wait()


async def printed(process):
    """The next message, or None if wscat has ended."""
    async with asyncio.timeout(PATIENCE_SECONDS):
        line = await process.stdout.readline()
    return json.loads(line) if line else None


async def asks_become(watcher, asks):
    while levels((await printed(watcher))["book"]["asks"]) != asks:
        pass


async def test_a_trade_over_all_six_channels(hub, paste):
    def wscat(partner, channel, message=None):
        line = f"wscat -c {hub.url}/{partner}/{channel} -H 'apikey: {key(partner)}'"
        return paste(f"{line} -x '{json.dumps(message)}' -w -1" if message else line)

    await wscat("ann", BOOK_SET, {"symbol": SYMBOL, "asks": [{"price": "9000.00", "qty": 5}]})
    legs = await wscat("ann", LEGS)
    subscription = {"symbol": SYMBOL, "subscriptionType": 1, "executable": True}
    watcher = await wscat("tom", BOOK_GET, subscription)
    await asks_become(watcher, [(9000, 5)])
    await wscat("tom", ORDERS, order("1235", qty=2, price="10000.00"))
    leg = await printed(legs)
    assert (leg["orderQty"], leg["price"], leg["status"]) == (2, "9000", 1)
    await asks_become(watcher, [(9000, 3)])
    updates = await wscat("tom", f"{UPDATES}?since=1", {"orderID": "1235", "updateType": 1})
    assert (await printed(updates))["update"]["status"] == 1
    await wscat("ann", EXECUTIONS, {"orderId": leg["orderId"], "status": 3})
    update = (await printed(updates))["update"]
    assert (update["status"], update["execQty"], update["avgPrice"]) == (3, 2, "9000")


async def test_the_sandbox_s_lines_work_when_pasted(hub_process, paste):
    await hub_process.start("--sandbox")
    out = hub_process.folder / "out"
    await eventually(lambda: out.read_text().count("wscat -c") == 5)
    publish, listen, watch, buy, ask = [
        line for line in out.read_text().splitlines() if "wscat -c" in line
    ]
    _, legs, watcher = [await paste(line) for line in (publish, listen, watch)]
    await asks_become(watcher, [(9000, 2)])
    # A person is slow enough that alpha is listening by now. A test has to look.
    probe = await hub_process.connect("beta", BOOK_GET, apikey="sandbox-beta")
    await probe.send({"symbol": SYMBOL, "subscriptionType": 1, "executable": True})
    await probe.until(lambda update: update["book"]["asks"])
    buyer = await paste(buy)
    leg = await printed(legs)
    assert (leg["status"], leg["fillQty"], leg["fillPrice"]) == (3, 0.5, "9000")
    await asks_become(watcher, [(9000, 1.5)])
    update = (await printed(await paste(ask)))["update"]
    assert (update["status"], update["execQty"], update["avgPrice"]) == (3, 0.5, "9000")
    assert (await printed(buyer), await buyer.wait()) == (None, 0)
