"""A gateway and its leader in one process, joined by a wire that can be made to lose packets."""

import asyncio
import gc
import socket
import threading
from contextlib import AsyncExitStack, asynccontextmanager, contextmanager, suppress
from dataclasses import replace
from decimal import Decimal
from select import select

import pytest

from hub.amounts import ONE
from hub.channels.port.listener import Listener
from hub.channels.shared.book_pile import Read
from hub.cluster.gateway import Gateway
from hub.cluster.gateway_session import GatewaySession
from hub.engine.commands import BookRefused, BooksBehind
from hub.errors import HubError
from hub.limits import ENTRY_BYTES
from hub.net import sockets
from hub.service import stalls
from hub.service.clock import monotonic_ms
from tests.channels.test_book_order import all_handled, asks_in_the_engine, book, close, overtake
from tests.channels.test_overload import metric, never_catching_up, stop_the_backlogs_clock
from tests.cluster.test_pipe import Wire
from tests.support.sender import frame, record_commands, sending
from tests.support.wire import (
    BOOK_GET,
    BOOK_SET,
    EXECUTIONS,
    ORDERS,
    PATIENCE_SECONDS,
    SYMBOL,
    Client,
    eventually,
    levels,
    order,
)


@pytest.fixture
async def gateway(hub):
    """The wire loses only what goes from its near end, which a test can give to either node."""
    service, partners = hub.server.service, hub.server.config.partners
    async with AsyncExitStack() as stack:

        async def join(*, loses_from_leader=False):
            wire = Wire()
            ours, leaders = (wire.far, wire.near) if loses_from_leader else (wire.near, wire.far)
            GatewaySession(service, leaders)
            backend = Gateway(service.limits, (ours, service._store))
            listener = Listener(backend, lambda name, _digest: partners.get(name), lambda: 60_000)
            port = stack.enter_context(sockets.listen("127.0.0.1", 0, "port"))
            client = Client(sockets.url("ws", port, tls=False), None)
            client.wire, client.backend, client.listener = wire, backend, listener
            for end in (ours, leaders):
                stack.push_async_callback(asyncio.wait, [end.task])
                stack.callback(end.close, "done")
            stack.push_async_callback(listener.close)
            await stack.enter_async_context(listener.accepting(port, None))
            stack.callback(client.hang_up)
            return client

        yield join


async def test_lost_reports_and_legs_reach_partners_from_the_store_once(gateway):
    node = await gateway(loses_from_leader=True)
    node.wire.lose = lambda packet: b'"type":"Reports"' in packet or b'"type":"Legs"' in packet
    maker, taker = await node.maker("ann", asks=[(100, 5)]), await node.taker()
    await taker.place("first", price=100)
    leg = await maker.fill_next()
    assert (leg["seq"], leg.get("replay", False)) == (1, False)
    reports = [await taker.reports.receive()]
    while reports[-1]["update"]["open"]:
        reports.append(await taker.reports.receive())
    assert [report["seq"] for report in reports] == list(range(1, len(reports) + 1))
    assert sum(map(node.wire.lose, node.wire.carried)) >= 3

    node.wire.lose = lambda packet: False
    await taker.place("second", price=100)
    assert (await maker.legs.receive())["seq"] == 2
    assert (await taker.reports.receive())["seq"] == len(reports) + 1


@pytest.mark.parametrize("lost", ["command", "answer"])
async def test_a_lost_command_or_answer_gets_the_server_error_and_can_be_resent(gateway, hub, lost):
    node = await gateway(loses_from_leader=lost == "answer")
    await hub.maker("fay", asks=[(100, 5)])
    orders = await node.connect("tom", ORDERS)
    mark = b"PlaceOrder" if lost == "command" else b'"type":"Answered"'
    node.wire.lose = lambda packet: mark in packet
    await orders.send(order(price=100))
    await eventually(
        lambda: any(b"PlaceOrder" in each for each in node.wire.carried) or filled(hub)
    )
    # The next packet shows the gap. In a cluster, that is a heartbeat at the latest.
    await node.wire.carry(node.wire.near.send, b"anything")
    assert "server_error" in await orders.text()
    assert (node.backend.taking, filled(hub)) == (False, lost == "answer")

    taker = await hub.taker()
    await taker.place(price=100)
    await taker.ended()
    assert (await hub.book())[0] == [(100, 4)]


