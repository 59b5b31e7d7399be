"""What an order would do."""

from decimal import Decimal

import pytest

from hub.errors import Code
from tests.simulator.machine import picture
from tests.support.story import Story, refused


@pytest.fixture
def story():
    story = Story(fees=("0.01", "0.02"))
    story.sell(1, 100, by="uma")
    story.maker("fay", asks={100: 2, 150: 5})
    return story


def test_it_gives_the_route_and_fees_that_the_order_then_gets(story):
    assert story.preview(1, 4) == ([(100, 1, 2), (100, 2, 4), (150, 1, 3)], 459, None)
    assert story.buy(4).fills == [(100, 1), (100, 2), (150, 1)]
    assert story.totals("tom")["USDT"] == "-459"


def test_a_limit_order_shows_the_hold_at_its_worst_price(story):
    assert story.preview(1, 5, 110, deviation=5)[1:] == (Decimal("586.5"), None)


def test_it_shows_the_route_of_an_order_that_cannot_be_paid_for(story):
    trader = story.account("trader:1")
    assert story.preview(1, 1, 100, by=trader) == ([(100, 1, 2)], 102, "Insufficient Balance")


@pytest.mark.parametrize("by", ["tom", "trader:1", "paper:1"])
@pytest.mark.parametrize(
    "order", [{}, {"limit": 120}, {"stop": 100}, {"take_profit": 200}, {"wait_for_funds": True}]
)
def test_it_changes_nothing(story, by, order):
    story.account("trader:1", USDT=300)
    story.account("paper:1", USDT=1_000)
    before = picture(story._engine), list(story.events), story.asks()
    story.preview(1, 4, by=by, order_id="a", **order)
    assert (picture(story._engine), story.events, story.asks()) == before
    assert (story.legs(), story.held(by)) == ([], {})
    assert story.buy(1, by=by, order_id="a").fills == [(100, 1)]


def test_it_opens_no_market(story):
    with refused(Code.UNKNOWN_MARKET):
        story.preview(1, 1, symbol="ETH/USDT")


def test_it_foresees_that_an_ioc_stop_fires_and_finds_nothing(story):
    terms = {"stop": 90, "immediate": True}
    assert story.preview(1, 1, 95, **terms)[2] == story.buy(1, 95, **terms).reason is not None
