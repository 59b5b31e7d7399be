"""No one quote, order or lost connection sets a price."""

from hub.service.clock import monotonic_ms
from tests.support.rest import Api
from tests.support.wire import BOOK_SET, EXECUTIONS, LEGS, SYMBOL, Maker

BAND = {SYMBOL: {"price_band": "0.1"}}
# Longer than any test, so that only an agreement of makers can move the mark far.
PATIENT = {"mark_delay_ms": 600_000}
QUOTE = {"asks": [[101, 5]], "bids": [[100, 5]]}


async def market(hub):
    return await Api.of(hub).get("/api/markets/BTC-USDT")


async def without_a_leg_channel(hub, name):
    return Maker(None, await hub.connect(name, EXECUTIONS), await hub.connect(name, BOOK_SET))


async def stub_and_stop(hub):
    """uma bids 1, and tom has a sell stop at 95. Returns tom."""
    tom, uma = await hub.taker("tom"), await hub.taker("uma")
    await uma.place("stub", price=1)
    await tom.place("stop", side=2, price=95, orderType=3)
    return tom


async def waits(taker):
    update = await taker.status("stop")
    return (update["status"], update["open"], update["filledQty"]) == (1, True, 0)


async def test_a_stop_waits_for_a_maker_that_publishes_first_after_a_restart(hub_process):
    hub = await hub_process.configure(trading=PATIENT).start()
    await hub.maker("fay", **QUOTE)
    await stub_and_stop(hub)
    hub.kill()
    await hub.start()
    tom, fay = await hub.taker(), await without_a_leg_channel(hub, "fay")
    assert (await market(hub))["mark"] == "100.5"
    await fay.publish(**QUOTE)
    assert await waits(tom)
    await hub.connect("fay", LEGS)
    await fay.publish(**QUOTE)
    assert await waits(tom)
    await fay.publish(asks=[[95, 5]], bids=[[94, 5]])
    assert (await tom.ended("stop"))["avgPrice"] == "94"


async def test_one_traders_failed_legs_leave_a_maker_out_for_that_trader_only(start_hub):
    hub = await start_hub(trading={"maker_pause_ms": 600_000})
    ann, tom = await hub.maker("ann", **QUOTE), await hub.taker()
    trader = await Api.of(hub).trader("1", USDT=10)
    await trader.place("BUY", "1", "1")
    await tom.place("stop", side=2, price=95, orderType=3)
    for _ in range(10):
        await trader.place("BUY", "0.001")
        await ann.report(await ann.legs.receive(), 2)
        await ann.publish(**QUOTE)
    eleventh = {"symbol": SYMBOL, "side": "BUY", "type": "MARKET", "quantity": "0.001"}
    assert (await trader.refused("POST", "/api/orders", eleventh))[0] == 400
    assert await waits(tom)
    assert (await trader.balances()).get("BTC", "0") == "0"
    await tom.place("buy")
    assert (await ann.fill_next())["orderQty"] == 1
    assert (await tom.ended("buy"))["avgPrice"] == "101"


async def test_a_wild_bid_that_cannot_be_traded_does_not_move_the_band(start_hub):
    hub = await start_hub(markets=BAND, trading=PATIENT)
    await hub.maker("fay", **QUOTE)
    tom = await stub_and_stop(hub)
    await (await without_a_leg_channel(hub, "bob")).publish(bids=[[1000, "0.001"]])
    assert (await market(hub))["mark"] == "100.5"
    await tom.place("buy", price=101)
    await tom.place("sell", side=2)
    assert [(await tom.status(name))["avgPrice"] for name in ("buy", "sell")] == ["101", "100"]
    await tom.place("far", price=550)
    assert (await tom.status("far"))["status"] == 2
    assert await waits(tom)


async def test_one_mistyped_book_sells_nothing(start_hub):
    hub = await start_hub(markets=BAND, trading=PATIENT)
    fay, tom = await hub.maker("fay", **QUOTE), await stub_and_stop(hub)
    await fay.publish(asks=[["10.1", 5]], bids=[["9.9", 5]])
    assert await waits(tom)
    assert (await market(hub))["mark"] == "100.5"
    await tom.place("sell", side=2)
    assert (await tom.status("sell"))["status"] == 2
    await fay.publish(**QUOTE)
    assert await waits(tom)


async def test_a_fall_that_two_makers_agree_on_fires_the_stop_at_once(start_hub):
    hub = await start_hub(markets=BAND, trading=PATIENT)
    fay, tom = await hub.maker("fay", **QUOTE), await stub_and_stop(hub)
    await fay.publish(asks=[[81, 5]], bids=[[80, 5]])
    assert await waits(tom)
    await hub.maker("ann", asks=[[80, 5]], bids=[[79, 5]])
    assert (await tom.status("stop"))["avgPrice"] == "80"
    assert (await market(hub))["mark"] == "80"


async def test_a_lone_makers_fall_fires_the_stop_once_it_has_stood(start_hub):
    hub = await start_hub(markets=BAND, trading={"mark_delay_ms": 300})
    fay, tom = await hub.maker("fay", **QUOTE), await stub_and_stop(hub)
    began_ms = monotonic_ms()
    await fay.publish(asks=[[81, 5]], bids=[[80, 5]])
    assert (await tom.ended("stop"))["avgPrice"] == "80"
    assert monotonic_ms() - began_ms >= 300
    assert (await market(hub))["mark"] == "80.5"


async def test_the_mark_is_the_median_of_two_sided_mids(start_hub):
    hub = await start_hub(markets={SYMBOL: {}})
    assert (await market(hub))["mark"] is None
    await hub.maker("ref", asks=[[91, 1]], bids=[[89, 1]])
    await hub.maker("fay", asks=[[101, 1]], bids=[[99, 1]])
    await hub.maker("ann", asks=[[103, 1]], bids=[[101, 1]])
    bob = await hub.maker("bob", bids=[[108, 1]])
    found = await market(hub)
    assert (found["mark"], found["markSource"]) == ("101", "makers")
    await bob.publish(asks=[[109, 1]], bids=[[108, 1]])
    assert [each["mark"] for each in await Api.of(hub).get("/api/markets")] == ["102"]


async def test_a_market_may_take_its_mark_from_reference_books(start_hub):
    rules = {"price_band": "0.1", "mark_source": "reference"}
    hub = await start_hub(markets={SYMBOL: rules}, trading=PATIENT)
    reference = await hub.maker("ref", **QUOTE)
    fay, tom = await hub.maker("fay", **QUOTE), await stub_and_stop(hub)
    await fay.publish(asks=[[86, 5]], bids=[[85, 5]])
    await hub.maker("ann", asks=[[86, 5]], bids=[[84, 5]])
    found = await market(hub)
    assert (found["mark"], found["markSource"]) == ("100.5", "reference")
    assert await waits(tom)
    await reference.publish(asks=[[93, 5]], bids=[[92, 5]])
    assert (await market(hub))["mark"] == "92.5"
    assert (await tom.ended("stop"))["avgPrice"] == "85"
