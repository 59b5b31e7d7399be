"""Nothing trades with a book that its maker has already replaced, or may have."""

from contextlib import asynccontextmanager
from dataclasses import replace
from itertools import count, product
from types import SimpleNamespace

import pytest

from hub.aggregator.levels import as_asks, as_bids
from hub.amounts import ONE
from hub.channels.shared import book_backlog
from hub.channels.shared.feeds import Feeds
from hub.engine.commands import PublishBook
from hub.limits import STALL_MS
from hub.net.link import Link
from hub.net.slices import SlicedTurn
from hub.service import stalls
from tests.support.rest import Api
from tests.support.sender import sending
from tests.support.wire import BOOK_GET, BOOK_SET, ORDERS, SYMBOL, eventually, order

OTHER = "ETH/USDT"


def book(price, symbol=SYMBOL):
    """Long enough that a few dozen of them are a backlog."""
    return {"symbol": symbol, "asks": [[price, 1]], "note": "x" * 1_000}


def metric(hub, name, maker="fay"):
    return hub.server.service.metrics.registry.get_sample_value(name, {"maker": maker})


def sender(hub, partner="fay", channel=BOOK_SET):
    return sending(hub.url, hub.server.listener, partner, channel)


def stop_the_backlogs_clock(monkeypatch):
    """It then moves only when the test adds to its `now_ms`."""
    clock = SimpleNamespace(now_ms=0)
    for module in ("book_backlog", "publisher"):
        monkeypatch.setattr(f"hub.channels.shared.{module}.monotonic_ms", lambda: clock.now_ms)
    return clock


@asynccontextmanager
async def never_catching_up(hub, monkeypatch, gateway=None):
    """Fay has sent asks down to 100, and her socket claims to hold ever more."""
    node = gateway.backend if gateway else hub.server.service
    monkeypatch.setattr(node, "limits", replace(node.limits, book_lag_ms=20))
    place = (gateway.url, gateway.listener) if gateway else (hub.url, hub.server.listener)
    async with sending(*place, "fay", BOOK_SET) as fay:
        monkeypatch.setattr("hub.net.link._FLOOD_BYTES", 1_000)
        fay.send(*[book(price) for price in range(139, 99, -1)])
        fay.link.arrived_bytes = lambda: fay.link.received_bytes + 10**6
        await eventually(lambda: metric(hub, "hub_maker_behind"))
        yield fay


async def test_of_books_that_wait_together_only_the_newest_trades(hub):
    await hub.maker("fay")
    tom = await hub.taker()
    await tom.place(price=100)
    async with sender(hub) as fay:
        fay.send(book(90), book(7, OTHER), *[book(price) for price in range(91, 131)], book(100))
        assert (await tom.ended())["fillPrice"] == "100"
        assert await hub.book(symbol=OTHER) == ([(7, 1)], [])
    assert metric(hub, "hub_skipped_books_total") == 41


async def test_the_newest_counts_whatever_its_spelling(hub):
    async with sender(hub) as fay:
        fay.send(book(1), book(2, "btc-usdt"), book(3))
        await eventually(lambda: metric(hub, "hub_skipped_books_total"))
        assert await hub.book() == ([(3, 1)], [])


@pytest.mark.parametrize(
    ("maker", "last", "asks"), [("fay", [], []), ("ann", [], [(2, 1)]), ("fay", [3], [(3, 1)])]
)
async def test_each_broken_book_among_them_gets_its_envelope(hub, maker, last, asks):
    books = await hub.connect(maker, BOOK_SET)
    sent = [book(1), book(-1), book(5, "nonsense"), book(6, "nonsense"), book(2), book(0)]
    for message in sent + [book(price) for price in last]:
        await books.send(message)
    echoed = [(await books.receive())["originalMessage"] for _ in range(4)]
    assert [text.partition("[[")[2].partition(",")[0] for text in echoed] == ["-1", "5", "6", "0"]
    await books.quiet()
    assert await hub.book() == (asks, [])


