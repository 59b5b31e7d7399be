"""A very deep book is read and written on threads, and nothing waits for it or overtakes it."""

import asyncio
import gc
import threading
from itertools import count

import pytest

from hub.channels.shared.publisher import Publisher
from hub.channels.shared.views import Form
from hub.limits import LONG_BOOK_BYTES, LONG_VIEW_LEVELS
from hub.net import long_jobs
from hub.service.clock import monotonic_ms
from hub.service.garbage_collector import FullCollections
from hub.web.api import plain
from tests.support.rest import Api
from tests.support.wire import BOOK_GET, BOOK_SET, PATIENCE_SECONDS, SYMBOL, eventually, levels

OTHER = "ETH/USDT"
DEEP = [(100 + level, 1) for level in range(LONG_VIEW_LEVELS + 1)]


class Handshakes:
    """Holds up the long calls of one method, until it is opened."""

    def __init__(self, monkeypatch, owner, name, is_long):
        self.entered, self.opened = 0, threading.Event()
        method = getattr(owner, name)

        def held(*arguments):
            if is_long(*arguments):
                self.entered += 1
                assert threading.current_thread() is not threading.main_thread()
                assert self.opened.wait(PATIENCE_SECONDS)
            return method(*arguments)

        monkeypatch.setattr(owner, name, held)

    async def reached(self):
        await eventually(lambda: self.entered)


@pytest.fixture
def reading(monkeypatch):
    gate = Handshakes(monkeypatch, Publisher, "_read", lambda _, data: len(data) > LONG_BOOK_BYTES)
    yield gate
    gate.opened.set()


def gate_on_writing(monkeypatch):
    return Handshakes(monkeypatch, Form, "update", lambda _, __, asks, ___: len(asks) >= len(DEEP))


async def subscribe(hub, partner="tom", **more):
    reader = await hub.connect(partner, BOOK_GET)
    await reader.ask({"symbol": SYMBOL, "subscriptionType": 1} | more)
    return reader


async def next_asks(reader):
    return levels((await reader.receive())["book"]["asks"])


async def test_others_trade_while_it_is_read_and_then_it_comes_whole(hub, reading):
    ann, tom = await hub.maker("ann"), await hub.taker()
    await hub.maker("fay", asks=[[50, 1]])
    await ann.books.send({"symbol": SYMBOL, "asks": DEEP[::-1]})
    await reading.reached()
    await tom.place()
    assert (await tom.ended())["fillPrice"] == "50"
    reader = await subscribe(hub)
    reading.opened.set()
    assert await next_asks(reader) == DEEP


async def test_its_maker_gets_legs_and_reports_on_them_meanwhile(hub, reading):
    ann, tom = await hub.maker("ann", asks=[[100, 1]]), await hub.taker()
    await ann.books.send({"symbol": SYMBOL, "asks": DEEP})
    await reading.reached()
    await tom.place()
    await ann.fill_next()
    assert (await tom.ended())["status"] == 3


@pytest.mark.parametrize("behind_it", [False, True])
async def test_what_was_sold_while_it_was_read_is_not_offered_again(hub, reading, behind_it):
    fay, tom = await hub.maker("fay", asks=[[100, 1]]), await hub.taker()
    await fay.books.send({"symbol": OTHER if behind_it else SYMBOL, "asks": DEEP})
    if behind_it:
        await fay.books.send({"symbol": SYMBOL, "asks": DEEP[:2]})
    await reading.reached()
    reached_ms = monotonic_ms()
    await eventually(lambda: monotonic_ms() > reached_ms + 1)
    await tom.place()
    await tom.ended()
    reading.opened.set()
    await fay.books.quiet()
    assert await hub.book(depth=1) == ([(101, 1)], [])
    await fay.publish(asks=DEEP[:2])
    assert await hub.book(depth=1) == ([(100, 1)], [])


