import asyncio
from decimal import Decimal

from hub.demo.lines import summary
from hub.demo.markets import MARKETS
from hub.demo.partners import MAKERS
from hub.demo.simulation import simulating
from hub.demo.tally import VISITORS
from hub.service.clock import now_ms
from hub.store.people import users
from hub.store.verify import verify_folder
from hub.web.portal import passwords
from tests.support.binance import Bot
from tests.support.rest import Api
from tests.support.wire import eventually

DAY_MS = 86_400_000


async def test_a_visitor_finds_history_and_funds_and_the_totals_still_agree():
    async with simulating(asyncio.Event(), MARKETS[1:2]) as simulation:
        hub, logins, tally = simulation.hub, simulation.logins, simulation.tally
        operator = Api(hub.web_url, logins.operator_key)
        assert "are simulated" in (await operator.send("GET", "/operator")).text
        for interval, least in {"1m": 100, "1h": 100, "1d": 30}.items():
            candles = await operator.get("/api/markets/BTC-INR/candles", interval=interval)
            assert len(candles) >= least and candles[-1]["time"] <= now_ms()
        past = await operator.get("/api/timeline", account="delta", id="past-1")
        assert (
            past["order"]["status"] == "FILLED" and past["order"]["time"] < now_ms() - 29 * DAY_MS
        )
        # The journal alone must lead to the same candles, trades and balances.
        await asyncio.to_thread(verify_folder, hub.config.server.data_dir)

        user = await hub.service.read(users.by_login, logins.username)
        assert passwords.matches(logins.password, user.password_hash)
        key = await operator.acting_for(users.accounts_of(user.user_id)[0]).post("/api/keys", {})
        visitor = Api(hub.web_url, key["key"])
        order = {"symbol": "BTC/INR", "side": "BUY", "type": "MARKET", "quantity": "0.01"}
        await visitor.post("/api/orders", order)
        bot = Bot(hub.web_url, logins.bot_key, logins.bot_secret)
        assert (await bot.place("BUY", "0.00001", symbol="BTCINR"))["status"] == "FILLED"
        assert (await visitor.balances())["BTC"] == "0.51001"
        await eventually(lambda: tally.taken("BTC/INR", VISITORS).qty == Decimal("0.01001"))
        # With no maker left, the simulated taker can only trade with the visitor.
        for maker in MAKERS:
            await operator.post(f"/api/accounts/{maker.name}/suspend")
        for side, price in (("BUY", "5653900"), ("SELL", "5654100")):
            await visitor.post(
                "/api/orders", order | {"side": side, "type": "LIMIT", "price": price}
            )
        await eventually(lambda: tally.made("BTC/INR", VISITORS).fills)
    assert tally.problem is None
    assert "portal users, taking" in summary(simulation) and "portal users, resting" in summary(
        simulation
    )
