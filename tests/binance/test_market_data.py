"""Symbols, filters, trades, klines and tickers."""

from datetime import datetime

import pytest

from tests.support.binance import SYMBOL, Bot
from tests.support.rest import Api

MARKET = "BTC/USDT"
MINUTE_MS, HOUR_MS, DAY_MS = 60_000, 3_600_000, 86_400_000
LARGEST = "99999999999999999999.00000000"


@pytest.fixture
async def hub(start_hub):
    return await start_hub(markets={MARKET: {}, "ETH/USDT": {}})


@pytest.fixture
def public(hub):
    return Bot(hub.web_url)


@pytest.fixture
def trade(hub, clock):
    async def make(time_ms, price, quantity=1, taker="BUY"):
        clock.ms = time_ms
        await Api.of(hub, "tom").place("SELL" if taker == "BUY" else "BUY", quantity, price)
        return int((await Api.of(hub, "uma").place(taker, quantity))["fills"][0]["id"])

    return make


def at(text):
    return int(datetime.fromisoformat(f"{text}Z").timestamp()) * 1000


def short(*values):
    return " ".join(map(str, values)).replace(".00000000", "")


async def filters(bot, symbol):
    (market,) = (await bot.get("exchangeInfo", symbol=symbol))["symbols"]
    return {each.pop("filterType"): each for each in market["filters"]}


async def symbols(bot, **query):
    return [each["symbol"] for each in (await bot.get("exchangeInfo", **query))["symbols"]]


async def test_a_markets_rules_are_its_filters(start_hub):
    rules = {"price_tick": "0.5", "qty_step": "0.2", "min_qty": "0.3", "max_qty": "9.9"}
    hub = await start_hub(markets={MARKET: rules | {"price_band": "0.1"}})
    found = await filters(Bot(hub.web_url), SYMBOL)
    half = "0.50000000"
    assert found["PRICE_FILTER"] == {"minPrice": half, "maxPrice": LARGEST, "tickSize": half}
    lots = {"minQty": "0.40000000", "maxQty": "9.80000000", "stepSize": "0.20000000"}
    assert found["LOT_SIZE"] == found["MARKET_LOT_SIZE"] == lots
    band = found["PERCENT_PRICE"]
    assert (band["multiplierDown"], band["multiplierUp"]) == ("0.9", "1.1")


async def test_a_market_with_no_rules_has_units_that_fit_its_price(hub, public):
    found = await filters(public, SYMBOL)
    assert found["PRICE_FILTER"]["tickSize"] == found["LOT_SIZE"]["stepSize"] == "0.00000001"
    await hub.maker("fay", asks=[["0.0000000012345678", 1]])
    assert (await filters(public, SYMBOL))["PRICE_FILTER"]["tickSize"] == "0.0000000000000001"
    assert (await public.get("exchangeInfo", symbol=SYMBOL))["symbols"][0]["quotePrecision"] == 16


async def test_choosing_markets(hub, public):
    await Api.of(hub).post("/api/markets/ETH-USDT/halt")
    assert await symbols(public) == await symbols(public, permissions="SPOT") == [SYMBOL, "ETHUSDT"]
    assert await symbols(public, permissions='["MARGIN"]') == []
    assert await symbols(public, symbolStatus="HALT") == ["ETHUSDT"]
    assert await symbols(public, symbols='["ETHUSDT","BTCUSDT"]') == ["ETHUSDT", SYMBOL]
    trading = await public.get("ticker/price", symbolStatus="TRADING")
    assert trading == [{"symbol": SYMBOL, "price": "0.00000000"}]
    for code, query in (
        (-1121, {"symbols": '["BTCUSDT","NONE"]'}),
        (-1151, {"symbols": '["BTCUSDT","BTCUSDT"]'}),
        (-1100, {"symbols": "BTCUSDT"}),
        (-1128, {"symbol": SYMBOL, "symbols": '["BTCUSDT"]'}),
        (-1122, {"symbolStatus": "OPEN"}),
        (-1220, {"symbol": "ETHUSDT", "symbolStatus": "TRADING"}),
        (-1139, {"type": "TINY"}),
    ):
        assert (await public.refused("GET", "ticker/24hr", **query))[0] == code


