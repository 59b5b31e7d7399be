"""Signed keys: who gets one, where it works, how its secret is kept, and what ends it."""

import hmac
from contextlib import asynccontextmanager

import pytest
from websockets.exceptions import InvalidStatus

from hub import auth
from hub.config import Config
from hub.errors import Refusal
from hub.limits import Pace
from hub.net.admission import Admission, WrongKey
from hub.service.clock import now_ms
from hub.store.people import key_ring, keys, users
from hub.store.sqlite.backup import copy_folder
from tests.service.test_vault import stored, until_only
from tests.support.pages import partner_visitor
from tests.support.portal import PASSWORD, member
from tests.support.rest import Api, order
from tests.support.wire import ORDERS, SYMBOL, eventually, key, start, tables

SIGNED = {"signed": True}


@pytest.fixture(autouse=True)
def quickly(monkeypatch, quick_hashing):
    monkeypatch.setattr("hub.service.vault._WATCH_SECONDS", 0.01)


@pytest.fixture
async def first(hub):
    return await Api.of(hub).trader("1", USDT=100)


def admission_of(hub):
    return Admission(hub.server.service, lambda: hub.server.config, hub.server.vault)


async def signer(hub, made):
    """The account that this key and secret sign for, or the reason why they do not."""
    try:
        signed = await admission_of(hub).signed_key(made["key"], "127.0.0.1")
    except WrongKey:
        return "nobody"
    except Refusal as refusal:
        return refusal.reason
    signature = hmac.new(made["secret"].encode(), b"a=1", "sha256").hexdigest()
    assert signed.has_signed(b"a=1", signature) and signed.has_signed(b"a=1", signature.upper())
    assert not signed.has_signed(b"a=2", signature) and not signed.has_signed(b"a=1", "\ud800é")
    return signed.account


async def toms_keys_become(hub, *texts):
    """With none, tom is no longer a partner."""
    settings = tables({"tom": {"key_sha256": [auth.digest(each) for each in texts]}})
    if not texts:
        del settings["partners"]["tom"]
    await hub.server.take_up(Config.model_validate(settings))


async def test_a_trader_a_paper_account_and_a_partner_each_get_a_secret_once(hub, first):
    paper = await Api.of(hub).trader("1", "paper")
    for account, holder in {"trader:1": first, "paper:1": paper, "tom": Api.of(hub, "tom")}.items():
        made = await holder.post("/api/keys", SIGNED)
        assert (made["signed"], made["scopes"]) == (True, ["read", "trade"])
        assert await signer(hub, made) == account
        *_, listed = await holder.get("/api/keys")
        assert listed == {name: made[name] for name in made.keys() - {"key", "secret"}}
        await holder.ok("DELETE", f"/api/keys/{made['id']}")
        assert await signer(hub, made) == "nobody"


async def test_each_kind_of_key_works_only_in_its_own_place(hub, first):
    plain = await first.post("/api/keys", {})
    assert (plain["signed"], "secret" in plain) == (False, False)
    assert await signer(hub, plain) == await signer(hub, {"key": key("tom")}) == "nobody"
    for holder in (first, Api.of(hub, "tom")):
        made = await holder.post("/api/keys", SIGNED)
        for request in (("GET", "/api/balances"), ("POST", "/api/orders", order("BUY", 1, 1))):
            assert await Api(hub.web_url, made["key"]).refused(*request) == (
                401,
                "a signed key works only with its signature, under /api/v3",
            )
            assert (await Api(hub.web_url, made["secret"]).refused(*request))[0] == 401
    with pytest.raises(InvalidStatus, match="401"):
        await hub.connect("tom", ORDERS, apikey=made["key"])


async def test_it_has_no_more_rights_than_its_maker_and_never_withdraws(hub, first):
    async def maker(*scopes):
        return Api(hub.web_url, (await first.post("/api/keys", {"scopes": scopes}))["key"])

    reader, only = await maker("read"), (400, "the scopes of a signed key are read, trade or both")
    assert (await reader.post("/api/keys", SIGNED))["scopes"] == ["read"]
    assert (await reader.refused("POST", "/api/keys", SIGNED | {"scopes": ["trade"]}))[0] == 403
    assert await first.refused("POST", "/api/keys", SIGNED | {"scopes": ["withdraw"]}) == only
    assert await (await maker("withdraw")).refused("POST", "/api/keys", SIGNED) == only


async def test_its_expiry_and_addresses_apply(hub, first, monkeypatch):
    expiry = now_ms() + 60_000
    away = await first.post("/api/keys", SIGNED | {"addresses": ["203.0.113.7"]})
    assert await signer(hub, away) == "this key may not be used from 127.0.0.1"
    brief = await first.post("/api/keys", SIGNED | {"expireTime": expiry})
    admission = admission_of(hub)
    signed = await admission.signed_key(brief["key"], "127.0.0.1")
    assert admission.surely_holds(signed)
    monkeypatch.setattr("hub.net.admission.now_ms", lambda: expiry)
    with pytest.raises(Refusal, match="this key has expired"):
        await admission.check_again(signed)


async def test_one_that_is_in_use_ends_with_the_key_that_made_it(hub, first):
    admission, made = admission_of(hub), await first.post("/api/keys", SIGNED)
    signed = await admission.signed_key(made["key"], "127.0.0.1")
    await first.post("/api/keys", {})
    assert not admission.surely_holds(signed)
    await admission.check_again(signed)
    assert admission.surely_holds(signed)
    await Api.of(hub).acting_for("trader:1").ok("DELETE", f"/api/keys/{made['madeBy']}")
    with pytest.raises(WrongKey):
        await admission.check_again(signed)


