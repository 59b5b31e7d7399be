"""python-binance, as the how-to page sets it up."""

import asyncio
from contextlib import asynccontextmanager
from decimal import Decimal

from binance import AsyncClient, BinanceSocketManager, DepthCacheManager
from binance.base_client import BaseClient

from tests.clients import how_to


async def set_up(url, signed):
    """The names that the page's lines make. The last dials, so the others are checked first."""
    *settings, last = how_to.settings("python-binance", url, signed).splitlines()
    exec("\n".join(settings), names := {})
    addresses = [
        value
        for owner in (BaseClient, BinanceSocketManager, names["Client"], AsyncClient)
        for value in vars(owner).values()
        if isinstance(value, str) and value.startswith(("http", "ws"))
    ]
    how_to.check_only_the_hubs(addresses, url)
    await asyncio.to_thread(exec, last, names)
    return names


@asynccontextmanager
async def connected(url, signed):
    names = await set_up(url, signed)
    names["client"].close_connection()
    client = await AsyncClient.create(**names["keys"])
    try:
        yield client
    finally:
        await client.close_connection()


@asynccontextmanager
async def depth_cache(client, symbol):
    """Gives a function that answers the asks and the bids that it holds now."""
    manager = DepthCacheManager(client, symbol, limit=1000, conv_type=Decimal, ws_interval=100)

    async def follow():
        while True:
            await manager.recv()

    async def book():
        cache = manager.get_depth_cache()
        return tuple(
            [tuple(each) for each in side] for side in (cache.get_asks(), cache.get_bids())
        )

    async with manager:
        following = asyncio.create_task(follow())
        try:
            yield book
        finally:
            following.cancel()
            await asyncio.wait([following])
