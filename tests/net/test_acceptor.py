"""Connections that never finish their handshake, with and without TLS."""

import asyncio
import socket

import pytest

from hub.net.acceptor import Acceptor
from hub.web import runner
from tests.support.raw import certify, get, open_raw, read_to_end
from tests.support.wire import ORDERS

NEVER_MS = 600_000


@pytest.fixture(params=["plain", "tls"])
def security(request, tmp_path):
    return certify(tmp_path) if request.param == "tls" else ({}, None)


async def test_an_unfinished_handshake_is_dropped_in_time(start_hub, security):
    server, context = security
    hub = await start_hub(server=server, limits={"handshake_timeout_ms": 50})
    for start in (b"", b"\x16\x03\x01" if context else b"GET /tom/taker/order/set HTTP/1.1\r\n"):
        reader, writer = await open_raw(hub.url)
        writer.write(start)
        assert await read_to_end(reader) == b""
        writer.close()


async def test_the_oldest_unfinished_handshakes_make_room(start_hub, security):
    server, context = security
    limits = {"unfinished_handshakes": 3, "handshake_timeout_ms": NEVER_MS}
    hub = await start_hub(server=server, limits=limits)
    earlier = await hub.connect("tom", ORDERS, ssl=context)
    idle = [await open_raw(hub.url) for _ in range(8)]
    later = await hub.connect("uma", ORDERS, ssl=context)
    for reader, _ in idle[:6]:
        assert await read_to_end(reader) == b""
    await earlier.quiet()
    await later.quiet()
    assert not any(reader.at_eof() for reader, _ in idle[6:])
    for _, writer in idle:
        writer.close()


async def test_room_is_made_at_the_cost_of_the_busiest_address():
    acceptor = Acceptor(lambda: 3)
    pairs = [socket.socketpair() for _ in range(4)]
    for (sock, _), address in zip(pairs, ["quiet", "busy", "busy", "busy"], strict=True):
        acceptor._enter(sock, address)
    streams = [await asyncio.open_connection(sock=peer) for _, peer in pairs]
    assert await read_to_end(streams[1][0]) == b""
    assert [reader.at_eof() for reader, _ in streams] == [False, True, False, False]
    for (sock, _), (_, writer) in zip(pairs, streams, strict=True):
        sock.close()
        writer.close()


async def test_idle_connections_cannot_fill_the_web_port(start_hub, security, monkeypatch):
    monkeypatch.setattr(runner, "WEB_CONNECTIONS", 5)
    server, context = security
    hub = await start_hub(server=server)
    idle = [await open_raw(hub.web_url) for _ in range(20)]
    for reader, _ in idle[:15]:
        assert await read_to_end(reader) == b""
    assert await get(hub.web_url, "/healthz", tls=context) == (200, "ok\n")
    for _, writer in idle:
        writer.close()
