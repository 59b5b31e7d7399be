"""Rate limits and turns."""

import asyncio

import pytest

from hub.net import allowances, turns
from hub.net.allowances import Allowance
from hub.net.turns import Turn
from tests.support.wire import BOOK_GET, BOOK_SET, SYMBOL, order


class Clock:
    now = 0.0

    def __call__(self):
        return self.now


@pytest.fixture
def clock(monkeypatch):
    """Stands still unless it is moved, so that no allowance grows back by itself."""
    clock = Clock()
    monkeypatch.setattr(allowances, "monotonic", clock)
    monkeypatch.setattr(turns, "perf_counter", clock)
    return clock


def test_an_allowance_grows_back_at_its_rate_up_to_its_burst(clock):
    allowance = Allowance()
    for seconds, taken in [(0, 25), (0, 0), (0.5, 5), (3600, 25)]:
        clock.now += seconds
        assert sum(allowance.take(10, 25) for _ in range(100)) == taken


async def test_many_connections_get_no_more_turns_than_one(clock):
    done = []

    async def work(name, turn):
        for _ in range(10):
            async with turn:
                clock.now += 0.002
                done.append(name)

    flooder = Turn()
    await asyncio.gather(*(work("flooder", flooder) for _ in range(50)), work("other", Turn()))
    assert done[:22].count("other") == 10


@pytest.mark.parametrize(("idle", "pause"), [(0, 0.25), (0.125, 0.125), (5, 0)])
async def test_a_long_job_is_made_up_for_only_once(clock, monkeypatch, idle, pause):
    pauses = []

    async def sleep(seconds):
        pauses.append(seconds)

    turn = Turn()
    async with turn:
        clock.now += 0.25
    clock.now += idle
    with monkeypatch.context() as patch:
        patch.setattr(asyncio, "sleep", sleep)
        async with turn:
            assert pauses == [pause]


async def test_the_rate_limit_spans_a_partners_channels_and_spares_others(start_hub, clock):
    hub = await start_hub(partners={"ann": {"rate_limit": 2}})
    ann = await hub.taker("ann")
    for number in range(5):
        await ann.place(str(number), price=1)
    for socket, message in [
        (ann.orders, order("5", price=1)),
        (ann.updates, {"orderID": "0", "updateType": 1}),
        (await hub.connect("ann", BOOK_SET), {"symbol": SYMBOL, "asks": []}),
        (await hub.connect("ann", BOOK_GET), {"symbol": SYMBOL, "subscriptionType": 1}),
    ]:
        refusal = await socket.ask(message)
        assert refusal["code"] == "rate_limited"
        assert "rate limit: more than 2 messages a second" in str(refusal)
    assert await hub.book() == ([], [(1, 5)])
    clock.now += 0.5
    await ann.place("5", price=1)


async def test_a_flood_never_uses_up_cancels_or_execution_reports(start_hub, clock):
    hub = await start_hub(partners={"ann": {"rate_limit": 2}})
    maker, ann, tom = await hub.maker("ann"), await hub.taker("ann"), await hub.taker()
    await maker.books.send({"symbol": SYMBOL, "asks": [[100, 50]]})
    await ann.place("resting", price=1)
    await (watcher := await hub.connect("tom", BOOK_GET)).send(
        {"symbol": SYMBOL, "subscriptionType": 1}
    )
    await watcher.until(lambda message: message["book"]["asks"])
    # Orders use up the allowance; cancels and reports of nothing use up the reserve.
    for socket, message in [
        (ann.orders, order("resting", price=1)),
        (ann.updates, {"orderID": "none", "updateType": 2}),
        (maker.executions, {"orderId": "999", "status": 3}),
    ]:
        for _ in range(10):
            await socket.send(message)
        await socket.send("the end")
        codes = []
        while (code := (await socket.receive())["code"]) != "malformed_json":
            codes.append(code)
        assert codes[-1] == "rate_limited"

    assert (await ann.cancel("resting"))["status"] == 5
    for number in range(20):
        await tom.place(str(number))
        await maker.fill_next()
        assert (await tom.ended(str(number)))["status"] == 3
