"""A short run, and bugs planted to show that the checks can fail."""

import re
from collections import Counter
from contextlib import suppress
from typing import get_args

import pytest

from hub.engine.events import Event
from hub.errors import HubError
from tests.simulator.driver import simulator
from tests.simulator.plants import PLANTS
from tests.simulator.promises import Violation


@pytest.fixture(scope="module")
def simulate():
    with simulator() as simulate:
        yield simulate


def test_a_short_run_keeps_every_promise_and_reaches_every_event(simulate):
    tally = sum(map(simulate, range(40)), Counter())
    for event in get_args(Event):
        assert tally[event.__name__], event
    for reached in (
        "crashes before a commit",
        "crashes between a commit and its release",
        "cancels on disconnect",
        "fees in the base",
        "orders and legs at a tier's rates",
        "rejected: Insufficient Balance",
        "rejected: insufficient credit",
        "rejected: price is outside the market's price band",
        "rejected: the account is suspended",
        "rejected: the market is halted",
    ):
        assert tally[reached], reached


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
