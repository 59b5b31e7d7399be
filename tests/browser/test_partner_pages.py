"""The partners' pages."""

import json

from playwright.async_api import expect

from hub.config import Config
from tests.browser.backoffice import answer, ask, downloaded, log_in_as_partner, row
from tests.browser.test_console import MARKUP, a_busy_day, button, log_in
from tests.support.rest import Api
from tests.support.wire import tables


async def test_each_page_shows_only_its_own_beside_a_staff_login(start_hub, new_page, audit):
    hub = await start_hub(partners={"ann": {"net_limit": {"currency": "USDT", "amount": "1000"}}})
    await a_busy_day(hub)
    operator, ann = Api.of(hub), Api.of(hub, "ann")
    await ann.place("BUY", 2, id=MARKUP)
    await operator.post("/api/settlement-runs", {"reference": MARKUP})
    page = await new_page(phone=True, dark=True)
    await log_in(page, hub, "/audit")
    await log_in_as_partner(page, hub, "ann")

    async def shows(where, **texts):
        if where:
            await page.goto(f"{hub.web_url}/partner/{where}")
        for panel, text in texts.items():
            await expect(page.locator(f"#{panel}")).to_contain_text(text)
        await expect(page.locator(".live:visible:not([data-state=ready])")).to_have_count(0)
        words = (await page.locator("body").inner_text()).split()
        assert not {"tom", "fay", "trader:7"}.intersection(words)
        assert await page.locator("body img[src=x], body b").count() == 0
        assert await page.evaluate("document.documentElement.scrollWidth <= innerWidth")

    await shows("", status="Gets legs", refusals=f"[{MARKUP}")
    await shows("legs", legs="Rejected")
    await shows("breaks", breaks=MARKUP)
    await shows("scores", execution="202 USDT", makers="Too few legs")
    await shows("orders", orders=MARKUP)
    await page.get_by_role("link", name=MARKUP).click()
    await shows("", benchmark="2 BTC at 101", fills="101")
    await shows("statements", transfers="No transfers yet.")
    _, text = await downloaded(button(page, "Download JSON"))
    assert json.loads(text)["account"] == "ann"

    await shows("payments?tab=runs", runs=MARKUP, payments="202 USDT")
    await expect(row(page, "payments").get_by_role("button")).to_have_text(
        ["Confirm", "Mark as sent"]
    )
    for ending in ("CSV", "JSON"):
        name, text = await downloaded(button(page, f"Instructions as {ending}"))
        assert name.startswith("ann-run-")
        assert ("202" in text, "tom" in text, "fay" in text) == (True, False, False)
    dialog = await ask(page, "Mark as sent")
    await answer(dialog, "Mark as sent", total="203", refused="more than the whole payment")
    await answer(dialog, "Mark as sent", total="50", says="50 of 202 USDT is marked as sent")
    await expect(row(page, "payments", "USDT")).to_contain_text("50 sent in all")
    await audit(page)

    await shows("credit", net="1,000 USDT", balances="-202")
    await answer(await ask(page, "Edit blocked partners"), "Save", names="bob", says="1 partner")
    assert (await ann.items("/api/limits"))[0]["blocked"] == ["bob"]
    limits = {"credit": None, "netLimit": {"currency": "USDT", "amount": "1", "haircut": "0.5"}}
    await operator.ok("PUT", "/api/accounts/ann/limits", limits)
    await expect(page.locator("#notices")).to_have_text("You are over your net limit of 1 USDT.")
    await audit(page)

    hub.server.reconfigure(Config.model_validate(tables({"ann": {"key_sha256": ["0" * 64]}})))
    await expect(page.get_by_label("Your partner key")).to_be_visible()
