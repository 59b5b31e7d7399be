"""Uvicorn as one part of the hub's process."""

import asyncio
import socket
import ssl
from collections.abc import AsyncIterator, Callable
from contextlib import AsyncExitStack, asynccontextmanager, suppress

import uvicorn
from starlette.types import ASGIApp
from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from hub.config import Config
from hub.limits import HTTP_HEAD_BYTES, HTTP_PIPELINED, KEEP_ALIVE_SECONDS, WEB_CONNECTIONS
from hub.net.acceptor import Acceptor
from hub.net.ports import Ports
from hub.web.front import Front
from hub.web.sockets import PageSocket, socket_for


class _Http(HttpToolsProtocol):
    """Uvicorn's quicker parser, which by itself would keep whatever it is sent."""

    _head_bytes = 0

    def data_received(self, data: bytes) -> None:
        self._head_bytes += len(data)
        super().data_received(data)
        if self._head_bytes > HTTP_HEAD_BYTES and not self.transport.is_closing():
            self.send_400_response(f"the request's head is larger than {HTTP_HEAD_BYTES} bytes")

    def on_headers_complete(self) -> None:
        self._head_bytes = 0
        if len(self.pipeline) >= HTTP_PIPELINED:
            # The parser stops at this, and Uvicorn answers 400 and closes.
            raise ValueError("too many pipelined requests")
        super().on_headers_complete()

    def on_body(self, body: bytes) -> None:
        self._head_bytes = 0
        super().on_body(body)

    def _should_upgrade_to_ws(self) -> bool:
        self.ws_protocol_class = socket_for(self.url)
        return self.ws_protocol_class is not None


@asynccontextmanager
async def serving_web(
    app: ASGIApp, ports: Ports, config: Callable[[], Config]
) -> AsyncIterator[None]:
    """On the web port, and on the console's if it has one. Staff may then use only that."""
    async with AsyncExitStack() as stack:
        for port in filter(None, (ports.web, ports.console)):
            front = Front(app, config, for_staff=port is (ports.console or ports.web))
            await stack.enter_async_context(serving(front, port, ports.tls))
        yield


@asynccontextmanager
async def serving(
    app: ASGIApp, listener: socket.socket, tls: ssl.SSLContext | None
) -> AsyncIterator[None]:
    settings = uvicorn.Config(
        app,
        log_config=None,
        log_level="error",
        access_log=False,
        interface="asgi3",
        lifespan="off",
        http=_Http,
        ws=PageSocket,
        # Each socket's messages would be compressed apart.
        ws_per_message_deflate=False,
        server_header=False,
        proxy_headers=False,
        # A request can outlive its connection. Past this, new ones are answered with 503.
        limit_concurrency=2 * WEB_CONNECTIONS,
        timeout_keep_alive=KEEP_ALIVE_SECONDS,
        timeout_graceful_shutdown=1,
    )
    settings.load()
    # Started step by step, since `Server.serve` would take over the process's signals.
    server = uvicorn.Server(settings)
    server.lifespan = settings.lifespan_class(settings)
    await server.startup([])

    def protocol() -> asyncio.Protocol:
        return settings.http_protocol_class(  # type: ignore[call-arg]
            config=settings, server_state=server.server_state, app_state={}
        )

    async def welcome(sock: socket.socket, _address: str) -> None:
        with suppress(OSError):
            await asyncio.get_running_loop().connect_accepted_socket(protocol, sock, ssl=tls)

    # Uvicorn waits for a request for ever, so idle connections could use up the process's files.
    acceptor = Acceptor(lambda: WEB_CONNECTIONS)
    ticking = asyncio.create_task(server.main_loop())
    try:
        async with acceptor.accepting(listener, welcome):
            yield
    finally:
        ticking.cancel()
        await server.shutdown()
        await acceptor.close()
