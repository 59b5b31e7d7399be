"""The channels' backend on a node that does not lead."""

import asyncio
from collections import Counter, OrderedDict
from collections.abc import Callable
from itertools import count
from typing import Any, TypeVar, assert_never

from hub.aggregator.levels import Levels
from hub.cluster import messages
from hub.cluster.messages import ALIVE_SECONDS, Answered, Run, encode
from hub.cluster.pipe import Pipe
from hub.engine.commands import BookRefused, BooksBehind, Command, OpenMarket, PublishBook, Request
from hub.engine.facts.orders import Side
from hub.errors import HubError, Refusal
from hub.limits import Limits
from hub.service.backend import Backend, LegStart, ViewKey
from hub.service.clock import monotonic_ms
from hub.service.metrics import Metrics
from hub.service.sequencer import Reply
from hub.service.stalls import Stalls
from hub.store.base import BaseStore

T = TypeVar("T")

_DRAIN_SECONDS = 1
_DIAGNOSTICS_SECONDS = 0.5
_PROBE_RETRY_SECONDS = 0.002
# Over longer than this, two nodes' clocks may drift apart.
_LATELY_MS = 10_000


class Gateway(Backend):
    """It lasts as long as its pipe. With no pipe, it is the backend of a node with no leader."""

    is_remote = True

    def __init__(self, limits: Limits, leader: tuple[Pipe, BaseStore] | None = None) -> None:
        super().__init__(limits, Metrics())
        self._leader = leader
        self._ended = False
        self._trouble = "the hub has no leader within reach"
        self._calls = count(1)
        self._pending: dict[int, asyncio.Future[Any]] = {}
        self._told: OrderedDict[int, Callable[[Refusal], None]] = OrderedDict()
        self._watchers: Counter[ViewKey] = Counter()
        self._levels: dict[ViewKey, messages.Viewed] = {}
        self._caught_up_ms: dict[str, int] = {}
        self._publishers: set[str] = set()
        self._stalls = Stalls(
            lambda: self._publishers,
            self.arrivals.has_caught_up,
            lambda: self.limits,
            lambda makers, is_behind: self.tell(BooksBehind(makers, self._number, is_behind)),
        )
        self._number = messages.new_source()
        if leader is not None:
            leader[0].on_message, leader[0].on_broken = self._take, self._end
            self._report_diagnostics()
            self._stalls.start()
            self._show_life()

    @property
    def taking(self) -> bool:
        return self._leader is not None and not self._ended

    def trouble(self) -> str:
        return self._trouble

    async def drain(self) -> None:
        """Take nothing more, and give the leader a moment to answer what has been taken."""
        if self.taking:
            # Or a last book, still on its way, could undo what its maker publishes elsewhere.
            self._call(messages.Leaving)
            self._ended, self._trouble = True, "this node has stopped serving"
            if self._pending:
                await asyncio.wait(self._pending.values(), timeout=_DRAIN_SECONDS)

    def enqueue(self, request: Request, reply: Reply) -> bool:
        answer = self._call(lambda call: Run.of(call, request, request=True))
        answer.add_done_callback(lambda done: reply(done.result()))
        return self.taking

    def tell(self, command: Command, on_refused: Callable[[Refusal], None] | None = None) -> None:
        # Before a number is drawn, since this may tell something too, and calls go out in order.
        self._stalls.steady_ms()
        call = next(self._calls)
        if on_refused and self.taking:
            self._told[call] = on_refused
        elif on_refused:
            on_refused(self.refusal())
            return
        elif type(command) is BookRefused and not self.taking:
            # All its books are gone, so this could only withdraw another node's.
            return
        message = Run.of(call, command)
        if type(command) is PublishBook:
            self._publishers.add(command.maker)
            since_ms = monotonic_ms() - self._caught_up_ms.get(command.maker, -_LATELY_MS)
            message.after_catch_up_ms = since_ms if since_ms < _LATELY_MS else None
        self._send(message)

    async def open_market(self, partner: str, symbol: str) -> str:
        return str(await self._ask(lambda call: Run.of(call, OpenMarket(partner, symbol))))

    async def watch(self, view: ViewKey, partner: str) -> None:
        # Asked for even if it is here already, so that a first book is never behind the leader.
        self._watchers[view] += 1
        await self._ask(lambda call: messages.Watch(call, view, partner))

    def unwatch(self, view: ViewKey) -> None:
        self._watchers[view] -= 1
        if not self._watchers[view]:
            del self._watchers[view]
            self._levels.pop(view, None)
            self._send(messages.Unwatch(view))

    def levels(self, view: ViewKey, side: Side) -> Levels:
        if (viewed := self._levels.get(view)) is None:
            return Levels({}, descending=side is Side.BUY)
        return viewed.bids if side is Side.BUY else viewed.asks

    def copy_levels(self, view: ViewKey, side: Side) -> Callable[[], Levels]:
        levels = self.levels(view, side)
        return lambda: levels

    def _level_count(self, view: ViewKey) -> int:
        return sum(len(self.levels(view, side)) for side in Side)

    def is_committed(self) -> bool:
        """The leader sends nothing that is not."""
        return self.taking

    async def committed(self) -> None:
        if not self.taking:
            raise self.refusal()

    async def catch_up(self, partner: str) -> None:
        self._caught_up_ms[partner] = monotonic_ms()
        await self._ask(lambda call: messages.CatchUp(call, partner))

    async def connect_maker(
        self, maker: str, connection: int, on_replaced: Callable[[], None]
    ) -> LegStart:
        if not self.taking:
            raise self.refusal()
        # At once, since the next legs may overtake the leader's word that it is replaced.
        self._set_leg_reader(maker, connection, on_replaced)
        start = await self._ask(lambda call: messages.Connect(call, maker, connection))
        assert isinstance(start, LegStart)
        self.legs(maker).advance(start.replay_through)
        return start

    def disconnect_maker(self, maker: str, connection: int) -> None:
        self._remove_leg_reader(maker, connection)
        self._send(messages.Disconnect(maker, connection))

    async def _read_history(self, query: Callable[..., T], *arguments: object) -> T:
        if self._leader is not None and self._leader[0].failure is None:
            pipe, store = self._leader
            try:
                return await asyncio.to_thread(query, store, *arguments)
            except HubError as error:
                pipe.close(str(error))
        raise self.refusal()

    def _report_diagnostics(self) -> None:
        if not self.taking:
            return
        seen = messages.Seen({}, [])
        for name, record in self.diagnostics.partners.items():
            if name is not None:
                seen.connections[name] = dict(record.connections)
            for latest in record.refusals.values():
                seen.refusals += [(name, cause, each) for cause, each in latest.items()]
            record.refusals.clear()
        self._send(seen)
        asyncio.get_running_loop().call_later(_DIAGNOSTICS_SECONDS, self._report_diagnostics)

    def _show_life(self) -> None:
        if self.taking:
            if self._publishers:
                self._send(messages.Alive())
            asyncio.get_running_loop().call_later(ALIVE_SECONDS, self._show_life)

    def _call(self, message: Callable[[int], messages.ToLeader]) -> asyncio.Future[Any]:
        future = asyncio.get_running_loop().create_future()
        if self.taking:
            call = next(self._calls)
            self._pending[call] = future
            self._send(message(call))
        else:
            future.set_result(self.refusal())
        return future

    async def _ask(self, message: Callable[[int], messages.ToLeader]) -> object:
        answer = await self._call(message)
        if isinstance(answer, Refusal):
            raise answer
        return answer

    def _send(self, message: messages.ToLeader) -> None:
        if self._leader is not None:
            self._stalls.steady_ms()
            self._leader[0].send(encode(message))

    def _take(self, data: bytes) -> None:
        message = messages.read_from_leader(data)
        match message:
            case Answered():
                self._settle(message)
            case messages.Viewed(view):
                if view in self._watchers:
                    self._levels[view] = message
                    self.changed({view.market}, routing=False)
            case messages.Reports(partner, reports):
                self.reports(partner).offer(reports[0].seq, reports)
            case messages.Legs(maker, legs):
                self.legs(maker).offer(legs[0].seq, legs)
            case messages.Ends(reports, legs, through):
                for partner, seq in reports.items():
                    self.reports(partner).advance(seq)
                for maker, seq in legs.items():
                    self.legs(maker).advance(seq)
                while self._told and next(iter(self._told)) <= through:
                    self._told.popitem(last=False)
            case messages.Replaced(maker, connection):
                if on_replaced := self._remove_leg_reader(maker, connection):
                    on_replaced()
            case messages.Probe(partner):
                self._answer_probe(partner, monotonic_ms())
            case _:
                assert_never(message)

    def _answer_probe(self, partner: str, asked_ms: int) -> None:
        if self.arrivals.has_caught_up(partner, asked_ms):
            self._send(messages.Probed(partner))
        elif self._leader is not None and self._leader[0].failure is None:
            loop = asyncio.get_running_loop()
            loop.call_later(_PROBE_RETRY_SECONDS, self._answer_probe, partner, asked_ms)

    def _settle(self, answer: Answered) -> None:
        if answer.after_report:
            # Reports travel as hints, so the last ones before this answer may be missing.
            partner, seq = answer.after_report
            self.reports(partner).advance(seq)
        refusal = Refusal(*answer.refusal) if answer.refusal else None
        if future := self._pending.pop(answer.call, None):
            results = (refusal, answer.update, answer.orders, answer.market, answer.start)
            if not future.done():
                future.set_result(next((each for each in results if each is not None), None))
        elif (on_refused := self._told.pop(answer.call, None)) and refusal:
            on_refused(refusal)

    def _end(self) -> None:
        """Whatever has no answer may or may not have run, and is safe to send again."""
        self._ended = True
        self._stalls.stop()
        for future in self._pending.values():
            if not future.done():
                future.set_result(self.refusal())
        self._pending.clear()
        while self._told:
            self._told.popitem(last=False)[1](self.refusal())
