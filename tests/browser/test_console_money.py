"""The console's overview, transfers, settlement, reports and editors."""

import json
import re

from playwright.async_api import expect

from tests.browser.backoffice import answer, ask, downloaded, row
from tests.browser.test_console import MARKUP, a_busy_day, button, log_in, visit
from tests.support.rest import Api

FEES = {"taker": "0.001"}


async def record(page, kind, account, asset, amount, reference):
    form = page.locator("#record")
    await form.get_by_label("Kind").select_option(kind)
    typed = {"account": account, "asset": asset, "amount": amount, "reference": reference}
    for name, text in typed.items():
        await form.locator(f"[name={name}]").fill(text)
    return await ask(page, "Review")


async def test_a_slip_is_questioned_and_reversed_and_the_house_is_closed(start_hub, page, audit):
    hub = await start_hub(fees=FEES)
    await a_busy_day(hub)
    operator = Api.of(hub)
    (found,) = await operator.items("/api/breaks")
    await operator.post(f"/api/breaks/{found['id']}/resolve", {"action": "book"})
    await log_in(page, hub)
    await expect(row(page, "turnover").locator("td")).to_have_text(["USDT", "101", "0.101"])
    await page.get_by_role("link", name="hub:house has 1 BTC").click()
    # The form shows before the script that handles it has run.
    await expect(row(page, "own", "hub:fees")).to_be_visible()

    dialog = await record(page, "settlement_in", "tom", "usdt", "9000000", "slip")
    await expect(dialog).to_contain_text("tom owes only 101.101 USDT")
    await expect(dialog).to_contain_text(re.compile(r"Balance after\s*8,999,898.899 USDT"))
    await button(dialog, "Record").click()
    assert (await operator.acting_for("tom").balances())["USDT"] == "-101.101"
    await dialog.get_by_label("I have checked").check()
    await answer(dialog, "Record", says="The balance of tom is now 8,999,898.899 USDT.")

    dialog = await ask(row(page, "transfers", "slip"), "Reverse")
    await expect(dialog).to_contain_text(re.compile(r"Balance after\s*-101.101 USDT"))
    await answer(dialog, "Reverse", reason=MARKUP, says="is now -101.101 USDT")
    await expect(row(page, "transfers", "Reversal", MARKUP)).to_contain_text("-101.101")
    await expect(row(page, "transfers", "Reversed").get_by_role("button")).to_have_count(0)
    dialog = await record(page, "settlement_in", "tom", "USDT", "9000000", "slip")
    await dialog.get_by_label("I have checked").check()
    await answer(dialog, "Record", refused="has been reversed since")
    await button(dialog, "Go back").click()

    await button(row(page, "own", "hub:fees"), "Pay out").click()
    await page.keyboard.type("our bank")
    await answer(await ask(page, "Review"), "Record", says="hub:fees is now 0 USDT")
    dialog = await ask(row(page, "own", "BTC"), "Close by an order")
    await answer(dialog, "Place the order", price="98.5", quantity="2", refused="only closes")
    page.tolerate("status of 400")
    await operator.post("/api/accounts/ann/suspend")
    await answer(dialog, "Place the order", quantity="1", says="1 of 1 BTC is filled at 98.5.")
    await expect(row(page, "own").locator("td:nth-child(3)")).to_have_text(["-1.5"])

    await page.get_by_label("Statement of").fill("tom")
    await page.locator("#statement [name=day]").fill(
        first := await page.evaluate("new Date(Date.now() - 864e5).toISOString().slice(0, 10)")
    )
    name, text = await downloaded(button(page, "Download JSON"))
    assert name.startswith(f"tom-{first}-to-")
    assert {"asset": "USDT", "opening": "0", "closing": "-101.101"} in json.loads(text)["balances"]
    await audit(page)