@pytest.mark.parametrize(
    ("channel", "message"),
    [(EXECUTIONS, {"orderId": "1", "status": 3}), (BOOK_SET, {"asks": [[1, 1]]})],
)
async def test_the_leader_waits_for_what_is_unread_on_a_gateway(gateway, hub, channel, message):
    node, service = await gateway(), hub.server.service
    handed = record_commands(service)
    async with sending(node.url, node.listener, "ann", channel) as sender:
        sender.link._transport.pause_reading()
        sender.send(*({"symbol": f"A{number}/USDT"} | message for number in range(10)))
        due_ms = monotonic_ms()
        for _ in range(50):
            assert not service.arrivals.has_caught_up("ann", due_ms)
            await asyncio.sleep(0)
        sender.link._transport.resume_reading()
        await eventually(lambda: service.arrivals.has_caught_up("ann", due_ms))
        assert len(handed) == 10
        assert sum(packet.count(b"Probed") for packet in node.wire.carried) == 1


async def test_a_frozen_gateway_is_waited_for_only_by_its_partners_and_until_it_is_dropped(
    gateway, hub
):
    node, arrivals = await gateway(loses_from_leader=True), hub.server.service.arrivals
    await node.connect("ann", EXECUTIONS)
    await hub.connect("bob", EXECUTIONS)
    node.wire.lose, due_ms = lambda packet: True, monotonic_ms()
    assert arrivals.has_caught_up("bob", due_ms)
    assert not arrivals.has_caught_up("ann", due_ms)
    node.wire.near.close("the other node is silent")
    assert arrivals.has_caught_up("ann", due_ms)


async def test_a_reply_follows_reports_that_were_lost_on_their_way_to_a_gateway(gateway):
    node = await gateway(loses_from_leader=True)
    node.wire.lose = lambda packet: b'"type":"Reports"' in packet
    orders = await node.connect("tom", ORDERS + "?since=0")
    await orders.send(order(price=100))
    await orders.send({"orderID": "1", "updateType": 2})
    messages = [await orders.receive() for _ in range(3)]
    states = [(message.get("seq"), message["update"]["status"]) for message in messages]
    assert states == [(1, 1), (2, 5), (None, 5)]


def filled(hub):
    return hub.server.service.reports("tom").latest > 0


async def test_a_gateway_whose_views_have_failed_stops_serving(gateway, hub, monkeypatch):
    node, maker = await gateway(), await hub.maker("ann", asks=[(100, 5)])
    reader = await node.connect("tom", BOOK_GET)
    await reader.ask({"symbol": SYMBOL, "subscriptionType": 1})
    monkeypatch.setattr(hub.server.service._engine, "levels", lambda *_: 1 / 0)
    await maker.publish(asks=[(101, 5)])
    await eventually(lambda: not node.backend.taking)


async def test_a_leader_that_loses_its_lease_does_not_wait_for_a_hung_commit(hub, monkeypatch):
    service, hung, thawed = hub.server.service, threading.Event(), threading.Event()

    def run_out():
        raise HubError("the lease has run out")

    monkeypatch.setattr(service._store, "commit", lambda _: hung.set() or thawed.wait())
    orders = await hub.connect("tom", ORDERS)
    try:
        await orders.send(order(price=100))
        await eventually(hung.is_set)
        draining = asyncio.create_task(service.drain())
        await asyncio.sleep(0)
        service.halt._check_lease = run_out
        await asyncio.wait_for(draining, PATIENCE_SECONDS)
        assert "server_error" in await orders.text()
    finally:
        thawed.set()


async def test_deltas_and_sums_of_any_size_pass_both_ways(gateway, hub):
    node, most = await gateway(), 10**20 - 1
    reader, ann = await node.connect("tom", BOOK_GET), await node.maker("ann")
    await reader.ask({"symbol": SYMBOL, "subscriptionType": 1, "deltas": True})
    await ann.publish([[101, most], [101, most]], [["1e-30", 1]], seq=1)
    assert levels((await reader.receive())["book"]["asks"]) == [(101, 2 * most)]
    await ann.publish([[101, 0], [102, 1]], seq=2, delta=True)
    assert levels((await reader.receive())["book"]["asks"]) == [(101, 0), (102, 1)]
    assert await hub.book() == await node.book() == ([(102, 1)], [(Decimal("1e-30"), 1)])


