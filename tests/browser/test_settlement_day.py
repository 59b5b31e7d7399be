"""A whole day's end through the pages, on a hub that is killed in the middle of it."""

import asyncio
from collections import Counter
from decimal import Decimal
from itertools import count
from random import Random

import httpx
import pytest
from playwright.async_api import expect

from tests.browser.backoffice import answer, ask, log_in_as_partner, row
from tests.browser.test_console import button, log_in
from tests.support.process import run_hub
from tests.support.rest import Api, deposit
from tests.support.wire import eventually

PRICES = {"BTC/USDT": "64000.5", "ETH/USDT": "3100.25", "ETH/BTC": "0.04843"}
DEPOSITS = {
    "north": {"USDT": "250000.5"},
    "south": {"BTC": "3.25", "USDT": "1000"},
    "east": {"ETH": "40"},
    "west": {"BTC": "0.00000001"},
    "centre": {},
}
OPERATOR = "hub:operator"


class Trading:
    """Pairs of partners trade, whether or not the hub is there to answer."""

    def __init__(self, hub):
        self.hub, self.trades, self.is_wanted = hub, 0, True

    async def run(self):
        chance = Random(16)
        for number in count():
            if not self.is_wanted:
                return
            symbol, price = list(PRICES.items())[number % 3]
            terms = {"symbol": symbol, "quantity": f"0.{chance.randint(1, 99_999):05}"}
            seller = list(DEPOSITS)[number % len(DEPOSITS)]
            buyer = chance.choice([name for name in DEPOSITS if name != seller])
            try:
                for name, side in ((seller, "SELL"), (buyer, "BUY")):
                    body = terms | {"side": side, "type": "LIMIT", "price": price}
                    placed = await Api.of(self.hub, name).send("POST", "/api/orders", body)
                self.trades += placed.json().get("status") == "FILLED"
            except httpx.TransportError:
                pass
            # After a start that gives every partner a position, slowly enough to leave a core free.
            await asyncio.sleep(0.25 * (number >= 15))

    async def goes_on(self, trades=1):
        wanted = self.trades + trades
        await eventually(lambda: self.trades >= wanted)


def traded(fills):
    """What they come to in each asset, fees included."""
    sums = Counter()
    for fill in fills:
        (base, quote), sign = fill["symbol"].split("/"), 1 if fill["side"] == "BUY" else -1
        sums[base] += sign * Decimal(fill["quantity"])
        sums[quote] -= sign * Decimal(fill["quantity"]) * Decimal(fill["price"])
        sums[fill["feeAsset"]] -= Decimal(fill["fee"])
    return sums


@pytest.mark.first
async def test_a_run_is_paid_across_a_kill_while_trading_goes_on(hub_process, new_page):
    hub = await hub_process.configure(
        partners={name: {} for name in DEPOSITS},
        markets={symbol: {} for symbol in PRICES},
        fees={"maker": "0.0002", "taker": "0.001"},
    ).start()
    operator = Api.of(hub)
    for name, sums in DEPOSITS.items():
        for asset, amount in sums.items():
            await operator.post("/api/deposits", deposit(name, amount, asset))
    pages = {name: await new_page() for name in (OPERATOR, *DEPOSITS)}
    for name, page in pages.items():
        page.tolerate("ERR_CONNECTION", "WebSocket connection")
        if name != OPERATOR:
            await log_in_as_partner(page, hub, name, "/payments")
    console = pages[OPERATOR]
    await log_in(console, hub, "/settlement")

    trading = Trading(hub)
    task = asyncio.create_task(trading.run())
    try:
        await trading.goes_on(15)
        await button(console, "New run").click()
        await console.get_by_label("Payments go").select_option("direct")
        await answer(await ask(console, "Preview"), "Make the run", says="is made")
        (run,) = await operator.items("/api/settlement-runs")
        assert {each["asset"] for each in run["payments"]} == {"BTC", "ETH", "USDT"}
        await console.get_by_role("tab", name="Unpaid payments").click()
        await trading.goes_on()

        for number, payment in enumerate(run["payments"]):
            if number == 3:
                hub.kill()
                await expect(console.get_by_text("This page is out of date")).to_be_visible()
                await hub.start(same_ports=True)
                await trading.goes_on(len(DEPOSITS))
            amount = f"{Decimal(payment['amount']):,f} {payment['asset']}"
            payers, payees = (row(pages[payment[end]], "unpaid", amount) for end in ("from", "to"))
            # The ledger moves whether or not a payment was marked.
            if number % 3 == 0:
                await answer(await ask(payers, "Mark as sent"), "Mark as sent", says="as sent")
                await expect(payees).to_contain_text("Sent")
            await answer(await ask(payees, "Confirm"), "Confirm", says=f"{amount} is confirmed")
    finally:
        trading.is_wanted = False
        await task

    await console.get_by_role("tab", name="Runs").click()
    await expect(console.locator("#run-name")).to_contain_text("Settled")
    for name, sums in DEPOSITS.items():
        own = Api.of(hub, name)
        fills = await own.items("/api/fills", limit=1000)
        later = [each for each in fills if int(each["id"]) > int(run["id"])]
        assert 0 < len(later) < len(fills) < 1000
        expected = traded(later)
        expected.update({asset: Decimal(amount) for asset, amount in sums.items()})
        assert Counter({k: Decimal(v) for k, v in (await own.balances()).items()}) == expected
    assert await hub.stop() == 0
    verified = await asyncio.to_thread(run_hub, "verify", cwd=hub.folder)
    assert verified.returncode == 0, verified
