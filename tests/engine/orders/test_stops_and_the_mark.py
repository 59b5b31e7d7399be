"""A maker at 100/101, a stub bid at 1, and a sell stop at 95; or all of that mirrored."""

from decimal import Decimal

import pytest

from tests.support.story import (
    CANCELLED,
    FILLED,
    NEW,
    PARTLY_FILLED,
    REJECTED,
    Story,
    ended,
    working,
)

DELAY_MS = 5_000


class Scene(Story):
    """Prices are given as for a sell stop, and are turned about 100.5 for a buy."""

    def __init__(self, sells):
        super().__init__()
        self.sells = sells
        self.quote("ann", 100, 101)
        self.offer(1, qty=9)

    def at(self, price):
        return price and (Decimal(price) if self.sells else 201 - Decimal(price))

    def quote(self, maker, near=None, far=None, qty=5, connects=True, **more):
        sides = [{self.at(price): qty} if price else {} for price in (far, near)]
        publish = self.maker if connects else self.publish
        publish(maker, *(sides if self.sells else reversed(sides)), **more)

    def lose_the_maker(self):
        self.close_publisher("ann")
        self.wait(DELAY_MS)

    def offer(self, price, qty=1, by="uma"):
        return self.place(1 if self.sells else 2, qty, self.at(price), by=by)

    def stop(self, qty=1, limit=None, trigger=95, **more):
        side, trigger = 2 if self.sells else 1, self.at(trigger)
        return self.place(side, qty, self.at(limit), stop=trigger, **more)

    def prices(self, order):
        return [self.at(price) for price, _ in order.fills]


@pytest.fixture(params=[True, False], ids=["sell", "buy"])
def scene(request):
    return Scene(request.param)


def test_it_waits_when_the_maker_publishes_before_it_can_be_routed_to(scene):
    stop = scene.stop()
    scene.restart()
    scene.quote("ann", 100, 101, connects=False)
    assert stop.standing == working(NEW)


def test_it_waits_with_no_maker_at_all(scene):
    stop = scene.stop()
    scene.close_publisher("ann")
    scene.place(2 if scene.sells else 1, "0.001", by="bob")
    scene.wait(60_000 if scene.sells else 4_999)
    assert stop.standing == scene.stop().standing == working(NEW)


def test_it_waits_when_the_maker_is_left_out_for_its_owner(scene):
    stop = scene.stop()
    scene.offer(94)
    for _ in range(10):
        scene.place(2 if scene.sells else 1, "0.001", scene.at(100), immediate=True)
        scene.leg().reject()
    scene.quote("ann", 100, 101)
    assert (stop.standing, scene.legs()) == (working(NEW), [])


@pytest.mark.parametrize(("ask", "fires"), [(101, False), (100, False), ("99.9", True), (9, False)])
def test_a_quote_that_cannot_be_traded_holds_it_back_unless_it_is_crossed(scene, ask, fires):
    stop = scene.stop()
    scene.disconnect("ann")
    scene.offer(94)
    scene.quote("fay", far=ask)
    assert scene.prices(stop) == [94] * fires


@pytest.mark.parametrize(
    ("holder", "fires"),
    [
        ({"near": 96}, False),
        ({"near": 95}, True),
        ({"near": 120}, True),
        ({"near": 96, "min_qty": 6}, True),
    ],
)
def test_which_quotes_hold_it_back(scene, holder, fires):
    stop = scene.stop()
    scene.lose_the_maker()
    scene.quote("bob", connects=False, **holder)
    scene.quote("fay", 94)
    assert scene.prices(stop) == [94] * fires


def cross_and_leave(scene):
    scene.disconnect("ann")
    scene.quote("ann", 105, 102, connects=False)


LOSSES = {
    "a lost connection": lambda scene: scene.close_publisher("ann"),
    "an empty book": lambda scene: scene.quote("ann"),
    "a book with only the other side": lambda scene: scene.quote("ann", far=101),
    "a book that crosses itself": cross_and_leave,
    "a side that is far too low": lambda scene: scene.quote("ann", 10, 101),
    "a restart": Scene.restart,
}


@pytest.mark.parametrize("how", LOSSES)
@pytest.mark.parametrize("returns", [False, True])
def test_a_quote_that_has_gone_holds_it_back_for_the_delay(scene, how, returns):
    stop = scene.stop()
    LOSSES[how](scene)
    scene.quote("fay", 94)
    scene.wait(DELAY_MS - 1)
    assert stop.standing == working(NEW)
    if returns:
        scene.quote("ann", 100, 101)
    scene.wait(1)
    assert scene.prices(stop) == ([] if returns else [94])