async def test_a_maker_that_the_hub_is_behind_with_gets_no_legs_until_it_has_caught_up(
    hub, monkeypatch
):
    await hub.maker("fay")
    await hub.maker("ann", asks=[[150, 1]])
    tom = await hub.taker()
    async with never_catching_up(hub, monkeypatch) as fay:
        await tom.place(price=120)
        assert (await tom.status())["filledQty"] == 0
        assert (await hub.book())[0] == [(100, 1), (150, 1)]
        assert (await hub.book(executable=True))[0] == [(150, 1)]
        assert metric(hub, "hub_maker_routable") == 0
        assert (metric(hub, "hub_fell_behind_total"), metric(hub, "hub_maker_behind", "ann")) == (
            1,
            0,
        )
        del fay.link.arrived_bytes
        fay.send(book(110))
        assert (await tom.ended())["fillPrice"] == "110"
        assert (metric(hub, "hub_maker_behind"), metric(hub, "hub_maker_routable")) == (0, 1)


async def test_it_is_routed_to_again_once_that_connection_has_gone(hub, monkeypatch):
    await (await hub.maker("fay")).publish([[7, 1]], symbol=OTHER)
    async with never_catching_up(hub, monkeypatch) as fay:
        fay.link.abort()
        await eventually(lambda: metric(hub, "hub_maker_routable"))
    assert await hub.book() == ([], [])
    assert await hub.book(symbol=OTHER, executable=True) == ([(7, 1)], [])


async def test_the_time_that_a_connection_waits_for_its_turn_is_lag_too(start_hub, monkeypatch):
    hub = await start_hub(limits={"book_lag_ms": 20})
    await hub.maker("fay")
    async with sender(hub) as fay:
        line = []
        with monkeypatch.context() as patch:
            patch.setattr(SlicedTurn, "is_over", True)
            patch.setattr(SlicedTurn, "put_off", lambda _, job: line.append(job) or True)
            fay.send(book(110))
            await eventually(lambda: metric(hub, "hub_maker_behind"))
        for job in line:
            job()
        await eventually(lambda: metric(hub, "hub_maker_routable"))
        assert await hub.book(executable=True) == ([(110, 1)], [])


async def test_books_are_told_though_busy_connections_are_never_all_quiet(hub, monkeypatch):
    """A large read keeps its connection busy for a moment, and these moments overlap."""
    clock = stop_the_backlogs_clock(monkeypatch)
    monkeypatch.setattr("hub.net.link._FLOOD_BYTES", 1_000)
    monkeypatch.setattr("hub.net.link._SILENCE_SECONDS", 60)
    await hub.maker("fay")
    async with sender(hub) as first, sender(hub) as second:
        first.send(book(110))
        await eventually(lambda: first.link.unfinished)
        clock.now_ms += 15
        second.send(book(7, OTHER))
        await eventually(lambda: second.link.unfinished)
        clock.now_ms += 15
        first.link._end_flood(first.link.received_bytes)
        await eventually(lambda: not first.link.unfinished)
        assert await hub.book(executable=True) == ([(110, 1)], [])


async def test_a_backlog_has_a_ceiling(hub, monkeypatch):
    monkeypatch.setattr(book_backlog, "BOOK_BACKLOG_BYTES", 5_000)
    await hub.maker("fay")
    async with sender(hub) as fay:
        fay.send(*[book(price) for price in range(1, 41)])
        await eventually(lambda: fay.link.handled_bytes == fay.link.arrived_bytes())
        await eventually(lambda: metric(hub, "hub_maker_routable"))
        assert metric(hub, "hub_fell_behind_total") >= 1
        assert await hub.book(executable=True) == ([(40, 1)], [])


async def test_after_a_stall_an_order_waits_for_the_books_that_came_meanwhile(hub):
    fay, tom = await hub.maker("fay", asks=[[100, 1]]), await hub.taker()
    driver = hub.server.service._driver
    async with sender(hub) as books, sender(hub, "tom", ORDERS) as orders:
        books.link._transport.pause_reading()
        books.send(book(105), book(110))
        orders.send(order())
        stall(hub)
        await eventually(lambda: driver._held)
        books.link._transport.resume_reading()
        assert (await tom.ended())["fillPrice"] == "110"
    assert (await fay.legs.receive())["price"] == "110"


