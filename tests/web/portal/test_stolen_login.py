"""A login alone takes no money out, and the user hears of everything."""

import time

import pytest
from structlog.testing import capture_logs

from tests.support.portal import PASSWORD, PDF, Visitor, member
from tests.support.rest import Api, deposit, order
from tests.support.wire import SYMBOL

pytestmark = pytest.mark.usefixtures("quick_hashing")

WITHDRAWAL = {"asset": "USDT", "amount": "7.5", "destination": "IBAN 12 & <co>"}
NEW = dict.fromkeys(("password", "repeat"), " spaces stay, quite so ")


@pytest.fixture
async def hub(start_hub, box):
    return await start_hub(mail=box.settings, markets={SYMBOL: {}})


@pytest.fixture
async def asha(hub):
    asha = await member(hub, verified=True)
    await Api.of(hub).post("/api/deposits", deposit(asha.account, 100))
    return asha


@pytest.mark.parametrize(("path", "body"), [("/api/keys", {}), ("/api/withdrawals", WITHDRAWAL)])
async def test_a_key_and_a_withdrawal_need_the_password_and_a_fresh_code(asha, path, body):
    app, _ = await asha.turn_on_totp()
    code = app.at(int(time.time()) + 30)
    for proof in (
        {},
        {"code": code},
        {"password": "a guess", "code": code},
        {"password": PASSWORD},
        {"password": PASSWORD, "code": "000"},
    ):
        assert (await asha.http.post(path, json=body | proof)).status_code == 400, proof
    assert (await asha.get("/api/keys")).json() == []
    assert (await asha.get("/api/transfers?pending=true")).json()["items"] == []
    assert (await asha.confirmed(path, body | {"code": code})).status_code == 201
    assert (await asha.confirmed(path, body | {"code": code})).status_code == 400


async def test_a_session_cannot_guess_the_password_for_long(asha):
    answers = [await asha.confirmed("/api/keys", {"password": "a guess"}) for _ in range(6)]
    assert [each.status_code for each in answers] == [400] * 5 + [429]
    assert 50 < int(answers[-1].headers["retry-after"]) <= 60


async def test_every_key_withdrawal_and_change_of_totp_is_mailed(hub, asha, box):
    async def mailed():
        mail = await box.next()
        assert mail["To"] == "asha@example.com"
        return f"{mail['Subject']}\n{mail.get_content()}"

    program = await asha.make_key(label="bot", scopes=["read", "withdraw"])
    assert 'labelled "bot". Scopes: read, withdraw.' in await mailed()
    child = await program.post("/api/keys", {"label": "child"})
    assert f"made by the API key {child['madeBy']}, from 127.0.0.1" in await mailed()
    for _ in range(2):
        pending = await program.post("/api/withdrawals", WITHDRAWAL | {"reference": "once"})
    text = await mailed()
    assert "been requested" in text and "7.5 USDT" in text and "To: IBAN 12 & <co>" in text
    await Api.of(hub).post(f"/api/withdrawals/{pending['id']}/approve")
    assert "withdrawal has been approved" in await mailed()
    await asha.http.delete(f"/api/keys/{child['madeBy']}")
    assert (await mailed()).count("labelled") == 2
    _, codes = await asha.turn_on_totp()
    assert "has been turned on" in await mailed()
    await asha.post("totp/stop", current=PASSWORD, code=codes[0])
    both = await mailed() + await mailed()
    assert "and 9 more can be" in both and "has been turned off" in both
    await asha.turn_on_totp()
    await mailed()
    await Api.of(hub).ok("DELETE", f"/api/accounts/{asha.account}/totp")
    assert "removed by staff" in await mailed()


