"""A trader's way through the portal, in Chromium."""

import json
import re
from urllib.parse import urlsplit

import pytest
from playwright.async_api import expect

from hub.service.clock import monotonic_ms
from tests.browser.portal import (
    INR,
    OOPS,
    OUT_OF_DATE,
    arrive,
    balance,
    choose,
    funded,
    press,
    quote,
    refuse,
    send_login,
    settled,
    type_in,
)
from tests.support.portal import PASSWORD, image, mail_server
from tests.support.rest import Api, deposit
from tests.support.wire import eventually, start


@pytest.fixture
async def hub(start_hub):
    return await start_hub(**INR)


async def test_from_signing_up_to_a_first_trade(start_hub, page):
    async with mail_server() as box:
        hub = await start_hub(mail=box.settings, **INR)
        await page.goto(hub.web_url)
        await page.get_by_role("link", name="Create an account").click()
        await page.wait_for_url("**/signup")
        person = {"Full name": "Asha Rao", "Username": "asha", "E-mail address": "a@example.com"}
        await type_in(page, person | {"Password": PASSWORD, "Repeat password": PASSWORD})
        await press(page, "Sign up")
        await expect(page.get_by_text("Check your e-mail")).to_be_visible()
        await page.goto(await box.link(), wait_until="commit")
    await page.wait_for_url("**/login?after=activation")
    await send_login(page, hub)
    await expect(page.locator("#activity")).to_contain_text("No transactions")

    await page.get_by_role("link", name="Go to verification").click()
    await settled(page)
    file = {"name": "passport.png", "mimeType": "image/png", "buffer": image()}
    await expect(page.locator("#kyc-status")).to_contain_text("Not sent")
    await page.get_by_label("Identity document").set_input_files(file)
    await press(page, "Upload")
    await expect(page.locator("#kyc-status")).to_contain_text("Waiting for review")
    operator = Api.of(hub)
    (sent,) = await operator.items("/api/kyc", status="pending")
    await operator.post(f"/api/kyc/{sent['id']}/approve")
    await operator.post("/api/deposits", deposit(sent["account"], "200000", "INR"))
    await expect(page.locator("#kyc-status")).to_contain_text("Approved")

    await quote(hub)
    await page.get_by_role("link", name="Buy and sell").click()
    await expect(balance(page, "INR")).to_have_text(["200,000.00", "0.00"])
    buy = sell = page.locator("#ticket")
    await choose(buy, "Market")
    await type_in(buy, {"Amount (BTC)": "0.02"})
    # 0.01 at 5,000,000 and 0.01 at 5,000,100.50 cost 100,001.005, and the fee is 0.2% of that.
    await expect(buy.locator("dd")).to_have_text(
        ["5,000,050.25 INR", "200.00201 INR", "100,201.00701 INR", "0.02 BTC"]
    )
    await press(buy, "Buy BTC")
    await expect(balance(page, "INR")).to_have_text(["99,798.99299", "0.00"])
    await expect(balance(page, "BTC")).to_have_text(["0.02", "0"])
    await page.get_by_role("tab", name="Your trades").click()
    await expect(page.locator("#fills td:last-child")).to_have_text(["100.00201 INR", "100 INR"])

    await expect(page.locator("#candles .boxlayer path").first).to_be_visible()
    await page.locator("#candles .boxlayer").hover(force=True)
    await expect(page.locator("#candles .hovertext")).to_contain_text(
        "Open 5,000,000High 5,000,100.5Low 5,000,000Close 5,000,100.5Volume 0.02"
    )

    await choose(sell, "Sell")
    await expect(sell.locator(".available")).to_have_text("Available 0.02 BTC")
    await type_in(sell, {"Amount (BTC)": "0.01"})
    await expect(sell.locator("dd")).to_have_text(
        ["4,990,000.00 INR", "0.00002 BTC", "0.01002 BTC", "49,900.00 INR"]
    )
    await press(sell, "Sell BTC")
    await expect(balance(page, "BTC")).to_have_text(["0.00998", "0"])


