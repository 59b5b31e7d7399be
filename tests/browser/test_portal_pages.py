"""Every page of the portal in Chromium, and the forms that are not about trading."""

import asyncio
import time

import pyotp
import pytest
from playwright.async_api import expect

from tests.browser.portal import INR, arrive, press, send_login, settled, type_in
from tests.support.portal import MARKUP, PASSWORD, PDF, add_user, mail_server, member
from tests.support.rest import Api, deposit

PUBLIC = ("/", "/faq", "/about", "/contact", "/signup", "/login", "/forgot", "/reset?token=t")
SETTINGS = {
    "brand": MARKUP,
    "address": f"{MARKUP}\nMumbai",
    "support_email": "help@example.com",
    "team": {MARKUP: "A role"},
    "social": {MARKUP: "https://forum.example", "X": "https://x.com/example"},
}


@pytest.mark.parametrize("phone", [False, True], ids=["desktop, light", "phone, dark"])
async def test_every_page_is_sound_and_shows_markup_as_text(start_hub, new_page, audit, phone):
    hub = await start_hub(portal=SETTINGS, **INR)
    asha, operator, fay = await member(hub, name=MARKUP), Api.of(hub), await hub.maker("fay")
    await fay.publish([("5000000", 1)], [("4990000", 1)], symbol="BTC/INR")
    await operator.post("/api/deposits", deposit(asha.account, "90000", "INR", reference=MARKUP))
    hers = operator.acting_for(asha.account)
    await hers.place("BUY", "0.01", symbol="BTC/INR")
    await hers.place("BUY", "1", "1000", symbol="BTC/INR", id=MARKUP)
    await hers.post("/api/keys", {"label": MARKUP})
    await asha.upload(PDF, f"{MARKUP}.pdf")
    (sent,) = await operator.items("/api/kyc")
    await operator.post(f"/api/kyc/{sent['id']}/refuse", {"reason": f"Why: {MARKUP}"})
    page = await new_page(phone=phone, dark=phone)

    async def check(*shown):
        await settled(page)
        for where, text in ((".brand", MARKUP), *shown):
            await expect(page.locator(where)).to_contain_text(text)
        await expect(page.locator("img[src=x]")).to_have_count(0)
        await audit(page)

    for path in PUBLIC:
        await page.goto(hub.web_url + path)
        await check(*[("#prices", "5,000,000.00 INR"), ("#recent", "0.01 BTC")] * (path == "/"))
    await arrive(page, asha, "/dashboard")
    await check((".who", MARKUP), ("#activity", MARKUP))
    await page.goto(hub.web_url + "/account")
    await check(("#kyc", f"{MARKUP}.pdf"), ("#kyc", f"Why: {MARKUP}"), ("#keys", MARKUP))
    await page.goto(hub.web_url + "/trade")
    if phone:
        await check()
        await press(page, "Orders 1")
    await check(("#open", MARKUP))
    await press(page.locator("#open"), "Cancel")
    await expect(page.locator("#open")).to_contain_text("No open orders")


async def test_a_visitor_writes_in_and_recovers_a_password(start_hub, page, quick_hashing):
    page.tolerate("status of 401")
    async with mail_server() as box:
        hub = await start_hub(mail=box.settings)
        await add_user(hub)
        await page.goto(hub.web_url + "/contact")
        await type_in(
            page, {"Your name": "Asha", "E-mail address": "a@example.com", "Message": "Hi"}
        )
        await press(page, "Send the message")
        await expect(page.get_by_text("We have your message")).to_be_visible()
        await type_in(page, {"Address for the newsletter": "a@example.com"})
        await press(page, "Subscribe")
        await expect(page.get_by_text("You are on the list")).to_be_visible()
        assert (await Api.of(hub).items("/api/contact-messages"))[0]["message"] == "Hi"

        await page.goto(hub.web_url + "/forgot")
        await type_in(page, {"E-mail address": "asha@example.com"})
        await press(page, "Send the link")
        await page.goto(await box.link())
        new = "a new long password"
        await type_in(page, {"New password": new, "Repeat new password": new})
        await press(page, "Save the password")
        await page.wait_for_url("**/login?after=reset")
        await box.next()
    await send_login(page, hub)
    await expect(page.locator("#login .form-error")).to_contain_text("Wrong username or password")
    await send_login(page, hub, new)
    await page.wait_for_url("**/dashboard")


