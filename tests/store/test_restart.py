"""What a restart brings back, and what it leaves on disk."""

import pytest
from sqlalchemy import event

from hub.engine.commands import ConfirmDelivery
from hub.engine.facts.money import Resolution
from hub.engine.facts.orders import Kind, Outcome, Side, Status
from hub.errors import Code
from hub.store import history
from tests.support.manual_hub import MARKET, amount, order


def test_orders_keep_their_places_in_the_queue(manual):
    manual.buy("stop", 1, 105, kind=Kind.STOP, limit_price=100)
    manual.buy("oldest", 2, 100)
    manual.buy("next", 1, 100)
    manual.sell("part of the oldest", 1)
    manual.publish("ann", asks=[(105, 1)])
    manual.restart()
    manual.buy("newest", 1, 100)
    manual.sell("sale", "2.5")
    queue = ["oldest", "next", "stop", "newest"]
    assert [manual.filled(order_id) for order_id in queue] == ["2", "1", "0.5", "0"]


def test_an_order_that_was_out_on_a_leg_keeps_its_place(manual):
    manual.publish("ann", asks=[(100, 1)])
    manual.buy("out", 1, 100)
    manual.buy("behind", 1, 100)
    manual.restart()
    manual.report(manual.last_leg(), Status.REJECTED)
    manual.sell("sale", 1)
    assert (manual.filled("out"), manual.filled("behind")) == ("1", "0")


def test_a_stop_waits_through_a_restart_and_fires_once(manual):
    manual.buy("stop", 1, 105, kind=Kind.STOP)
    manual.restart()
    manual.publish("fay", asks=[(104, 5)])
    assert manual.status("stop").status is Status.NEW
    manual.publish("fay", asks=[(105, 5)])
    manual.restart()
    manual.publish("fay", asks=[(106, 5)])
    assert (manual.filled("stop"), manual.leg_seq["fay"]) == ("1", 1)


def test_an_order_that_expired_while_the_hub_was_down_does_not_trade(manual):
    manual.buy("1", 1, 100, expires_ms=manual.now_ms + 1_000)
    manual.now_ms += 1_000
    manual.restart()
    manual.sell("sale", 1)
    assert (manual.status("1").reason, manual.filled("1")) == ("expired", "0")


@pytest.mark.parametrize(("back_after_ms", "expires_after_ms"), [(10_000, 12_000), (None, 32_000)])
def test_a_legs_timeout_starts_again(manual, back_after_ms, expires_after_ms):
    manual.publish("ann", asks=[(100, 1)])
    manual.buy("1", 1)
    manual.now_ms += 3_600_000
    manual.restart()
    if back_after_ms:
        manual.pass_time(back_after_ms)
        manual.connect("ann")
    manual.pass_time(expires_after_ms - (back_after_ms or 0) - 1)
    assert manual.last_leg().outcome is None
    manual.pass_time(1)
    assert manual.last_leg().outcome is Outcome.EXPIRED
    assert manual.status("1").status is Status.REJECTED


def test_legs_that_a_maker_may_not_have_seen_stay_out_of_its_book(manual):
    manual.publish("ann", asks=[(100, 5)])
    manual.publish("fay", asks=[(101, 5)])
    manual.buy("1", 7)
    manual.run(ConfirmDelivery("fay", 1))
    manual.buy("2", 1)
    manual.restart()
    manual.publish("ann", asks=[(100, 6)])
    manual.publish("fay", asks=[(101, 3)], last_leg_seq=1)
    asks = manual.engine.levels(MARKET, Side.SELL, 0).items()
    assert asks == [(amount(100), amount(1)), (amount(101), amount(2))]


def test_sequences_and_ids_go_on_even_if_the_clock_has_gone_back(manual):
    manual.publish("fay", asks=[(100, 5)])
    manual.buy("1", 1)
    manual.now_ms -= 60_000
    manual.restart()
    manual.publish("fay", asks=[(100, 5)])
    manual.buy("2", 1)
    reports = manual.store.reports("tom", 0, 4)
    assert [(each.seq, each.update.order_id) for each in reports] == list(enumerate("1122", 1))
    first, second = manual.store.leg_messages("fay", 0, 2)
    assert first.leg.last_fill.execution_id < second.leg.order < second.leg.leg_id


