"""ccxt, in Python and in Node, through every call that the Binance-style API serves."""

import asyncio
from decimal import Decimal

import ccxt
import pytest

from hub.service.clock import now_ms
from tests.clients import how_to
from tests.clients.exchanges import CLIENTS, connected
from tests.clients.waiting import comes_to, heard
from tests.support.rest import Api
from tests.support.wire import SYMBOL


@pytest.fixture(params=CLIENTS, ids=" ".join)
def client(request):
    return request.param


@pytest.fixture
async def exchange(client, hub, signed):
    async with connected(*client, hub.web_url, signed) as exchange:
        yield exchange


def some(record, names):
    return tuple(record.get(name) for name in names.split())


async def funds(exchange):
    balance = await exchange.fetch_balance()
    return {asset: some(balance[asset], "free used") for asset in ("BTC", "USDT")}


async def test_market_data(exchange, hub):
    market = (await exchange.kept("markets"))[SYMBOL]
    assert some(market, "id active spot") == ("BTCUSDT", True, True)
    assert some(market["precision"], "price amount") == (0.01, 0.0001)
    assert some(market["limits"]["amount"], "min max") == (0.0001, 50)
    assert await exchange.public_get_ping() == {}
    began = now_ms()
    assert began <= await exchange.fetch_time() <= now_ms()

    book = await exchange.fetch_order_book(SYMBOL)
    assert some(book, "asks bids") == ([[101, 2], [102, 3]], [[99, 2], [98, 3]])
    assert (await exchange.fetch_order_book(SYMBOL, 1))["asks"] == [[101, 2]]

    await Api.of(hub, "tom").place("BUY", 3)
    await Api.of(hub, "tom").place("SELL", "0.5")
    traded = [("buy", 101, 2), ("buy", 102, 1), ("sell", 99, 0.5)]
    for method in ("publicGetAggTrades", "publicGetTrades"):
        trades = await exchange.fetch_trades(SYMBOL, None, None, {"fetchTradesMethod": method})
        assert [some(each, "side price amount") for each in trades] == traded
    assert len(await exchange.fetch_trades(SYMBOL, began)) == 3

    for timeframe in ("1m", "5m", "1h", "1d"):
        # The trades may lie either side of a candle's end.
        _, opens, highs, lows, closes, volumes = zip(
            *await exchange.fetch_ohlcv(SYMBOL, timeframe), strict=True
        )
        assert (opens[0], max(highs), min(lows), closes[-1], sum(volumes)) == (
            101,
            102,
            99,
            99,
            3.5,
        )

    for ticker in (await exchange.fetch_ticker(SYMBOL), (await exchange.fetch_tickers())[SYMBOL]):
        assert some(ticker, "open high low last change") == (101, 102, 99, 99, -2)
        assert some(ticker, "baseVolume quoteVolume vwap") == (3.5, 353.5, 101)
        assert some(ticker, "bid bidVolume ask askVolume") == (99, 1.5, 102, 2)
    assert (await exchange.fetch_last_prices([SYMBOL]))[SYMBOL]["price"] == 99
    assert some((await exchange.fetch_bids_asks([SYMBOL]))[SYMBOL], "bid ask") == (99, 102)


async def test_a_resting_orders_life(exchange, hub, trader):
    assert await funds(exchange) == {"BTC": (10, 0), "USDT": (10_000, 0)}
    await exchange.create_order(SYMBOL, "limit", "buy", 1, 100, {"test": True})
    assert await exchange.fetch_orders(SYMBOL) == []

    placed = await exchange.create_order(SYMBOL, "limit", "buy", 1, 100, {"clientOrderId": "a"})
    assert some(placed, "status clientOrderId timeInForce remaining") == ("open", "a", "GTC", 1)
    assert (await funds(exchange))["USDT"] == (9_899.8, 100.2)
    await Api.of(hub, "tom").place("SELL", "0.4", 100)
    by_name = await exchange.fetch_order("", SYMBOL, {"origClientOrderId": "a"})
    assert by_name == await exchange.fetch_order(placed["id"], SYMBOL)
    assert some(by_name, "id status filled remaining cost") == (placed["id"], "open", 0.4, 0.6, 40)

    edited = await exchange.edit_order(placed["id"], SYMBOL, "limit", "buy", 2, 99.5)
    assert some(edited, "status price amount") == ("open", 99.5, 2)
    assert [each["id"] for each in await exchange.fetch_open_orders(SYMBOL)] == [edited["id"]]
    assert (await exchange.cancel_order(edited["id"], SYMBOL))["status"] == "canceled"

    for price in (110, 111):
        await exchange.create_order(SYMBOL, "limit", "sell", 1, price, {"postOnly": True})
    assert (await funds(exchange))["BTC"] == (8.4, 2)
    cancelled = await exchange.cancel_all_orders(SYMBOL)
    assert sorted(some(each, "price postOnly") for each in cancelled) == [(110, True), (111, True)]
    assert [some(each, "status filled") for each in await exchange.fetch_orders(SYMBOL)] == [
        ("canceled", 0.4),
        *[("canceled", 0)] * 3,
    ]

    (fill,) = await exchange.fetch_my_trades(SYMBOL)
    assert some(fill, "order side takerOrMaker price") == (placed["id"], "buy", "maker", 100)
    assert some(fill["fee"], "cost currency") == (0.04, "USDT")
    assert await exchange.fetch_order_trades(placed["id"], SYMBOL) == [fill]
    assert await funds(exchange) == {"BTC": (10.4, 0), "USDT": (9_959.96, 0)}
    assert await trader.balances() == {"BTC": "10.4", "USDT": "9959.96"}