async def test_a_gateway_that_is_behind_keeps_its_maker_out_of_routing_until_it_is_gone(
    gateway, hub, monkeypatch
):
    node = await gateway()
    await (await hub.maker("fay")).publish([[7, 1]], symbol="ETH/USDT")
    async with never_catching_up(hub, monkeypatch, node):
        assert await hub.book(symbol="ETH/USDT", executable=True) == ([], [])
        node.wire.far.close("the gateway has died")
        assert not metric(hub, "hub_maker_behind")
    assert await hub.book(symbol="ETH/USDT", executable=True) == ([(7, 1)], [])


async def test_a_gateway_keeps_nothing_of_a_burst_that_a_new_connection_has_overtaken(gateway, hub):
    def books_in_memory():
        gc.collect()
        return [each for each in gc.get_objects() if type(each) is Read]

    node, data = await gateway(), frame(book(100))
    place = node.url, node.listener, "fay", BOOK_SET
    async with sending(*place) as old, sending(*place) as new:
        before = len(books_in_memory())
        # Every write ends within a message, so the burst goes on.
        old.send_bytes(data[:1])
        await all_handled([old])
        new.send(book(110))
        for _ in range(5):
            await all_handled([old, new])
            old.send_bytes(data[1:] + data[:1])
        await all_handled([old])
        await node.backend.catch_up("fay")
        assert await hub.book() == ([(110, 1)], [])
        assert len(books_in_memory()) <= before


@contextmanager
def holding(end):
    """What comes to this end of the wire waits until the block ends."""
    held = []
    take, end.on_message = end.on_message, held.append
    try:
        yield held
    finally:
        end.on_message = take
        for message in held:
            take(message)


async def test_a_sound_book_does_not_wait_for_the_envelopes_of_broken_ones(gateway, hub):
    node = await gateway()
    fay = await node.maker("fay", asks=[[100, 1]])
    faults = [book(-1, "ETH/USDT"), book(1, "nonsense"), "no book"] * 10
    with holding(node.wire.near):
        for message in (*faults, book(110)):
            await fay.books.send(message)
        await eventually(lambda: asks_in_the_engine(hub) == [(110 * ONE, ONE)])
    envelopes = [await fay.books.text() for _ in faults]
    assert sum("no book" in each for each in envelopes) == 10
    await fay.books.quiet()


async def test_envelopes_keep_their_order_whichever_node_refuses(gateway):
    node = await gateway()
    fay = await node.maker("fay")
    symbols = [f"nonsense {number}" for number in range(20)]
    with holding(node.wire.near):
        for number, symbol in enumerate(symbols):
            await fay.books.send(book(-1 if number % 3 else 1, symbol))
        await eventually(lambda: b"nonsense 19" in b"".join(node.wire.carried))
    for symbol in symbols:
        assert symbol in await fay.books.text()


async def test_a_flood_of_broken_books_does_not_outrun_the_leader(gateway, monkeypatch):
    monkeypatch.setattr("hub.channels.shared.book_teller.BOOKS_IN_FLIGHT_BYTES", 5 * ENTRY_BYTES)
    node = await gateway()
    fay, handed = await node.maker("fay"), record_commands(node.backend)
    with holding(node.wire.far) as held:
        for _ in range(50):
            await fay.books.send(book(-1))
        await eventually(lambda: any(b"CatchUp" in each for each in held))
        await eventually(lambda: len(handed) >= 5)
        assert sum(type(each) is BookRefused for each in handed) <= 5
    for _ in range(50):
        assert "invalid_field" in await fay.books.text()


