"""What partners and operators see of a cluster."""

import asyncio
import re
from itertools import count

import httpx
import pytest
import trustme
from websockets.exceptions import InvalidStatus

from benchmarks.servers import PASSWORD, Nats, Postgres
from hub.limits import LONG_VIEW_LEVELS
from tests.support.process import one_line, run_hub
from tests.support.wire import BOOK_GET, LEGS, ORDERS, SYMBOL, eventually, key, levels, order


async def hub_command(node, *arguments):
    return await asyncio.to_thread(run_hub, *arguments, cwd=node.folder)


async def subscribe(node, partner="tom"):
    reader = await node.connect(partner, BOOK_GET)
    return reader, (await reader.ask({"symbol": SYMBOL, "subscriptionType": 1}))["book"]


async def call(node, method, path, who="operator", **options):
    async with httpx.AsyncClient(trust_env=False, headers={"apikey": key(who)}) as client:
        return await client.request(method, node.web_url + path, **options)


async def test_any_node_serves_rest_pages_and_large_books(start_cluster):
    cluster = await start_cluster(markets={SYMBOL: {}})
    first, second = cluster.gateways
    deposit = {
        "account": "tom",
        "asset": "USDT",
        "amount": "12345678901.12345678",
        "reference": "1",
    }
    for node in cluster.nodes:
        assert (await call(node, "POST", "/api/deposits", json=deposit)).status_code == 201
    for node in cluster.nodes:
        (balance,) = (await call(node, "GET", "/api/balances", "tom")).json()
        assert balance["total"] == deposit["amount"]
        assert (await call(node, "GET", "/api/audit", "tom")).status_code == 403
        assert "<html" in (await call(node, "GET", "/operator", follow_redirects=True)).text
        assert "hub_healthy 1.0" in (await call(node, "GET", "/metrics")).text
    too_large = await call(first, "POST", "/api/deposits", content=b" " * 3_000_000)
    assert too_large.json()["code"] == "limit_exceeded"

    # More than NATS takes in one message, in both directions.
    asks = [(100 + level, 1) for level in range(20_000)]
    await first.maker("ann", asks=asks)
    assert (await second.book())[0] == asks

    assert (await call(second, "POST", "/api/markets/BTC-USDT/halt")).json()["halted"]
    taker = await first.taker()
    await taker.place()
    assert (await taker.ended())["reason"] == "the market is halted"


async def test_a_view_follows_its_book_from_short_to_long_and_back(start_cluster):
    cluster = await start_cluster(markets={SYMBOL: {}})
    first, second = cluster.gateways
    ann, (reader, _) = await first.maker("ann"), await subscribe(second)
    deep = [(100 + level, 1) for level in range(LONG_VIEW_LEVELS + 2)]
    for asks in (deep[:1], deep, deep[1:], deep[:2]):
        await ann.publish(asks=asks)
        assert levels((await reader.receive())["book"]["asks"]) == asks
        assert (await second.book(depth=1))[0] == asks[:1]


async def test_what_is_sold_while_a_deep_book_is_on_its_way_is_not_offered_again(start_cluster):
    cluster = await start_cluster(markets={SYMBOL: {}})
    first, second = cluster.gateways
    fay, tom = await first.maker("fay", asks=[[100, 10_000]]), await second.taker()
    deep = [(100 + level, 10_000) for level in range(50_000)]
    order_ids = map(str, count())

    async def sold_and_shown():
        await fay.publish(asks=deep[:1])
        while len((await second.book(depth=2))[0]) > 1:
            pass
        await fay.books.send({"symbol": SYMBOL, "asks": deep})
        # Its answer shows that the gateway has read all of the book's bytes.
        await (await fay.books.connection.ping())
        sold = 0
        while len(asks := (await second.book(depth=2))[0]) == 1:
            await tom.place(order_id := next(order_ids))
            sold += (await tom.ended(order_id))["filledQty"]
        return sold, asks[0][1]

    rounds = [await sold_and_shown() for _ in range(30)]
    assert all(shown >= 10_000 - sold for sold, shown in rounds)
    # The leader can date a book only to within a message's way between nodes, so a sale that
    # follows it as closely as that may count as earlier. With no dating, about half of them do.
    assert sum(shown > 10_000 - sold for sold, shown in rounds) <= 7, rounds


