"""The orders of events that matter most, each spelled out. The simulator tries the rest."""

import pytest

from hub.engine.commands import (
    AskOrder,
    FindOpenOrders,
    MakerConnected,
    PreviewOrder,
    PublishBook,
    ReportExecution,
    ResolveBreak,
)
from hub.engine.facts.money import Resolution
from hub.engine.facts.orders import Side, Status
from hub.errors import Code, Refusal
from hub.limits import HOLD_MS, REQUESTS_PER_TURN
from hub.store import history
from hub.store.sqlite.store import Store
from tests.support.manual_hub import MARKET, Desk, amount, order


@pytest.fixture
def desk(tmp_path):
    with Store(tmp_path, sync=False) as store:
        desk = Desk(store)
        desk.publish("fay", asks=[(100, 1_000)])
        yield desk


def buy(order_id, price=None, owner="tom"):
    return order(owner, order_id, Side.BUY, 1, price)


def advance(desk, job, until):
    while (stage := desk.advance(job)) != until:
        assert stage != "idle"


def test_an_answer_waits_for_the_release(desk):
    placed, status = desk.send(buy("1")), desk.send(AskOrder("tom", "1"))
    advance(desk, "look-up", "run")
    advance(desk, "commit", "committed")
    assert placed == status == []
    advance(desk, "commit", "released")
    assert (placed, status[0].status) == ([None], Status.FILLED)


def test_a_status_that_changes_nothing_waits_for_the_commit_under_way(desk):
    desk.send(buy("1"))
    advance(desk, "look-up", "run")
    advance(desk, "commit", "taken")
    status = desk.send(AskOrder("tom", "1"))
    advance(desk, "look-up", "run")
    assert status == []
    desk.finish()
    assert status[0].status is Status.FILLED


def test_what_happens_during_a_commit_makes_one_group(desk):
    groups = []
    desk.listeners.append(lambda changes: groups.append(len(changes.orders)))
    for number in range(4):
        desk.send(buy(str(number)))
        advance(desk, "look-up", "run")
        if number == 0:
            advance(desk, "commit", "taken")
    desk.finish()
    assert groups == [1, 3]


def test_a_resend_is_known_though_its_order_is_stored_during_the_look_up(desk):
    desk.send(buy("1"))
    advance(desk, "look-up", "run")
    again = desk.send(buy("1"))
    advance(desk, "look-up", "fetched")
    advance(desk, "commit", "released")
    desk.finish()
    assert desk.engine.state.find_order("tom", "1") is None
    assert (again, desk.leg_seq["fay"]) == ([None], 1)


@pytest.mark.parametrize(("stage", "reports_kept"), [("taken", 0), ("committed", 2)])
def test_an_order_resent_after_a_crash_trades_once(desk, stage, reports_kept):
    desk.send(buy("1"))
    advance(desk, "look-up", "run")
    advance(desk, "commit", stage)
    desk.restart()
    assert desk.report_seq["tom"] == reports_kept
    desk.publish("fay", asks=[(100, 1_000)])
    desk.do(buy("1"))
    assert (desk.filled("1"), desk.leg_seq["fay"]) == ("1", 1)


def test_a_cancel_waits_for_the_order_that_it_overtook(desk):
    cancel = desk.send(AskOrder("tom", "1", cancel=True))
    desk.finish()
    desk.pass_time(HOLD_MS - 1)
    desk.do(buy("1", 90))
    desk.pass_time(HOLD_MS)
    assert [answer.status for answer in cancel] == [Status.CANCELLED]


def test_a_request_for_an_order_that_never_comes_is_refused(desk):
    status = desk.send(AskOrder("tom", "1"))
    desk.do(buy("1", owner="uma"))
    desk.pass_time(HOLD_MS - 1)
    assert status == []
    desk.pass_time(1)
    assert status[0].code is Code.UNKNOWN_ORDER


def test_a_flood_takes_its_turn(desk):
    for number in range(3 * REQUESTS_PER_TURN):
        desk.send(buy(str(number)))
    desk.send(buy("1", owner="uma"))
    advance(desk, "look-up", "run")
    assert desk.engine.state.find_order("uma", "1")
    assert desk.sequencer.queued == 2 * REQUESTS_PER_TURN


def test_abandoning_answers_a_request_at_any_stage(desk):
    held, committing = desk.send(AskOrder("tom", "unknown")), desk.send(buy("1"))
    advance(desk, "look-up", "run")
    advance(desk, "commit", "taken")
    uncommitted = desk.send(buy("2"))
    advance(desk, "look-up", "run")
    looking_up = desk.send(buy("3"))
    advance(desk, "look-up", "taken")
    queued = desk.send(buy("4"))
    refusal = Refusal(Code.SERVER_ERROR, "halted")
    desk.sequencer.abandon(refusal)
    assert held == committing == uncommitted == looking_up == queued == [refusal]


