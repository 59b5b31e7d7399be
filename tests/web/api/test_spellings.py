"""A partner's aliases, and tickers in other scripts, through the channels and REST alike."""

import json
from datetime import UTC, datetime

import pytest

from tests.support import rest
from tests.support.rest import Api
from tests.support.wire import BOOK_GET, SYMBOL, eventually, order

ALIASES = {"tBTC:UST": SYMBOL, "XXBTZUSD": SYMBOL, "XBT/USDT": SYMBOL}
CHINESE = "币安人生/USDT"


@pytest.fixture
async def hub(start_hub):
    partners = {"fay": {"execution": "firm", "symbols": ALIASES}, "tom": {"symbols": ALIASES}}
    return await start_hub(partners=partners)


@pytest.mark.parametrize("alias", ["tBTC:UST", "xxbtzusd", "xbt-usdt"])
async def test_an_alias_is_the_market_and_comes_back_as_it_was(hub, alias):
    maker, taker = await hub.maker("fay"), await hub.taker()
    await maker.publish([[100, 5]], symbol=alias)
    assert await hub.book("uma") == ([(100, 5)], [])
    feed = await hub.connect("tom", BOOK_GET)
    book = (await feed.ask({"symbol": alias, "subscriptionType": 2}))["book"]
    assert (book["symbol"], book["asks"]) == (alias, [{"price": 100, "qty": 5}])
    for symbol in (SYMBOL, alias):
        await taker.place("1", qty=2, symbol=symbol)
    assert (await maker.legs.receive())["symbol"] == alias
    assert await hub.book("uma") == ([(100, 3)], [])


async def test_an_alias_is_its_partner_s_alone(hub):
    taker = await hub.taker("uma")
    assert (await taker.orders.ask(order(symbol="XXBTZUSD")))["code"] == "ambiguous_symbol"


async def test_rest_reads_a_symbol_by_its_caller_s_aliases(hub):
    await hub.maker("fay", asks=[[100, 5]])
    tom = Api.of(hub, "tom")
    assert (await tom.place("BUY", 1, 90, symbol="tBTC:UST"))["symbol"] == SYMBOL
    for path in ("", "/book", "/trades", "/candles"):
        for alias in ("tBTC:UST", "XBT-USDT"):
            aliased = await tom.get(f"/api/markets/{alias}{path}")
            assert aliased == await tom.get(f"/api/markets/BTC-USDT{path}")
    assert len((await tom.get("/orderbook", currencyPair="XXBTZUSD"))["buyOrders"]) == 1
    assert len(await tom.items("/api/orders", symbol="XXBTZUSD")) == 1
    assert await tom.ok("DELETE", "/api/orders", symbol="XXBTZUSD") == {"cancelled": 1}
    assert "ambiguous" in (await Api.of(hub, "uma").refused("GET", "/api/markets/XXBTZUSD"))[1]


@pytest.mark.parametrize("symbol", ["tBTC:UST", CHINESE, f"{'𠮷' * 20}/{'币' * 20}"])
@pytest.mark.parametrize("escaped", [False, True])
async def test_a_firm_maker_s_broken_book_withdraws_the_last(hub, symbol, escaped):
    maker = await hub.maker("fay")
    await maker.publish([[100, 5]], symbol=symbol)
    (book,) = await eventually(hub.server.service._engine.books)
    await maker.books.ask(json.dumps({"symbol": symbol, "asks": []}, ensure_ascii=escaped)[:-2])
    await eventually(lambda: not book.live)


async def test_a_ticker_in_another_script_is_traded_shown_and_accounted_for(hub):
    maker, operator, tom = await hub.maker("fay"), Api.of(hub), Api.of(hub, "tom")
    await maker.publish([[100, 5]], symbol=CHINESE)
    placed = await tom.place("BUY", 2, symbol="币安人生usdt", currency="币安人生", timeStamp="now")
    assert (placed["symbol"], placed["filledQuantity"]) == (CHINESE, "2")
    (trade,) = await tom.items("/api/markets/币安人生-USDT/trades")
    await operator.post("/api/settlements", rest.deposit("tom", 1, "币安人生"))
    assert (await tom.balances())["币安人生"] == "3"
    assert f'market="{CHINESE}"' in (await operator.send("GET", "/metrics")).text
    day = datetime.fromtimestamp(trade["time"] // 1000, UTC).date()
    statement = await tom.send("GET", f"/api/statements/{day}", format="csv")
    assert f'"{CHINESE}"' in statement.content.decode("utf-8-sig")


async def test_candles_are_asked_for_before_a_time_in_any_form(hub):
    await hub.maker("fay", asks=[[100, 5]])
    tom, path = Api.of(hub, "tom"), "/api/markets/BTC-USDT/candles"
    await tom.place("BUY", 1)
    (candle,) = await tom.get(path)
    for seconds, found in ((candle["time"] // 1000, []), (candle["time"] // 1000 + 1, [candle])):
        iso = datetime.fromtimestamp(seconds, UTC).isoformat()
        units = [seconds * 1000**power for power in range(4)]
        for before in (*units, iso, iso.replace("+", " ")):
            assert await tom.get(path, before=before) == found, before
    assert await tom.get(path, before=0) == []
    status, reason = await tom.refused("GET", path, before="2026-12-24 11:00")
    assert (status, reason.partition(";")[0]) == (400, "before has no time zone")
