"""Driving the sequencer on the event loop, with look-ups and commits on threads."""

import asyncio
import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

from hub.engine.answers import Answer
from hub.engine.commands import BooksBehind, Command, LegsSent, ReportExecution, Request
from hub.engine.engine import Engine
from hub.engine.facts.changes import Changes, Record
from hub.engine.facts.events import Event, LegsDelivered, LegsReflected, QuotesSampled
from hub.engine.facts.orders import Counters
from hub.engine.rules import Rules
from hub.errors import Refusal
from hub.service.backend import promise
from hub.service.clock import monotonic_ms, now_ms
from hub.service.halting import Guard, Halt
from hub.service.sequencer import Batch, Group, Reply, Sequencer
from hub.service.stalls import Stalls
from hub.service.worker import Worker
from hub.store import history
from hub.store.base import BaseStore

# An expireTime is a time of day, which can be set, so a timer looks again at least this often.
_LONGEST_SLEEP_MS = 1_000
_DRAINING_PAUSE_SECONDS = 0.002
# Nobody waits for these to be stored, so for this long they wait for another event's commit.
_UNAWAITED = frozenset({LegsDelivered, LegsReflected, QuotesSampled})
_LINGER_SECONDS = 0.05
# As the source of a `BooksBehind`. No connection has this number.
_THIS_NODE = 0


class Recovered(NamedTuple):
    sequencer: Sequencer
    # As stored: the engine may have made reports as it started, which are not yet.
    counters: list[Counters]
    open_breaks: int


def recover(store: BaseStore, rules: Rules) -> Recovered:
    position, stored = store.load()
    engine = Engine(rules, stored, now_ms(), monotonic_ms())
    return Recovered(Sequencer(engine, position), stored.counters, store.read(history.open_breaks))


