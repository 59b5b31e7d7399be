"""A client that only sends, on a blocking socket, so that a test can send while the hub stands."""

import asyncio
import json
import socket
import time
from contextlib import asynccontextmanager
from functools import partial
from urllib.parse import urlsplit

from websockets.frames import Frame, Opcode

from hub.service.backend import Backend
from tests.support.raw import handshake
from tests.support.wire import PATIENCE_SECONDS


def frame(message):
    return Frame(Opcode.TEXT, json.dumps(message).encode()).serialize(mask=True)


def newest_session(listener):
    return max(listener._sessions(), key=lambda session: session.number)


class Sender:
    def __init__(self, sock, session):
        self.sock, self.session, self.link = sock, session, session.link

    def send(self, *messages):
        self.send_bytes(b"".join(map(frame, messages)))

    def send_bytes(self, data):
        """Returns once it is in the hub's socket. The event loop does not run meanwhile."""
        wanted = self.link.received_bytes + len(data)
        deadline = time.monotonic() + PATIENCE_SECONDS
        self.sock.sendall(data)
        while self.link.arrived_bytes() < wanted:
            assert time.monotonic() < deadline


@asynccontextmanager
async def sending(url, listener, partner, channel, tls=None):
    def connect():
        sock = socket.create_connection(("127.0.0.1", urlsplit(url).port), PATIENCE_SECONDS)
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        sock = tls.wrap_socket(sock, server_hostname="127.0.0.1") if tls else sock
        sock.sendall(handshake(partner, channel))
        response = b""
        while not response.endswith(b"\r\n\r\n"):
            response += sock.recv(1)
        assert response.startswith(b"HTTP/1.1 101")
        return sock

    with await asyncio.to_thread(connect) as sock:
        yield Sender(sock, newest_session(listener))


def record_commands(backend):
    """A list that grows by each command and request that the backend is handed."""
    handed = []

    def recording(method):
        return lambda command, *more: handed.append(command) or method(command, *more)

    backend.enqueue, backend.tell = recording(backend.enqueue), recording(backend.tell)
    backend.tell_each = partial(Backend.tell_each, backend)
    return handed
