"""What a taker reads about its orders, over real sockets."""

import time
from datetime import UTC, datetime
from decimal import Decimal

from tests.support.wire import ORDERS, UPDATES, order


def request(order_id="1", update_type=1, **more):
    return {"orderID": order_id, "updateType": update_type} | more


def gist(report):
    update = report["update"]
    return report["seq"], update["orderId"], update["status"], update["open"]


async def test_a_reply_has_execution_fields_for_status_3_and_4_only(hub):
    taker = await hub.taker()
    await taker.place(qty=5, price=102, symbol="btcusdt", currency="BTC")
    assert await taker.updates.ask(request(requestID=7)) == {
        "responseType": 1,
        "err": None,
        "requestID": "7",
        "update": {"orderId": "1", "status": 1, "open": True, "filledQty": 0},
    }
    before = int(time.time())
    await hub.maker("fay", asks=[[100, 1], [101, 2]])
    update = await taker.status(fills=True)
    first, last = update.pop("fills")
    assert before <= last["transactTime"] <= time.time()
    assert first["executionId"] != last["executionId"]
    assert [(f["fillPrice"], f["fillQty"]) for f in (first, last)] == [("100", 1), ("101", 2)]
    assert update == last | {
        "orderId": "1",
        "status": 4,
        "open": True,
        "filledQty": 3,
        "execQty": 3,
        "missingQty": 2,
        "avgPrice": "100.666666666666667",
        "settleDate": datetime.fromtimestamp(last["transactTime"], UTC).strftime("%Y%m%d"),
        "currency": "USDT",
    }
    assert await taker.cancel() == {
        "orderId": "1",
        "status": 5,
        "open": False,
        "filledQty": 3,
        "reason": "cancelled by the taker",
    }


async def test_an_order_that_cannot_be_taken_gets_status_2_and_no_envelope(hub):
    taker = await hub.taker()
    await taker.place()
    update = await taker.status(fills=True)
    assert "no liquidity" in update.pop("reason")
    assert update == {"orderId": "1", "status": 2, "open": False, "filledQty": 0, "fills": []}


async def test_a_cancel_is_pending_while_a_leg_is_out(hub):
    maker, taker = await hub.maker("ann", asks=[[100, 1]]), await hub.taker()
    await taker.place(qty=2, price=100)
    update = await taker.cancel()
    assert (update["status"], update["open"], update["cancelPending"]) == (1, True, True)
    await maker.fill_next()
    update = await taker.ended()
    assert (update["status"], update["filledQty"], "cancelPending" in update) == (5, 1, False)


async def test_amounts_are_strings_on_request(hub):
    await hub.maker("fay", asks=[[100, "0.5"]])
    await (await hub.taker()).place(qty=2)
    updates = await hub.connect("tom", UPDATES + "?amounts=string")
    update = (await updates.ask(request(fills=True)))["update"]
    names = ("fillQty", "execQty", "filledQty", "missingQty", "fillPrice", "avgPrice")
    assert [update[name] for name in names] == ["0.5", "0.5", "0.5", "1.5", "100", "100"]
    assert update["fills"][0]["fillQty"] == "0.5"
    pushed = await hub.connect("tom", UPDATES + "?since=1&amounts=string")
    assert (await pushed.receive())["update"]["execQty"] == "0.5"


async def test_an_id_is_taken_for_ever(hub):
    await hub.maker("fay", asks=[[100, 9]])
    taker = await hub.taker()
    await taker.place(timeStamp=1603365742)
    await taker.ended()
    await taker.place(timeStamp=1603365799)
    error = await taker.orders.ask(order(qty=2))
    assert error["errorType"] == "NEW ORDER REQUEST: Malformed Request"
    assert error["code"] == "duplicate_order"
    assert await hub.book() == ([(100, 8)], [])


async def test_an_expiry_is_pushed_with_nobody_asking(hub):
    taker = await hub.taker()
    await taker.place(price=100, expireTime=int(time.time() * 1000) + 300)
    # On a busy machine the time may have passed before the order arrives.
    assert (await taker.ended())["reason"] in ("expired", "expireTime has passed")


# Held requests


async def test_a_cancel_that_overtakes_its_order_is_held_for_it(hub, monkeypatch):
    monkeypatch.setattr("hub.service.sequencer.HOLD_MS", 60_000)
    taker = await hub.taker()
    await taker.place("marker", price=90)
    await taker.updates.send(request("late", 2))
    await taker.updates.send(request("marker", 2))
    # The second cancel has taken effect, so the first has been tried, and is being held.
    await taker.ended("marker")
    await taker.place("late", price=100)
    replies = [(await taker.updates.receive())["update"] for _ in range(2)]
    assert [(each["orderId"], each["status"]) for each in replies] == [("late", 5), ("marker", 5)]
    assert await hub.book() == ([], [])


async def test_replies_keep_the_order_of_requests_behind_one_that_is_held_and_refused(hub):
    await (await hub.taker("uma")).place("hers", price=100)
    taker = await hub.taker()
    await taker.place(price=100)
    messages = [request("hers", 2), request(fills=True), "{", request(update_type=2), request()]
    for message in messages:
        await taker.updates.send(message)
    unknown, status, broken, cancel, after = [await taker.updates.receive() for _ in messages]
    assert (unknown["responseType"], unknown["update"]) == (2, None)
    assert (unknown["code"], broken["code"]) == ("unknown_order", "malformed_json")
    assert [reply["update"]["status"] for reply in (status, cancel, after)] == [1, 5, 5]
    assert await hub.book() == ([], [(100, 1)])


async def test_orders_and_cancels_can_travel_in_one_stream(hub):
    orders = await hub.connect("tom", ORDERS)
    for message in (order("a", price=100), request("a", 2), order("b", 2, price=100), request("b")):
        await orders.send(message)
    replies = [(await orders.receive())["update"] for _ in range(2)]
    assert [(each["orderId"], each["status"]) for each in replies] == [("a", 5), ("b", 1)]
    assert (await orders.ask(request("a", 7)))["responseType"] == 2


# Pushed reports


async def test_since_replays_what_is_later_and_then_pushes(hub):
    await hub.maker("fay", asks=[[100, "0.5"]])
    taker, plain = await hub.taker(), await hub.connect("tom", UPDATES)
    await taker.place("a", price=100)
    await (await hub.taker("uma")).place("hers", price=90)
    resumed = await hub.connect("tom", UPDATES + "?since=1")
    current = await hub.connect("tom", UPDATES + "?since=2")
    await taker.cancel("a")
    story = [(1, "a", 1, True), (2, "a", 4, True), (3, "a", 5, False)]
    reports = [await taker.reports.receive() for _ in story]
    assert list(map(gist, reports)) == story
    assert (reports[1]["responseType"], reports[1]["err"]) == (1, None)
    assert reports[1]["update"]["fillQty"] == Decimal("0.5")
    assert [await resumed.receive(), await resumed.receive()] == reports[1:]
    assert await current.receive() == reports[2]
    for socket in (plain, resumed, current):
        await socket.quiet()


async def test_a_replay_longer_than_memory_has_no_gaps(hub, monkeypatch):
    monkeypatch.setattr("hub.service.streams.RECENT_MESSAGES", 5)
    monkeypatch.setattr("hub.service.streams.REPLAY_PAGE", 3)
    taker = await hub.taker()
    for number in range(1, 21):
        await taker.place(str(number))
    reports = await hub.connect("tom", UPDATES + "?since=0")
    await taker.place("21")
    for number in range(1, 22):
        assert gist(await reports.receive()) == (number, str(number), 2, False)
