"""Settlement runs, reversals and limits, over REST."""

import asyncio
import csv
from datetime import UTC, datetime, timedelta

import pytest

from hub.engine.facts.money import DAY_MS
from hub.limits import Pace
from hub.service.clock import now_ms
from hub.service.settlement_schedule import last_cut_off_ms
from tests.support.rest import Api, deposit
from tests.support.wire import BOOK_GET, PATIENCE_SECONDS, SYMBOL, levels

RUNS = "/api/settlement-runs"
STAFF = {"asha": {"role": "treasury"}, "ravi": {"role": "admin"}}
TABLES = {"markets": {SYMBOL: {}}, "staff": STAFF}


async def trade(hub, buyer="tom", seller="uma", quantity=2, price=100):
    await Api.of(hub, seller).place("SELL", quantity, price)
    await Api.of(hub, buyer).place("BUY", quantity, price)


async def totals(hub, account):
    found = await Api.of(hub).acting_for(account).balances()
    return {asset: total for asset, total in found.items() if total != "0"}


def paths(run):
    """By payer and payee."""
    payments = run["payments"]
    return {(p["from"], p["to"]): f"{RUNS}/{run['id']}/payments/{p['id']}" for p in payments}


async def test_a_direct_run_as_its_members_see_it(start_hub):
    hub = await start_hub(**TABLES, settlement={"mode": "direct"})
    staff, tom, uma, ann = (Api.of(hub, name) for name in ("asha", "tom", "uma", "ann"))
    await trade(hub, quantity=5)
    await trade(hub, "uma", "tom", 3)
    await trade(hub, "ann", "bob", 1, 77)
    preview = await staff.post(f"{RUNS}/preview")
    assert (len(preview["payments"]), await staff.items(RUNS)) == (4, [])
    made = [await staff.post(RUNS, {"reference": "=monday"}) for _ in range(2)]
    run, pay = made[0], paths(made[0])["tom", "uma"]
    assert made[1] == run
    assert run["netting"][1] == {
        "asset": "USDT",
        "gross": "877",
        "grossPayments": 3,
        "net": "277",
        "payments": 2,
        "saved": "600",
        "savedShare": "0.6842",
    }

    own = await tom.get(f"{RUNS}/{run['id']}/instructions")
    assert (set(paths(own)), own["netting"]) == ({("tom", "uma"), ("uma", "tom")}, [])
    for path in (RUNS, "/api/payments", "/api/positions"):
        text = (await tom.send("GET", path)).text
        assert ("ann" in text, '"77"' in text, '"200"' in text) == (False, False, True), path
    assert (await ann.refused("POST", f"{pay}/confirm"))[0] == 404
    assert (await tom.refused("POST", f"{pay}/confirm"))[0] == 403
    assert (await (await Api.of(hub).trader("1")).refused("GET", RUNS))[0] == 403

    assert (await tom.post(f"{pay}/sent", {"reference": "@tx"}))["status"] == "sent"
    assert (await uma.refused("POST", f"{pay}/confirm", {"total": " "}))[0] == 400
    assert (await uma.refused("POST", f"{pay}/confirm", {"amount": "50"}))[0] == 400
    await asyncio.gather(*(api.post(f"{pay}/confirm", {"total": "50"}) for api in (uma, staff)))
    assert (await tom.ok("DELETE", f"{pay}/sent"))["status"] == "part_paid"
    sheet = await uma.send("GET", f"{RUNS}/{run['id']}/instructions", format="csv")
    _, row = csv.DictReader(sheet.content.decode("utf-8-sig").splitlines())
    assert [row[each] for each in ("run", "from", "remaining")] == ["'=monday", "tom", "150"]

    await uma.post(f"{pay}/confirm")
    await tom.post(paths(run)["uma", "tom"] + "/confirm")
    assert await totals(hub, "tom") == await totals(hub, "uma") == {}
    assert (await tom.get(f"{RUNS}/{run['id']}"))["status"] == "settled"
    assert await tom.items(RUNS, open="true") == []
    assert (await staff.post(f"{RUNS}/{run['id']}/close"))["status"] == "closed"
    actors = [each["actor"] for each in await staff.items("/api/audit")]
    assert actors[:3] == ["asha", "partner tom", "partner uma"]


