"""Many orders that can trade nothing, against a deep book.

Work is counted in Python calls, so a run is the same on any machine and owes nothing to the
engine's own meter. It may grow with what a step is sent and does, but not with what it looks at.
"""

import sys
from collections import Counter
from random import Random

from hub.aggregator.levels import as_asks, as_bids
from hub.amounts import ONE
from hub.engine import commands
from hub.engine.engine import Engine
from hub.engine.facts import events
from hub.engine.facts.changes import StoredState
from hub.engine.facts.money import Payment, TransferKind
from hub.engine.facts.orders import Kind, Side, Terms
from hub.engine.rules import Execution, PartnerRules, Rules
from hub.service.sequencer import Sequencer
from tests.simulator.promises import require

# The first of these takes a few tens of milliseconds.
CALLS_PER_STEP = 50_000
CALLS_PER_EVENT = 150
CALLS_PER_LEVEL = 12
MARKET, TRADER = "BTC/USDT", "trader:1"
RULES = Rules({"fay": PartnerRules(Execution.FIRM), "tom": PartnerRules(), "uma": PartnerRules()})


class Crowd:
    """The sequencer and the engine, with a store that has nothing and keeps nothing."""

    def __init__(self, random):
        self.random, self.events = random, []
        self._now_ms, self._placed = 1_700_000_000_000, 0
        self._engine = Engine(RULES, StoredState(), self._now_ms)
        self._sequencer = Sequencer(self._engine, 0)
        self._is_counting = False
        self.run(commands.MakerConnected("fay"))

    def start_counting(self):
        """Counting is slow, so the scene is set without it."""
        self.finish()
        self._is_counting = True

    def run(self, command, levels=0):
        self._step(self._sequencer.run, command, self._now_ms, levels=levels)

    def publish(self, levels, extra=()):
        """Asks of 1, a cent apart from 100 up."""
        asks = {100 * ONE + cents * ONE // 100: ONE for cents in range(levels)} | dict(extra)
        self.run(commands.PublishBook("fay", MARKET, as_asks(asks), as_bids({})), levels)

    def submit(self, request):
        self._sequencer.submit(request, lambda answer: None, self._now_ms)

    def buy(self, owner, qty, price=None, **more):
        self._placed += 1
        kind, order_id = Kind.LIMIT if price else Kind.MARKET, str(self._placed)
        terms = Terms(owner, order_id, MARKET, Side.BUY, kind, qty, price, **more)
        self.submit(commands.PlaceOrder(terms))
        return order_id

    def deposit(self, amount):
        payment = Payment(TransferKind.DEPOSIT, TRADER, "USDT", amount, str(amount))
        self.submit(commands.RecordTransfer(payment))

    def finish(self):
        """With all the work that was put off."""
        sequencer = self._sequencer
        while sequencer.queued or self._engine.context.chores.pending:
            if batch := sequencer.next_batch():
                self._step(sequencer.run_batch, batch, [], self._now_ms)
            else:
                self._now_ms = max(self._now_ms, sequencer.next_due_ms)
                self._step(sequencer.tick, self._now_ms)

    def count(self, kind):
        return sum(isinstance(event, kind) for event in self.events)

    def _step(self, step, *arguments, levels=0):
        made, calls = self._engine.state.changes.events, 0
        allowed = CALLS_PER_STEP + CALLS_PER_LEVEL * levels

        def count_call(frame, what, argument):
            nonlocal calls
            if what == "call":
                calls += 1
                if calls > allowed:
                    within = calls <= allowed + CALLS_PER_EVENT * len(made)
                    require(within, "work follows what a step does", step, calls, len(made))

        before = sys.getprofile()
        sys.setprofile(count_call if self._is_counting else before)
        try:
            step(*arguments)
        finally:
            sys.setprofile(before)
        self.events += self._engine.state.take_changes().events


def orders_that_wait_for_funds(crowd):
    """Each cancel frees a little money, so each has all the waiting orders looked at."""
    crowd.publish(1_000, extra=crowd.random.choice([{}, {200 * ONE: 2 * ONE}]))
    crowd.submit(commands.OpenAccount(TRADER))
    crowd.finish()
    crowd.deposit(120 * ONE)
    bids = [crowd.buy(TRADER, ONE // 100, 50 * ONE) for _ in range(20)]
    for _ in range(100):
        crowd.buy(TRADER, 2 * ONE, min_qty=2 * ONE, wait_for_funds=True)
    crowd.start_counting()
    for order_id in bids:
        crowd.submit(commands.AskOrder(TRADER, order_id, cancel=True))
    crowd.finish()
    ended = crowd.count(events.OrderEnding) + crowd.count(events.OrderRejected)
    require(ended == len(bids), "an order waits for funds", ended)
    crowd.publish(1_000, extra={200 * ONE: 2 * ONE})
    crowd.deposit(300 * ONE)
    crowd.finish()
    require(crowd.count(events.LegSent) == 1, "work that was put off is done")


def crossed_orders_with_a_minimum(crowd):
    """Only the last in the queue can trade."""
    for _ in range(500):
        crowd.buy("tom", 2 * ONE, 150 * ONE, min_qty=2 * ONE)
    crowd.buy("uma", ONE, 100 * ONE)
    crowd.start_counting()
    # A level that is large enough, but out of their reach, defeats a test of sizes alone.
    for extra in ({}, {200 * ONE: 2 * ONE}):
        crowd.publish(1_000, extra)
        crowd.finish()
    require(crowd.count(events.LegSent) == 1, "work that was put off is done")


def rejected_post_only_orders(crowd):
    crowd.publish(5_000)
    crowd.start_counting()
    for _ in range(64):
        crowd.buy("tom", 5_000 * ONE, 200 * ONE, post_only=True)
    crowd.finish()
    require(crowd.count(events.OrderRejected) == 64, "postOnly does not trade on arrival")


SITUATIONS = [orders_that_wait_for_funds, crossed_orders_with_a_minimum, rejected_post_only_orders]


def run(number):
    situation = SITUATIONS[number % len(SITUATIONS)]
    situation(Crowd(Random(number)))
    return Counter([f"crowds: {situation.__name__.replace('_', ' ')}"])
