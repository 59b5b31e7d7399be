"""What a running hub and its commands do about a spoilt file, a signal and a disk that hangs."""

import asyncio
import re
import signal
import ssl
import threading
from datetime import UTC, datetime
from urllib.parse import urlsplit

import pytest
import trustme

from hub import config
from hub.cli import partner
from hub.config.finding import has_lost_its_data, load_same_ledger, remember_server, server_of
from hub.errors import HubError
from hub.service.notices import Subject
from hub.store.sqlite import database
from hub.store.sqlite.backup import copy_folder
from tests.support.process import one_line, run_hub
from tests.support.raw import certify, get, scrape
from tests.support.rest import Api
from tests.support.wire import ORDERS, PATIENCE_SECONDS, UPDATES, eventually, key, order

GOOD = '[server]\nport = 7001\ndata_dir = "elsewhere"\n\n[fees]\nmaker = "0"\n'


async def test_a_spoilt_config_loses_no_order_and_stops_no_backup(hub_process, tmp_path):
    path = tmp_path / "hub.toml"
    hub = await hub_process.configure(server={"data_dir": "elsewhere"}).start()
    await (await hub.taker()).place("kept", price=1)
    right = path.read_text()

    async def notices():
        return (await scrape(hub))["hub_config_ok",], await Api.of(hub).get("/api/notices")

    for times, text in enumerate(("# only a comment", right.replace("data_dir", "data_dri")), 1):
        path.write_text(text)
        await eventually(lambda n=times: len(hub.logged("config not taken up")) == n)
    ok, (notice,) = await notices()
    assert (ok, notice["subject"], "data_dri" in notice["problem"]) == (0, "config", True)
    port = urlsplit(hub.url).port
    health, backup = await asyncio.gather(
        asyncio.to_thread(run_hub, "health", "--port", port, cwd=tmp_path),
        asyncio.to_thread(run_hub, "backup", "copy", cwd=tmp_path),
    )
    assert (health.stdout, backup.returncode) == ("ok\n", 0)
    assert "data_dri" in backup.stderr and (tmp_path / "copy/hub.db").exists()
    hub.process.send_signal(signal.SIGHUP)
    await eventually(lambda: len(hub.logged("config not taken up")) == 3)
    hub.kill()

    path.write_text('[server]\nport = 0\nweb_port = 0\ndata_dir = "elsewhere"')
    said = one_line(await asyncio.to_thread(run_hub, "serve", cwd=tmp_path))
    assert "would cancel the open orders of tom" in said
    path.write_text(right.replace("elsewhere", "elswhere"))
    said = one_line(
        await asyncio.to_thread(run_hub, "serve", "--port", 0, "--web-port", 0, cwd=tmp_path)
    )
    assert "this hub's is in" in said
    path.write_text(right)
    await hub.start()
    assert (await (await hub.taker()).status("kept"))["status"] == 1
    assert await notices() == (1, [])


@pytest.mark.parametrize(
    ("spoilt", "is_in_server"),
    [
        (GOOD.replace("maker", "makre"), False),
        (GOOD.replace('"0"', '"0'), False),
        (GOOD.replace("port", "prot"), True),
        (GOOD.replace("[server]", "[server"), True),
    ],
)
def test_commands_find_the_hub_past_a_typo_and_never_guess(tmp_path, spoilt, is_in_server):
    path = tmp_path / "hub.toml"
    path.write_text(spoilt)
    if is_in_server:
        with pytest.raises(HubError):
            server_of(path)
        path.write_text(GOOD)
        remember_server(path)
    for text in (spoilt, *[""] * is_in_server):
        path.write_text(text)
        assert (server_of(path).port, server_of(path).data_dir) == (7001, tmp_path / "elsewhere")


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("[server]\nport\u00a0= 1", "U+00A0 NO-BREAK SPACE"),
        ("\n\n\ufeff[server]", "U+FEFF ZERO WIDTH NO-BREAK SPACE"),
        ("[server]\nport = 1\u200b", "U+200B ZERO WIDTH SPACE"),
        (f'[operator]\nkey_sha256 = ["{"a" * 64}\u200e"]', "U+200E LEFT-TO-RIGHT MARK"),
    ],
)
def test_an_invisible_character_is_named(tmp_path, text, name):
    with pytest.raises(HubError) as raised:
        config.parse(text, tmp_path)
    assert str(raised.value).endswith(f"it holds an invisible character, {name}")


async def test_a_renewed_certificate_drops_nobody(start_hub, tmp_path, monkeypatch):
    monkeypatch.setattr("hub.net.tls._WATCH_SECONDS", 0.01)
    server, old = certify(tmp_path)
    hub = await start_hub(server=server)
    notices = hub.server.notices
    orders = await hub.connect("tom", ORDERS, ssl=old)
    (tmp_path / "key.pem").write_text("half written")
    await eventually(lambda: Subject.CERTIFICATE in notices.problems)
    assert await get(hub.web_url, "/healthz", tls=old) == (200, "ok\n")
    _, new = certify(tmp_path)
    await eventually(lambda: not notices.problems)
    updates = await hub.connect("tom", UPDATES + "?since=0", ssl=new)
    await orders.send(order(price=1))
    assert (await updates.receive())["update"]["status"] == 1
    _, metrics = await get(hub.web_url, "/metrics", {"apikey": key("operator")}, tls=new)
    expiry = re.search(r"^hub_certificate_expiry_timestamp_seconds (.+)", metrics, re.M)[1]
    served = updates.connection.transport.get_extra_info("peercert")["notAfter"]
    assert float(expiry) == ssl.cert_time_to_seconds(served)


