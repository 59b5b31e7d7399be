"""An order's way from the form to its end, when answers are slow or lost."""

import asyncio
import re

import pytest
from playwright.async_api import expect

from tests.browser.portal import INR, arrive, choose, funded, press, quote, type_in

pytestmark = pytest.mark.usefixtures("quick_hashing")

PLACING = re.compile("/api/orders$")


@pytest.fixture
async def hub(start_hub):
    return await start_hub(**INR)


async def lose_the_answer(route):
    await route.fetch()
    await route.abort()


async def sizes(asha):
    return [each["quantity"] for each in await asha.api.items("/api/orders")]


async def test_the_form_waits_for_its_figures_and_is_locked_until_the_answer(hub, page):
    may_answer = asyncio.Event()

    async def answer_late(route):
        await may_answer.wait()
        await route.continue_()

    await quote(hub)
    await arrive(page, asha := await funded(hub), "/trade")
    form = page.locator("#ticket")
    amount, price = form.get_by_label("Amount (BTC)"), form.get_by_label("Price (INR)")
    await page.route(PLACING, answer_late, times=1)
    await amount.press("Enter")
    await expect(form).to_contain_text("Not sent: give a price.")
    await price.fill("1000")
    # In one go, so that the figures cannot come in between.
    await amount.evaluate("""(field) => {
      field.value = "1";
      field.dispatchEvent(new Event("input", { bubbles: true }));
      field.dispatchEvent(new KeyboardEvent("keydown", { key: "Enter", bubbles: true }));
    }""")
    await expect(form).to_contain_text("Not sent yet: check the figures, then press Enter.")
    await expect(form.get_by_text("1 BTC will wait in the book")).to_be_visible()
    await amount.press("Enter")
    for control in (amount, price, form.get_by_label("Sell", exact=True)):
        await expect(control).to_be_disabled()
    await press(page.locator("#book"), "4,990,000.00")
    await form.get_by_role("button", name="Sending…").dblclick()
    await page.evaluate("document.activeElement.blur()")
    may_answer.set()
    await expect(page.locator("#toasts")).to_have_text("Your order for 1 BTC is placed.")
    await expect(price).to_have_value("1000")
    await expect(amount).to_be_focused()
    assert await sizes(asha) == ["1"]


async def test_after_a_lost_answer_nothing_goes_until_the_earlier_order_is_seen(hub, page, audit):
    await quote(hub)
    await arrive(page, asha := await funded(hub), "/trade")
    page.tolerate("ERR_FAILED")
    form, dialog = page.locator("#ticket"), page.get_by_role("dialog")

    async def buy(size):
        await type_in(form, {"Amount (BTC)": ""})
        await type_in(form, {"Amount (BTC)": size})
        await press(form, "Buy BTC")

    await page.route(PLACING, lose_the_answer, times=1)
    await type_in(form, {"Price (INR)": "1000"})
    await buy("2")
    await expect(form).to_contain_text("could not tell if your order arrived")
    await buy("3")
    await expect(dialog).to_contain_text("order did arriveYour order for 2 BTC is placed.")
    await page.mouse.down(click_count=2)
    await page.mouse.up(click_count=2)
    await page.keyboard.press("Enter")
    await audit(page)
    await press(dialog, "Go back")
    await expect(form).to_contain_text("Your earlier order did arrive")
    await buy("3")
    await press(dialog, "I understand")
    await expect(form.get_by_label("Amount (BTC)")).to_have_value("")
    assert await sizes(asha) == ["2"]

    # The same order, typed anew, must not pass the old fill off as a new one.
    await page.route(PLACING, lose_the_answer, times=1)
    await choose(form, "Market")
    await buy("0.001")
    await expect(form).to_contain_text("could not tell")
    await buy("0.001")
    await expect(dialog).to_contain_text("earlier order did arriveBought 0.001 BTC")
    await press(dialog, "I understand")
    await expect(form.get_by_label("Amount (BTC)")).to_have_value("")
    await expect(page.locator("#toasts")).to_be_empty()

    # One that never arrived is simply placed.
    await page.route(PLACING, lambda route: route.abort(), times=1)
    await buy("0.002")
    await expect(form).to_contain_text("could not tell")
    await press(form, "Buy BTC")
    await expect(page.locator("#toasts")).to_contain_text("Bought 0.002 BTC")
    assert await sizes(asha) == ["0.002", "0.001", "2"]


async def test_an_order_that_waits_for_its_maker_is_followed_to_its_end(hub, page):
    ann = await hub.maker("ann")
    await ann.publish([("5000000", 1)], [("4990000", 1)], symbol="BTC/INR")
    await arrive(page, await funded(hub, "900000", BTC="1"), "/trade")
    form, toasts = page.locator("#ticket"), page.locator("#toasts")
    await form.get_by_label("Time in force").select_option("IOC")
    await type_in(form, {"Price (INR)": "5000000", "Amount (BTC)": "0.1"})
    await press(form, "Buy BTC")
    await expect(toasts).to_have_text("Your order for 0.1 BTC is not confirmed yet.")
    legs = [await ann.legs.receive()]
    await choose(form, "Sell", "Market")
    for size in ("0.2", "0.3"):
        await type_in(form, {"Amount (BTC)": size})
        await press(form, "Sell BTC")
        await expect(toasts).to_contain_text(f"Your order for {size} BTC is not confirmed yet.")
        legs.append(await ann.legs.receive())

    await ann.executions.send({"orderID": legs[0]["orderId"], "orderQty": "0.04", "price": 5000000})
    await expect(toasts).to_contain_text("Bought 0.04 BTC at 5,000,000.00 INR. The rest was")
    await ann.report(legs[2])
    await expect(toasts).to_contain_text("Sold 0.3 BTC at 4,990,000.00 INR.")
    await ann.report(legs[1], status=5)
    await expect(toasts).to_contain_text("Nothing traded")
