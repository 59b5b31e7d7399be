"""FOK takes only what is certain, and all of it or nothing."""

import pytest

from hub.engine.commands import CANNOT_FILL, SELF_TRADE
from hub.engine.effort import PIECE
from hub.engine.orders import routing
from tests.support.story import FILLED, REJECTED, ended

FOK = {"immediate": True, "fill_or_kill": True}


@pytest.fixture
def market(story):
    story.maker("ann", asks={100: 9}, bids={99: 9})
    story.maker("fay", asks={101: 1, 103: 5})
    story.sell(2, 102, by="uma")
    return story


def test_it_passes_over_a_confirm_maker(market):
    order = market.buy(3, 102, **FOK)
    assert (order.standing, order.fills) == (ended(FILLED, 3), [(101, 1), (102, 2)])
    assert market.legs() == [("fay", 101, 1)]


def test_short_by_any_amount_it_leaves_everything_as_it_was(market):
    before = market.asks()
    order = market.buy("3.000000001", 102, **FOK)
    assert (order.standing, order.reason) == (ended(REJECTED), CANNOT_FILL)
    assert (market.asks(), market.legs(), market.held("tom")) == (before, [], {})
    assert market.preview(1, 4, 102, **FOK) == ([], 408, CANNOT_FILL)


def test_each_piece_that_was_planned_for_nothing_counts_as_effort(story):
    def effort_to_kill(levels):
        story.maker("fay", asks=dict.fromkeys(range(100, 100 + levels), 1))
        story.buy(99, 200, **FOK)
        return story.effort

    assert effort_to_kill(5) - effort_to_kill(3) == 2 * PIECE


def test_at_market_it_stays_near_the_mark(market):
    market.sell(100, 5_000, by="uma")
    assert market.buy(9, **FOK).reason == CANNOT_FILL
    assert market.buy(8, **FOK).standing == ended(FILLED, 8)


def test_with_no_mark_it_stays_near_the_best_price_on_show(story):
    story.maker("ann", asks={100: 1_000})
    story.sell(1, 111, by="uma")
    assert story.buy(1, **FOK).reason == CANNOT_FILL
    story.sell(1, 110, by="uma")
    assert story.buy(1, **FOK).fills == [(110, 1)]


def test_it_is_killed_if_it_needs_too_many_offers(market, monkeypatch):
    monkeypatch.setattr(routing, "ALL_OR_NOTHING_PIECES", 2)
    assert market.buy(4, 103, **FOK).reason == CANNOT_FILL
    assert market.buy(3, 103, **FOK).standing == ended(FILLED, 3)


def test_a_firm_quote_counts_only_as_far_as_its_makers_credit(market):
    market.set_partner("fay", credit={"BTC": 2})
    assert market.buy(5, 103, **FOK).reason == CANNOT_FILL
    assert market.buy(4, 103, **FOK).standing == ended(FILLED, 4)


def test_its_owners_order_in_the_way_kills_it_before_any_fill(market):
    order = market.buy(3, 103, by="uma", **FOK)
    assert (order.reason, market.legs()) == (SELF_TRADE, [])


def test_a_market_buy_that_could_pay_for_only_some_buys_none(market):
    ida = market.account("trader:ida", USDT=304)
    assert market.buy(3, by=ida, **FOK).reason == "Insufficient Balance"
    assert market.totals(ida) == {"USDT": "304"}


@pytest.mark.parametrize(("qty", "result"), [(3, ended(FILLED, 3)), (4, ended(REJECTED))])
def test_a_stop_is_filled_or_killed_as_it_fires(market, qty, result):
    order = market.buy(qty, 102, stop="100.5", **FOK)
    market.publish("ann", asks={101: 9}, bids={100: 9})
    assert (order.standing, market.held("tom")) == (result, {})