async def test_limit_orders_withdrawals_paper_and_a_halt(hub, page, audit):
    asha, operator = await funded(hub, "12345678901234567.89"), Api.of(hub)
    await quote(hub)
    await arrive(page, asha, "/trade")
    buy = page.locator("#ticket")
    await press(page.locator("#book"), "5,000,000.00")
    await expect(buy.get_by_label("Price (INR)")).to_have_value("5,000,000")
    await type_in(buy, {"Amount (BTC)": "1,5"})
    await expect(buy).to_contain_text("Use a point for decimals")
    await type_in(buy, {"Amount (BTC)": "1", "Price (INR)": "1000"})
    await press(buy, "Buy BTC")
    await expect(balance(page, "INR")).to_have_text(["12,345,678,901,233,565.89", "1,002.00"])
    await expect(buy.get_by_label("Amount (BTC)")).to_have_value("")
    await expect(buy.get_by_label("Price (INR)")).to_have_value("1000")
    await expect(buy.locator(":user-invalid")).to_have_count(0)
    await press(page.locator("#open"), "Cancel")
    await expect(page.locator("#open")).to_contain_text("No open orders")

    await press(page, "Withdraw")
    dialog = page.get_by_role("dialog")
    await type_in(dialog, {"Amount": "0.89", "Bank account or wallet address": "IN12"})
    await type_in(dialog, {"Your password": PASSWORD})
    await press(dialog, "Request")
    await expect(balance(page, "INR")).to_have_text(["12,345,678,901,234,567.00", "0.89"])

    await page.get_by_role("link", name="Paper account").click()
    await expect(balance(page, "INR")).to_have_text(["0.00", "0.00"])
    await press(page, "Add play money")
    await press(dialog, "Add")
    await expect(dialog).to_have_count(0)
    await choose(buy, "Market")
    await type_in(buy, {"Amount (BTC)": "0.01"})
    await press(buy, "Buy BTC on paper")
    await expect(balance(page, "INR")).to_have_text(["949,900.00", "0.00"])
    assert await operator.items("/api/markets/BTC-INR/trades") == []

    await operator.post("/api/markets/BTC-INR/halt")
    await type_in(buy, {"Amount (BTC)": "0.01"})
    await expect(page.locator("#ticker")).to_contain_text("Halted")
    await expect(buy.locator(".verdict")).to_contain_text("halted")
    await expect(buy.get_by_role("button", name="Buy BTC")).to_be_disabled()
    await audit(page)


async def test_an_order_whose_answer_is_lost_trades_once(hub, page):
    async def lose_the_answer(route):
        await route.fetch()
        await route.abort()

    await quote(hub)
    await arrive(page, await funded(hub, "50100"), "/trade")
    page.tolerate("ERR_FAILED")
    await page.route(re.compile("/api/orders$"), lose_the_answer, times=1)
    buy = page.locator("#ticket")
    await choose(buy, "Market")
    await type_in(buy, {"Amount (BTC)": "0.01"})
    await press(buy, "Buy BTC")
    await expect(buy).to_contain_text("could not tell if your order arrived")
    await press(buy, "Buy BTC")
    await expect(page.get_by_role("dialog")).to_contain_text("Bought 0.01 BTC at 5,000,000.00 INR.")
    assert len(await Api.of(hub).items("/api/orders")) == 1


async def test_a_panel_fails_alone_and_the_page_outlives_a_restart(page, tmp_path, monkeypatch):
    page.tolerate("ERR_", "WebSocket connection")
    async with start(server={"data_dir": tmp_path}, **INR) as hub:
        await quote(hub)
        monkeypatch.setattr("hub.store.history.account_trades", refuse)
        await arrive(page, await funded(hub), "/dashboard")
        await expect(page.locator("#activity")).to_contain_text(OOPS)
        await expect(page.locator("#quote")).to_contain_text("5,000,000.00 INR")
        await expect(page.get_by_text(OOPS)).to_have_count(1)
        monkeypatch.undo()
        await expect(page.locator("#activity")).to_contain_text("200,000 INR")
    await expect(page.locator("#balances")).to_contain_text(OOPS)
    await expect(page.get_by_text(OUT_OF_DATE)).to_be_visible()
    same_place = {"data_dir": tmp_path, "web_port": urlsplit(hub.web_url).port}
    async with start(server=same_place, **INR) as hub:
        await quote(hub, ask="4999999")
        await expect(page.locator("#quote")).to_contain_text("4,999,999.00 INR")
        await expect(page.get_by_text(OOPS)).to_have_count(0)
        await expect(page.get_by_text(OUT_OF_DATE)).to_have_count(0)
        await expect(balance(page, "INR")).to_have_text(["200,000.00", "0.00"])
        await page.get_by_role("tab", name="BTC").press("ArrowRight")
        await expect(page.locator("#quote")).to_contain_text("Trade SOL")
        await page.close()