async def test_a_symbol_never_comes_to_mean_another_market(start_hub):
    hub = await start_hub(markets={"ABU/SDT": {}, "ALT/USD": {}, "BRK.B/USD": {}, "币安/USDT": {}})
    bot, operator = await Bot.partner(hub), Api.of(hub)
    # ABUSDT is kept for AB/USDT, though that is not listed.
    assert await symbols(bot.public) == ["ABU_SDT", "ALTUSD", "BRK.BUSD", "币安USDT"]
    assert await bot.rejected("BUY", 1, 10, symbol="ABUSDT") == (-1121, "Invalid symbol.")
    for symbol in await symbols(bot.public):
        assert (await bot.place("BUY", 1, 10, symbol=symbol))["symbol"] == symbol

    for name in ("AB-USDT", "AL-TUSD"):
        await operator.ok("PATCH", f"/api/markets/{name}", {"priceTick": "1"})
    assert (await symbols(bot.public))[:4] == ["ABUSDT", "ABU_SDT", "AL_TUSD", "ALT_USD"]
    unclear = (-1121, "Ambiguous symbol: write ALT_USD or AL_TUSD.")
    assert await bot.rejected("BUY", 1, 10, symbol="ALTUSD") == unclear


async def test_a_delisted_market_keeps_its_symbol_and_its_accounts_history(start_hub):
    hub = await start_hub()
    bot, operator = await Bot.partner(hub), Api.of(hub)
    await operator.ok("PATCH", "/api/markets/ALT-USD", {"priceTick": "1"})
    number = (await bot.place("BUY", 1, 10, symbol="ALTUSD"))["orderId"]
    await bot.ok("DELETE", "order", symbol="ALTUSD", orderId=number)
    await operator.ok("DELETE", "/api/markets/ALT-USD")
    assert await symbols(bot.public) == []
    assert await bot.rejected("BUY", 1, 10, symbol="ALTUSD") == (-1121, "Invalid symbol.")
    assert [each["orderId"] for each in await bot.get("allOrders", symbol="ALTUSD")] == [number]
    await operator.ok("PATCH", "/api/markets/AL-TUSD", {"priceTick": "1"})
    assert await symbols(bot.public) == ["AL_TUSD"]


async def test_trades(public, trade, clock):
    time = clock.ms
    first, second = await trade(time, 10, 2), await trade(time + 5, "10.5", 3, "SELL")
    assert await public.get("trades", symbol=SYMBOL, limit=1) == [
        {
            "id": second,
            "price": "10.50000000",
            "qty": "3.00000000",
            "quoteQty": "31.50000000",
            "time": time + 5,
            "isBuyerMaker": True,
            "isBestMatch": True,
        }
    ]
    assert (await public.get("aggTrades", symbol=SYMBOL))[0] == {
        **dict.fromkeys("afl", first),
        "p": "10.00000000",
        "q": "2.00000000",
        "T": time,
        "m": False,
        "M": True,
    }
    assert await public.get("ticker/price", symbol=SYMBOL) == {
        "symbol": SYMBOL,
        "price": "10.50000000",
    }


