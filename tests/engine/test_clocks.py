"""Neither the hub's own delays nor its clock cost anybody."""

import pytest

from hub.engine.facts import events
from hub.engine.facts.orders import Kind, Order, Side, Terms
from hub.engine.timers import Deadlines, Timers
from hub.limits import UNREAD_WAIT_MS
from tests.support.story import CANCELLED, FILLED, NEW, REJECTED, ended, working

HOUR_MS = 3_600_000


@pytest.mark.parametrize("step_ms", [-HOUR_MS, HOUR_MS])
def test_durations_take_no_notice_of_the_time_of_day(story, step_ms):
    story.maker("ann", asks={100: 5})
    story.buy(1, 100)
    story.legs()
    story.set_clock(step_ms)
    story.wait(1_999)
    assert story.expiry_notices["ann"] == []
    story.wait(1)
    assert story.expiry_notices["ann"] == [(2, 1)]
    story.set_clock(step_ms)
    story.wait(249)
    assert story.legs() == []
    story.wait(1)
    story.leg().fill()
    story.wait(60_000 - 2_251)
    assert story.asks() == [(100, 3)]
    story.wait(1)
    assert story.asks() == []


def test_expire_time_is_a_time_of_day(story):
    order = story.buy(1, 100, expires_in_ms=1_000)
    story.set_clock(-HOUR_MS)
    story.wait(HOUR_MS + 999)
    assert story.bids() == [(100, 1)]
    story.wait(1)
    assert (story.bids(), order.standing) == ([], ended(CANCELLED))


@pytest.mark.parametrize(("down_ms", "left_ms"), [(100, 150), (-HOUR_MS, 250)])
def test_a_restart_keeps_what_is_left_of_a_pause(story, down_ms, left_ms):
    story.maker("ann", asks={100: 5})
    story.buy(1, 100)
    story.leg().reject()
    story.now_ms += down_ms
    story.restart()
    story.maker("ann", asks={100: 5})
    story.wait(left_ms - 1)
    assert story.legs() == []
    story.wait(1)
    assert story.legs() == [("ann", 100, 1)]


def test_reports_that_are_still_unread_are_in_time(story):
    story.maker("ann", asks={100: 10})
    story.maker("bob", asks={101: 1})
    orders = [story.buy(1) for _ in range(11)]
    *legs, _ = story.legs()
    story.unread.add("ann")
    story.stall(2_200)
    assert orders[-1].standing == ended(REJECTED)
    for leg in legs[1:]:
        story.wait(7)
        leg.fill()
    assert orders[0].standing == working(NEW)
    story.unread.clear()
    story.wait(5)
    assert [each.standing for each in orders[:10]] == [ended(REJECTED)] + [ended(FILLED, 1)] * 9
    assert story.breaks == []


def test_the_report_in_hand_counts_as_unread(story):
    story.maker("ann", asks={100: 1})
    order = story.buy(1)
    story.steady_ms += 2_200
    story.leg().fill()
    assert order.standing == ended(FILLED, 1)


def test_so_does_a_book_that_is_still_unread(story):
    story.maker("ann", asks={100: 1})
    story.unread.add("ann")
    story.stall(61_000)
    assert story.asks() == [(100, 1)]
    story.publish("ann", asks={101: 1})
    story.unread.clear()
    story.wait(59_999)
    assert story.asks() == [(101, 1)]
    story.wait(1)
    assert story.asks() == []


def test_a_deadline_does_not_wait_for_ever(story):
    story.maker("ann", asks={100: 1})
    order = story.buy(1)
    story.unread.add("ann")
    story.stall(50_000)
    story.wait(UNREAD_WAIT_MS - 1)
    assert order.standing == working(NEW)
    story.wait(1)
    assert order.standing == ended(REJECTED)


def test_a_maker_may_have_a_timeout_of_its_own(story):
    story.set_partner("ann", leg_timeout_ms=5_000)
    story.maker("ann", asks={100: 1})
    order = story.buy(1)
    (sent,) = [each for each in story.events if isinstance(each, events.LegSent)]
    assert sent.expires_ms == story.now_ms + 5_000
    story.wait(4_999)
    assert order.standing == working(NEW)
    story.wait(1)
    assert order.standing == ended(REJECTED)


def test_an_order_is_overdue_from_its_time_on():
    terms = Terms("tom", "1", "BTC/USDT", Side.BUY, Kind.LIMIT, 1, 1, expires_ms=10)
    assert [Order(1, terms).is_overdue(now_ms) for now_ms in (9, 10, 11)] == [False, True, True]


def test_a_partner_that_is_behind_is_asked_after_every_five_milliseconds():
    timers, asked_ms = Timers(), []
    deadlines = Deadlines(timers, lambda *_: asked_ms.append(timers.now_ms), 30_000)
    deadlines.set("ann", 1_001, pytest.fail, "it ran out")
    for now_ms in range(1_000, 1_015):
        timers.run_due(now_ms)
    assert asked_ms == [1_001, 1_006, 1_011]
