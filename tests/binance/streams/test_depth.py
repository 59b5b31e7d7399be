"""Snapshots, and the streams that join up with them."""

import asyncio
import random

import pytest

from hub.binance.streams import books
from hub.binance.streams.books import Difference
from tests.support.binance import Bot
from tests.support.rest import Api
from tests.support.streams import LocalBook, opened, plain, stuck_disk
from tests.support.wire import SYMBOL, eventually, start

DEPTH = "/ws/btcusdt@depth@100ms"


async def snapshot(hub, prefix="", **more):
    return await Bot(hub.web_url + prefix).get("depth", symbol="BTCUSDT", **more)


async def test_a_stream_goes_on_from_a_snapshot_that_came_first(hub):
    fay = await hub.maker("fay", asks=[[101, 1], [102, 2]], bids=[[99, "0.5"]])
    first = await snapshot(hub)
    await fay.publish(asks=[[102, 3]], bids=[[99, "0.5"], [98, 4]])

    event = await (await opened(hub, DEPTH)).event()

    assert first["asks"] == [["101.00000000", "1.00000000"], ["102.00000000", "2.00000000"]]
    assert first["bids"] == [["99.00000000", "0.50000000"]]
    assert (event["e"], event["s"]) == ("depthUpdate", "BTCUSDT")
    assert first["lastUpdateId"] + 1 == event["U"] <= event["u"] < 2**53
    assert event["a"] == [["101.00000000", "0.00000000"], ["102.00000000", "3.00000000"]]
    assert event["b"] == [["98.00000000", "4.00000000"]]


async def test_in_a_quiet_market_each_newcomer_gets_an_event_that_fits_its_snapshot(hub):
    await hub.maker("fay", asks=[[101, 1]])
    early = await opened(hub, DEPTH)
    first = await early.event()
    taken = await snapshot(hub)
    assert taken["lastUpdateId"] == first["u"]

    event = await (await opened(hub, DEPTH)).event()

    assert (event["U"], event["a"], event["b"]) == (taken["lastUpdateId"] + 1, [], [])
    assert await early.event() == event


async def test_a_snapshot_that_is_no_longer_remembered_leaves_a_gap(hub, monkeypatch):
    monkeypatch.setattr(books, "SNAPSHOTS", 1)
    fay = await hub.maker("fay", asks=[[100 + at, 1] for at in range(30)])
    await (await opened(hub, "/ws/btcusdt@depth5")).event()
    old = await snapshot(hub)
    await Bot(hub.web_url).get("depth", symbol="ETHUSDT")
    await fay.publish(asks=[[100 + at, 1] for at in range(29)])
    await (await opened(hub, "/ws/btcusdt@bookTicker")).event()

    assert (await (await opened(hub, DEPTH)).event())["U"] > old["lastUpdateId"] + 1


async def test_a_level_that_changes_back_is_still_sent_to_a_snapshot_from_between(hub):
    fay = await hub.maker("fay", asks=[[101, 1]])
    book = books.Books(hub.server.service).of(SYMBOL, paper=False)
    book.differences.add(difference := Difference(0))
    await book.catch_up()
    for qty in (7, 1):
        await fay.publish(asks=[[101, qty]])
        book.note_change()
        await book.catch_up()

    assert plain(map(books.written, difference.sides[1].items())) == [(101, 1)]


async def test_a_level_that_rises_into_a_short_snapshot_is_sent(hub):
    asks = [[101 + at, 1 + at] for at in range(8)]
    fay = await hub.maker("fay", asks=asks)
    copy = LocalBook(await snapshot(hub, limit=5))
    assert copy.levels() == (plain(asks[:5]), [])
    stream = await opened(hub, DEPTH)

    await fay.publish(asks=asks[2:])

    await copy.follow(stream, [[103, 3], [104, 4], [105, 5], [106, 6], [107, 7]])


