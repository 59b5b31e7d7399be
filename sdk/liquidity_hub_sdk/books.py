"""One subscription. A reader that falls behind skips to the newest book."""

import asyncio
from collections.abc import AsyncGenerator

from liquidity_hub_sdk import wire
from liquidity_hub_sdk.channel import Change, Channel, log, pauses
from liquidity_hub_sdk.local_book import LocalBook, OutOfStep
from liquidity_hub_sdk.model import Book


async def newest_books(channel: Channel, symbol: str, request: str) -> AsyncGenerator[Book, None]:
    local, changed = LocalBook(symbol), asyncio.Event()

    async def listen() -> None:
        waits = pauses()

        async def ask_again() -> None:
            await asyncio.sleep(next(waits))
            await channel.send(request)

        while (message := await channel.receive()) is not None:
            if message is Change.CONNECTED:
                await channel.send(request)
            elif message is Change.LOST:
                local.discard()
                changed.set()
            elif error := wire.refusal(message):
                if not wire.is_passing(error):
                    raise error
                await ask_again()
            else:
                try:
                    if local.take(update := wire.read_book(message)):
                        changed.set()
                        waits = pauses() if update.is_delta else waits
                except OutOfStep as fault:
                    log.warning("%s: %s; subscribing again", symbol, fault)
                    changed.set()
                    await ask_again()

    listening = asyncio.create_task(listen())
    listening.add_done_callback(lambda _: changed.set())
    try:
        while not listening.done():
            await changed.wait()
            changed.clear()
            if not listening.done():
                yield local.book()
        listening.result()
    finally:
        listening.cancel()
