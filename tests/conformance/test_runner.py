import asyncio

import pytest

from conformance.case import Section
from conformance.cases import pick
from conformance.parties import ConfirmMaker, Taker
from conformance.protocol import MAKER_CHANNELS, STOP, TAKER_CHANNELS
from conformance.results import CannotRun, Verdict
from conformance.runner import run_cases
from conformance.target import Partner, Target, Trait
from tests.support.wire import SYMBOL, key


def target(hub, **more):
    roles = {"ann": Trait.CONFIRM, "tom": Trait.TAKER}
    partners = [Partner(name, key(name), frozenset({role})) for name, role in roles.items()]
    return Target(hub.url, tuple(partners), **{"symbols": (SYMBOL,)} | more)


@pytest.mark.parametrize("ending", [Verdict.FAILED, Verdict.SKIPPED])
async def test_a_case_that_fails_or_is_interrupted_leaves_no_order_open(hub, ending):
    section, stop, order_ids = Section("X", "Untidy"), asyncio.Event(), []

    @section(1, "Leaves a leg out, an order resting and a stop waiting")
    async def untidy(maker: ConfirmMaker, taker: Taker):
        await maker.publish("1@100 1@200")
        order_ids.append(await taker.buy("2@100"))
        order_ids.append(await taker.sell("1@50", orderType=STOP))
        await taker.finds(order_ids[1], open=True)
        if ending is Verdict.FAILED:
            await taker.finds(order_ids[0], status=3)
        stop.set()
        await asyncio.Event().wait()

    run = await run_cases(target(hub), section.cases + pick(["E4.1"]), stop=stop)
    assert run.results[0].verdict is ending
    assert run.results[1].verdict is (Verdict.SKIPPED if stop.is_set() else Verdict.PASSED)
    assert not run.passed
    taker = await hub.taker()
    assert [(await taker.status(each))["open"] for each in order_ids] == [False, False]
    assert await hub.book() == ([], [])


async def test_a_market_that_others_use_is_left_alone(hub):
    await hub.maker("bob", asks=[["100", "1"]])
    with pytest.raises(CannotRun, match=r"BTC/USDT to be empty.*1@100"):
        await run_cases(target(hub), pick(["C4"]))


async def test_a_hub_that_opens_no_markets_needs_one_named(start_hub):
    hub = await start_hub(trading={"open_markets": False})
    with pytest.raises(CannotRun, match="name another market"):
        await run_cases(target(hub), pick(["C4"]))


async def test_a_wrong_key_stops_the_run_before_any_case(hub):
    stranger = Partner("tom", "wrong", frozenset({Trait.TAKER}))
    with pytest.raises(CannotRun, match="as tom: HTTP 401"):
        await run_cases(Target(hub.url, (stranger,)), pick([]))


async def test_a_run_in_which_every_case_is_skipped_has_not_passed(hub):
    run = await run_cases(target(hub), pick(["E8.3", "E10.2"]))
    assert [result.verdict for result in run.results] == [Verdict.SKIPPED] * 2
    assert (run.passed, run.headline) == (False, "Incomplete")


async def test_all_that_the_hub_sent_can_be_read_back_by_channel(hub):
    run = await run_cases(target(hub), pick(["E2.8", "E2.10"]))
    sent = {(entry.channel, entry.query) for entry in run.sent_by_hub()}
    assert {channel for channel, _ in sent} == {*MAKER_CHANNELS, *TAKER_CHANNELS}
    assert ("maker/order/get", "amounts=string") in sent


async def test_a_leg_of_another_market_is_never_confirmed(hub):
    section, taker = Section("X", "Live"), await hub.taker("uma")
    live = await hub.maker("ann")
    await live.publish([["100", "1"]], symbol="ETH/USDT")

    @section(1, "A real leg arrives before the test's own")
    async def mixed(maker: ConfirmMaker, tester: Taker):
        await taker.place("real", symbol="ETH/USDT")
        await maker.publish("2@100")
        await tester.buy("1")
        await maker.send_fill("1@100")
        await tester.buy("1")

    assert (await run_cases(target(hub), section.cases)).passed
    assert (await taker.status("real"))["filledQty"] == 0
