"""Who may do what."""

import re

import pytest

from hub import auth
from tests.support.rest import Api, deposit
from tests.support.wire import SYMBOL, key


@pytest.fixture
async def hub(start_hub):
    return await start_hub(
        markets={SYMBOL: {}}, payments={"key_sha256": [auth.digest(key("payments"))]}
    )


async def routes(hub):
    """(method, a path that fits, tags) for everything in the OpenAPI document."""
    values = {"account": "tom", "symbol": "BTC-USDT", "decision": "approve", "day": "2026-01-01"}
    document = await Api(hub.web_url).get("/openapi.json")
    return [
        (method.upper(), re.sub(r"{(\w+)}", lambda m: values.get(m[1], "1"), path), route["tags"])
        for path, methods in document["paths"].items()
        for method, route in methods.items()
    ]


async def test_every_operator_route_refuses_every_other_key(hub):
    operator = Api.of(hub)
    others = [
        *(Api.of(hub, holder) for holder in ("tom", "ann", "payments")),
        await operator.trader("1"),
        await operator.trader("1", kind="paper"),
        Api.of(hub, "tom").acting_for("tom"),
    ]
    logged = await operator.items("/api/audit")
    guarded = [(method, path) for method, path, tags in await routes(hub) if "operator" in tags]
    assert len(guarded) >= 17
    for method, path in guarded:
        for other in others:
            assert await other.refused(method, path, {}) == (403, "this needs the operator key")
    assert await operator.items("/api/audit") == logged


async def test_with_no_portal_every_route_wants_a_key(start_hub):
    hub = await start_hub(portal={"enabled": False})
    for method, path, _ in await routes(hub):
        if path.startswith(("/api/", "/order")) and path != "/order/all":
            for stranger in (Api(hub.web_url), Api(hub.web_url, "sandbox-operator")):
                assert (await stranger.refused(method, path))[0] in (401, 429), path


async def test_only_the_operator_acts_for_another_account(hub):
    for method, path, _ in await routes(hub):
        if path.startswith(("/api/", "/order")) and path != "/order/all":
            for holder in ("uma", "payments"):
                caller = Api.of(hub, holder).acting_for("tom")
                assert (await caller.refused(method, path))[0] == 403, path


@pytest.mark.parametrize("kind", ["trader", "paper", "partner"])
async def test_no_account_reads_or_cancels_anothers_orders(hub, kind):
    operator = Api.of(hub)
    owner = await operator.trader("tom", USDT=100)
    other = Api.of(hub, "tom") if kind == "partner" else await operator.trader("2", kind)
    await owner.place("BUY", 2, 10, id="secret")
    await Api.of(hub, "uma").place("SELL", 1, 10)
    await owner.post("/api/withdrawals", {"asset": "USDT", "amount": 1, "destination": "bank"})
    (owners_key,) = await owner.get("/api/keys")

    for method, path in (
        ("GET", "/api/orders/secret"),
        ("DELETE", "/api/orders/secret"),
        ("GET", "/order/secret"),
        ("DELETE", f"/api/keys/{owners_key['id']}"),
    ):
        assert (await other.refused(method, path))[0] == 404
    assert await other.ok("DELETE", "/api/orders") == {"cancelled": 0}
    for path in ("/api/orders", "/api/orders?id=secret", "/api/fills", "/api/transfers"):
        assert await other.items(path) == []
    (public,) = await other.items("/api/markets/BTC-USDT/trades")
    assert public.keys() == {"id", "time", "symbol", "price", "quantity", "takerSide"}
    assert (await owner.get("/api/orders/secret"))["open"]


async def test_who_may_record_a_deposit(hub):
    operator, payments = Api.of(hub), Api.of(hub, "payments")
    trader, paper = await operator.trader("1"), await operator.trader("1", kind="paper")
    for caller, account in ((trader, "trader:1"), (paper, "trader:1"), (Api.of(hub, "tom"), "tom")):
        assert (await caller.refused("POST", "/api/deposits", deposit(account, 5)))[0] == 403
    await payments.post("/api/deposits", deposit("trader:1", 7))
    await paper.post("/api/deposits", deposit("paper:1", 9))
    assert (await trader.balances(), await paper.balances()) == ({"USDT": "7"}, {"USDT": "9"})
    for path in ("/api/orders", "/api/transfers", "/api/balances", "/api/statements/2026-01-01"):
        assert (await payments.refused("GET", path))[0] == 403


async def test_a_revoked_key_stops_working(hub):
    first = await Api.of(hub).trader("1")
    made = await first.post("/api/keys", {"label": "bot"})
    second = Api(hub.web_url, made["key"])
    assert (await second.get("/api/account"))["id"] == "trader:1"
    await first.ok("DELETE", f"/api/keys/{made['id']}")
    assert (await second.refused("GET", "/api/account"))[0] == 401
    assert [each["label"] for each in await first.get("/api/keys")] == ["first key"]
