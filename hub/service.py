"""The one writer: drives the sequencer on the event loop, with the store on threads."""

import asyncio
import time
from collections.abc import Callable, Coroutine
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from http import HTTPStatus
from typing import Any, Concatenate, ParamSpec, Self, TypeVar

import structlog
from sqlalchemy import Connection

from hub.engine.commands import AskOrder, Command, FindOpenOrders, Request
from hub.engine.engine import Answer, Engine
from hub.engine.events import BreakRecorded
from hub.engine.model import Fill, LegMessage, Report, Update
from hub.engine.rules import Rules
from hub.errors import Code, HubError, Refusal
from hub.limits import REQUESTS_IN_FLIGHT
from hub.metrics import Metrics
from hub.outbox import Outbox
from hub.sequencer import Group, Reply, Sequencer
from hub.store.store import Store

T = TypeVar("T")
P = ParamSpec("P")

log = structlog.get_logger()

# Deadlines are in wall-clock time, which can be set; a timer looks again at least this often.
_LONGEST_SLEEP_MS = 1_000


def now_ms() -> int:
    return time.time_ns() // 1_000_000


class Service:
    def __init__(self, store: Store, rules: Rules) -> None:
        position, snapshot = store.load()
        self.engine = Engine(rules, snapshot, now_ms())
        self._sequencer = Sequencer(self.engine, position)
        self._store = store
        self._loop = asyncio.get_running_loop()
        # A thread each, so that neither a long replay nor a sync holds up a new order's check.
        self._writer = ThreadPoolExecutor(1, "hub-writer")
        self._finder = ThreadPoolExecutor(1, "hub-finder")
        self._historian = ThreadPoolExecutor(2, "hub-history")
        self._reader = ThreadPoolExecutor(2, "hub-reader")
        self._jobs: dict[str, asyncio.Task[None]] = {}
        self._timer: asyncio.TimerHandle | None = None
        self._timer_ms = 0
        self._reports: dict[str, Outbox[Report]] = {}
        self._legs: dict[str, Outbox[LegMessage]] = {}
        self._routing_version = 0
        self.metrics = Metrics(self._sequencer, now_ms)
        # Told which markets' ladders have changed, and whether who is routable has.
        self.on_change: Callable[[set[str], bool], None] = lambda markets, routing: None
        # Why the hub has halted, once it has. It never resumes without a restart.
        self.failure: str | None = None
        self.halted = asyncio.Event()
        self.crashed = False
        self._draining = False
        self.metrics.healthy.set_function(lambda: self.taking)
        for counters in snapshot.counters:
            self.reports(counters.partner).latest = counters.report_seq
            self.legs(counters.partner).latest = counters.leg_seq

    async def __aenter__(self) -> Self:
        self._carry_on()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.drain()
        for threads in (self._writer, self._finder, self._historian, self._reader):
            threads.shutdown()

    async def drain(self) -> None:
        """Take nothing more, and finish what has been taken."""
        self._draining = True
        while self._jobs:
            await asyncio.wait(self._jobs.values())
        if self._timer:
            self._timer.cancel()
        self._sequencer.abandon(self._refusal())

    @property
    def taking(self) -> bool:
        return not (self.failure or self._draining)

    def health(self) -> tuple[HTTPStatus, str]:
        if self.taking:
            return HTTPStatus.OK, "ok\n"
        return HTTPStatus.SERVICE_UNAVAILABLE, f"{self._trouble()}\n"

    def submit(self, request: Request) -> asyncio.Future[Answer]:
        """Run a request in its partner's turn. The answer comes once it is safe to send."""
        future, reply = self._promise()
        if self.taking:
            with self._step():
                self._sequencer.submit(request, reply, now_ms())
        if not self.taking:
            reply(self._refusal())
        return future

    def run(self, command: Command) -> Answer:
        """Run a command now. Wait for `committed` before telling anyone what came of it."""
        if self.taking:
            with self._step():
                return self._sequencer.run(command, now_ms())
        return self._refusal()

    async def committed(self) -> None:
        """Wait until everything that has happened so far is on disk."""
        if self._sequencer.uncommitted and not self.failure:
            future, reply = self._promise()
            self._sequencer.when_committed(reply)
            await future
        if self.failure:
            raise self._refusal()

    async def ask(self, request: Request) -> Answer:
        """`submit`, with a refusal raised."""
        answer = await self.submit(request)
        if isinstance(answer, Refusal):
            raise answer
        return answer

    async def cancel_all(self, which: FindOpenOrders, reason: str) -> int:
        """One by one, in their owner's turn, so that a million of them hold up nobody else."""
        keys = await self.ask(which)
        assert isinstance(keys, list)
        for start in range(0, len(keys), REQUESTS_IN_FLIGHT):
            some = keys[start : start + REQUESTS_IN_FLIGHT]
            cancels = [AskOrder(key.owner, key.order_id, True, reason) for key in some]
            for answer in [self.submit(cancel) for cancel in cancels]:
                await answer
        if not self.taking:
            raise self._refusal()
        return len(keys)

    def reports(self, partner: str) -> Outbox[Report]:
        if partner not in self._reports:
            self._reports[partner] = Outbox(0, partial(self._read, self._store.reports, partner))
        return self._reports[partner]

    def legs(self, maker: str) -> Outbox[LegMessage]:
        if maker not in self._legs:
            self._legs[maker] = Outbox(0, partial(self._read, self._store.leg_messages, maker))
        return self._legs[maker]

    async def fills(self, update: Update) -> list[Fill]:
        """The order's fills as of this update."""
        if update.last_fill is None:
            return []
        return await self._read(self._store.fills, update)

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
            raise self._refusal()
        return await self._call(self._writer, partial(self._store.write, change, *args, **kwargs))

    async def _read(self, query: Callable[..., T], *arguments: object) -> T:
        return await self._call(self._historian, partial(query, *arguments))

    async def _call(self, threads: ThreadPoolExecutor, job: Callable[[], T]) -> T:
        try:
            return await self._loop.run_in_executor(threads, job)
        except HubError as error:
            self._halt(error)
            raise self._refusal() from error

    def _promise(self) -> tuple[asyncio.Future[Answer], Reply]:
        future: asyncio.Future[Answer] = self._loop.create_future()

        def reply(answer: Answer) -> None:
            if not future.done():
                future.set_result(answer)

        return future, reply

    def _trouble(self) -> str:
        """The kind of trouble, for anyone who asks. Its details name files, and go to the log."""
        if self.failure is None:
            return "the hub is shutting down"
        return f"the hub has halted on {'an internal error' if self.crashed else 'a disk failure'}"

    def _refusal(self) -> Refusal:
        return Refusal(Code.SERVER_ERROR, f"{self._trouble()}; send this again once it is back")

    def _guard(self) -> "_Guard":
        return _Guard(self._halt)

    def _step(self) -> "_Guard":
        return _Guard(self._halt, self._carry_on)

    def _halt(self, error: Exception) -> None:
        """Memory is now ahead of the disk, or half changed, so nothing more may leave."""
        if self.failure:
            return
        self.crashed = not isinstance(error, HubError)
        self.failure = f"internal error: {error!r}" if self.crashed else str(error)
        # The log may be on the same full disk.
        with suppress(OSError):
            log.critical("halted", reason=self.failure, exc_info=error if self.crashed else None)
        self.halted.set()
        self._sequencer.abandon(self._refusal())

    def _carry_on(self) -> None:
        """Start whatever the last step has made necessary."""
        sequencer, engine = self._sequencer, self.engine
        if sequencer.has_queued:
            self._start("batches", self._run_batches)
        if engine.state.changes.events:
            self._start("commits", self._commit_groups)
        rerouted = engine.router.version != self._routing_version
        if engine.floor.touched or rerouted:
            self._routing_version = engine.router.version
            touched, engine.floor.touched = engine.floor.touched, set()
            self.on_change(touched, rerouted)
        due_ms = sequencer.next_due_ms
        if due_ms is not None and (self._timer is None or due_ms < self._timer_ms):
            if self._timer:
                self._timer.cancel()
            sleep_ms = min(max(due_ms - now_ms(), 1), _LONGEST_SLEEP_MS)
            self._timer_ms = now_ms() + sleep_ms
            self._timer = self._loop.call_later(sleep_ms / 1000, self._tick)

    def _tick(self) -> None:
        self._timer = None
        if self.taking:
            with self._step():
                self._sequencer.tick(now_ms())

    def _start(self, name: str, job: Callable[[], Coroutine[Any, Any, None]]) -> None:
        async def run() -> None:
            with self._guard():
                await job()
            del self._jobs[name]

        if name not in self._jobs:
            self._jobs[name] = self._loop.create_task(run())

    async def _run_batches(self) -> None:
        while not self.failure and (batch := self._sequencer.next_batch()):
            found = []
            if batch.wanted:
                found = await self._loop.run_in_executor(
                    self._finder, self._store.find, batch.wanted
                )
            if not self.failure:
                self._sequencer.run_batch(batch, found, now_ms())
                self._carry_on()
                await asyncio.sleep(0)

    async def _commit_groups(self) -> None:
        # Whatever happens during one commit makes up the next, so groups size themselves.
        while not self.failure and (group := self._sequencer.next_group()):
            with self.metrics.commit_seconds.time():
                await self._loop.run_in_executor(self._writer, self._store.commit, group.rows)
            if not self.failure:
                self._release(group)

    def _release(self, group: Group) -> None:
        changes = group.changes
        for partner, reports in changes.reports.items():
            self.reports(partner).extend(reports)
        for maker, messages in changes.leg_messages.items():
            self.legs(maker).extend(messages)
        self._sequencer.release(group)
        self.metrics.count(changes)
        for event in changes.events:
            if isinstance(event, BreakRecorded):
                maker = changes.legs[event.leg_id].maker
                log.warning("break", maker=maker, leg=event.leg_id, reason=event.reason)


class _Guard:
    """Halts the hub on any error in its block, and otherwise calls `then`."""

    def __init__(
        self, halt: Callable[[Exception], None], then: Callable[[], None] = lambda: None
    ) -> None:
        self._halt = halt
        self._then = then

    def __enter__(self) -> None:
        pass

    def __exit__(self, _type: object, error: BaseException | None, _traceback: object) -> bool:
        if error is None:
            self._then()
        elif isinstance(error, Exception):
            self._halt(error)
        return isinstance(error, Exception)
