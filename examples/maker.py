"""A maker: publishes a book every second, and fills every leg."""

import asyncio
import os
import random
from contextlib import suppress
from decimal import Decimal

from liquidity_hub_sdk import Execution, Leg, Maker

URL = os.environ.get("HUB_URL", "ws://127.0.0.1:8765")
PARTNER = os.environ.get("HUB_PARTNER", "beta")
KEY = os.environ.get("HUB_KEY", f"sandbox-{PARTNER}")
SYMBOL = os.environ.get("HUB_SYMBOL", "BTC/USDT")


async def execute(leg: Leg) -> Execution:
    # Trade on your own exchange here. `leg.fill(qty)` fills a part, and `leg.reject()` nothing.
    print(f"leg {leg.id}: the taker {leg.side.name.lower()}s {leg.qty} at {leg.price}", flush=True)
    return leg.fill()


async def main() -> None:
    async with Maker(URL, PARTNER, KEY, execute, on_refused=print) as maker:
        while True:
            middle = 9000 + Decimal(random.randint(-100, 100)) / 100
            asks = [(middle + 5 * step, step) for step in (1, 2, 3)]
            bids = [(middle - 5 * step, step) for step in (1, 2, 3)]
            await maker.publish(SYMBOL, asks=asks, bids=bids)
            await asyncio.sleep(1)


with suppress(KeyboardInterrupt):
    asyncio.run(main())