@pytest.mark.parametrize("behind_it", [[], [DEEP[:1]], [DEEP, DEEP[:1], DEEP]])
@pytest.mark.parametrize("how", ["same connection", "another", "reconnected"])
async def test_a_later_book_overtakes_neither_it_nor_those_behind_it(hub, reading, how, behind_it):
    ann = await hub.maker("ann")
    for asks in (DEEP, *behind_it):
        await ann.books.send({"symbol": SYMBOL, "asks": asks})
    await reading.reached()
    maker = hub.server.listener._handshakes.partners["ann"]
    await eventually(lambda: len(maker.book_queue.books) == len(behind_it) + 1)
    if how == "reconnected":
        ann.books.connection.transport.close()
    later = ann.books if how == "same connection" else await hub.connect("ann", BOOK_SET)
    await later.send({"symbol": SYMBOL, "asks": [[7, 1]]})
    await eventually(lambda: len(maker.book_queue.books) == len(behind_it) + 2)
    assert await hub.book() == ([], [])
    reading.opened.set()
    await later.quiet()
    if how == "another":
        await ann.books.quiet()
    await eventually(lambda: len(maker.sessions) == 3 + (how == "another"))
    assert await hub.book() == ([(7, 1)], [])


async def test_books_that_wait_keep_their_order_over_several_connections(hub, reading):
    first, second = [await hub.connect("ann", BOOK_SET) for _ in range(2)]
    await first.send({"symbol": OTHER, "asks": DEEP})
    queue = hub.server.listener._handshakes.partners["ann"].book_queue
    for price, socket in enumerate((second, first, second, first), 1):
        await eventually(lambda waiting=price: len(queue.books) == waiting)
        await socket.send({"symbol": SYMBOL, "asks": [[price, 1]]})
    await eventually(lambda: len(queue.books) == 5)
    reading.opened.set()
    await second.quiet()
    assert await hub.book() == ([(4, 1)], [])


async def test_past_its_room_a_maker_is_not_read_until_there_is_more(hub, reading, monkeypatch):
    monkeypatch.setattr("hub.channels.shared.book_queue.BOOK_BYTES", LONG_BOOK_BYTES)
    ann = await hub.maker("ann")
    for asks in (DEEP, [[7, 1]]):
        await ann.books.send({"symbol": SYMBOL, "asks": asks})
    await reading.reached()
    assert await hub.book() == ([], [])
    assert len(hub.server.listener._handshakes.partners["ann"].book_queue.books) == 1
    reading.opened.set()
    await ann.books.quiet()
    assert await hub.book() == ([(7, 1)], [])


async def test_the_book_before_it_does_not_lapse_while_it_is_read(start_hub, reading):
    hub = await start_hub(trading={"book_ttl_ms": 1_000})
    ann = await hub.maker("ann", asks=[[100, 2]])
    await ann.books.send({"symbol": SYMBOL, "asks": DEEP})
    await reading.reached()
    reached_ms = monotonic_ms()
    await eventually(lambda: monotonic_ms() > reached_ms + 1_100)
    assert await hub.book() == ([(100, 2)], [])


@pytest.mark.parametrize("gracefully", [False, True])
async def test_a_connection_that_ends_meanwhile_offers_nothing_more(hub, reading, gracefully):
    fay, tom = await hub.maker("fay", asks=[[101, 1]]), await hub.taker()
    await tom.place(price=100)
    reader = await subscribe(hub, depth=1)
    await fay.books.send({"symbol": SYMBOL, "asks": DEEP})
    await reading.reached()
    if gracefully:
        await fay.books.connection.close()
    else:
        fay.books.connection.transport.abort()
    assert await next_asks(reader) == []
    reading.opened.set()
    await (await hub.connect("fay", BOOK_SET)).quiet()
    assert await hub.book() == ([], [(100, 1)])


async def test_a_modest_book_waits_for_no_deep_ones(hub, monkeypatch):
    gate = Handshakes(monkeypatch, Publisher, "_read", lambda _, data: len(data) > 1_000_000)
    for name in ("ann", "bob"):
        await (await hub.maker(name)).books.send({"symbol": OTHER, "asks": [], "x": "x" * 10**6})
    await eventually(lambda: gate.entered == 2)
    await hub.maker("fay", asks=DEEP)
    assert await hub.book(depth=1) == (DEEP[:1], [])
    gate.opened.set()


async def test_one_callers_long_rest_books_wait_only_for_each_other(hub, monkeypatch):
    await hub.maker("ann", asks=DEEP)
    calls = count()
    gate = Handshakes(monkeypatch, plain, "_json", lambda _: not next(calls))

    def get(caller):
        return Api.of(hub, caller).ok("GET", "/orderbook", currencyPair=SYMBOL)

    toms = asyncio.gather(get("tom"), get("tom"), get("tom"))
    await gate.reached()
    book = await get("bob")
    assert (len(book["sellOrders"]), next(calls)) == (len(DEEP), 2)
    gate.opened.set()
    assert await toms == [book] * 3


