"""Signing up, logging in, and getting back in."""

import re
import time
import wave
from io import BytesIO

import pyotp
import pytest
from PIL import Image
from sqlalchemy import select

from hub import limits
from hub.service.clock import now_ms
from hub.store import schema
from hub.store.people import users
from hub.web import totp
from hub.web.portal import captcha, entry
from tests.support.portal import PASSWORD, Visitor, add_user, member
from tests.support.rest import Api

pytestmark = pytest.mark.usefixtures("quick_hashing")

NEW = {"password": "another long one", "repeat": "another long one"}


@pytest.fixture
async def hub(start_hub, box):
    return await start_hub(mail=box.settings)


def skip_ahead(monkeypatch, module, ms):
    monkeypatch.setattr(module, "now_ms", lambda: now_ms() + ms)


def seen(answer):
    return answer.status_code, answer.text


async def test_an_account_exists_only_once_its_link_is_opened(hub, box):
    visitor = Visitor(hub)
    assert (await visitor.sign_up("Asha", email="Asha@Example.com")).status_code == 204
    token = await box.token()
    assert (await visitor.log_in()).status_code == 401
    assert (await visitor.get(f"/activate?token={token}")).status_code == 200
    assert (await visitor.post("activate", token=token)).status_code == 204
    assert "has been used" in (await visitor.post("activate", token=token)).text
    assert (await visitor.log_in(" ASHA@example.com")).status_code == 200

    account = (await visitor.get("/api/account")).json()
    assert re.fullmatch(r"trader:[0-9a-f]{20}", account["id"])
    assert account["name"] == "Asha Rao"
    user = await hub.server.service.read(users.by_login, "asha")
    assert user.password_hash.startswith("$argon2id$")


async def test_links_expire_and_serve_only_their_purpose(hub, box, monkeypatch):
    visitor = Visitor(hub)
    await add_user(hub, "ravi")
    await visitor.sign_up()
    activation = await box.token()
    await visitor.post("forgot", email="ravi@example.com")
    reset = await box.token()
    assert (await visitor.post("reset", token=activation, **NEW)).status_code == 400
    assert (await visitor.post("activate", token=reset)).status_code == 400
    assert (await visitor.post("login/code", token=reset, code="1")).status_code == 401
    skip_ahead(monkeypatch, entry, limits.RESET_MS)
    assert "expired" in (await visitor.post("reset", token=reset, **NEW)).text
    skip_ahead(monkeypatch, entry, limits.ACTIVATION_MS)
    assert "expired" in (await visitor.post("activate", token=activation)).text


async def test_a_known_address_and_a_new_one_are_answered_alike(hub, box):
    await add_user(hub, "known")

    async def answers(who):
        visitor, email = Visitor(hub), f"{who}@example.com"
        return [
            seen(await visitor.sign_up(f"try-{who}", email=email)),
            # Had the sign-up reserved its username or its password, these two would show it.
            seen(await visitor.sign_up(f"try-{who}", email="mine@example.com")),
            seen(await visitor.log_in(f"try-{who}")),
            seen(await visitor.log_in(email, "not the password")),
            seen(await visitor.post("forgot", email=email)),
            seen(await visitor.post("newsletter", email=email)),
        ]

    assert await answers("known") == await answers("fresh")
    # Mails come in no set order. The known address gets a reset link, but none to activate.
    texts = []
    while len(texts) < 2:
        if (mail := await box.next())["To"] == "known@example.com":
            texts.append(mail.get_content())
    assert sorted("token" in text for text in texts) == [False, True]


async def test_two_sign_ups_for_one_username_or_address_make_one_user(hub, box):
    visitor, links = Visitor(hub), []
    for username, email in (("asha", "a"), ("asha", "b"), ("other", "a")):
        await visitor.sign_up(username, email=f"{email}@example.com")
        links.append(await box.token())
    answers = [await visitor.post("activate", token=token) for token in links]
    assert [answer.status_code for answer in answers] == [204, 409, 400]
    assert "username is taken" in (await visitor.sign_up("ASHA")).text
    assert hub.server.service.taking


async def test_a_bad_sign_up_is_told_why(hub):
    for change, reason in (
        ({"username": "a@b"}, "A username is"),
        ({"email": "asha"}, "not an e-mail address"),
        ({"email": "a@example.com\r\nBcc: b@example.com"}, "control characters"),
        ({"name": "A\0"}, "control characters"),
        ({"name": " "}, "Enter your name"),
        ({"name": "n" * 101}, "at most 100"),
        ({"name": "n" * 70_000}, "too much text"),
        ({"name": 7}, "object of strings"),
        ({"password": "short", "repeat": "short"}, "10 to 256"),
        ({"repeat": "something else"}, "not the same"),
    ):
        answer = await Visitor(hub).sign_up(**change)
        assert answer.status_code == 400 and reason in answer.json()["error"]


async def test_a_captcha_is_needed_and_works_once(hub, monkeypatch):
    await add_user(hub)
    visitor = Visitor(hub)

    async def status(**solved):
        return (
            await visitor.post("login", username="asha", password=PASSWORD, **solved)
        ).status_code

    assert await status() == 400
    missed = await visitor.solved_captcha()
    assert await status(**missed | {"captcha": "000000"}) == 400
    assert await status(**missed) == 400
    solved, late = await visitor.solved_captcha(), await visitor.solved_captcha()
    assert [await status(**solved), await status(**solved)] == [200, 400]
    skip_ahead(monkeypatch, captcha, limits.CAPTCHA_MS)
    assert await status(**late) == 400