async def test_a_user_looks_after_the_account(hub, page):
    page.tolerate("status of 401")
    asha = await member(hub)
    await arrive(page, asha, "/account")
    await type_in(page, {"Full name": "Asha Iyer"})
    await press(page, "Save the name")
    await expect(page.locator(".who")).to_have_text("Asha Iyer")

    await press(page, "Make a key")
    dialog = page.get_by_role("dialog")
    await type_in(dialog, {"Label": "bot", "Your password": PASSWORD})
    await dialog.get_by_label("Expires").select_option("30")
    await dialog.get_by_label("Allowed addresses").fill("127.0.0.1, 10.0.0.0/8")
    await press(dialog, "Make the key")
    program = Api(hub.web_url, await page.locator("#new-key .mono").inner_text())
    (made,) = await program.get("/api/keys")
    assert (made["scopes"], made["addresses"]) == (
        ["read", "trade"],
        ["10.0.0.0/8", "127.0.0.1/32"],
    )
    assert round((made["expireTime"] - made["time"]) / 86_400_000) == 30
    assert (await program.get("/api/account"))["name"] == "Asha Iyer"
    await press(page, "Revoke")
    await press(page.get_by_role("dialog"), "Revoke")
    await expect(page.locator("#keys")).to_contain_text("No keys")
    assert (await program.refused("GET", "/api/account"))[0] == 401

    await type_in(page, {"Your password": PASSWORD})
    await press(page, "Set up")
    app = pyotp.TOTP(await page.locator("#totp-secret .mono").inner_text())
    await type_in(page, {"Code from your authenticator app": app.now()})
    await press(page, "Turn on")
    recovery_codes = (await page.locator("#recovery-codes .mono").inner_text()).split()
    async with page.expect_event("load"):
        await press(page, "I have saved them")
    await press(page, "Make new ones")
    await type_in(dialog, {"Your password": PASSWORD})
    await dialog.get_by_label("Code from").fill(recovery_codes[0])
    await press(dialog, "Make new codes")
    await expect(page.locator("#recovery-codes .mono")).not_to_contain_text(recovery_codes[1])
    await press(page, "Log out")
    await expect(page.get_by_role("link", name="Log in")).to_be_visible()
    await page.goto(hub.web_url + "/account")
    await send_login(page, hub)
    await type_in(page, {"Code from your authenticator app": app.at(int(time.time()) + 30)})
    await press(page, "Continue")
    await page.wait_for_url("**/dashboard")

    await Api.of(hub).ok("DELETE", f"/api/accounts/{asha.account}/personal-data")
    await expect(page.get_by_text("Your session has ended")).to_be_visible()


async def test_only_the_contact_page_loads_a_map_and_only_if_it_is_asked_to(start_hub, page, audit):
    async def serve_map(reader, writer):
        try:
            await reader.readuntil(b"\r\n\r\n")
            writer.write(b"HTTP/1.0 200 OK\r\nContent-Type: text/html\r\n\r\n<p>Mumbai</p>")
        except asyncio.IncompleteReadError:
            pass  # A browser opens spare connections.
        writer.close()

    asked = []
    page.on("request", lambda request: asked.append(request.url))
    plain = await start_hub(portal=SETTINGS)
    answer = await page.goto(plain.web_url + "/contact")
    await expect(page.get_by_role("link", name="Show on a map")).to_be_visible()
    await expect(page.locator("iframe")).to_have_count(0)
    assert "frame-src" not in answer.headers["content-security-policy"]
    assert all(url.startswith(plain.web_url + "/") for url in asked)

    maps = await asyncio.start_server(serve_map, "127.0.0.1", 0)
    try:
        origin = f"http://127.0.0.1:{maps.sockets[0].getsockname()[1]}"
        hub = await start_hub(portal=SETTINGS | {"map_embed_url": f"{origin}/embed?at=19,72;z=9"})
        usual = (await page.goto(hub.web_url + "/about")).headers["content-security-policy"]
        await audit(page)
        opened = (await page.goto(hub.web_url + "/contact")).headers["content-security-policy"]
        await expect(page.frame_locator(".map").get_by_text("Mumbai")).to_be_visible()
        assert "frame-src" not in usual and opened == f"{usual}; frame-src {origin}"
    finally:
        maps.close()


async def test_the_home_page_has_trades_in_rupees_and_the_networks_icons(start_hub, page):
    social = {
        "Follow us": "https://mobile.twitter.com/example",
        "Mastodon": "https://social.example/@example",
        "Forum": "https://forum.netflix.com.example/x.com",
    }
    markets = {name: {} for name in ("USDT/INR", "SOL/USDT", "ETH/EUR")}
    hub = await start_hub(portal={"social": social}, markets=markets, trading=INR["trading"])
    fay, tom = await hub.maker("fay"), Api.of(hub, "tom")
    for symbol, ask, bid in (("USDT/INR", 89, 87), ("SOL/USDT", 150, 149), ("ETH/EUR", 3000, 2990)):
        await fay.publish([(ask, 10)], [(bid, 10)], symbol=symbol)
        await tom.place("BUY", "2", symbol=symbol)
    await page.goto(hub.web_url)
    # The mark of USDT is 88 rupees. No market leads from euros to rupees.
    prices = ["3,000.00 EUR", "≈ 13,200.00 INR", "89.00 INR"]
    await expect(page.locator("#recent td:nth-child(4)")).to_have_text(prices)
    totals = ["6,000.00 EUR", "≈ 26,400.00 INR", "178.00 INR"]
    await expect(page.locator("#recent td:nth-child(5)")).to_have_text(totals)
    for name, icon in {"Follow us": "x", "Mastodon": "mastodon", "Forum": "link"}.items():
        link = page.get_by_role("link", name=name)
        await expect(link.locator(f"svg[data-icon={icon}] path").first).to_be_visible()
