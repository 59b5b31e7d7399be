"""python-binance: its REST calls, its sockets and its depth cache."""

import asyncio
from decimal import Decimal

import pytest
from binance import BinanceSocketManager
from binance.exceptions import BinanceAPIException
from websockets.asyncio.client import connect

from hub.service.clock import now_ms
from tests.clients import python_binance
from tests.clients.waiting import comes_to, heard
from tests.support.rest import Api
from tests.support.wire import PATIENCE_SECONDS, Socket

BTC = {"symbol": "BTCUSDT"}


@pytest.fixture
async def client(hub, signed):
    async with python_binance.connected(hub.web_url, signed) as client:
        yield client


def numbers(record, names):
    return tuple(Decimal(record[name]) for name in names.split())


def as_decimals(levels):
    return [tuple(map(Decimal, level)) for level in levels]


async def next_where(socket, **wanted):
    async with asyncio.timeout(PATIENCE_SECONDS):
        while not wanted.items() <= (event := await socket.recv()).items():
            assert event.get("e") != "error", event
    return event


async def test_the_blocking_client(hub, trader, signed):
    client = (await python_binance.set_up(hub.web_url, signed))["client"]

    def trade():
        began = now_ms()
        assert began <= client.get_server_time()["serverTime"] <= now_ms()
        filters = {
            each["filterType"]: each for each in client.get_symbol_info("BTCUSDT")["filters"]
        }
        assert filters["LOT_SIZE"]["stepSize"] == "0.00010000"
        assert as_decimals(client.get_order_book(**BTC)["asks"]) == [(101, 2), (102, 3)]

        assert client.create_test_order(**BTC, side="BUY", type="MARKET", quantity=1) == {}
        bought = client.order_market_buy(**BTC, quantity=3)
        assert [numbers(each, "price qty") for each in bought["fills"]] == [(101, 2), (102, 1)]
        assert numbers(client.order_market_buy(**BTC, quoteOrderQty=102), "executedQty") == (1,)
        resting = client.order_limit_sell(**BTC, quantity=1, price="110")
        assert client.get_order(**BTC, orderId=resting["orderId"])["status"] == "NEW"
        assert numbers(client.get_asset_balance("BTC"), "free locked") == (13, 1)
        replaced = client.cancel_replace_order(
            **BTC,
            side="SELL",
            type="LIMIT_MAKER",
            quantity=2,
            price="111",
            cancelOrderId=resting["orderId"],
            cancelReplaceMode="STOP_ON_FAILURE",
        )
        (still_open,) = client.get_open_orders()
        assert still_open["orderId"] == replaced["newOrderResponse"]["orderId"]
        assert client.cancel_order(**BTC, orderId=still_open["orderId"])["status"] == "CANCELED"
        client.order_limit_buy(**BTC, quantity=1, price="90")
        assert len(client.cancel_all_open_orders(**BTC)) == 1
        statuses = [each["status"] for each in client.get_all_orders(**BTC)]
        assert statuses == ["FILLED"] * 2 + ["CANCELED"] * 3
        fees = [each["commission"] for each in client.get_my_trades(**BTC)]
        assert fees == ["0.40400000", "0.20400000", "0.20400000"]

        assert [Decimal(each["qty"]) for each in client.get_recent_trades(**BTC)] == [2, 1, 1]
        assert [Decimal(each["p"]) for each in client.get_aggregate_trades(**BTC)] == [
            101,
            102,
            102,
        ]
        for candles in (
            client.get_klines(**BTC, interval="1m"),
            client.get_historical_klines("BTCUSDT", "1h", began - 86_400_000),
        ):
            assert sum(Decimal(each[5]) for each in candles) == 4
        assert numbers(client.get_ticker(**BTC), "lastPrice volume quoteVolume") == (102, 4, 406)
        assert client.get_all_tickers() == [BTC | {"price": "102.00000000"}]
        assert numbers(client.get_orderbook_ticker(**BTC), "bidPrice askPrice") == (99, 102)
        assert int(client.response.headers["x-mbx-used-weight-1m"]) >= 0

        with pytest.raises(BinanceAPIException, match=r"code=-2010.*insufficient balance"):
            client.order_limit_sell(**BTC, quantity=15, price="110")
        with pytest.raises(BinanceAPIException, match=r"code=-1013.*PRICE_FILTER"):
            client.order_limit_sell(**BTC, quantity=1, price="110.001")
        with pytest.raises(BinanceAPIException, match="is not served"):
            client.get_deposit_history()
        client.timestamp_offset = -120_000
        with pytest.raises(BinanceAPIException, match="code=-1021"):
            client.get_account()

    await asyncio.to_thread(trade)
    client.close_connection()
    assert await trader.balances() == {"BTC": "14", "USDT": "9593.188"}


