"""Subscribers who share one encoding of a book."""

import asyncio

from hub.channels import feeds
from tests.support.wire import BOOK_GET, SYMBOL, eventually


async def test_each_of_many_readers_gets_its_own_spelling_depth_and_seq(hub, monkeypatch):
    monkeypatch.setattr(feeds, "_WRITES_PER_ROUND", 2)
    maker, readers = await hub.maker("ann"), []
    forms = [(SYMBOL, 1, "")] * 5 + [
        ("btc-usdt", 1, ""),
        (SYMBOL, 2, ""),
        (SYMBOL, 1, "?amounts=string"),
    ]
    for qty, (symbol, depth, query) in enumerate(forms, 1):
        reader = await hub.connect("tom", BOOK_GET + query)
        await reader.ask({"symbol": symbol, "depth": depth, "subscriptionType": 1})
        readers.append((reader, symbol, depth, str if query else int))
        await maker.publish([[100, qty], [101, 7]])
        for joined, (each, spelling, most, kind) in enumerate(readers):
            asks = [{"price": kind(100), "qty": kind(qty)}, {"price": kind(101), "qty": kind(7)}]
            book = {"symbol": spelling, "asks": asks[:most], "bids": [], "seq": qty - joined + 1}
            assert (await each.receive())["book"] == book


async def test_a_partners_task_ends_with_its_last_subscription_and_can_start_again(hub):
    def serving():
        return [task for task in asyncio.all_tasks() if "Feeds." in task.get_coro().__qualname__]

    maker, reader = await hub.maker("ann"), await hub.connect("tom", BOOK_GET)
    for qty in (1, 2):
        await reader.ask({"symbol": SYMBOL, "subscriptionType": 1})
        await maker.publish([[100, qty]])
        assert (await reader.receive())["book"]["asks"] == [{"price": 100, "qty": qty}]
        assert len(serving()) == 1
        await reader.send({"symbol": SYMBOL, "subscriptionType": 2})
        await eventually(lambda: not serving())
