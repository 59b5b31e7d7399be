"""Each limit on what a partner sends or holds, and its refusal."""

import json
from contextlib import suppress

import pytest
from websockets.exceptions import ConnectionClosed

from hub import limits
from tests.support.wire import BOOK_GET, BOOK_SET, EXECUTIONS, ORDERS, SYMBOL, UPDATES, order


def subscription(symbol, kind=1):
    return {"symbol": symbol, "subscriptionType": kind}


def padded(message, size):
    return json.dumps(message).ljust(size)


async def test_a_book_of_20000_levels_a_side_fits_at_full_precision(hub):
    qty = "9" * 20 + "." + "9" * 30
    asks, bids = (
        [{"price": f"{10**19 + base + n}.{'1' * 30}", "qty": qty} for n in range(20_000)]
        for base in (20_000, 0)
    )
    await hub.maker("ann", asks, bids)
    reader = await hub.connect("tom", BOOK_GET + "?amounts=string")
    book = (await reader.ask(subscription(SYMBOL, 2)))["book"]
    assert (book["asks"], book["bids"]) == (asks, bids[::-1])


async def test_too_many_levels_or_values(hub):
    books = await hub.connect("ann", BOOK_SET)
    await books.send({"symbol": SYMBOL, "asks": [[1, 1]] * 50_000})
    for more, reason in [
        ({"asks": [[1, 1]] * 50_001}, "asks has more than 50000 levels"),
        ({"asks": [], "x": [0] * 500_000}, "the message has more than 500000 values"),
        ({"asks": []} | dict.fromkeys(map(str, range(255))), "an object has more than 256 keys"),
    ]:
        refusal = await books.ask({"symbol": SYMBOL} | more)
        assert (refusal["code"], refusal["failure"]["err"]) == ("limit_exceeded", reason)
    assert await hub.book() == ([(1, 50_000)], [])


@pytest.mark.parametrize("channel", [BOOK_GET, ORDERS, UPDATES, EXECUTIONS])
async def test_a_request_past_its_size_gets_the_envelope(hub, channel):
    socket = await hub.connect("ann", channel)
    assert (await socket.ask(padded({}, limits.REQUEST_BYTES)))["code"] == "missing_field"
    refusal = await socket.ask(padded({}, limits.REQUEST_BYTES + 1))
    assert refusal["code"] == "limit_exceeded"
    assert "the message is larger than 131072 bytes" in str(refusal)


@pytest.mark.parametrize("fragments", [1, 2])
async def test_a_message_past_8_mib_closes_the_connection(hub, fragments):
    books = await hub.connect("ann", BOOK_SET)
    assert (await books.ask(padded({}, limits.BOOK_BYTES)))["code"] == "missing_field"
    half = " " * (limits.BOOK_BYTES // 2 + 1)
    with suppress(ConnectionClosed):
        await books.connection.send(half * 2 if fragments == 1 else [half, half])
    code, reason = await books.closed()
    assert code == 1009
    assert "exceeds limit of 8388608 bytes" in reason


async def test_nesting_and_the_lengths_of_ids_and_symbols(hub):
    taker = await hub.taker()
    nested = json.loads("[" * 15 + "]" * 15)
    await taker.place("i" * 128, price=1, symbol="A" * 20 + "/" + "B" * 20, extra=nested)
    assert (await taker.status("i" * 128))["open"]
    for more, reason in [
        ({"extra": [nested]}, "could not unmarshal json message: it is nested more than 16 deep"),
        ({"orderID": "i" * 129}, "orderID is longer than 128 characters"),
        ({"symbol": "A" * 21 + "/" + "B" * 20}, "symbol is longer than 41 characters"),
        ({"price": "0" * 128 + "1"}, "price is longer than 128 characters"),
    ]:
        assert (await taker.orders.ask(order(price=1) | more))["errorMessage"] == reason


async def test_markets(start_hub):
    hub = await start_hub(limits={"markets": 3, "markets_opened_per_partner": 2})
    tom, uma = await hub.connect("tom", BOOK_GET), await hub.connect("uma", BOOK_GET)
    for socket, symbol, error in [
        (tom, "A/X", None),
        (tom, "B/X", None),
        (tom, "C/X", "symbol C/X is new, and a partner may open at most 2 markets"),
        (uma, "C/X", None),
        (uma, "D/X", "symbol D/X is new, and the hub may open at most 3 markets"),
        (tom, "C/X", None),
    ]:
        answer = await socket.ask(subscription(symbol))
        assert (answer["err"] and answer["err"]["reason"]) == error


async def test_subscriptions(start_hub):
    hub = await start_hub(
        limits={"subscriptions_per_connection": 2, "subscriptions_per_partner": 3}
    )
    first, second = await hub.connect("tom", BOOK_GET), await hub.connect("tom", BOOK_GET)
    for socket, symbol, error in [
        (first, "A/X", None),
        (first, "B/X", None),
        (first, "C/X", "a connection may hold at most 2 subscriptions"),
        (first, "B/X", None),
        (second, "C/X", None),
        (second, "D/X", "a partner may hold at most 3 subscriptions"),
    ]:
        answer = await socket.ask(subscription(symbol))
        assert (answer["err"] and answer["err"]["reason"]) == error
    await first.send(subscription("A/X", 2))
    await first.quiet()
    assert (await second.ask(subscription("D/X")))["err"] is None


@pytest.mark.parametrize(
    ("limit", "reason"),
    [
        ("open_orders_per_partner", "limit reached: 2 open orders"),
        ("min_qty_orders_per_partner", "limit reached: 2 open orders with a minQty"),
    ],
)
async def test_open_orders(start_hub, limit, reason):
    hub = await start_hub(limits={limit: 2})
    tom, uma = await hub.taker("tom"), await hub.taker("uma")
    for order_id in "123":
        await tom.place(order_id, price=1, minQty=1)
    rejected = await tom.status("3")
    assert (rejected["status"], rejected["reason"]) == (2, reason)
    await tom.cancel("1")
    for taker in (tom, uma):
        await taker.place("4", price=1, minQty=1)
        assert (await taker.status("4"))["open"]