async def test_a_partners_ends_with_the_config_key_that_made_it_and_stays_dead(hub):
    await toms_keys_become(hub, key("tom"), "newer")
    newer, staff = Api(hub.web_url, "newer"), Api.of(hub).acting_for("tom")
    made = [await each.post("/api/keys", SIGNED) for each in (Api.of(hub, "tom"), newer, staff)]
    assert [await signer(hub, each) for each in made] == ["tom"] * 3
    for texts in (["newer"], [key("tom"), "newer"]):
        await toms_keys_become(hub, *texts)
        assert [await signer(hub, each) for each in made] == ["nobody", "tom", "tom"]
        assert [each["id"] for each in await newer.get("/api/keys")] == [m["id"] for m in made[1:]]


@pytest.mark.parametrize("next_key", ["another firm's", key("tom")])
async def test_a_later_partner_of_the_same_name_inherits_none(hub, first, next_key):
    made = [await each.post("/api/keys", SIGNED) for each in (Api.of(hub, "tom"), first)]
    await toms_keys_become(hub)
    await toms_keys_become(hub, next_key)
    assert [await signer(hub, each) for each in made] == ["nobody", "trader:1"]
    assert await Api(hub.web_url, next_key).get("/api/keys") == []


async def test_a_partners_is_refused_even_before_it_is_deleted(hub):
    made = await Api.of(hub, "tom").post("/api/keys", SIGNED)
    changed = tables({"tom": {"key_sha256": [auth.digest("newer")]}})
    hub.server.reconfigure(Config.model_validate(changed))
    assert await hub.server.service.read(keys.of_account, "tom")
    assert await signer(hub, made) == "nobody"


async def test_a_partner_makes_no_plain_key_and_its_login_makes_none_at_all(hub):
    tom, login = Api.of(hub, "tom"), await partner_visitor(hub, "tom")
    status, reason = await tom.refused("POST", "/api/keys", {})
    assert (status, "hub partner rotate" in reason) == (403, True)
    refused = await login.http.post("/api/keys", json=SIGNED)
    assert refused.json()["error"] == "this needs the partner's key, and not its login"
    assert await tom.get("/api/keys") == []


async def test_a_users_needs_the_password_outlives_a_reset_and_goes_with_erasure(hub):
    asha, service = await member(hub), hub.server.service
    assert (await asha.http.post("/api/keys", json=SIGNED)).status_code == 400
    made = (await asha.http.post("/api/keys", json=SIGNED | {"password": PASSWORD})).json()
    account = await signer(hub, made)
    await service.write(users.reset_password, account.removeprefix("trader:"), "another hash")
    assert await signer(hub, made) == account
    await Api.of(hub).ok("DELETE", f"/api/accounts/{account}/personal-data")
    assert await signer(hub, made) == "nobody"
    assert await service.read(keys.of_account, account) == []


@asynccontextmanager
async def kept_in(folder, data="data"):
    server = {"data_dir": folder / data, "secrets_key": folder / "secrets.key"}
    async with start(server=server, markets={SYMBOL: {}}) as hub:
        yield hub


async def test_the_secret_is_never_in_the_clear_and_follows_a_rotation_into_a_backup(tmp_path):
    key_file = tmp_path / "secrets.key"
    async with kept_in(tmp_path) as hub:
        made = await Api.of(hub, "tom").post("/api/keys", SIGNED)
        assert made["id"].encode() in stored(tmp_path / "data")
        assert not any(
            made[half].encode() in stored(tmp_path / "data") for half in ("key", "secret")
        )
        old_line = key_file.read_text().splitlines()[-1]
        await until_only(hub, key_ring.add_key(key_file))
        copy_folder(tmp_path / "data", tmp_path / "restored")
    key_file.write_text(key_file.read_text().replace(old_line, ""))
    async with kept_in(tmp_path, "restored") as hub:
        assert await signer(hub, made) == "tom"


async def test_without_the_secrets_key_it_is_refused_until_the_file_is_back(tmp_path):
    key_file = tmp_path / "secrets.key"
    async with kept_in(tmp_path) as hub:
        made = await Api.of(hub, "tom").post("/api/keys", SIGNED)
    right = key_file.read_text()
    key_file.unlink()
    async with kept_in(tmp_path) as hub:
        assert "it has lost its secrets key" in await signer(hub, made)
        assert (await Api.of(hub, "tom").send("POST", "/api/keys", SIGNED)).status_code == 503
        key_file.write_text(right)
        await eventually(lambda: not hub.server.notices.problems)
        assert await signer(hub, made) == "tom"


async def test_a_hub_with_no_secrets_key_makes_none(tmp_path):
    server = {"data_dir": tmp_path, "secrets_key": tmp_path / "no such folder/secrets.key"}
    async with start(server=server) as hub:
        status, reason = await Api.of(hub, "tom").refused("POST", "/api/keys", SIGNED)
        assert (status, "`hub secrets rotate`" in reason) == (409, True)
        assert await Api.of(hub, "tom").get("/api/keys") == []


async def test_a_partners_new_keys_are_paced_and_a_traders_are_not(start_hub, monkeypatch):
    monkeypatch.setattr("hub.web.access.PARTNER_CHANGES", Pace(2, 3_600))
    hub = await start_hub()
    for holder, last in ((Api.of(hub, "tom"), 429), (await Api.of(hub).trader("1"), 201)):
        answers = [await holder.send("POST", "/api/keys", SIGNED) for _ in range(3)]
        assert [each.status_code for each in answers] == [201, 201, last]
