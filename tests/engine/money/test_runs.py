"""Settlement runs: who pays whom, and when the ledger moves."""

from collections import Counter
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hub.amounts import ONE
from hub.errors import Code
from hub.limits import CONFIRMATIONS_PER_PAYMENT, OPEN_RUNS
from tests.support.story import NEW, Story, money, refused, working

HUB = "hub:operator"


def trade(story, buyer, seller, qty, price, **more):
    story.sell(qty, price, by=seller, **more)
    story.buy(qty, price, by=buyer, **more)


@pytest.fixture
def traded(story):
    """Tom has bought 2 BTC from uma for 200 USDT."""
    trade(story, "tom", "uma", 2, 100)
    return story


def test_a_run_nets_what_was_traded_and_leaves_deposits_and_later_trades():
    story = Story(fees=("0.001", "0.002"))
    story.deposit("tom", "USDT", 1_000)
    trade(story, "tom", "uma", 5, 100)
    trade(story, "uma", "tom", 3, 110)
    run = story.run()
    trade(story, "tom", "uma", 1, 50)
    assert run.payments == [
        (HUB, "tom", "BTC", 2),
        ("uma", HUB, "BTC", 2),
        ("tom", HUB, "USDT", Decimal("171.33")),
        (HUB, "uma", "USDT", Decimal("168.84")),
    ]
    assert story.totals("tom") == {"USDT": "778.57", "BTC": "3"}
    run.confirm_all()
    assert story.totals("tom") == {"USDT": "949.9", "BTC": "1"}
    assert story.totals("uma") == {"USDT": "49.95", "BTC": "-1"}
    assert story.held("tom") == story.held("uma") == {}
    gross = [(each.asset, money(each.value), each.payments) for each in run.record.gross]
    assert gross == [("BTC", 8, 2), ("USDT", Decimal("832.49"), 2)]
    assert [money(each.value) for each in story.run().record.gross] == [1, Decimal("50.15")]


def test_members_pay_each_other_and_the_operator_only_its_fees():
    story = Story(fees=(0, "0.01"))
    trade(story, "tom", "ann", 3, 100)
    trade(story, "uma", "ann", 1, 100)
    trade(story, "bob", "uma", 1, 100)
    assert story.run(mode="direct").payments == [
        ("ann", "tom", "BTC", 3),
        ("ann", "bob", "BTC", 1),
        ("tom", "ann", "USDT", 303),
        ("bob", "ann", "USDT", 97),
        ("bob", HUB, "USDT", 4),
        ("uma", HUB, "USDT", 1),
    ]


def test_the_operator_stands_in_for_traders_and_pays_that_from_its_own(story):
    trade(story, story.account("trader:1", USDT=500), "uma", 2, 100)
    run = story.run()
    assert run.payments == [("uma", HUB, "BTC", 2), (HUB, "uma", "USDT", 200)]
    run.confirm_all()
    assert (story.totals("uma"), story.totals("trader:1")) == ({}, {"USDT": "300", "BTC": "2"})


def test_runs_may_overlap_and_a_reference_counts_once(traded):
    first = traded.run("monday", "direct")
    trade(traded, "uma", "tom", 1, 150)
    assert traded.run("monday", "direct").run_id == first.run_id
    with refused(Code.CONFLICT, "another run"):
        traded.run("monday")
    second = traded.run(mode="direct")
    assert second.payments == [("tom", "uma", "BTC", 1), ("uma", "tom", "USDT", 150)]
    assert traded.run().payments == []
    traded.restart()
    second.confirm_all()
    first.confirm_all()
    assert traded.totals("tom") == traded.totals("uma") == traded.held("tom") == {}


