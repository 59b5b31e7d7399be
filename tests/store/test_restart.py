"""What a restart brings back, and what it leaves on disk."""

import pytest
from sqlalchemy import event

from hub.engine.commands import ConfirmDelivery
from hub.engine.facts.money import Resolution
from hub.engine.facts.orders import Kind, Outcome, Side, Status
from hub.errors import Code
from hub.store import history
from tests.support.manual_hub import MARKET, amount, order


def test_orders_keep_their_places_in_the_queue(desk):
    desk.buy("stop", 1, 105, kind=Kind.STOP, limit_price=100)
    desk.buy("oldest", 2, 100)
    desk.buy("next", 1, 100)
    desk.sell("part of the oldest", 1)
    desk.publish("ann", asks=[(105, 1)])
    desk.restart()
    desk.buy("newest", 1, 100)
    desk.sell("sale", "2.5")
    queue = ["oldest", "next", "stop", "newest"]
    assert [desk.filled(order_id) for order_id in queue] == ["2", "1", "0.5", "0"]


def test_an_order_that_was_out_on_a_leg_keeps_its_place(desk):
    desk.publish("ann", asks=[(100, 1)])
    desk.buy("out", 1, 100)
    desk.buy("behind", 1, 100)
    desk.restart()
    desk.report(desk.last_leg(), Status.REJECTED)
    desk.sell("sale", 1)
    assert (desk.filled("out"), desk.filled("behind")) == ("1", "0")


def test_a_stop_waits_through_a_restart_and_fires_once(desk):
    desk.buy("stop", 1, 105, kind=Kind.STOP)
    desk.restart()
    desk.publish("fay", asks=[(104, 5)])
    assert desk.status("stop").status is Status.NEW
    desk.publish("fay", asks=[(105, 5)])
    desk.restart()
    desk.publish("fay", asks=[(106, 5)])
    assert (desk.filled("stop"), desk.leg_seq["fay"]) == ("1", 1)


def test_an_order_that_expired_while_the_hub_was_down_does_not_trade(desk):
    desk.buy("1", 1, 100, expires_ms=desk.now_ms + 1_000)
    desk.now_ms += 1_000
    desk.restart()
    desk.sell("sale", 1)
    assert (desk.status("1").reason, desk.filled("1")) == ("expired", "0")


@pytest.mark.parametrize(("back_after_ms", "expires_after_ms"), [(10_000, 12_000), (None, 32_000)])
def test_a_legs_timeout_starts_again(desk, back_after_ms, expires_after_ms):
    desk.publish("ann", asks=[(100, 1)])
    desk.buy("1", 1)
    desk.now_ms += 3_600_000
    desk.restart()
    if back_after_ms:
        desk.pass_time(back_after_ms)
        desk.connect("ann")
    desk.pass_time(expires_after_ms - (back_after_ms or 0) - 1)
    assert desk.last_leg().outcome is None
    desk.pass_time(1)
    assert desk.last_leg().outcome is Outcome.EXPIRED
    assert desk.status("1").status is Status.REJECTED


def test_legs_that_a_maker_may_not_have_seen_stay_out_of_its_book(desk):
    desk.publish("ann", asks=[(100, 5)])
    desk.publish("fay", asks=[(101, 5)])
    desk.buy("1", 7)
    desk.run(ConfirmDelivery("fay", 1))
    desk.buy("2", 1)
    desk.restart()
    desk.publish("ann", asks=[(100, 6)])
    desk.publish("fay", asks=[(101, 3)], last_leg_seq=1)
    asks = desk.engine.levels(MARKET, Side.SELL, 0)
    assert asks == [(amount(100), amount(1)), (amount(101), amount(2))]


def test_sequences_and_ids_go_on_even_if_the_clock_has_gone_back(desk):
    desk.publish("fay", asks=[(100, 5)])
    desk.buy("1", 1)
    desk.now_ms -= 60_000
    desk.restart()
    desk.publish("fay", asks=[(100, 5)])
    desk.buy("2", 1)
    reports = desk.store.reports("tom", 0, 4)
    assert [(each.seq, each.update.order_id) for each in reports] == list(enumerate("1122", 1))
    first, second = desk.store.leg_messages("fay", 0, 2)
    assert first.leg.last_fill.execution_id < second.leg.order < second.leg.leg_id


