"""Sockets that reach the leader through another node."""

import asyncio
import socket

import pytest

from hub.binance import app as binance
from hub.cluster.pipe import Pipe
from hub.cluster.tunnel import Entrance, Exit
from hub.errors import Code, Refusal
from hub.net.admission import Admission
from hub.web.runner import serving
from tests.binance.streams.test_requests import refusal
from tests.support.binance import Bot
from tests.support.streams import LocalBook, opened, user_stream
from tests.support.wire import PATIENCE_SECONDS, Client


@pytest.fixture
async def gateway(hub):
    async def to_leader(packet):
        far.receive(packet)

    async def to_gateway(packet):
        near.receive(packet)

    near, far = (Pipe(b"1" * 16, to, PATIENCE_SECONDS) for to in (to_leader, to_gateway))
    entrance = Entrance(near, lambda: Refusal(Code.SERVER_ERROR, "there is no leader"))
    near.on_broken, leader = entrance.close, hub.server
    admission = Admission(leader.service, lambda: leader.config, leader.vault)
    with socket.create_server(("127.0.0.1", 0)) as port:
        client = Client(None, f"http://127.0.0.1:{port.getsockname()[1]}")
        client.pipe = near
        async with binance.serving(admission, None) as app, serving(entrance, port, None):
            Exit(far, app)
            yield client
            client.hang_up()
            for pipe in (near, far):
                pipe.close("the test is over")
            await asyncio.gather(near.task, far.task)


async def test_books_fills_and_refusals_come_through(hub, gateway):
    await hub.maker("fay", asks=[[100, 5]])
    own = await user_stream(gateway, await Bot.partner(hub))
    depth = await opened(gateway, "/ws/btcusdt@depth")
    copy = LocalBook(await Bot(gateway.web_url).get("depth", symbol="BTCUSDT"))

    await (await hub.taker()).place(qty=2)

    await copy.follow(depth, [[100, 3]])
    assert await own.reports(2, "xzn") == ["NEW 0 0", "TRADE 2 0.4"]
    assert await refusal(gateway, "/ws/nope@depth") == (400, -1121)


async def test_with_the_leader_gone_sockets_close_and_an_orders_fate_is_unknown(hub, gateway):
    bot = await Bot.partner(hub)
    stream, bot.url = await user_stream(gateway, bot), gateway.web_url

    gateway.pipe.close("the leader has died")

    assert await stream.closed() == (1001, "the leader has changed")
    assert await refusal(gateway, "/ws") == (503, -1001)
    assert (await bot.refused("POST", "order", 503))[0] == -1007
