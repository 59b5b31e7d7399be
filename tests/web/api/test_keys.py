"""Traders' keys: their rights, and what making and revoking them does."""

import asyncio

import pytest

from hub.service.clock import now_ms
from tests.support.rest import Api, order
from tests.support.wire import SYMBOL

WITHDRAWAL = {"asset": "USDT", "amount": 1, "destination": "bank"}
PLAIN = {"currencyPair": SYMBOL, "type": "BUY", "price": 1, "quantity": 1}
REQUESTS = {
    "read": [
        *(("GET", f"/api/{path}", None) for path in ("account", "balances", "keys", "orders")),
        *(("GET", f"/api/{path}", None) for path in ("fills", "transfers", "orders/first")),
        ("GET", "/api/statements/2026-01-01", None),
        ("GET", "/order/first", None),
    ],
    "trade": [
        ("POST", "/api/orders", order("BUY", 1, 1)),
        ("POST", "/order", PLAIN),
        ("DELETE", "/api/orders/first", None),
        ("DELETE", "/api/orders", None),
    ],
    "withdraw": [("POST", "/api/withdrawals", WITHDRAWAL)],
}


@pytest.fixture
async def hub(start_hub):
    return await start_hub(markets={SYMBOL: {}}, server={"proxies": "127.0.0.1"})


@pytest.fixture
async def first(hub):
    return await Api.of(hub).trader("1", USDT=100)


async def make(maker, label="", **rights):
    made = await maker.post("/api/keys", {"label": label} | rights)
    key = Api(maker.url, made["key"])
    key.path = f"/api/keys/{made['id']}"
    return key


async def family(hub):
    """Each key's label, with that of the key that made it."""
    keys = await Api.of(hub).acting_for("trader:1").get("/api/keys")
    labels = {each["id"]: each["label"] for each in keys}
    return {each["label"]: each["madeBy"] and labels[each["madeBy"]] for each in keys}


@pytest.mark.parametrize("scope", REQUESTS)
async def test_a_key_does_only_what_its_scope_allows(first, scope):
    await first.place("BUY", 1, 1, id="first")
    key = await make(first, scopes=[scope])
    for needed, requests in REQUESTS.items():
        for request in requests:
            if needed == scope:
                await key.ok(*request)
            else:
                assert await key.refused(*request) == (403, f"this key lacks the scope {needed}")
    await key.get("/api/markets/BTC-USDT/book")


async def test_a_key_expires(first, monkeypatch):
    expiry = now_ms() + 60_000
    key = await make(first, expireTime=expiry)
    await key.get("/api/balances")
    monkeypatch.setattr("hub.net.admission.now_ms", lambda: expiry)
    assert await key.refused("GET", "/api/balances") == (401, "this key has expired")


async def test_a_key_works_only_from_its_addresses(first):
    key = await make(first, addresses=["203.0.113.0/24", "2001:db8::1"])
    for forwarded, status in {
        "203.0.113.9": 200,
        "[2001:db8::1]:443": 200,
        "::ffff:203.0.113.9": 200,
        "203.0.114.9": 403,
        "203.0.113.9, 198.51.100.1": 403,
        "": 403,
    }.items():
        key.headers["x-forwarded-for"] = forwarded
        assert (await key.send("GET", "/api/balances")).status_code == status, forwarded


async def test_a_key_never_makes_or_revokes_one_with_more_rights(first):
    expiry = now_ms() + 60_000
    own = {"scopes": ["read", "trade"], "expireTime": expiry, "addresses": ["127.0.0.0/24"]}
    key = await make(first, **own)
    for more in (
        {"scopes": ["withdraw"]},
        {"expireTime": expiry + 1},
        {"addresses": ["127.0.0.0/23"]},
        {"addresses": ["127.0.0.1", "::/0"]},
    ):
        status, reason = await key.refused("POST", "/api/keys", more)
        assert (status, "more rights than its own" in reason) == (403, True), more
    for left_out in ({}, {"addresses": [], "expireTime": 0, "scopes": None}):
        made = await key.post("/api/keys", left_out)
        assert {name: made[name] for name in own} == own
    strongest, *_ = await key.get("/api/keys")
    assert (await key.refused("DELETE", f"/api/keys/{strongest['id']}"))[0] == 403


@pytest.mark.parametrize(
    ("rights", "cause"),
    [
        ({"scopes": []}, "scopes must list one or more of read, trade, withdraw"),
        ({"scopes": ["reed"]}, "scopes must list one or more"),
        ({"scope": ["read"]}, "unknown property 'scope'"),
        ({"addresses": ["10.0.0.5/8"]}, "addresses has '10.0.0.5/8', which is not an address"),
        ({"addresses": {"a": 1}}, "addresses must be a list of strings"),
        ({"expireTime": 1_700_000_000}, "expireTime has passed"),
        ({"Scopes": " "}, "scopes must list"),
        ({"addresses": ["::ffff:127.0.0.1"]}, "addresses has"),
    ],
)
async def test_a_mistake_in_the_rights_makes_no_key(hub, first, rights, cause):
    assert (await first.refused("POST", "/api/keys", rights))[1].startswith(cause)
    assert await family(hub) == {"first key": None}


@pytest.mark.parametrize("who", ["the operator", "another key"])
async def test_revoking_a_key_takes_those_that_it_made(hub, first, who):
    leaked = await make(first, "leaked")
    grandchild = await make(await make(leaked, "child"), "grandchild")
    await make(first, "other")
    revoker = first if who == "another key" else Api.of(hub).acting_for("trader:1")
    await revoker.ok("DELETE", leaked.path)
    assert await family(hub) == {"first key": None, "other": "first key"}
    assert (await grandchild.refused("GET", "/api/balances"))[0] == 401


@pytest.mark.parametrize("by", ["old", "new"])
async def test_a_program_rotates_its_key_and_stays_in_its_family(hub, first, by):
    top = await make(first, "top")
    old = await make(top, "old")
    new = await make(old, "new")
    await {"old": old, "new": new}[by].ok("DELETE", old.path)
    assert await family(hub) == {"first key": None, "top": "first key", "new": "top"}
    await first.ok("DELETE", top.path)
    assert await family(hub) == {"first key": None}


@pytest.mark.parametrize("hidden", "\u200b\u202e\u00a0\u00ad\u2028\u3164\ufe0f\ufffc\U000e0041")
async def test_a_destination_with_a_hidden_character_is_refused(first, hidden):
    sent = WITHDRAWAL | {"destination": f"bc1{hidden}q"}
    _, reason = await first.refused("POST", "/api/withdrawals", sent)
    assert reason.startswith(f"destination holds an invisible character, U+{ord(hidden):04X}")
    await first.post("/api/withdrawals", sent | {"destination": "Zoë Müller, 東京 123"})


async def test_the_audit_log_takes_back_a_key_that_was_not_made(hub, first, monkeypatch):
    monkeypatch.setattr("hub.store.people.keys.API_KEYS_PER_ACCOUNT", 2)
    staff = Api.of(hub).acting_for("trader:1")
    await asyncio.gather(*(staff.send("POST", "/api/keys", {"label": "x"}) for _ in range(8)))
    actions = [entry["action"] for entry in await Api.of(hub).items("/api/audit")]
    assert actions.count("key made") - actions.count("failed: key made") == 1
