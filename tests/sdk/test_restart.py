"""A taker and two makers trade on while a real `hub serve` is stopped, killed and restarted."""

import asyncio
import random
from collections import Counter
from decimal import Decimal

from liquidity_hub_sdk import Side
from tests.sdk.partners import Handler, maker, quote, shows, taker
from tests.support.process import run_hub
from tests.support.wire import SYMBOL, eventually


async def test_each_side_sees_every_fill_once(hub_process):
    hub = await hub_process.configure().start()
    chance, stop = random.Random(4), asyncio.Event()
    legs, fills, ends, reported_ends, refusals = [], [], [], [], []

    async def execute(leg):
        legs.append(leg)
        await asyncio.sleep(chance.uniform(0, 0.02))
        return leg.fill()

    async def keep_quoting(client, price):
        while True:
            await client.publish(SYMBOL, asks=[(price, 3), (price + 2, 1000)], bids=[])
            await asyncio.sleep(0.02)

    async def keep_buying(tom):
        while not stop.is_set():
            order = await tom.limit(SYMBOL, Side.BUY, Decimal(chance.randint(1, 5000)) / 1000, 200)
            ends.append(await tom.wait(order.order_id))

    async def keep_counting(tom):
        async for report in tom.reports():
            fills.extend([report.fill] if report.fill else [])
            reported_ends.extend([] if report.open else [report.order_id])

    async def both_makers_trade():
        start = len(legs)
        await eventually(lambda: len(legs) > start + 30)
        await eventually(lambda: {leg.firm for leg in legs[start + 30 :]} == {True, False})

    async with (
        maker(hub, execute, "ann", on_refused=refusals.append) as ann,
        maker(hub, execute, "fay", on_refused=refusals.append) as fay,
        taker(hub) as tom,
        asyncio.TaskGroup() as tasks,
    ):
        endless = [keep_quoting(ann, 100), keep_quoting(fay, 101), keep_counting(tom)]
        endless = [tasks.create_task(job) for job in endless]
        buyers = [tasks.create_task(keep_buying(tom)) for _ in range(6)]
        for signal in ("KILL", "TERM"):
            await both_makers_trade()
            if signal == "KILL":
                hub.kill()
            else:
                assert await hub.stop() == 0
            await hub.start(same_ports=True)
        await both_makers_trade()
        stop.set()
        await asyncio.wait(buyers)
        await eventually(lambda: len(reported_ends) >= len(ends) and len(legs) >= len(fills))
        stored = await asyncio.gather(*(tom.fills(end.order_id) for end in ends))
        for task in endless:
            task.cancel()

    assert refusals == []
    assert {end.status for end in ends} == {3}
    assert sorted(reported_ends) == sorted(end.order_id for end in ends)
    assert Counter(fills) == Counter(fill for each in stored for fill in each)
    assert len({leg.id for leg in legs}) == len(legs)
    assert sorted((leg.price, leg.qty) for leg in legs) == sorted((f.price, f.qty) for f in fills)
    assert await hub.stop() == 0
    assert run_hub("verify", cwd=hub.folder).returncode == 0


async def test_a_restarted_hub_is_not_offered_what_was_traded_before(hub_process):
    hub = await hub_process.configure().start()
    async with maker(hub, Handler()) as ann, taker(hub) as tom:
        await quote(hub, ann, (100, 5))
        await tom.wait((await tom.market(SYMBOL, Side.BUY, 2)).order_id)
        hub.kill()
        await hub.start(same_ports=True)
        await shows(hub, [(100, 3)])


async def test_a_book_sent_again_does_not_offer_what_a_leg_took_at_another_price(hub_process):
    hub, handler = await hub_process.configure().start(), Handler()
    handler.open.clear()
    async with maker(hub, handler, "fay") as fay, taker(hub) as tom:
        await quote(hub, fay, (100, 5))
        await tom.market(SYMBOL, Side.BUY, 2)
        await eventually(lambda: handler.legs)
        await fay.publish(SYMBOL, asks=[(101, 5)], bids=[])
        await shows(hub, [(101, 3)])
        hub.kill()
        await hub.start(same_ports=True)
        await shows(hub, [(101, 3)])
        handler.open.set()
