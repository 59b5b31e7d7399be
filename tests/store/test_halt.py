"""When a hub stops, or its store fails, nothing more is acknowledged, and nobody waits."""

import asyncio
import errno
import threading
from contextlib import suppress
from types import SimpleNamespace

import pytest
from websockets.exceptions import ConnectionClosed

from hub.engine.commands import AskOrder
from hub.engine.facts.orders import Side
from hub.errors import Code, HubError, Refusal
from hub.service import halting
from hub.service.service import Service
from tests.store.test_damage import sql
from tests.support import wire
from tests.support.manual_hub import RULES, order


def fail(error):
    def failing(*_, **__):
        raise error

    return failing


async def test_stopping_commits_and_answers_all_that_was_taken(manual):
    async with Service(manual.store, RULES) as running:
        taken = [running.submit(order("tom", str(n), Side.BUY, 1, 100)) for n in range(500)]
        held = running.submit(AskOrder("tom", "unknown"))
    assert [answer.result() for answer in taken] == [None] * 500
    assert isinstance(held.result(), Refusal)
    too_late = running.submit(order("tom", "late", Side.BUY, 1, 100))
    assert "shutting down" in too_late.result().reason
    assert len(manual.store.load()[1].orders) == 500


async def test_nothing_leaves_while_a_commit_is_under_way_or_after_it_fails(hub, monkeypatch):
    fay, tom = await hub.maker("fay", asks=[(100, 5)]), await hub.taker()
    await hub.server.service.committed()
    started, may_fail = threading.Event(), threading.Event()

    def commit(*_):
        started.set()
        may_fail.wait(wire.PATIENCE_SECONDS)
        raise HubError("cannot use hub.db: database or disk is full")

    monkeypatch.setattr("hub.store.sqlite.store.Store.commit", commit)
    await tom.orders.send(wire.order())
    await wire.eventually(started.is_set)
    await tom.updates.send({"orderID": "1", "updateType": 1})
    may_fail.set()
    assert (await tom.orders.receive())["code"] == "server_error"
    assert (await tom.updates.receive())["code"] == "server_error"
    for stream in (tom.reports, fay.legs):
        assert await stream.closed() == (1011, "the hub has halted")
        assert [message async for message in _left_in(stream)] == []


async def _left_in(stream):
    with suppress(ConnectionClosed):
        async for message in stream.connection:
            yield message


async def test_a_halt_answers_everyone_though_the_log_is_on_the_full_disk(manual, monkeypatch):
    monkeypatch.setattr(manual.store, "commit", fail(HubError("the disk is full")))
    full = fail(OSError(errno.ENOSPC, "No space left on device"))
    monkeypatch.setattr(halting, "log", SimpleNamespace(critical=full))
    running = Service(manual.store, RULES)
    async with asyncio.timeout(wire.PATIENCE_SECONDS), running:
        answer = await running.submit(order("tom", "1", Side.BUY, 1, 100))
        assert (answer.code, running.halt.reason) == (Code.SERVER_ERROR, "the disk is full")


@pytest.mark.parametrize(
    "damage",
    [
        "DELETE FROM fills WHERE body LIKE '%\"price\":1015%'",
        "UPDATE fills SET body = (SELECT body FROM fills ORDER BY length(body) DESC)",
    ],
)
async def test_a_list_of_fills_that_does_not_add_up_is_not_sent(folder, start_hub, damage):
    sql(folder, damage)
    hub = await start_hub(server={"data_dir": folder})
    socket = await hub.connect("tom", wire.UPDATES)
    reply = await socket.ask({"orderID": "confirmed", "updateType": 1, "fills": True})
    assert reply.get("code") == "server_error"
    assert "is damaged (fills of order" in hub.server.service.halt.reason


async def test_one_makers_leg_is_not_replayed_to_another(folder, start_hub):
    sql(folder, "UPDATE leg_messages SET leg_id = (SELECT min(leg_id) FROM legs) WHERE seq = 1")
    # Or the start would read these legs, and find the damage first.
    sql(folder, "DELETE FROM reflections")
    hub = await start_hub(server={"data_dir": folder})
    legs = await hub.connect("ann", wire.LEGS + "?since=0")
    assert (await legs.closed())[0] == 1011
    assert [message async for message in _left_in(legs)] == []
    assert "is damaged (legs of ann" in hub.server.service.halt.reason
