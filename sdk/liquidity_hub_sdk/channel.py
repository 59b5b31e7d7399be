"""One channel, across however many connections it takes."""

import asyncio
import logging
import random
import struct
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from enum import Enum, auto
from socket import SO_LINGER, SOL_SOCKET

from websockets.asyncio.client import ClientConnection
from websockets.exceptions import ConnectionClosed
from websockets.frames import CloseCode

from liquidity_hub_sdk import wire
from liquidity_hub_sdk.endpoint import Endpoint, one_line
from liquidity_hub_sdk.errors import ConnectionFailed

# Programs configure it by this name, under either name of the package.
log = logging.getLogger("hub.client")

_FIRST_PAUSE_SECONDS = 0.05
_LONGEST_PAUSE_SECONDS = 3.0
# A connection that ends sooner than this does not start the pauses afresh.
_STEADY_SECONDS = 1.0
_SETTLE_SECONDS = 2.0
# The same handshake would get the same answer.
_FINAL_STATUSES = (400, 401, 403, 404)
# Linger for no time: closing the socket then resets it.
_NO_LINGER = struct.pack("HH" if sys.platform == "win32" else "ii", 1, 0)


def pauses() -> Iterator[float]:
    """Growing, and uneven so that a hub's partners do not all come back at one moment."""
    pause = _FIRST_PAUSE_SECONDS
    while True:
        yield random.uniform(pause / 2, pause)
        pause = min(2 * pause, _LONGEST_PAUSE_SECONDS)


class Change(Enum):
    LOST = auto()
    CONNECTED = auto()


class Channel:
    """Reconnects for as long as someone calls `receive`."""

    def __init__(
        self,
        endpoint: Endpoint,
        path: str,
        since: Callable[[], int | str | None] = lambda: None,
        *,
        drops_unsent: bool = False,
    ) -> None:
        """With `drops_unsent`, the system stops sending what a connection held when it ended."""
        self._endpoint = endpoint
        self._path = path
        self._since = since
        self._drops_unsent = drops_unsent
        self._socket: ClientConnection | None = None
        self._pauses = pauses()
        self._tried = False
        self._connected_at = 0.0
        self._closed = asyncio.Event()
        # The newest `seq` of the partner's stream when the connection was made.
        self.latest_seq = 0
        # Whether the hub said then that this maker's books bind it.
        self.firm = False
        # How long the hub then said that it keeps a book, if it did.
        self.book_ttl_ms: int | None = None
        # Whether the hub then said that a book may be sent as its changes.
        self.takes_deltas = False
        self.connections = 0

    @property
    def connected(self) -> bool:
        return self._socket is not None

    async def open(self) -> None:
        """One attempt, so that a wrong address or key is an error and not a long wait."""
        self._tried = True
        socket = await self._endpoint.connect(self._path, self._since())
        if self._closed.is_set():
            socket.transport.abort()
            return
        if self._drops_unsent and (raw := socket.transport.get_extra_info("socket")):
            # It fails only on a socket that is closed already.
            with suppress(OSError):
                raw.setsockopt(SOL_SOCKET, SO_LINGER, _NO_LINGER)
        assert socket.response
        self.latest_seq = int(socket.response.headers.get("Latest-Seq", 0))
        self.firm = socket.response.headers.get("Execution") == "firm"
        self.book_ttl_ms = int(socket.response.headers.get("Book-Ttl-Ms", 0)) or None
        self.takes_deltas = socket.response.headers.get("Book-Deltas") == "true"
        self._socket, self._connected_at = socket, time.monotonic()
        self.connections += 1

    async def receive(self) -> wire.Message | Change | None:
        """None once the channel is closed, and all that had arrived has been read."""
        if self._socket is None:
            return await self._reconnect()
        try:
            return wire.decode(await self._socket.recv())
        except ConnectionClosed as closed:
            self._socket = None
            if self._closed.is_set():
                return None
            if reason := _final_reason(closed):
                raise ConnectionFailed(f"the hub closed {self._path}: {reason}") from None
            log.info("%s: connection lost; reconnecting", self._path)
            if time.monotonic() - self._connected_at > _STEADY_SECONDS:
                self._pauses = pauses()
            return Change.LOST

    async def send(self, text: str) -> None:
        """Never fails: `receive` tells of a lost connection, and then its reader sends again."""
        if self._socket:
            with suppress(ConnectionClosed):
                await self._socket.send(text)

    async def answers(self) -> bool:
        """Is the hub still at the other end of the present connection?"""
        if socket := self._socket:
            with suppress(ConnectionClosed):
                await (await socket.ping())
                return socket is self._socket
        return False

    async def settle(self) -> None:
        """Give the hub time to refuse what was sent: it says nothing more once we start to close.

        It may answer a ping before it has dealt with the messages ahead of it, but not a second.
        """
        with suppress(TimeoutError):
            async with asyncio.timeout(_SETTLE_SECONDS):
                await self.answers()
                await self.answers()

    async def close(self) -> bool:
        """Returns whether the hub answered in time."""
        self._closed.set()
        if socket := self._socket:
            await socket.close()
        return socket is not None and socket.close_code == CloseCode.NORMAL_CLOSURE

    def abort(self) -> None:
        """For a channel on which nothing is lost by leaving without a word."""
        self._closed.set()
        if self._socket:
            self._socket.transport.abort()

    async def _reconnect(self) -> Change | None:
        while self._socket is None:
            with suppress(TimeoutError):
                async with asyncio.timeout(next(self._pauses) if self._tried else 0):
                    await self._closed.wait()
            if self._closed.is_set():
                return None
            try:
                await self.open()
            except ConnectionFailed as error:
                if error.status in _FINAL_STATUSES:
                    raise
                log.warning("%s: %s; trying again", self._path, error)
        return Change.CONNECTED


def _final_reason(closed: ConnectionClosed) -> str | None:
    """Coming back after being replaced would replace the newcomer, who would do the same."""
    frame = closed.rcvd
    final = frame and frame.code in (CloseCode.POLICY_VIOLATION, CloseCode.MESSAGE_TOO_BIG)
    if frame and final and not frame.reason.startswith("slow reader"):
        return one_line(frame.reason) or f"close code {frame.code}"
    return None