async def test_a_run_is_paid_in_parts_by_two_people_and_then_closed(start_hub, page, audit):
    staff = {name: {"role": "treasury"} for name in ("asha", "ravi")}
    hub = await start_hub(staff=staff, operator={"second_approval": {"USDT": "200", "BTC": "9"}})
    ravi, tom = Api.of(hub, "ravi"), Api.of(hub, "tom")
    await hub.maker("fay", asks=[["100.005", "5"]], bids=[["100", "5"]])
    await tom.place("BUY", 5)
    await tom.place("SELL", 2)
    await log_in(page, hub, "/settlement", "asha")
    await button(page, "New run").click()
    await page.fill("[name=reference]", MARKUP)
    await page.fill("[name=units]", "usdt 0.1")
    dialog = await ask(page, "Preview")
    await expect(dialog).to_contain_text("300.1 USDT")
    assert await ravi.items("/api/settlement-runs") == []
    await answer(dialog, "Make the run", says="with 4 payments")

    owed, payout = row(page, "payments", "300.1 USDT"), row(page, "payments", "300 USDT")
    await expect(payout).to_contain_text("Waits for payments to the operator")
    await expect(payout.get_by_role("button")).to_have_count(0)
    await expect(row(page, "netting", "USDT")).to_contain_text("399.925")
    await expect(row(page, "carried", "tom")).to_contain_text("0.075")
    await answer(await ask(owed, "Confirm"), "Confirm", total="100", says="100 of 300.1 USDT")
    await expect(owed).to_contain_text("100 confirmed")
    dialog = await ask(owed, "Confirm")
    await answer(dialog, "Confirm", total="60", refused="For another 60, type 160.")
    await dialog.locator("[name=total]").fill("250")
    await expect(dialog.get_by_role("status")).to_have_text(
        "This adds 150 USDT to the 100 from before, and leaves 50.1 USDT to come."
    )
    await audit(page)
    page.tolerate("status of 409")
    await answer(dialog, "Confirm", says="Nothing has moved yet")
    assert (await tom.balances())["USDT"] == "-200.025"
    await visit(page, hub, "approvals")
    await expect(row(page, "requests", "Confirm a run's payment", "250 USDT")).to_contain_text(
        "tom → The operator: the total so far, of 300.1 USDT"
    )
    await answer(await ask(page, "Refuse"), "Refuse", says="The request is refused")
    await page.go_back()

    await answer(await ask(owed, "Reverse"), "Reverse", reason="bounced", says="now -300.025 USDT")
    await answer(await ask(owed, "Mark as sent"), "Mark as sent", reference=MARKUP, says="as sent")
    await expect(owed).to_contain_text(MARKUP)
    dialog = await ask(page, "Download instructions")
    await dialog.get_by_label("Whose").select_option("fay")
    _, text = await downloaded(button(dialog, "Download"))
    assert (len(text.splitlines()), "tom" in text) == (3, False)

    dialog = await ask(page, "Close the run")
    await answer(dialog, "Close the run", refused="is marked as sent")
    await button(dialog, "Go back").click()
    await answer(await ask(owed, "Take the mark off"), "Take the mark off", says="is due again")
    await answer(await ask(page, "Close the run"), "Close the run", says="is closed")
    await expect(owed).to_contain_text("Cancelled")

    await button(page, "New run").click()
    await page.fill("[name=reference]", MARKUP)
    await page.fill("[name=units]", "USDT 0.1")
    await answer(await ask(page, "Preview"), "Make the run", refused="nothing was made")


async def test_a_member_that_never_pays_is_written_off_by_two_people(start_hub, page):
    staff = {name: {"role": "admin"} for name in ("asha", "ravi")}
    hub = await start_hub(
        staff=staff, operator={"second_approval": {"BTC": "9"}}, settlement={"due_within_ms": 1}
    )
    ravi = Api.of(hub, "ravi")
    await hub.maker("fay", asks=[[100, 5]])
    await Api.of(hub, "tom").place("BUY", 2)
    run = await ravi.post("/api/settlement-runs", {"reference": "noon"})
    await log_in(page, hub, "", "asha")
    await page.get_by_role("link", name="tom has 1 overdue payment").click()
    await expect(row(page, "unpaid", "Overdue", "tom")).to_have_count(2)
    await expect(row(page, "unpaid", "fay")).to_have_count(0)

    await ravi.post("/api/accounts/tom/suspend")
    await ravi.post(f"/api/settlement-runs/{run['id']}/close")
    await visit(page, hub, "transfers")
    dialog = await record(page, "seizure", "tom", "BTC", "2", "default-1")
    await answer(dialog, "Record", says="The balance of tom is now 0 BTC.")
    page.tolerate("status of 409")
    dialog = await record(page, "write_off", "tom", "USDT", "200", "default-2")
    await answer(dialog, "Record", says="Nothing has moved yet")
    (waiting,) = await ravi.items("/api/approvals")
    await visit(page, hub, "approvals")
    await expect(row(page, "requests", "Write off a debt")).to_contain_text("200 USDT")
    await ravi.post(f"/api/approvals/{waiting['id']}/approve")
    assert await ravi.acting_for("hub:house").balances() == {"BTC": "2", "USDT": "-200"}

    (written_off,) = await ravi.items("/api/transfers", limit=1)
    await ravi.refused("POST", f"/api/transfers/{written_off['id']}/reverse", {"reason": MARKUP})
    dialog = await ask(row(page, "requests", "Reverse a transfer", MARKUP), "Approve")
    await answer(dialog, "Approve", says="The request is approved")
    assert await ravi.acting_for("tom").balances() == {"BTC": "0", "USDT": "-200"}


