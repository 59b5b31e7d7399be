"""Stopping a real hub, while its partners carry on."""

import asyncio
import os
import signal
from contextlib import asynccontextmanager

from tests.support.rest import Api

LEG_TIMEOUT_MS = 2_000


@asynccontextmanager
async def paused(hub, ms):
    """The block runs with the process stopped, which it stays for that long afterwards."""
    hub.process.send_signal(signal.SIGSTOP)
    try:
        await asyncio.to_thread(os.waitpid, hub.process.pid, os.WUNTRACED)
        yield
        await asyncio.sleep(ms / 1000)
    finally:
        hub.process.send_signal(signal.SIGCONT)


async def report_ten_legs_in_a_pause(hub, node):
    """`node` stops for longer than `LEG_TIMEOUT_MS`. Returns tom's fills, and the breaks."""
    ann = await hub.maker("ann", asks=[[100 + level, 1] for level in range(10)])
    await hub.maker("fay", asks=[[110, 10]])
    tom = await hub.taker()
    await tom.place(qty=10)
    legs = [await ann.legs.receive() for _ in range(10)]
    async with paused(node, LEG_TIMEOUT_MS + 200):
        for leg in legs:
            await ann.executions.send({"orderId": leg["orderId"], "status": 3})
    await tom.ended()
    fills = (await tom.status(fills=True))["fills"]
    return [int(fill["fillPrice"]) for fill in fills], await Api.of(node).items("/api/breaks")