def test_only_the_payee_moves_the_ledger_and_a_total_counts_once(traded):
    run = traded.run(mode="direct")
    run.send("tom", by="tom")
    assert traded.totals("tom")["USDT"] == "-200"
    with refused(Code.FORBIDDEN):
        run.confirm("tom", by="tom")
    with refused(Code.FORBIDDEN):
        run.send("tom", by="uma")
    with refused(Code.NOT_FOUND):
        run.confirm("tom", by="ann")
    for by in ("uma", None, "uma"):
        run.confirm("tom", total=50, by=by)
    assert (traded.totals("tom")["USDT"], traded.totals("uma")["USDT"]) == ("-150", "150")
    with refused(Code.CONFLICT, "50 USDT is confirmed already"):
        run.confirm("tom", total=30)
    with refused(Code.INVALID_FIELD, "more than the payment"):
        run.confirm("tom", total=201)
    for _ in range(2):
        run.confirm("tom")
    assert (traded.totals("tom"), traded.totals("uma")) == ({"BTC": "2"}, {"BTC": "-2"})


def test_the_operator_pays_only_what_has_come_in_and_only_those_who_have_paid(traded):
    trade(traded, "tom", "ann", 1, 100)
    run = traded.run()
    run.confirm("tom", total=250)
    with refused(Code.CONFLICT, "uma is paid only once its own"):
        run.send(HUB, "uma")
    run.confirm("uma")
    run.confirm("ann")
    run.send(HUB, "uma")
    with refused(Code.CONFLICT, "leaves 50 USDT"):
        run.confirm(HUB, "ann")
    with refused(Code.CONFLICT, "has not sent that$"):
        run.confirm(HUB, "ann", by="ann")
    run.confirm(HUB, "ann", total=50)
    with refused(Code.CONFLICT, "tom is paid only"):
        run.send(HUB, "tom")
    run.confirm_all()
    assert traded.totals("tom") == traded.totals("ann") == {}


def test_nor_one_that_still_owes_in_an_earlier_run(traded):
    traded.run()
    trade(traded, "ann", "tom", 1, 100)
    second = traded.run()
    second.confirm("ann")
    second.confirm("tom")
    with refused(Code.CONFLICT, "tom is paid only"):
        second.send(HUB, "tom")


def test_rounding_is_carried_forward_to_each_partners_credit(story):
    trade(story, "tom", "uma", "0.123", "100.5")
    run = story.run(USDT="0.01", BTC="0.1")
    assert run.payments == [
        (HUB, "tom", "BTC", Decimal("0.1")),
        ("uma", HUB, "BTC", Decimal("0.2")),
        ("tom", HUB, "USDT", Decimal("12.37")),
        (HUB, "uma", "USDT", Decimal("12.36")),
    ]
    run.confirm_all()
    assert story.totals("tom") == {"BTC": "0.023", "USDT": "0.0085"}
    assert story.totals("uma") == {"BTC": "0.077", "USDT": "0.0015"}
    story.run().confirm_all()
    assert story.totals("tom") == story.totals("uma") == story.totals("hub:outside") == {}


def test_what_a_run_is_to_pay_cannot_also_be_withdrawn_or_sold(traded):
    traded.set_partner("tom", credit={"USDT": 200})
    traded.transfer("settlement_in", "tom", "USDT", 200)
    run = traded.run()
    with refused(Code.INSUFFICIENT_FUNDS, "2 BTC is held for a settlement run"):
        traded.withdraw("tom", "BTC", 1)
    with refused(Code.INSUFFICIENT_FUNDS):
        traded.transfer("settlement_out", "tom", "BTC", 1)
    assert traded.sell(1, 100, by="tom").reason == "insufficient credit"
    run.close()
    assert traded.sell(1, 100, by="tom").standing == working(NEW)


def test_a_run_leaves_what_open_orders_could_not_do_without(traded):
    traded.set_partner("tom", credit={"USDT": 200, "BTC": "0.25"})
    traded.sell("1.5", 500, by="tom")
    run = traded.run(mode="direct")
    assert run.carried == {("tom", "BTC"): Decimal("1.25")}
    run.confirm_all()
    assert traded.available("tom", "BTC") == 0


