"""The trading screen's layout, its figures and its chart."""

import asyncio

import pytest
from playwright.async_api import expect

from hub.service import driver
from tests.browser.portal import INR, arrive, choose, funded, press, quote, settled, type_in
from tests.support.rest import Api
from tests.support.wire import PATIENCE_SECONDS, eventually

pytestmark = pytest.mark.usefixtures("quick_hashing")

BTC = {"symbol": "BTC/INR"}
MINUTE_MS = 60_000


@pytest.fixture
async def hub(start_hub):
    return await start_hub(**INR)


async def test_the_fullest_form_fits_a_laptop_and_works_before_the_chart_does(hub, page, audit):
    may_arrive = asyncio.Event()

    async def hold_back(route):
        await may_arrive.wait()
        await route.continue_()

    await quote(hub)
    await page.set_viewport_size({"width": 1440, "height": 900})
    await page.route("**/plotly-*.js", hold_back)
    await arrive(page, await funded(hub), "/trade?mode=paper")
    await expect(page.locator("#book")).to_contain_text("4,990,000.00")
    await expect(page.locator("#ticker")).to_contain_text("0.2% / 0.1%")
    await press(page, "Add play money")
    await press(page.get_by_role("dialog"), "Add")
    await expect(page.get_by_role("dialog")).to_have_count(0)
    form = page.locator("#ticket")
    await choose(form, "Stop-limit", "TP / SL")
    await form.get_by_label("Expires").select_option("At a set time")
    prices = {"Trigger (INR)": "4999000", "Price (INR)": "4000000", "At (UTC)": "2099-01-01T00:00"}
    exits = {"Take-profit (INR)": "6000000", "Stop-loss (INR)": "4995000"}
    await type_in(form, prices | exits | {"Amount (BTC)": "0.01"})
    await expect(form).to_contain_text("The stop-loss would fire at once")
    await choose(form, "Wait for funds")
    await type_in(form, {"Amount (BTC)": "1"})
    for warning in ("cannot pay for this yet", "This stop would fire", "The stop-loss would fire"):
        await expect(form).to_contain_text(warning)
    await page.evaluate("scrollTo(0, 0)")
    for part in ("#ticker", "#candles", "#depth", "#ticket", "#ticket .button.block", "#open-tab"):
        await expect(page.locator(part)).to_be_in_viewport(ratio=1)
    await type_in(form, {"Amount (BTC)": "0.01"})
    await press(form, "Buy BTC on paper")
    await expect(page.locator("#open")).to_contain_text("Triggered")

    chart = page.locator("#candles .chart")
    await expect(chart).to_have_attribute("data-note", "Loading the chart…")
    may_arrive.set()
    await expect(chart).to_have_attribute("data-note", "No trades yet.")
    await audit(page)


async def test_on_a_phone_the_form_and_the_open_orders_are_a_tap_away(hub, new_page, audit):
    page, asha = await new_page(phone=True, dark=True), await funded(hub)
    await quote(hub)
    await page.set_viewport_size({"width": 390, "height": 844})
    await arrive(page, asha, "/trade")
    form = page.locator("#ticket")
    await press(page, "Buy and sell")
    await press(form, "25%")
    await press(page, "Market")
    await press(page.locator("#book"), "4,990,000.00")
    await expect(form.get_by_label("Price (INR)")).to_have_value("4,990,000")
    # 50,000 / (4,990,000 * 1.002) is 0.0100000400.
    await expect(form.get_by_label("Amount (BTC)")).to_have_value("0.01000004")
    await press(form, "Buy BTC")
    await audit(page)
    await press(page, "Market")
    await page.evaluate("scrollTo(0, document.body.scrollHeight)")
    orders = page.get_by_role("button", name="Orders 1")
    await expect(orders).to_be_in_viewport(ratio=1)
    await orders.click()
    for name in ("Amend", "Cancel"):
        await expect(page.locator("#open").get_by_role("button", name=name)).to_be_in_viewport()


async def test_after_back_the_screen_names_what_it_would_send(hub, page):
    await arrive(page, await funded(hub), "/trade")
    form, chooser = page.locator("#ticket"), page.get_by_role("combobox", name="Market")
    await choose(form, "Sell", "Stop", "TP / SL")
    await form.get_by_label("Time in force").select_option("IOC")
    await chooser.select_option("SOL-USDT")
    await page.wait_for_url("**/trade?*SOL-USDT")
    await page.go_back()
    await settled(page)
    await expect(chooser).to_have_value("BTC-INR")
    await type_in(form, {"Price (INR)": "1000", "Amount (BTC)": "1"})
    async with page.expect_request("**/api/orders") as asked:
        await press(form, "Buy BTC")
    sent = (await asked.value).post_data_json
    usual = {"side": "BUY", "type": "LIMIT", "timeInForce": "GTC", **BTC}
    assert sent == usual | {"price": "1000", "quantity": "1", "id": sent["id"]}
    for label in ("Buy", "Limit"):
        await expect(form.get_by_label(label, exact=True)).to_be_checked()