async def test_a_dead_gateways_books_are_withdrawn_and_its_tethered_orders_cancelled(start_cluster):
    cluster = await start_cluster()
    doomed, other = cluster.gateways
    await doomed.maker("ann", asks=[[100, 1]])
    await (await doomed.connect("uma", ORDERS + "?cancelOnDisconnect=true")).send(order(price=90))
    uma = await other.taker("uma")
    await uma.reports.receive()
    await uma.place("kept", price=80)
    reader, book = await subscribe(other)
    assert (levels(book["asks"]), levels(book["bids"])) == ([(100, 1)], [(90, 1), (80, 1)])
    doomed.kill()
    left = {"asks": [], "bids": [{"price": 80, "qty": 1}]}
    await reader.until(lambda update: left.items() <= update["book"].items())
    assert (await uma.ended())["reason"] == "cancelled on disconnect"


async def test_with_no_leader_no_book_is_shown_and_no_order_is_dropped_in_silence(
    start_cluster, postgres
):
    cluster = await start_cluster(2)
    (gateway,) = cluster.gateways
    await gateway.maker("ann", asks=[[100, 1]])
    reader, _ = await subscribe(gateway)
    orders = await gateway.connect("tom", ORDERS)
    cluster.leader.pause()
    await orders.send(order())
    await asyncio.to_thread(postgres.crash)
    try:
        assert (await orders.receive())["errorType"] == "NEW ORDER REQUEST: Server Error"
        assert (await reader.closed())[0] == 1001
        await eventually(lambda: gateway.part()[0] == "no leader")
        with pytest.raises(InvalidStatus, match="503"):
            await subscribe(gateway)
        for path in ("/healthz", "/api/markets"):
            assert (await call(gateway, "GET", path)).status_code == 503
    finally:
        await asyncio.to_thread(postgres.start)
    await cluster.formed(after_epoch=cluster.epoch)
    assert (await subscribe(gateway))[1]["asks"] == []


async def test_a_resumed_former_leader_sends_and_stores_nothing(start_cluster):
    cluster = await start_cluster(2)
    former = cluster.leader
    maker, taker = await former.maker("fay", asks=[[100, 1]]), await former.taker()
    former.pause()
    await taker.orders.send(order())
    await cluster.formed(after_epoch=cluster.epoch)
    former.pause(False)
    assert (await taker.orders.receive())["code"] == "server_error"
    for socket in (maker.legs, taker.reports):
        assert (await socket.closed())[0] == 1001
        assert [message async for message in socket.connection] == []
    assert cluster.verify().orders == 0


async def test_a_makers_newer_connection_replaces_the_older_on_any_node(start_cluster):
    cluster = await start_cluster()
    first, second = cluster.gateways
    maker, taker = await cluster.leader.maker("ann", asks=[[100, 9]]), await first.taker()
    legs = maker.legs
    for seq, node in enumerate((first, second, second, cluster.leader), 1):
        older, legs = legs, await node.connect("ann", LEGS)
        await taker.place(str(seq))
        leg = await legs.receive()
        assert (leg["seq"], "replay" in leg) == (seq, False)
        assert await older.closed() == (1008, "replaced by a newer connection")


