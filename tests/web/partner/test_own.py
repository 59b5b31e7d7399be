"""What a partner's key shows of its own connections, refusals, legs, breaks and runs."""

import pytest
from websockets.exceptions import InvalidStatus

from tests.support.rest import Api
from tests.support.wire import BOOK_SET


async def every(api, path, **query):
    """A page of two at a time."""
    found, before = [], {}
    while True:
        page = await api.get(path, limit=2, **query, **before)
        found += page["items"]
        if page["next"] is None:
            return found
        before = {"before": page["next"]}


async def test_connections_and_refusals_with_no_strangers_address(hub):
    ann, own = await hub.maker("ann", asks=[[100, 1]]), Api.of(hub, "ann")
    await ann.books.ask('{"apikey": "s3cret"')
    with pytest.raises(InvalidStatus):
        await hub.connect("ann", f"{BOOK_SET}?note=pay-me", apikey="a stranger's guess")

    status = await own.get("/api/partner")
    assert (status["routing"], status["connections"][BOOK_SET]) == ("routable", 1)
    refusals = await own.get("/api/partner/refusals")
    assert [(e["reason"], e["detail"]) for e in refusals if e["what"] == "handshake"] == [
        ("unknown exchange ID or wrong apikey header", "")
    ]
    assert '{"apikey": "…"' in [each["detail"] for each in refusals]
    staffs = await Api.of(hub).get("/api/refusals", partner="ann")
    assert [each["detail"] for each in staffs if each["what"] == "handshake"] == ["127.0.0.1"]


@pytest.mark.parametrize("path", ["", "/refusals", "/legs", "/breaks"])
async def test_they_are_for_partners_and_for_staff_who_name_one(hub, path):
    operator, path = Api.of(hub), f"/api/partner{path}"
    trader = await operator.trader("1")
    assert await trader.refused("GET", path) == (403, "this is only for partners")
    assert (await operator.refused("GET", path))[0] == 403
    assert await operator.acting_for("ann").get(path) == await Api.of(hub, "ann").get(path)


async def test_legs_come_once_each_however_they_ended(start_hub):
    hub = await start_hub(partners={"bob": {"leg_timeout_ms": 300}})
    tom, own = await hub.taker(), Api.of(hub, "bob")
    ann = await hub.maker("ann", asks=[[100, 3]])
    await tom.place("to ann", qty=3)
    leg = await ann.legs.receive()
    (out,) = await Api.of(hub, "ann").items("/api/partner/legs")
    assert (out["id"], out["outcome"], out["endTime"]) == (str(leg["orderId"]), None, None)
    await ann.report(leg, 3, fillPrice=99.5)
    (done,) = await Api.of(hub, "ann").items("/api/partner/legs")
    assert done == out | {
        "filledQuantity": "3",
        "averagePrice": "99.5",
        "outcome": "filled",
        "endTime": done["endTime"],
    }

    # Their expiries stand in bob's stream too, after all five.
    await hub.maker("bob", asks=[[101, 15]])
    for qty in range(1, 6):
        await tom.place(str(qty), qty=qty)
    while not all(each["outcome"] for each in await own.items("/api/partner/legs")):
        await tom.reports.receive()
    legs = await every(own, "/api/partner/legs")
    assert [(each["quantity"], each["outcome"]) for each in legs] == [
        (qty, "expired") for qty in "54321"
    ]


async def test_breaks_are_only_its_own(hub):
    tom = await hub.taker()
    for name, price in (("ann", 100), ("bob", 101)):
        maker = await hub.maker(name, asks=[[price, 1]])
        await tom.place(name)
        await maker.report(leg := await maker.legs.receive(), 3)
        for number in range(3):
            # The text that the store sieves by is no way into another's list.
            extra = {"executionId": f'{number} "maker":"ann"', "fillQty": 2 + number}
            await maker.executions.ask({"orderId": leg["orderId"], "status": 4, **extra})
    staffs, own = await Api.of(hub).items("/api/breaks"), Api.of(hub, "ann")
    anns = [each for each in staffs if each["maker"] == "ann"]
    assert (len(staffs), len(anns)) == (6, 3)
    assert await every(own, "/api/partner/breaks") == anns
    await Api.of(hub).post(f"/api/breaks/{anns[1]['id']}/resolve", {"action": "dismiss"})
    assert await every(own, "/api/partner/breaks", open=True) == [anns[0], anns[2]]


async def test_a_runs_summary_counts_only_its_own_payments(hub):
    operator, tom = Api.of(hub), Api.of(hub, "tom")
    await hub.maker("fay", asks=[[100, 5]])
    await tom.place("BUY", 1)
    await Api.of(hub, "uma").place("BUY", 2)
    run = await operator.post("/api/settlement-runs", {"reference": "noon", "mode": "direct"})
    for each in await tom.items("/api/payments"):
        await operator.post(f"/api/settlement-runs/{run['id']}/payments/{each['id']}/confirm")

    same = {name: run[name] for name in ("id", "reference", "mode", "cutOff", "dueTime")}
    assert await operator.items("/api/run-summaries") == [
        same | {"status": "open", "payments": 4, "paid": 2, "overdue": 0}
    ]
    assert await tom.items("/api/run-summaries") == [
        same | {"status": "settled", "payments": 2, "paid": 2, "overdue": 0}
    ]