@pytest.mark.parametrize("how", LOSSES)
def test_but_not_once_another_maker_has_crossed_it(scene, how):
    stop = scene.stop()
    LOSSES[how](scene)
    scene.quote("fay", 94, 96)
    assert scene.prices(stop) == [94]


def test_nor_once_its_maker_has_named_a_new_price(scene):
    stop = scene.stop()
    scene.close_publisher("ann")
    scene.quote("ann", 94)
    assert len(scene.legs()) == 1
    assert stop.standing == working(NEW)


def test_a_lost_connection_alone_never_sets_it_off(scene):
    scene.offer(94)
    stop = scene.stop()
    scene.close_publisher("ann")
    scene.wait(10 * DELAY_MS)
    assert stop.standing == working(NEW)


def test_one_that_arrives_meanwhile_is_looked_at_again(scene):
    scene.offer(94)
    scene.close_publisher("ann")
    stop = scene.stop()
    scene.wait(DELAY_MS - 1)
    assert stop.standing == working(NEW)
    scene.wait(1)
    assert scene.prices(stop) == [94]


@pytest.mark.parametrize(("status", "fires"), [(NEW, False), (REJECTED, False), (FILLED, True)])
def test_a_quote_that_is_used_up_by_a_leg_holds_it_back_unless_the_leg_fills(scene, status, fires):
    scene.offer(94)
    stop = scene.stop()
    scene.place(2 if scene.sells else 1, 5, scene.at(100), by="bob", immediate=True)
    scene.leg().report(status)
    scene.quote("gus", 93)
    assert scene.prices(stop) == [94] * fires


def test_so_does_a_two_sided_quote_that_has_jumped_the_other_way(scene):
    stop = scene.stop()
    scene.lose_the_maker()
    scene.quote("bob", 130, 131, connects=False)
    scene.quote("fay", 94)
    assert stop.standing == working(NEW)


@pytest.mark.parametrize(("far", "fires"), [(None, False), (96, True)])
def test_a_paper_stop_is_held_by_a_price_that_is_too_good_unless_it_is_crossed(scene, far, fires):
    owner = scene.account("paper:1", BTC=1, USDT=1_000)
    stop = scene.stop(by=owner)
    scene.quote("bob", 130)
    scene.quote("ann", 94, far)
    assert bool(stop.fills) == fires


@pytest.mark.parametrize("band", [None, "0.1"])
def test_one_mistyped_side_does_not_fire_it(scene, band):
    scene.set_market(price_band=band)
    stop = scene.stop()
    scene.quote("ann", 83, 101)
    scene.wait(2 * DELAY_MS)
    assert (stop.standing, scene.legs()) == (working(NEW), [])


@pytest.mark.parametrize("arrives", [False, True])
@pytest.mark.parametrize("returns", [False, True])
def test_far_below_a_quote_that_cannot_be_traded_it_waits_for_the_delay(scene, arrives, returns):
    scene.offer(91)
    scene.disconnect("ann")
    stop = None if arrives else scene.stop()
    scene.quote("ann", 95, 96, connects=False)
    stop = stop or scene.stop()
    scene.wait(DELAY_MS - 1)
    scene.quote("ann", 95, 96, connects=False)
    assert stop.standing == working(NEW)
    if returns:
        scene.connect("ann")
        scene.leg().fill()
    scene.wait(1)
    assert scene.prices(stop) == [95 if returns else 91]


@pytest.mark.parametrize(("bid", "fires"), [("92.625", True), ("92.624", False)])
def test_far_is_more_than_a_fortieth(story, bid, fires):
    story.publish("ann", asks={96: 5}, bids={95: 5})
    story.buy(1, bid, by="uma")
    assert bool(story.sell(1, stop=95).fills) == fires


