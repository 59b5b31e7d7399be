"""All the door's sockets: letting them in, watching over them, and ending them."""

import asyncio
from contextlib import suppress
from http import HTTPStatus
from typing import Self

import orjson
from starlette.requests import HTTPConnection
from starlette.types import Receive, Scope, Send
from websockets.frames import CloseCode

from hub import auth
from hub.binance.door import Door
from hub.binance.errors import ApiError, ErrorCode, as_api_error
from hub.binance.routing import Call, Route, Security
from hub.binance.streams.api_socket import ApiSocket
from hub.binance.streams.catalogue import Catalogue
from hub.binance.streams.connection import Connection, Shared
from hub.binance.streams.listen_keys import ListenKeys
from hub.binance.streams.market_socket import MarketSocket
from hub.binance.streams.outbox import Outbox, Visitor
from hub.binance.streams.pacing import Pacing, pause, reader_for
from hub.errors import Refusal, Throttled, quoted
from hub.limits import STREAM_DEPTH, STREAM_HANDSHAKES, STREAM_SOCKETS, STREAM_SOCKETS_PER_ADDRESS
from hub.net.addresses import visitor as address_to_throttle
from hub.net.throttle import Throttle

_USUAL_DEPTH = 100
_WATCH_SECONDS = 0.25
_GOODBYE_SECONDS = 1


