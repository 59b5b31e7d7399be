"""A long answer on its way from the leader, through a gateway, to a client that reads slowly."""

import asyncio

from hub.cluster.pipe import Pipe
from hub.cluster.tunnel import Entrance, Exit
from hub.limits import TUNNEL_WINDOW_BYTES
from tests.support.wire import PATIENCE_SECONDS, eventually

PART = b"x" * (TUNNEL_WINDOW_BYTES // 4)


async def test_the_leader_waits_for_a_slow_client_and_others_go_on():
    async def to_leader(packet):
        leader.receive(packet)

    async def to_gateway(packet):
        gateway.receive(packet)

    async def app(scope, receive, send):
        for _ in range(20):
            await send({"type": "http.response.body", "body": PART})
            sent[scope["path"]] += 1

    async def download(path):
        async def send(message):
            if path == "/slow":
                await reading.wait()
            parts.append(message["body"])

        parts = []
        await entrance({"type": "http", "path": path, "headers": []}, None, send)
        return parts

    gateway, leader = (Pipe(b"1" * 16, to, PATIENCE_SECONDS) for to in (to_leader, to_gateway))
    entrance, sent, reading = Entrance(gateway, None), {"/slow": 0, "/quick": 0}, asyncio.Event()
    Exit(leader, app)
    slow = asyncio.create_task(download("/slow"))
    await eventually(lambda: sent["/slow"] >= 4)
    assert await download("/quick") == [PART] * 20
    assert sent["/slow"] == 4
    reading.set()
    assert await slow == [PART] * 20
    gateway.close("the test is over")
    await asyncio.gather(gateway.task, leader.task)
