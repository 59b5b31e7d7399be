"""What an account with little or no money can make the engine do."""

import pytest

from hub.engine.routing import Router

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