async def test_a_disk_that_hangs_fails_the_health_check_until_it_answers(hub, monkeypatch):
    monkeypatch.setattr("hub.service.service.STALLED_STORE_SECONDS", 0.02)
    service, disk, tom = hub.server.service, threading.Event(), await hub.taker()
    commit = service._store.commit
    monkeypatch.setattr(service._store, "commit", lambda group: (disk.wait(20), commit(group)))
    await tom.orders.send(order(price=1))
    await eventually(lambda: service.health()[0] == 503)
    for url in (hub.url, hub.web_url):
        status, text = await get(url, "/healthz")
        assert (status, "has not answered" in text) == (503, True)
    assert (await scrape(hub))["hub_healthy",] == 0
    disk.set()
    assert (await tom.reports.receive())["update"]["status"] == 1
    await eventually(lambda: service.health()[0] == 200)


@pytest.mark.parametrize(
    ("last", "now", "cause"),
    [
        ('store_url = "postgresql://db/hub"', "", "last ran on PostgreSQL"),
        ('data_dir = "ledger"', "", "this hub's is in .*ledger"),
        ('data_dir = "ledger"', 'data_dir = "ledgr"', "this hub's is in .*ledger"),
        ('data_dir = "ledger"', 'data_dir = "moved"', None),
        ('data_dir = "ledger"', 'store_url = "postgresql://db/hub"', None),
        ('data_dir = "gone"', "", None),
    ],
)
def test_a_file_that_has_lost_the_way_to_the_ledger_is_refused(tmp_path, last, now, cause):
    for folder in ("ledger", "moved"):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / database.FILE_NAME).touch()
    (path := tmp_path / "hub.toml").write_text(f"[server]\n{last}\n")
    remember_server(path)
    before = config.load(path).server
    path.write_text(f"[server]\n{now}\n")
    if cause:
        assert server_of(path) == before
        with pytest.raises(HubError, match=cause):
            load_same_ledger(path)
        (tmp_path / ".hub.toml.server").unlink()
    assert load_same_ledger(path).server == server_of(path) != before


async def test_an_expired_certificate_does_not_replace_a_good_one(start_hub, tmp_path, monkeypatch):
    monkeypatch.setattr("hub.net.tls._WATCH_SECONDS", 0.01)
    server, trusting = certify(tmp_path)
    hub = await start_hub(server=server)
    expired = trustme.CA().issue_cert("127.0.0.1", not_after=datetime(2020, 1, 1, tzinfo=UTC))
    expired.cert_chain_pems[0].write_to_path(tmp_path / "cert.pem")
    expired.private_key_pem.write_to_path(tmp_path / "key.pem")
    await eventually(lambda: "has expired" in str(hub.server.notices.problems))
    assert await get(hub.web_url, "/healthz", tls=trusting) == (200, "ok\n")


async def test_a_certificate_whose_expiry_cannot_be_read_still_serves(start_hub, tmp_path):
    server, trusting = certify(tmp_path)
    file = tmp_path / "cert.pem"
    file.write_text(file.read_text().replace("CERTIFICATE", "TRUSTED CERTIFICATE"))
    hub = await start_hub(server=server)
    assert await get(hub.web_url, "/healthz", tls=trusting) == (200, "ok\n")


def test_data_on_a_disk_that_is_not_mounted_is_not_begun_afresh(tmp_path, monkeypatch):
    (path := tmp_path / "hub.toml").write_text('server.data_dir = "disk/data"')
    with monkeypatch.context() as patch:
        patch.setattr("os.path.ismount", lambda folder: folder.name == "disk")
        remember_server(path)
        assert has_lost_its_data(path, load_same_ledger(path).server)
    with pytest.raises(HubError, match="not mounted"):
        load_same_ledger(path)


@pytest.mark.parametrize("copied", [False, True])
async def test_a_move_that_waits_for_a_restart_misleads_no_command(hub_process, tmp_path, copied):
    hub = await hub_process.configure(server={"data_dir": "old"}).start()
    if copied:
        copy_folder(tmp_path / "old", tmp_path / "new")
    path = tmp_path / "hub.toml"
    path.write_text(path.read_text().replace('"old"', '"new"'))
    assert server_of(path).data_dir == tmp_path / "old"
    await asyncio.to_thread(partner.remove, "tom", path=path)
    async with asyncio.timeout(PATIENCE_SECONDS):
        while (await Api.of(hub, "tom").send("GET", "/api/account")).status_code != 401:
            await asyncio.sleep(0.05)
