"""Subscribers who share one encoding of a book."""

from functools import partial
from itertools import count

from hub.channels.shared import feeds
from hub.net import turns
from tests.support.wire import BOOK_GET, SYMBOL


async def test_each_of_many_readers_gets_its_own_spelling_depth_and_seq(hub, monkeypatch):
    monkeypatch.setattr(feeds, "_VIEWS_AT_ONCE", 2)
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


async def test_a_partner_whose_turns_run_out_holds_up_nobody_and_misses_nothing(hub, monkeypatch):
    maker, greedy, modest = await hub.maker("ann"), [], await hub.connect("uma", BOOK_GET)
    for depth in range(1, 21):
        greedy.append(await hub.connect("tom", BOOK_GET))
        await greedy[-1].ask({"symbol": SYMBOL, "depth": depth, "subscriptionType": 1})
    await modest.ask({"symbol": SYMBOL, "subscriptionType": 1})
    served, show = [], feeds.View.show
    monkeypatch.setattr(
        feeds.View,
        "show",
        lambda view, new: served.append(view.feed.form.key.depth) or show(view, new),
    )
    # Every piece of work now takes a whole turn.
    for module in (turns, feeds):
        monkeypatch.setattr(module, "perf_counter", partial(next, count(step=0.002)))
    await maker.publish([[100, 1]])
    for reader in (modest, *greedy):
        assert (await reader.receive())["book"]["asks"] == [{"price": 100, "qty": 1}]
    assert served.index(0) <= 1

    for qty in range(2, 30):
        await maker.books.send({"symbol": SYMBOL, "asks": [[100, qty]]})
    for reader in (modest, *greedy):
        qtys = [1]
        while qtys[-1] < 29:
            qtys.append((await reader.receive())["book"]["asks"][0]["qty"])
        assert qtys == sorted(set(qtys))
