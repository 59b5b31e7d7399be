"""NATS, which only carries packets. It stores nothing, and nothing here counts on delivery."""

import asyncio
import secrets
import ssl
from collections.abc import Awaitable, Callable
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING

import structlog

from hub.cluster.pipe import Pipe, is_opening, pipe_id
from hub.config import Server
from hub.errors import HubError
from hub.net.turns import Turn

if TYPE_CHECKING:
    from nats.aio.msg import Msg

log = structlog.get_logger()

_FIRST_CONNECTION_SECONDS = 10


class Carrier:
    """A gateway opens pipes to the subject of the lease's epoch, where the leader accepts them."""

    def __init__(self, server: Server, cluster: str) -> None:
        try:
            from nats.aio.client import Client
        except ImportError:
            raise HubError(
                "server.nats_url needs the cluster extra: pip install '.[cluster]'"
            ) from None
        self._server = server
        self._prefix = f"hub.{cluster}"
        self._node = secrets.token_bytes(8)
        self._client = Client()
        self._pipes: dict[bytes, Pipe] = {}
        self._last_error = "no answer"
        self._turn = Turn()
        self._first_connection = asyncio.timeout(_FIRST_CONNECTION_SECONDS)
        self._has_connected = False

    async def connect(self) -> None:
        server = self._server
        assert server.nats_url is not None
        urls = [url.strip() for url in server.nats_url.split(",")]
        tls = _tls_context(server, wanted=any(url.startswith("tls://") for url in urls))
        try:
            async with self._first_connection:
                await self._client.connect(
                    urls,
                    tls=tls,
                    name="liquidity hub",
                    max_reconnect_attempts=-1,
                    reconnect_time_wait=0.2,  # type: ignore[arg-type]
                    ping_interval=2,
                    # With no buffer, nothing stale is delivered after a reconnection.
                    pending_size=0,
                    error_cb=self._note_error,
                    disconnected_cb=self._break_pipes,
                )
        except Exception as error:
            cause = self._last_error if isinstance(error, TimeoutError) else str(error)
            raise HubError(f"cannot use server.nats_url: {cause}") from None
        self._has_connected = True
        await self._client.subscribe(f"{self._prefix}.node.{self._node.hex()}", cb=self._receive)

    async def close(self) -> None:
        await self._break_pipes()
        if pumps := [pipe.task for pipe in self._pipes.values()]:
            await asyncio.wait(pumps, timeout=1)
        with suppress(Exception):
            await self._client.close()

    def open(self, epoch: int) -> Pipe:
        return self._pipe(self._node + secrets.token_bytes(8), f"{self._prefix}.leader.{epoch}")

    async def accept(
        self, epoch: int, take: Callable[[Pipe], None]
    ) -> Callable[[], Awaitable[None]]:
        """Take gateways' pipes, until the function that this returns is called."""

        async def receive(message: "Msg") -> None:
            identity = pipe_id(message.data)
            if identity not in self._pipes and is_opening(message.data):
                take(self._pipe(identity, f"{self._prefix}.node.{identity[:8].hex()}"))
            await self._receive(message)

        subscription = await self._client.subscribe(f"{self._prefix}.leader.{epoch}", cb=receive)

        async def stop() -> None:
            with suppress(Exception):
                await subscription.unsubscribe()

        return stop

    def _pipe(self, identity: bytes, subject: str) -> Pipe:
        # Shorter than the lease, so that gateways are free by the time that it can be taken.
        timeout_seconds = self._server.lease_ms / 1000 * 2 / 3
        pipe = self._pipes[identity] = Pipe(identity, partial(self._send, subject), timeout_seconds)
        pipe.task.add_done_callback(lambda _: self._pipes.pop(identity))
        return pipe

    async def _send(self, subject: str, packet: bytes) -> None:
        try:
            await self._client.publish(subject, packet)
        except Exception as error:
            raise ConnectionError("NATS is out of reach") from error

    async def _receive(self, message: "Msg") -> None:
        if pipe := self._pipes.get(pipe_id(message.data)):
            try:
                # The client hands over all that it has read without yielding to anyone else.
                async with self._turn:
                    pipe.receive(message.data)
            except Exception:
                log.exception("a message from another node failed")
                pipe.close("a message could not be handled")

    async def _break_pipes(self) -> None:
        for pipe in list(self._pipes.values()):
            pipe.close("NATS is out of reach")

    async def _note_error(self, error: Exception) -> None:
        if (cause := str(error) or type(error).__name__) != self._last_error:
            self._last_error = cause
            if self._has_connected:
                log.warning("trouble with NATS", reason=cause)
            elif isinstance(error, ssl.SSLCertVerificationError) or "Authorization" in cause:
                # Waiting helps with a server that is still starting, but not with these.
                self._first_connection.reschedule(0)


def _tls_context(server: Server, *, wanted: bool) -> ssl.SSLContext | None:
    if not (wanted or server.nats_ca or server.nats_cert):
        return None
    try:
        context = ssl.create_default_context(cafile=server.nats_ca)
        if server.nats_cert:
            context.load_cert_chain(server.nats_cert, server.nats_key)
    except OSError as error:
        raise HubError(f"cannot use server.nats_ca, nats_cert or nats_key: {error}") from None
    return context
