"""Makers that fail their legs are left out: for one account, or for everyone."""

import pytest

from tests.support.story import Story

ACCOUNTS = ("tom", "uma", "trader:1", "trader:2", "bob")


@pytest.fixture
def story():
    story = Story()
    for trader in ACCOUNTS[2:4]:
        story.account(trader, USDT=10**6)
    story.maker("ann", asks={100: 10**6})
    return story


def send(story, by="tom", times=1, qty=1, filled=0, **more):
    for _ in range(times):
        story.buy(qty, by=by, **more)
        leg = story.leg()
        leg.fill(filled) if filled else leg.reject()


def left_out_for(story):
    return [account for account in ACCOUNTS if not story.asks(executable_by=account)]


def test_one_accounts_failed_legs_leave_a_maker_out_for_it_alone(story):
    send(story, "trader:1", 9, qty="0.001")
    assert left_out_for(story) == []
    send(story, "trader:1", qty="0.001")
    assert left_out_for(story) == ["trader:1"]
    story.buy(1, 100, by="trader:1")
    send(story, "uma", filled=1)
    story.wait(9_999)
    assert story.legs() == []
    story.wait(1)
    assert (story.legs(), left_out_for(story)) == ([("ann", 100, 1)], [])


@pytest.mark.parametrize(
    ("failures", "everyone"),
    [
        ({"tom": 5, "uma": 5}, True),
        ({"tom": 9, "uma": 4}, False),
        ({"tom": 4, "uma": 3, "bob": 3}, True),
        ({"trader:1": 9, "trader:2": 9}, False),
        ({"trader:1": 3, "trader:2": 2, "tom": 5}, True),
    ],
)
def test_it_takes_two_partners_to_leave_it_out_for_everyone(story, failures, everyone):
    for account, times in failures.items():
        send(story, account, times)
    assert left_out_for(story) == list(ACCOUNTS) * everyone
    story.wait(10_000)
    send(story, "tom")
    assert left_out_for(story) == ["tom"] * (failures.get("tom") == 9)


def test_even_if_one_failure_is_the_limit():
    story = Story(maker_failure_limit=1)
    story.maker("ann", asks={100: 9})
    send(story)
    assert left_out_for(story) == ["tom"]
    send(story, "uma")
    assert left_out_for(story) == list(ACCOUNTS)


def test_a_success_for_anyone_shows_that_it_does_not_fail_everyone(story):
    send(story, "tom", 5)
    send(story, "bob", filled=1)
    send(story, "uma", 5)
    send(story, "tom", 4)
    assert left_out_for(story) == []


@pytest.mark.parametrize(
    ("ninth", "more"),
    [
        ({"filled": "1e-30"}, 1),
        ({"filled": "0.09"}, 1),
        ({"filled": "0.1"}, 2),
        ({"filled": "0.89"}, 2),
        ({"qty": "0.001", "filled": "0.001"}, 2),
        ({"filled": "0.9"}, 10),
    ],
)
def test_it_is_judged_by_the_share_of_quantity_that_it_fills(story, ninth, more):
    send(story, times=8)
    send(story, **ninth)
    send(story, times=more - 1)
    assert left_out_for(story) == []
    send(story)
    assert left_out_for(story) == ["tom"]


def test_small_fills_add_up(story):
    send(story, times=3)
    send(story, times=2, filled="0.25")
    send(story, times=9)
    assert left_out_for(story) == []


def test_quantities_in_different_markets_are_not_compared(story):
    story.publish("ann", asks={1: 10**6}, symbol="DOGE/USDT")
    send(story, times=9, qty=1_000, symbol="DOGE/USDT")
    send(story, filled=1)
    send(story, times=9)
    assert left_out_for(story) == []


def test_legs_that_fail_while_it_is_left_out_do_not_count_again(story):
    for _ in range(19):
        story.buy(1)
    for leg in story.legs():
        leg.reject()
    story.wait(10_000)
    send(story, times=9)
    assert left_out_for(story) == []