async def test_keys_and_limits_are_the_same_on_every_node(start_cluster):
    cluster = await start_cluster()
    first, second = cluster.gateways
    sockets = [await node.connect("tom", ORDERS) for node in cluster.nodes]
    old_copy = (await hub_command(first, "cluster", "show-config")).stdout
    assert PASSWORD not in old_copy
    added = await hub_command(first, "partner", "add", "new", "--roles", "taker")
    assert added.returncode == 0, added
    (new_key,) = re.findall(r"[0-9a-f]{64}", added.stdout)
    assert (await hub_command(second, "partner", "remove", "tom")).returncode == 0
    for node, socket in zip(cluster.nodes, sockets, strict=True):
        assert await socket.closed() == (1008, "the key has been revoked")
        await node.connect("new", ORDERS, apikey=new_key)
        assert (await call(node, "GET", "/api/balances", "tom")).status_code == 401

    # Neither an old copy of the config nor a node's own file brings the key back.
    (first.folder / "edited.toml").write_text(old_copy)
    refused = await hub_command(first, "cluster", "set-config", "edited.toml")
    assert "has changed meanwhile" in one_line(refused)
    first.kill()
    await first.start()
    await eventually(lambda: first.logged("only [server] is read") and first.logged("following"))
    with pytest.raises(InvalidStatus, match="401"):
        await first.connect("tom", ORDERS)

    fresh = (await hub_command(first, "cluster", "show-config")).stdout
    edited = fresh.replace("[limits]\n", "[limits]\nconnections_per_partner = 1\n")
    (first.folder / "edited.toml").write_text(edited)
    taken_up = len(second.logged("config taken up"))
    assert (await hub_command(first, "cluster", "set-config", "edited.toml")).returncode == 0
    await eventually(lambda: len(second.logged("config taken up")) > taken_up)
    await second.connect("uma", ORDERS)
    with pytest.raises(InvalidStatus, match="429"):
        await second.connect("uma", ORDERS)


async def test_without_nats_a_second_node_stands_by(hub_process, store_url, tmp_path):
    first = await hub_process.configure(server={"store_url": store_url}).start()
    await eventually(lambda: first.logged("leading"))
    await (await first.taker()).place(price=90)
    (tmp_path / "second").mkdir()
    async with type(first)(tmp_path / "second") as second:
        await second.configure(server={"store_url": store_url}).start()
        await eventually(lambda: second.logged("no leader"))
        assert "stands by" in second.log()
        assert "leads, in epoch 1" in (await hub_command(second, "cluster", "status")).stdout
        assert await first.stop() == 0
        await eventually(lambda: second.logged("leading"))
        assert await second.book() == ([], [(90, 1)])


async def test_both_links_take_credentials_and_tls(start_cluster, hub_process, tmp_path):
    authority = trustme.CA()
    issued = authority.issue_cert("127.0.0.1")
    ca, stranger, cert = (str(tmp_path / name) for name in ("ca.pem", "other.pem", "cert.pem"))
    authority.cert_pem.write_to_path(ca)
    trustme.CA().cert_pem.write_to_path(stranger)
    issued.private_key_and_cert_chain_pem.write_to_path(cert)
    with (
        Postgres((issued.cert_chain_pems[0].bytes(), issued.private_key_pem.bytes())) as postgres,
        Nats("--tlsverify", "--tlscert", cert, "--tlskey", cert, "--tlscacert", ca) as nats,
    ):
        store_url = f"{postgres.new_database()}?sslmode=verify-full&sslrootcert={ca}"
        nats_url = nats.url.replace("nats:", "tls:")
        server = {"store_url": store_url, "nats_url": nats_url, "nats_ca": ca, "nats_cert": cert}
        cluster = await start_cluster(2, server)
        await cluster.maker("fay", asks=[[100, 1]])
        taker = await cluster.taker()
        await taker.place()
        assert (await taker.ended())["status"] == 3
        assert all(PASSWORD not in node.log() for node in cluster.nodes)

        for wrong, cause in (
            ({"store_url": store_url.replace(PASSWORD, "wrong")}, "password authentication failed"),
            ({"store_url": store_url.replace(ca, stranger)}, "certificate verify failed"),
            ({"nats_url": nats_url.replace(PASSWORD, "wrong")}, "Authorization Violation"),
            ({"nats_ca": stranger}, "certificate verify failed"),
        ):
            hub_process.configure(server=server | wrong)
            line = one_line(await hub_command(hub_process, "serve"))
            assert cause in line and PASSWORD not in line
