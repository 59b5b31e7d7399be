import json
import re

import pytest
from playwright.async_api import expect

from hub.engine.commands import BooksBehind
from hub.service.clock import now_ms
from hub.store.people import inbox, kyc, users
from hub.web.portal.enrolment import admit
from hub.web.views import partners
from tests.browser.backoffice import answer, ask
from tests.browser.portal import refuse
from tests.support.rest import Api
from tests.support.wire import key, start

MARKUP = '<img src=x onerror="alert(1)"><b>bold</b>'
OOPS = "Oops something went wrong"


async def log_in(page, hub, where="", who="operator"):
    await page.goto(f"{hub.web_url}/operator{where}")
    await page.get_by_label("Staff or operator key").fill(key(who))
    await page.keyboard.press("Enter")
    await expect(page.get_by_role("button", name="Log out")).to_be_visible()
    # The page shows before its scripts have run.
    await page.wait_for_load_state()


async def visit(page, hub, where):
    await page.goto(f"{hub.web_url}/operator/{where}")


def button(within, name):
    return within.get_by_role("button", name=name, exact=True)


async def act(page, first, second=None, *, says):
    await button(page.get_by_role("main"), first).click()
    await button(page.get_by_role("dialog"), second or first).click()
    await expect(page.locator("#toasts")).to_contain_text(says)


async def a_busy_day(hub):
    """Something for every page, with markup wherever someone else chooses the text."""
    operator, service = Api.of(hub), hub.server.service
    ann = await hub.maker("ann", asks=[["100", "1"]], bids=[["99", "1"]])
    await hub.maker("fay", asks=[["101", "5"]], bids=[["98.5", "2"]])
    tom = await hub.taker()
    await tom.place(MARKUP)
    leg = await ann.legs.receive()
    await ann.report(leg, 2)
    await tom.ended(MARKUP)
    await ann.executions.ask({"orderId": leg["orderId"], "status": 3, "executionId": MARKUP})
    await ann.books.ask(f"[{MARKUP}")
    await tom.place("resting", 1, "1", "90")
    user = await admit(service, users.Signup("pat", "pat@example.com", MARKUP, "no password"))
    account = users.accounts_of(user.user_id)[0]
    document = kyc.Document(f"{MARKUP}.png", "image/png", b"the picture")
    sealed = hub.server.vault.seal(document.content)
    await service.write(kyc.submit, user.user_id, document, sealed, now_ms())
    await service.write(inbox.add_message, MARKUP, "sam@example.com", MARKUP, now_ms())
    await service.write(inbox.subscribe, "sam@example.com", now_ms())
    trader = await operator.trader("7", USDT="1000")
    withdrawal = {"asset": "USDT", "amount": "250.5", "destination": MARKUP, "reference": MARKUP}
    await trader.post("/api/withdrawals", withdrawal)
    return account, leg["orderId"]


async def test_the_key_opens_it_with_the_portal_off(start_hub, page, audit):
    hub = await start_hub(portal={"enabled": False})
    page.tolerate("status of 401")
    await visit(page, hub, "partners")
    await page.get_by_label("Staff or operator key").fill(key("ann"))
    await page.keyboard.press("Enter")
    await expect(page.get_by_role("alert")).to_have_text(
        "That is not a staff key, or the operator key."
    )
    await audit(page)
    await log_in(page, hub, "/partners")
    await expect(page.locator("#partners")).to_contain_text("firm maker")
    await expect(page.get_by_text("kept in memory only")).to_be_visible()
    await expect(page.get_by_text("simulated")).to_have_count(0)
    await button(page, "Log out").click()
    await expect(page.get_by_label("Staff or operator key")).to_be_visible()
    await log_in(page, hub, "/partners")
    other_tab = await page.context.new_page()
    await visit(other_tab, hub, "audit")
    await button(other_tab, "Log out").click()
    await expect(page.get_by_label("Staff or operator key")).to_be_visible()


