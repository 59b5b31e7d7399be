"""A slow disk, a paused process and a wall clock that is set cost no partner anything."""

import asyncio
import threading

import pytest

from hub.service import driver
from hub.service.clock import monotonic_ms
from hub.store.sqlite.store import Store
from tests.support.pause import LEG_TIMEOUT_MS, paused, report_ten_legs_in_a_pause
from tests.support.rest import Api
from tests.support.wire import BOOK_GET, PATIENCE_SECONDS, SYMBOL, eventually, levels, order

HOUR_MS = 3_600_000


async def subscribe(hub):
    reader = await hub.connect("tom", BOOK_GET)
    await reader.ask({"symbol": SYMBOL, "subscriptionType": 1})
    return reader


async def test_a_sync_that_outlasts_the_leg_timeout_gives_one_fill(start_hub, monkeypatch):
    hub = await start_hub(trading={"leg_timeout_ms": LEG_TIMEOUT_MS})
    ann, tom = await hub.maker("ann", asks=[[100, 1]]), await hub.taker()
    await hub.maker("fay", asks=[[101, 1]])
    stalled, synced, commit = threading.Event(), threading.Event(), Store.commit

    def slow_commit(store, changes):
        if changes.changes.legs:
            stalled.set()
            synced.wait(PATIENCE_SECONDS)
        commit(store, changes)

    monkeypatch.setattr(Store, "commit", slow_commit)
    await tom.orders.send(order())
    await eventually(stalled.is_set)
    await asyncio.sleep(2.5)
    synced_ms = driver.now_ms()
    synced.set()

    leg = await ann.legs.receive()
    assert leg["expiresAt"] >= synced_ms + LEG_TIMEOUT_MS
    await ann.report(leg)
    await tom.ended()
    assert [fill["fillPrice"] for fill in (await tom.status(fills=True))["fills"]] == ["100"]
    assert await hub.book() == ([(101, 1)], [])
    assert await Api.of(hub).items("/api/breaks") == []


async def test_ten_timely_reports_that_waited_out_a_pause_are_ten_fills(hub_process):
    hub = await hub_process.configure(trading={"leg_timeout_ms": LEG_TIMEOUT_MS}).start()
    assert await report_ten_legs_in_a_pause(hub, hub) == (list(range(100, 110)), [])


async def test_a_book_renewed_in_a_pause_never_lapses_and_a_silent_makers_does(hub_process):
    hub = await hub_process.configure(trading={"book_ttl_ms": 2_000}).start()
    ann, bob, is_in_time = await hub.maker("ann"), await hub.maker("bob"), False
    # On a busy machine, the books may lapse before the pause has begun.
    while not is_in_time:
        began_ms = monotonic_ms()
        await bob.publish(asks=[[101, 1]])
        await ann.publish(asks=[[100, 1]])
        reader = await subscribe(hub)
        async with paused(hub, 2_200):
            is_in_time = monotonic_ms() - began_ms < 1_900
            await ann.books.send({"symbol": SYMBOL, "asks": [[100, 1]]})
    assert levels((await reader.receive())["book"]["asks"]) == [(100, 1)]


@pytest.fixture
def set_clock(monkeypatch):
    real = driver.now_ms
    return lambda by_ms: monkeypatch.setattr("hub.service.driver.now_ms", lambda: real() + by_ms)


@pytest.mark.parametrize("step_ms", [-HOUR_MS, HOUR_MS])
async def test_legs_and_books_expire_on_time_when_the_clock_is_set(start_hub, set_clock, step_ms):
    hub = await start_hub(trading={"leg_timeout_ms": 300, "book_ttl_ms": 600})
    ann, tom, reader = await hub.maker("ann"), await hub.taker(), await subscribe(hub)
    await tom.place(price=100, qty=1)
    began_ms = monotonic_ms()
    await ann.publish(asks=[[100, 1], [200, 1]])
    leg = await ann.legs.receive()
    set_clock(step_ms)
    await tom.cancel()

    notice = await ann.legs.receive()
    assert (notice["orderId"], notice["status"]) == (leg["orderId"], 5)
    assert monotonic_ms() - began_ms >= 300
    await reader.until(lambda update: update["book"]["asks"])
    await reader.until(lambda update: not update["book"]["asks"])
    assert monotonic_ms() - began_ms >= 600


@pytest.mark.parametrize("step_ms", [-HOUR_MS, HOUR_MS])
async def test_a_leg_sent_after_the_clock_was_set_states_its_true_deadline(hub, set_clock, step_ms):
    ann, tom = await hub.maker("ann", asks=[[100, 2]]), await hub.taker()
    await tom.place("before")
    earlier = await ann.legs.receive()
    set_clock(step_ms)
    placed_ms = driver.now_ms()
    await tom.place("after")
    later = await ann.legs.receive()
    assert placed_ms <= later["expiresAt"] - 60_000 <= driver.now_ms()
    for leg in (earlier, later):
        await ann.report(leg)
    assert [(await tom.status(name))["status"] for name in ("before", "after")] == [3, 3]
