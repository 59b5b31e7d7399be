import asyncio
from contextlib import suppress
from dataclasses import replace

from conformance.cases import CASES
from conformance.runner import run_cases
from hub.tools.conformance import hubs
from tests.support.wire import key


async def relay(reader, writer):
    with suppress(OSError):
        while data := await reader.read(65_536):
            writer.write(data)
            await writer.drain()
    writer.close()


async def test_the_whole_plan_passes_with_makers_and_takers_on_different_gateways(start_cluster):
    partners, trading = hubs._PARTNERS, hubs._TRADING
    cluster = await start_cluster(partners=partners, trading=trading)
    assert {cluster.maker_node, cluster.taker_node} == set(cluster.gateways)

    async def direct(reader, writer):
        line = await reader.readline()
        makes = b"/maker/" in line or b"/order/get" in line
        port = (cluster.maker_node if makes else cluster.taker_node).url.rpartition(":")[2]
        from_node, to_node = await asyncio.open_connection("127.0.0.1", port)
        to_node.write(line)
        await asyncio.gather(relay(reader, to_node), relay(from_node, writer))

    async with hubs.throwaway_target() as model:
        described = tuple(replace(each, key=key(each.name)) for each in model.partners)
    door = await asyncio.start_server(direct, "127.0.0.1")
    url = f"ws://127.0.0.1:{door.sockets[0].getsockname()[1]}"
    run = await run_cases(replace(model, url=url, partners=described), CASES)
    door.close()

    assert [result for result in run.results if result.verdict != "passed"] == []
    assert len(run.results) == len(CASES)
    for node in cluster.gateways:
        assert node.logged("connected")
    assert not cluster.leader.logged("connected")
    assert cluster.verify().open_orders == 0
