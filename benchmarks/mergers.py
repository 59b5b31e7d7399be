"""Ways to turn makers' snapshots into the merged top 20, in this process.

Each takes (maker, symbol, bytes) for every snapshot, and gives the seconds that it took and the
top 20 after each.
"""

import asyncio
import json
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from decimal import Decimal
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import orjson

from hub.aggregator.ladder import Ladder
from hub.channels import maker_orderbook_set
from hub.channels.shared.delta_bases import DeltaBases
from hub.channels.shared.feeds import Feeds
from hub.channels.shared.publisher import Publisher
from hub.channels.shared.session import Partner, Session
from hub.channels.shared.views import Form
from hub.config import Config
from hub.messages.book_updates import BookUpdate
from hub.messages.books import read_plainly, read_quickly
from hub.messages.decode import decode
from hub.messages.render import Renderer
from hub.net.link import Link
from hub.net.turns import Turn
from hub.service.backend import ViewKey
from hub.service.service import Service
from hub.store.sqlite.store import Store

DEPTH = 20
SIDES = ("asks", "bids")

Top: TypeAlias = list[list[tuple[Decimal, Decimal]]]


class Snapshot(NamedTuple):
    maker: str
    symbol: str
    data: bytes


class Merged(NamedTuple):
    seconds: float
    tops: list[Top]


Merger: TypeAlias = Callable[[Sequence[Snapshot], Path], Merged]


def hub(snapshots: Sequence[Snapshot], folder: Path, untimed: int = 0) -> Merged:
    """All that the channels and the engine do between the sockets, and the writing of the JSON."""
    seconds, texts = asyncio.run(_through_the_hub(snapshots, folder, untimed))
    return Merged(seconds, _tops(texts))


async def _through_the_hub(
    snapshots: Sequence[Snapshot], folder: Path, untimed: int
) -> tuple[float, list[bytes]]:
    makers = sorted({snapshot.maker for snapshot in snapshots})
    settings = {"rate_limit": 1_000_000}
    partners = {name: settings | {"key_sha256": [f"{n:064x}"]} for n, name in enumerate(makers)}
    config = Config.model_validate({"partners": partners})
    with Store(folder, sync=False) as store:
        async with Service(store, config.rules()) as service:
            feeds, publishers, forms = Feeds(service), {}, {}
            for name in makers:
                partner, channel = Partner(name, config.partners[name]), maker_orderbook_set.CHANNEL
                link, renderer = Link("", Turn()), Renderer(strings=False)
                session = Session(service, link, channel, partner, "", renderer, None, False)
                publishers[name] = Publisher(session)
                # As in real use, its books are then checked against resting orders.
                await service.connect_maker(name, 1, lambda: None)
            for symbol in {snapshot.symbol for snapshot in snapshots}:
                market = await service.open_market(makers[0], symbol)
                forms[symbol] = Form(ViewKey(market, DEPTH, None), symbol, strings=False)
            await service.committed()
            texts = []
            for part in (snapshots[:untimed], snapshots[untimed:]):
                began = time.perf_counter()
                for maker, symbol, data in part:
                    publishers[maker].take(data)
                    publishers[maker].note_drained()
                    texts.append(feeds.update(forms[symbol]).whole.text)
            return time.perf_counter() - began, texts


def aggregator(snapshots: Sequence[Snapshot], _folder: Path) -> Merged:
    """The same with no channel or engine: read it, keep it, merge the top, and write the JSON."""
    asks, bids = Ladder(descending=False), Ladder(descending=True)
    makers = {snapshot.maker for snapshot in snapshots}
    quotes = {maker: (asks.add_maker(maker), bids.add_maker(maker)) for maker in makers}
    texts, bases, began = [], DeltaBases(), time.perf_counter()
    for maker, symbol, data in snapshots:
        read = read_quickly(data, maker, 0) or read_plainly(decode(data, len(data)), maker, 0)
        book = bases.whole(read)
        quotes[maker][0].publish(book.asks, None, 0)
        quotes[maker][1].publish(book.bids, None, 0)
        update = BookUpdate(0, asks.top(DEPTH), bids.top(DEPTH), symbol, False, False)
        texts.append(update.whole.text)
    return Merged(time.perf_counter() - began, _tops(texts))


def _tops(texts: Iterable[bytes]) -> list[Top]:
    books = (json.loads(text + b"1}}", parse_float=Decimal)["book"] for text in texts)
    return [[[(at["price"], at["qty"]) for at in book[side]] for side in SIDES] for book in books]


def remerge(snapshots: Sequence[Snapshot]) -> Merged:
    """Parse the snapshot, read its levels as Decimals, and add up all makers' levels."""
    books: dict[tuple[str, str], dict[str, Any]] = defaultdict(dict)
    tops, began = [], time.perf_counter()
    for maker, symbol, data in snapshots:
        message, top = orjson.loads(data), []
        for side in SIDES:
            books[symbol, side][maker] = _decimals(message[side])
            totals: dict[Decimal, Decimal] = {}
            for levels in books[symbol, side].values():
                for price, qty in levels.items():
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
