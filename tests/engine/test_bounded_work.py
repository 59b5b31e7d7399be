"""What an account with little or no money can make the engine do."""

import pytest

from hub.engine.routing import Router
from hub.errors import Code
from hub.limits import Limits
from tests.support.story import NEW, PARTLY_FILLED, Story, ended, refused, working

DEEP = dict.fromkeys(range(100, 2_100), 1)


@pytest.fixture
def looked_at(monkeypatch):
    """Each offer that routing has considered."""
    seen, offers = [], Router._offers

    def counted(*args):
        for offer in offers(*args):
            seen.append(offer)
            yield offer

    monkeypatch.setattr(Router, "_offers", counted)
    return seen


@pytest.mark.parametrize("order", [{"limit": 5_000}, {}, {"min_qty": 2}])
def test_an_order_that_cannot_be_paid_for_does_not_walk_the_book(story, looked_at, order):
    trader = story.account("trader:1", USDT=1)
    story.maker("fay", asks=DEEP)
    ticket = story.buy(2_000, by=trader, wait_for_funds=True, **order)
    story.deposit(trader, "USDT", 1)
    assert len(looked_at) <= 2
    assert ticket.unfunded


@pytest.mark.parametrize("order", [{}, {"min_qty": 2}])
def test_a_preview_looks_at_most_at_1000_offers(story, looked_at, order):
    story.maker("fay", asks=DEEP)
    with refused(Code.LIMIT_EXCEEDED, "more than 1000"):
        story.preview(1, 2_000, **order)
    assert len(looked_at) == 1_001
    assert len(story.preview(1, 1_000)[0]) == 1_000


def test_a_paper_order_takes_at_most_100_levels(story):
    story.maker("ref", asks=DEEP)
    order = story.buy(2_000, by=story.account("paper:1", USDT="1e19"))
    assert order.standing == ended(PARTLY_FILLED, 100)


@pytest.mark.parametrize(("account", "most"), [("paper:1", 500), ("trader:1", 600)])
def test_an_account_has_at_most_so_many_open_orders(account, most):
    story = Story(limits=Limits(open_orders_per_trader=600))
    story.account(account, USDT=1_000)
    orders = [story.buy(1, 1, by=account) for _ in range(most + 1)]
    assert orders[-2].standing == working(NEW)
    assert orders[-1].reason == f"limit reached: {most} open orders"


def test_a_paper_account_funds_itself_in_at_most_100_assets(story):
    paper = story.account("paper:1", **{f"A{number}": 1 for number in range(100)})
    with refused(Code.LIMIT_EXCEEDED, "100 assets"):
        story.deposit(paper, "BTC", 1)
    story.deposit(paper, "A0", 1)
    assert story.totals(paper)["A0"] == "2"