async def test_klines_have_no_gaps(public, trade, clock, monkeypatch):
    monkeypatch.setattr("hub.binance.klines.KLINE_PAGE", 2)
    start = at("2040-01-02T00:00")
    assert await public.get("klines", symbol=SYMBOL, interval="1m") == []
    await trade(start + 1_000, 10, 2)
    await trade(start + 1_500, 14, 1, "SELL")
    await trade(start + 3_000, 12, 1)
    await trade(start + 3 * MINUTE_MS, 9, 4, "SELL")
    clock.ms = start + 4 * MINUTE_MS + 30_000

    async def klines(interval, unit_ms=MINUTE_MS, **query):
        found = await public.get("klines", symbol=SYMBOL, interval=interval, **query)
        return [short((each[0] - start) // unit_ms, *each[1:6], *each[7:11]) for each in found]

    minutes = [
        "0 10 14 10 12 4 46 3 3 32",
        "1 12 12 12 12 0 0 0 0 0",
        "2 12 12 12 12 0 0 0 0 0",
        "3 9 9 9 9 4 36 1 0 0",
        "4 9 9 9 9 0 0 0 0 0",
    ]
    assert await klines("1m") == await klines("1m", endTime=10**18) == minutes
    assert await klines("1m", limit=3) == minutes[2:]
    assert await klines("1m", startTime=0, limit=1) == minutes[:1]
    assert await klines("1m", startTime=start + 1, limit=2) == minutes[1:3]
    assert await klines("1m", endTime=start + 2 * MINUTE_MS, limit=2) == minutes[1:3]
    assert await klines("1m", endTime=start - 1) == await klines("1m", startTime=10**18) == []
    assert await klines("5m") == await klines("1d") == ["0 10 14 9 9 8 82 4 3 32"]
    seconds = ["1 10 14 10 14 3 34 2 2 20", "2 14 14 14 14 0 0 0 0 0", "3 12 12 12 12 1 12 1 1 12"]
    assert await klines("1s", 1_000, startTime=0, limit=3) == seconds
    assert await klines("1s", 1_000, startTime=start + 2_000, limit=2) == seconds[1:]

    monkeypatch.setattr("hub.binance.klines.KLINE_PARTS", 2)
    assert (await public.refused("GET", "klines", symbol=SYMBOL, interval="1s"))[0] == -1130
    assert (await public.refused("GET", "klines", symbol=SYMBOL, interval="2m"))[0] == -1120


async def test_klines_follow_the_calendar_and_the_time_zone(public, trade):
    # A Sunday, the last day of a month.
    await trade(at("2040-09-30T18:15"), 10)
    await trade(at("2040-09-30T18:45"), 20)
    await trade(at("2040-10-01T00:00"), 30)

    async def klines(interval, **query):
        found = await public.get("klines", symbol=SYMBOL, interval=interval, **query)
        return [(each[0], each[6] + 1, each[8]) for each in found]

    def spans(first, second, third, counts):
        return [(at(first), at(second), counts[0]), (at(second), at(third), counts[1])]

    october = "2040-10-01T00:00"
    assert await klines("1w") == spans("2040-09-24T00:00", october, "2040-10-08T00:00", (2, 1))
    assert await klines("1M") == spans("2040-09-01T00:00", october, "2040-11-01T00:00", (2, 1))
    india = spans("2040-09-29T18:30", "2040-09-30T18:30", "2040-10-01T18:30", (1, 2))
    assert await klines("1d", timeZone="05:30") == india
    assert await klines("1M", timeZone="-1") == [
        (at("2040-09-01T01:00"), at("2040-10-01T01:00"), 3)
    ]
    asked = {"symbol": SYMBOL, "interval": "1d", "timeZone": "15"}
    assert (await public.refused("GET", "klines", **asked))[0] == -1130


async def test_the_last_24_hours_roll(hub, public, trade, clock):
    start = at("2040-01-02T10:20")
    await trade(start - 1, 50)
    first = await trade(start, 80, 2)
    await trade(start + 3 * HOUR_MS, 120, 1, "SELL")
    last = await trade(start + 23 * HOUR_MS, 70, 3)
    clock.ms = start + DAY_MS + 59_000
    await hub.maker("fay", asks=[[71, 4]], bids=[[69, 5]])

    assert await public.get("ticker/24hr", symbol=SYMBOL) == {
        "symbol": SYMBOL,
        "priceChange": "-10.00000000",
        "priceChangePercent": "-12.500",
        "weightedAvgPrice": "81.6666666666666667",
        "prevClosePrice": "50.00000000",
        "lastPrice": "70.00000000",
        "lastQty": "3.00000000",
        "bidPrice": "69.00000000",
        "bidQty": "5.00000000",
        "askPrice": "71.00000000",
        "askQty": "4.00000000",
        "openPrice": "80.00000000",
        "highPrice": "120.00000000",
        "lowPrice": "70.00000000",
        "volume": "6.00000000",
        "quoteVolume": "490.00000000",
        "openTime": start,
        "closeTime": clock.ms,
        "firstId": first,
        "lastId": last,
        "count": 3,
    }

    async def minis():
        keys = "symbol", "openPrice", "lastPrice", "volume", "count"
        found = await public.get("ticker/24hr", type="MINI")
        assert all("bidPrice" not in each for each in found)
        return [short(*(each[key] for key in keys)) for each in found]

    clock.ms += 1_000
    assert await minis() == ["BTCUSDT 120 70 4 2", "ETHUSDT 0 0 0 0"]
    await Api.of(hub, "tom").place("BUY", 1)
    assert (await minis())[0] == "BTCUSDT 120 71 5 3"
    clock.ms += 2 * DAY_MS
    assert (await minis())[0] == "BTCUSDT 71 71 0 0"


async def test_the_best_prices_are_those_that_can_be_traded(hub, public):
    await hub.maker("fay", asks=[[102, 1]], bids=[[98, 2]])
    await hub.maker("ref", asks=[[101, 3]])
    # This maker does not listen for legs.
    absent = await hub.connect("ann", "maker/orderbook/set")
    await absent.send({"symbol": MARKET, "asks": [[103, 1]], "bids": [[99, 1]]})
    await absent.quiet()

    async def best(bot):
        return short(*(await bot.get("ticker/bookTicker", symbol=SYMBOL)).values())

    assert await best(public) == "BTCUSDT 98 2 102 1"
    assert await best(Bot(f"{hub.web_url}/paper")) == "BTCUSDT 99 1 101 3"
    paper = await Bot.trader(hub, "1", "paper", BTC=1, USDT=200)
    prices = [(await paper.place(side, 1))["fills"][0]["price"] for side in ("SELL", "BUY")]
    assert short(*prices) == "99 101"
    assert short(*(await public.get("ticker/bookTicker"))[1].values()) == "ETHUSDT 0 0 0 0"
