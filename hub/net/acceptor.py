"""Taking connections from anyone, without letting anyone use them all up.

The event loop's own servers hide a connection until its TLS handshake is done, so unfinished
ones could be neither counted nor dropped. Here each is known from the moment it is accepted.
"""

import asyncio
import socket
from collections.abc import AsyncIterator, Callable, Coroutine
from contextlib import asynccontextmanager, suppress
from typing import Any

import structlog

log = structlog.get_logger()

_RETRY_SECONDS = 1


class Acceptor:
    """One port's connections that have shown no key."""

    def __init__(self, most: Callable[[], int]) -> None:
        self._most = most
        # By address, oldest first.
        self._waiting: dict[str, dict[socket.socket, None]] = {}
        self._addresses: dict[socket.socket, str] = {}
        self._tasks: set[asyncio.Task[None]] = set()

    @asynccontextmanager
    async def accepting(
        self,
        listener: socket.socket,
        serve: Callable[[socket.socket, str], Coroutine[Any, Any, None]],
    ) -> AsyncIterator[None]:
        """Call `serve` with each new connection and its address, until the block ends."""

        async def accept() -> None:
            while True:
                try:
                    sock, peer = await asyncio.get_running_loop().sock_accept(listener)
                except ConnectionError:
                    continue
                except OSError as error:
                    log.error("cannot accept connections", reason=error.strerror)
                    await asyncio.sleep(_RETRY_SECONDS)
                    continue
                with suppress(OSError):
                    sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                self._enter(sock, peer[0])
                self._tasks.add(task := asyncio.create_task(serve(sock, peer[0])))
                task.add_done_callback(self._tasks.discard)
                await asyncio.sleep(0)

        listener.setblocking(False)
        accepting = asyncio.create_task(accept())
        try:
            yield
        finally:
            accepting.cancel()
            await asyncio.wait([accepting])
            listener.close()

    def leave(self, sock: socket.socket) -> None:
        if (address := self._addresses.pop(sock, None)) is not None:
            del self._waiting[address][sock]
            if not self._waiting[address]:
                del self._waiting[address]

    def drop(self, sock: socket.socket) -> None:
        self.leave(sock)
        # Its transport sees the end, and closes it.
        with suppress(OSError):
            sock.shutdown(socket.SHUT_RDWR)

    async def close(self) -> None:
        """Drop those who still wait, and let every `serve` return."""
        for sock in list(self._addresses):
            self.drop(sock)
        await asyncio.gather(*self._tasks)

    def _enter(self, sock: socket.socket, address: str) -> None:
        self._waiting.setdefault(address, {})[sock] = None
        self._addresses[sock] = address
        if len(self._addresses) > self._most():
            for closed in [each for each in self._addresses if each.fileno() < 0]:
                self.leave(closed)
        while len(self._addresses) > self._most():
            # Making room at the cost of the busiest address, so that it cannot shut others out.
            busiest = max(self._waiting.values(), key=len)
            self.drop(next(iter(busiest)))
