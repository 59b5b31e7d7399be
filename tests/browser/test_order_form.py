"""The trading screen's order form, its lists of orders, and amending."""

import re

import pytest
from playwright.async_api import expect

from hub.service.clock import now_ms
from tests.browser.portal import INR, arrive, balance, choose, funded, press, quote, type_in
from tests.support.rest import Api

pytestmark = pytest.mark.usefixtures("quick_hashing")

BTC = {"symbol": "BTC/INR"}
PLACING = re.compile("/api/orders$")
RULES = {"price_tick": "0.01", "qty_step": "0.00001", "seller_fee": "base"}


@pytest.fixture
async def hub(start_hub):
    return await start_hub(**INR | {"markets": {"BTC/INR": RULES}})


async def send(page, button):
    """What went to the hub, which must have taken it."""
    async with page.expect_response(PLACING) as answer:
        await press(page.locator("#ticket"), button)
    response = await answer.value
    assert response.status == 201, await response.text()
    await expect(page.locator("#ticket [name=quantity]")).to_have_value("")
    sent = response.request.post_data_json
    return {name: value for name, value in sent.items() if name not in ("id", "symbol")}


async def amend(page, typed):
    async with page.expect_request(lambda request: request.method == "PATCH") as asked:
        await type_in(page.get_by_role("dialog"), typed)
        await press(page.get_by_role("dialog"), "Amend")
    return (await asked.value).post_data_json


def row(page, text, within="#open"):
    return page.locator(f"{within} tbody tr", has_text=text)


async def test_an_order_carries_the_fields_on_show_and_no_others(hub, page):
    await quote(hub)
    await arrive(page, await funded(hub, "900000"), "/trade")
    form = page.locator("#ticket")
    await choose(form, "Post-only", "Wait for funds", "TP / SL")
    await form.get_by_label("Expires").select_option("At a set time")
    exits = {"Take-profit (INR)": "5,500,000", "Stop-loss (INR)": "4,950,000"}
    await type_in(form, exits | {"Price (INR)": "4,900,000", "At (UTC)": "2099-01-02T03:04"})
    await type_in(form, {"Total (INR)": "49,010.00"})
    await expect(form).to_contain_text("For a buy, the stop-loss must be below the price.")
    await expect(form.get_by_role("button", name="Buy BTC")).to_be_disabled()
    await type_in(form, {"Stop-loss (INR)": "4,500,000"})
    order = {"side": "BUY", "quantity": "0.01"}
    assert await send(page, "Buy BTC") == order | {
        "type": "LIMIT",
        "price": "4900000",
        "timeInForce": "GTC",
        "postOnly": True,
        "expireTime": "2099-01-02T03:04:00.000Z",
        "suspendIfUnfunded": True,
        "takeProfit": "5500000",
        "stopLoss": "4500000",
    }
    await expect(row(page, "Post-only")).to_contain_text("Until 2099-01-02 03:04")

    for label in ("TP / SL", "Wait for funds"):
        await form.get_by_label(label).uncheck()
    await form.get_by_label("Time in force").select_option("IOC")
    await type_in(form, {"Price (INR)": "5000000", "Amount (BTC)": "0.03"})
    await expect(form).to_contain_text("0.01 BTC can trade now, and the rest would be cancelled.")
    immediate = {"type": "LIMIT", "price": "5000000", "quantity": "0.03", "timeInForce": "IOC"}
    assert await send(page, "Buy BTC") == order | immediate

    await choose(form, "Stop-limit")
    await form.get_by_label("Time in force").select_option("GTC")
    await form.get_by_label("Expires").select_option("In a day")
    await type_in(form, {"Trigger (INR)": "4,999,000", "Amount (BTC)": "0.01"})
    await expect(form).to_contain_text("would fire at once: the best ask, 5,000,100.50 INR, is")
    await type_in(form, {"Trigger (INR)": "5,100,000", "Price (INR)": "5,110,000"})
    await expect(form).to_contain_text("When the best ask rises to 5,100,000.00 INR")
    before_ms, sent = now_ms(), await send(page, "Buy BTC")
    stop = {"type": "STOP", "price": "5100000", "timeInForce": "GTC"}
    assert sent == order | stop | {"limitPrice": "5110000", "expireTime": sent["expireTime"]}
    (placed, *_) = await Api.of(hub).items("/api/orders")
    assert before_ms <= placed["expireTime"] - 86_400_000 <= now_ms()
    await expect(row(page, "Stop-limit")).to_contain_text("Trigger ≥ 5,100,000.00Limit 5,110,000")

    await form.get_by_label("Expires").select_option("Never")
    await choose(form, "Stop")
    await type_in(form, {"Amount (BTC)": "0.01"})
    assert await send(page, "Buy BTC") == order | stop

    await choose(form, "Market", "Wait for funds", "Fill or kill")
    await type_in(form, {"Total (INR)": "50,001.005"})
    by_total = {"side": "BUY", "type": "MARKET", "quoteQuantity": "50001.005", "timeInForce": "FOK"}
    assert await send(page, "Buy BTC") == by_total
    await expect(page.locator("#toasts")).to_contain_text("Bought 0.01 BTC at 5,000,100.50 INR.")