async def test_orders_that_take(exchange, hub, trader):
    async def ends(*order):
        return some(await exchange.create_order(SYMBOL, *order), "status filled cost")

    assert await ends("limit", "buy", 3, 101, {"timeInForce": "FOK"}) == ("expired", 0, 0)
    assert await ends("limit", "buy", 3, 101, {"timeInForce": "IOC"}) == ("expired", 2, 202)
    assert await ends("limit", "buy", 1, 102, {"timeInForce": "FOK"}) == ("closed", 1, 102)
    sold = await exchange.create_order(SYMBOL, "market", "sell", 3)
    assert [some(each, "price amount") for each in sold["trades"]] == [(99, 2), (98, 1)]
    assert some(sold["fee"], "cost currency") == (0.592, "USDT")
    bought = await exchange.create_market_buy_order_with_cost(SYMBOL, 51)
    assert some(bought, "status filled cost") == ("closed", 0.5, 51)

    ann = await hub.maker("ann", asks=[(100, 1)])
    on_a_leg, _ = await asyncio.gather(ends("market", "buy", 1), ann.fill_next())
    assert on_a_leg == ("closed", 1, 100)
    assert await funds(exchange) == {"BTC": (11.5, 0), "USDT": (9_839.498, 0)}
    assert await trader.balances() == {"BTC": "11.5", "USDT": "9839.498"}


async def test_stops(exchange, hub):
    await Api.of(hub, "tom").place("SELL", "0.1")
    stops = [
        await exchange.create_order(SYMBOL, "market", "sell", 1, None, {"stopLossPrice": 95}),
        await exchange.create_order(SYMBOL, "limit", "sell", 1, 90, {"triggerPrice": 94}),
    ]

    async def states():
        found = [await exchange.fetch_order(each["id"], SYMBOL) for each in stops]
        return [some(each, "status triggerPrice cost") for each in found]

    assert await states() == [("open", 95, 0), ("open", 94, 0)]
    with pytest.raises(ccxt.OrderImmediatelyFillable):
        await exchange.create_order(SYMBOL, "market", "sell", 1, None, {"stopLossPrice": 120})
    await hub.fay.publish(asks=[(93.5, 5)], bids=[(93, 5)])
    await Api.of(hub, "tom").place("SELL", "0.1")
    await comes_to(states, [("closed", 95, 93), ("closed", 94, 93)])


async def test_refusals_become_ccxts_own_errors(exchange, client, hub, trader, signed):
    for error, order in (
        (ccxt.InsufficientFunds, ("limit", "sell", 11, 105)),
        (ccxt.OrderImmediatelyFillable, ("limit", "buy", 1, 101, {"postOnly": True})),
        (ccxt.BadRequest, ("limit", "buy", 1, 100, {"icebergQty": "0.1"})),
    ):
        with pytest.raises(error):
            await exchange.create_order(SYMBOL, *order)
    for call in (exchange.fetch_order, exchange.cancel_order):
        with pytest.raises(ccxt.OrderNotFound):
            await call("12345", SYMBOL)
    assert await exchange.fetch_open_orders(SYMBOL) == []
    await trader.ok("DELETE", f"/api/keys/{signed['id']}")
    with pytest.raises((ccxt.AuthenticationError, ccxt.DDoSProtection), match="-2015"):
        await exchange.fetch_balance()