def test_order_ids_are_remembered(manual):
    manual.publish("fay", asks=[(100, 5)])
    manual.buy("1", 1)
    manual.restart()
    manual.publish("fay", asks=[(100, 5)])
    assert manual.buy("1", 1) is None
    assert manual.buy("1", 2).code is Code.DUPLICATE_ORDER
    assert (manual.report_seq["tom"], manual.leg_seq["fay"]) == (2, 1)


def test_execution_ids_are_remembered(manual):
    manual.publish("ann", asks=[(100, 5)])
    manual.buy("1", 3)
    leg = manual.last_leg()
    manual.report(leg, Status.PARTLY_FILLED, "a", 1)
    manual.restart()
    assert manual.report(leg, Status.PARTLY_FILLED, "a", 1) is None
    assert manual.filled("1") == "1"
    manual.report(leg, Status.FILLED, "b")
    manual.restart()
    assert manual.report(leg, Status.PARTLY_FILLED, "a", 1) is None
    assert manual.report(leg, Status.PARTLY_FILLED, "a", 2).code is Code.CONFLICTING_FILL
    assert manual.report(leg, Status.PARTLY_FILLED, "c", 1).code is Code.LATE_FILL
    assert manual.filled("1") == "3"


def test_finished_orders_leave_memory_and_still_answer(manual):
    manual.publish("fay", asks=[(100, 5)])
    manual.buy("filled", 1)
    manual.buy("cancelled", 1, 90)
    manual.status("cancelled", cancel=True)
    manual.buy("open", 1, 90)
    assert manual.status("filled").status is Status.FILLED
    assert manual.status("cancelled").status is Status.CANCELLED
    state = manual.engine.state
    assert [each.terms.order_id for each in state.orders.values()] == ["open"]
    assert state.find_order("tom", "filled") is None
    assert not state.legs


def test_a_restart_does_no_more_work_for_a_longer_history(manual):
    def trade(numbers):
        manual.publish("fay", asks=[(100, 10_000)])
        for number in numbers:
            manual.send(order("tom", str(number), Side.BUY, 1))
        manual.finish()
        manual.run(ConfirmDelivery("fay", manual.leg_seq["fay"]))
        manual.publish("fay", asks=[(100, 10_000)])
        manual.pass_time(1_000)

    def instructions_to_restart():
        steps = []

        def watch(connection, *_):
            connection.set_progress_handler(lambda: steps.append(None), 1)

        event.listen(manual.store.database, "checkout", watch)
        manual.restart()
        event.remove(manual.store.database, "checkout", watch)
        return len(steps)

    manual.buy("open", 1, 90)
    trade(range(10))
    short = instructions_to_restart()
    trade(range(10, 1_000))
    assert 0 < instructions_to_restart() < 1.5 * short
    assert len(manual.engine.state.orders) == 1


@pytest.mark.parametrize(("reflected", "left"), [(0, 1), (1, 3), (2, 5)])
def test_a_book_still_loses_the_legs_that_it_had_not_reflected(manual, reflected, left):
    manual.publish("fay", asks=[(100, 5)], last_leg_seq=0)
    manual.buy("first", 2)
    manual.buy("second", 2)
    manual.run(ConfirmDelivery("fay", 2))
    manual.publish("fay", asks=[(100, 5)], last_leg_seq=reflected)
    manual.pass_time(1_000)
    manual.restart()
    manual.publish("fay", asks=[(101, 5)], last_leg_seq=0)
    assert manual.engine.levels(MARKET, Side.SELL, 0).items() == [(amount(101), amount(left))]


@pytest.mark.parametrize("ends", [False, True])
def test_a_legs_breaks_come_back_with_it(manual, ends):
    manual.publish("ann", asks=[(100, 5)])
    manual.buy("order", 2)
    leg = manual.last_leg()
    assert manual.report(leg, Status.FILLED, "a", 2, 101).code is Code.WORSE_PRICE
    if ends:
        manual.pass_time(2_000)
    manual.restart()
    manual.report(leg, Status.FILLED, "a", 2, 100)
    found = manual.store.read(history.breaks, None, 9, only_open=False)
    assert [each.resolution for each in found] == [None] * ends + [Resolution.SUPERSEDED]
    assert (manual.engine.state.legs, manual.engine.state.breaks) == ({}, {})


def test_the_mark_comes_back_near_where_it_was(manual):
    for bid in (99, 101, 102, 103):
        manual.publish("fay", asks=[(bid + 2, 1)], bids=[(bid, 1)])
    manual.restart()
    assert manual.engine.mark(MARKET) == amount(103)
