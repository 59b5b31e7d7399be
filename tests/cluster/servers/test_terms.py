"""The end of a term, when PostgreSQL neither answers nor fails."""

import httpx
import psycopg

from tests.cluster.servers.test_nodes import subscribe
from tests.support.wire import ORDERS, PATIENCE_SECONDS, eventually, order


async def test_a_leader_whose_commit_hangs_closes_its_books_and_answers(start_cluster, store_url):
    cluster = await start_cluster(1)
    node = cluster.leader
    await node.maker("ann", asks=[(100, 1)])
    (reader, _), orders = await subscribe(node), await node.connect("tom", ORDERS)
    with psycopg.connect(store_url) as blocker:
        blocker.execute("LOCK TABLE lease")
        await orders.send(order(price=90))
        assert "server_error" in await orders.text()
        assert (await reader.closed())[0] == 1001
        async with httpx.AsyncClient(trust_env=False, timeout=PATIENCE_SECONDS) as client:
            for url in (node.web_url, node.url.replace("ws", "http")):
                assert (await client.get(f"{url}/healthz")).status_code == 503
    await eventually(lambda: len(node.logged("leading")) > 1)
    cluster.verify()