class Streams:
    """An ASGI application for the door's WebSockets, until its block ends."""

    def __init__(self, door: Door) -> None:
        pacing = Pacing(door.admission.shares)
        self._door, self._service = door, door.service
        self._shared = Shared(door, pacing, Catalogue(door, pacing), ListenKeys())
        self._connections: dict[Connection, None] = {}
        self._visitors: dict[str, Visitor] = {}
        self._handshakes = Throttle(STREAM_HANDSHAKES)
        self._watching: asyncio.Task[None] | None = None
        self._all_gone = asyncio.Event()
        path, read = "userDataStream", (auth.Scope.READ,)
        self.routes = (
            Route("GET", "depth", self._depth, Security.MARKET_DATA, ("symbol", "limit")),
            Route("POST", path, self._start_listen_key, Security.KEY, (), read),
            Route("PUT", path, self._renew_listen_key, Security.KEY, ("listenKey",), read),
            Route("DELETE", path, self._end_listen_key, Security.KEY, ("listenKey",), read),
        )

    async def __aenter__(self) -> Self:
        self._service.on_drained.append(self._say_goodbye)
        return self

    async def __aexit__(self, *_: object) -> None:
        self._service.on_drained.remove(self._say_goodbye)
        self._shared.catalogue.books.close()
        self._close_all(self._service.trouble())

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        await receive()
        with suppress(OSError):
            try:
                connection = self._admit(HTTPConnection(scope))
            except (ApiError, Refusal) as error:
                await _refuse(as_api_error(error), send)
                return
            try:
                await self._serve(connection, receive, send)
            finally:
                self._forget(connection)

    def _admit(self, request: HTTPConnection) -> Connection:
        if not self._service.taking:
            raise self._service.refusal()
        self._handshakes.spend(address := address_to_throttle(request))
        kind = _kind_at(request.scope["path"])
        visitor = self._visitors.get(reader := reader_for(address)) or Visitor(reader)
        self._make_room(visitor)
        outbox = Outbox(self._shared.pacing, visitor)
        connection = kind(self._shared, request, outbox)
        self._visitors[reader] = visitor
        self._connections[connection] = visitor.outboxes[outbox] = None
        self._all_gone.clear()
        self._watching = self._watching or asyncio.create_task(self._watch())
        return connection

    def _make_room(self, visitor: Visitor) -> None:
        if len(visitor.outboxes) >= STREAM_SOCKETS_PER_ADDRESS:
            raise Throttled(f"an address may have at most {STREAM_SOCKETS_PER_ADDRESS} sockets", 1)
        if len(self._connections) >= STREAM_SOCKETS:
            # Or a few addresses could keep everyone else from their fills.
            busiest = max(self._visitors.values(), key=lambda each: len(each.outboxes))
            oldest = next((each for each in busiest.outboxes if not each.closing), None)
            if oldest is None or len(busiest.outboxes) <= len(visitor.outboxes) + 1:
                raise Throttled(f"the hub has {STREAM_SOCKETS} sockets for streams already", 1)
            oldest.close(CloseCode.TRY_AGAIN_LATER, "the hub is full, and this address has most")

    async def _serve(self, connection: Connection, receive: Receive, send: Send) -> None:
        try:
            await self._shared.pacing.run(connection.outbox.visitor.reader, connection.open)
        except (ApiError, Refusal) as error:
            await _refuse(as_api_error(error), send)
        else:
            await send({"type": "websocket.accept"})
            await connection.serve(receive, send)

    def _forget(self, connection: Connection) -> None:
        outbox, visitor = connection.outbox, connection.outbox.visitor
        connection.leave_all()
        outbox.discard()
        del self._connections[connection], visitor.outboxes[outbox]
        if not visitor.outboxes:
            del self._visitors[visitor.reader]
        if not self._connections:
            self._all_gone.set()

    async def _watch(self) -> None:
        """For as long as there are sockets. A user stream also checks its key before each event."""
        meter = self._shared.pacing.meter(reader_for("hub:watch"))
        try:
            while self._connections:
                await asyncio.sleep(_WATCH_SECONDS)
                if not self._service.halt.is_sound():
                    self._close_all(self._service.trouble())
                elif not self._door.is_open:
                    self._close_all("the operator has turned this API off")
                else:
                    await meter.run(self._check_all())
        finally:
            self._watching = None

    async def _check_all(self) -> None:
        for connection in list(self._connections):
            await connection.check()
            await pause()

    async def _say_goodbye(self) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(_GOODBYE_SECONDS):
                await self._shared.catalogue.send_last_fills()
        self._close_all(self._service.trouble())
        with suppress(TimeoutError):
            async with asyncio.timeout(_GOODBYE_SECONDS):
                if self._connections:
                    await self._all_gone.wait()

    def _close_all(self, reason: str) -> None:
        for connection in self._connections:
            connection.outbox.close(CloseCode.GOING_AWAY, reason)

    async def _depth(self, call: Call) -> object:
        market, limit = call.market(), call.params.limit(_USUAL_DEPTH, STREAM_DEPTH)
        books, paper = self._shared.catalogue.books, call.is_paper
        key = "depth", market, limit, paper
        return await self._door.answers.get(key, lambda: books.snapshot(market, limit, paper=paper))

    async def _start_listen_key(self, call: Call) -> object:
        return {"listenKey": self._shared.listen_keys.start(call.signed)}

    async def _renew_listen_key(self, call: Call) -> object:
        self._shared.listen_keys.renew(call.signed, call.params.required("listenKey"))
        return {}

    async def _end_listen_key(self, call: Call) -> object:
        self._shared.listen_keys.end(call.signed, call.params.required("listenKey"))
        return {}


def _kind_at(path: str) -> type[Connection]:
    if path.removesuffix("/") == "/ws-api/v3":
        return ApiSocket
    if f"{path}/".startswith(("/ws/", "/stream/")):
        return MarketSocket
    message = f"There is no socket at {quoted(path)}: this hub has /ws, /stream and /ws-api/v3."
    raise ApiError(ErrorCode.UNSUPPORTED_OPERATION, message, HTTPStatus.NOT_FOUND)


async def _refuse(error: ApiError, send: Send) -> None:
    """The handshake gets the answer that a request would."""
    headers = [(b"content-type", b"application/json")]
    if error.wait_seconds is not None:
        headers.append((b"retry-after", b"%d" % (error.wait_seconds + 1)))
    start = {"status": error.status.value, "headers": headers}
    await send({"type": "websocket.http.response.start", **start})
    await send({"type": "websocket.http.response.body", "body": orjson.dumps(error.body())})
