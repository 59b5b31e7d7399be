import pytest

from hub.binance.streams import catalogue, server
from tests.support.wire import SYMBOL


@pytest.fixture
async def hub(start_hub):
    markets = {SYMBOL: {}, "ETH/USDT": {}}
    return await start_hub(markets=markets, fees={"maker": "0.001", "taker": "0.002"})


@pytest.fixture(autouse=True)
def quick_streams(monkeypatch):
    """Fifty times as quick as they are, with the slower ones still the slower."""
    new_feed = catalogue.Catalogue._market_feed

    def quick_feed(self, stream):
        feed = new_feed(self, stream)
        feed.pause_seconds = stream.pause_ms / 50_000
        return feed

    monkeypatch.setattr(catalogue.Catalogue, "_market_feed", quick_feed)
    monkeypatch.setattr(server, "_WATCH_SECONDS", 0.005)