@pytest.mark.parametrize(
    ("kind", "qty", "deposited", "unsettled"),
    [
        ("withdrawal", 4, 6, 2),
        ("withdrawal", 11, 0, 1),
        ("settlement_out", 1, 10, 1),
        ("settlement_out", 5, 7, 0),
        ("settlement_in", 3, 13, 2),
    ],
)
def test_nothing_that_was_paid_by_hand_is_paid_again(traded, kind, qty, deposited, unsettled):
    traded.deposit("tom", "BTC", 10)
    traded.transfer("settlement_in", "tom", "USDT", 200)
    transfer = traded.transfer(kind, "tom", "BTC", qty)
    if kind == "withdrawal":
        traded.decide(transfer, approved=True)
    assert traded.parts("tom", "BTC") == (deposited, unsettled)
    traded.run().confirm_all()
    assert Decimal(traded.totals("tom").get("BTC", 0)) == deposited


def test_closing_a_run_puts_the_unpaid_into_the_next(traded):
    run = traded.run(mode="direct")
    run.send("tom", total=120)
    run.confirm("tom", total=50)
    with refused(Code.CONFLICT, "marked as sent"):
        run.close()
    run.send("tom", total=0)
    run.close()
    with refused(Code.CONFLICT, "is closed"):
        run.confirm("tom")
    again = traded.run(mode="direct")
    assert again.payments == [("uma", "tom", "BTC", 2), ("tom", "uma", "USDT", 150)]


def test_no_member_is_told_to_pay_one_that_is_overdue(traded):
    traded.run(mode="direct", due_in_ms=1_000).confirm("uma")
    trade(traded, "ann", "tom", 1, 100)
    traded.wait(1_001)
    assert traded.run(mode="direct").payments == [
        ("tom", HUB, "BTC", 1),
        (HUB, "ann", "BTC", 1),
        (HUB, "tom", "USDT", 100),
        ("ann", HUB, "USDT", 100),
    ]


def test_the_house_takes_over_from_a_member_that_never_pays(traded):
    traded.deposit("tom", "USDT", 30)
    run = traded.run()
    run.confirm("uma")
    with refused(Code.CONFLICT, "suspend tom first"):
        traded.transfer("write_off", "tom", "USDT", 200)
    traded.suspend("tom")
    with refused(Code.INSUFFICIENT_FUNDS, "outside open runs, tom owes only 0 USDT"):
        traded.transfer("write_off", "tom", "USDT", 200)
    run.close()
    with refused(Code.INSUFFICIENT_FUNDS, "has only 30 USDT"):
        traded.transfer("seizure", "tom", "USDT", 31)
    for transfer in (("seizure", "USDT", 30), ("seizure", "BTC", 2), ("write_off", "USDT", 200)):
        traded.transfer(transfer[0], "tom", *transfer[1:])
    assert (traded.totals("tom"), traded.totals("hub:house")) == ({}, {"BTC": "2", "USDT": "-170"})
    last = traded.run()
    assert last.payments == [(HUB, "uma", "USDT", 200)]
    last.confirm_all()
    assert traded.totals("uma") == {}


def test_a_reversed_confirmation_is_expected_again_from_both_sides(traded):
    run = traded.run(mode="direct")
    run.confirm_all()
    payers, payees = traded.last_transfer("tom"), traded.last_transfer("uma")
    traded.restart()
    traded.reverse(payees)
    assert (traded.totals("tom"), traded.totals("uma")) == ({"USDT": "-200"}, {"USDT": "200"})
    with refused(Code.CONFLICT, "reversed already"):
        traded.reverse(payers, "again")
    assert traded.run().payments == []
    run.confirm("tom")
    assert traded.totals("tom") == traded.totals("uma") == traded.held("uma") == {}