async def test_market_sockets(client, hub):
    manager = BinanceSocketManager(client, max_queue_size=10_000)
    sockets = [
        manager.trade_socket("BTCUSDT"),
        manager.aggtrade_socket("BTCUSDT"),
        manager.kline_socket("BTCUSDT"),
        manager.symbol_ticker_socket("BTCUSDT"),
        manager.symbol_miniticker_socket("BTCUSDT"),
        manager.symbol_book_ticker_socket("BTCUSDT"),
        manager.depth_socket("BTCUSDT", depth="5", interval=100),
        manager.multiplex_socket(["btcusdt@trade"]),
    ]

    async def buy():
        await Api.of(hub, "tom").place("BUY", "0.0001")

    # Until then, its tickers have no price.
    await buy()
    try:
        await asyncio.gather(*(socket.connect() for socket in sockets))
        events = await heard(asyncio.gather(*(socket.recv() for socket in sockets)), buy)
    finally:
        # Together, since each waits up to ten seconds for a last message.
        await asyncio.gather(*(socket.close() for socket in sockets))
    trade, grouped, kline, ticker, mini, best, partial, combined = events
    for each in (trade, grouped, combined["data"]):
        assert (*numbers(each, "p q"), each["m"]) == (101, Decimal("0.0001"), False)
    assert combined["stream"] == "btcusdt@trade"
    for each in (kline["k"], ticker, mini):
        assert numbers(each, "o h l c") == (101,) * 4
    assert numbers(best, "b B a") == (99, 2, 101)
    assert as_decimals(partial["bids"]) == [(99, 2), (98, 3)]


async def test_the_user_socket(client, hub):
    async with BinanceSocketManager(client).user_socket() as socket:
        placed = await client.order_limit_buy(**BTC, quantity=1, price="100")
        assert (await next_where(socket, x="NEW"))["i"] == placed["orderId"]
        await Api.of(hub, "tom").place("SELL", 1, 100)
        filled = await next_where(socket, x="TRADE")
        assert (filled["X"], filled["m"], filled["N"]) == ("FILLED", True, "USDT")
        assert numbers(filled, "l L n") == (1, 100, Decimal("0.1"))
        balances = (await next_where(socket, e="outboundAccountPosition"))["B"]
        assert {each["a"]: numbers(each, "f l") for each in balances} == {
            "BTC": (11, 0),
            "USDT": (Decimal("9899.9"), 0),
        }


async def test_a_listen_key(client):
    """Its own socket no longer takes one, as older releases' did."""
    listen_key = await client.stream_get_listen_key()
    async with connect(f"{BinanceSocketManager.STREAM_URL}ws/{listen_key}") as connection:
        assert await client.stream_keepalive(listen_key) == {}
        placed = await client.order_market_sell(**BTC, quantity=1)
        filled = await Socket(connection).until(lambda event: event.get("X") == "FILLED")
        assert (filled["i"], filled["Z"]) == (placed["orderId"], "99.00000000")
        assert await client.stream_close(listen_key) == {}
    with pytest.raises(BinanceAPIException, match="code=-1125"):
        await client.stream_keepalive(listen_key)


async def test_the_depth_cache(client, hub):
    async with python_binance.depth_cache(client, "BTCUSDT") as book:
        assert await book() == ([(101, 2), (102, 3)], [(99, 2), (98, 3)])
        await hub.fay.publish(asks=[(102, 1), (103, 4)], bids=[(98, 3)])
        await client.order_limit_buy(**BTC, quantity=1, price="98")
        await comes_to(book, ([(102, 1), (103, 4)], [(98, 4)]))
