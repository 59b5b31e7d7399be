"""Questioning and undoing a transfer, and the hub's own accounts."""

from contextlib import suppress

import pytest

from hub.engine.facts.money import DAY_MS
from hub.errors import Code, Refusal
from hub.limits import OVERPAYMENTS
from tests.support.story import FILLED, NEW, Story, ended, money, refused, working


@pytest.fixture
def owing(story):
    story.maker("fay", asks={"510872.975": 1})
    story.buy(1)
    return story


def test_a_settlement_with_a_slip_is_questioned_and_can_be_undone_once(owing):
    assert owing.doubts("settlement_in", "tom", "USDT", "510872.975") == []
    assert owing.doubts("settlement_in", "tom", "USDT", 9_000_000) == [
        "tom owes only 510872.975 USDT. The rest would join its deposit."
    ]
    slip = owing.transfer("settlement_in", "tom", "USDT", 9_000_000, "wire")
    assert str(money(slip.balance)) == "8489127.025"
    run = owing.run()
    assert [each for each in run.payments if each[1:3] == ("tom", "USDT")] == []
    run.close()
    undone = owing.reverse(slip)
    assert (undone.payment.kind, str(money(undone.balance))) == ("reversal_out", "-510872.975")
    assert owing.reverse(slip) == undone
    with refused(Code.CONFLICT, "reversed already"):
        owing.reverse(slip, "another reason")
    assert owing.transfer("settlement_in", "tom", "USDT", 9_000_000, "wire") == slip
    assert tuple(map(str, owing.parts("tom", "USDT"))) == ("0", "-510872.975")
    assert owing.totals("hub:outside") == {}


def test_an_unknown_asset_is_questioned_until_money_is_in_it(owing):
    doubt = "No market and no balance on this hub has the asset 'USTD'. Did you mean USDT?"
    assert owing.doubts("deposit", "tom", "USTD", 1) == [doubt]
    slip = owing.deposit("uma", "USTD", 1)
    assert owing.doubts("deposit", "tom", "USTD", 1) == []
    owing.reverse(slip)
    assert owing.doubts("deposit", "uma", "USTD", 1) == [doubt]


def test_a_payment_that_a_run_expects_is_questioned(owing):
    owing.run()
    (doubt,) = owing.doubts("settlement_in", "tom", "USDT", "510872.975")
    assert "besides 510872.975 in a settlement run" in doubt


def test_a_reversal_may_take_a_partner_past_its_credit_but_no_trader_below_zero(story):
    story.set_partner("tom", credit={})
    story.maker("fay", asks={100: 5})
    slips = [story.deposit(each, "USDT", 900) for each in ("tom", story.account("trader:1"))]
    for owner in ("tom", "trader:1"):
        story.buy(1, by=owner)
    story.reverse(slips[0])
    assert story.parts("tom", "USDT") == (0, -100)
    with refused(Code.INSUFFICIENT_FUNDS, "only 800 USDT is left"):
        story.reverse(slips[1])
    story.deposit("trader:1", "USDT", 100)
    story.reverse(slips[1])
    assert story.totals("trader:1") == {"BTC": "1"}


def test_a_reversed_deposit_that_was_withdrawn_becomes_a_debt(story):
    slip = story.deposit("tom", "USDT", 900)
    story.decide(story.withdraw("tom", "USDT", 600), approved=True)
    story.reverse(slip)
    assert story.run().payments == [("tom", "hub:operator", "USDT", 600)]


def test_fees_are_paid_out_as_far_as_they_go():
    story = Story(fees=("0.01", "0.02"))
    story.maker("fay", asks={100: 5})
    story.buy(5)
    story.transfer("settlement_out", "hub:fees", "USDT", 10)
    with refused(Code.INSUFFICIENT_FUNDS):
        story.withdraw("hub:fees", "USDT", 6)
    story.decide(story.withdraw("hub:fees", "USDT", 5), approved=True)
    assert story.totals("hub:fees") == {}
    with refused(Code.INVALID_FIELD, "only be paid out"):
        story.deposit("hub:fees", "USDT", 1)
    with refused(Code.NOT_FOUND):
        story.transfer("settlement_out", "hub:outside", "USDT", 1)