async def test_a_level_that_leaves_the_window_is_removed_and_comes_back_as_it_is(hub, monkeypatch):
    monkeypatch.setattr(books, "STREAM_DEPTH", 2)
    fay = await hub.maker("fay", asks=[[101, 1], [102, 2]])
    stream, copy = await opened(hub, DEPTH), LocalBook(await snapshot(hub))

    await fay.publish(asks=[[100, 1], [101, 1], [102, 2]])
    await copy.follow(stream, [[100, 1], [101, 1]])
    await fay.publish(asks=[[101, 1], [102, 9]])
    await copy.follow(stream, [[101, 1], [102, 9]])


async def test_the_book_has_only_what_can_be_traded(start_hub):
    fay = {"execution": "firm", "credit": {"BTC": "1.5", "USDT": 0}}
    hub = await start_hub(markets={SYMBOL: {}}, partners={"fay": fay})
    await hub.maker("fay", asks=[[101, 1], [102, 1], [103, 1]], bids=[[99, 1]])
    ann = await hub.maker("ann", asks=[[105, 2]])
    await (await hub.taker()).place(side=1, qty=3, price=90)
    stream, copy = await opened(hub, DEPTH), LocalBook(await snapshot(hub))
    assert copy.levels() == (plain([[101, 1], [102, "0.5"], [105, 2]]), [(90, 3)])

    await ann.legs.connection.close()
    await copy.follow(stream, [[101, 1], [102, "0.5"]], [[90, 3]])
    await Api.of(hub).post("/api/markets/BTC-USDT/halt")
    await copy.follow(stream, [], [])
    assert (await snapshot(hub, "/paper"))["asks"] == []


async def test_credit_that_is_spent_in_another_market_leaves_the_book(start_hub):
    fay = {"execution": "firm", "credit": {"USDT": 1000}}
    hub = await start_hub(markets={SYMBOL: {}, "ETH/USDT": {}}, partners={"fay": fay})
    maker = await hub.maker("fay", bids=[[100, 10]])
    await maker.publish(bids=[[10, 100]], symbol="ETH/USDT")
    stream, copy = await opened(hub, DEPTH), LocalBook(await snapshot(hub))
    assert copy.levels() == ([], [(100, 10)])

    await (await hub.taker()).place(side=2, qty=60, symbol="ETH/USDT")

    await copy.follow(stream, [], [[100, 4]])


async def test_only_the_paper_address_shows_reference_books(hub):
    await hub.maker("fay", asks=[[101, 1]])
    ref = await hub.maker("ref", asks=[[100, 5], [101, 2]])
    copy = LocalBook(await snapshot(hub, "/paper"))
    assert copy.levels() == ([(100, 5), (101, 3)], [])
    assert plain((await snapshot(hub))["asks"]) == [(101, 1)]
    stream = await opened(hub, "/paper" + DEPTH)

    await ref.publish(asks=[[100, 4]])

    await copy.follow(stream, [[100, 4], [101, 1]])
    for prefix, best in (("", "101.00000000"), ("/paper", "100.00000000")):
        event = await (await opened(hub, f"{prefix}/ws/btcusdt@bookTicker")).event()
        ticker = await Bot(hub.web_url + prefix).get("ticker/bookTicker", symbol="BTCUSDT")
        assert event["a"] == ticker["askPrice"] == best


async def test_the_top_and_the_best_prices_are_sent_when_they_change(hub):
    asks = [[101 + at, 1] for at in range(7)]
    fay = await hub.maker("fay", asks=asks)
    top = await opened(hub, "/ws/btcusdt@depth5@100ms")
    best = await opened(hub, "/ws/btcusdt@bookTicker")
    first, zero = await best.event(), "0.00000000"
    assert first == {"u": first["u"], "s": "BTCUSDT", "b": zero, "B": zero} | {
        "a": "101.00000000",
        "A": "1.00000000",
    }
    assert plain((await top.event())["asks"]) == plain(asks[:5])

    await fay.publish(asks=[[101, 1], [102, 8]])
    assert plain((await top.event())["asks"]) == [(101, 1), (102, 8)]
    await fay.publish(asks=[[101, 1], [102, 8]], bids=[[99, 3]])

    event = await best.event()
    assert (event["b"], event["B"], event["u"] > first["u"]) == ("99.00000000", "3.00000000", True)
    assert (await top.event())["lastUpdateId"] == event["u"]