async def test_a_thousand_payments_are_paged_and_searched(start_hub, page):
    names, symbols = [f"p{n:02}" for n in range(20)], [f"A{n:02}/USDT" for n in range(49)]
    hub = await start_hub(
        partners={name: {} for name in names}, markets={symbol: {} for symbol in symbols}
    )
    for number, name in enumerate(names):
        orders = await hub.connect(name, "taker/order/set")
        for symbol in symbols:
            terms = {"orderSide": 1 + number % 2, "orderType": 2, "orderQty": 1, "price": 2}
            await orders.send({"orderID": symbol, "symbol": symbol, **terms})
        await orders.quiet()
    await Api.of(hub).post("/api/settlement-runs", {"reference": "large"})

    await log_in(page, hub, "/settlement?tab=runs")
    payments = page.locator("#payments")
    await expect(payments).to_contain_text("1 to 25 of 1,000")
    await button(payments, "Next").click()
    await expect(payments).to_contain_text("26 to 50 of 1,000")
    await page.fill("#payments-search", "p18 usdt")
    await answer(await ask(row(page, "payments"), "Confirm"), "Confirm", says="98 of 98 USDT")
    await expect(page.locator("#run-stats")).to_contain_text("1 of 1,000")


async def test_limits_fees_and_rules_are_edited_and_reports_shown(start_hub, page, audit):
    hub = await start_hub(partners={"tom": {"credit": {"USDT": "1000"}}}, fees=FEES)
    operator, tom = Api.of(hub), Api.of(hub, "tom")
    ann = await hub.maker("ann", asks=[[100, 1], [103, 5]], bids=[[99, 1]])
    await hub.maker("fay", asks=[[101, 1], [102, 5]], bids=[[99, 1]])
    await tom.place("BUY", 3, id="three")
    await ann.fill_next()

    await log_in(page, hub, "/partners?partner=tom")
    dialog = await ask(page, "Edit limits")
    await dialog.get_by_label("Limit its net debt").check()
    net = {"amount": "50", "currency": "usdt", "warnAt": "12.5", "haircut": "10"}
    await answer(dialog, "Save", credit="USDT 1,000", **net, refused="without the comma")
    await answer(dialog, "Save", credit="usdt 350\nBTC 0.1", says="are set")
    await answer(await ask(page, "Edit blocked partners"), "Save", names="bob, cat", says="has 2")
    (limits,) = await tom.items("/api/limits")
    assert (limits["credit"], limits["blocked"]) == ({"BTC": "0.1", "USDT": "350"}, ["bob", "cat"])
    assert [limits["netLimit"][name] for name in net] == ["50", "USDT", "0.125", "0.1"]
    await answer(await ask(page, "Edit fees"), "Save", taker="0.07", says="0.07% as a taker")
    assert (await tom.get("/api/account"))["takerFee"] == "0.0007"
    dialog = await ask(page, "Edit fees")
    await dialog.get_by_label("Go back to the config's rates").check()
    await answer(dialog, "Save", says="0.1% as a taker")

    await visit(page, hub, "overview")
    await expect(row(page, "exposure").first).to_contain_text(re.compile("tom.*86.7%.*Near its"))
    await audit(page)
    await page.get_by_role("link", name="tom is near its net limit of 50 USDT").click()
    await answer(await ask(page, "Reset limits"), "Reset", says="the config's limits again")
    assert (await tom.items("/api/limits"))[0]["credit"] == {"USDT": "1000"}

    await visit(page, hub, "reports")
    # The example in docs/reference/reports.md: fay alone would have cost 305.
    await expect(row(page, "execution", "tom")).to_contain_text("2 USDT66.01 basis points")
    await expect(row(page, "makers", "ann")).to_contain_text("Too few legs to tell")
    await page.locator("#days [name=from]").fill("2020-01-01")
    await page.locator("#days [name=to]").fill("2020-01-02")
    await button(page, "Show").click()
    await expect(page.locator("#execution")).to_have_text("No order was measured on these days.")
    await visit(page, hub, "orders?id=three")
    await expect(page.locator("#benchmark")).to_contain_text("Price improvement2 USDT")

    await page.goto(f"{hub.web_url}/operator?market=BTC/USDT")
    dialog = await ask(page, "Edit rules")
    await dialog.get_by_label("prefer reliable makers").check()
    await answer(dialog, "Save", priceBand="7.5", says="are set")
    await expect(page.locator("#rules")).to_contain_text("reliable makers first")
    (entry,) = await operator.items("/api/audit", limit=1)
    changed = {"priceBand": "0.075", "preferReliable": "true"}
    assert entry["details"] == {"market": "BTC/USDT", **changed}
