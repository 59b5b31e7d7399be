"""The backend that has the engine: all that a door may ask of a single hub, or of a leader."""

import asyncio
from collections.abc import Awaitable, Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from http import HTTPStatus
from itertools import starmap
from typing import Concatenate, ParamSpec, Self, TypeVar

import structlog
from sqlalchemy import Connection

from hub.aggregator.levels import Levels
from hub.engine.answers import Answer
from hub.engine.commands import (
    AmendOrder,
    AskOrder,
    Command,
    Configure,
    MakerConnected,
    MakerDisconnected,
    OpenMarket,
    PlaceOrder,
    ReportExecution,
    Request,
)
from hub.engine.facts.changes import Changes
from hub.engine.facts.events import BreakRecorded, BreakResolved
from hub.engine.facts.orders import Side
from hub.engine.facts.settlement import Run
from hub.engine.rules import Rules
from hub.errors import HubError, Refusal
from hub.limits import CREDIT_REFRESH_SECONDS, STALLED_STORE_SECONDS
from hub.service.backend import Backend, LegStart, ViewKey
from hub.service.clock import monotonic_ms, now_ms
from hub.service.driver import Driver, Recovered, recover
from hub.service.metrics import EngineGauges, Metrics
from hub.service.queries.accounts import AccountQueries
from hub.service.queries.markets import MarketQueries
from hub.service.queries.partners import PartnerQueries
from hub.service.queries.settlement import SettlementQueries
from hub.service.quote_sampler import QuoteSampler
from hub.service.sequencer import Batch, Reply
from hub.service.settlement_schedule import keep_schedule
from hub.service.shares import counted, current_meter
from hub.store import history
from hub.store.base import BaseStore

T = TypeVar("T")
P = ParamSpec("P")

log = structlog.get_logger()

# Between pages of history's IDs, so that reading them leaves most of the time to orders.
_LEARNING_PAUSE_SECONDS = 0.002
_SCRUBBING_PAUSE_SECONDS = 5