async def test_nothing_is_shown_until_it_is_on_disk(hub, monkeypatch):
    await hub.maker("fay", asks=[[100, 5]])
    tom, copy = await hub.taker(), LocalBook(await snapshot(hub))
    names = "depth@100ms", "depth5@100ms", "bookTicker", "ticker"
    streams = [await opened(hub, f"/ws/btcusdt@{name}") for name in names]
    copy.apply((await asyncio.gather(*(each.event() for each in streams)))[0])
    streams.append(await opened(hub, "/ws/btcusdt@trade"))
    waiting = hub.server.service._driver._sequencer

    with stuck_disk(monkeypatch) as is_stuck:
        placing = asyncio.create_task(tom.place())
        await eventually(is_stuck)
        taking = asyncio.create_task(snapshot(hub))
        # The order, the snapshot, and all feeds but that of the trades.
        await eventually(lambda: len(waiting._group.answers + waiting._answers) >= 6)
        for stream in streams:
            assert "result" in await stream.ask({"method": "LIST_SUBSCRIPTIONS", "id": 1})
        assert not taking.done()

    await placing
    assert plain((await taking)["asks"]) == [(100, 4)]
    await copy.follow(streams[0], [[100, 4]])


async def test_ids_go_on_rising_after_a_restart(tmp_path):
    ids = []
    for _ in range(2):
        async with start(markets={SYMBOL: {}}, server={"data_dir": tmp_path}) as hub:
            ids.append((await snapshot(hub))["lastUpdateId"])
            ids.append((await (await opened(hub, DEPTH)).event())["u"])
    assert ids == sorted(set(ids))


async def test_bad_parameters_of_a_snapshot_are_refused(hub):
    bot = Bot(hub.web_url)
    assert (await bot.refused("GET", "depth"))[0] == -1102
    assert (await bot.refused("GET", "depth", symbol="NOPE"))[0] == -1121
    assert (await bot.refused("GET", "depth", symbol="BTCUSDT", limit=0))[0] == -1130
    assert (await bot.refused("GET", "depth", symbol="BTCUSDT", colour="red"))[0] == -1103


@pytest.mark.parametrize(("seed", "long_levels"), [(1, 0), (2, 400), (3, 40)])
async def test_any_snapshot_with_its_stream_equals_the_hubs_book(
    start_hub, monkeypatch, seed, long_levels
):
    def side(low):
        prices = chance.sample(range(low, low + 40), chance.randrange(25))
        return [[price, chance.choice([1, 1, 2, "0.123456789"])] for price in prices]

    monkeypatch.setattr(books, "STREAM_LONG_LEVELS", long_levels)
    chance, fay = random.Random(seed), {"execution": "firm", "credit": {"BTC": 20, "USDT": 2000}}
    hub = await start_hub(markets={SYMBOL: {}}, partners={"fay": fay})
    makers, tom, readers = [await hub.maker(name) for name in ("fay", "ann")], await hub.taker(), []
    for step in range(120):
        match chance.randrange(8):
            case 0:
                stream = await opened(hub, chance.choice([DEPTH, "/ws/btcusdt@depth"]))
                readers.append((stream, chance.choice([5, 10, 5000]), []))
            case 1 | 2 if readers:
                _, limit, copies = chance.choice(readers)
                copies.append(await snapshot(hub, limit=limit))
            case 3:
                await tom.place(str(step), chance.choice([1, 2]), 2, chance.randrange(90, 110))
            case _:
                await chance.choice(makers).publish(side(100), side(60))
    await tom.place("last", 1, 1, 1)
    await makers[0].publish([*side(100), [100, 7]], side(60))
    asks, bids = await hub.book("uma", executable=True, depth=1000)
    last_id = (await snapshot(hub))["lastUpdateId"]

    assert sum(len(copies) for _, _, copies in readers) > 10
    for stream, limit, copies in readers:
        events = [await stream.event()]
        while events[-1]["u"] < last_id:
            events.append(await stream.event())
        for copy in map(LocalBook, copies):
            for event in events:
                copy.apply(event)
            assert copy.levels(limit) == (asks[:limit], bids[:limit])
