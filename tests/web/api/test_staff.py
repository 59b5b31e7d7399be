"""Staff: what each role may do, and how the audit log names them."""

import time

import httpx
import pyotp
import pytest

from hub.config import Config
from hub.service.config_record import audit_config
from tests.support.raw import get
from tests.support.rest import _TLS, Api, deposit
from tests.support.wire import SYMBOL, key, tables
from tests.web.api.test_access import routes

ROLES = ("viewer", "support", "treasury", "admin")
STAFF = {role: {"role": role} for role in ROLES} | {"ravi": {"role": "admin", "totp": True}}
# Any other GET is for every role, and anything else only for an admin.
ONLY = {
    "viewer": {
        *("POST /api/orders/preview", "POST /api/transfers/preview"),
        "POST /api/settlement-runs/preview",
    },
    "support": {
        *("GET /api/kyc", "GET /api/kyc/1/document"),
        *("POST /api/kyc/1/approve", "POST /api/kyc/1/refuse"),
        *("GET /api/contact-messages", "DELETE /api/contact-messages/1"),
        *("GET /api/newsletter", "DELETE /api/newsletter/1"),
        *("DELETE /api/accounts/tom/totp", "DELETE /api/accounts/tom/sessions"),
        *("POST /api/accounts/tom/suspend", "DELETE /api/keys/1"),
        *("DELETE /api/orders", "DELETE /api/orders/1"),
    },
    "treasury": {
        *("POST /api/deposits", "POST /api/settlements", "POST /api/withdrawals"),
        *("POST /api/withdrawals/1/approve", "POST /api/approvals/1/approve"),
        *("POST /api/breaks/1/resolve", "POST /api/transfers/1/reverse"),
        *("POST /api/write-offs", "POST /api/seizures"),
        *("POST /api/settlement-runs", "POST /api/settlement-runs/1/close"),
        "POST /api/settlement-runs/1/payments/1/sent",
        "DELETE /api/settlement-runs/1/payments/1/sent",
        "POST /api/settlement-runs/1/payments/1/confirm",
    },
}


@pytest.fixture
async def hub(start_hub):
    return await start_hub(markets={SYMBOL: {}}, staff=STAFF)


def browser(url):
    return httpx.AsyncClient(base_url=url, trust_env=False, verify=_TLS)


@pytest.mark.parametrize("role", ROLES)
async def test_each_role_reaches_only_its_routes(hub, role):
    person, lines, allowed = Api.of(hub, role).acting_for("tom"), set(), set()
    for method, path, _ in await routes(hub):
        if path.startswith(("/api/", "/order")) and path != "/order/all":
            lines.add(line := f"{method} {path}")
            answer = await person.send(method, path)
            if answer.status_code != 403 or "needs the role" not in answer.text:
                allowed.add(line)
    everyones = {line for line in lines if line.startswith("GET")} - ONLY["support"]
    assert allowed == (lines if role == "admin" else everyones | ONLY["viewer"] | ONLY[role])


async def test_support_cancels_for_one_account_and_a_viewer_reads_the_metrics(hub):
    await Api.of(hub, "tom").place("BUY", 1, 1)
    assert await Api.of(hub, "support").post("/api/cancel-all", account="tom") == {"cancelled": 1}
    for name, status in (("viewer", 200), ("ravi", 401)):
        headers = {"Authorization": f"Bearer {key(name)}"}
        assert (await get(hub.web_url, "/metrics", headers))[0] == status


async def test_the_audit_log_names_the_person_and_shows_the_config_before_and_after(hub):
    await Api.of(hub, "treasury").post("/api/deposits", deposit("tom", 5))
    (entry,) = await Api.of(hub, "viewer").items("/api/audit")
    assert (entry["actor"], entry["action"]) == ("treasury", "deposit recorded")
    await audit_config(hub.server.service, hub.server.config)
    for taker in ("0.001", "0.001", "0.002"):
        changed = tables(markets={SYMBOL: {}}, staff=STAFF, fees={"taker": taker})
        await hub.server.take_up(Config.model_validate(changed))
    latest, *earlier = await Api.of(hub).items("/api/audit")
    assert len(earlier) == 3
    assert [latest["details"][name] for name in ("changed", "fees before", "fees")] == [
        "fees",
        "{maker=0, taker=0.001}",
        "{maker=0, taker=0.002}",
    ]


async def test_a_key_with_totp_opens_only_the_console_and_only_with_a_code(hub):
    assert await Api.of(hub, "ravi").refused("GET", "/api/audit") == (
        403,
        "this key opens only the console, with a code",
    )
    async with browser(hub.web_url) as client:

        async def log_in(code=""):
            client.cookies.clear()
            answer = await client.post("/operator/login", json={"key": key("ravi"), "code": code})
            return answer, (await client.get("/api/audit")).status_code == 200

        answer, is_in = await log_in()
        app = pyotp.TOTP(answer.json()["secret"])
        assert not is_in and not (await log_in("000"))[1]
        assert (await log_in(code := app.now()))[1]
        assert not (await log_in(code))[1]
        answer, is_in = await log_in()
        assert (answer.json(), is_in) == ({}, False)
        assert (await log_in(app.at(int(time.time()) + 30)))[1]
        statuses = [(await log_in("000"))[0].status_code for _ in range(6)]
        assert statuses == [400] * 5 + [429]


async def test_asking_for_a_code_ends_a_session_that_showed_none(hub):
    async with browser(hub.web_url) as client:
        await client.post("/operator/login", json={"key": key("viewer")})
        assert 'href="/operator/kyc"' not in (page := (await client.get("/operator/")).text)
        assert 'href="/operator/audit"' in page
        staff = {"viewer": {"role": "viewer", "totp": True}}
        hub.server.reconfigure(Config.model_validate(tables(staff=staff)))
        assert (await client.get("/api/audit")).status_code == 401


async def test_with_a_console_port_staff_work_only_there(start_hub):
    hub = await start_hub(staff=STAFF, server={"console_port": 0})
    console = hub.server.urls["console"]
    async with browser(console) as client:
        assert (await client.post("/operator/login", json={"key": key("admin")})).is_success
        assert (await client.get("/api/audit")).is_success
        # A browser sends its cookies to every port of a host.
        assert (await client.get(f"{hub.web_url}/api/audit")).status_code == 401
        login = await client.post(f"{hub.web_url}/operator/login", json={"key": key("admin")})
        assert login.status_code == 404
    for name in ("operator", "admin"):
        for path, status in (("/api/audit", 403), ("/metrics", 404), ("/operator", 404)):
            assert (await get(console, path, {"apikey": key(name)}))[0] == 200
            assert (await get(hub.web_url, path, {"apikey": key(name)}))[0] == status
    assert await Api.of(hub, "tom").balances() == {}