def test_a_slow_look_up_does_not_reopen_a_leg(desk):
    """Leg IDs follow the clock, so a maker can name one before it exists."""
    desk.buy("1", 1, 90)
    desk.connect("ann")
    leg_id = desk.engine.floor.new_id()
    early = desk.send(ReportExecution("ann", leg_id, Status.FILLED, "early"))
    advance(desk, "look-up", "taken")

    desk.run(PublishBook("ann", MARKET, {amount(90): amount(1)}, {}))
    advance(desk, "commit", "released")
    advance(desk, "look-up", "fetched")
    real = desk.send(ReportExecution("ann", leg_id, Status.FILLED, "real"))
    advance(desk, "commit", "released")

    desk.finish()
    assert (real, early[0].code) == ([None], Code.LATE_FILL)
    assert (desk.filled("1"), desk.engine.state.open_legs) == ("1", 0)


def test_a_slow_look_up_does_not_reopen_an_exit(desk):
    def publish(asks, bids):
        desk.run(PublishBook("fay", MARKET, asks, bids))
        advance(desk, "commit", "released")

    desk.buy("1", 1, 90, take_profit=200)
    # After the IDs of the leg and its fill.
    exit_id = f"exit-{desk.engine.floor.new_id() + 2}"
    desk.send(AskOrder("tom", exit_id))
    advance(desk, "look-up", "taken")
    publish({amount(90): amount(1)}, {})
    advance(desk, "look-up", "fetched")
    publish({}, {amount(200): amount(1)})
    desk.finish()
    assert desk.status(exit_id).status is Status.FILLED
    assert not any(desk.engine.state.ledger.held["tom"].values())


# A maker's time, and work that trades nothing


@pytest.mark.parametrize(("sync_ms", "stated_ms"), [(100, 1_900), (101, 2_000), (2_500, 2_000)])
def test_a_makers_time_starts_when_its_leg_has_been_stored(desk, sync_ms, stated_ms):
    desk.publish("ann", asks=[(99, 1)])
    heard = []
    desk.listeners.append(lambda changes: heard.extend(changes.leg_messages.get("ann", ())))
    desk.send(buy("1"))
    advance(desk, "look-up", "run")
    advance(desk, "commit", "taken")
    desk.wait(sync_ms)
    desk.finish()
    assert heard[0].leg.expires_ms == desk.last_leg().expires_ms == desk.now_ms + stated_ms
    desk.pass_time(1_999)
    assert (len(heard), desk.leg_seq["fay"]) == (1, 0)
    desk.pass_time(1)
    assert (len(heard), desk.leg_seq["fay"]) == (2, 1)


def test_so_does_it_after_a_restart(desk):
    desk.publish("ann", asks=[(99, 1)])
    desk.buy("1", 1)
    desk.restart()
    desk.run(MakerConnected("ann"))
    desk.wait(60_000)
    desk.finish()
    desk.pass_time(1_999)
    assert desk.status("1").open
    desk.pass_time(1)
    assert not desk.status("1").open


def test_a_held_request_waits_for_an_order_that_is_still_unread(desk):
    desk.engine.floor.has_caught_up = lambda partner, due_ms: False
    early, never = (desk.send(AskOrder("tom", order_id, cancel=True)) for order_id in "12")
    desk.finish()
    desk.pass_time(5_000)
    desk.pass_time(999)
    desk.buy("1", 1, 90)
    assert (early[0].status, never) == (Status.CANCELLED, [])
    desk.pass_time(5)
    assert never[0].code is Code.UNKNOWN_ORDER


def test_a_partner_that_wastes_work_rests_while_others_go_on(desk):
    desk.publish("ann", asks=[(f"{tenths}e-1", 1) for tenths in range(1, 601)])
    preview = PreviewOrder(order("tom", "p", Side.BUY, 600).terms)
    wasteful = [desk.send(preview) for _ in range(5)]
    desk.finish()
    assert list(map(len, wasteful)) == [1, 1, 0, 0, 0]
    assert desk.sell("other", 1, 800) is None
    later = desk.send(AskOrder("tom", "none"))
    desk.pass_time(30)
    assert list(map(len, wasteful)) == [1, 1, 0, 0, 0]
    desk.pass_time(10)
    assert (list(map(len, wasteful)), later) == ([1, 1, 1, 1, 0], [])


def test_a_long_search_takes_several_turns(desk, monkeypatch):
    monkeypatch.setattr("hub.engine.orders.intake.EFFORT_PER_STEP", 2)
    for number in range(5):
        desk.buy(str(number), 1, 90)
    found, behind = desk.send(FindOpenOrders("tom")), desk.send(AskOrder("tom", "0"))
    desk.finish()
    desk.pass_time(1)
    assert found == behind == []
    desk.pass_time(1)
    assert ([key.order_id for key in found[0]], len(behind)) == (list("01234"), 1)


def test_a_slow_look_up_does_not_reopen_a_break(desk):
    desk.publish("ann", asks=[(99, 1)])
    desk.buy("1", 1)
    leg = desk.last_leg()
    desk.pass_time(2_000)
    desk.report(leg, Status.FILLED, "a", 1)
    (found,) = desk.store.read(history.breaks, None, 9, only_open=True)
    desk.send(ResolveBreak(found.break_id, Resolution.BOOKED))
    advance(desk, "look-up", "run")
    again = desk.send(ReportExecution("ann", leg.leg_id, Status.FILLED, "a", amount(1), amount(98)))
    advance(desk, "look-up", "fetched")
    advance(desk, "commit", "released")
    desk.finish()
    assert again[0].code is Code.CONFLICTING_FILL
    assert (desk.engine.state.legs, desk.engine.state.breaks) == ({}, {})
