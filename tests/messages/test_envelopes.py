"""Each channel's error envelope, to the letter."""

import json

import pytest

from hub.messages import decode
from tests.support.wire import BOOK_GET, BOOK_SET, EXECUTIONS, ORDERS, SYMBOL, UPDATES, order

GOOD = {
    BOOK_SET: {"symbol": SYMBOL, "asks": []},
    EXECUTIONS: {"orderId": "1", "status": 3},
    BOOK_GET: {"symbol": SYMBOL, "subscriptionType": 1},
    ORDERS: order(price=1),
    UPDATES: {"orderID": "1", "updateType": 1},
}
BROKEN = "could not unmarshal json message: "

every_channel = pytest.mark.parametrize("channel", GOOD)


def envelope(channel, text, why, code):
    ours = code == "server_error"
    if channel == ORDERS:
        kind = "NEW ORDER REQUEST: " + ("Server Error" if ours else "Malformed Request")
        return {"originalMessage": text, "errorType": kind, "errorMessage": why, "code": code}
    if channel in (BOOK_SET, EXECUTIONS):
        failure = {"errorType": "Server error" if ours else "Malformed Message", "err": why}
        return {"failure": failure, "originalMessage": text, "code": code}
    empty = "book" if channel == BOOK_GET else "update"
    return {"responseType": 2, "err": {"prompt": text, "reason": why}, empty: None, "code": code}


@every_channel
async def test_broken_json_gets_its_position_and_the_connection_stays_open(hub, channel):
    socket = await hub.connect("ann", channel)
    for text, why in [
        ('{\n"a": 1\n"b": 2}', "Expecting ',' delimiter at line 3, column 1 (position 9)"),
        ('{"a": 1 | 2}', "Expecting ',' delimiter at line 1, column 9 (position 8)"),
        ('{"a": 1 // one\n}', "Expecting ',' delimiter at line 1, column 9 (position 8)"),
        ("{}{}", "Extra data at line 1, column 3 (position 2)"),
        ("", "Expecting value at line 1, column 1 (position 0)"),
        ("[]", "it must be a JSON object"),
        ("null", "it must be a JSON object"),
    ]:
        assert await socket.ask(text) == envelope(channel, text, BROKEN + why, "malformed_json")


@every_channel
async def test_each_missing_field_is_named(hub, channel):
    socket = await hub.connect("ann", channel)
    for name in GOOD[channel]:
        absent = {key: value for key, value in GOOD[channel].items() if key != name}
        for message in (absent, absent | {name: None}, absent | {name: ""}):
            text, why = json.dumps(message), f"missing property {name}"
            assert await socket.ask(text) == envelope(channel, text, why, "missing_field")


@every_channel
async def test_the_message_is_echoed_as_sent_and_cut_at_64_kib(hub, channel):
    socket = await hub.connect("ann", channel)
    why = BROKEN + "it must be a JSON object"
    for text, echo in [
        ('\ufeff  "<é>"\r\n', '\ufeff  "<é>"\r\n'),
        (f'"{"x" * 70_000}"', '"' + "x" * 65_535),
        (f'"{"é" * 40_000}"', '"' + "é" * 32_767),
    ]:
        assert await socket.ask(text) == envelope(channel, echo, why, "malformed_json")


@every_channel
async def test_the_hubs_own_fault_is_a_server_error_that_gives_nothing_away(
    hub, channel, monkeypatch
):
    socket = await hub.connect("ann", channel)
    with monkeypatch.context() as patch:
        patch.setattr(decode, "_decode", lambda data: {}["a secret"])
        why = "the hub could not process this message"
        assert await socket.ask("{}") == envelope(channel, "{}", why, "server_error")
    await socket.quiet()


async def test_a_bad_field_is_named_with_its_cause_and_changes_nothing(hub):
    maker, taker = await hub.maker("ann", asks=[[100, 1]]), await hub.taker()
    text = json.dumps({"symbol": SYMBOL, "asks": [[90, 1], [91, -1]]})
    why = "asks[1].qty must not be negative"
    assert await maker.books.ask(text) == envelope(BOOK_SET, text, why, "invalid_field")
    text, why = json.dumps(order(side=3)), "orderSide must be 1 (buy) or 2 (sell)"
    assert await taker.orders.ask(text) == envelope(ORDERS, text, why, "invalid_field")
    assert await hub.book() == ([(100, 1)], [])
    # Nor has the refused order used up its ID.
    await taker.place(price=1)
    assert (await taker.status())["open"]
