"""A short run, and bugs planted to show that the checks can fail."""

import re
from collections import Counter
from contextlib import suppress
from typing import get_args

import pytest
from msgspec.structs import replace

from hub.amounts import ONE
from hub.engine import claims, ledger, model
from hub.engine.engine import Engine
from hub.engine.events import Event
from hub.engine.intake import Intake
from hub.engine.ledger import Ledger
from hub.engine.model import Order, Report, Terms
from hub.engine.operations import Operations
from hub.engine.policy import Policy
from hub.engine.routing import Router
from hub.errors import HubError
from hub.sequencer import Sequencer
from hub.store import records
from hub.store.store import Store
from tests.simulator.actors import LOT
from tests.simulator.bookkeeper import Bookkeeper
from tests.simulator.checks import Violation
from tests.simulator.driver import simulator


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


def answering_before_the_commit(patch):
    patch(Sequencer, "when_committed", lambda self, reply, answer=None: reply(answer))


def storing_reports_without_their_reasons(patch):
    encode = records._encode

    def carelessly(record):
        if isinstance(record, Report):
            record = replace(record, update=replace(record.update, reason=None))
        return encode(record)

    patch(records, "_encode", carelessly)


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
    def only_note_exits(self, changes, hub):
        terms = (event.terms for event in changes.events if hasattr(event, "terms"))
        self.exits.update((each.order_id, each) for each in terms)

    free = Order.free.fget
    # Only one lot of it, or an order and its exits could trade without end.
    patch(Order, "free", property(lambda order: free(order) + min(order.filled, LOT)))
    # The bookkeeper would object first, before any taker had heard of it.
    patch(Bookkeeper, "committed", only_note_exits)


def taking_a_fee_that_goes_nowhere(patch):
    move = Ledger._move

    def leaking(self, source, target, asset, value):
        move(self, source, target, asset, value)
        if target == "hub:fees":
            self.balances[target][asset].total -= value

    patch(Ledger, "_move", leaking)


def booking_play_money_as_real(patch):
    patch(ledger, "is_paper", lambda account: False)


def routing_to_a_reference_maker(patch):
    patch(Policy, "quotes_for_real", Policy.may_publish)


def rounding_fees_to_nine_places(patch):
    patch(model, "FEE_STEP", model.FEE_STEP // 10)


def ignoring_the_tiers(patch):
    patch(Ledger, "volume", lambda *_: 0)


def freeing_a_legs_hold_on_a_cancel(patch):
    hold = Order.hold.fget
    patch(Order, "hold", property(lambda order: 0 if order.ending else hold(order)))


def spending_what_is_held(patch):
    patch(Ledger, "unheld", Ledger.total)


def leaving_makers_credit_unchecked(patch):
    patch(Router, "_within_credit", lambda self, market, side, offer, qty, *_: qty)


def counting_a_repeated_deposit_twice(patch):
    record = Operations._record

    def under_a_new_reference(operations, payment):
        answer = record(operations, payment)
        if payment.kind == "deposit" and answer.time_ms < operations._floor.now_ms:
            record(operations, replace(payment, reference=str(operations._floor.new_id())))
        return answer

    patch(Operations, "_record", under_a_new_reference)


def restoring_a_withdrawal_without_its_hold(patch):
    restore = Engine._restore

    def without(engine, snapshot):
        for payment in (each.payment for each in snapshot.withdrawals):
            engine.state.ledger.hold(payment.account, payment.asset, -payment.amount * ONE)
        restore(engine, snapshot)

    patch(Engine, "_restore", without)


def trading_through_halts_and_suspensions(patch):
    patch(Router, "is_frozen", lambda *_: False)
    patch(Intake, "_objection", lambda *_: None)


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
        (taking_a_fee_that_goes_nowhere, "each asset sums to zero"),
        (booking_play_money_as_real, "paper and real never mix"),
        (routing_to_a_reference_maker, "paper and real never mix"),
        (rounding_fees_to_nine_places, "balances follow from fills"),
        (ignoring_the_tiers, "balances follow from fills"),
        (freeing_a_legs_hold_on_a_cancel, "holds equal what is open"),
        (spending_what_is_held, "no trader is below zero"),
        (leaving_makers_credit_unchecked, "no partner is past its credit"),
        (counting_a_repeated_deposit_twice, "balances are what the actors saw"),
        (restoring_a_withdrawal_without_its_hold, "recovered state equals live state: .'held'"),
        (trading_through_halts_and_suspensions, "nothing trades in a halt|a suspended account"),
    ],
)
def test_a_planted_bug_is_caught(simulate, monkeypatch, plant, promise):
    plant(monkeypatch.setattr)
    for seed in range(500):
        # Where the hub's own guards stop it first, that says nothing of the checks.
        try:
            with suppress(HubError, AssertionError, KeyError):
                simulate(seed)
        except Violation as violation:
            if re.match(promise, str(violation)):
                return
    pytest.fail("no seed caught it")
