"""The orders of events that matter most, each spelled out. The simulator tries the rest."""

import pytest

from hub.aggregator.levels import as_asks, as_bids
from hub.engine.commands import (
    AmendOrder,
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
from tests.support.manual_hub import MARKET, ManualHub, amount, order


@pytest.fixture
def manual(tmp_path):
    with Store(tmp_path, sync=False) as store:
        manual = ManualHub(store)
        manual.publish("fay", asks=[(100, 1_000)])
        yield manual


def buy(order_id, price=None, owner="tom"):
    return order(owner, order_id, Side.BUY, 1, price)


def advance(manual, job, until):
    while (stage := manual.advance(job)) != until:
        assert stage != "idle"


def test_an_answer_waits_for_the_release(manual):
    placed, status = manual.send(buy("1")), manual.send(AskOrder("tom", "1"))
    advance(manual, "look-up", "run")
    advance(manual, "commit", "committed")
    assert placed == status == []
    advance(manual, "commit", "released")
    assert (placed, status[0].status) == ([None], Status.FILLED)


def test_a_status_that_changes_nothing_waits_for_the_commit_under_way(manual):
    manual.send(buy("1"))
    advance(manual, "look-up", "run")
    advance(manual, "commit", "taken")
    status = manual.send(AskOrder("tom", "1"))
    advance(manual, "look-up", "run")
    assert status == []
    manual.finish()
    assert status[0].status is Status.FILLED


def test_what_happens_during_a_commit_makes_one_group(manual):
    groups = []
    manual.listeners.append(lambda changes: groups.append(len(changes.orders)))
    for number in range(4):
        manual.send(buy(str(number)))
        advance(manual, "look-up", "run")
        if number == 0:
            advance(manual, "commit", "taken")
    manual.finish()
    assert groups == [1, 3]


def test_a_resend_is_known_though_its_order_is_stored_during_the_look_up(manual):
    manual.send(buy("1"))
    advance(manual, "look-up", "run")
    again = manual.send(buy("1"))
    advance(manual, "look-up", "fetched")
    advance(manual, "commit", "released")
    manual.finish()
    assert manual.engine.state.find_order("tom", "1") is None
    assert (again, manual.leg_seq["fay"]) == ([None], 1)


@pytest.mark.parametrize(("stage", "reports_kept"), [("taken", 0), ("committed", 2)])
def test_an_order_resent_after_a_crash_trades_once(manual, stage, reports_kept):
    manual.send(buy("1"))
    advance(manual, "look-up", "run")
    advance(manual, "commit", stage)
    manual.restart()
    assert manual.report_seq["tom"] == reports_kept
    manual.publish("fay", asks=[(100, 1_000)])
    manual.do(buy("1"))
    assert (manual.filled("1"), manual.leg_seq["fay"]) == ("1", 1)


def test_a_cancel_waits_for_the_order_that_it_overtook(manual):
    cancel = manual.send(AskOrder("tom", "1", cancel=True))
    manual.finish()
    manual.pass_time(HOLD_MS - 1)
    manual.do(buy("1", 90))
    manual.pass_time(HOLD_MS)
    assert [answer.status for answer in cancel] == [Status.CANCELLED]


def test_an_amend_that_overtook_its_order_does_not_undo_a_later_one(manual):
    manual.send(AmendOrder("tom", "1", price=amount(91)))
    manual.finish()
    manual.send(buy("1", 90))
    last = manual.send(AmendOrder("tom", "1", price=amount(92)))
    manual.pass_time(HOLD_MS)
    manual.finish()
    assert last[0].price == manual.engine.state.find_order("tom", "1").terms.price == amount(92)


def test_a_request_for_an_order_that_never_comes_is_refused(manual):
    status = manual.send(AskOrder("tom", "1"))
    manual.do(buy("1", owner="uma"))
    manual.pass_time(HOLD_MS - 1)
    assert status == []
    manual.pass_time(1)
    assert status[0].code is Code.UNKNOWN_ORDER


def test_a_flood_takes_its_turn(manual):
    for number in range(3 * REQUESTS_PER_TURN):
        manual.send(buy(str(number)))
    manual.send(buy("1", owner="uma"))
    advance(manual, "look-up", "run")
    assert manual.engine.state.find_order("uma", "1")
    assert manual.sequencer.queued == 2 * REQUESTS_PER_TURN


def test_abandoning_answers_a_request_at_any_stage(manual):
    held, committing = manual.send(AskOrder("tom", "unknown")), manual.send(buy("1"))
    advance(manual, "look-up", "run")
    advance(manual, "commit", "taken")
    uncommitted = manual.send(buy("2"))
    advance(manual, "look-up", "run")
    looking_up = manual.send(buy("3"))
    advance(manual, "look-up", "taken")
    queued = manual.send(buy("4"))
    refusal = Refusal(Code.SERVER_ERROR, "halted")
    manual.sequencer.abandon(refusal)
    assert held == committing == uncommitted == looking_up == queued == [refusal]


def test_a_slow_look_up_does_not_reopen_a_leg(manual):
    """Leg IDs follow the clock, so a maker can name one before it exists."""
    manual.buy("1", 1, 90)
    manual.connect("ann")
    leg_id = manual.engine.context.new_id()
    early = manual.send(ReportExecution("ann", leg_id, Status.FILLED, "early"))
    advance(manual, "look-up", "taken")

    manual.run(PublishBook("ann", MARKET, as_asks({amount(90): amount(1)}), as_bids({})))
    advance(manual, "commit", "released")
    advance(manual, "look-up", "fetched")
    real = manual.send(ReportExecution("ann", leg_id, Status.FILLED, "real"))
    advance(manual, "commit", "released")

    manual.finish()
    assert (real, early[0].code) == ([None], Code.LATE_FILL)
    assert (manual.filled("1"), manual.engine.state.open_legs) == ("1", 0)


def test_a_slow_look_up_does_not_reopen_an_exit(manual):
    def publish(asks, bids):
        manual.run(PublishBook("fay", MARKET, as_asks(asks), as_bids(bids)))
        advance(manual, "commit", "released")

    manual.buy("1", 1, 90, take_profit=200)
    # After the IDs of the leg and its fill.
    exit_id = f"exit-{manual.engine.context.new_id() + 2}"
    manual.send(AskOrder("tom", exit_id))
    advance(manual, "look-up", "taken")
    publish({amount(90): amount(1)}, {})
    advance(manual, "look-up", "fetched")
    publish({}, {amount(200): amount(1)})
    manual.finish()
    assert manual.status(exit_id).status is Status.FILLED
    assert not any(manual.engine.state.ledger.held["tom"].values())


# A maker's time, and work that trades nothing


@pytest.mark.parametrize(("sync_ms", "stated_ms"), [(100, 1_900), (101, 2_000), (2_500, 2_000)])
def test_a_makers_time_starts_when_its_leg_has_been_stored(manual, sync_ms, stated_ms):
    manual.publish("ann", asks=[(99, 1)])
    heard = []
    manual.listeners.append(lambda changes: heard.extend(changes.leg_messages.get("ann", ())))
    manual.send(buy("1"))
    advance(manual, "look-up", "run")
    advance(manual, "commit", "taken")
    manual.wait(sync_ms)
    manual.finish()
    assert heard[0].leg.expires_ms == manual.last_leg().expires_ms == manual.now_ms + stated_ms
    manual.pass_time(1_999)
    assert (len(heard), manual.leg_seq["fay"]) == (1, 0)
    manual.pass_time(1)
    assert (len(heard), manual.leg_seq["fay"]) == (2, 1)


def test_so_does_it_after_a_restart(manual):
    manual.publish("ann", asks=[(99, 1)])
    manual.buy("1", 1)
    manual.restart()
    manual.run(MakerConnected("ann"))
    manual.wait(60_000)
    manual.finish()
    manual.pass_time(1_999)
    assert manual.status("1").open
    manual.pass_time(1)
    assert not manual.status("1").open


def test_a_held_request_waits_for_an_order_that_is_still_unread(manual):
    manual.engine.context.has_caught_up = lambda partner, due_ms: False
    early, never = (manual.send(AskOrder("tom", order_id, cancel=True)) for order_id in "12")
    manual.finish()
    manual.pass_time(5_000)
    manual.pass_time(999)
    manual.buy("1", 1, 90)
    assert (early[0].status, never) == (Status.CANCELLED, [])
    manual.pass_time(5)
    assert never[0].code is Code.UNKNOWN_ORDER


def test_a_partner_that_wastes_work_rests_while_others_go_on(manual):
    manual.publish("ann", asks=[(f"{tenths}e-1", 1) for tenths in range(1, 601)])
    preview = PreviewOrder(order("tom", "p", Side.BUY, 600).terms)
    wasteful = [manual.send(preview) for _ in range(5)]
    manual.finish()
    assert list(map(len, wasteful)) == [1, 1, 0, 0, 0]
    assert manual.sell("other", 1, 800) is None
    later = manual.send(AskOrder("tom", "none"))
    manual.pass_time(30)
    assert list(map(len, wasteful)) == [1, 1, 0, 0, 0]
    manual.pass_time(10)
    assert (list(map(len, wasteful)), later) == ([1, 1, 1, 1, 0], [])


def test_a_long_search_takes_several_turns(manual, monkeypatch):
    monkeypatch.setattr("hub.engine.orders.intake.EFFORT_PER_STEP", 2)
    for number in range(5):
        manual.buy(str(number), 1, 90)
    found, behind = manual.send(FindOpenOrders("tom")), manual.send(AskOrder("tom", "0"))
    manual.finish()
    manual.pass_time(1)
    assert found == behind == []
    manual.pass_time(1)
    assert ([key.order_id for key in found[0]], len(behind)) == (list("01234"), 1)


def test_a_slow_look_up_does_not_reopen_a_break(manual):
    manual.publish("ann", asks=[(99, 1)])
    manual.buy("1", 1)
    leg = manual.last_leg()
    manual.pass_time(2_000)
    manual.report(leg, Status.FILLED, "a", 1)
    (found,) = manual.store.read(history.breaks, None, 9, only_open=True)
    manual.send(ResolveBreak(found.break_id, Resolution.BOOKED))
    advance(manual, "look-up", "run")
    again = manual.send(
        ReportExecution("ann", leg.leg_id, Status.FILLED, "a", amount(1), amount(98))
    )
    advance(manual, "look-up", "fetched")
    advance(manual, "commit", "released")
    manual.finish()
    assert again[0].code is Code.CONFLICTING_FILL
    assert (manual.engine.state.legs, manual.engine.state.breaks) == ({}, {})
