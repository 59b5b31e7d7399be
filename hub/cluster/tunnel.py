"""Web requests and the web port's sockets, carried from a gateway to the leader as ASGI messages.

They have a pipe of their own, so that an upload never holds up an order. The body is fetched
only as the leader reads it, so its checks of keys and sizes come first. The leader sends only a
little more than the client has taken, so a slow one fills no gateway's memory.
"""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from http import HTTPStatus
from itertools import count
from typing import Any

import structlog
from msgspec import msgpack
from starlette.responses import JSONResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from hub.binance import app as binance
from hub.cluster.pipe import Pipe
from hub.errors import Refusal
from hub.limits import TUNNEL_WINDOW_BYTES
from hub.web.front import NOT_FOR_STAFF

log = structlog.get_logger()

_CARRIED = (
    *("type", "asgi", "http_version", "method", "scheme", "path", "raw_path", "root_path"),
    *("query_string", "headers", "client", "server", "subprotocols", NOT_FOR_STAFF),
)
_WANT_MORE: Message = {"type": "hub.receive"}
_DONE: Message = {"type": "hub.done"}
_GONE: Message = {"type": "hub.gone"}
_GOING_AWAY: Message = {"type": "websocket.close", "code": 1001, "reason": "the leader has changed"}
_TAKEN = "hub.taken"


class Entrance:
    """On a gateway: an ASGI application that is the leader's."""

    def __init__(self, pipe: Pipe | None, refusal: Callable[[], Refusal]) -> None:
        self._pipe = pipe
        self._refusal = refusal
        self._numbers = count()
        self._inboxes: dict[int, asyncio.Queue[Message]] = {}
        if pipe is not None:
            pipe.on_message = self._take

    def close(self) -> None:
        for inbox in self._inboxes.values():
            inbox.put_nowait(_DONE)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        last_sent = None
        if (pipe := self._pipe) is not None and pipe.failure is None:
            number, taken_bytes = next(self._numbers), 0
            inbox = self._inboxes[number] = asyncio.Queue()
            readers: set[asyncio.Task[None]] = set()

            def tell(message: Message) -> None:
                pipe.send(msgpack.encode((number, message)))

            async def read() -> None:
                tell(await receive())

            try:
                tell({key: scope.get(key) for key in _CARRIED})
                while (message := await inbox.get()) != _DONE:
                    if message == _WANT_MORE:
                        readers.add(reader := asyncio.create_task(read()))
                        reader.add_done_callback(readers.discard)
                        continue
                    last_sent = message["type"]
                    await send(message)
                    taken_bytes += _size(message)
                    if taken_bytes >= TUNNEL_WINDOW_BYTES // 2:
                        tell({"type": _TAKEN, "bytes": taken_bytes})
                        taken_bytes = 0
            finally:
                del self._inboxes[number]
                for reader in readers:
                    reader.cancel()
                tell(_GONE)
        if last_sent in ("websocket.accept", "websocket.send"):
            # The leader has gone without closing it.
            with suppress(OSError):
                await send(_GOING_AWAY)
        elif last_sent is None:
            await _unanswered(scope, self._refusal())(scope, receive, send)

    def _take(self, data: bytes) -> None:
        number, message = msgpack.decode(data)
        if inbox := self._inboxes.get(number):
            inbox.put_nowait(message)


class _Call:
    """On the leader: one request, or one socket."""

    def __init__(self, pipe: Pipe, number: int, kind: str) -> None:
        self._pipe, self._number, self._kind = pipe, number, kind
        self._inbox: asyncio.Queue[Message] = asyncio.Queue()
        self._is_gone = False
        self._untaken_bytes = 0
        self._taken = asyncio.Event()

    def take(self, message: Message) -> None:
        if message["type"] == _TAKEN:
            self._untaken_bytes -= message["bytes"]
        else:
            self._is_gone |= message == _GONE
            self._inbox.put_nowait(message)
        self._taken.set()

    def tell(self, message: Message) -> None:
        self._pipe.send(msgpack.encode((self._number, message)))

    async def send(self, message: Message) -> None:
        while self._untaken_bytes >= TUNNEL_WINDOW_BYTES and not self._is_gone:
            self._taken.clear()
            await self._taken.wait()
        self._untaken_bytes += _size(message)
        self.tell(message)
        await self._pipe.drained()

    async def receive(self) -> Message:
        if not self._is_gone:
            self.tell(_WANT_MORE)
            if (message := await self._inbox.get()) != _GONE:
                return message
        return {"type": f"{self._kind}.disconnect"}


class Exit:
    """On the leader: gives one gateway's requests to the real application."""

    def __init__(self, pipe: Pipe, app: ASGIApp) -> None:
        self._pipe = pipe
        self._app = app
        self._calls: dict[int, _Call] = {}
        self._tasks: set[asyncio.Task[None]] = set()
        pipe.on_message, pipe.on_broken = self._take, self._hang_up

    def _take(self, data: bytes) -> None:
        number, message = msgpack.decode(data)
        if message["type"] in ("http", "websocket"):
            self._calls[number] = _Call(self._pipe, number, message["type"])
            self._tasks.add(task := asyncio.create_task(self._serve(number, message)))
            task.add_done_callback(self._tasks.discard)
        elif call := self._calls.get(number):
            call.take(message)

    def _hang_up(self) -> None:
        for call in self._calls.values():
            call.take(_GONE)

    async def _serve(self, number: int, scope: dict[str, Any]) -> None:
        call = self._calls[number]
        scope["headers"] = [tuple(header) for header in scope["headers"]]
        try:
            await self._app(scope, call.receive, call.send)
        except Exception:
            log.exception("request failed")
        finally:
            del self._calls[number]
            call.tell(_DONE)


def _unanswered(scope: Scope, refusal: Refusal) -> Response:
    if binance.is_for_door(scope["path"]):
        return binance.unanswered(scope, refusal)
    content = {"code": refusal.code, "error": refusal.reason}
    return JSONResponse(content, HTTPStatus.SERVICE_UNAVAILABLE)


def _size(message: Message) -> int:
    return len(message.get("body") or message.get("text") or "")
