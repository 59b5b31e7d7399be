"""Slow readers, floods, ceilings, and the ends of all streams."""

import asyncio

import pytest

from hub.amounts import ONE
from hub.binance.streams import accounts, connection, feed, outbox, server, trades
from hub.engine.commands import AskOrder, ClearHistory, PlaceOrder
from hub.engine.facts.orders import BUY, LIMIT, Terms
from hub.errors import HubError
from hub.limits import STREAM_BURST_SECONDS, STREAM_FRAMES_PER_SECOND, STREAM_MESSAGE_BYTES
from hub.web import sockets
from tests.binance.streams.test_requests import BEST, refusal
from tests.support.binance import Bot
from tests.support.streams import opened, user_stream
from tests.support.wire import SYMBOL, eventually, start

NEIGHBOUR = {"local_addr": ("127.0.0.2", 0)}


@pytest.fixture
def hubs_ends(monkeypatch):
    """The hub's end of each socket, in the order in which they were opened."""
    made, ends = sockets.StreamSocket.connection_made, []

    def noted(self, transport):
        made(self, transport)
        ends.append(self)

    monkeypatch.setattr(sockets.StreamSocket, "connection_made", noted)
    return ends


def rest_bids(hub, names):
    terms = (Terms("tom", str(name), SYMBOL, BUY, LIMIT, ONE, ONE) for name in names)
    return asyncio.gather(*(hub.server.service.submit(PlaceOrder(each)) for each in terms))


@pytest.mark.parametrize("ceiling", ["STREAM_UNSENT_BYTES", "STREAM_UNSENT_BYTES_PER_ADDRESS"])
async def test_a_slow_reader_is_closed_with_no_gap_and_holds_up_no_other(
    hub, hubs_ends, monkeypatch, ceiling
):
    monkeypatch.setattr(outbox, ceiling, 10_000)
    bot = await Bot.partner(hub)
    slow, quick = await user_stream(hub, bot), await user_stream(hub, bot)
    hubs_ends[0].pause_writing()

    for number in range(30):
        await rest_bids(hub, [number])
        assert await quick.reports(1, "c") == [str(number)]
    hubs_ends[0].resume_writing()

    assert [each.get("c") or each["e"] for each in await slow.rest()] == [
        "0",
        "outboundAccountPosition",
        "eventStreamTerminated",
    ]
    assert await slow.closed() == (1008, "too slow a reader: later events were not sent")


async def test_a_reader_that_takes_nothing_is_dropped(hub, hubs_ends, monkeypatch):
    stream = await opened(hub, f"/ws/{BEST}")
    monkeypatch.setattr(sockets, "STREAM_PATIENCE_SECONDS", 0)
    hubs_ends[0].pause_writing()
    assert (await stream.closed())[0] == 1006


async def test_events_that_the_hub_cannot_keep_up_with_close_their_sockets(hub, monkeypatch):
    monkeypatch.setattr(accounts, "STREAM_BACKLOG", 3)
    monkeypatch.setattr(trades, "STREAM_BACKLOG", 2)
    await hub.maker("fay", asks=[[100, 1], [101, 1], [102, 1]])
    own = await user_stream(hub, await Bot.partner(hub))
    public = await opened(hub, "/ws/btcusdt@trade")

    await (await hub.taker()).place(qty=3)

    assert (await own.closed())[0] == (await public.closed())[0] == 1013


async def test_a_long_burst_arrives_whole_and_in_order(hub):
    stream = await user_stream(hub, await Bot.partner(hub))
    await rest_bids(hub, range(500))
    assert await stream.reports(500, "c") == list(map(str, range(500)))


async def test_a_flood_or_a_huge_message_closes_only_its_socket(hub):
    flooding, huge, other = [await opened(hub) for _ in range(3)]
    empty_pings = b"\x89\x80\0\0\0\0" * (4 * STREAM_FRAMES_PER_SECOND * STREAM_BURST_SECONDS)

    flooding.connection.transport.write(empty_pings)
    await huge.send(" " * (STREAM_MESSAGE_BYTES + 1))

    assert await flooding.closed() == (1008, "too many messages")
    assert (await huge.closed())[0] == 1009
    request = '{"method": "LIST_SUBSCRIPTIONS", "id": 1}'.ljust(STREAM_MESSAGE_BYTES)
    assert (await other.ask(request))["result"] == []


async def test_subscriptions_have_ceilings_that_leave_room_for_user_streams(hub, monkeypatch):
    for name, most in {"S_PER_SOCKET": 2, "S_PER_ADDRESS": 3, "_SUBSCRIPTIONS": 4}.items():
        monkeypatch.setattr(connection, f"STREAM{name}", most)
    two = ["btcusdt@trade", "ethusdt@trade"]
    first, second, far = await opened(hub), await opened(hub), await opened(hub, **NEIGHBOUR)

    await first.subscribe(*two)
    assert "A socket may have at most 2" in (await first.call("SUBSCRIBE", [BEST]))["msg"]
    assert "An address may have at most 3" in (await second.call("SUBSCRIBE", two))["msg"]
    await far.subscribe(*two)
    assert "The hub may have at most 4" in (await second.call("SUBSCRIBE", [BEST]))["msg"]
    await user_stream(hub, await Bot.partner(hub))
    await first.call("UNSUBSCRIBE", two)
    await second.subscribe(BEST)