@pytest.mark.parametrize("last", [book(100), book(100, "BTCU/SDT/")], ids=["sound", "refused"])
async def test_a_close_is_answered_only_once_the_leader_has_run_the_last_book(gateway, hub, last):
    node = await gateway()
    async with sending(node.url, node.listener, "fay", BOOK_SET) as fay:
        with holding(node.wire.far) as held:
            await close(fay, last)
            await eventually(lambda: any(b"CatchUp" in each for each in held))
            assert not select([fay.sock], [], [], 0)[0]
        handed = record_commands(hub.server.service)
        assert await asyncio.to_thread(fay.sock.recv, 1) == b"\x88"
        assert sum(type(each) is BookRefused for each in handed) == (last["symbol"] != SYMBOL)
    await hub.maker("fay", asks=[[110, 1]])
    assert await node.book() == ([(110, 1)], [])


async def test_a_close_is_answered_though_the_maker_has_shut_its_side(gateway):
    node = await gateway()
    async with sending(node.url, node.listener, "fay", BOOK_SET) as fay:
        with holding(node.wire.far):
            await close(fay, book(100))
            fay.sock.shutdown(socket.SHUT_WR)
            await eventually(lambda: fay.link._is_half_closed)
        assert (await asyncio.to_thread(fay.sock.recv, 99))[:1] == b"\x88"
        await eventually(lambda: not node.listener._tasks)


async def test_a_close_is_not_answered_if_the_leader_is_out_of_reach(gateway):
    node = await gateway()
    async with sending(node.url, node.listener, "fay", BOOK_SET) as fay:
        node.wire.lose = lambda packet: True
        await close(fay, book(100))
        node.wire.near.close("the other node is silent")
        await node.listener.close()
        with suppress(ConnectionResetError):
            assert await asyncio.to_thread(fay.sock.recv, 99) == b""


async def test_nothing_from_a_gateway_that_has_drained_undoes_a_book_on_another_node(
    gateway, hub, monkeypatch
):
    monkeypatch.setattr("hub.cluster.gateway._DRAIN_SECONDS", PATIENCE_SECONDS)
    node = await gateway()
    old = await node.maker("fay")
    with holding(node.wire.far) as held:
        await old.books.send(book(100))
        await eventually(lambda: any(b"PublishBook" in each for each in held))
        draining = asyncio.create_task(node.backend.drain())
        await eventually(lambda: any(b"Leaving" in each for each in held))
        assert not draining.done()
    await draining
    assert await hub.book() == ([], [])
    await hub.maker("fay", asks=[[120, 1]])
    assert "server_error" in str(await old.books.ask(book(101)))
    await node.wire.near.drained()
    assert await hub.book() == ([(120, 1)], [])


async def take_in(line, *books):
    """Returns once they have been read, though they may not have been told."""
    line.send(*books)
    link = line.link
    await eventually(lambda: link.received_bytes == link.arrived_bytes())
    await eventually(lambda: not link._parsable and not link._messages)


@asynccontextmanager
async def trip_by_trip(node, monkeypatch):
    """Fay's books each need a round trip, and the leader is heard only in `answer_one_trip`."""

    async def answer_one_trip():
        before = len(handed)
        await eventually(lambda: any(b"Answered" in each for each in answers))
        while answers:
            node.backend._take(answers.pop(0))
        await eventually(lambda: len(handed) > before)

    monkeypatch.setattr("hub.channels.shared.book_teller.BOOKS_IN_FLIGHT_BYTES", 1)
    async with sending(node.url, node.listener, "fay", BOOK_SET) as fay:
        handed = record_commands(node.backend)
        with holding(node.wire.near) as answers:
            yield fay, handed, answer_one_trip


async def test_the_time_that_books_waited_behind_others_on_a_gateway_is_lag_too(
    gateway, monkeypatch
):
    node, clock = await gateway(), stop_the_backlogs_clock(monkeypatch)
    async with trip_by_trip(node, monkeypatch) as (fay, handed, answer_one_trip):
        for pile in ([book(100)], [book(101)], [book(7, "ETH/USDT"), book(120)]):
            await take_in(fay, *pile)
        clock.now_ms += node.backend.limits.book_lag_ms - 1
        await answer_one_trip()
        clock.now_ms += 2
        node.backend.waiting_books["fay"]._check_lag()
        assert type(handed[-1]) is BooksBehind


