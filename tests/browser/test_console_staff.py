"""What the console has for named staff: a code at the login, approvals, notices and delisting."""

import re

import pyotp
from playwright.async_api import expect

from hub.service.notices import Subject
from tests.browser.test_console import MARKUP, a_busy_day, act, button, log_in, visit
from tests.support.rest import Api, deposit
from tests.support.wire import key


async def test_a_second_person_logs_in_with_a_code_and_approves(start_hub, page, audit):
    staff = {"asha": {"role": "treasury"}, "ravi": {"role": "admin", "totp": True}}
    hub = await start_hub(staff=staff, operator={"second_approval": True})
    asha = Api.of(hub, "asha")
    await hub.maker("fay", asks=[["101", "5"]])
    await asha.refused("POST", "/api/deposits", deposit("tom", "1500.25") | {"reference": MARKUP})
    hub.server.notices.report(Subject.CONFIG, MARKUP)

    await visit(page, hub, "approvals")
    await page.get_by_label("Staff or operator key").fill(key("ravi"))
    await page.keyboard.press("Enter")
    app = pyotp.TOTP(await page.locator("#enrolment .mono").inner_text())
    await page.get_by_label("Code from").fill(app.now())
    await page.keyboard.press("Enter")

    await expect(page.locator("#requests")).to_contain_text(MARKUP)
    await expect(page.locator("#requests")).to_contain_text("1,500.25 USDT")
    await expect(page.locator("#notices")).to_contain_text(MARKUP)
    await audit(page)
    assert await asha.acting_for("tom").balances() == {}
    await act(page, "Approve", says="The request is approved")
    assert await asha.acting_for("tom").balances() == {"USDT": "1500.25"}

    await visit(page, hub, "markets")
    await button(page, "Delist").click()
    async with page.expect_event("load"):
        await button(page.get_by_role("dialog"), "Delist").click()
    assert await asha.get("/api/markets") == []


async def test_a_viewer_is_offered_nothing_that_the_hub_would_refuse(start_hub, page):
    hub = await start_hub(staff={"val": {"role": "viewer"}})
    await a_busy_day(hub)
    await Api.of(hub).post("/api/settlement-runs", {"reference": "noon"})
    await log_in(page, hub, "/audit", "val")
    for where, panel, text, offered in (
        ("markets", "#summary", "Last trade", "Halt|Delist|Cancel|Edit"),
        ("transfers", "#pending", "250.5", "Approve|Refuse|Review|Reverse"),
        ("settlement", "#unpaid", "101 USDT", "New run|Mark|Confirm"),
        ("accounts?account=trader:7", "#about", "Active", "Suspend|Erase|Cancel|two-step|Edit"),
    ):
        await visit(page, hub, where)
        await expect(page.locator(panel)).to_contain_text(text)
        await expect(page.get_by_role("button").filter(has_text=re.compile(offered))).to_have_count(
            0
        )
