"""A partner's login: who gets one, what it may do, and what ends it."""

import pytest

from hub import auth
from hub.config import Config
from hub.limits import LOGINS
from tests.support.pages import logged_in, opened, partner_visitor, staff_member
from tests.support.portal import Visitor
from tests.support.rest import Api, deposit, order
from tests.support.wire import key, tables


async def test_only_a_partners_key_gets_in_and_guesses_are_throttled(start_hub):
    payments = {"key_sha256": [auth.digest(key("payments"))]}
    hub = await start_hub(staff={"asha": {"role": "admin"}}, payments=payments)
    http, trader = Visitor(hub).http, await Api.of(hub).trader("1")

    async def status(given, **options):
        return (await http.post("/partner/login", json={"key": given}, **options)).status_code

    wrong = [trader.apikey, *map(key, ("asha", "operator", "payments", "nobody"))]
    assert [await status(each) for each in wrong] == [401] * 5
    assert await status(key("tom"), headers={"origin": "http://x.test"}) == 403
    assert "Your partner key" in (await http.get("/partner/credit")).text

    login = await http.post("/partner/login", json={"key": f" {key('tom')}\n"})
    assert {"httponly", "samesite=strict"} <= set(login.headers["set-cookie"].lower().split("; "))
    page = (await http.get("/partner/credit")).text
    assert "Partner: tom" in page
    assert 'href="/partner/legs"' not in page
    assert "Staff or operator key" in (await http.get("/operator")).text

    assert [await status("guess") for _ in range(LOGINS.times)][-1] == 429
    await staff_member(hub)


async def test_a_login_reads_blocks_and_settles_but_does_not_trade_or_withdraw(hub):
    await Api.of(hub).post("/api/deposits", deposit("tom", 100))
    http = (await partner_visitor(hub, "tom")).http
    assert (await http.get("/api/balances")).json()[0]["total"] == "100"
    assert (await http.put("/api/blocked", json={"partners": ["ann"]})).json()["blocked"] == ["ann"]

    withdrawal = {"asset": "USDT", "amount": 1, "destination": "a thief"}
    for method, path, body in (
        ("POST", "/api/orders", order("BUY", 1, 10)),
        ("DELETE", "/api/orders", None),
        ("POST", "/api/withdrawals", withdrawal),
    ):
        error = (await http.request(method, path, json=body)).json()["error"]
        assert error == "this needs the partner's key, and not its login"
    assert (await http.get("/api/balances", headers={"account": "uma"})).status_code == 403

    unblock = {"url": "/api/blocked", "json": {"partners": []}}
    assert (await http.put(**unblock, headers={"origin": "http://x.test"})).status_code == 403
    del http.headers["x-csrf-token"]
    assert (await http.put(**unblock)).status_code == 401
    assert (await http.get("/api/balances")).status_code == 401
    assert (await http.post("/partner/logout")).status_code == 403
    assert (await Api.of(hub, "tom").items("/api/limits"))[0]["blocked"] == ["ann"]


def _with_keys(*names):
    return tables({"tom": {"key_sha256": [auth.digest(key(name)) for name in names]}})


@pytest.mark.parametrize("how", ["rotated out", "removed", "given to another", "logged out"])
async def test_what_ends_a_session(hub, how):
    hub.server.reconfigure(Config.model_validate(_with_keys("tom", "new")))
    old, new = await partner_visitor(hub, "tom"), await partner_visitor(hub, "new")
    after = _with_keys("new")
    if how == "removed":
        del after["partners"]["tom"]
    if how == "given to another":
        after["partners"]["uma"]["key_sha256"] = [auth.digest(key("tom"))]

    async with opened(hub, old) as page:
        assert (await page.ask("/api/partner"))[1]["name"] == "tom"
        if how == "logged out":
            cookie = old.http.cookies["hub_partner"]
            await old.http.post("/partner/logout")
            old.http.cookies["hub_partner"] = cookie
        else:
            hub.server.reconfigure(Config.model_validate(after))
        assert await page.closed() == 4401

    assert (await old.get("/api/partner")).status_code == 401
    assert "Your partner key" in (await old.get("/partner")).text
    assert (await new.get("/api/partner")).status_code == (401 if how == "removed" else 200)


async def test_it_works_on_the_public_port_with_the_portal_off(start_hub):
    hub = await start_hub(portal={"enabled": False}, server={"console_port": 0})
    tom = await partner_visitor(hub, "tom")
    assert (await tom.get("/operator")).status_code == 404
    assert (await tom.get("/static/partner/partner.js")).status_code == 200
    async with opened(hub, tom) as page:
        balances = await page.watch("/api/balances")
        assert await balances.next() == (200, [])
        await Api(hub.server.urls["console"], key("operator")).post(
            "/api/deposits", deposit("tom", 5)
        )
        await balances.until(lambda found: [each["total"] for each in found] == ["5"])


async def test_a_browser_that_is_also_staff_is_only_the_partner_with_the_partners_token(hub):
    both = await staff_member(hub)
    staff_token = both.http.headers["x-csrf-token"]
    await logged_in(both, "/partner", "tom")

    async def whose(**options):
        return [
            each["account"] for each in (await both.get("/api/limits", **options)).json()["items"]
        ]

    assert await whose() == ["tom"]
    assert len(await whose(headers={"x-csrf-token": staff_token})) == 7
    async with opened(hub, both) as page:
        assert (await page.ask("/api/partners"))[0] == 403
        assert (await page.ask("/api/balances", account="uma"))[0] == 403

    # Its pages do not fall back on the staff's cookie once their own session has ended.
    await both.http.post("/partner/logout")
    assert (await both.get("/api/limits")).status_code == 401
    assert len(await whose(headers={"x-csrf-token": staff_token})) == 7
