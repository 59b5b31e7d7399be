"""Stories about money that the simulator was the first to tell."""

from hub.amounts import ONE
from hub.engine.commands import ConfirmPayment, MakeRun, MarkSent
from hub.engine.facts.settlement import OPERATOR as HUB
from hub.engine.facts.settlement import RunTerms
from hub.engine.markets.sampling import Looks
from hub.errors import Code
from hub.store.sqlite.store import Store
from hub.store.verify import verify_folder
from tests.engine.money.test_runs import trade
from tests.support.manual_hub import ManualHub
from tests.support.story import FILLED, NEW, REJECTED, ended, refused, working


def test_a_debt_with_no_mark_stops_the_spending_of_another_asset_with_no_mark(story):
    story.sell(1, 100, by="uma")
    story.buy(1, 100)
    story.market("SOL/EUR")
    story.set_net_limit("tom", 1_000, currency="EUR")
    assert story.totals("tom") == {"BTC": "1", "USDT": "-100"}
    assert story.available("tom", "BTC") == 0
    with refused(Code.INSUFFICIENT_FUNDS, "net limit"):
        story.transfer("settlement_out", "tom", "BTC", 1)
    story.transfer("settlement_in", "tom", "USDT", 100)
    assert story.available("tom", "BTC") == 1


def test_an_order_that_gets_its_funds_and_then_finds_nothing_counts_as_unfilled(story):
    trader = story.account("trader:1")
    order = story.sell(2, by=trader, wait_for_funds=True)
    story.deposit(trader, "BTC", 2)
    assert order.standing == ended(REJECTED)
    sums = story.sums("trader:")
    assert (sums.orders, sums.asked, sums.filled) == (1, 2 * ONE, 0)


def test_orders_trade_whose_block_is_lifted_just_before_a_restart(story):
    story.block("tom", "uma")
    story.sell(1, 100, by="uma")
    bid = story.buy(1, 100)
    assert bid.standing == working(NEW)
    story.block("tom")
    story.restart()
    story.wait(100)
    assert bid.standing == ended(FILLED, 1)


def test_a_reference_that_is_added_once_its_run_is_settled_can_be_replayed(tmp_path):
    with Store(tmp_path, sync=False) as store:
        hub = ManualHub(store)
        hub.sell("1", 1, 100)
        hub.buy("1", 1, 100)
        run = hub.do(MakeRun(RunTerms("monday")))
        for payment in sorted(run.payments, key=lambda each: each.payee != "hub:operator"):
            hub.do(ConfirmPayment(run.run_id, payment.payment_id))
    with Store(tmp_path, sync=False) as store:
        hub = ManualHub(store)
        run = hub.do(MarkSent(run.run_id, run.payments[0].payment_id, reference="0xabc"))
        assert (run.is_open, run.payments[0].reference) == (False, "0xabc")
        assert verify_folder(tmp_path).fills == 1


def a_run_that_counts_on_a_slip(story):
    """Tom owes uma 200, and the run takes that for paid. Returns the slip and the run."""
    trade(story, "tom", "uma", 2, 100)
    slip = story.transfer("settlement_in", "tom", "USDT", 200)
    run = story.run()
    run.confirm("uma")
    return slip, run


def test_a_run_from_before_a_debt_came_back_does_not_collect_it(story):
    slip, first = a_run_that_counts_on_a_slip(story)
    trade(story, "tom", "ann", 2, 100)
    second = story.run()
    story.reverse(slip)
    second.confirm("ann")
    second.confirm("tom")
    second.confirm(HUB, "ann")
    with refused(Code.CONFLICT, "leaves 0 USDT"):
        first.send(HUB, "uma")


def test_a_part_payment_in_a_later_run_is_not_paid_on_in_both(story):
    slip, first = a_run_that_counts_on_a_slip(story)
    story.reverse(slip)
    trade(story, "tom", "ann", 2, 100)
    second = story.run()
    second.confirm("ann")
    second.confirm("tom", total=200)
    second.confirm(HUB, "ann")
    with refused(Code.CONFLICT, "leaves 0 USDT"):
        first.send(HUB, "uma")
    second.confirm("tom")
    first.confirm(HUB, "uma")


def test_a_payout_that_is_recorded_and_undone_repays_no_debt(story):
    slip, run = a_run_that_counts_on_a_slip(story)
    story.reverse(slip)
    trade(story, "ann", "tom", 4, 100)
    story.reverse(story.transfer("settlement_out", "tom", "USDT", 200))
    with refused(Code.CONFLICT, "leaves 0 USDT"):
        run.send(HUB, "uma")


def test_a_quote_that_is_too_small_for_a_leg_is_not_at_the_best(story):
    story.maker("ann", asks={99: 1, 101: 2}, min_qty=2)
    story.maker("bob", asks={100: 2})
    context, looks = story._engine.context, Looks()
    looks.take(context, context.markets["BTC/USDT"])
    assert (looks.quoted, looks.at_best) == ({"ann": 1, "bob": 1}, {"bob": 1})
