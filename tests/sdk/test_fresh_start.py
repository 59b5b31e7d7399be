"""A firm maker's program starts again, and the hub has legs that its last book did not reflect."""

import pytest

from tests.sdk.partners import Handler, maker, quote, shows
from tests.support.wire import SYMBOL, eventually


async def earlier_run(hub, *, misses_the_second):
    """fay offers 10, and sells 1 and then 2."""
    fay, tom = await hub.maker("fay", asks=[(100, 10)]), await hub.taker()
    counters = hub.server.service._engine.state.counters_of
    await tom.place("first")
    await eventually(lambda: counters("fay").delivered_seq == 1)
    if misses_the_second:
        fay.legs.connection.transport.pause_reading()
    await tom.place("second", qty=2)
    await eventually(lambda: misses_the_second or counters("fay").delivered_seq == 2)
    hub.hang_up()
    await shows(hub, [])


@pytest.mark.parametrize("resume", [None, "1"])
async def test_a_fill_that_it_has_not_booked_is_not_offered_again(hub, resume):
    await earlier_run(hub, misses_the_second=True)
    handler = Handler()
    handler.open.clear()
    async with maker(hub, handler, "fay", resume=resume) as fay:
        await fay.publish(SYMBOL, asks=[(101, 9)], bids=[])
        await shows(hub, [(101, 7)])
        handler.open.set()
        await eventually(lambda: fay.checkpoint() == "2")
        await quote(hub, fay, (102, 7))
    assert [leg.qty for leg in handler.legs] == [2]


async def test_fills_that_an_earlier_run_received_do_not_hide_its_book(hub, monkeypatch):
    monkeypatch.setattr("liquidity_hub_sdk.maker._QUIET_SECONDS", 0.05)
    await earlier_run(hub, misses_the_second=False)
    async with maker(hub, handler := Handler(), "fay") as fay:
        await quote(hub, fay, (101, 3))
    assert handler.legs == []
