"""A hub whose portal is off wants a key for market data too."""

import ccxt
import pytest

from tests.clients import how_to
from tests.support.rest import Api
from tests.support.wire import SYMBOL


async def test_ccxt_trades_once_it_sends_its_key_with_every_request(start_hub):
    hub = await start_hub(markets={SYMBOL: {}}, portal={"enabled": False})
    signed = await Api.of(hub, "tom").post("/api/keys", {"signed": True})
    exec(how_to.settings("ccxt in Python", hub.web_url, signed), names := {})
    async with names["exchange"] as exchange:
        with pytest.raises(ccxt.AuthenticationError):
            await exchange.fetch_markets()
        exchange.headers = {"X-MBX-APIKEY": signed["key"]}
        assert (await exchange.create_order(SYMBOL, "limit", "buy", 1, 100))["status"] == "open"
