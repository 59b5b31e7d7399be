"""A real hub under load: killed, stopped, backed up, and run out of disk."""

import asyncio
import os
import resource
from contextlib import suppress

import pytest
from websockets.exceptions import ConnectionClosed, InvalidStatus

from hub.store.sqlite.store import Store
from hub.store.verify import verify_folder
from tests.store.buyer import BUYERS_TABLES, Buyer
from tests.store.load import Load
from tests.support.process import HubProcess, one_line, run_hub
from tests.support.wire import ORDERS, UPDATES, eventually, order

KILLS = int(os.environ.get("HUB_KILLS", 3))


@pytest.mark.timeout(120 + 20 * KILLS)
async def test_sigkill_loses_nothing_and_nothing_trades_twice(hub_process):
    hub = await hub_process.configure(**BUYERS_TABLES).start()
    load, buyer = Load(hub), await Buyer(hub).open_account()
    for _ in range(KILLS):
        async with load.running(), buyer.running():
            await buyer.more_answers(12)
            await load.more_reports(load.random.randint(100, 1_500))
            # Not a wait for anything: it moves the kill away from the moment of a release.
            await asyncio.sleep(load.random.random() / 50)
            hub.kill()
        await hub.start()
    await load.settle(buyer)
    fills = await load.check(buyer)
    assert not load.refusals
    totals, sent = verify_folder(hub.folder / "data"), [*load.orders.values(), buyer.orders]
    assert (totals.orders, totals.fills) == (sum(map(len, sent)), fills)
    print(f"{KILLS} kills, {load.reports} reports, {len(buyer.orders)} signed orders, {totals}")


async def test_sigterm_answers_all_that_it_took(hub_process):
    hub = await hub_process.configure().start()
    sockets = [await hub.connect("tom", ORDERS) for _ in range(4)]
    reports = await hub.connect("tom", UPDATES + "?since=0")
    heard = []

    async def read(socket):
        with suppress(ConnectionClosed):
            while True:
                heard.append(await socket.receive())

    async def write(name, socket):
        with suppress(ConnectionClosed):
            for number in range(1_000):
                await socket.send(order(f"{name}-{number}", price=100))
                await socket.send({"orderID": f"{name}-{number}", "updateType": 2, "fills": True})

    writers = asyncio.gather(*map(write, "abcd", sockets))
    readers = asyncio.gather(*map(read, [*sockets, reports]))
    await eventually(lambda: len(heard) > 1_000)
    assert await hub.stop() == 0
    await writers
    await readers

    assert not (hub.folder / "data/hub.db-wal").exists()
    with Store(hub.folder / "data") as store:
        (counters,) = store.load()[1].counters
        stored = [report.update for report in store.reports("tom", 0, counters.report_seq)]
    assert sum("seq" in message for message in heard) == len(stored)
    replies = [message["update"] for message in heard if "requestID" in message]
    assert {reply["orderId"] for reply in replies} == {u.order_id for u in stored if not u.open}


async def test_a_backup_under_load_restores(hub_process, tmp_path):
    hub, load = await hub_process.configure().start(), Load(hub_process)
    async with load.running():
        await load.more_reports(300)
        before = {partner: len(heard) for partner, heard in load.heard.items()}
        copied, verified = await asyncio.gather(
            asyncio.to_thread(run_hub, "backup", "restored/data", cwd=tmp_path),
            asyncio.to_thread(run_hub, "verify", cwd=tmp_path),
        )
        await load.more_reports(300)
    await load.settle()
    hub.kill()
    assert copied.returncode == 0, copied
    assert verified.stdout.startswith("OK"), verified
    assert [file.name for file in (tmp_path / "restored/data").iterdir()] == ["hub.db"]
    assert verify_folder(tmp_path / "restored/data").fills

    async with HubProcess(tmp_path / "restored") as restored:
        load.hub = await restored.configure().start()
        replayed = await load.replay("tom")
        assert len(replayed) >= before["tom"]
        assert replayed == load.heard["tom"][: len(replayed)]
        tom = await restored.connect("tom", ORDERS)
        await tom.send(order("after the restore", price=10))
        reply = await tom.ask({"orderID": "after the restore", "updateType": 2})
        assert reply["update"]["status"] == 5


def test_a_backup_never_overwrites_data(folder):
    before = (folder / "hub.db").read_bytes()
    refused = run_hub("backup", ".", "--data-dir", ".", cwd=folder)
    assert "already holds a hub's data" in one_line(refused)
    assert (folder / "hub.db").read_bytes() == before


def test_a_backup_that_does_not_fit_leaves_nothing(folder, tmp_path):
    def small_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000))

    refused = run_hub("backup", "copy", "--data-dir", folder, cwd=tmp_path, preexec_fn=small_disk)
    assert one_line(refused).startswith("hub: cannot use copy/hub.db")
    assert not list((tmp_path / "copy").iterdir())


async def health(url):
    host, port = url.partition("//")[2].split(":")
    reader, writer = await asyncio.open_connection(host, port)
    writer.write(b"GET /healthz HTTP/1.1\r\nHost: hub\r\nConnection: close\r\n\r\n")
    response = (await reader.read()).decode()
    writer.close()
    return int(response.split()[1]), response.splitlines()[-1]


async def test_a_full_disk_halts_the_hub_and_loses_nothing(hub_process):
    def small_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (2_000_000, 2_000_000))

    hub, load = await hub_process.configure().start(preexec_fn=small_disk), Load(hub_process)
    tom = await hub.taker()
    async with load.running():
        await eventually(lambda: load.refusals)
        (halted,) = await eventually(lambda: hub.logged("halted"))
        assert halted["reason"] == "cannot use data/hub.db: disk I/O error"
        for url in (hub.url, hub.web_url):
            assert await health(url) == (503, "the hub has halted on a disk failure")
        refusal = await tom.orders.ask(order("after the halt", price=100))
        assert refusal["errorType"] == "NEW ORDER REQUEST: Server Error"
        assert "disk failure" in refusal["errorMessage"]
        with pytest.raises(InvalidStatus, match="503"):
            await hub.connect("tom", ORDERS)
    assert await hub.stop() == 1
    assert hub.log().splitlines()[-1] == f"hub: halted: {halted['reason']}"

    await hub.start()
    await load.settle()
    await load.check()
    assert verify_folder(hub.folder / "data").orders == sum(map(len, load.orders.values()))
