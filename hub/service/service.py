"""The one writer: drives the sequencer on the event loop, with the store on threads."""

import asyncio
import time
from collections.abc import Callable
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from typing import Concatenate, NamedTuple, ParamSpec, Self, TypeVar

import structlog
from sqlalchemy import Connection

from hub.amounts import Amount
from hub.engine.answers import Answer
from hub.engine.commands import (
    AskOrder,
    Command,
    Configure,
    LegsSent,
    MakerConnected,
    MakerDisconnected,
    OpenMarket,
    ReportExecution,
    Request,
)
from hub.engine.engine import Engine
from hub.engine.facts.changes import Changes, Record
from hub.engine.facts.events import BreakRecorded
from hub.engine.facts.orders import Counters, Side
from hub.engine.rules import Rules
from hub.errors import HubError, Refusal
from hub.service.arrivals import monotonic_ms
from hub.service.backend import Backend, LegStart, ViewKey, promise
from hub.service.metrics import EngineGauges, Metrics
from hub.service.sequencer import Batch, Group, Reply, Sequencer
from hub.service.worker import Worker
from hub.store.base import BaseStore

T = TypeVar("T")
P = ParamSpec("P")

log = structlog.get_logger()

# An expireTime is a time of day, which can be set, so a timer looks again at least this often.
_LONGEST_SLEEP_MS = 1_000
# Between pages of history's IDs, so that reading them leaves most of the time to orders.
_LEARNING_PAUSE_SECONDS = 0.002
_DRAINING_PAUSE_SECONDS = 0.002


def now_ms() -> int:
    return time.time_ns() // 1_000_000


class Recovered(NamedTuple):
    sequencer: Sequencer
    # As stored: the engine may have made reports as it started, which are not yet.
    counters: list[Counters]


def recover(store: BaseStore, rules: Rules) -> Recovered:
    position, stored = store.load()
    engine = Engine(rules, stored, now_ms(), monotonic_ms())
    return Recovered(Sequencer(engine, position), stored.counters)