async def test_the_ladder_moves_a_halt_stops_trading_and_a_restart_is_survived(tmp_path, page):
    server = {"data_dir": tmp_path}
    best_ask, summary = page.locator("#ladder .asks tr").last, page.locator("#summary")
    async with start(server=server) as hub:
        fay = await hub.maker("fay", asks=[["101", "1.5"]], bids=[["99", "1"]])
        await log_in(page, hub, "/markets")
        await expect(best_ask.locator("td")).to_have_text(["101", "1.5", "1.5", ""])
        await expect(page.locator("#depth .js-fill").first).to_be_attached()
        place = await best_ask.bounding_box()
        await button(summary, "Halt").focus()
        await fay.publish(asks=[["100.25", "0.1"], ["102", "1"]], bids=[["99", "1"]])
        await hub.maker("ann", asks=[["100.25", "0.2"]])
        await expect(best_ask.locator("td")).to_have_text(["100.25", "0.3", "0.3", ""])
        shares = best_ask.get_by_role("img", name="fay 0.1, ann 0.2").locator("span")
        colours = "spans => spans.map((span) => getComputedStyle(span).backgroundColor)"
        assert len(set(await shares.evaluate_all(colours))) == 2
        assert await best_ask.bounding_box() == place
        await hub.maker("bob", bids=[["100.5", "1"]])
        await expect(summary).to_contain_text("Crossed")
        hub.server.service._engine.books()[0].published_ms -= 31_000
        await expect(summary).to_contain_text("Stale")

        # By keyboard, on a button that has kept the focus through all of that.
        await page.keyboard.press("Enter")
        await expect(button(page, "Go back")).to_be_focused()
        await page.keyboard.press("Escape")
        assert not (await Api.of(hub).get("/api/markets/BTC-USDT"))["halted"]
        for press in ("Enter", "Tab", "Enter"):
            await page.keyboard.press(press)
        await expect(summary).to_contain_text("Halted")
        tom = await hub.taker()
        await tom.place("1")
        assert (await tom.ended("1"))["reason"] == "the market is halted"
        page.tolerate("ERR_CONNECTION", "ERR_EMPTY_RESPONSE", "WebSocket connection")
        server["web_port"] = int(hub.web_url.rpartition(":")[2])

    await expect(page.get_by_text(OOPS).first).to_be_visible()
    await expect(best_ask).to_be_hidden()
    async with start(server=server) as hub:
        await hub.maker("fay", asks=[["105", "2"]])
        await expect(best_ask).to_contain_text("105")
        await expect(page.get_by_text(OOPS)).to_have_count(0)
        await act(page, "Resume", says="trading again")
        tom = await hub.taker()
        await tom.place("2")
        assert (await tom.ended("2"))["status"] == 3
        await expect(summary).to_contain_text(re.compile(r"Last trade\s*105"))
        await page.close()


async def test_a_maker_that_the_hub_is_behind_with_is_marked_within_its_column(hub, page):
    await hub.maker("fay", asks=[["101", "1"]])
    await page.set_viewport_size({"width": 1280, "height": 800})
    await log_in(page, hub, "/partners")
    hub.server.service.tell(BooksBehind(("fay",), 1, True))
    badge = page.locator("#partners").get_by_text("No legs: hub behind")
    spill = """node => node.getBoundingClientRect().right
        - node.closest("td").getBoundingClientRect().right"""
    assert await badge.evaluate(spill) <= 0
    hub.server.service.tell(BooksBehind(("fay",), 1, False))
    await expect(badge).to_have_count(0)


async def test_a_failing_panel_leaves_the_others_working(hub, page, monkeypatch):
    ann = await hub.maker("ann")
    listed = partners.refusals
    monkeypatch.setattr(partners, "refusals", lambda s, name: (refuse if name else listed)(s, name))
    await log_in(page, hub, "/partners?partner=ann")
    await expect(page.get_by_text(OOPS)).to_have_count(1)
    await ann.publish(asks=[["101", "1"]])
    await expect(page.locator("#partners")).to_contain_text("1 live")
    monkeypatch.undo()
    await expect(page.get_by_text(OOPS)).to_have_count(0)
    await expect(page.locator("#refusals")).to_contain_text("are you there?")


@pytest.mark.parametrize("phone", [False, True], ids=["desktop, light", "phone, dark"])
async def test_every_page_shows_markup_as_text_and_passes_axe(hub, new_page, audit, phone):
    account, leg_id = await a_busy_day(hub)
    page = await new_page(phone=phone, dark=phone)
    await log_in(page, hub, "/audit")
    for where, texts in {
        "markets": {"#books": "ann", "#legend": "Resting orders"},
        "partners?partner=ann": {"#refusals": f"[{MARKUP}", "#partners": "100.0%"},
        f"orders?id={leg_id}": {"#terms": MARKUP, "#timeline": MARKUP, "#orders": MARKUP},
        f"accounts?account={account}": {"#about": MARKUP, "#accounts": MARKUP},
        "transfers": {"#pending": MARKUP, "#transfers": MARKUP},
        "breaks": {"#breaks": "Sold 1 BTC/USDT at 100"},
        "kyc": {"#documents": f"{MARKUP}.png"},
        "inbox": {"#messages": MARKUP, "#subscribers": "sam@example.com"},
        "audit": {"#entries": "logged in to the console"},
    }.items():
        await visit(page, hub, where)
        for selector, text in texts.items():
            await expect(page.locator(selector)).to_contain_text(text)
        await expect(page.locator(".live:not([data-state=ready])")).to_have_count(0)
        if where == "kyc":
            await audit(page)
            await button(page, "Refuse").click()
            await expect(page.get_by_role("dialog")).to_contain_text(MARKUP)
        assert await page.locator("body img[src=x], body b").count() == 0
        await audit(page)