@pytest.mark.parametrize(("trip_part", "returns"), [(0.4, True), (0.6, False)])
async def test_a_busy_maker_returns_once_a_gateway_passes_its_books_on_in_time(
    gateway, monkeypatch, trip_part, returns
):
    """Each pile waits a round trip for the one before it, and another for room."""
    node, clock = await gateway(), stop_the_backlogs_clock(monkeypatch)
    async with trip_by_trip(node, monkeypatch) as (fay, handed, answer_one_trip):
        for price in (100, 101):
            await take_in(fay, book(price))
        node.backend.waiting_books["fay"]._fall_behind()
        for price, part in ((102, 0.6), (103, trip_part), (104, trip_part)):
            await take_in(fay, book(price))
            clock.now_ms += int(part * node.backend.limits.book_lag_ms)
            await answer_one_trip()
        lags = [each.is_behind for each in handed if type(each) is BooksBehind]
        assert lags[-1] is not returns


@pytest.mark.parametrize(
    ("older", "later", "price"),
    [("BTCU/SDT", "BTCUSDT", 120), ("BTCUSDT", "BTCU/SDT", 120), ("BTCUSDT", "btc-usdt", 110)],
)
async def test_the_leader_says_whether_an_overtaken_book_was_for_the_same_market(
    gateway, hub, older, later, price
):
    node = await gateway()
    place = node.url, node.listener, "fay", BOOK_SET
    async with sending(*place) as old, sending(*place) as new:
        old.send(book(100, older))
        await all_handled([old])
        await overtake(old, new, book(120, older), book(110, later))
        assert await node.book(symbol=older) == ([(price, 1)], [])
        assert await node.book(symbol=later) == ([(110, 1)], [])


async def test_a_book_that_must_be_sent_again_leaves_no_firm_price_standing(gateway):
    node, data = await gateway(), frame(book(120, "BTCU/SDT"))
    place = node.url, node.listener, "fay", BOOK_SET
    async with sending(*place) as old, sending(*place) as new:
        old.send_bytes(frame(book(100, "BTCU/SDT")) + data[:1])
        await all_handled([old])
        await close(new, book(7, "BTCUSDT"))
        old.send_bytes(data[1:])
        assert b'"code":"rate_limited"' in await asyncio.to_thread(old.sock.recv, 4_096)
        assert await node.book(symbol="BTCU/SDT") == ([], [])


async def test_what_is_sold_while_a_book_is_on_its_way_to_the_leader_is_not_offered_again(
    gateway, hub
):
    node, tom = await gateway(), await hub.taker()
    fay = await node.maker("fay", asks=[[100, 1]])
    with holding(node.wire.far) as held:
        await fay.books.send({"symbol": SYMBOL, "asks": [[100, 1], [101, 1]]})
        await eventually(lambda: any(b"PublishBook" in each for each in held))
        held_ms = monotonic_ms()
        await eventually(lambda: monotonic_ms() > held_ms + 100)
        await tom.place()
        await tom.ended()
    assert await hub.book() == ([(101, 1)], [])


async def test_a_silent_gateways_makers_get_no_legs_until_it_is_heard_again(
    gateway, hub, monkeypatch
):
    node, service = await gateway(), hub.server.service
    await node.maker("fay", asks=[[100, 1]])
    with holding(node.wire.far), monkeypatch.context() as patch:
        patch.setattr(service, "limits", replace(service.limits, book_lag_ms=1))
        await eventually(lambda: metric(hub, "hub_maker_behind"))
        assert await hub.book(executable=True) == ([], [])
    await eventually(lambda: metric(hub, "hub_maker_routable"))


async def test_a_gateway_that_has_stood_still_forwards_no_order_to_an_old_book(gateway, hub):
    node = await gateway()
    await node.maker("fay", asks=[[100, 1]])
    tom = await node.taker()
    async with sending(node.url, node.listener, "fay", BOOK_SET) as fay:
        fay.link._transport.pause_reading()
        fay.send({"symbol": SYMBOL, "asks": [[200, 1]]})
        node.backend._stalls._seen_ms -= stalls.STALL_MS + 1
        await tom.place(price=200)
        assert (await tom.status())["filledQty"] == 0
        fay.link._transport.resume_reading()
        assert (await tom.ended())["fillPrice"] == "200"