class Service(Backend):
    """In a cluster, `check_lease` raises once another node may be the writer."""

    def __init__(
        self,
        store: BaseStore,
        rules: Rules,
        recovered: Recovered | None = None,
        check_lease: Callable[[], None] | None = None,
    ) -> None:
        self._sequencer, stored_counters = recovered or recover(store, rules)
        self.engine = self._sequencer.engine
        self._check_lease = check_lease
        self.on_release: list[Callable[[Changes], None]] = []
        self._store = store
        self._loop = asyncio.get_running_loop()
        # A thread each, so that neither a long replay nor a sync holds up a new order's check.
        self._writer, self._finder = Worker("hub-writer"), Worker("hub-finder")
        self._historian = ThreadPoolExecutor(2, "hub-history")
        self._reader = ThreadPoolExecutor(2, "hub-reader")
        self._batching = self._committing = False
        self._timer: asyncio.TimerHandle | None = None
        self._timer_ms = 0
        self._guard, self._step = _Guard(self._halt), _Guard(self._halt, self._carry_on)
        self._routing_version = 0
        super().__init__(rules.limits, Metrics(EngineGauges(self._sequencer, monotonic_ms)))
        self.engine.context.has_caught_up = self.arrivals.has_caught_up
        # Why the hub has halted, once it has. It never resumes without a restart.
        self.failure: str | None = None
        self.halted = asyncio.Event()
        self.cause: Exception | None = None
        self.crashed = False
        self._draining = self._closed = False
        for counters in stored_counters:
            self.reports(counters.partner).latest = counters.report_seq
            self.legs(counters.partner).latest = counters.leg_seq

    async def __aenter__(self) -> Self:
        self._learning = self._loop.create_task(self._learn_ids())
        self._carry_on()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.drain()
        await self._learning
        self._closed = True
        for threads in (self._writer, self._finder, self._historian, self._reader):
            await asyncio.to_thread(threads.shutdown)

    async def drain(self) -> None:
        """Take nothing more, and finish what has been taken."""
        self._draining = True
        # A commit can hang for as long as its database does, and nobody may be kept waiting for
        # one that will not be released.
        while (self._batching or self._committing) and self._is_sound():
            await asyncio.sleep(_DRAINING_PAUSE_SECONDS)
        if self._timer:
            self._timer.cancel()
        self._sequencer.abandon(self.refusal())

    @property
    def taking(self) -> bool:
        return not self._draining and self._is_sound()

    def _is_sound(self) -> bool:
        """Asked before anything is run or released, since the process may just have been paused."""
        if self._check_lease is not None:
            with self._guard:
                self._check_lease()
        return self.failure is None

    def trouble(self) -> str:
        if self.failure is None:
            return "the hub is shutting down"
        if self._check_lease is not None and not self.crashed:
            return "this node has stopped leading"
        return f"the hub has halted on {'an internal error' if self.crashed else 'a disk failure'}"

    def configure(self, rules: Rules) -> None:
        self.limits = rules.limits
        self.run(Configure(rules))

    def enqueue(self, request: Request, reply: Reply) -> bool:
        if self.taking:
            if self._batching and type(request) is not ReportExecution:
                # Joining a queue that is being served changes nothing else.
                self._sequencer.wait_turn(request, reply)
                return True
            with self._step:
                self._sequencer.submit(request, reply, now_ms(), monotonic_ms())
        if not (taken := self.taking):
            reply(self.refusal())
        return taken

    def run(self, command: Command) -> Answer:
        """Run a command now. Wait for `committed` before telling anyone what came of it."""
        if self.taking:
            with self._step:
                return self._sequencer.run(command, now_ms(), monotonic_ms())
        return self.refusal()

    def is_committed(self) -> bool:
        return not self._sequencer.uncommitted and self._is_sound()

    async def committed(self) -> None:
        if self._sequencer.uncommitted and not self.failure:
            future, reply = promise()
            self._sequencer.when_committed(reply)
            await future
        if not self._is_sound():
            raise self.refusal()

    def tell(self, command: Command, on_refused: Callable[[Refusal], None] | None = None) -> None:
        if isinstance(answer := self.run(command), Refusal) and on_refused:
            on_refused(answer)

    async def open_market(self, partner: str, symbol: str) -> str:
        answer = self.run(OpenMarket(partner, symbol))
        if isinstance(answer, Refusal):
            raise answer
        return str(answer)

    def levels(self, view: ViewKey, side: Side) -> list[tuple[Amount, Amount]]:
        return self.engine.levels(view.market, side, view.depth, view.taker)

    def copy_levels(self, view: ViewKey, side: Side) -> Callable[[], list[tuple[Amount, Amount]]]:
        return self.engine.copy_levels(view.market, side, view.depth, view.taker)

    def _level_count(self, view: ViewKey) -> int:
        return self.engine.level_count(view.market)

    # The engine is at hand, so these three have nothing to do.

    async def watch(self, view: ViewKey, partner: str) -> None:
        pass

    def unwatch(self, view: ViewKey) -> None:
        pass

    async def catch_up(self, partner: str) -> None:
        pass

    async def connect_maker(
        self, maker: str, connection: int, on_replaced: Callable[[], None]
    ) -> LegStart:
        return self.attach_maker(maker, connection, on_replaced)

    def attach_maker(
        self, maker: str, connection: int, on_replaced: Callable[[], None]
    ) -> LegStart:
        self._set_leg_reader(maker, connection, on_replaced)
        start = LegStart(
            self.legs(maker).latest, self.engine.state.counters_of(maker).delivered_seq
        )
        self.run(MakerConnected(maker))
        return start

    def disconnect_maker(self, maker: str, connection: int) -> None:
        if self._remove_leg_reader(maker, connection):
            self.run(MakerDisconnected(maker))

    def is_awaited(self, request: Request) -> bool:
        state = self.engine.state
        if isinstance(request, AskOrder):
            order = state.find_order(request.owner, request.order_id)
            return request.cancel and order is not None and order.active
        if isinstance(request, ReportExecution):
            leg = state.legs.get(request.leg_id)
            return leg is not None and leg.outcome is None and leg.maker == request.maker
        return False

    async def read(
        self, query: Callable[Concatenate[Connection, P], T], *args: P.args, **kwargs: P.kwargs
    ) -> T:
        """Ask the store something, for the web port. Partners' replays never wait behind these."""
        return await self._call(self._reader, partial(self._store.read, query, *args, **kwargs))

    async def write(
        self, change: Callable[Concatenate[Connection, P], T], *args: P.args, **kwargs: P.kwargs
    ) -> T:
        """Change the tables that are not the journal's, in one synced transaction."""
        if not self.taking:
            raise self.refusal()
        return await self._call(self._writer, partial(self._store.write, change, *args, **kwargs))

    async def _read_history(self, query: Callable[..., T], *arguments: object) -> T:
        return await self._call(self._historian, partial(query, self._store, *arguments))

    async def _call(self, threads: Executor | Worker, job: Callable[[], T]) -> T:
        # In a cluster, a term's last requests and connections outlive its service.
        if self._closed:
            raise self.refusal()
        try:
            if isinstance(threads, Worker):
                return await threads.run(job)
            return await self._loop.run_in_executor(threads, job)
        except HubError as error:
            self._halt(error)
            raise self.refusal() from error

    def _halt(self, error: Exception) -> None:
        """Memory is now ahead of the disk, or half changed, so nothing more may leave."""
        if self.failure:
            return
        self.cause, self.crashed = error, not isinstance(error, HubError)
        self.failure = f"internal error: {error!r}" if self.crashed else str(error)
        # The log may be on the same full disk.
        with suppress(OSError):
            log.critical("halted", reason=self.failure, exc_info=error if self.crashed else None)
        self.halted.set()
        self._sequencer.abandon(self.refusal())

    def _carry_on(self) -> None:
        """Start whatever the last step has made necessary."""
        sequencer, engine = self._sequencer, self.engine
        if not self._batching and sequencer.has_queued:
            self._batching = True
            self._loop.call_soon(self._start_batch)
        if not self._committing and engine.state.changes.events:
            self._start_commit()
        rerouted = engine.router.version != self._routing_version
        if engine.context.touched or rerouted:
            self._routing_version = engine.router.version
            touched, engine.context.touched = engine.context.touched, set()
            self.changed(touched, routing=rerouted)
        due_ms = sequencer.next_due_ms
        if due_ms is not None and (self._timer is None or due_ms < self._timer_ms):
            if self._timer:
                self._timer.cancel()
            sleep_ms = min(max(due_ms - monotonic_ms(), 1), _LONGEST_SLEEP_MS)
            self._timer_ms = monotonic_ms() + sleep_ms
            self._timer = self._loop.call_later(sleep_ms / 1000, self._tick)

    def _tick(self) -> None:
        self._timer = None
        if self.taking:
            with self._step:
                self._sequencer.tick(now_ms(), monotonic_ms())

    async def _learn_ids(self) -> None:
        learn = partial(self._loop.run_in_executor, self._historian, self._store.learn_ids)
        with self._guard:
            while self.taking and await learn():
                await asyncio.sleep(_LEARNING_PAUSE_SECONDS)

    def _start_batch(self) -> None:
        with self._guard:
            if self.failure or not (batch := self._sequencer.next_batch()):
                self._batching = False
            elif self._store.may_hold(batch.wanted):
                find = partial(self._store.find, batch.wanted)
                self._finder.start(find, partial(self._run_batch, batch), self._halt)
            else:
                self._run_batch(batch, [])

    def _run_batch(self, batch: Batch, found: list[Record]) -> None:
        if self._is_sound():
            with self._step:
                self._sequencer.run_batch(batch, found, now_ms(), monotonic_ms())
                self._batching = False

    def _start_commit(self) -> None:
        """Whatever happens during one commit makes up the next, so groups size themselves."""
        with self._guard:
            group = None if self.failure else self._sequencer.next_group()
            self._committing = group is not None
            if group is not None:
                finish = partial(self._finish_commit, group, time.perf_counter())
                self._writer.start(partial(self._store.commit, group.commit), finish, self._halt)

    def _finish_commit(self, group: Group, began: float, _: None) -> None:
        if self._is_sound():
            with self._guard:
                self._release(group, time.perf_counter() - began)
            self._start_commit()

    def _release(self, group: Group, commit_seconds: float) -> None:
        changes, sent = group.changes, self._sequencer.address(group, now_ms())
        for maker, messages in changes.leg_messages.items():
            self.legs(maker).extend(messages)
        for partner, reports in changes.reports.items():
            self.reports(partner).extend(reports)
        for watcher in self.on_release:
            watcher(changes)
        # Behind the sending of legs and reports, which has just been called for.
        self._loop.call_soon(self._record, changes, sent, commit_seconds)
        self._sequencer.release(group)

    def _record(self, changes: Changes, sent: LegsSent | None, commit_seconds: float) -> None:
        if sent is not None:
            self.run(sent)
        with self._guard:
            self.metrics.commit_seconds.observe(commit_seconds)
            self.metrics.count(changes, self.diagnostics)
            for event in changes.events if changes.breaks else ():
                if isinstance(event, BreakRecorded):
                    maker = changes.legs[event.leg_id].maker
                    log.warning("break", maker=maker, leg=event.leg_id, reason=event.reason)


class _Guard:
    """Calls `then` after its block, and halts the hub on any error in either."""

    def __init__(
        self, halt: Callable[[Exception], None], then: Callable[[], None] | None = None
    ) -> None:
        self._halt = halt
        self._then = then

    def __enter__(self) -> None:
        pass

    def __exit__(self, _type: object, error: BaseException | None, _traceback: object) -> bool:
        if isinstance(error, Exception):
            self._halt(error)
            return True
        if error is None and self._then is not None:
            try:
                self._then()
            except Exception as later:
                self._halt(later)
        return False
