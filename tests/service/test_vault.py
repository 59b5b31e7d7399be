"""Encrypted documents and TOTP secrets, and their key file."""

import asyncio
import time

import pytest

from hub.cli.secrets import rotate
from hub.errors import HubError
from hub.service.notices import Notices, Subject
from hub.service.vault import watch_key_file
from hub.store.people import key_ring, sealed
from hub.store.sqlite.backup import copy_folder
from hub.store.verify import verify_folder
from tests.store.samples import portal as sample
from tests.store.test_format import unpack
from tests.support.portal import PASSWORD, PDF, Visitor, member
from tests.support.raw import scrape
from tests.support.rest import Api
from tests.support.wire import PATIENCE_SECONDS, eventually, start

DOCUMENT = PDF.replace(b"obj", b"passport number 123456")


@pytest.fixture(autouse=True)
def quickly(monkeypatch, quick_hashing):
    monkeypatch.setattr("hub.service.vault._WATCH_SECONDS", 0.01)
    monkeypatch.setattr("hub.service.vault._RESEALING_PAUSE_SECONDS", 0)


@pytest.fixture
def key_file(tmp_path):
    return tmp_path / "secrets.key"


@pytest.fixture
def run(tmp_path, key_file):
    return lambda data="data": start(server={"data_dir": tmp_path / data, "secrets_key": key_file})


def stored(folder):
    return b"".join(file.read_bytes() for file in folder.iterdir() if file.is_file())


def problem(hub):
    return hub.server.notices.problems.get(Subject.SECRETS_KEY)


async def enrolled(hub):
    asha = await member(hub)
    await asha.upload(DOCUMENT)
    return await asha.turn_on_totp()


async def document(hub):
    (sent,) = await Api.of(hub).items("/api/kyc")
    return await Api.of(hub).send("GET", f"/api/kyc/{sent['id']}/document")


async def second_step(hub, code):
    visitor = Visitor(hub)
    token = (await visitor.log_in()).json()["token"]
    visitor.status = (await visitor.post("login/code", token=token, code=code)).status_code
    await visitor.read_csrf_token()
    return visitor


async def until_only(hub, key_id):
    async with asyncio.timeout(PATIENCE_SECONDS):
        while await hub.server.service.read(sealed.key_ids) != {key_id}:
            await asyncio.sleep(0.01)


async def test_nothing_is_stored_in_the_clear_and_the_key_can_be_rotated(run, tmp_path, key_file):
    async with run() as hub:
        app, codes = await enrolled(hub)
        assert key_file.stat().st_mode & 0o777 == 0o600
        old_line = key_file.read_text().splitlines()[-1]
        for secret in ("passport number", app.secret, codes[0], old_line.split()[1]):
            assert secret.encode() not in stored(tmp_path / "data")
        await until_only(hub, key_ring.add_key(key_file))
    key_file.write_text(key_file.read_text().replace(old_line, ""))
    async with run() as hub:
        assert ((await document(hub)).content, problem(hub)) == (DOCUMENT, None)
        assert (await second_step(hub, app.at(int(time.time()) + 30))).status == 200


async def test_what_a_release_stored_is_encrypted_and_leaves_the_file(run, tmp_path):
    (folder := tmp_path / "data").mkdir()
    unpack(3, folder)
    plain = sample.DOCUMENT.content, sample.TOTP_SECRET.encode()
    assert all(each in stored(folder) for each in plain)
    async with run() as hub:
        await eventually(lambda: not any(each in stored(folder) for each in plain))
        assert (await document(hub)).content == sample.DOCUMENT.content