def test_the_ceilings(traded):
    run = traded.run(mode="direct")
    for part in range(CONFIRMATIONS_PER_PAYMENT):
        run.confirm("tom", total=part + 1)
    with refused(Code.LIMIT_EXCEEDED):
        run.confirm("tom", total=199)
    run.confirm("tom")
    for _ in range(OPEN_RUNS - 1):
        trade(traded, "tom", "uma", 1, 1)
        traded.run()
    with refused(Code.LIMIT_EXCEEDED):
        traded.run()
    run.close()
    assert len(traded.run().payments) == 2


NAMES = st.sampled_from(["ann", "bob", "cat", "tom", "uma", "trader:1"])
SIZES = st.decimals("1e-18", 1_000, places=18)
TRADES = st.lists(
    st.tuples(NAMES, NAMES, SIZES, SIZES, st.sampled_from(["BTC/USDT", "ETH/USDT", "ETH/BTC"])),
    max_size=12,
)
UNITS = st.dictionaries(st.sampled_from(["BTC", "ETH", "USDT"]), st.sampled_from(["0.01", "5"]))


@settings(max_examples=60)
@given(
    TRADES, TRADES, UNITS, st.sampled_from(["operator", "direct"]), st.sampled_from([0, "0.003"])
)
def test_any_runs_payments_settle_every_position(before, after, units, mode, fee):
    story = Story(fees=(fee, fee))
    story.account("trader:1", BTC=10**9, ETH=10**9, USDT=10**9)
    story.deposit("ann", "USDT", 77)

    def totals():
        return Counter(
            {(b.account, b.asset): b.total for b in story.state.ledger.partners_balances()}
        )

    def play(trades):
        start = totals()
        for buyer, seller, qty, price, symbol in trades:
            if buyer != seller:
                trade(story, buyer, seller, qty, price, symbol=symbol)
        return {key: total - start[key] for key, total in totals().items()}

    deposits = totals()
    play(before)
    run = story.run(mode=mode, **units)
    since = Counter(play(after))
    for asset in {each[2] for each in run.payments}:
        payments = [each for each in run.payments if each[2] == asset]
        assert len(payments) < len({party for each in payments for party in each[:2]})
        assert asset not in units or not any(each[3] % Decimal(units[asset]) for each in payments)
    run.confirm_all()
    for (account, asset), total in totals().items():
        unit = int(Decimal(units[asset]) * 100) * ONE * ONE // 100 if asset in units else ONE
        assert 0 <= total - deposits[account, asset] - since[account, asset] < unit


def test_a_claim_that_was_carried_waits_for_the_earlier_runs_money(traded):
    traded.set_partner("uma", credit={"BTC": 5})
    bid = traded.buy(4, 50, by="uma")
    first = traded.run()
    first.confirm("uma")
    bid.cancel()
    second = traded.run()
    assert second.payments == [(HUB, "uma", "USDT", 200)]
    first.confirm("tom", total=150)
    with refused(Code.CONFLICT, "leaves 150 USDT"):
        second.send(HUB)
    first.confirm("tom")
    second.confirm(HUB)


def test_a_settlement_that_is_reversed_after_the_cut_off_is_not_paid_on(traded):
    slip = traded.transfer("settlement_in", "tom", "USDT", 200)
    run = traded.run()
    traded.reverse(slip)
    traded.restart()
    run.confirm("uma")
    with refused(Code.CONFLICT, "leaves 0 USDT.*close this run"):
        run.send(HUB, "uma")
    with refused(Code.CONFLICT, "tom owes money that this run took for paid"):
        run.send(HUB, "tom")
    traded.transfer("settlement_in", "tom", "USDT", 200)
    run.confirm_all()
    assert traded.totals("tom") == traded.totals("uma") == {}


def test_closing_a_run_releases_no_later_payout_to_its_debtor(traded):
    first = traded.run()
    trade(traded, "tom", "ann", 5, 100)
    trade(traded, "ann", "tom", 5, 108)
    trade(traded, "bob", "cat", 1, 7)
    second = traded.run()
    first.close()
    for payer in ("ann", "bob", "cat"):
        second.confirm(payer)
    second.confirm(HUB, "cat")
    with refused(Code.CONFLICT, "tom owes money"):
        second.send(HUB, "tom")


