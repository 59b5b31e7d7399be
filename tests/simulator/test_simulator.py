"""A short run, and bugs planted to show that the checks can fail."""

import re
from collections import Counter
from contextlib import suppress
from typing import get_args

import pytest

from hub.engine.facts.events import Event
from hub.errors import HubError
from tests.simulator import crowd
from tests.simulator.driver import simulator
from tests.simulator.makers import ODD_BOOKS
from tests.simulator.plants import PLANTS
from tests.simulator.promises import Violation

SITUATIONS = [
    *(f"books: {shape}" for shape in ODD_BOOKS),
    "accounts closed",
    "audits",
    "books before their maker connects",
    "books in wire form",
    "books that lapsed",
    "books that took long to read",
    "books that were overtaken",
    "books with legs still subtracted",
    "breaks superseded",
    "cancels on disconnect",
    "cancels that waited out a pause",
    "clock steps back",
    "clock steps forward",
    "configs that changed a live market",
    "crashes before a commit",
    "crashes between a commit and its release",
    "deadlines that waited for a socket",
    "disk stalls",
    "failed legs after a deviation was spent",
    "fees in the base",
    "gaps in deltas",
    "makers left out for everyone",
    "makers left out for one account",
    "makers that the hub fell behind with",
    "marks moved by a jump that stood",
    "marks moved by trades",
    "orders and legs at a tier's rates",
    "process pauses",
    "quotes that lingered past a look at stops",
    "rejected: Insufficient Balance",
    "rejected: insufficient credit",
    "rejected: postOnly",
    "rejected: price is outside the market's price band",
    "rejected: the account is suspended",
    "rejected: the market is halted",
    "reports in wire form",
    "reports: a correction",
    "reports: a fill with status 2 or 5",
    "reports: a wild price",
    "reports: a zero fill with a price",
    "reports: filled, with totals that are short",
    "stops that the mark or a quote held back",
    "stops that waited for a better price",
    "trades by stops that had waited",
]
# No actor makes these yet.
NOT_YET_MADE = ["RunMade", "PaymentSent", "PaymentConfirmed", "ConfirmationReversed", "RunClosed"]
NOT_YET_MADE += ["QuotesSampled"]


@pytest.fixture(scope="module")
def simulate():
    with simulator() as simulate:
        yield simulate


def test_a_short_run_keeps_every_promise(simulate):
    """It must also reach every event and situation, or those promises would be empty."""
    tally = sum(map(simulate, range(40)), Counter())
    for event in get_args(Event):
        assert tally[event.__name__] or event.__name__ in NOT_YET_MADE, event
    assert [situation for situation in SITUATIONS if not tally[situation]] == []


@pytest.mark.parametrize("number", range(len(crowd.SITUATIONS)))
def test_a_crowd_holds_nobody_up(number):
    assert crowd.run(number).total() == 1


def test_a_seed_always_runs_the_same(simulate):
    assert simulate(7) == simulate(7) != simulate(8)


@pytest.mark.parametrize("name", PLANTS)
def test_a_planted_bug_is_caught(simulate, monkeypatch, name):
    plant, promise, first_seed = PLANTS[name]
    plant(monkeypatch.setattr)
    for seed in range(first_seed, first_seed + 500):
        # Where the hub's own guards stop it first, that says nothing of the checks.
        try:
            with suppress(HubError, AssertionError, KeyError):
                simulate(seed)
        except Violation as violation:
            if re.match(promise, str(violation)):
                return
    pytest.fail("no seed caught it")