class Driver:
    """Tells its owner what has changed, through four functions, and when a batch is to run.

    `on_change` gets the markets whose ladders have changed, and whether who is routable has.
    `on_seal` gets a group as its commit begins, while the engine's state is just what it leaves.
    `on_release` gets a group once it is on disk. `on_sent` gets it again once its legs and
    reports have left, with the seconds that its commit took.
    """

    def __init__(
        self,
        store: BaseStore,
        sequencer: Sequencer,
        *,
        check_lease: Callable[[], None] | None,
        refusal: Callable[[], Refusal],
        before_batch: Callable[[Batch], None],
        on_change: Callable[[set[str], bool], None],
        on_seal: Callable[[Changes], None],
        on_release: Callable[[Changes], None],
        on_sent: Callable[[Changes, float], None],
    ) -> None:
        self._store, self._sequencer, self._refusal = store, sequencer, refusal
        self._on_change, self._on_release, self._on_sent = on_change, on_release, on_sent
        self._before_batch, self._on_seal = before_batch, on_seal
        self.halt = Halt(lambda: sequencer.abandon(refusal()), check_lease)
        self._step = Guard(self.halt.fail, self._carry_on)
        self._loop = asyncio.get_running_loop()
        # A thread each, so that a sync does not hold up a new order's check.
        self.writer, self._finder = Worker("hub-writer"), Worker("hub-finder")
        self._batching = self._committing = self._draining = False
        self._timer: asyncio.TimerHandle | None = None
        self._timer_ms = 0
        self._routing_version = 0
        # Of the next group: how many of its events have been looked at, whether any of them is
        # waited for, and the timer that commits them if none is.
        self._seen_events, self._is_pressing = 0, False
        self._lingering: asyncio.TimerHandle | None = None
        # The markets that it has changed, and those of the group that is being committed.
        self._next_markets: set[str] = set()
        self._group_markets: set[str] = set()
        engine = sequencer.engine
        self._stalls = Stalls(
            lambda: engine.router.routable,
            engine.context.is_heard,
            lambda: engine.policy.rules.limits,
            self._note_lag,
        )
        # A batch that waits for the end of a stall, with its records.
        self._held: tuple[Batch, list[Record]] | None = None

    def start(self) -> None:
        self._stalls.start()
        self._carry_on()

    async def drain(self) -> None:
        """Take nothing more, and finish what has been taken."""
        self._draining = True
        self._commit_now()
        # A commit can hang for as long as its database does, and nobody may be kept waiting for
        # one that will not be released.
        while (self._batching or self._committing) and self.halt.is_sound():
            await asyncio.sleep(_DRAINING_PAUSE_SECONDS)
        if self._timer:
            self._timer.cancel()
        self._stalls.stop()
        self._sequencer.abandon(self._refusal())

    def shutdown(self) -> None:
        """Blocks until its threads have finished."""
        self.writer.shutdown()
        self._finder.shutdown()

    @property
    def taking(self) -> bool:
        return not self._draining and self.halt.is_sound()

    @property
    def waiting_seconds(self) -> float:
        """For the store."""
        return max(self.writer.busy_seconds, self._finder.busy_seconds)

    def enqueue(self, request: Request, reply: Reply) -> bool:
        if self.taking:
            if self._batching and type(request) is not ReportExecution:
                # Joining a queue that is being served changes nothing else.
                self._sequencer.wait_turn(request, reply)
                return True
            steady_ms = self._stalls.steady_ms()
            with self._step:
                self._sequencer.submit(request, reply, now_ms(), steady_ms)
        if not (taken := self.taking):
            reply(self._refusal())
        return taken

    def run(self, command: Command) -> Answer:
        steady_ms = self._stalls.steady_ms()
        if self.taking:
            with self._step:
                return self._sequencer.run(command, now_ms(), steady_ms)
        return self._refusal()

    def run_until_refused(self, commands: Sequence[Command]) -> tuple[int, Refusal | None]:
        """In one step. Returns how many it came to, and the last one's refusal if it had one."""
        steady_ms, time_ms, run, count = self._stalls.steady_ms(), now_ms(), self._sequencer.run, 1
        if self.taking:
            with self._step:
                for count, command in enumerate(commands, 1):
                    if isinstance(answer := run(command, time_ms, steady_ms), Refusal):
                        return count, answer
                return count, None
        return count, self._refusal()

    def is_committed(self, market: str | None = None) -> bool:
        """All that has happened, or all that has changed this market's ladders."""
        if market is None:
            return not self._sequencer.uncommitted and self.halt.is_sound()
        return (
            market not in self._next_markets
            and market not in self._group_markets
            and self.halt.is_sound()
        )

    async def committed(self) -> None:
        if self._sequencer.uncommitted and not self.halt.reason:
            future, reply = promise()
            self._sequencer.when_committed(reply)
            self._commit_now()
            await future
        if not self.halt.is_sound():
            raise self._refusal()

    def _carry_on(self) -> None:
        """Start whatever the last step has made necessary."""
        sequencer, engine = self._sequencer, self._sequencer.engine
        if not self._batching and sequencer.has_queued:
            self._batching = True
            self._loop.call_soon(self._start_batch)
        if events := engine.state.changes.events:
            if len(events) > self._seen_events:
                self._note_events(events[self._seen_events :])
            if not self._committing and (self._is_pressing or sequencer.has_answers_waiting):
                self._start_commit()
        rerouted = engine.router.version != self._routing_version
        if engine.context.touched or rerouted:
            self._routing_version = engine.router.version
            touched, engine.context.touched = engine.context.touched, set()
            self._on_change(touched, rerouted)
        due_ms = sequencer.next_due_ms
        if due_ms is not None and (self._timer is None or due_ms < self._timer_ms):
            if self._timer:
                self._timer.cancel()
            sleep_ms = min(max(due_ms - monotonic_ms(), 1), _LONGEST_SLEEP_MS)
            self._timer_ms = monotonic_ms() + sleep_ms
            self._timer = self._loop.call_later(sleep_ms / 1000, self._tick)

    def _note_events(self, new: list[Event]) -> None:
        self._seen_events += len(new)
        if not _UNAWAITED.issuperset(map(type, new)):
            self._is_pressing = True
            self._next_markets |= self._sequencer.engine.context.touched
        elif self._lingering is None:
            self._lingering = self._loop.call_later(_LINGER_SECONDS, self._commit_now)

    def _commit_now(self) -> None:
        if self._sequencer.engine.state.changes.events:
            self._is_pressing = True
            if not self._committing:
                self._start_commit()

    def _tick(self) -> None:
        self._timer, steady_ms = None, self._stalls.steady_ms()
        if self.taking:
            with self._step:
                self._sequencer.tick(now_ms(), steady_ms)

    def _start_batch(self) -> None:
        with self.halt.guard:
            if self.halt.reason or not (batch := self._sequencer.next_batch()):
                self._batching = False
            elif self._store.may_hold(batch.wanted):
                find = partial(self._store.find, batch.wanted)
                self._finder.start(find, partial(self._run_batch, batch), self.halt.fail)
            else:
                self._run_batch(batch, [])

    def _run_batch(self, batch: Batch, found: list[Record]) -> None:
        steady_ms = self._stalls.steady_ms()
        if self._stalls.unread:
            self._held = batch, found
            return
        with self.halt.guard:
            self._before_batch(batch)
        if self.halt.is_sound():
            with self._step:
                self._sequencer.run_batch(batch, found, now_ms(), steady_ms)
                self._batching = False

    def _note_lag(self, makers: tuple[str, ...], is_behind: bool) -> None:
        """Requests wait from the one call until the other."""
        if not is_behind and self.taking:
            with self._step:
                # They came while the hub stood still, perhaps long before the books.
                self._sequencer.run_waiting_cancels(now_ms(), monotonic_ms())
        self.run(BooksBehind(makers, _THIS_NODE, is_behind))
        if not is_behind and (held := self._held):
            self._held = None
            self._run_batch(*held)

    def _start_commit(self) -> None:
        """Whatever happens during one commit makes up the next, so groups size themselves."""
        with self.halt.guard:
            group = None if self.halt.reason else self._sequencer.next_group()
            self._committing = group is not None
            if group is not None:
                if self._lingering:
                    self._lingering.cancel()
                self._seen_events, self._is_pressing, self._lingering = 0, False, None
                self._group_markets, self._next_markets = self._next_markets, set()
                finish = partial(self._finish_commit, group, time.perf_counter())
                self.writer.start(partial(self._store.commit, group.commit), finish, self.halt.fail)
                self._on_seal(group.changes)

    def _finish_commit(self, group: Group, began: float, _: None) -> None:
        if self.halt.is_sound():
            with self._step:
                self._group_markets = set()
                self._release(group, time.perf_counter() - began)
                self._committing = False

    def _release(self, group: Group, commit_seconds: float) -> None:
        sent = self._sequencer.address(group, now_ms())
        self._on_release(group.changes)
        # Behind the sending of legs and reports, which has just been called for.
        self._loop.call_soon(self._after_sending, group.changes, sent, commit_seconds)
        self._sequencer.release(group)

    def _after_sending(
        self, changes: Changes, sent: LegsSent | None, commit_seconds: float
    ) -> None:
        if sent is not None:
            self.run(sent)
        with self.halt.guard:
            self._on_sent(changes, commit_seconds)
