"""What has reached the hub is handed over before the hub says that it has caught up."""

import asyncio
from contextlib import asynccontextmanager
from types import SimpleNamespace

import pytest
import uvloop

from hub.channels.shared import pipeline
from hub.net import link as links
from hub.service import arrivals
from hub.service.arrivals import Arrivals
from hub.service.clock import monotonic_ms
from tests.support.raw import certify
from tests.support.sender import frame, record_commands, sending
from tests.support.wire import (
    BOOK_GET,
    BOOK_SET,
    EXECUTIONS,
    ORDERS,
    PATIENCE_SECONDS,
    SYMBOL,
    UPDATES,
    eventually,
    order,
    start,
)

REPORT = {"orderId": "1", "status": 3}
STATUS = {"orderID": "never sent", "updateType": 1}


@pytest.fixture(params=["asyncio", "asyncio-tls", "uvloop", "uvloop-tls"])
def play(request, tmp_path):
    """Runs a story about one of ann's connections, on each event loop, with and without TLS."""
    server, tls = certify(tmp_path) if request.param.endswith("tls") else ({}, None)

    @asynccontextmanager
    async def scene(channel):
        async with (
            start(server=server) as hub,
            sending(hub.url, hub.server.listener, "ann", channel, tls) as sender,
        ):
            service = hub.server.service
            yield SimpleNamespace(
                sender=sender,
                service=service,
                handed=record_commands(service),
                ask=lambda due_ms: service.arrivals.has_caught_up("ann", due_ms),
            )

    async def tell(channel, story):
        async with scene(channel) as ann, asyncio.timeout(PATIENCE_SECONDS):
            await story(ann)

    run = uvloop.run if request.param.startswith("uvloop") else asyncio.run
    return lambda channel, story: run(tell(channel, story))


async def catch_up(ann, due_ms, meanwhile=lambda: None):
    while not ann.ask(due_ms):
        await asyncio.sleep(0)
        meanwhile()


@pytest.mark.parametrize(
    ("channel", "message"),
    [
        (EXECUTIONS, REPORT),
        (BOOK_SET, {"asks": [[100, 1]]}),
        (ORDERS, order(price=100)),
        (UPDATES, STATUS),
    ],
)
def test_ten_unread_messages_are_handed_over_first(play, channel, message):
    async def story(ann):
        ann.sender.send(*({"symbol": f"A{number}/USDT"} | message for number in range(10)))
        due_ms = monotonic_ms()
        assert not ann.ask(due_ms)
        assert ann.service.arrivals.has_caught_up("bob", due_ms)
        await catch_up(ann, due_ms)
        assert len(ann.handed) == 10

    play(channel, story)


def test_with_nothing_unread_the_first_answer_is_yes(play):
    async def story(ann):
        ann.sender.send(REPORT)
        await eventually(lambda: ann.handed)
        assert ann.ask(monotonic_ms())

    play(EXECUTIONS, story)


def test_a_reader_of_books_is_not_waited_for(play):
    async def story(ann):
        ann.sender.send({"symbol": SYMBOL, "subscriptionType": 1})
        assert ann.ask(monotonic_ms())

    play(BOOK_GET, story)


@pytest.mark.parametrize("cut", [1, 10])
def test_half_a_message_is_not_waited_for(play, cut):
    async def story(ann):
        ann.sender.send_bytes(frame(REPORT) + frame(REPORT)[:cut])
        await catch_up(ann, monotonic_ms())
        assert len(ann.handed) == 1

    play(EXECUTIONS, story)


def test_what_came_before_a_partner_left_still_counts(play):
    async def story(ann):
        ann.sender.send(*[REPORT] * 10)
        ann.sender.sock.close()
        await catch_up(ann, monotonic_ms())
        assert len(ann.handed) == 10

    play(EXECUTIONS, story)


def test_a_partner_that_keeps_sending_does_not_put_its_deadline_off(play):
    async def story(ann):
        ann.sender.send(*[REPORT] * 10)
        await catch_up(ann, monotonic_ms(), lambda: ann.sender.send(*[REPORT] * 10))
        assert len(ann.handed) >= 10
        assert ann.sender.link.handled_bytes < ann.sender.link.arrived_bytes()

    play(EXECUTIONS, story)


def test_what_waits_while_the_hub_has_paused_reading_counts(play, monkeypatch):
    monkeypatch.setattr(pipeline, "REQUESTS_IN_FLIGHT", 4)
    monkeypatch.setattr(links, "UNREAD_BYTES", 100)

    async def story(ann):
        replies, link = [], ann.sender.link
        ann.service.enqueue = lambda _request, reply: replies.append(reply) or True
        ann.sender.send(*[REPORT] * 4)
        await eventually(lambda: len(replies) == 4)
        ann.sender.send(*[REPORT] * 6)
        await eventually(lambda: not link._reading)
        # Under TLS these leave the socket, and wait in the transport.
        ann.sender.send(*[REPORT] * 20)
        due_ms = monotonic_ms()
        for _ in range(20):
            await asyncio.sleep(0)
            assert not ann.ask(due_ms)

        def answer():
            for reply in replies:
                reply(None)

        await catch_up(ann, due_ms, answer)
        assert len(replies) == 30
        answer()

    play(EXECUTIONS, story)


def test_a_held_request_does_not_wait_for_the_orders_that_wait_for_it(play, monkeypatch):
    monkeypatch.setattr(pipeline, "REQUESTS_IN_FLIGHT", 4)

    async def story(ann):
        replies = []
        ann.service.enqueue = lambda _request, reply: replies.append(reply) or True
        ann.sender.send(STATUS, *[order(price=100)] * 9)
        await catch_up(ann, monotonic_ms())
        assert len(replies) == 4
        ann.service.enqueue = lambda _request, reply: reply(None) or True
        for reply in replies:
            reply(None)

    play(ORDERS, story)


class Source:
    def __init__(self, *, behind=False):
        self.behind, self.watermarks, self.looks = behind, 0, 0

    def watermark(self, _partner):
        self.watermarks += 1
        return self.is_reached

    def is_reached(self):
        self.looks += 1
        return not self.behind


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(ms=1_000)
    monkeypatch.setattr(arrivals, "monotonic_ms", lambda: clock.ms)
    return clock


def arrivals_from(sources):
    known = Arrivals()
    for source in sources:
        known.add("ann", source)
    return known


def test_a_thousand_legs_due_together_cost_one_watermark_on_each_connection(clock):
    sources = [Source(behind=True) for _ in range(5_000)]
    known = arrivals_from(sources)
    assert not any(known.has_caught_up("ann", due_ms) for due_ms in range(1_000))
    assert sum(source.looks for source in sources) == 1_000
    for source in sources:
        source.behind = False
    assert all(known.has_caught_up("ann", due_ms) for due_ms in range(1_000))
    assert {source.watermarks for source in sources} == {1}


def test_a_later_deadline_needs_a_later_watermark(clock):
    known = arrivals_from([source := Source()])
    assert known.has_caught_up("ann", 1_000)
    clock.ms, source.behind = 1_001, True
    assert not known.has_caught_up("ann", 1_001)
    assert known.has_caught_up("ann", 1_000)
    known.remove("ann", source)
    assert known.has_caught_up("ann", 1_001)


def test_the_watermarks_of_5000_connections_are_100_ms_apart(clock):
    known = arrivals_from([Source() for _ in range(5_000)])
    answered = []
    for clock.ms in range(1_000, 1_250):
        answered += [clock.ms] * known.has_caught_up("ann", clock.ms)
    assert answered == [1_000, 1_100, 1_200]
