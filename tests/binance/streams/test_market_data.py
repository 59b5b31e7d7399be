"""Trades, klines and tickers, which must agree with REST."""

from hub.binance.streams import tickers
from tests.support.binance import Bot
from tests.support.rest import Api, deposit
from tests.support.streams import opened, short


def picked(event, letters):
    return " ".join(short(event[letter]) for letter in letters)


async def trade_three_times(hub):
    await hub.maker("fay", asks=[[100, 1], [110, 5]], bids=[[90, 5]])
    tom = await hub.taker()
    await tom.place("1", side=1, qty=3)
    await tom.place("2", side=2, qty="0.5")


async def test_each_trade_is_sent_under_its_id_and_no_paper_fill_is(hub):
    raw = await opened(hub, "/ws/btcusdt@trade")
    joined = await opened(hub, "/paper/ws/btcusdt@aggTrade")
    await hub.maker("ref", asks=[[95, 1]])
    paper = await Api.of(hub).trader("1", "paper")
    await paper.post("/api/deposits", deposit("paper:1", 1000))
    assert (await paper.place("BUY", 1))["status"] == "FILLED"

    await trade_three_times(hub)

    events = [await raw.event() for _ in range(3)]
    assert [picked(each, "espqm") for each in events] == [
        "trade BTCUSDT 100 1 False",
        "trade BTCUSDT 110 2 False",
        "trade BTCUSDT 90 0.5 True",
    ]
    listed = await Bot(hub.web_url).get("aggTrades", symbol="BTCUSDT")
    assert [(each["t"], each["T"]) for each in events] == [(r["a"], r["T"]) for r in listed]
    for row in listed:
        event = await joined.event()
        assert event == {"e": "aggTrade", "E": event["E"], "s": "BTCUSDT"} | row


async def test_a_kline_is_rests_own(hub):
    stream = await opened(hub, "/ws/btcusdt@kline_1M")
    await trade_three_times(hub)

    kline = (await stream.until(lambda event: event["k"]["n"] == 3))["k"]

    assert picked(kline, "siohlcvqVQx") == "BTCUSDT 1M 100 110 90 90 3.5 365 3 320 False"
    bot = Bot(hub.web_url)
    (row,) = await bot.get("klines", symbol="BTCUSDT", interval="1M")
    assert [kline[letter] for letter in "tohlcvTqnVQB"] == row
    first, _, last = await bot.get("trades", symbol="BTCUSDT")
    assert (kline["f"], kline["L"]) == (first["id"], last["id"])
    assert (await (await opened(hub, "/ws/btcusdt@kline_1M")).event())["k"] == kline


async def test_each_kline_closes_once_though_nothing_trades(hub):
    stream = await opened(hub, "/ws/btcusdt@kline_1s")
    await trade_three_times(hub)

    closed = []
    while sum(kline["n"] for kline in closed) < 3 or closed[-1]["n"]:
        closed.append((await stream.until(lambda event: event["k"]["x"]))["k"])

    assert sum(kline["n"] for kline in closed) == 3
    assert [kline["t"] - closed[0]["t"] for kline in closed] == [
        *range(0, 1000 * len(closed), 1000)
    ]
    assert picked(closed[-1], "ohlcvfL") == "90 90 90 90 0 -1 -1"


async def test_a_ticker_has_the_days_figures_and_the_best_prices(hub):
    full, mini = [await opened(hub, f"/ws/btcusdt@{name}") for name in ("ticker", "miniTicker")]
    assert picked(await full.event(), "escvn") == "24hrTicker BTCUSDT 0 0 0"
    await trade_three_times(hub)

    event = await full.until(lambda each: each["n"] == 3)

    assert picked(event, "ohlcQvqpPbBaA") == "100 110 90 90 0.5 3.5 365 -10 -10 90 4.5 110 3"
    row = await Bot(hub.web_url).get("ticker/24hr", symbol="BTCUSDT")
    names = "weightedAvgPrice", "prevClosePrice", "firstId", "lastId"
    assert [event[letter] for letter in "wxFL"] == [row[name] for name in names]
    event = await mini.until(lambda each: each["v"] == "3.50000000")
    assert picked(event, "eohlcq") == "24hrMiniTicker 100 110 90 90 365"


async def test_an_array_has_all_markets_at_first_and_then_those_that_change(hub, monkeypatch):
    full = await opened(hub, "/ws/!ticker@arr")
    assert [each["s"] for each in await full.receive()] == ["BTCUSDT", "ETHUSDT"]
    monkeypatch.setattr(tickers, "STREAM_TICKERS", 1)
    mini = await opened(hub, "/ws/!miniTicker@arr@1000ms")
    assert [[each["s"] for each in await mini.receive()] for _ in "12"] == [
        ["BTCUSDT"],
        ["ETHUSDT"],
    ]

    await (await hub.maker("fay")).publish(asks=[[7, 2]], symbol="ETH/USDT")
    assert [picked(each, "saA") for each in await full.receive()] == ["ETHUSDT 7 2"]
    await (await hub.taker()).place(symbol="ETH/USDT")
    assert [picked(each, "scv") for each in await mini.receive()] == ["ETHUSDT 7 1"]