async def test_a_captcha_can_be_seen_and_heard(hub):
    visitor = Visitor(hub)
    path = "/portal/captcha/" + (await visitor.solved_captcha())["challenge"]
    assert Image.open(BytesIO((await visitor.get(f"{path}.png")).content)).size == (240, 72)
    with wave.open(BytesIO((await visitor.get(f"{path}.wav")).content)) as sound:
        assert sound.getnframes() > 3 * sound.getframerate()


@pytest.mark.parametrize("username", ["asha", "nobody"])
async def test_guesses_at_a_password_are_throttled(hub, username):
    await add_user(hub)
    visitor = Visitor(hub)
    for _ in range(limits.GUESSES.times):
        assert (await visitor.log_in(username, "a guess")).status_code == 401
    assert (await visitor.log_in(username)).status_code == 429


async def test_a_reset_works_once_and_logs_everyone_out(hub, box):
    old, visitor = await member(hub), Visitor(hub)
    links = []
    for _ in range(2):
        await visitor.post("forgot", email="asha@example.com")
        links.append(await box.token())
    assert (await visitor.post("reset", token=links[0], **NEW)).status_code == 204
    for token in links:
        assert (await visitor.post("reset", token=token, **NEW)).status_code == 400
    assert "has been changed" in (await box.next())["Subject"]
    assert not await old.logged_in()
    assert (await visitor.log_in()).status_code == 401
    assert (await visitor.log_in(password=NEW["password"])).status_code == 200


async def test_a_new_password_needs_the_old_and_ends_other_sessions(hub):
    here, there = await member(hub), Visitor(hub)
    await there.log_in()
    assert (await here.post("password", current="a guess", **NEW)).status_code == 400
    assert await there.logged_in()
    assert (await here.post("password", current=PASSWORD, **NEW)).status_code == 204
    assert (await here.logged_in(), await there.logged_in()) == (True, False)


async def test_tokens_are_stored_only_as_digests(hub, box):
    visitor = await member(hub)
    await visitor.sign_up("ravi")
    secrets = [PASSWORD, visitor.http.cookies["hub_user"], await box.token()]
    await visitor.post("forgot", email="asha@example.com")
    secrets.append(await box.token())
    tables = (schema.users, schema.sessions, schema.signups, schema.tokens)
    rows = await hub.server.service.read(lambda c: [c.execute(select(t)).all() for t in tables])
    assert all(rows) and not [secret for secret in secrets if secret in str(rows)]


async def test_two_step_login(hub, monkeypatch):
    moment = int(time.time())
    monkeypatch.setattr(totp, "now_ms", lambda: moment * 1000)
    asha, other = await member(hub), Visitor(hub)
    assert (await asha.post("totp/start", current="a guess")).status_code == 400
    app = pyotp.TOTP((await asha.post("totp/start", current=PASSWORD)).json()["secret"])
    assert (await Visitor(hub).log_in()).json() == {}
    assert (await asha.post("totp/confirm", code=app.at(moment - 30))).status_code == 200

    token = (await other.log_in()).json()["token"]
    assert not await other.logged_in()
    for code in (app.at(moment - 30), app.at(moment + 60), "é"):
        assert (await other.post("login/code", token=token, code=code)).status_code == 400
    assert (await other.post("login/code", token=token, code=app.at(moment))).status_code == 200
    assert await other.logged_in()
    code = app.at(moment + 30)
    assert (await other.post("login/code", token=token, code=code)).status_code == 401

    assert (await asha.post("totp/start", current=PASSWORD)).status_code == 409
    assert (await asha.post("totp/stop", current=PASSWORD, code="")).status_code == 400
    assert (await asha.post("totp/stop", current=PASSWORD, code=code)).status_code == 204
    assert (await Visitor(hub).log_in()).json() == {}


async def test_guesses_at_a_code_are_throttled_and_the_operator_can_remove_it(hub):
    asha, other = await member(hub), Visitor(hub)
    app = pyotp.TOTP((await asha.post("totp/start", current=PASSWORD)).json()["secret"])
    await asha.post("totp/confirm", code=app.now())
    token = (await other.log_in()).json()["token"]
    answers = [await other.post("login/code", token=token, code="x") for _ in range(6)]
    assert [answer.status_code for answer in answers] == [400] * 5 + [429]
    await Api.of(hub).ok("DELETE", f"/api/accounts/{asha.account}/totp")
    assert (await other.log_in()).json() == {}


async def test_a_login_opens_the_accounts_that_a_crash_left_unopened(hub):
    await add_user(hub)
    service = hub.server.service
    password_hash = (await service.read(users.by_login, "asha")).password_hash
    await service.write(
        users.add, "ab", users.Signup("ravi", "r@example.com", "R", password_hash), 0
    )
    await Visitor(hub).log_in("ravi")
    assert {"trader:ab", "paper:ab"} <= service._engine.state.accounts.keys()