def test_that_wait_starts_again_once_the_price_has_recovered(scene):
    scene.offer(91)
    scene.disconnect("ann")
    stop = scene.stop()
    for near in (95, 96, 95):
        scene.quote("ann", near, 97, connects=False)
        scene.wait(DELAY_MS // 2)
    assert stop.standing == working(NEW)


@pytest.mark.parametrize(("near", "trigger", "other"), [("102.4", 101, 103), (98, 97, 99)])
def test_a_restart_holds_it_back_though_the_stored_mark_is_a_little_off(
    scene, near, trigger, other
):
    scene.quote("ann", near, Decimal(near) + Decimal("0.2"))
    scene.offer(91)
    stop = scene.stop(trigger=trigger)
    scene.restart()
    scene.quote("bob", far=other)
    scene.wait(DELAY_MS - 1)
    assert stop.standing == working(NEW)


def test_its_owners_own_quote_does_not(scene):
    own, others = scene.stop(by="ann"), scene.stop()
    scene.quote("fay", 94)
    assert (scene.prices(own), others.standing) == ([94], working(NEW))


def test_a_price_far_above_the_mark_does_not(scene):
    stop = scene.stop()
    scene.lose_the_maker()
    scene.quote("gus", 150, qty="0.5")
    scene.quote("fay", 94)
    assert scene.prices(stop) == [150, 94]


@pytest.mark.parametrize(("other", "fires"), [(94, True), (1, False)])
def test_with_no_mark_only_a_far_price_is_doubted(story, other, fires):
    story.publish("ann", bids={100: 1})
    story.buy(1, other, by="uma")
    assert story.sell(1, stop=95).fills == [(other, 1)] * fires


def test_with_no_mark_it_trades_at_any_price(story):
    story.maker("fay", bids={94: 1, 1: 1})
    assert story.sell(2, stop=95).fills == [(94, 1), (1, 1)]


def test_a_real_fall_fires_it(scene):
    stop = scene.stop()
    scene.quote("fay", 60, 61)
    assert stop.standing == working(NEW)
    scene.quote("ann", 59, 60)
    assert scene.prices(stop) == [60]


def test_so_does_a_lone_makers_once_it_has_stood(scene):
    stop = scene.stop()
    scene.quote("ann", 60, 61)
    scene.wait(4_999)
    assert scene.legs() == []
    scene.wait(1)
    scene.leg().fill()
    assert scene.prices(stop) == [60]


def test_so_does_one_that_came_before_its_maker_was_routable(scene):
    stop = scene.stop()
    scene.lose_the_maker()
    scene.quote("fay", 94, 95, connects=False)
    scene.connect("fay")
    assert scene.prices(stop) == [94]


@pytest.mark.parametrize(
    ("terms", "prices", "is_open"),
    [
        ({}, [94, "90.45"], True),
        ({"immediate": True}, [94, "90.45"], False),
        ({"deviation": 10}, [94, "90.45", 90], False),
        ({"limit": 90}, [94, "90.45", 90], True),
    ],
)
def test_it_trades_no_further_than_the_mark_allows_unless_it_has_a_bound(
    scene, terms, prices, is_open
):
    stop = scene.stop(5, **terms)
    for price in (90, "90.45"):
        scene.offer(price)
    scene.lose_the_maker()
    scene.quote("fay", 94, qty=1)
    assert (scene.prices(stop), stop.standing.open) == (list(map(Decimal, prices)), is_open)


def test_what_the_mark_kept_from_trading_waits_until_it_can(scene):
    stop = scene.stop(3)
    scene.lose_the_maker()
    scene.quote("fay", 94, qty=1)
    scene.offer(98)
    assert stop.standing == working(PARTLY_FILLED, 2)
    assert stop.cancel() == ended(CANCELLED, 2)
    assert scene.offer(98).standing == working(NEW)


def test_with_nothing_further_down_the_rest_ends(story):
    story.maker("fay", asks={95: 1}, bids={94: 1})
    assert story.sell(2, stop=95).standing == ended(PARTLY_FILLED, 1)


@pytest.mark.parametrize(("by", "waits"), [("bob", True), ("sam", True), ("ann", False)])
def test_the_rest_waits_for_a_quote_that_it_cannot_have_yet_unless_it_is_its_own(story, by, waits):
    story.maker("fay", asks={95: 1}, bids={94: 1})
    story.publish(by, bids={93: 1})
    stop = story.sell(2, stop=95, by="ann")
    assert (stop.fills, stop.standing.open) == ([(94, 1)], waits)


def test_its_owners_own_order_does_not_fire_it_behind_a_quote_that_cannot_be_traded(scene):
    stop = scene.stop()
    scene.disconnect("ann")
    scene.offer(93, by="tom")
    scene.quote("ann", 94, 95, connects=False)
    assert stop.standing == working(NEW)
