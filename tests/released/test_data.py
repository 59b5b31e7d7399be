"""A data folder that a release left when it was killed opens, whole, in today's hub."""

from decimal import Decimal

from tests.store.samples.money import get
from tests.store.samples.story import answers
from tests.store.test_format import cut_to
from tests.support.process import run_hub
from tests.support.wire import order


async def trade(hub):
    """Leaves a queue, a stop, an open leg, a break, and a firm fill that has not arrived."""
    tom, uma = await hub.taker("tom"), await hub.taker("uma")
    fay = await hub.maker("fay", asks=[(100, 2)])
    fay.legs.connection.transport.pause_reading()
    await tom.place("firm", qty=2)
    ann = await hub.maker("ann", asks=[(101, 10)])
    await tom.place("out", qty=3)
    leg = await ann.legs.receive()
    await ann.report(leg, 4, executionId="a", fillQty=1)
    worse = {"orderId": leg["orderId"], "status": 3, "executionId": "b", "fillPrice": 102}
    assert (await ann.executions.ask(worse))["code"] == "worse_price"
    await ann.publish()
    await tom.place("first", price=99)
    await tom.place("second", price=99)
    await tom.place("stop", orderType=3, price=105)
    await uma.place("sale", side=2, qty="0.25", price=99)
    return leg


async def test_its_data_opens_and_trades_on(release, hub_process):
    hub = await hub_process.configure(limits=None).start(program=release.hub)
    leg = await trade(hub)
    before = await answers(hub, owed=False)
    hub.kill()
    assert (hub.folder / "data/hub.db-wal").stat().st_size

    await hub.start()
    after = await answers(hub)
    assert cut_to(before, after) == before
    assert (after["owed to fay"]["fillQty"], after["owed to fay"]["replay"]) == (2, True)
    assert [each["code"] for each in (await get(hub, "breaks"))["items"]] == ["worse_price"]

    tom, uma, ann = await hub.taker("tom"), await hub.taker("uma"), await hub.maker("ann")
    assert (await tom.orders.ask(order("firm", qty=5)))["code"] == "duplicate_order"
    await ann.report(leg, executionId="b")
    assert (await tom.ended("out"))["execQty"] == 3
    assert (await get(hub, "breaks?open=true"))["items"] == []
    await uma.place("more", side=2, qty=1)
    assert (await tom.status("first"))["filledQty"] == 1
    assert (await tom.status("second"))["filledQty"] == Decimal("0.25")
    await ann.publish(asks=[(105, 5)], bids=[(104, 5)])
    await ann.fill_next()
    assert (await tom.ended("stop"))["avgPrice"] == "105"
    # 2 at 100, 3 at 101, 1.25 at 99 and 1 at 105.
    totals = {each["asset"]: each["total"] for each in await get(hub, "balances", "tom")}
    assert totals == {"BTC": "7.25", "USDT": "-731.75"}

    assert await hub.stop() == 0
    verdict = run_hub("verify", cwd=hub.folder)
    assert verdict.stdout.startswith("OK"), verdict