async def test_a_full_hub_makes_room_at_the_cost_of_its_busiest_address(hub, monkeypatch):
    monkeypatch.setattr(server, "STREAM_SOCKETS", 3)
    monkeypatch.setattr(server, "STREAM_SOCKETS_PER_ADDRESS", 3)
    oldest, *_ = [await opened(hub) for _ in range(3)]
    assert await refusal(hub, "/ws") == (429, -1003)

    await opened(hub, **NEIGHBOUR)

    assert (await oldest.closed())[0] == 1013
    assert await refusal(hub, "/ws", **NEIGHBOUR) == (429, -1003)


async def test_many_subscribers_share_one_encoding(hub, monkeypatch):
    fay = await hub.maker("fay")
    streams = [await opened(hub, path) for path in [f"/ws/{BEST}", f"/stream?streams={BEST}"] * 5]
    await asyncio.gather(*(each.event() for each in streams))
    encode, encoded = feed.encode, []
    monkeypatch.setattr(feed, "encode", lambda event: encoded.append(event) or encode(event))

    await fay.publish(asks=[[100, 1]])

    assert {(await each.event())["a"] for each in streams} == {"100.00000000"}
    assert len(encoded) == 1


async def test_a_shared_feed_waits_for_no_address_that_has_overspent(hub, monkeypatch):
    made, shares = server.Outbox, []
    monkeypatch.setattr(server, "Outbox", lambda p, v: shares.append(p.shares) or made(p, v))
    fay, greedy = await hub.maker("fay"), await opened(hub, f"/ws/{BEST}")
    await greedy.event()
    modest = await opened(hub, f"/ws/{BEST}", **NEIGHBOUR)
    await modest.event()
    shares[0]._of("streams 127.0.0.1").charge(3600)

    await fay.publish(asks=[[100, 1]])

    assert (await modest.event())["a"] == "100.00000000"


async def test_the_service_is_told_of_nothing_once_nobody_listens(hub):
    service = hub.server.service

    def watchers():
        return len(service.on_change), len(service.on_seal), len(service.on_release)

    before = watchers()
    await Bot(hub.web_url).get("depth", symbol="BTCUSDT")
    assert watchers() == before
    streams = [
        await user_stream(hub, await Bot.partner(hub)),
        await opened(hub, "/ws/btcusdt@depth/btcusdt@trade/!ticker@arr/btcusdt@kline_1m"),
    ]
    assert watchers() == (before[0] + 1, before[1] + 1, before[2] + 2)

    for stream in streams:
        await stream.connection.close()

    await eventually(lambda: watchers() == before)


async def test_streams_end_when_the_door_is_turned_off_or_the_hub_halts(hub):
    config, stream = hub.server.config, await opened(hub, f"/ws/{BEST}")
    off = config.binance.model_copy(update={"enabled": False})
    hub.server.reconfigure(config.model_copy(update={"binance": off}))
    assert await stream.closed() == (1001, "the operator has turned this API off")

    hub.server.reconfigure(config)
    stream = await opened(hub)
    hub.server.service.halt.fail(HubError("the disk is full"))
    assert await stream.closed() == (1001, "the hub has halted on a disk failure")
    assert await refusal(hub, "/ws") == (503, -1001)


async def test_a_hub_that_stops_sends_its_last_reports_and_says_so():
    async with start(markets={SYMBOL: {}}) as hub:
        stream = await user_stream(hub, await Bot.partner(hub))
        hub._connections.clear()
        placed = rest_bids(hub, ["last"])

    await placed
    events = await stream.rest()
    assert (events[0]["c"], events[-1]["e"]) == ("last", "eventStreamTerminated")
    assert await stream.closed() == (1001, "the hub is shutting down")


async def test_a_sandboxs_reset_closes_user_streams(hub):
    stream, service = await user_stream(hub, await Bot.partner(hub)), hub.server.service
    await rest_bids(hub, ["old"])

    service.run(AskOrder("tom", "old", True))
    service.run(ClearHistory())

    assert await stream.closed() == (1012, "the sandbox has been reset")


async def test_a_slow_reader_of_the_best_prices_skips_to_the_newest(hub, hubs_ends):
    fay = await hub.maker("fay")
    slow, quick = await opened(hub, f"/ws/{BEST}"), await opened(hub, f"/ws/{BEST}")
    await slow.event(), await quick.event()
    hubs_ends[0].pause_writing()

    for price in range(101, 106):
        await fay.publish(asks=[[price, 1]])
        await quick.event()
    hubs_ends[0].resume_writing()

    assert [(await slow.event())["a"] for _ in "12"] == ["101.00000000", "105.00000000"]