async def test_all_of_the_balance_can_be_spent_and_an_order_can_wait_for_more(hub, page):
    await quote(hub)
    asha = await funded(hub, "100000")
    await arrive(page, asha, "/trade")
    form = page.locator("#ticket")
    await press(form, "100%")
    await expect(form).to_contain_text("Give a price, and the amount will follow.")
    await type_in(form, {"Price (INR)": "4,000,000"})
    # 100,000 / (4,000,000 * 1.002) is 0.0249500998.
    assert (await send(page, "Buy BTC"))["quantity"] == "0.02495"
    await expect(balance(page, "INR")).to_have_text(["0.40", "99,999.60"])

    await type_in(form, {"Amount (BTC)": "0.01"})
    await expect(form).to_contain_text("Insufficient balance.")
    await choose(form, "Wait for funds")
    await expect(form).to_contain_text("You cannot pay for this yet.")
    await send(page, "Buy BTC")
    await expect(row(page, "Waiting for funds")).to_have_count(1)
    await asha.api.ok("DELETE", "/api/orders")
    await expect(balance(page, "INR")).to_have_text(["100,000.00", "0.00"])

    await choose(form, "Market")
    await press(form, "100%")
    assert (await send(page, "Buy BTC"))["quoteQuantity"] == "99800.3992015"
    await expect(balance(page, "BTC")).to_have_text(["0.01995", "0"])
    await choose(form, "Sell")
    await press(form, "100%")
    # A seller pays its fee in BTC here: 0.01995 / 1.002 is 0.0199101796.
    assert (await send(page, "Sell BTC"))["quantity"] == "0.01991"
    await expect(balance(page, "BTC")).to_have_text(["0.00000018", "0"])


async def test_a_market_buy_keeps_to_the_greatest_size_and_tells_of_a_thin_book(start_hub, page):
    hub = await start_hub(**INR | {"markets": {"ETH/INR": {"qty_step": "0.1", "max_qty": "2"}}})
    fay = await hub.maker("fay")
    await fay.publish([("100", "1.5")], symbol="ETH/INR")
    await arrive(page, await funded(hub), "/trade")
    form = page.locator("#ticket")
    await choose(form, "Market")
    await type_in(form, {"Total (INR)": "190"})
    await expect(form).to_contain_text("only 1.5 ETH for you now, so 40.00 INR would not be spent.")
    await type_in(form, {"Total (INR)": "149"})
    await expect(form).to_contain_text("The fee comes on top of the total.")
    await fay.publish([("100", 5)], symbol="ETH/INR")
    await press(form, "25%")
    assert await send(page, "Buy ETH") == {"side": "BUY", "type": "MARKET", "quantity": "2"}


