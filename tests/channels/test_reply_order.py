"""Replies keep their place among the reports that are pushed on the same connection."""

import asyncio

import pytest

from hub.errors import Code, Refusal
from tests.support.sender import newest_session
from tests.support.wire import ORDERS, UPDATES, eventually, order

ORDERS_BEFORE = 700


def request(order_id, kind=1, **more):
    return {"orderID": order_id, "updateType": kind, "requestID": "asked"} | more


async def up_to_the_reply(socket):
    """The `seq` of each report that comes first, and the state in the reply."""
    seqs = []
    while "requestID" not in (message := await socket.receive()):
        seqs.append(message["seq"])
    return seqs, message["update"]


@pytest.fixture
async def replay(hub):
    """Tom has 700 reports, and a replay gets no page until `pages` is set."""
    orders = await hub.connect("tom", ORDERS)
    for number in range(1, ORDERS_BEFORE + 1):
        await orders.send(order(str(number), price=1))
    await orders.quiet()
    outbox, pages = hub.server.service.reports("tom"), asyncio.Event()
    following = outbox.following

    async def once_allowed(after):
        await pages.wait()
        if hasattr(pages, "failure"):
            raise pages.failure
        return await following(after)

    outbox.following = once_allowed
    return pages


async def ask_during_the_replay(hub, channel, message):
    """Returns once the engine has answered."""
    service, answers = hub.server.service, []
    enqueue = service.enqueue

    def noting_the_answer(command, reply):
        return enqueue(command, lambda answer: answers.append(answer) or reply(answer))

    service.enqueue = noting_the_answer
    socket = await hub.connect("tom", channel + "?since=0", max_queue=None)
    await socket.send(message)
    await eventually(lambda: answers)
    return socket


@pytest.mark.parametrize("channel", [ORDERS, UPDATES])
@pytest.mark.parametrize(("kind", "status", "reports"), [(1, 1, 700), (2, 5, 701)])
async def test_a_reply_follows_a_long_replay(hub, replay, channel, kind, status, reports):
    socket = await ask_during_the_replay(hub, channel, request("700", kind))
    replay.set()
    seqs, state = await up_to_the_reply(socket)
    assert (seqs, state["status"]) == (list(range(1, reports + 1)), status)


async def test_a_reply_shows_no_older_state_than_a_report_before_it(hub, replay):
    socket = await ask_during_the_replay(hub, UPDATES, request("1", fills=True))
    await (await hub.taker("uma")).place(side=2, price=1)
    replay.set()
    seqs, state = await up_to_the_reply(socket)
    assert (seqs[-1], state["status"], state["filledQty"], len(state["fills"])) == (701, 3, 1, 1)


async def test_a_reply_does_not_pass_reports_that_cannot_be_read(hub, replay):
    socket = await ask_during_the_replay(hub, UPDATES, request("1"))
    replay.failure = Refusal(Code.SERVER_ERROR, "the store is gone")
    replay.set()
    assert await socket.closed() == (1011, "server error")
    assert not socket.connection.recv_messages.frames


async def test_a_reader_that_vanishes_while_its_reply_waits_is_forgotten(hub, replay):
    socket = await ask_during_the_replay(hub, UPDATES, request("1"))
    session = newest_session(hub.server.listener)
    socket.connection.transport.abort()
    await eventually(lambda: not session.link.open)
    replay.set()
    await eventually(lambda: session not in session.partner.sessions)
    assert session.unanswered == 0
