"""One subscription. A reader that falls behind skips to the newest book."""

import asyncio
from collections.abc import AsyncGenerator

from liquidity_hub_sdk import wire
from liquidity_hub_sdk.channel import Change, Channel, pauses
from liquidity_hub_sdk.model import Book


async def newest_books(channel: Channel, symbol: str, request: str) -> AsyncGenerator[Book, None]:
    newest: list[Book] = []
    changed = asyncio.Event()

    async def listen() -> None:
        waits = pauses()
        while (message := await channel.receive()) is not None:
            if message is Change.CONNECTED:
                await channel.send(request)
            elif message is Change.LOST:
                newest[:] = [Book(symbol=symbol, asks=(), bids=(), live=False)]
                changed.set()
            elif error := wire.refusal(message):
                if not wire.is_passing(error):
                    raise error
                await asyncio.sleep(next(waits))
                await channel.send(request)
            else:
                newest[:] = [wire.read_book(message)]
                changed.set()

    listening = asyncio.create_task(listen())
    listening.add_done_callback(lambda _: changed.set())
    try:
        while not listening.done():
            if newest:
                yield newest.pop()
            else:
                changed.clear()
                await changed.wait()
        listening.result()
    finally:
        listening.cancel()