async def test_a_page_asks_for_nothing_and_starts_afresh_when_it_has_fallen_behind(hub, page):
    sockets, asked = [], []

    def pass_on(socket):
        sockets.append(socket)
        socket.connect_to_server()

    fay = await quote(hub)
    await page.route_web_socket("**/pages/socket", pass_on)
    page.on("request", lambda request: request.resource_type == "fetch" and asked.append(request))
    await arrive(page, await funded(hub), "/trade")
    await choose(page.locator("#ticket"), "Market")
    await type_in(page.locator("#ticket"), {"Amount (BTC)": "0.01"})
    await expect(page.locator("#ticket .preview")).to_contain_text("5,000,000.00 INR")
    await fay.publish([("4999000", 1)], symbol="BTC/INR")
    for panel in ("#book", "#ticket .preview"):
        await expect(page.locator(panel)).to_contain_text("4,999,000.00")
    assert (len(sockets), asked) == (1, [])

    sockets[0].send(json.dumps({"time": monotonic_ms() - 60_000, "answers": []}))
    await eventually(lambda: len(sockets) == 2)
    await settled(page)
    await expect(page.locator("#book")).to_contain_text("4,999,000.00")


async def test_a_market_in_chinese_a_long_paste_and_a_tab_that_is_shown_again(start_hub, page):
    hide = """(hidden) => {
      Object.defineProperty(document, "hidden", { value: hidden, configurable: true });
      document.dispatchEvent(new Event("visibilitychange"));
    }"""
    hub, is_dead = await start_hub(markets={"币安人生/INR": {}}, trading=INR["trading"]), False
    fay = await hub.maker("fay")
    await fay.publish([(200, 5)], symbol="币安人生/INR")
    await page.route_web_socket("**/pages/socket", lambda s: is_dead or s.connect_to_server())
    await arrive(page, await funded(hub), "/dashboard")
    await expect(page.locator("#quote")).to_contain_text("200.00 INR")
    await settled(page)
    await page.get_by_role("link", name="Trade 币安人生").click()
    await page.wait_for_url("**/trade?*")
    await settled(page)
    buy, book = page.locator("#ticket"), page.locator("#book .panel-body")
    await choose(buy, "Market")
    await buy.locator("[name=quantity]").fill("1" * 5000)
    await expect(buy).to_contain_text("The amount is too long")
    too_long = """async () => {
      const { src } = document.querySelector("script[src$='/trade.js']");
      const { watch } = await import(new URL("../shared/socket.js", src));
      const address = "币".repeat(2000);
      return new Promise((done) => watch({ address }, (_, error) => done(error.code)));
    }"""
    assert await page.evaluate(too_long) == "limit_exceeded"
    await buy.locator("[name=quantity]").fill("1")
    await expect(buy.locator(".button.block")).to_be_enabled()

    is_dead = True
    for hidden in (True, False):
        await page.evaluate(hide, hidden)
    assert not await book.is_visible() and await buy.locator(".button.block").is_disabled()
    assert "200" not in await buy.inner_text()
    is_dead = False
    for hidden in (True, False):
        await page.evaluate(hide, hidden)
    await expect(book).to_be_visible()
    await expect(buy.locator(".button.block")).to_be_enabled()


async def test_a_page_leaves_when_its_session_ends_after_a_failed_logout(hub, page):
    page.tolerate("ERR_FAILED")
    await arrive(page, asha := await funded(hub), "/dashboard")
    await page.route("**/portal/logout", lambda route: route.abort())
    await page.click("#logout")
    await expect(page.get_by_text("You are still logged in")).to_be_visible()
    await Api.of(hub).ok("DELETE", f"/api/accounts/{asha.account}/sessions")
    await page.wait_for_url("**/login?after=expiry")