def stall(hub):
    hub.server.service._driver._stalls._seen_ms -= stalls.STALL_MS + 1


async def test_after_a_stall_a_resting_order_gets_the_best_of_the_new_books(start_hub):
    hub = await start_hub(partners={"ann": {"execution": "firm"}})
    await hub.maker("ann"), await hub.maker("fay")
    await (tom := await hub.taker()).place(price=100)
    async with sender(hub, "ann") as ann, sender(hub, "fay") as fay:
        ann.send(book(100))
        fay.send(book(90))
        stall(hub)
        assert (await tom.ended())["fillPrice"] == "90"


async def test_after_a_stall_a_cancel_goes_before_the_books(hub):
    await hub.maker("fay")
    await (tom := await hub.taker()).place(price=100)
    driver = hub.server.service._driver
    async with sender(hub) as fay, sender(hub, "tom", ORDERS) as orders:
        fay.link._transport.pause_reading()
        fay.send(book(99))
        orders.send({"orderID": "1", "updateType": 2})
        stall(hub)
        await eventually(lambda: driver._held)
        fay.link._transport.resume_reading()
        ended = await tom.ended()
    assert (ended["status"], ended["filledQty"]) == (5, 0)


@asynccontextmanager
async def held_back(hub, monkeypatch, *messages):
    """They have been read, and wait for whatever else fay's socket claims to hold."""
    monkeypatch.setattr("hub.net.link._FLOOD_BYTES", 1_000)
    async with sender(hub) as fay:
        fay.send(*messages)
        fay.link.arrived_bytes = lambda: fay.link.received_bytes + 10**6
        await eventually(lambda: hub.server.service.waiting_books)
        yield fay


@pytest.mark.parametrize(
    ("waiting", "price"),
    [([book(200)], "200"), ([book(90), book(200, "btc-usdt")], "200"), ([book(-1)], None)],
)
async def test_a_new_order_meets_the_newest_book_that_has_been_read(
    hub, monkeypatch, waiting, price
):
    await hub.maker("fay", asks=[[100, 1]])
    tom = await hub.taker()
    async with held_back(hub, monkeypatch, *waiting, book(7, OTHER)) as fay:
        await tom.place()
        assert (await tom.ended()).get("fillPrice") == price
        assert await hub.book(symbol=OTHER) == ([], [])
        del fay.link.arrived_bytes
        await eventually(lambda: not hub.server.service.waiting_books)
        # Told a second time, the book would offer what has just been sold.
        assert await hub.book() == ([], [])
        assert await hub.book(symbol=OTHER) == ([(7, 1)], [])


async def test_an_amended_order_meets_the_newest_book_that_has_been_read(hub, monkeypatch):
    await hub.maker("fay", asks=[[100, 1]])
    await (tom := await hub.taker()).place(price=50)
    async with held_back(hub, monkeypatch, book(200)):
        assert (await tom.status(updateType=3, price=300))["fillPrice"] == "200"


async def test_what_a_leg_left_passes_over_a_book_that_is_known_to_be_replaced(hub, monkeypatch):
    ann, tom = await hub.maker("ann", asks=[[99, 1]]), await hub.taker()
    await hub.maker("fay", asks=[[100, 1]])
    await tom.place(price=100)
    leg = await ann.legs.receive()
    async with held_back(hub, monkeypatch, book(200)):
        await eventually(lambda: hub.server.service._is_replaced("fay", SYMBOL))
        await ann.report(leg, 2)
        status = await tom.status()
    assert (status["open"], status["filledQty"]) == (True, 0)


async def test_each_book_for_a_market_that_has_been_delisted_gets_its_envelope(hub):
    fay = await hub.maker("fay", asks=[[100, 1]])
    await Api.of(hub, "operator").ok("DELETE", "/api/markets/BTC-USDT")
    for price in range(1, 6):
        await fay.books.send(book(price))
    assert [(await fay.books.receive())["code"] for _ in range(5)] == ["unknown_market"] * 5


