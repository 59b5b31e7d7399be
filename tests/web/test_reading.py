"""Readers' shares of the hub's time, on a clock that the test controls, and shared answers."""

import asyncio
import threading
from collections import Counter

import pytest

from hub.limits import READING_BURST_SECONDS
from hub.net.reading import SharedAnswers
from hub.service import shares
from hub.service.shares import Meter, Shares, counted, in_slices, take_turn
from hub.store import history
from tests.support.rest import Api
from tests.support.wire import eventually


class Clock:
    def __init__(self, monkeypatch):
        self.now, self.used, self.rests = 100.0, Counter(), []
        monkeypatch.setattr(shares, "monotonic", lambda: self.now)
        monkeypatch.setattr(shares, "thread_time", lambda: self.used[threading.get_ident()])
        monkeypatch.setattr(shares, "asyncio", self)

    Semaphore = asyncio.Semaphore

    def work(self, seconds):
        self.now += seconds
        self.used[threading.get_ident()] += seconds

    async def sleep(self, seconds):
        self.rests.append(seconds)
        self.now += max(seconds, 0)
        await asyncio.sleep(0)


@pytest.fixture
def clock(monkeypatch):
    return Clock(monkeypatch)


@pytest.mark.parametrize(("readers", "part"), [("a", 0.2), ("ab", 0.4), ("abcde", 0.5)])
async def test_each_reader_gets_a_fifth_of_the_time_and_all_get_half(clock, readers, part):
    async def request(reader):
        await take_turn(reader)
        clock.work(0.001)

    every = Shares()
    for reader in readers * 5_000:
        await Meter(every).run(request(reader))
    assert clock.used.total() / (clock.now - 100) == pytest.approx(part, rel=0.02)


async def test_work_on_a_thread_counts_and_waiting_for_it_does_not(clock):
    async def request():
        await take_turn("a")
        await asyncio.to_thread(counted(lambda: clock.work(1)))

    await Meter(every := Shares()).run(request())
    assert every.owed_seconds("a") == pytest.approx(5 - READING_BURST_SECONDS)


async def test_a_long_answer_rests_between_its_slices_unless_it_is_not_counted(clock):
    async def request():
        await take_turn("a")
        return await in_slices(lambda number: clock.work(0.0001) or number, range(800))

    assert (await request(), clock.rests) == (list(range(800)), [])
    assert await Meter(Shares()).run(request()) == list(range(800))
    assert (len(clock.rests), clock.rests[-1]) == (100, pytest.approx(0.0032))


async def test_one_readers_burst_leaves_no_debt_for_the_others(clock):
    async def request():
        clock.work(0.002)
        await take_turn("a")
        await asyncio.sleep(0)
        clock.work(0.01)
        owed.append(every.owed_seconds("b"))

    every, owed = Shares(), []
    await asyncio.gather(*(Meter(every).run(request()) for _ in range(150)))
    assert len(owed) == 150 and max(owed) <= 0


async def test_a_shared_answer_does_not_sit_out_its_first_askers_debt(clock):
    async def make():
        every.charge("a", 0.1)
        return await in_slices(lambda number: clock.work(0.0001) or number, range(8))

    async def request():
        await take_turn("a")
        return await SharedAnswers().get("book", make)

    await Meter(every := Shares()).run(request())
    assert clock.rests == [pytest.approx(0.0032)]
    assert every.owed_seconds("a") > 0.2


async def test_a_reader_that_has_overspent_can_still_trade_and_cancel(hub, monkeypatch):
    async def wait(_, reader):
        waiting.append(reader)
        await paid.wait()

    waiting, paid = [], asyncio.Event()
    await hub.maker("fay", asks=[[100, 5]])
    monkeypatch.setattr(Shares, "pay_off", wait)
    tom, paths = Api.of(hub, "tom"), ("/api/markets", "/orderbook?currencyPair=BTCUSDT")
    reads = asyncio.gather(*map(tom.get, paths), Api(hub.web_url).get(paths[0]))
    await eventually(lambda: sorted(waiting) == ["127.0.0.1", "tom", "tom"])
    await tom.place("BUY", 1, 99, id="1")
    assert (await tom.ok("DELETE", "/api/orders/1"))["status"] == "CANCELLED"
    await tom.place("BUY", 1, 98)
    assert (await tom.send("GET", "/healthz")).status_code == 200
    paid.set()
    assert (await reads)[1]["buyOrders"] == [{"price": 98, "quantity": 1}]


async def test_a_cancel_waits_for_no_readers_thread(hub, monkeypatch):
    entered, disk = [], threading.Event()
    monkeypatch.setattr(history, "audit", lambda *_: entered.append(1) or (disk.wait() and []))
    await hub.maker("fay", asks=[[100, 5]])
    trader = await Api.of(hub).trader("1", USDT="100")
    await trader.place("BUY", 1, 99, id="1")
    reads = asyncio.gather(*(Api.of(hub).items("/api/audit") for _ in range(2)))
    try:
        await eventually(lambda: len(entered) == 2)
        assert (await trader.ok("DELETE", "/api/orders/1"))["status"] == "CANCELLED"
    finally:
        disk.set()
    assert await reads == [[], []]


async def test_readers_share_an_answer_but_never_one_that_was_begun_before_they_asked():
    async def make():
        made.append(len(made) + 1)
        await done.wait()
        return len(made)

    made, done, answers = [], asyncio.Event(), SharedAnswers()
    first = asyncio.create_task(answers.get("book", make))
    await eventually(lambda: made)
    later = asyncio.gather(*(answers.get("book", make) for _ in range(3)))
    await asyncio.sleep(0)
    done.set()
    assert [each.body for each in (await first, *await later)] == [b"1", b"2", b"2", b"2"]
    assert (await answers.get("book", make)).body == b"3"