@pytest.mark.parametrize("fate", ["lost", "damaged", "another hub's"])
async def test_without_its_key_a_restored_hub_trades_and_lets_nobody_in(
    run, tmp_path, key_file, fate
):
    async with run() as hub:
        app, codes = await enrolled(hub)
        await (await hub.taker()).place("open", price=1)
        copy_folder(tmp_path / "data", tmp_path / "restored")
    right = key_file.read_text()
    key_file.unlink()
    if fate == "damaged":
        key_file.write_text(right[:-9])
    elif fate == "another hub's":
        key_ring.add_key(key_file)
    assert verify_folder(tmp_path / "restored").open_orders == 1
    async with run("restored") as hub:
        assert key_file.exists() == (fate != "lost")
        assert (await (await hub.taker()).cancel("open"))["status"] == 5
        assert (await scrape(hub))["hub_secrets_key_ok",] == 0
        assert (await document(hub)).status_code == 409
        code = app.at(int(time.time()) + 30)
        assert (await second_step(hub, code)).status == 503
        asha = await second_step(hub, codes[0])
        assert asha.status == 200
        if fate != "another hub's":
            assert (await asha.upload(PDF)).status_code == 503
        key_file.write_text(right)
        await eventually(lambda: not problem(hub))
        assert (await document(hub)).content == DOCUMENT
        assert (await second_step(hub, code)).status == 200


async def test_a_key_can_be_given_up_for_lost(run, key_file):
    async with run() as hub:
        _, codes = await enrolled(hub)
    lost = key_ring.read(key_file).current_id
    key_file.unlink()
    async with run() as hub:
        assert f"lacks the key {lost}" in problem(hub)
        key_ring.add_key(key_file)
        key_file.write_text(f"{key_file.read_text()}{lost} lost\n")
        await eventually(lambda: not problem(hub))
        asha = await second_step(hub, codes[0])
        assert (await asha.post("totp/stop", current=PASSWORD, code=codes[1])).status_code == 204
        await asha.upload(PDF)
        assert (await document(hub)).content == PDF


def test_a_rotation_never_writes_over_a_damaged_file(key_file):
    key_ring.add_key(key_file)
    key_file.write_text(damaged := key_file.read_text()[:-12] + "A" * 10 + "=\n")
    with pytest.raises(HubError, match="line 3 is not a key"):
        key_ring.add_key(key_file)
    assert key_file.read_text() == damaged


@pytest.mark.parametrize("fate", ["made anew", "an older copy"])
async def test_a_key_that_leaves_a_running_hubs_file_takes_nothing_with_it(run, key_file, fate):
    key_ring.add_key(key_file)
    older = key_file.read_text()
    key_ring.add_key(key_file)
    async with run() as hub:
        asha = await member(hub)
        await asha.upload(DOCUMENT)
        key_file.unlink()
        await eventually(lambda: problem(hub))
        assert (await asha.upload(PDF)).status_code == 503
        if fate == "made anew":
            key_ring.add_key(key_file)
            await eventually(lambda: "none of the keys in use" in problem(hub))
            key_file.write_text(key_file.read_text() + problem(hub).split("`")[1])
        else:
            key_file.write_text(older)
        await until_only(hub, key_ring.read(key_file).current_id)
    async with run() as hub:
        assert ((await document(hub)).content, problem(hub)) == (DOCUMENT, None)


async def test_a_node_without_the_key_says_so_before_it_needs_it(run, tmp_path, capsys):
    other, notices = tmp_path / "other.key", Notices()
    (path := tmp_path / "hub.toml").write_text('server.secrets_key = "other.key"')
    async with run() as hub:
        await enrolled(hub)
        watching = asyncio.create_task(watch_key_file(other, hub.server.service._store, notices))
        await eventually(lambda: "lacks the key" in str(notices.problems))
        watching.cancel()
        await asyncio.to_thread(rotate, path)
    assert "Do not copy it over" in capsys.readouterr().err


async def test_another_hubs_key_file_is_never_used_unasked(run, key_file, tmp_path):
    key_ring.add_key(other := tmp_path / "other.key")
    async with run() as hub:
        asha = await member(hub)
        await asha.upload(DOCUMENT)
        right = key_file.read_text()
        other.replace(key_file)
        await eventually(lambda: "none of the keys in use" in (problem(hub) or ""))
        assert (await asha.upload(PDF)).status_code == 503
    key_file.write_text(right)
    async with run() as hub:
        assert ((await document(hub)).content, problem(hub)) == (DOCUMENT, None)
