"""A short run, and bugs planted to show that the checks can fail."""

import re
from collections import Counter
from contextlib import suppress
from typing import get_args

import pytest
from msgspec.structs import replace

from hub.engine import claims
from hub.engine.engine import Engine
from hub.engine.events import Event
from hub.engine.model import Order, Report, Terms
from hub.errors import HubError
from hub.sequencer import Sequencer
from hub.store import records
from hub.store.store import Store
from tests.simulator.checks import Violation
from tests.simulator.driver import simulator


@pytest.fixture(scope="module")
def simulate():
    with simulator() as simulate:
        yield simulate


def test_a_short_run_keeps_every_promise_and_reaches_every_event(simulate):
    tally = sum(map(simulate, range(100)), Counter())
    for event in get_args(Event):
        assert tally[event.__name__], event
    assert tally["crashes before a commit"]
    assert tally["crashes between a commit and its release"]


def test_a_seed_always_runs_the_same(simulate):
    assert simulate(7) == simulate(7) != simulate(8)


def answering_before_the_commit(patch):
    patch(Sequencer, "when_committed", lambda self, reply, answer=None: reply(answer))


def storing_reports_without_their_reasons(patch):
    seal = records.seal

    def carelessly(record):
        if isinstance(record, Report):
            record = replace(record, update=replace(record.update, reason=None))
        return seal(record)

    patch(records, "seal", carelessly)


def forgetting_finished_orders(patch):
    patch(Store, "find", lambda self, keys: [])


def counting_a_repeated_fill_twice(patch):
    patch(claims, "_with_same_id", lambda leg, execution_id: None)


def restoring_queues_newest_first(patch):
    restore = Engine._restore

    def backwards(engine, snapshot):
        for order in sorted(snapshot.orders, key=lambda order: -order.rank):
            engine._matcher.show(engine.floor.market_of(order.terms), order)
        restore(engine, snapshot)

    patch(Engine, "_restore", backwards)


def widening_the_limit_twice(patch):
    bound = Terms.bound.fget
    patch(Terms, "bound", property(lambda t: bound(replace(t, deviation=2 * t.deviation))))


def trading_the_filled_part_again(patch):
    patch(Order, "free", property(lambda order: order.terms.qty - order.out))


@pytest.mark.parametrize(
    ("plant", "promise"),
    [
        (answering_before_the_commit, "no answer before its commit"),
        (storing_reports_without_their_reasons, "nothing released is lost"),
        (forgetting_finished_orders, "no order is forgotten"),
        (counting_a_repeated_fill_twice, "both sides of each fill agree"),
        (restoring_queues_newest_first, "recovered state equals live state: .'queues'"),
        (widening_the_limit_twice, "no fill outside a limit"),
        (trading_the_filled_part_again, "no overfill"),
    ],
)
def test_a_planted_bug_is_caught(simulate, monkeypatch, plant, promise):
    plant(monkeypatch.setattr)
    for seed in range(500):
        # Where the hub's own guards stop it first, that says nothing of the checks.
        try:
            with suppress(HubError, AssertionError):
                simulate(seed)
        except Violation as violation:
            if re.match(promise, str(violation)):
                return
    pytest.fail("no seed caught it")
