"""Deposits, withdrawals and settlements."""

import pytest

from hub.engine import commands
from hub.errors import Code
from tests.support.story import refused


@pytest.fixture
def trader(story):
    return story.account("trader:1", USDT=100)


def test_a_deposit_sent_twice_counts_once(story, trader):
    first = story.deposit(trader, "BTC", 2, "chain-1")
    journal = list(story.events)
    assert story.deposit(trader, "BTC", "2.0", "chain-1") == first
    story.restart()
    assert story.deposit(trader, "BTC", 2, "chain-1") == first
    assert (story.totals(trader)["BTC"], story.events) == ("2", journal)


@pytest.mark.parametrize(
    "other",
    [
        ("deposit", "tom", "BTC", 3),
        ("deposit", "tom", "ETH", 2),
        ("deposit", "uma", "BTC", 2),
        ("settlement_in", "tom", "BTC", 2),
        ("settlement_out", "tom", "BTC", 2),
    ],
)
def test_a_reference_with_other_contents_is_refused(story, other):
    story.deposit("tom", "BTC", 2, "chain-1")
    with refused(Code.CONFLICT, "already belongs to another transfer"):
        story.transfer(*other, "chain-1")
    assert story.totals("hub:outside") == {"BTC": "-2"}


def test_an_accounts_own_references_cannot_block_anyone_elses(story, trader):
    story.withdraw(trader, "USDT", 1, "1")
    story.deposit(story.account("paper:1"), "USDT", 5, "1")
    story.deposit("tom", "USDT", 7, "1")
    story.withdraw("tom", "USDT", 2, "1")
    assert (story.held(trader), story.held("tom")) == ({"USDT": "1"}, {"USDT": "2"})


@pytest.mark.parametrize("account", ["trader:9", "nobody", "hub:outside", "odd:1", ""])
def test_only_a_known_account_takes_a_deposit(story, trader, account):
    with refused(Code.NOT_FOUND, "there is no account"):
        story.deposit(account, "USDT", 1)


def test_an_account_is_opened_once(story, trader):
    with refused(Code.CONFLICT, "already exists"):
        story.operate(commands.OpenAccount(trader))


@pytest.mark.parametrize(("approved", "left"), [(True, "40"), (False, "100")])
def test_a_withdrawal_is_held_until_it_is_decided_once(story, trader, approved, left):
    withdrawal = story.withdraw(trader, "USDT", 60, "w")
    assert story.withdraw(trader, "USDT", 60, "w") == withdrawal
    story.restart()
    assert (story.totals(trader), story.held(trader)) == ({"USDT": "100"}, {"USDT": "60"})
    assert story.buy(1, 41, by=trader).reason == "Insufficient Balance"
    decided = story.decide(withdrawal, approved)
    with refused(Code.NOT_FOUND):
        story.decide(withdrawal, True)
    assert story.withdraw(trader, "USDT", 60, "w") == decided
    assert decided.status == ("done" if approved else "refused")
    assert (story.totals(trader), story.held(trader)) == ({"USDT": left}, {})
    assert story.totals("hub:outside") == {"USDT": f"-{left}"}


@pytest.mark.parametrize("kind", ["withdrawal", "settlement_out"])
def test_neither_credit_nor_what_is_held_can_leave(story, kind):
    story.deposit("tom", "USDT", 100)
    story.buy(1, 30)
    story.withdraw("tom", "USDT", 20)
    with refused(Code.INSUFFICIENT_FUNDS, "Insufficient Balance"):
        story.transfer(kind, "tom", "USDT", "50.01")
    story.transfer(kind, "tom", "USDT", 50)
    assert story.totals("tom") == {"USDT": "100" if kind == "withdrawal" else "50"}


def test_an_account_has_at_most_100_withdrawals_pending(story, trader):
    withdrawals = [story.withdraw(trader, "USDT", "0.1") for _ in range(100)]
    with refused(Code.LIMIT_EXCEEDED):
        story.withdraw(trader, "USDT", "0.1")
    story.decide(withdrawals[0], False)
    story.withdraw(trader, "USDT", "0.1")
    assert story.held(trader) == {"USDT": "10"}


@pytest.mark.parametrize(
    ("kind", "account"),
    [("settlement_in", "trader:2"), ("settlement_out", "trader:2"), ("withdrawal", "paper:2")],
)
def test_only_partners_settle_and_play_money_never_leaves(story, kind, account):
    with refused(Code.INVALID_FIELD, "account has no"):
        story.transfer(kind, story.account(account, USDT=10), "USDT", 1)


def test_a_partner_that_has_left_can_still_settle(story):
    story.maker("fay", asks={100: 1})
    story.buy(1)
    story.remove_partner("tom")
    story.transfer("settlement_in", "tom", "USDT", 100)
    story.transfer("settlement_out", "tom", "BTC", 1)
    assert story.totals("tom") == {}


def test_nothing_can_be_withdrawn_while_anything_is_owed(story):
    story.maker("fay", asks={100: 10})
    story.buy(10)
    with refused("insufficient_funds", "owes 1000 USDT"):
        story.withdraw("tom", "BTC", 10)
    story.transfer("settlement_out", "tom", "BTC", 1)
    story.transfer("settlement_in", "tom", "USDT", 1_000)
    story.decide(story.withdraw("tom", "BTC", 9), approved=True)
    assert story.totals("tom") == {}


@pytest.mark.parametrize(
    ("meanwhile", "code"),
    [
        (lambda story: story.suspend("tom"), "forbidden"),
        (lambda story: story.buy(1), "insufficient_funds"),
        (lambda story: story.sell("0.1"), "insufficient_funds"),
    ],
    ids=["suspended", "in debt", "sold on credit"],
)
def test_a_withdrawal_is_checked_again_at_approval(story, meanwhile, code):
    story.maker("fay", asks={101: 10}, bids={100: 10})
    story.deposit("tom", "BTC", 1)
    withdrawal = story.withdraw("tom", "BTC", 1)
    meanwhile(story)
    with refused(code):
        story.decide(withdrawal, approved=True)
    assert story.held("tom") == {"BTC": "1"}
    story.decide(withdrawal, approved=False)
    assert story.held("tom") == {}
