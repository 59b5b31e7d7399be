"""Peers that answer no ping, and time limits that the hub's own pauses must not use up."""

import asyncio
import socket
from contextlib import AsyncExitStack
from types import SimpleNamespace

import pytest
from websockets.frames import Frame, Opcode

from hub.net import countdown, heartbeat
from hub.net.countdown import Countdown
from tests.support.raw import handshake, open_raw
from tests.support.sender import newest_session, sending
from tests.support.wire import (
    BOOK_GET,
    BOOK_SET,
    EXECUTIONS,
    LEGS,
    ORDERS,
    PATIENCE_SECONDS,
    SYMBOL,
    UPDATES,
    eventually,
    order,
)

BOOK = {"symbol": SYMBOL, "asks": [[100, 1]]}


@pytest.fixture
def beats(monkeypatch):
    """The next step of each heartbeat, by link. Tests fire them, so no answer is ever late."""
    steps, unset = {}, SimpleNamespace(cancel=lambda: None)

    def wait(_seconds, step):
        steps[step.__self__._link] = step
        return unset

    def ask_in(self, seconds):
        self._timer = wait(seconds, self._ask)

    monkeypatch.setattr(heartbeat, "Countdown", wait)
    monkeypatch.setattr(heartbeat.Heartbeat, "_ask_in", ask_in)
    return steps


def ping_and_time_out(beats, link):
    beats[link]()
    beats[link]()


@pytest.fixture
async def connect(hub, beats):
    async with AsyncExitStack() as stack:
        listener = hub.server.listener
        yield lambda channel: stack.enter_async_context(sending(hub.url, listener, "ann", channel))


@pytest.mark.parametrize(
    "channel",
    [LEGS, BOOK_GET, ORDERS + "?since=0", UPDATES + "?since=0", ORDERS + "?cancelOnDisconnect=1"],
)
async def test_a_dead_peer_is_found_by_ping_where_its_reading_matters(start_hub, channel):
    hub = await start_hub(limits={"ping_interval_ms": 50, "ping_timeout_ms": 20})
    reader, writer = await open_raw(hub.url)
    writer.write(handshake("ann", channel))
    async with asyncio.timeout(PATIENCE_SECONDS):
        heard = await reader.readuntil(b"\x03\xf3no answer to a ping")
    assert b"\r\n\r\n\x89\x00\x88" in heard
    writer.close()


@pytest.mark.parametrize("channel", [ORDERS, UPDATES, EXECUTIONS, BOOK_SET])
async def test_a_client_that_only_sends_is_kept_and_pinged_once(connect, beats, channel):
    sender = await connect(channel)
    for _ in range(100):
        ping_and_time_out(beats, sender.link)
    assert sender.link.open
    sender.link.send(b"end")
    expected = b"\x89\x00\x81\x03end"
    assert await asyncio.to_thread(sender.sock.makefile("rb").read, len(expected)) == expected


async def test_the_next_order_of_a_client_that_only_sends_is_taken(hub, connect, beats):
    sender = await connect(ORDERS)
    ping_and_time_out(beats, sender.link)
    sender.send(order(price=100))
    reports = await hub.connect("ann", UPDATES + "?since=0")
    assert (await reports.receive())["update"]["open"]


async def test_a_silent_makers_book_is_withdrawn_and_its_next_is_taken(hub, connect, beats):
    watcher = await hub.connect("tom", BOOK_GET)
    await watcher.ask({"symbol": SYMBOL, "subscriptionType": 1})
    sender = await connect(BOOK_SET)
    for _ in range(2):
        sender.send(BOOK)
        assert (await watcher.receive())["book"]["asks"] == [{"price": 100, "qty": 1}]
        ping_and_time_out(beats, sender.link)
        assert (await watcher.receive())["book"]["asks"] == []


async def test_a_silent_peer_that_answers_pings_is_kept(hub, beats):
    reports = await hub.connect("tom", UPDATES + "?since=0")
    link = newest_session(hub.server.listener).link
    for pings in (1, 2, 3):
        beats[link]()
        await eventually(lambda pings=pings: link.pongs == pings)
        beats[link]()
    await reports.quiet()


async def test_an_answer_that_the_hub_has_not_read_yet_is_in_time(connect, beats):
    sender = await connect(LEGS)
    beats[sender.link]()
    sender.send_bytes(Frame(Opcode.PONG, b"").serialize(mask=True))
    beats[sender.link]()
    assert sender.link.open
    await eventually(lambda: sender.link.pongs)
    ping_and_time_out(beats, sender.link)
    assert sender.link.farewell == "no answer to a ping"


@pytest.mark.skipif(not hasattr(socket, "TCP_KEEPIDLE"), reason="the options are Linux's")
@pytest.mark.parametrize(("ms", "idle", "interval"), [(20_000, 20, 5), (10**9, 32_767, 32_767)])
async def test_the_kernel_looks_for_vanished_peers(start_hub, ms, idle, interval):
    hub = await start_hub(limits={"ping_interval_ms": ms, "ping_timeout_ms": ms})
    await hub.connect("tom", ORDERS)
    sock = newest_session(hub.server.listener).link._transport.get_extra_info("socket")
    options = (socket.TCP_KEEPIDLE, socket.TCP_KEEPINTVL, socket.TCP_KEEPCNT)
    assert sock.getsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE)
    assert [sock.getsockopt(socket.IPPROTO_TCP, each) for each in options] == [idle, interval, 4]


@pytest.mark.parametrize(
    ("pauses", "ends_at"),
    [([], 4), ([60], 65), ([0, 0, 0, 60], 65), ([1] * 100, 24)],
    ids=["on time", "paused at first", "paused at the end", "always late"],
)
def test_a_countdown_gives_back_the_time_of_a_pause(monkeypatch, pauses, ends_at):
    timers, ended, clock = [], [], SimpleNamespace(now=0)
    loop = SimpleNamespace(call_later=lambda *timer: timers.append(timer))
    monkeypatch.setattr(countdown, "monotonic", lambda: clock.now)
    monkeypatch.setattr(countdown, "asyncio", SimpleNamespace(get_running_loop=lambda: loop))
    Countdown(4, lambda: ended.append(clock.now))
    late = iter(pauses)
    while timers:
        seconds, step = timers.pop()
        clock.now += seconds + next(late, 0)
        step()
    assert ended == [ends_at]
