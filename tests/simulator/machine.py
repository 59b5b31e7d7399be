"""The hub under test. This stands in for the service, and lets the driver own its timing."""

from collections import Counter, defaultdict, deque
from collections.abc import Callable
from itertools import count
from operator import attrgetter
from typing import NamedTuple

import msgspec

from hub.engine.commands import AskOrder, Configure
from hub.engine.engine import Engine
from hub.service.sequencer import Sequencer
from tests.simulator.promises import require


class Unread(NamedTuple):
    """A message in a partner's socket."""

    arrived_ms: int
    deliver: Callable[[], None]
    # If it is a book.
    market: str | None


class Machine:
    def __init__(self, store, rules, now_ms):
        self.store = store
        self.rules = rules
        # The time of day, and how far that has been set from the steady clock.
        self.now_ms, self._set_by_ms = now_ms, 0
        # Called with each group's changes as they are released, before its answers are.
        self.listeners = []
        # Called with each group's changes and the state that they led to, once they are on disk.
        self.auditors = []
        self.restart()
        # The live state as it was when the last committed group was taken.
        self.committed = picture(self.engine)

    @property
    def steady_ms(self):
        return self.now_ms - self._set_by_ms

    def set_clock(self, by_ms):
        """Step the time of day, while no time passes."""
        self.now_ms += by_ms
        self._set_by_ms += by_ms

    def restart(self):
        """A crash loses all but what was committed, whether or not that had been released."""
        position, snapshot = self.store.load()
        self.engine = Engine(self.rules, snapshot, self.now_ms, self.steady_ms)
        self.engine.context.has_caught_up = self._has_caught_up
        self.engine.router.is_replaced = self.is_replaced
        self.sequencer = Sequencer(self.engine, position)
        # While the process is paused, messages gather in the sockets, by partner.
        self.is_paused, self.unread, self._last_read_ms = False, defaultdict(deque), {}
        # How far each partner's streams have been released.
        self.report_seq = Counter({each.partner: each.report_seq for each in snapshot.counters})
        self.leg_seq = Counter({each.partner: each.leg_seq for each in snapshot.counters})
        self._jobs = {"look-up": self._look_ups(), "commit": self._commits()}
        self.stage = dict.fromkeys(self._jobs, "idle")

    def submit(self, request, reply):
        self.sequencer.submit(request, reply, self.now_ms, self.steady_ms)

    def run(self, command):
        return self.sequencer.run(command, self.now_ms, self.steady_ms)

    def configure(self, rules):
        self.rules = rules
        self.run(Configure(rules))

    def receive(self, partner, deliver, market=None):
        if self.is_paused or self.unread[partner]:
            self.unread[partner].append(Unread(self.steady_ms, deliver, market))
        else:
            deliver()

    def read_next(self, partner):
        self._last_read_ms[partner] = self.steady_ms
        self.unread[partner].popleft().deliver()

    def is_replaced(self, maker, market):
        return any(message.market == market for message in self.unread[maker])

    def run_waiting_cancels(self):
        """Returns the orders that they name, of those that were working."""
        find, named = self.engine.state.find_order, []
        for request in self.sequencer.waiting_requests():
            if isinstance(request, AskOrder) and request.cancel:
                named.append(find(request.owner, request.order_id))
        working = [order for order in named if order and order.active]
        self.sequencer.run_waiting_cancels(self.now_ms, self.steady_ms)
        return working

    def was_behind(self, partner, within_ms):
        last_ms = self._last_read_ms.get(partner)
        return bool(self.unread[partner] or (last_ms and self.steady_ms - last_ms < within_ms))

    def wait(self, duration_ms):
        """With one tick at the end, as on a machine that is busy."""
        self.now_ms += duration_ms
        due_ms = self.sequencer.next_due_ms
        if due_ms is not None and due_ms <= self.steady_ms:
            self.sequencer.tick(self.now_ms, self.steady_ms)

    def idle(self, duration_ms):
        """With a tick whenever the sequencer asks for one."""
        until_ms, ticks = self.steady_ms + duration_ms, count()
        while (due_ms := self.sequencer.next_due_ms) is not None and due_ms <= until_ms:
            require(next(ticks) < 1_000 + duration_ms, "nothing outlasts its time", due_ms)
            self.wait(max(0, due_ms - self.steady_ms))
        self.now_ms += until_ms - self.steady_ms

    def advance(self, job):
        """Take one step of a slow job, and say which."""
        self.stage[job] = next(self._jobs[job])
        return self.stage[job]

    def run_requests(self):
        """Run all that wait their turn, and commit none of them."""
        while self.advance("look-up") != "idle":
            pass

    def finish(self):
        while {self.advance(job) for job in self._jobs} != {"idle"}:
            pass

    def recovered(self):
        """The state that a restart would bring back now, before it cancels on disconnect."""
        snapshot = self.store.load()[1]
        connections = [order.connection for order in snapshot.orders]
        for order in snapshot.orders:
            order.connection = 0
        engine = Engine(self.rules, snapshot, self.now_ms, self.steady_ms)
        for order, connection in zip(snapshot.orders, connections, strict=True):
            order.connection = connection
        return picture(engine)

    def _has_caught_up(self, partner, due_ms):
        return not self.unread[partner] or self.unread[partner][0].arrived_ms > due_ms

    def _look_ups(self):
        while self.store.learn_ids():
            pass
        while True:
            while batch := self.sequencer.next_batch():
                yield "taken"
                found = self.store.find(batch.wanted) if self.store.may_hold(batch.wanted) else []
                yield "fetched"
                self.sequencer.run_batch(batch, found, self.now_ms, self.steady_ms)
                yield "run"
            yield "idle"

    def _commits(self):
        while True:
            while group := self.sequencer.next_group():
                live = picture(self.engine)
                yield "taken"
                self.store.commit(group.commit)
                self.committed = live
                for auditor in self.auditors:
                    auditor(group.changes, live)
                yield "committed"
                self._release(group)
                yield "released"
            yield "idle"

    def _release(self, group):
        changes, sent = group.changes, self.sequencer.address(group, self.now_ms)
        self.report_seq.update({name: len(each) for name, each in changes.reports.items()})
        self.leg_seq.update({name: len(each) for name, each in changes.leg_messages.items()})
        for listener in self.listeners:
            listener(changes)
        self.sequencer.release(group)
        if sent:
            self.run(sent)


