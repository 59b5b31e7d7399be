"""Real ccxt, against a local server that speaks Bitstamp's public HTTP API, version 2."""

import asyncio
from contextlib import asynccontextmanager, suppress
from decimal import Decimal

import ccxt.async_support as ccxt
import pytest
from aiohttp import web

from hub.errors import HubError
from hub.tools.feed.relay import Pace, relay
from hub.tools.feed.source import Source, SourceFailed, keep_digits
from liquidity_hub_sdk.endpoint import Endpoint
from tests.support.rest import Api, sandbox
from tests.support.terminal import command, fails
from tests.support.wire import PATIENCE_SECONDS, key

# A float would change both.
PRICE, QTY = "12345678901.12345678", "0.10000000000000000001"


class Bitstamp:
    def __init__(self):
        self.asks, self.bids = '[["101.00", "2.00000000"]]', '[["99.00", "3.00000000"]]'
        self.state = "well"
        self.micros = 1_700_000_000_000_000

    async def markets(self, _request):
        return web.json_response(
            [
                {
                    "name": f"{base}/USD",
                    "market_symbol": f"{base.lower()}usd",
                    "base_currency": base,
                    "base_decimals": 8,
                    "counter_currency": "USD",
                    "counter_decimals": 2,
                    "minimum_order_value": "10",
                    "trading": "Enabled",
                    "description": f"{base} / U.S. dollar",
                    "market_type": kind,
                }
                for base, kind in (("BTC", "SPOT"), ("ETH", "SPOT"), ("SOL", "PERPETUAL"))
            ]
        )

    async def order_book(self, request):
        state = self.state if request.match_info["pair"] == "btcusd" else "well"
        if state == "silent":
            await asyncio.Event().wait()
        if state == "failing":
            return web.Response(status=503, text="\x1b[2Jdown\nfor maintenance")
        if state == "garbled":
            return web.Response(text="<html>")
        micros = 1_700_000_000_000_000 if state == "frozen" else self.micros
        self.micros += 1_000_000
        times = f'"timestamp": "{micros // 10**6}", "microtimestamp": "{micros}"'
        text = f'{{{times}, "bids": {self.bids}, "asks": {self.asks}}}'
        return web.Response(text=text, content_type="application/json")


@pytest.fixture
async def bitstamp():
    exchange, app = Bitstamp(), web.Application()
    app.router.add_get("/api/v2/markets/", exchange.markets)
    app.router.add_get("/api/v2/order_book/{pair}/", exchange.order_book)
    runner = web.AppRunner(app, handler_cancellation=True, shutdown_timeout=0.1)
    await runner.setup()
    await web.TCPSite(runner, "127.0.0.1", 0).start()
    exchange.url = f"http://127.0.0.1:{runner.addresses[0][1]}"
    yield exchange
    await runner.cleanup()


async def shows(api, asks, market="BTC-USD"):
    async with asyncio.timeout(PATIENCE_SECONDS):
        while True:
            book = (await api.send("GET", f"/api/markets/{market}/book")).json()
            if "asks" in book and [tuple(level.values()) for level in book["asks"]] == asks:
                return
            await asyncio.sleep(0.01)


@asynccontextmanager
async def feeding(bitstamp, hub, partner, symbols, stall_seconds):
    async with Source("bitstamp", 50, bitstamp.url) as source:
        endpoint = Endpoint(hub.url, partner, key(partner))
        task = asyncio.create_task(relay(source, symbols, endpoint, Pace(0.02, stall_seconds)))
        try:
            yield task
        finally:
            task.cancel()
            with suppress(asyncio.CancelledError, HubError):
                await task


async def test_a_sandbox_takes_the_feed_and_a_paper_order_fills(bitstamp):
    async with sandbox() as hub:
        operator = Api(hub.web_url, "sandbox-operator")
        paper = await operator.trader("1", "paper", USD=1000)
        real = await operator.trader("1", USD=1000)
        flags = ("--url", hub.url, "--source-url", bitstamp.url, "--interval", 0.05)
        with command("feed", "Bitstamp", "btcusd", *flags) as feed:
            await feed.prints("Publishing bitstamp's BTC/USD")
            await shows(paper, [("101", "2")])
            await shows(real, [])
            assert (await paper.place("BUY", 1, symbol="BTC/USD"))["averagePrice"] == "101"
            for trader in (paper, real):
                await trader.place("BUY", 2, 100, symbol="BTC/USD", id="resting")

            bitstamp.asks = '[["99.50", "0.50000000"]]'
            await shows(paper, [("99.5", "0.5")])

            assert await paper.balances() == {"BTC": "3", "USD": "699"}
            assert (await real.get("/api/orders/resting"))["filledQuantity"] == "0"
            assert hub.service._engine.router.connected == set()
            feed.process.terminate()
            assert await feed.ended() == (0, "")
        await shows(paper, [])