async def test_market_streams(exchange, hub):
    async def trade():
        await Api.of(hub, "tom").place("BUY", "0.0001")

    book = await exchange.watch_order_book(SYMBOL)
    assert some(book, "asks bids") == ([[101, 2], [102, 3]], [[99, 2], [98, 3]])
    # Until then, its tickers have no price.
    await trade()
    trades, grouped, candles, ticker, tickers, best = await heard(
        asyncio.gather(
            exchange.watch_trades(SYMBOL),
            exchange.watch_trades(SYMBOL, None, None, {"name": "aggTrade"}),
            exchange.watch_ohlcv(SYMBOL, "1m"),
            exchange.watch_ticker(SYMBOL),
            exchange.watch_tickers(),
            exchange.watch_bids_asks([SYMBOL]),
        ),
        trade,
    )
    for last in (trades[-1], grouped[-1]):
        assert some(last, "side price amount") == ("buy", 101, 0.0001)
    assert candles[-1][1:5] == [101] * 4
    assert ticker["last"] == tickers[SYMBOL]["last"] == 101
    assert some(best[SYMBOL], "bid bidVolume ask") == (99, 2, 101)

    async def streamed():
        return some((await exchange.kept("orderbooks"))[SYMBOL], "asks bids")

    await hub.fay.publish(asks=[(102, 1), (103, 4)], bids=[(99.5, 1), (98, 3)])
    await comes_to(streamed, ([[102, 1], [103, 4]], [[99.5, 1], [98, 3]]))


async def test_the_user_stream(exchange, hub, trader):
    async def trade():
        await trader.place("BUY", "0.0001")

    watching = exchange.watch_orders(SYMBOL), exchange.watch_my_trades(), exchange.watch_balance()
    _, fills, balance = await heard(asyncio.gather(*watching), trade)
    assert some(fills[-1], "side takerOrMaker price amount") == ("buy", "taker", 101, 0.0001)
    assert balance["BTC"]["total"] > 10

    placed = await exchange.create_order(SYMBOL, "limit", "sell", 1, 100.5)

    async def streamed():
        found = [each for each in await exchange.kept("orders") if each["id"] == placed["id"]]
        return [some(each, "status filled remaining cost") for each in found]

    await comes_to(streamed, [("open", 0, 1, 0)])
    await Api.of(hub, "tom").place("BUY", "0.25")
    await comes_to(streamed, [("open", 0.25, 0.75, 25.125)])
    fill = (await exchange.kept("myTrades"))[-1]
    assert (fill["order"], fill["takerOrMaker"], fill["fee"]["cost"]) == (
        placed["id"],
        "maker",
        0.025125,
    )
    await exchange.cancel_order(placed["id"], SYMBOL)
    await comes_to(streamed, [("canceled", 0.25, 0.75, 25.125)])

    async def free():
        return (await exchange.kept("balance"))["spot"]["free"]

    totals = await trader.balances()
    await comes_to(free, {asset: float(Decimal(total)) for asset, total in totals.items()})


async def test_a_paper_account_sees_and_trades_the_reference_book(client, hub):
    await hub.maker("ref", asks=[(100, 1)])
    paper = await Api.of(hub).trader("bot", "paper", USDT=1_000)
    signed = await paper.post("/api/keys", {"signed": True})
    async with connected(*client, f"{hub.web_url}/paper", signed) as exchange:
        for look in (exchange.fetch_order_book, exchange.watch_order_book):
            assert (await look(SYMBOL))["asks"][:2] == [[100, 1], [101, 2]]
        bought = await exchange.create_order(SYMBOL, "market", "buy", 1)
        assert some(bought, "status cost") == ("closed", 100)


async def test_a_partner_trades_with_the_blocking_ccxt(hub):
    signed = await Api.of(hub, "tom").post("/api/keys", {"signed": True})
    settings = how_to.settings("ccxt in Python", hub.web_url, signed)
    exec(settings.replace("import ccxt.pro as ccxt", "import ccxt"), names := {})
    exchange = names["exchange"]
    how_to.check_only_the_hubs(how_to.addresses_in(exchange.urls), hub.web_url)
    bought = await asyncio.to_thread(exchange.create_order, SYMBOL, "market", "buy", 1)
    assert some(bought, "status cost") == ("closed", 101)
    assert await Api.of(hub, "tom").balances() == {"BTC": "1", "USDT": "-101.202"}