class Service(Backend):
    """In a cluster, `check_lease` raises once another node may be the writer."""

    def __init__(
        self,
        store: BaseStore,
        rules: Rules,
        recovered: Recovered | None = None,
        check_lease: Callable[[], None] | None = None,
    ) -> None:
        sequencer, stored_counters, open_breaks = recovered or recover(store, rules)
        self._gauges = EngineGauges(sequencer, monotonic_ms, open_breaks)
        super().__init__(rules.limits, Metrics(self._gauges))
        self._store, self._engine = store, sequencer.engine
        self._engine.context.has_caught_up = self.arrivals.has_caught_up
        self._engine.router.is_replaced = self._is_replaced
        self._driver = Driver(
            store,
            sequencer,
            check_lease=check_lease,
            refusal=self.refusal,
            before_batch=self._tell_waiting_books,
            on_change=self.changed,
            on_seal=self._seal,
            on_release=self._release,
            on_sent=self._record,
        )
        self.halt = self._driver.halt
        # Told of each commit as it begins, when the queries answer just what it leaves; and again
        # once it is on disk.
        self.on_seal: list[Callable[[Changes], None]] = []
        self.on_release: list[Callable[[Changes], None]] = []
        # Awaited once nothing more will be released, before the doors are shut.
        self.on_drained: list[Callable[[], Awaitable[None]]] = []
        # What these answer may not be on disk yet: wait for `committed` before showing it.
        self.markets = MarketQueries(self._engine, self.diagnostics)
        self.accounts = AccountQueries(self._engine)
        self.partners = PartnerQueries(self._engine)
        self.settlement = SettlementQueries(self._engine)
        self.sampler = QuoteSampler(self._engine, self.run)
        self._routines: list[asyncio.Task[None]] = []
        self._loop = asyncio.get_running_loop()
        # Apart, so that partners' replays never wait behind the web port's questions.
        self._historian = ThreadPoolExecutor(2, "hub-history")
        self._reader = ThreadPoolExecutor(2, "hub-reader")
        # For the look-ups of orders, cancels and other changes, which wait behind no mere reader.
        self._prompt_reader = ThreadPoolExecutor(2, "hub-prompt-reader")
        self._closed = False
        # How many `write`s have ended. While it stands still, no key or session has changed.
        self.writes = 0
        self._scrubbing: asyncio.Task[None] | None = None
        self.metrics.start_at_zero(rules.partners)
        for counters in stored_counters:
            self.reports(counters.partner).latest = counters.report_seq
            self.legs(counters.partner).latest = counters.leg_seq

    async def __aenter__(self) -> Self:
        self._learning = self._loop.create_task(self._learn_ids())
        self._driver.start()
        policy = self._engine.policy
        schedule = keep_schedule(lambda: policy.rules.settlement.times_ms, self.ask)
        routines = schedule, self.sampler.keep_looking(), self._watch_credit()
        self._routines = list(map(self._loop.create_task, routines))
        # In case the hub stopped just after something was erased.
        self._scrub_later()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.drain()
        await self._learning
        if self._scrubbing:
            self._scrubbing.cancel()
        self._closed = True
        for threads in (self._driver, self._historian, self._reader, self._prompt_reader):
            await asyncio.to_thread(threads.shutdown)

    async def drain(self) -> None:
        for routine in self._routines:
            routine.cancel()
        self.sampler.store_all()
        await self._driver.drain()
        for watcher in self.on_drained:
            await watcher()

    @property
    def taking(self) -> bool:
        return self._driver.taking

    def trouble(self) -> str:
        return self.halt.public_reason() if self.halt.reason else "the hub is shutting down"

    def health(self) -> tuple[HTTPStatus, str]:
        if self.taking and (seconds := self._driver.waiting_seconds) > STALLED_STORE_SECONDS:
            reason = f"the disk or the database has not answered for {seconds:.0f} s\n"
            return HTTPStatus.SERVICE_UNAVAILABLE, reason
        return super().health()

    def configure(self, rules: Rules) -> None:
        self.limits = rules.limits
        self.metrics.start_at_zero(rules.partners)
        self.run(Configure(rules))

    def enqueue(self, request: Request, reply: Reply) -> bool:
        return self._driver.enqueue(request, reply)

    def run(self, command: Command) -> Answer:
        """Run a command now. Wait for `committed` before telling anyone what came of it."""
        return self._driver.run(command)

    def is_committed(self) -> bool:
        return self._driver.is_committed()

    def shows_only_committed(self, view: ViewKey) -> bool:
        # What a taker may trade also rests on what happens outside the market.
        return self._driver.is_committed(None if view.taker else view.market)

    async def committed(self) -> None:
        await self._driver.committed()

    def tell(self, command: Command, on_refused: Callable[[Refusal], None] | None = None) -> None:
        if isinstance(answer := self.run(command), Refusal) and on_refused:
            on_refused(answer)

    def tell_each(
        self, commands: Sequence[Command], on_refused: Callable[[int, Refusal], None]
    ) -> None:
        done = 0
        while done < len(commands):
            count, refusal = self._driver.run_until_refused(commands[done:])
            done += count
            if refusal is not None:
                on_refused(done - 1, refusal)

    @property
    def last_id(self) -> int:
        """Of an order, a fill or anything else."""
        return self._engine.state.last_id

    @property
    def rules_version(self) -> int:
        return self._engine.listings.version

    def market_meant(self, partner: str, symbol: str) -> str | None:
        try:
            return self._engine.listings.existing(symbol, partner)
        except Refusal:
            return None

    async def open_market(self, partner: str, symbol: str) -> str:
        answer = self.run(OpenMarket(partner, symbol))
        if isinstance(answer, Refusal):
            raise answer
        return str(answer)

    def levels(self, view: ViewKey, side: Side) -> Levels:
        return self._engine.levels(view.market, side, view.depth, view.taker)

    def copy_levels(self, view: ViewKey, side: Side) -> Callable[[], Levels]:
        return self._engine.copy_levels(view.market, side, view.depth, view.taker)

    def _level_count(self, view: ViewKey) -> int:
        return self._engine.level_count(view.market)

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
            self.legs(maker).latest, self._engine.state.counters_of(maker).delivered_seq
        )
        self.run(MakerConnected(maker))
        return start

    def disconnect_maker(self, maker: str, connection: int) -> None:
        if self._remove_leg_reader(maker, connection):
            self.run(MakerDisconnected(maker))

    def is_awaited(self, request: Request) -> bool:
        state = self._engine.state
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
        """Ask the store something, for the web port."""
        return await self._read(partial(self._store.read, query, *args, **kwargs))

    async def peek(
        self, query: Callable[Concatenate[Connection, P], T], *args: P.args, **kwargs: P.kwargs
    ) -> T:
        """The same, where the latest commits do not matter: see `BaseStore.peek`."""
        return await self._read(partial(self._store.peek, query, *args, **kwargs))

    async def run_numbered(self, run_id: int) -> Run:
        """A settlement run. Wait for `committed` before showing it."""
        return self._engine.state.open_runs.get(run_id) or await self.read(history.run, run_id)

    async def _read(self, job: Callable[[], T]) -> T:
        threads = self._reader if current_meter() else self._prompt_reader
        with self._using_store():
            return await self._loop.run_in_executor(threads, counted(job))

    async def write(
        self, change: Callable[Concatenate[Connection, P], T], *args: P.args, **kwargs: P.kwargs
    ) -> T:
        """Change the tables that are not the journal's, in one synced transaction."""
        if not self.taking:
            raise self.refusal()
        with self._using_store():
            job = partial(self._store.write, change, *args, **kwargs)
            try:
                return await self._driver.writer.run(job)
            finally:
                self.writes += 1

    async def scrub(self) -> None:
        """After a `write` that deleted personal data. While a backup reads, it is done later."""
        if self.taking and not await self._driver.writer.run(self._store.scrub):
            self._scrub_later()

    def _scrub_later(self) -> None:
        async def again() -> None:
            await asyncio.sleep(_SCRUBBING_PAUSE_SECONDS)
            self._scrubbing = None
            await self.scrub()

        self._scrubbing = self._scrubbing or self._loop.create_task(again())

    async def _read_history(self, query: Callable[..., T], *arguments: object) -> T:
        with self._using_store():
            return await self._loop.run_in_executor(self._historian, query, self._store, *arguments)

    @contextmanager
    def _using_store(self) -> Iterator[None]:
        # In a cluster, a term's last requests and connections outlive its service.
        if self._closed:
            raise self.refusal()
        try:
            yield
        except HubError as error:
            self.halt.fail(error)
            raise self.refusal() from error

    async def _learn_ids(self) -> None:
        learn = partial(self._loop.run_in_executor, self._historian, self._store.learn_ids)
        with self.halt.guard:
            while self.taking and await learn():
                await asyncio.sleep(_LEARNING_PAUSE_SECONDS)

    async def _watch_credit(self) -> None:
        watch = self._engine.context.credit_watch
        watch.is_looked_after = True
        with self.halt.guard:
            while self.taking:
                await asyncio.sleep(CREDIT_REFRESH_SECONDS)
                markets: set[str] = set()
                for account in watch.accounts():
                    markets |= watch.outdated(account, now_ms())
                    await asyncio.sleep(0)
                if markets:
                    self.changed(markets, False)

    def _tell_waiting_books(self, batch: Batch) -> None:
        """So that new and amended orders meet the newest books that have been read."""
        if self.waiting_books:
            requests, find = (
                [each.request for each in batch.requests],
                self._engine.state.find_order,
            )
            named = {(r.terms.owner, r.terms.market) for r in requests if type(r) is PlaceOrder}
            amended = (find(r.owner, r.order_id) for r in requests if type(r) is AmendOrder)
            markets = {order.terms.market for order in amended if order}
            for market in markets.union(filter(None, starmap(self.market_meant, named))):
                for books in list(self.waiting_books.values()):
                    books.tell_now(market)

    def _is_replaced(self, maker: str, market: str) -> bool:
        return maker in self.waiting_books and self.waiting_books[maker].has_replaced(market)

    def _seal(self, changes: Changes) -> None:
        for watcher in self.on_seal:
            watcher(changes)

    def _release(self, changes: Changes) -> None:
        for maker, messages in changes.leg_messages.items():
            self.legs(maker).extend(messages)
        for partner, reports in changes.reports.items():
            self.reports(partner).extend(reports)
        for watcher in self.on_release:
            watcher(changes)

    def _record(self, changes: Changes, commit_seconds: float) -> None:
        self.metrics.commit_seconds.observe(commit_seconds)
        self.metrics.count(changes, self.diagnostics)
        for event in changes.events if changes.breaks else ():
            if isinstance(event, BreakRecorded):
                maker = changes.legs[event.leg_id].maker
                log.warning("break", maker=maker, leg=event.leg_id, reason=event.reason)
                self._gauges.open_breaks += 1
            elif isinstance(event, BreakResolved):
                self._gauges.open_breaks -= 1