async def test_a_reset_takes_withdrawal_from_older_keys(hub, asha, box):
    older = await asha.make_key(scopes=["read", "trade", "withdraw"])
    await box.next()
    await asha.post("forgot", email="asha@example.com")
    assert (await asha.post("reset", token=await box.token(), **NEW)).status_code == 204
    assert await older.refused("POST", "/api/withdrawals", WITHDRAWAL) == (
        403,
        "this key lacks the scope withdraw",
    )
    assert (await older.refused("POST", "/api/keys", {"scopes": ["withdraw"]}))[0] == 403
    await older.post("/api/orders", order("BUY", 1, 1))
    await asha.log_in(password=NEW["password"])
    usual = await asha.make_key(password=NEW["password"])
    assert (await usual.refused("POST", "/api/withdrawals", WITHDRAWAL))[0] == 403
    newer = await asha.make_key(password=NEW["password"], scopes=["withdraw"])
    await newer.post("/api/withdrawals", WITHDRAWAL)


async def test_a_recovery_code_works_once_and_new_ones_replace_the_old(hub, asha):
    async def gets_in(code):
        visitor = Visitor(hub)
        token = (await visitor.log_in()).json()["token"]
        return (await visitor.post("login/code", token=token, code=code)).is_success

    _, codes = await asha.turn_on_totp()
    assert len(set(codes)) == 10
    assert await gets_in(codes[0].upper().replace("-", " "))
    assert not await gets_in(codes[0])
    assert (await asha.post("totp/confirm", code=codes[1])).status_code == 409
    assert (await asha.post("totp/recovery", code=codes[1])).status_code == 400
    renewed = await asha.post("totp/recovery", current=PASSWORD, code=codes[1])
    assert not await gets_in(codes[2])
    assert await gets_in(renewed.json()["recoveryCodes"][0])


@pytest.mark.parametrize("how", ["logout-others", "totp"])
async def test_other_sessions_can_be_ended(hub, asha, how):
    thief = Visitor(hub)
    await thief.log_in()
    assert (await thief.post("logout-others")).status_code == 400
    await (asha.turn_on_totp() if how == "totp" else asha.post(how, current=PASSWORD))
    assert (await asha.logged_in(), await thief.logged_in()) == (True, False)


async def test_a_common_password_is_refused_wherever_one_is_chosen(hub, asha, box):
    await asha.post("forgot", email="asha@example.com")
    token = await box.token()
    for password in (
        "password1234",
        "1qaz2wsx3edc",
        "Admin@12345",
        "a" * 200,
        "LiquidityHub1",
        "asha@example.com",
    ):
        typed = {"password": password, "repeat": password}
        for answer in (
            await Visitor(hub).sign_up("new", email="asha@example.com", **typed),
            await asha.post("password", current=PASSWORD, **typed),
            await asha.post("reset", token=token, **typed),
        ):
            assert "too common" in answer.json()["error"], password


async def test_an_approval_is_of_the_name_that_was_seen_and_fixes_it(hub):
    ravi, operator = await member(hub, "ravi", name="Ravi"), Api.of(hub)
    await ravi.upload(PDF)
    (seen,) = await operator.items("/api/kyc")
    await ravi.post("name", name="Someone else")
    assert (await operator.refused("POST", f"/api/kyc/{seen['id']}/approve"))[0] == 404
    (sent,) = await operator.items("/api/kyc")
    await operator.post(f"/api/kyc/{sent['id']}/approve")
    assert (await ravi.post("name", name="A third")).status_code == 409
    assert (await operator.items("/api/kyc"))[0]["name"] == "Someone else"


async def test_logins_failures_and_keys_are_logged_with_no_secret(hub, asha):
    with capture_logs() as logged:
        await asha.log_in(password="a wrong guess")
        await asha.log_in("my password in the wrong field")
        await asha.log_in()
        program = await asha.make_key(scopes=["read"])
        await program.refused("DELETE", "/api/orders")
        await Api(hub.web_url, "a wrong key").refused("GET", "/api/balances")
        await program.ok("DELETE", f"/api/keys/{(await program.get('/api/keys'))[0]['id']}")
    assert [(line["event"], line.get("account")) for line in logged] == [
        *(("login failed", asha.account), ("login failed", None), ("logged in", asha.account)),
        *(("key made", asha.account), ("request denied", None), ("request denied", None)),
        ("key revoked", asha.account),
    ]
    assert {line["address"] for line in logged} == {"127.0.0.1"}
    for secret in (PASSWORD, "a wrong", "my password", program.apikey, "asha"):
        assert secret not in str(logged)
