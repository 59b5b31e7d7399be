"""The leader's side of one gateway: runs what it forwards, and cleans up after it."""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import suppress
from functools import partial
from typing import assert_never

import structlog
from msgspec.structs import replace

from hub.cluster import messages
from hub.cluster.messages import ALIVE_SECONDS, Answered, encode
from hub.cluster.pipe import Pipe
from hub.cluster.views import Views
from hub.engine import commands
from hub.engine.answers import Answer
from hub.engine.commands import DISCONNECTED
from hub.engine.facts.changes import Changes
from hub.engine.facts.orders import Update
from hub.errors import Refusal
from hub.service.arrivals import Watermark
from hub.service.clock import monotonic_ms
from hub.service.service import Service

log = structlog.get_logger()

# How soon a gateway learns that it has missed a stream's last message.
_ENDS_SECONDS = 0.2


class GatewaySession:
    def __init__(self, service: Service, pipe: Pipe) -> None:
        self._service = service
        self._pipe = pipe
        self._through = 0
        self._heard_ms = monotonic_ms()
        self._number = messages.new_source()
        # What the gateway's connections have, and must lose if it dies.
        self._publishers: set[tuple[str, int]] = set()
        self._behind: dict[int, tuple[str, ...]] = {}
        self._tethered: set[tuple[str, int]] = set()
        self._makers: dict[str, int] = {}
        # Those that have connected through it to send commands or to read a stream, each with
        # the time of its last `CatchUp`.
        self._partners: dict[str, int] = {}
        self._probed: set[str] = set()
        self._connections: dict[str, dict[str, int]] = {}
        self._views = views = Views(service, pipe, self._start)
        self._tasks: set[asyncio.Task[None]] = set()
        self._loops = [self._start(views.send), self._start(self._send_ends)]
        self._loops.append(self._start(self._watch_silence))
        service.on_change.append(views.changed)
        service.on_release.append(self._released)
        pipe.on_message, pipe.on_broken = self._take, self._leave

    def watermark(self, partner: str) -> Watermark:
        """The pipe keeps its order, so the probe's answer comes behind the partner's commands."""
        self._probed.add(partner)
        self._send(messages.Probe(partner))
        return lambda: partner not in self._probed

    def _take(self, data: bytes) -> None:
        service, message = self._service, messages.read_from_gateway(data)
        match message:
            case messages.Run():
                self._run(message)
            case messages.Watch(call, view, partner):
                self._views.watch(view, partner, call)
            case messages.Unwatch(view):
                self._views.unwatch(view)
            case messages.CatchUp(call, partner):
                self._partners[partner] = monotonic_ms()
                service.arrivals.add(partner, self)
                reports, legs = service.reports(partner).latest, service.legs(partner).latest
                self._send(messages.Ends({partner: reports}, {partner: legs}, self._through))
                self._send(Answered(call))
            case messages.Connect(call, maker, connection):
                replaced = partial(self._replace, maker, connection)
                start = service.attach_maker(maker, connection, replaced)
                self._makers[maker] = connection
                self._start(partial(self._answer_once_committed, Answered(call, start=start)))
            case messages.Disconnect(maker, connection):
                if self._makers.get(maker) == connection:
                    del self._makers[maker]
                service.disconnect_maker(maker, connection)
            case messages.Probed(partner):
                self._probed.discard(partner)
            case messages.Leaving(call):
                self._withdraw_books()
                self._send(Answered(call))
            case messages.Alive():
                pass
            case messages.Seen(connections, refusals):
                self._count_connections(connections)
                for name, cause, latest in refusals:
                    service.diagnostics.refused(name, cause, latest.detail, latest.times)
            case _:
                assert_never(message)
        self._heard_ms = monotonic_ms()
        # A gateway that has stood still says so first, and leaves its makers out by itself.
        if silent := self._behind.pop(self._number, None):
            service.tell(commands.BooksBehind(silent, self._number, False))

    def _run(self, message: messages.Run) -> None:
        service, call, command = self._service, message.call, message.unpack()
        match command:
            case commands.PlaceOrder() if command.connection:
                self._tethered.add((command.terms.owner, command.connection))
            case commands.PublisherLeft():
                self._publishers.discard((command.maker, command.connection))
            case commands.PublishBook():
                # An empty one may follow its connection's end.
                if command.asks or command.bids:
                    self._publishers.add((command.maker, command.connection))
                if (after_ms := message.after_catch_up_ms) is not None:
                    # The nodes share no clock, but both have timed that `CatchUp`.
                    way_ms = monotonic_ms() - self._partners[command.maker] - after_ms
                    if way_ms > 0:
                        command = replace(command, age_ms=command.age_ms + way_ms)
            case commands.BooksBehind(makers, source, True):
                self._behind[source] = makers
            case commands.BooksBehind(_, source):
                self._behind.pop(source, None)
        if message.request:
            service.submit(command).add_done_callback(partial(self._answer, call, command))
        elif isinstance(command, commands.OpenMarket):
            self._send(_answered(call, service.run(command)))
        else:
            self._through = call
            service.tell(command, lambda refusal: self._send(_answered(call, refusal)))
        if isinstance(command, commands.FindOpenOrders) and command.connection:
            self._start(partial(self._untether, command))

    def _answer(self, call: int, request: commands.Request, done: asyncio.Future[Answer]) -> None:
        answer = _answered(call, done.result())
        if answer.update is not None and isinstance(request, commands.OrderRequest):
            answer.after_report = request.owner, self._service.reports(request.owner).latest
        self._send(answer)

    async def _answer_once_committed(self, answer: Answered) -> None:
        await self._service.committed()
        self._send(answer)

    async def _untether(self, which: commands.FindOpenOrders) -> None:
        """Done here too, in case the gateway dies between finding the orders and cancelling."""
        self._tethered.discard((which.owner or "", which.connection or 0))
        await self._service.cancel_all(which, DISCONNECTED)

    def _count_connections(self, now: dict[str, dict[str, int]]) -> None:
        partners = self._service.diagnostics.partners
        for name, counts in self._connections.items():
            partners[name].connections.subtract(counts)
        for name, counts in now.items():
            partners[name].connections.update(counts)
        self._connections = now

    def _replace(self, maker: str, connection: int) -> None:
        self._makers.pop(maker, None)
        self._send(messages.Replaced(maker, connection))

    def _released(self, changes: Changes) -> None:
        for partner in self._partners.keys() & changes.reports.keys():
            self._pipe.hint(encode(messages.Reports(partner, changes.reports[partner])))
        # Only to the one gateway that has the maker's connection, so no leg is new twice.
        for maker in self._makers.keys() & changes.leg_messages.keys():
            self._pipe.hint(encode(messages.Legs(maker, changes.leg_messages[maker])))

    async def _send_ends(self) -> None:
        service, told = self._service, messages.Ends({}, {}, 0)
        while True:
            await asyncio.sleep(_ENDS_SECONDS)
            ends = messages.Ends(
                {partner: service.reports(partner).latest for partner in self._partners},
                {maker: service.legs(maker).latest for maker in self._makers},
                self._through,
            )
            if ends != told:
                self._send(told := ends)

    async def _watch_silence(self) -> None:
        """A gateway that is paused or cut off cannot say that its makers' books are waiting."""
        while True:
            await asyncio.sleep(ALIVE_SECONDS)
            silent_ms = monotonic_ms() - self._heard_ms - 1000 * ALIVE_SECONDS
            is_late = silent_ms > self._service.limits.book_lag_ms
            if is_late and self._publishers and self._number not in self._behind:
                makers = self._behind[self._number] = tuple({name for name, _ in self._publishers})
                self._service.tell(commands.BooksBehind(makers, self._number, True))

    def _withdraw_books(self) -> None:
        while self._publishers:
            self._service.tell(commands.PublisherLeft(*self._publishers.pop()))

    def _leave(self) -> None:
        service = self._service
        for task in self._loops:
            task.cancel()
        self._views.unwatch_all()
        self._count_connections({})
        service.on_change.remove(self._views.changed)
        service.on_release.remove(self._released)
        for partner in self._partners:
            service.arrivals.remove(partner, self)
        for maker, connection in self._makers.items():
            service.disconnect_maker(maker, connection)
        self._withdraw_books()
        for source, makers in self._behind.items():
            service.tell(commands.BooksBehind(makers, source, False))
        for owner, connection in list(self._tethered):
            which = commands.FindOpenOrders(owner, connection=connection)
            self._start(partial(self._untether, which))

    def _send(self, message: messages.ToGateway) -> None:
        self._pipe.send(encode(message))

    def _start(self, job: Callable[[], Awaitable[None]]) -> asyncio.Task[None]:
        async def run() -> None:
            try:
                with suppress(Refusal):
                    await job()
            except Exception:
                # Or the gateway would go on showing its last books, and waiting for answers.
                log.exception("serving a gateway failed")
                self._pipe.close("the leader had an internal error")

        self._tasks.add(task := asyncio.create_task(run()))
        task.add_done_callback(self._tasks.discard)
        return task


def _answered(call: int, answer: Answer) -> Answered:
    match answer:
        case Refusal():
            return Answered(call, refusal=(answer.code, answer.reason))
        case Update():
            return Answered(call, update=answer)
        case str():
            return Answered(call, market=answer)
        case list():
            return Answered(call, orders=answer)
    return Answered(call)