def test_the_house_closes_a_position_even_at_a_loss_and_opens_none():
    story = Story(fees=(0, "0.01"))
    story.maker("ann", bids={100: 2})
    story.sell(2)
    story.wait(2_000)
    with suppress(Refusal):
        story.leg().fill()
    story.resolve_break(0, "booked")
    assert story.totals("hub:house") == {"BTC": "-2", "USDT": "200"}
    house = {"by": "hub:house"}
    assert story.sell(1, 100, **house).reason.endswith("has 0 BTC to sell")
    assert "an exit" in story.buy(1, 100, take_profit=200, **house).reason
    resting = story.buy("1.5", 90, **house)
    assert story.buy(1, 90, **house).reason.endswith("has 0.5 BTC to buy")
    story.restart()
    assert resting.standing == working(NEW)
    resting.cancel()
    story.maker("fay", asks={105: 5})
    assert story.buy(2, **house).standing == ended(FILLED, 2)
    story.transfer("settlement_in", "hub:house", "USDT", 10)
    assert story.totals("hub:house") == {}


@pytest.mark.parametrize("right_one_first", [True, False])
@pytest.mark.parametrize(("kind", "account"), [("settlement_in", "tom"), ("settlement_out", "fay")])
@pytest.mark.parametrize("typed", [100, 200, 2_000])
def test_a_slip_can_be_mended_in_either_order(story, right_one_first, kind, account, typed):
    story.deposit(account, "USDT", 5_000)
    story.transfer(kind, account, "USDT", 70)
    before, _ = story.parts(account, "USDT")
    story.maker("fay", asks={200: 1})
    story.buy(1)
    slip = story.transfer(kind, account, "USDT", typed)
    steps = [lambda: story.reverse(slip), lambda: story.transfer(kind, account, "USDT", 200)]
    for step in reversed(steps) if right_one_first else steps:
        step()
    assert story.parts(account, "USDT") == (before, 0)


@pytest.mark.parametrize("newest_first", [True, False])
@pytest.mark.parametrize(("kind", "account"), [("settlement_in", "tom"), ("settlement_out", "fay")])
def test_two_slips_can_be_reversed_in_either_order(story, newest_first, kind, account):
    story.deposit(account, "USDT", 5_000)
    story.maker("fay", asks={200: 9})
    slips = []
    for _ in range(2):
        story.buy(1)
        slips.append(story.transfer(kind, account, "USDT", 2_000))
        right = story.transfer(kind, account, "USDT", 200)
    for slip in reversed(slips) if newest_first else slips:
        story.reverse(slip)
    assert story.parts(account, "USDT") == (5_000, 0)
    story.reverse(right)
    assert story.parts(account, "USDT") == (5_000, -200 if account == "tom" else 200)


def test_an_overpayment_from_long_ago_is_still_taken_back(story):
    first, *_ = (story.transfer("settlement_in", "tom", "USDT", 7) for _ in range(OVERPAYMENTS + 1))
    story.reverse(first)
    assert story.parts("tom", "USDT") == (7 * OVERPAYMENTS, 0)


def test_the_house_counts_only_the_unfilled_part_of_its_bids(story):
    story.buy(5, 100, by="uma")
    story.sell(5, 100)
    story.suspend("tom")
    story.transfer("write_off", "tom", "BTC", 5)
    story.buy(4, 90, by="hub:house")
    story.sell(1, 90, by="uma")
    assert story.buy(2, 80, by="hub:house").reason.endswith("has 1 BTC to buy")


def test_each_spell_of_a_day_has_a_number_of_its_own(story):
    for by_ms in (0, DAY_MS, -DAY_MS, DAY_MS):
        story.set_clock(by_ms)
        story.deposit("tom", "USDT", 1)
    assert story.state.ledger.balances["tom"]["USDT"].ended_days == 3