async def test_an_order_does_not_wait_for_ever_after_a_stall(start_hub, monkeypatch):
    hub = await start_hub(limits={"book_lag_ms": 1})
    await hub.maker("fay", asks=[[100, 1]])
    tom, service = await hub.taker(), hub.server.service
    monkeypatch.setattr(service._engine.context, "has_caught_up", lambda *_: False)
    monkeypatch.setattr(stalls, "STALL_MS", STALL_MS)
    stall(hub)
    await tom.place()
    assert (await tom.ended())["status"] == 3


async def test_a_subscriber_gets_one_write_for_many_markets(hub, monkeypatch):
    symbols, reader = [f"A{n}/USDT" for n in range(10)], await hub.connect("tom", BOOK_GET)
    for symbol in symbols:
        await reader.ask({"symbol": symbol, "subscriptionType": 1})
    writes, send = [], Link.send_frames
    monkeypatch.setattr("hub.net.turns._TURN_SECONDS", 60)
    monkeypatch.setattr("hub.channels.shared.feeds.SLICE_SECONDS", 60)
    monkeypatch.setattr("hub.net.slices.SlicedTurn.has_run_out", lambda _: False)
    monkeypatch.setattr("hub.net.slices.SlicedTurn.is_over", False)
    async with sender(hub) as fay:
        monkeypatch.setattr(Link, "send_frames", lambda *given: writes.append(send(*given)))
        fay.send(*[book(1, symbol) for symbol in symbols])
        shown = [(await reader.receive())["book"] for _ in symbols]
    assert sorted(each["symbol"] for each in shown) == symbols
    assert ([each["seq"] for each in shown], len(writes)) == (list(range(11, 21)), 1)


async def test_subscribers_that_passes_overtake_still_share_their_updates(hub, monkeypatch):
    """If each made its own, passes would grow longer just when the hub has least time."""
    # No partner sits passes out, however long a busy machine makes its turn.
    monkeypatch.setattr("hub.net.turns.LONG_JOB_SECONDS", 60)
    symbols, service = [f"A{n}/USDT" for n in range(10)], hub.server.service
    readers = [await hub.connect(name, BOOK_GET) for name in ("tom", "ann", "fay", "bob")]
    for reader, symbol in product(readers, symbols):
        await reader.ask({"symbol": symbol, "subscriptionType": 1})
    first_seen, update, prices = [], Feeds.update, count(1)

    def publish_all():
        price = next(prices) * ONE
        for symbol in symbols:
            service.tell(PublishBook("fay", symbol, as_asks({price: ONE}), as_bids({})))

    def update_and_move_on(feeds, form):
        made = update(feeds, form)
        if len(first_seen) < len(readers):
            publish_all()
        return made

    # Each turn makes one update, and ends the pass.
    for name in (
        "net.turns._TURN",
        "channels.shared.feeds.SLICE",
        "channels.shared.feeds.LONG_JOB",
    ):
        monkeypatch.setattr(f"hub.{name}_SECONDS", 0)
    monkeypatch.setattr("hub.channels.shared.feeds.rest_after_pass", lambda *_: 0)
    monkeypatch.setattr(Feeds, "update", update_and_move_on)
    publish_all()
    for reader in readers:
        shown = {}
        while len(shown) < len(symbols):
            book = (await reader.receive())["book"]
            shown.setdefault(book["symbol"], book["asks"][0]["price"])
        first_seen.append(set(shown.items()))
    assert len(set.intersection(*first_seen)) >= len(symbols) // 2


async def test_books_are_told_after_a_large_read_even_if_nothing_follows(hub, monkeypatch):
    monkeypatch.setattr("hub.net.link._FLOOD_BYTES", 1_000)
    monkeypatch.setattr(book_backlog, "BOOK_BACKLOG_BYTES", 1_000)
    reader = await hub.connect("tom", BOOK_GET)
    await reader.ask({"symbol": SYMBOL, "subscriptionType": 1})
    await hub.maker("fay")
    async with sender(hub) as fay:
        fay.send(book(5))
        assert (await reader.receive())["book"]["asks"] == [{"price": 5, "qty": 1}]
        await eventually(lambda: metric(hub, "hub_maker_routable"))