async def test_acting(hub, page):
    account, _ = await a_busy_day(hub)
    operator = Api.of(hub)
    await log_in(page, hub, "/orders")
    await page.get_by_label("Order ID or leg ID").fill(MARKUP)
    await page.keyboard.press("Enter")
    await expect(page.locator("#timeline strong")).to_have_text(
        [
            "Received from tom",
            "Leg sent to ann",
            "ann rejected the leg",
            "Rerouted to fay",
            "Filled on fay's firm quote",
            "Ended: filled",
            "Break: a fill from ann was refused",
        ]
    )

    await visit(page, hub, "partners?partner=tom")
    await act(page, "Suspend", says="tom is suspended")
    await expect(button(page, "Reinstate")).to_be_visible()
    await act(page, "Cancel all orders", "Cancel the orders", says="1 order cancelled")

    await visit(page, hub, "breaks")
    await act(page, "Book", says="The break is booked")

    await visit(page, hub, "transfers")
    await act(page, "Approve", says="The withdrawal is approved")
    # More digits than a float has.
    exact = "12345678901.12345678"
    for kind, whose in (("deposit", account), ("settlement_in", "tom")):
        await page.get_by_label("Kind").select_option(kind)
        for name, text in {"account": whose, "asset": "usdt", "reference": kind}.items():
            await page.fill(f"#record [name={name}]", text)
        await page.fill("[name=amount]", "1,000")
        await button(page, "Review").click()
        await expect(page.locator("#record .form-error")).to_contain_text("could mean 1000 or 1")
        await page.fill("[name=amount]", exact)
        dialog = await ask(page, "Review")
        if kind == "settlement_in":
            await dialog.get_by_label("I have checked").check()
        await answer(dialog, "Record", says="12,345,678,901.12345678 USDT")
        await expect(page.locator("[name=amount]")).to_have_value("")

    await visit(page, hub, "kyc")
    async with page.expect_download() as download:
        await page.get_by_role("link", name=".png").click()
    assert (await (await download.value).path()).read_bytes() == b"the picture"
    await act(page, "Approve", says="The document is approved")

    await visit(page, hub, f"accounts?account={account}")
    async with page.expect_download() as download:
        await button(page, "Download JSON").click()
    statement = json.loads((await (await download.value).path()).read_text())
    assert [each["amount"] for each in statement["transfers"]] == [exact]

    for whose, total in {
        account: exact,
        "trader:7": "749.5",
        "tom": "12345678800.12345678",
    }.items():
        balances = (await operator.get(f"/api/accounts/{whose}"))["balances"]
        assert {each["asset"]: each["total"] for each in balances}["USDT"] == total
    await visit(page, hub, "audit")
    await expect(page.locator("#entries strong")).to_contain_text(
        [
            "KYC approved",
            "settlement in recorded",
            "deposit recorded",
            "withdrawal approved",
            "break booked",
            "cancel all",
            "account suspended",
        ]
    )


@pytest.mark.parametrize(
    ("source", "shown"), [("makers", r"Mark\s*100"), ("reference", r"Mark \(reference\)\s*103")]
)
async def test_a_market_shows_its_mark(start_hub, page, source, shown):
    hub = await start_hub(markets={"BTC/USDT": {"mark_source": source}})
    await hub.maker("fay", asks=[["101", "1"]], bids=[["99", "1"]])
    await hub.maker("ref", asks=[["104", "1"]], bids=[["102", "1"]])
    await log_in(page, hub, "/markets")
    await expect(page.locator("#summary")).to_contain_text(re.compile(shown))


async def test_a_break_with_no_quantity_can_only_be_dismissed(hub, page):
    ann, tom = await hub.maker("ann", asks=[["100", "1"]]), await hub.taker()
    await tom.place()
    report = {"orderId": (await ann.legs.receive())["orderId"], "status": 3}
    await ann.executions.ask(report | {"fillPrice": 100, "avgPrice": 105})
    await log_in(page, hub, "/breaks")
    await expect(page.locator("#breaks").get_by_role("button")).to_have_text(["Dismiss"])


async def test_the_console_leaves_when_its_session_ends_after_a_failed_logout(hub, page):
    async def lose_the_answer(route):
        await route.fetch()
        await route.abort()

    page.tolerate("ERR_FAILED")
    await log_in(page, hub)
    await page.route("**/operator/logout", lose_the_answer)
    await button(page, "Log out").click()
    await expect(page.get_by_label("Staff or operator key")).to_be_visible()