async def test_a_slip_is_shown_and_undone_and_only_staff_read_why(start_hub):
    hub = await start_hub(**TABLES)
    staff, tom = Api.of(hub, "asha"), Api.of(hub, "tom")
    await trade(hub)
    money = deposit("tom", "9000000")
    asked = {"kind": "settlement_in"} | {k: money[k] for k in ("account", "asset", "amount")}
    preview = await staff.post("/api/transfers/preview", asked)
    assert (preview["before"], preview["balance"], len(preview["doubts"])) == ("-200", "8999800", 1)
    slip = await staff.post("/api/settlements", money)
    path, why = f"/api/transfers/{slip['id']}/reverse", {"reason": "meant for uma"}
    assert (await staff.refused("POST", path, {}))[1] == "missing property reason"
    first, second = await asyncio.gather(staff.post(path, why), staff.post(path, why))
    assert (first, first["balance"], first["reverses"]) == (second, "-200", slip["id"])
    assert (await staff.refused("POST", path, {"reason": "other"}))[0] == 409
    assert (await staff.refused("POST", f"/api/transfers/{first['id']}/reverse", why))[0] == 409
    assert (await staff.refused("POST", "/api/transfers/5/reverse", why))[0] == 404
    assert (await staff.post("/api/settlements", money))["reversedBy"] == first["id"]
    undoing, undone = await tom.items("/api/transfers")
    assert ("reason" in undoing, undone["reversedBy"]) == (False, first["id"])
    assert await totals(hub, "tom") == {"BTC": "2", "USDT": "-200"}


async def test_a_confirmation_of_a_settled_run_is_reversed_for_both(start_hub):
    hub = await start_hub(**TABLES)
    staff = Api.of(hub, "asha")
    await trade(hub)
    run = await staff.post(RUNS, {"reference": "1", "mode": "direct"})
    _, paid = [await staff.post(f"{path}/confirm") for path in paths(run).values()]
    for _ in range(2):
        await staff.post(f"/api/transfers/{paid['transfers'][0]}/reverse", {"reason": "bounced"})
    assert (await totals(hub, "tom"), await totals(hub, "uma")) == (
        {"USDT": "-200"},
        {"USDT": "200"},
    )
    (again,) = await staff.items("/api/payments")
    assert (again["id"], again["status"], again["transfers"]) == (paid["id"], "sent", [])


async def test_a_large_confirmation_needs_two_even_in_parts(start_hub):
    hub = await start_hub(**TABLES, operator={"second_approval": {"USDT": "100"}})
    asha, ravi = Api.of(hub, "asha"), Api.of(hub, "ravi")
    await trade(hub)
    run = await asha.post(RUNS, {"reference": "1", "mode": "direct"})
    confirm = paths(run)["tom", "uma"] + "/confirm"
    (first_part,) = (await asha.post(confirm, {"total": 100}))["transfers"]
    assert "second person" in (await asha.refused("POST", confirm, {"total": 150}))[1]
    await asha.post(confirm, {"total": 100})
    assert len(await asha.items("/api/approvals")) == 1
    await Api.of(hub, "uma").post(confirm, {"total": 150})
    part = (await asha.items("/api/payments"))[1]["transfers"][-1]
    await asha.post(f"/api/transfers/{part}/reverse", {"reason": "bounced"})
    assert await asha.items("/api/approvals") == []
    assert "second person" in (await asha.refused("POST", confirm, {"total": 190}))[1]
    await asha.post(f"/api/transfers/{first_part}/reverse", {"reason": "bounced too"})
    assert await asha.items("/api/approvals") == []
    assert "second person" in (await asha.refused("POST", confirm))[1]
    (waiting,) = await ravi.items("/api/approvals")
    await ravi.post(f"/api/approvals/{waiting['id']}/approve")
    assert await totals(hub, "tom") == {"BTC": "2"}

    await asha.refused("POST", "/api/deposits", money := deposit("ann", 500))
    undo = f"/api/transfers/{(await ravi.post('/api/deposits', money))['id']}/reverse"
    assert "second person" in (await asha.refused("POST", undo, {"reason": "no"}))[1]
    assert (await ravi.post(undo, {"reason": "no"}))["balance"] == "0"


async def test_a_run_is_made_on_schedule_and_only_once(start_hub):
    cut_off = datetime.now(UTC) - timedelta(minutes=5)
    hub = await start_hub(settlement={"at": [f"{cut_off:%H:%M}"], "due_within_ms": 5_000})
    async with asyncio.timeout(PATIENCE_SECONDS):
        while not (runs := await Api.of(hub).items(RUNS)):
            await asyncio.sleep(0.01)
    reference = f"scheduled-{cut_off:%Y-%m-%dT%H:%M}Z"
    assert [(run["reference"], run["dueTime"] - run["cutOff"]) for run in runs] == [
        (reference, 5_000)
    ]
    assert await Api.of(hub).post(RUNS, {"reference": reference}) == runs[0]


@pytest.mark.parametrize(("hour", "expected"), [(4, -7), (5, 5), (16, 5), (23, 17)])
def test_the_last_cut_off(hour, expected):
    hours = [3_600_000 * each for each in (17, 5, hour, expected)]
    assert last_cut_off_ms(hours[:2], DAY_MS + hours[2]) == DAY_MS + hours[3]


