"""The Binance-style API through a gateway, and signed keys in PostgreSQL."""

import asyncio
import json
from contextlib import asynccontextmanager

import pytest
from websockets.asyncio.client import connect

from hub.service.clock import now_ms
from hub.store.people import key_ring
from hub.store.postgres import import_export
from tests.store.buyer import BUYERS_TABLES, Buyer
from tests.store.load import Load
from tests.support.binance import Bot
from tests.support.rest import Api
from tests.support.wire import SYMBOL, Socket, start
from tests.web.api import test_signed_keys as signed_keys

pytestmark = pytest.mark.usefixtures("quick_hashing")


@pytest.fixture
def shared_key(tmp_path):
    key_ring.add_key(path := tmp_path / "secrets.key")
    return {"secrets_key": str(path)}


@asynccontextmanager
async def stream(node, path):
    async with connect(node.web_url.replace("http", "ws") + path, proxy=None) as connection:
        yield Socket(connection)


@asynccontextmanager
async def user_stream(node, bot):
    params = {"apiKey": bot.key, "recvWindow": 60_000, "timestamp": now_ms()}
    params["signature"] = bot.signature("&".join(f"{k}={v}" for k, v in params.items()))
    async with stream(node, "/ws-api/v3") as socket:
        request = {"id": 1, "method": "userDataStream.subscribe.signature", "params": params}
        assert (await socket.ask(json.dumps(request)))["status"] == 200
        yield socket


async def ended(socket):
    return (await socket.until(lambda each: each["event"].get("X") == "FILLED"))["event"]


async def test_orders_and_streams_through_a_gateway_before_and_after_a_failover(
    start_cluster, shared_key
):
    tables = {"markets": {SYMBOL: {}}, "trading": {"book_ttl_ms": 600_000}}
    cluster = await start_cluster(3, shared_key, **tables)
    bot = await Bot.trader(cluster.gateways[0], USDT=1_000)

    async def buy_one_on_a_leg():
        gateway, ann = cluster.gateways[0], await cluster.maker("ann", asks=[(101, 2)])
        bot.url, onlooker = gateway.web_url, Bot(gateway.web_url)
        async with (
            user_stream(gateway, bot) as own,
            stream(gateway, "/ws/btcusdt@depth@100ms") as depth,
            stream(gateway, "/ws/btcusdt@trade") as trades,
        ):
            snapshot = await onlooker.get("depth", symbol="BTCUSDT")
            assert snapshot["asks"] == [["101.00000000", "2.00000000"]]
            bought, _ = await asyncio.gather(bot.place("BUY", 1), ann.fill_next())
            assert (bought["status"], bought["cummulativeQuoteQty"]) == ("FILLED", "101.00000000")
            report, trade = await ended(own), await trades.receive()
            assert report["i"] == bought["orderId"]
            assert report["t"] == trade["t"] == bought["fills"][0]["tradeId"]
            after = snapshot["lastUpdateId"]
            change = await depth.until(lambda each: each["u"] > after)
            assert change["U"] <= after + 1
            assert change["a"] == [["101.00000000", "1.00000000"]]

    await buy_one_on_a_leg()
    resting = await bot.place("BUY", 1, 90)
    async with user_stream(cluster.gateways[0], bot) as own:
        cluster.leader.kill()
        # So that the client connects again, instead of waiting for events that never come.
        await own.closed()
    await cluster.formed(after_epoch=cluster.epoch)
    await buy_one_on_a_leg()
    assert (await bot.cancel(resting["orderId"]))["status"] == "CANCELED"
    assert (await bot.balances())["USDT"] == ("798.00000000", "0.00000000")
    assert cluster.verify().fills == 2


async def test_no_signed_order_is_lost_or_doubled_when_the_leader_is_killed(
    start_cluster, shared_key
):
    cluster = await start_cluster(3, shared_key, **BUYERS_TABLES)
    load, buyer = Load(cluster), await Buyer(cluster.gateways[0]).open_account()
    async with load.running(), buyer.running():
        await buyer.more_answers(40)
        cluster.leader.kill()
        await cluster.formed(after_epoch=cluster.epoch)
    await cluster.check_after_failure(load, buyer)


async def test_a_cluster_with_no_secrets_key_makes_no_signed_key(start_cluster):
    (gateway,) = (await start_cluster(2)).gateways
    status, reason = await Api.of(gateway, "tom").refused("POST", "/api/keys", {"signed": True})
    assert (status, "`hub secrets rotate`" in reason) == (409, True)


async def test_a_partners_ends_with_its_config_key(on_postgres, hub):
    await signed_keys.test_a_partners_ends_with_the_config_key_that_made_it_and_stays_dead(hub)


async def test_a_signed_key_moves_into_postgres_and_back(tmp_path, store_url, shared_key):
    async with start(server={"data_dir": tmp_path / "first"} | shared_key) as hub:
        bot = await Bot.trader(hub, USDT=5)
    await asyncio.to_thread(import_export.import_folder, tmp_path / "first", store_url)
    await asyncio.to_thread(import_export.export_folder, store_url, tmp_path / "second")
    async with start(server={"data_dir": tmp_path / "second"} | shared_key) as hub:
        bot.url = hub.web_url
        assert (await bot.balances())["USDT"] == ("5.00000000", "0.00000000")