_days_and_gross = attrgetter("day", "opening", "ended_days", "gross", "gross_payments")


def picture(engine):
    """All that must outlive a restart, as plain values that later steps cannot change."""
    state = engine.state
    queues, stops = {}, {}
    real = engine.context.markets
    paper = {f"paper {name}": market.paper for name, market in real.items() if market.paper}
    for name, market in (real | paper).items():
        for side, resting in market.resting.items():
            price = None
            while (price := resting.price_after(price)) is not None:
                queues[name, side, price] = list(resting.queue(price).items())
            for owner, waiting in market.stops[side].by_owner.items():
                stops[name, side, owner] = list(waiting)
    encode, ledger = msgspec.json.encode, state.ledger
    balances = {(b.account, b.asset): b for each in ledger.balances.values() for b in each.values()}
    return {
        "last ID": (state.last_id, state.id_lead_ms),
        "markets": dict(state.markets),
        "counters": {name: encode(each) for name, each in state.counters.items()},
        "orders": {n: encode(order) for n, order in state.orders.items() if not order.ended},
        "legs": {n: encode(leg) for n, leg in state.legs.items() if leg.outcome is None},
        "counts": (+state.open_orders, +state.min_qty_orders, state.open_legs),
        "queues": queues,
        "stops": stops,
        "totals": {key: each.total for key, each in balances.items()},
        "volumes": {key: dict(each.volume) for key, each in balances.items() if each.volume},
        "held": {(who, a): v for who, each in ledger.held.items() for a, v in each.items() if v},
        "deposits": {key: each.deposited for key, each in balances.items() if each.deposited},
        "days and gross": {key: _days_and_gross(each) for key, each in balances.items()},
        "to pay": dict(+ledger.to_pay),
        "to receive": dict(+ledger.to_receive),
        "open runs": dict(state.open_runs),
        "tallies": {key: encode(each) for key, each in state.tallies.items()},
        "withdrawals": dict(state.withdrawals),
        "accounts": {name: encode(each) for name, each in state.accounts.items()},
        "market rules": dict(state.market_rules),
        "tickers": dict(state.tickers),
        "marks": dict(state.marks),
        "reflections": dict(state.reflected),
    }
