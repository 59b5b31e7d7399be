"""Who gets in, and what those who do not may cost."""

import pytest
from websockets.exceptions import InvalidStatus
from websockets.frames import Frame, Opcode

from tests.support.raw import get, handshake, open_raw, read_to_end
from tests.support.wire import BOOK_GET, BOOK_SET, ORDERS, UPDATES, eventually, key


async def refusal(hub, *arguments):
    with pytest.raises(InvalidStatus) as refused:
        await hub.connect(*arguments)
    response = refused.value.response
    return response.status_code, response.body.decode().strip()


async def test_all_bad_keys_are_refused_alike(hub):
    status, text = await get(hub.url, f"/tom/{ORDERS}")
    assert {
        (status, text.strip()),
        await refusal(hub, "tom", ORDERS, "wrong"),
        await refusal(hub, "tom", ORDERS, key("uma")),
        await refusal(hub, "tom", ORDERS, key("operator")),
        await refusal(hub, "nobody", ORDERS, key("tom")),
    } == {(401, "unknown exchange ID or wrong apikey header")}


async def test_other_refusals_name_their_cause(hub):
    assert await refusal(hub, "tom", BOOK_SET) == (403, "this partner is not a maker")
    assert (await refusal(hub, "tom", "taker/nothing"))[0] == 404
    for query, cause in [
        ("since=", "since must be a whole number, or latest"),
        ("since=-1", "since must be a whole number, or latest"),
        ("since=1", "since is beyond the latest seq, 0"),
        ("amounts=float", "amounts must be number or string"),
    ]:
        assert await refusal(hub, "tom", f"{UPDATES}?{query}") == (400, cause)


async def test_repeated_bad_keys_never_lock_out_a_right_one(start_hub):
    hub = await start_hub(limits={"bad_keys_per_address": 2})
    answers = [await refusal(hub, "tom", ORDERS, "wrong") for _ in range(4)]
    assert [status for status, _ in answers[:2]] == [401, 401]
    assert answers[3] == (429, "too many wrong keys from this address")
    await (await hub.connect("tom", ORDERS)).quiet()


async def test_connections_are_limited_by_partner_and_in_all(start_hub):
    hub = await start_hub(limits={"connections_per_partner": 2, "connections": 3})
    first = await hub.connect("tom", ORDERS)
    await hub.connect("tom", BOOK_GET)
    assert await refusal(hub, "tom", ORDERS) == (429, "a partner may hold at most 2 connections")
    await hub.connect("uma", ORDERS)
    assert await refusal(hub, "uma", ORDERS) == (503, "the hub holds at most 3 connections")
    await first.connection.close()
    await eventually(lambda: len(hub.server.listener._sessions()) == 2)
    await (await hub.connect("tom", ORDERS)).quiet()


@pytest.mark.parametrize("headers", [f"X: {'x' * 7000}\r\n" * 5, f"X: {'x' * 9000}\r\n"], ids=len)
async def test_an_oversized_handshake_is_told_so(hub, headers):
    reader, writer = await open_raw(hub.url)
    writer.write(handshake("tom", ORDERS, headers))
    assert (await read_to_end(reader)).startswith(b"HTTP/1.1 431 ")
    writer.close()


async def test_frames_sent_early_wait_for_the_answer_to_the_handshake(hub):
    reader, writer = await open_raw(hub.url)
    ping, close = (Frame(code, b"").serialize(mask=True) for code in (Opcode.PING, Opcode.CLOSE))
    writer.write(handshake("tom", ORDERS) + ping + close)
    head, _, frames = (await read_to_end(reader)).partition(b"\r\n\r\n")
    assert head.startswith(b"HTTP/1.1 101 ")
    assert frames == b"\x8a\x00\x88\x00"
    writer.close()