async def test_a_stalled_book_is_withdrawn_until_it_comes_back(start_hub, bitstamp, capsys):
    hub = await start_hub(trading={"book_ttl_ms": 3_600_000})
    paper = await Api.of(hub).trader("1", "paper")
    async with feeding(bitstamp, hub, "ref", ["BTC/USD", "ETH/USD"], stall_seconds=1):
        for state in ("silent", "failing", "garbled", "frozen"):
            await shows(paper, [("101", "2")])
            bitstamp.state = state
            await shows(paper, [])
            await shows(paper, [("101", "2")], "ETH-USD")
            bitstamp.state = "well"
    warnings = capsys.readouterr().err
    assert "Withdrew bitstamp's BTC/USD: " in warnings
    assert "\x1b" not in warnings


@pytest.mark.parametrize("quote", ['"', ""], ids=["strings", "bare numbers"])
async def test_the_exchanges_own_digits_reach_the_hub(hub, bitstamp, quote):
    bitstamp.asks = f'[["{PRICE}", "{QTY}"], ["900", "1e-8"]]'.replace('"', quote)
    paper = await Api.of(hub).trader("1", "paper")
    async with feeding(bitstamp, hub, "ref", ["BTC/USD"], stall_seconds=60):
        await shows(paper, [("900", "0.00000001"), (PRICE, QTY)])


async def test_other_exchanges_level_parsers_keep_the_digits_too():
    """These three are called with no network. The last two have parsers of their own."""
    for name in ("binance", "kraken", "mexc"):
        exchange = getattr(ccxt, name)()
        keep_digits(exchange)
        answer = exchange.parse_json(f'{{"asks": [[{PRICE}, "{QTY}"]], "bids": []}}')
        (level,) = exchange.parse_order_book(answer, "BTC/USD")["asks"]
        assert level[:2] == [Decimal(PRICE), Decimal(QTY)]
        assert exchange.parse_number(0.1) is None


async def test_a_book_that_makes_no_sense_is_not_published(bitstamp):
    async with Source("bitstamp", 1, bitstamp.url) as source:
        await source.open([])
        for asks in ('[["101", "x"]]', '[["NaN", "1"]]', '[["101", "-1"]]', '[["98", "1"]]'):
            bitstamp.asks = asks
            with pytest.raises(SourceFailed):
                await source.book("BTC/USD")
        bitstamp.asks = '[["1000", "1"], ["200", "1"]]'
        assert (await source.book("BTC/USD")).asks == [(200, 1)]


@pytest.mark.parametrize("partner", ["fay", "ann"])
async def test_only_a_reference_partner_may_feed(hub, bitstamp, partner):
    async with feeding(bitstamp, hub, partner, ["BTC/USD"], stall_seconds=60) as feed:
        with pytest.raises(HubError, match=f"{partner} is not a reference partner"):
            await feed
    assert await Api.of(hub).get("/api/markets") == []


async def test_mistakes_are_named(start_hub, bitstamp):
    hub = await start_hub(trading={"open_markets": False})
    for symbol, cause in (
        ("BTC/USDT", "no spot market 'BTC/USDT' .did you mean BTC/USD"),
        ("SOL/USD:USD", "no spot market"),
        ("BTC/USD", "the hub refused a book: symbol BTC/USD is not a market"),
    ):
        async with feeding(bitstamp, hub, "ref", [symbol], stall_seconds=60) as feed:
            with pytest.raises(HubError, match=cause):
                await feed
    line = await fails(
        "feed", "bitstomp", "BTC/USD", "--url", hub.url, "--source-url", bitstamp.url
    )
    assert line == "hub: ccxt knows no exchange 'bitstomp' (did you mean bitstamp?)"