async def test_a_statement_has_balances_for_any_range_even_if_the_clock_goes_back(
    start_hub, monkeypatch
):
    hub, today_ms = await start_hub(**TABLES, fees={"taker": "0.01"}), now_ms() // DAY_MS * DAY_MS
    for day, amount in ((0, 1), (3, 10), (1, 100), (3, 1_000)):
        monkeypatch.setattr("hub.service.driver.now_ms", lambda at=today_ms + day * DAY_MS: at)
        await Api.of(hub).post("/api/deposits", deposit("tom", amount))
    await trade(hub)
    days = [datetime.fromtimestamp(today_ms // 1000 + n * 86_400, UTC).date() for n in range(5)]

    async def statement(first, last, account="tom"):
        return await Api.of(hub).acting_for(account).get(f"/api/statements/{first}", to=last)

    for first, last, opening, closing in (
        *((0, 0, "0", "1"), (1, 1, "1", "101"), (2, 2, "101", "101")),
        *((1, 3, "1", "909"), (4, 4, "909", "909")),
    ):
        usdt = (await statement(days[first], days[last]))["balances"][-1]
        assert usdt == {"asset": "USDT", "opening": opening, "closing": closing}
    (moved,) = (await statement(days[0], days[4]))["totals"][1:]
    assert (moved["net"], moved["transferred"]) == ("-202", "1111")
    assert (await statement(days[3], days[3], "hub:fees"))["totals"][0]["net"] == "2"
    sheet = await Api.of(hub, "tom").send("GET", f"/api/statements/{days[2]}", format="csv")
    (row,) = csv.DictReader(sheet.content.decode("utf-8-sig").splitlines())
    assert (row["row"], row["net"], row["opening"], row["closing"]) == ("total", "0", "101", "101")
    backwards = await Api.of(hub, "tom").refused("GET", f"/api/statements/{days[1]}", to=days[0])
    assert backwards[0] == 400


async def test_limits_are_set_shown_and_reset(start_hub):
    net = {"currency": "usdt", "amount": "1000", "warn_at": "0.5"}
    hub = await start_hub(**TABLES, partners={"tom": {"net_limit": net, "blocked": ["bbo"]}})
    admin, tom, path = Api.of(hub, "ravi"), Api.of(hub, "tom"), "/api/accounts/tom/limits"
    await tom.place("BUY", 5, 100)
    (own,) = await tom.items("/api/limits")
    assert [own["netLimit"][each] for each in ("netDebt", "used", "state")] == [
        "0",
        "500",
        "warning",
    ]
    attention = (await admin.get("/api/overview"))["attention"]
    assert [each["text"] for each in attention] == [
        "tom is near its net limit of 1000 USDT",
        "tom blocks 'bbo' in the config, which is no partner",
    ]
    metrics = (await admin.send("GET", "/metrics")).text
    assert 'hub_net_limit_used_ratio{partner="tom"} 0.5' in metrics

    assert (await admin.refused("PUT", path, {"credit": {}}))[1] == "missing property netLimit"
    for bad in ({"currency": "USDT"}, net, {"currency": "USDT", "amount": 1, "haircut": 2}, "", 5):
        assert (await admin.refused("PUT", path, {"credit": None, "netLimit": bad}))[0] == 400
    changed = await admin.ok("PUT", path, {"credit": {"usdt": 600.5}, "netLimit": None})
    assert (changed["source"], changed["credit"]) == ("operator", {"USDT": "600.5"})
    assert (await tom.balances("available")) == {"USDT": "100.5"}
    assert await admin.ok("DELETE", path) == own

    blocked = await tom.ok("PUT", "/api/blocked", {"partners": ["uma"]})
    assert (blocked["blocked"], blocked["blockedInConfig"]) == (["uma"], ["bbo"])
    assert (await Api.of(hub, "uma").place("SELL", 1, 90))["filledQuantity"] == "0"
    assert "tom" not in (await Api.of(hub, "uma").send("GET", "/api/limits")).text


async def test_an_executable_book_follows_credit_that_changes_elsewhere(start_hub):
    hub = await start_hub(partners={"tom": {"credit": {"USDT": "150"}}})
    await hub.maker("fay", asks=[[100, 5]])
    reader = await hub.connect("tom", BOOK_GET)
    first = await reader.ask({"symbol": SYMBOL, "subscriptionType": 1, "executable": True})
    await Api.of(hub).post("/api/deposits", deposit("tom", 150))
    books = first, await reader.receive()
    assert [str(levels(each["book"]["asks"])[0][1]) for each in books] == ["1.5", "3"]


async def test_a_partner_in_a_loop_is_slowed_and_staff_are_not(start_hub, monkeypatch):
    monkeypatch.setattr("hub.web.access.PARTNER_CHANGES", Pace(2, 3_600))
    hub, asked = await start_hub(), ("PUT", "/api/blocked", {"partners": []})
    tom, staff = Api.of(hub, "tom"), Api.of(hub).acting_for("tom")
    answers = [await api.send(*asked) for api in (tom, tom, tom, staff)]
    assert [each.status_code for each in answers] == [200, 200, 429, 200]
