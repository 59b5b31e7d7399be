"""A taker: every second, one order of each type, with status requests and cancels."""

import asyncio
import os
from contextlib import suppress

from liquidity_hub_sdk import Side, Taker

URL = os.environ.get("HUB_URL", "ws://127.0.0.1:8765")
PARTNER = os.environ.get("HUB_PARTNER", "alpha")
KEY = os.environ.get("HUB_KEY", f"sandbox-{PARTNER}")
SYMBOL = os.environ.get("HUB_SYMBOL", "BTC/USDT")


async def main() -> None:
    async with Taker(URL, PARTNER, KEY) as taker:
        async for book in taker.books(SYMBOL, depth=5):
            if not (book.asks and book.bids):
                continue
            ask, bid = book.asks[0], book.bids[0]
            orders = {
                "market": await taker.market(SYMBOL, Side.SELL, "0.01"),
                "limit": await taker.limit(SYMBOL, Side.BUY, "0.01", book.bids[-1].price),
                "stop": await taker.stop(SYMBOL, Side.BUY, "0.01", 2 * ask.price),
                "large": await taker.limit(SYMBOL, Side.BUY, 2 * ask.qty, ask.price),
            }
            await asyncio.sleep(1)
            print(f"bid {bid.price}, ask {ask.price}")
            for name, order in orders.items():
                if (await taker.status(order.order_id)).open:
                    await taker.cancel(order.order_id)
                end = await taker.wait(order.order_id)
                print(f"  {name}: {end.status.name.lower()}, {end.filled_qty} filled", flush=True)


with suppress(KeyboardInterrupt):
    asyncio.run(main())