async def test_an_amend_sends_what_was_changed_whatever_befell_the_order(hub, page, audit):
    asha, tom = await funded(hub), Api.of(hub, "tom")
    await asha.api.place("BUY", "5", "1000", id="bid", **BTC)
    await arrive(page, asha, "/trade")
    page.tolerate("status of 409")
    dialog = page.get_by_role("dialog")
    await press(page, "Amend")
    await expect(dialog.get_by_label("Price (INR)")).to_have_value("1,000.00")
    await press(dialog, "Amend")
    await expect(dialog).to_contain_text("Nothing has been changed.")
    await tom.place("SELL", "2", **BTC)
    await asha.api.ok("PATCH", "/api/orders/bid", {"quantity": "4"})
    await expect(dialog).to_contain_text("2 BTC of 4 BTC")
    await expect(dialog.get_by_label("Amount (BTC)")).to_have_value("4")
    await audit(page)
    assert await amend(page, {"Price (INR)": "1,001.00"}) == {"price": "1001"}
    await expect(page.locator("#toasts")).to_have_text(
        "The order is amended, with 2 BTC left to fill."
    )

    await press(page, "Amend")
    await dialog.get_by_label("Amount (BTC)").fill("1")
    await expect(dialog).to_contain_text("2 BTC has filled already, so this cancels the rest.")
    await dialog.get_by_label("Amount (BTC)").fill("6")
    await tom.place("SELL", "2", **BTC)
    await expect(dialog).to_contain_text("This order has ended")
    assert await amend(page, {}) == {"quantity": "6"}
    await expect(dialog).to_contain_text("Nothing was changed: the order has ended: it is filled.")
    assert (await asha.api.balances())["BTC"] == "4"


async def test_stops_exits_and_endings_show_as_what_they_are(hub, page):
    asha, tom = await funded(hub, "900000", BTC="1"), Api.of(hub, "tom")
    await asha.api.place("BUY", "2", "1000", id="part", **BTC)
    await tom.place("SELL", "1", **BTC)
    await asha.api.ok("DELETE", "/api/orders/part")
    await quote(hub)
    await asha.api.place("BUY", "0.02", "5000000", id="short", timeInForce="IOC", **BTC)
    await asha.api.place("BUY", "0.01", takeProfit="5500000", stopLoss="4500000", **BTC)
    await asha.api.place("SELL", "0.5", "4800000", type="STOP", **BTC)
    await arrive(page, asha, "/trade")
    exit_, stop = row(page, "exit-"), row(page, "Not triggered")
    await expect(exit_).to_contain_text("Take-profit 5,500,000.00Stop-loss ≤ 4,500,000.00")
    await expect(stop).to_contain_text("StopTrigger ≤ 4,800,000.00then at market")

    await press(exit_, "Amend")
    assert await amend(page, {"Take-profit (INR)": "5600000"}) == {"price": "5600000"}
    await expect(exit_).to_contain_text("Take-profit 5,600,000.00Stop-loss ≤ 4,500,000.00")
    await press(stop, "Amend")
    await type_in(page.get_by_role("dialog"), {"Trigger (INR)": "4,990,000"})
    await expect(page.get_by_role("dialog")).to_contain_text("This stop would fire at once")
    await press(page, "Go back")
    await press(stop, "Cancel")
    await page.get_by_role("tab", name="Order history").click()
    await expect(page.locator("#orders td:last-child")).to_have_text(
        [
            "Cancelled by you",
            "Open",
            "Filled",
            "Partly filled the rest was cancelled: nothing more is on offer at a price that it "
            "can take",
            "Cancelled by the operator",
        ]
    )
    await expect(row(page, "exit-", "#orders")).to_contain_text("Stop-loss ≤ 4,500,000.00")

    endings = """async (orders) => {
      const { endingOf } = await import("/static/shared/endings.js");
      return orders.map(([status, reason]) => Object.values(endingOf({ status, reason })));
    }"""
    orders = [["CANCELLED", "expired"], ["PARTLY_FILLED", "expired"]]
    orders += [["CANCELLED", "cancelled on disconnect"], ["REJECTED", "expireTime has passed"]]
    assert await page.evaluate(endings, orders) == [
        ["Expired", ""],
        ["Partly filled", "the rest expired"],
        ["Cancelled", "on disconnect"],
        ["Rejected", "the expiry time has passed"],
    ]