@pytest.mark.parametrize(
    ("last", "reason"),
    [
        ("[0, 1]]}", f"asks[{len(DEEP)}].price must be above zero"),
        ("[1.5, ", "could not"),
    ],
)
async def test_a_fault_in_it_is_named_and_withdraws_a_firm_book(hub, last, reason):
    fay = await hub.maker("fay", asks=[[100, 1]])
    sound = "".join(f"[{price}.5, {qty}], " for price, qty in DEEP)
    answer = await fay.books.ask(f'{{"symbol": "{SYMBOL}", "asks": [{sound}{last}')
    assert answer["failure"]["err"].startswith(reason)
    assert await hub.book() == ([], [])


async def test_short_views_go_on_while_a_long_one_is_written_and_it_then_catches_up(
    hub, monkeypatch
):
    bob = await hub.maker("bob")
    await hub.maker("ann", asks=DEEP)
    whole, top = await subscribe(hub), await subscribe(hub, depth=1)
    anothers = await subscribe(hub, "bob")
    await bob.publish(asks=[[100, 1]])
    for reader in (whole, anothers, top):
        assert (await next_asks(reader))[0] == (100, 2)
    writing = gate_on_writing(monkeypatch)
    for price in (3, 2, 1):
        await bob.publish(asks=[[price, 1]])
        assert await next_asks(top) == [(price, 1)]
        await writing.reached()
    writing.opened.set()
    for reader in (whole, anothers):
        assert [await next_asks(reader) for _ in range(2)] == [[(3, 1), *DEEP], [(1, 1), *DEEP]]
    assert writing.entered == 2


async def test_a_view_that_stops_being_long_is_not_overtaken_by_its_own_past(hub, monkeypatch):
    ann, reader = await hub.maker("ann"), await subscribe(hub)
    writing = gate_on_writing(monkeypatch)
    await ann.publish(asks=DEEP)
    await writing.reached()
    await ann.publish(asks=[[7, 1]])
    writing.opened.set()
    assert [await next_asks(reader) for _ in range(2)] == [DEEP, [(7, 1)]]
    await ann.publish(asks=[[8, 1]])
    assert await next_asks(reader) == [(8, 1)]


async def test_every_way_of_reading_it_gives_all_of_it(hub):
    await hub.maker("ann", asks=DEEP)
    await (await hub.connect("bob", BOOK_SET)).send({"symbol": SYMBOL, "asks": DEEP[:1] + DEEP})
    both = [(100, 3), *((price, 2) for price, _ in DEEP[1:])]
    await eventually(lambda: hub.server.service._engine.level_count(SYMBOL) > len(DEEP) + 1)
    assert await hub.book() == (both, [])
    assert await hub.book(executable=True) == (DEEP, [])
    book = await Api.of(hub, "tom").ok("GET", "/orderbook", currencyPair=SYMBOL)
    assert [(each["price"], each["quantity"]) for each in book["sellOrders"]] == both


async def test_long_jobs_go_one_at_a_time_with_a_rest_as_long_as_the_last(monkeypatch):
    clock, rests, jobs = [0.0], [], long_jobs.LongJobs()

    async def sleep(seconds):
        rests.append(seconds)
        clock[0] += seconds

    def work(seconds):
        clock[0] += seconds

    async def run(seconds):
        async with jobs.turn():
            await jobs.run(long_jobs.VIEWS, lambda: work(seconds))

    for name in ("perf_counter", "thread_time"):
        monkeypatch.setattr(long_jobs, name, lambda: clock[0])
    with monkeypatch.context() as patch:
        patch.setattr(asyncio, "sleep", sleep)
        await asyncio.gather(run(2), run(2**-8), run(3), run(1))
    assert rests == [2, 3]


def test_a_full_collection_waits_for_the_last_long_job(monkeypatch):
    full, thresholds, collections = [], gc.get_threshold(), FullCollections()
    with monkeypatch.context() as patch:
        patch.setattr(gc, "collect", lambda collect=gc.collect: full.append(collect(1)))
        with collections.put_off():
            with collections.put_off():
                while gc.get_count()[2] <= thresholds[2]:
                    gc.collect()
                full.clear()
            collections.catch_up()
            assert not full
        collections.catch_up()
    assert (len(full), gc.get_threshold()) == (1, thresholds)