def test_order_ids_are_remembered(desk):
    desk.publish("fay", asks=[(100, 5)])
    desk.buy("1", 1)
    desk.restart()
    desk.publish("fay", asks=[(100, 5)])
    assert desk.buy("1", 1) is None
    assert desk.buy("1", 2).code is Code.DUPLICATE_ORDER
    assert (desk.report_seq["tom"], desk.leg_seq["fay"]) == (2, 1)


def test_execution_ids_are_remembered(desk):
    desk.publish("ann", asks=[(100, 5)])
    desk.buy("1", 3)
    leg = desk.last_leg()
    desk.report(leg, Status.PARTLY_FILLED, "a", 1)
    desk.restart()
    assert desk.report(leg, Status.PARTLY_FILLED, "a", 1) is None
    assert desk.filled("1") == "1"
    desk.report(leg, Status.FILLED, "b")
    desk.restart()
    assert desk.report(leg, Status.PARTLY_FILLED, "a", 1) is None
    assert desk.report(leg, Status.PARTLY_FILLED, "a", 2).code is Code.CONFLICTING_FILL
    assert desk.report(leg, Status.PARTLY_FILLED, "c", 1).code is Code.LATE_FILL
    assert desk.filled("1") == "3"


def test_finished_orders_leave_memory_and_still_answer(desk):
    desk.publish("fay", asks=[(100, 5)])
    desk.buy("filled", 1)
    desk.buy("cancelled", 1, 90)
    desk.status("cancelled", cancel=True)
    desk.buy("open", 1, 90)
    assert desk.status("filled").status is Status.FILLED
    assert desk.status("cancelled").status is Status.CANCELLED
    state = desk.engine.state
    assert [each.terms.order_id for each in state.orders.values()] == ["open"]
    assert state.find_order("tom", "filled") is None
    assert not state.legs


def test_a_restart_does_no_more_work_for_a_longer_history(desk):
    def trade(numbers):
        desk.publish("fay", asks=[(100, 10_000)])
        for number in numbers:
            desk.send(order("tom", str(number), Side.BUY, 1))
        desk.finish()
        desk.run(ConfirmDelivery("fay", desk.leg_seq["fay"]))
        desk.publish("fay", asks=[(100, 10_000)])
        desk.pass_time(1_000)

    def instructions_to_restart():
        steps = []

        def watch(connection, *_):
            connection.set_progress_handler(lambda: steps.append(None), 1)

        event.listen(desk.store.database, "checkout", watch)
        desk.restart()
        event.remove(desk.store.database, "checkout", watch)
        return len(steps)

    desk.buy("open", 1, 90)
    trade(range(10))
    short = instructions_to_restart()
    trade(range(10, 1_000))
    assert 0 < instructions_to_restart() < 1.5 * short
    assert len(desk.engine.state.orders) == 1


@pytest.mark.parametrize(("reflected", "left"), [(0, 1), (1, 3), (2, 5)])
def test_a_book_still_loses_the_legs_that_it_had_not_reflected(desk, reflected, left):
    desk.publish("fay", asks=[(100, 5)], last_leg_seq=0)
    desk.buy("first", 2)
    desk.buy("second", 2)
    desk.run(ConfirmDelivery("fay", 2))
    desk.publish("fay", asks=[(100, 5)], last_leg_seq=reflected)
    desk.pass_time(1_000)
    desk.restart()
    desk.publish("fay", asks=[(101, 5)], last_leg_seq=0)
    assert desk.engine.levels(MARKET, Side.SELL, 0) == [(amount(101), amount(left))]


@pytest.mark.parametrize("ends", [False, True])
def test_a_legs_breaks_come_back_with_it(desk, ends):
    desk.publish("ann", asks=[(100, 5)])
    desk.buy("order", 2)
    leg = desk.last_leg()
    assert desk.report(leg, Status.FILLED, "a", 2, 101).code is Code.WORSE_PRICE
    if ends:
        desk.pass_time(2_000)
    desk.restart()
    desk.report(leg, Status.FILLED, "a", 2, 100)
    found = desk.store.read(history.breaks, None, 9, only_open=False)
    assert [each.resolution for each in found] == [None] * ends + [Resolution.SUPERSEDED]
    assert (desk.engine.state.legs, desk.engine.state.breaks) == ({}, {})


def test_the_mark_comes_back_near_where_it_was(desk):
    for bid in (99, 101, 102, 103):
        desk.publish("fay", asks=[(bid + 2, 1)], bids=[(bid, 1)])
    desk.restart()
    assert desk.engine.mark(MARKET) == amount(103)