async def test_tiny_and_long_figures_do_not_pass_for_others(hub, page):
    asha, fay = await funded(hub, USDT="1"), await hub.maker("fay")
    await fay.publish([("0.00002", 5), ("1234567890.12345", 1)], symbol="SOL/USDT")
    await asha.api.place("BUY", "0.0000004", symbol="SOL/USDT")
    await arrive(page, asha, "/trade?market=SOL-USDT")
    volumes = page.locator(".stat", has_text="volume").locator(".value")
    await expect(volumes).to_have_text(["0.0000004", "0.000000000008"])
    price = page.locator("#book").get_by_role("button", name="1,234,567,890.12345")
    await expect(price).to_have_css("text-overflow", "ellipsis")
    await expect(price).to_have_css("overflow-x", "hidden")
    await expect(page.locator("#candles .ytick").first).to_be_visible()
    axis = await page.locator("#candles .chart").evaluate("(node) => node.layout.yaxis.range")
    assert axis == pytest.approx([0.0000198, 0.0000202])


async def test_a_day_of_figures_and_a_zoom_that_outlives_new_trades(hub, page, monkeypatch):
    present, asha, tom = driver.now_ms, await funded(hub, BTC="100"), Api.of(hub, "tom")

    async def trade(price, minutes_on):
        monkeypatch.setattr(driver, "now_ms", lambda: present() + minutes_on * MINUTE_MS)
        await asha.api.place("SELL", "2", price, **BTC)
        await tom.place("BUY", "2", **BTC)

    async def shown(closes):
        async with asyncio.timeout(PATIENCE_SECONDS):
            while await chart.evaluate("(node) => node.data?.[0].close.filter(Boolean)") != closes:
                await page.evaluate("new Promise(requestAnimationFrame)")

    # The hub's clock never goes back, so the trades begin now, and the day is moved on.
    await trade(200, 0)
    await trade(80, 60)
    for hour, price in enumerate(range(89, 101), 3):
        await trade(price, hour * 60)
    a_day_on = (24 * 60 + 90) * MINUTE_MS
    monkeypatch.setattr("hub.service.day_figures.now_ms", lambda: present() + a_day_on)
    asked = []
    page.on("websocket", lambda socket: socket.on("framesent", lambda text: asked.append(text)))
    await arrive(page, asha, "/trade")
    # The trades at 200 and at 80 are more than a day old.
    await expect(page.locator("#ticker .value")).to_have_text(
        ["100.00", "+20.00 (+25.00%)", "100.00", "89.00", "24", "2,268", "0.2% / 0.1%"]
    )

    await settled(page)
    chart = page.locator("#candles .chart")
    await shown([200, 80, *range(89, 101)])
    await chart.hover()
    await page.mouse.wheel(0, -2000)
    await shown([*range(91, 101)])
    await trade(101, 15 * 60)
    await shown([*range(92, 102)])

    box = await chart.bounding_box()
    await page.mouse.down()
    await page.mouse.move(box["x"] + 0.7 * box["width"], box["y"] + 100, steps=2)
    await page.mouse.up()
    await shown([*range(90, 100)])
    span = await chart.evaluate("(node) => node.layout.xaxis.range")
    drawn = await chart.evaluate_handle("(node) => node.data")
    await trade(102, 16 * 60)
    async with asyncio.timeout(PATIENCE_SECONDS):
        while await chart.evaluate("(node, drawn) => node.data === drawn", drawn):
            await page.evaluate("new Promise(requestAnimationFrame)")
    assert await chart.evaluate("(node) => node.layout.xaxis.range") == span
    await press(page, "Reset")
    await shown([200, 80, *range(89, 103)])

    fingers = await page.context.new_cdp_session(page)
    for kind, apart in (("touchStart", 10), ("touchMove", 200), ("touchEnd", 0)):
        middle, y = box["x"] + box["width"] / 2, box["y"] + 100
        points = [{"x": middle + way * apart, "y": y} for way in (-1, 1) if apart]
        await fingers.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
    await shown([*range(93, 103)])
    await chart.dblclick()
    await shown([200, 80, *range(89, 103)])

    assert not any("limit=360" in text for text in asked)
    await press(page, "Zoom out")
    await eventually(lambda: any("limit=360" in text for text in asked))