def test_one_payment_in_does_not_fund_two_runs(story):
    story.set_partner("uma", credit={"BTC": 5})
    trade(story, "tom", "uma", 3, 100)
    trade(story, "ann", "uma", 1, 100)
    bid = story.buy(2, 50, by="uma")
    first = story.run()
    bid.cancel()
    second = story.run()
    first.confirm("uma")
    first.confirm("tom")
    with refused(Code.CONFLICT, "leaves 0 USDT"):
        second.send(HUB, "uma")
    first.send(HUB, "uma")


def test_a_mark_is_neither_lowered_nor_made_twice(traded):
    run = traded.run(mode="direct")
    run.send("tom", total=150, reference="first")
    run.send("tom", total=150, reference="first")
    for slip in ({"total": 100}, {"total": 150, "reference": "second"}, {"sent_before": 0}):
        with refused(Code.CONFLICT, "150 USDT is marked as sent already, as 'first'"):
            run.send("tom", **slip)
    run.send("tom", reference="the rest", sent_before=150 * ONE)


def test_a_slip_made_and_undone_after_the_cut_off_holds_up_no_payout(traded):
    run = traded.run()
    trade(traded, "tom", "uma", 1, 1)
    traded.reverse(traded.transfer("settlement_in", "tom", "USDT", 900))
    run.confirm_all()
    assert traded.totals("tom") == {"BTC": "1", "USDT": "-1"}


def test_a_later_run_can_collect_a_debt_that_came_back(traded):
    slip = traded.transfer("settlement_in", "tom", "USDT", 200)
    first = traded.run()
    first.confirm("uma")
    traded.reverse(slip)
    second = traded.run()
    second.confirm("tom")
    traded.reverse(traded.last_transfer("tom"))
    with refused(Code.CONFLICT, "leaves 0 USDT"):
        first.send(HUB, "uma")
    second.confirm("tom")
    first.confirm_all()
    assert traded.totals("tom") == traded.totals("uma") == {}


def test_a_run_that_is_opened_again_counts_on_no_money_from_outside_it(traded):
    slip = traded.transfer("settlement_in", "tom", "USDT", 200)
    run = traded.run()
    run.confirm_all()
    traded.reverse(slip)
    traded.reverse(traded.last_transfer("uma"))
    run.send(HUB, "uma", total=0)
    with refused(Code.CONFLICT, "leaves 0 USDT.*close this run"):
        run.send(HUB, "uma")


def test_a_payment_is_overdue_only_after_its_time(traded):
    record = traded.run(due_in_ms=1_000).record
    late = [record.is_overdue(record.payments[0], traded.now_ms + ms) for ms in (0, 1_000, 1_001)]
    assert late == [False, False, True]


def test_a_later_run_collects_a_debt_with_its_last_speck(traded):
    slip = traded.transfer("settlement_in", "tom", "USDT", 200)
    first = traded.run()
    traded.reverse(slip)
    second = traded.run()
    second.confirm("tom", total="199." + "9" * 30)
    second.confirm("tom")
    first.confirm_all()
    assert traded.totals("uma") == {}


def test_an_earlier_runs_payments_leave_a_later_runs_arrears_alone(traded):
    first = traded.run()
    trade(traded, "tom", "uma", 1, 100)
    slip = traded.transfer("settlement_in", "tom", "USDT", 100)
    second = traded.run()
    traded.reverse(slip)
    traded.transfer("settlement_in", "tom", "USDT", 100)
    first.confirm("tom")
    traded.reverse(traded.last_transfer("tom"))
    for run in (first, second):
        run.confirm_all()
    assert traded.totals("tom") == traded.totals("uma") == {}
