"""Ways to turn makers' snapshots into the merged top ten, in this process.

Each takes (maker, symbol, bytes) for every snapshot, and gives the seconds that it took and the
top ten after each. All start cold.
"""

import asyncio
import json
import time
from collections import defaultdict
from collections.abc import Iterable, Sequence
from decimal import Decimal
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import orjson

from benchmarks.harness import check
from hub import amounts
from hub.channels import maker_orderbook_set
from hub.channels.shared.feeds import Feeds, Reader, View
from hub.channels.shared.publisher import Publisher
from hub.channels.shared.session import Partner, Session
from hub.config import Config
from hub.messages import render
from hub.net.link import Link
from hub.net.turns import Turn
from hub.service.backend import ViewKey
from hub.service.service import Service
from hub.store.sqlite.store import Store

DEPTH = 10
SIDES = ("asks", "bids")

Top: TypeAlias = list[list[tuple[Decimal, Decimal]]]


class Snapshot(NamedTuple):
    maker: str
    symbol: str
    data: bytes


class Merged(NamedTuple):
    seconds: float
    tops: list[Top]


def hub(snapshots: Sequence[Snapshot], folder: Path, untimed: int = 0) -> Merged:
    """All that the channels do between the sockets. Alone of these, it also writes the JSON."""
    for cache in (amounts._parse, amounts.format_amount, render._level_as_numbers):
        cache.cache_clear()
    seconds, texts = asyncio.run(_through_the_hub(snapshots, folder, untimed))
    books = (json.loads(text + b"1}}", parse_float=Decimal)["book"] for text in texts)
    tops = [[[(at["price"], at["qty"]) for at in book[side]] for side in SIDES] for book in books]
    return Merged(seconds, tops)


async def _through_the_hub(
    snapshots: Sequence[Snapshot], folder: Path, untimed: int
) -> tuple[float, list[bytes]]:
    makers = sorted({snapshot.maker for snapshot in snapshots})
    settings = {"rate_limit": 1_000_000}
    partners = {name: settings | {"key_sha256": [f"{n:064x}"]} for n, name in enumerate(makers)}
    config = Config.model_validate({"partners": partners})
    with Store(folder, sync=False) as store:
        async with Service(store, config.rules()) as service:
            feeds = Feeds(service)

            def session(name: str) -> Session:
                partner, channel = Partner(name, config.partners[name]), maker_orderbook_set.CHANNEL
                link, renderer = Link("", Turn()), render.Renderer(strings=False)
                return Session(service, link, channel, partner, "", renderer, None, False)

            publishers = {name: Publisher(session(name)) for name in makers}
            for name in makers:
                # As in real use, its books are then checked against resting orders.
                await service.connect_maker(name, 1, lambda: None)
            reader, views = Reader(session(makers[0])), {}
            for symbol in {snapshot.symbol for snapshot in snapshots}:
                market = await service.open_market(makers[0], symbol)
                views[symbol] = View(reader, ViewKey(market, DEPTH, None), symbol)
            await service.committed()
            texts = []
            for part in (snapshots[:untimed], snapshots[untimed:]):
                began = time.perf_counter()
                for maker, symbol, data in part:
                    check(publishers[maker].publish(data) is None, "a book was refused")
                    texts.append(feeds.update(views[symbol]))
            return time.perf_counter() - began, texts


def remerge(snapshots: Sequence[Snapshot], _folder: Path, *, keep: bool = False) -> Merged:
    """Parse the snapshot, then read all makers' levels as Decimals, and add them up.

    With `keep`, the other makers' Decimals are kept from before.
    """
    books: dict[tuple[str, str], dict[str, Any]] = defaultdict(dict)
    tops, began = [], time.perf_counter()
    for maker, symbol, data in snapshots:
        message, top = orjson.loads(data), []
        for side in SIDES:
            books[symbol, side][maker] = _decimals(message[side]) if keep else message[side]
            totals: dict[Decimal, Decimal] = {}
            for levels in books[symbol, side].values():
                for price, qty in (levels if keep else _decimals(levels)).items():
                    totals[price] = totals[price] + qty if price in totals else qty
            best = sorted(totals, reverse=side == "bids")[:DEPTH]
            top.append([(price, totals[price]) for price in best])
        tops.append(top)
    return Merged(time.perf_counter() - began, tops)


def incremental(snapshots: Sequence[Snapshot], _folder: Path) -> Merged:
    """Parse the snapshot, and change in an `order-book` only the levels that differ."""
    from order_book import OrderBook

    merged: dict[str, Any] = defaultdict(lambda: OrderBook(max_depth=DEPTH))
    books: dict[tuple[str, str, str], dict[Decimal, Decimal]] = defaultdict(dict)
    tops, began = [], time.perf_counter()
    for maker, symbol, data in snapshots:
        message, top = orjson.loads(data), []
        for side in SIDES:
            totals, before = merged[symbol][side], books[maker, symbol, side]
            books[maker, symbol, side] = levels = _decimals(message[side])
            for price in {price for price, _ in before.items() ^ levels.items()}:
                change = levels.get(price, 0) - before.get(price, 0)
                if total := totals[price] + change if price in totals else change:
                    totals[price] = total
                else:
                    del totals[price]
            top.append(totals.to_list())
        tops.append(top)
    return Merged(time.perf_counter() - began, tops)


def _decimals(levels: Iterable[dict[str, str]]) -> dict[Decimal, Decimal]:
    return {Decimal(level["price"]): Decimal(level["qty"]) for level in levels}
