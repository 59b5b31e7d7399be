"""Steps that the portal's stories share."""

from playwright.async_api import expect

from hub.errors import Code, Refusal
from tests.support.portal import PASSWORD, digits, member
from tests.support.rest import Api, deposit

INR = {
    "markets": {"BTC/INR": {"price_tick": "0.01", "seller_fee": "base"}, "SOL/USDT": {}},
    "fees": {"maker": "0.001", "taker": "0.002"},
    "trading": {"book_ttl_ms": 600_000},
}
OOPS = "Oops something went wrong"
OUT_OF_DATE = "This page is out of date"


def refuse(*_):
    raise Refusal(Code.SERVER_ERROR, "this part is broken")


async def press(scope, name):
    await scope.get_by_role("button", name=name, exact=True).click()


async def type_in(scope, values):
    for label, text in values.items():
        await scope.get_by_label(label, exact=True).fill(text)


async def choose(scope, *labels):
    for label in labels:
        await scope.get_by_label(label, exact=True).check()


async def quote(hub, ask="5000000", bid="4990000"):
    fay = await hub.maker("fay")
    await fay.publish([(ask, "0.01"), ("5000100.50", 1)], [(bid, 1)], symbol="BTC/INR")
    return fay


async def funded(hub, amount="200000", **more):
    """With rupees, and any other assets. Her `api` acts for her."""
    asha, operator = await member(hub, verified=True), Api.of(hub)
    for asset, each in {"INR": amount, **more}.items():
        await operator.post("/api/deposits", deposit(asha.account, each, asset))
    asha.api = operator.acting_for(asha.account)
    return asha


async def send_login(page, hub, password=PASSWORD):
    await page.locator(".captcha img").evaluate("(picture) => picture.decode()")
    answer = await digits(hub, await page.input_value("[name=challenge]"))
    values = {"Username or e-mail address": "asha", "Password": password}
    await type_in(page, values | {"Digits in the picture": answer})
    await page.keyboard.press("Enter")


async def arrive(page, visitor, path):
    """With the session of a visitor who has logged in."""
    url = visitor.hub.web_url
    cookie = {"name": "hub_user", "value": visitor.http.cookies["hub_user"], "url": url}
    await page.context.add_cookies([cookie])
    await page.goto(url + path)


async def settled(page):
    # Until its scripts have run, a page has no panels to wait for.
    await page.wait_for_load_state()
    await expect(page.locator(".live:not([data-state=ready]):visible")).to_have_count(0)


def balance(page, asset):
    """Its available and its held amount."""
    return page.locator(f"#balances tr[data-key={asset}] td.num")
