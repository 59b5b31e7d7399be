"""A short run, and bugs planted to show that the checks can fail."""

import re
from collections import Counter
from contextlib import suppress
from typing import get_args

import pytest

from hub.engine.facts.events import Event
from hub.errors import HubError
from tests.simulator import amend_plants, crowd, money_plants  # noqa: F401 (two add to PLANTS)
from tests.simulator.driver import simulator
from tests.simulator.makers import ODD_BOOKS
from tests.simulator.plants import PLANTS
from tests.simulator.promises import Violation

SITUATIONS = [
    *(f"books: {shape}" for shape in ODD_BOOKS),
    "accounts closed",
    "amends of waiting stops",
    "amends that cancelled the rest",
    "amends that could not be paid for",
    "amends that kept their place",
    "amends with a leg beyond the new limit",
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
    "FOK orders that filled",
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
MONEY_SITUATIONS = [
    *(f"confirmations reversed in a run that is {each}" for each in ("open", "settled", "closed")),
    *(f"debts that came back by {cause}" for cause in ("a closed run", "a reversal")),
    *(f"legs refused, with the mark moving {way}" for way in ("against", "otherwise")),
    *(f"legs that passed over a {each} maker" for each in ("blocked", "less reliable")),
    *(f"orders of the house to {side}" for side in ("buy", "sell")),
    *(f"partners kept from a direct run as {each}" for each in ("overdue", "suspended")),
    *(f"repeats of {each}" for each in ("CloseRun", "ConfirmPayment", "MakeRun", "MarkSent")),
    *(f"reversed {each}s of partners" for each in ("deposit", "settlement_in", "settlement_out")),
    *(f"reversed {each}s of partners" for each in ("seizure", "write_off")),
    *(f"settlement_{way}s of hub:house" for way in ("in", "out")),
    "benchmarks that no one source could fill",
    "configs changed while the hub was down",
    "days that came again",
    "days that ended for a balance",
    "debts that came back and were paid",
    "executable books with a level cut down",
    "fills that beat their route",
    "fills that improved on the best source",
    "fills that slipped",
    "later overpayments taken back",
    "legs to a maker with a net limit",
    "net limits in a currency that no market has",
    "orders allowed only to close a position",
    "orders stopped by a net limit, for a debt with no mark",
    "orders stopped by a net limit, in an asset with no mark",
    "orders stopped by a net limit, with a haircut",
    "orders stopped by a net limit, with no haircut",
    "partners put past their credit",
    "payments between partners",
    "payments confirmed in part",
    "payments confirmed late",
    "payouts by the operator",
    "positions carried as cover",
    "positions carried by rounding",
    "positions carried for their holds",
    "refused, since a closed run takes no payment",
    "refused, since a default moves no more than there is",
    "refused, since a mark is made only on what its sender saw",
    "refused, since a reference is one run",
    "refused, since a reopened run pays out only what was paid in there",
    "refused, since a total is between what is confirmed and the whole",
    "refused, since no mark is lowered",
    "refused, since no mark is made twice",
    "refused, since no payout takes a partner past its net limit",
    "refused, since no run closes with money on its way",
    "refused, since no trader is below zero",
    "refused, since nothing is reversed twice",
    "refused, since only a suspended partner is in default",
    "refused, since only its payee confirms",
    "refused, since only its payer marks a payment",
    "refused, since the operator does not pay out a debt that has come back",
    "refused, since the operator does not pay out what an earlier run has yet to bring",
    "refused, since the operator pays no partner whose debt has come back",
    "refused, since the operator pays no partner that has yet to pay",
    "refused, since the operator pays out only what has come in",
    "reversal_outs beyond the deposit",
    "runs that overlap",
    "seizures beyond the deposit",
    "settlement_outs of hub:fees",
    "stops that fired and ended with nothing",
    "trades as a block was lifted",
    "withdrawals of hub:fees",
]
# These are tried first for what the first 40 seeds do not reach.
RARE_SEEDS = [44, 75, 77, 95]


@pytest.fixture(scope="module")
def simulate():
    with simulator() as simulate:
        yield simulate


def test_a_short_run_keeps_every_promise(simulate):
    """It must also reach every event and situation, or those promises would be empty."""
    wanted = [*(event.__name__ for event in get_args(Event)), *SITUATIONS, *MONEY_SITUATIONS]
    tally = sum(map(simulate, range(40)), Counter())
    for seed in (*RARE_SEEDS, *range(40, 300)):
        if all(tally[each] for each in wanted):
            break
        tally += simulate(seed)
    assert [each for each in wanted if not tally[each]] == []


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
