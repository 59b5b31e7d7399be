"""What a maker is sent, and what it is told about its reports, over real sockets."""

import json

from tests.support.wire import LEGS, eventually


def delivered_seq(hub, maker):
    return hub.server.service._engine.state.counters_of(maker).delivered_seq


async def test_a_leg_has_both_sets_of_fields_and_does_not_name_the_taker(hub):
    maker, taker = await hub.maker("ann"), await hub.taker()
    await maker.publish(bids=[["100.50", 9]], symbol="btc_usdt")
    await taker.place("secret", side=2, qty=3, price=99, minQty=2, priceDeviation=1, currency="BTC")
    leg = await maker.legs.receive()
    assert leg == {
        "orderID": leg["orderId"],
        "orderId": str(int(leg["orderId"])),
        "symbol": "btc_usdt",
        "orderSide": 2,
        "orderType": 2,
        "orderQty": 3,
        "price": "100.5",
        "minQty": 2,
        "timeStamp": (leg["expiresAt"] - 60_000) // 1000,
        "priceDeviation": "0",
        "currency": "USDT",
        "status": 1,
        "seq": 1,
        "expiresAt": leg["expiresAt"],
        "execution": "confirm",
        "open": True,
        "filledQty": 0,
    }


async def test_a_firm_leg_has_the_execution_that_the_taker_sees(hub):
    maker = await hub.maker("fay", asks=[[100, 9]], query="?amounts=string")
    taker = await hub.taker()
    await taker.place(qty=3)
    leg, update = await maker.legs.receive(), await taker.status()
    for name in ("status", "executionId", "fillPrice", "avgPrice", "settleDate", "transactTime"):
        assert leg[name] == update[name]
    amounts = [leg[name] for name in ("orderQty", "minQty", "fillQty", "execQty", "missingQty")]
    assert (leg["status"], amounts) == (3, ["3", "0", "3", "3", "0"])


async def test_an_expired_leg_is_announced_and_a_fill_after_it_is_a_break(start_hub):
    hub = await start_hub(trading={"leg_timeout_ms": 50})
    maker, taker = await hub.maker("ann", asks=[[100, 1]]), await hub.taker()
    await hub.maker("fay", asks=[[101, 1]])
    await taker.place()
    leg, notice = await maker.legs.receive(), await maker.legs.receive()
    assert notice.pop("reason").startswith("expired")
    assert notice == {"orderId": leg["orderId"], "status": 5, "seq": 2}
    assert (await taker.ended())["avgPrice"] == "101"
    error = await maker.executions.ask({"orderId": leg["orderId"], "status": 3})
    assert error["code"] == "late_fill"
    assert (await taker.status())["execQty"] == 1
    replay = await hub.connect("ann", LEGS + "?since=0")
    again = [await replay.receive(), await replay.receive()]
    assert [(each["seq"], each["status"], each["replay"]) for each in again] == [
        (1, 5, True),
        (2, 5, True),
    ]


async def test_breaks_get_the_envelope_and_leave_the_leg_as_it_was(hub):
    maker, taker = await hub.maker("ann", asks=[[100, 10]]), await hub.taker()
    await taker.place(qty=10)
    leg = await maker.legs.receive()
    await maker.report(leg, 4, executionId="a", fillQty=4)
    for code, wrong in {
        "overfill": {"status": 3, "fillQty": 7},
        "worse_price": {"orderQty": 6, "price": "100.01"},
        "conflicting_fill": {"status": 4, "executionId": "a", "fillQty": 5},
        "unknown_leg": {"orderId": "1", "status": 3},
    }.items():
        report = {"orderId": leg["orderId"]} | wrong
        error = await maker.executions.ask(report)
        assert (error["code"], error["failure"]["errorType"]) == (code, "Malformed Message")
        assert json.loads(error["originalMessage"]) == report
    await maker.report(leg, 4, executionId="a", fillQty=4)
    await maker.report(leg, fillQty=6)
    assert [fill["fillQty"] for fill in (await taker.status(fills=True))["fills"]] == [4, 6]


async def test_a_leg_that_ended_long_ago_still_tells_a_repeat_from_a_late_fill(hub):
    maker, taker = await hub.maker("ann", asks=[[100, 1]]), await hub.taker()
    await taker.place()
    leg = await maker.legs.receive()
    for _ in range(2):
        await maker.report(leg, executionId="a")
    late = {"orderId": leg["orderId"], "status": 3, "executionId": "b"}
    assert (await maker.executions.ask(late))["code"] == "late_fill"
    assert (await (await hub.maker("bob")).executions.ask(late))["code"] == "unknown_leg"


async def test_a_report_shaped_like_an_order_fills_that_much_and_closes_the_leg(hub):
    maker, taker = await hub.maker("ann", asks=[[100, 10]]), await hub.taker()
    await taker.place(qty=10)
    leg = await maker.legs.receive()
    await maker.executions.send({"orderID": int(leg["orderID"]), "orderQty": 4, "price": "99"})
    update = await taker.ended()
    assert (update["status"], update["execQty"], update["fillPrice"]) == (4, 4, "99")


async def test_last_leg_seq_keeps_later_legs_subtracted(hub):
    maker, taker = await hub.maker("fay", asks=[[100, 10]]), await hub.taker()
    await taker.place(qty=3)
    for more, qty in (({"lastLegSeq": 0}, 7), ({"lastLegSeq": 1}, 10)):
        await maker.publish(asks=[[100, 10]], **more)
        assert await hub.book() == ([(100, qty)], [])


async def test_a_newer_connection_replaces_the_older_and_no_leg_is_new_twice(hub):
    maker, taker = await hub.maker("ann", asks=[[100, 9]]), await hub.taker()
    await taker.place("a")
    first = await maker.legs.receive()
    newer = await hub.connect("ann", LEGS)
    assert await maker.legs.closed() == (1008, "replaced by a newer connection")
    await taker.place("b")
    second = await newer.receive()
    assert (second["seq"], second["status"], "replay" in second) == (2, 1, False)
    await maker.report(first)
    assert (await taker.status("a"))["status"] == 3


async def test_since_replays_each_leg_as_it_is_now(hub):
    maker, taker = await hub.maker("ann", asks=[[100, 99]]), await hub.taker()
    answers = [
        {"status": 3},
        {"status": 3},
        {"status": 3, "fillQty": 1},
        {"status": 2},
        {"status": 5},
        {"status": 4, "fillQty": 1, "executionId": "a"},
        {"status": 1},
    ]
    for number, answer in enumerate(answers):
        await taker.place(str(number), qty=2)
        await maker.report(await maker.legs.receive(), **answer)
    replay = await hub.connect("ann", LEGS + "?since=1")
    await taker.place("live")
    legs = [await replay.receive() for _ in range(7)]
    assert [(x["seq"], x["status"], x["filledQty"], x["open"], x.get("replay")) for x in legs] == [
        (2, 3, 2, False, True),
        (3, 3, 1, False, True),
        (4, 2, 0, False, True),
        (5, 5, 0, False, True),
        (6, 4, 1, True, True),
        (7, 1, 0, True, True),
        (8, 1, 0, True, None),
    ]


async def miss_a_fill(hub):
    """fay is known to have her first fill. Her second goes down a connection that she ignores."""
    maker, taker = await hub.maker("fay", asks=[[100, 9]]), await hub.taker()
    await taker.place("seen")
    await eventually(lambda: delivered_seq(hub, "fay") == 1)
    maker.legs.connection.transport.pause_reading()
    await taker.place("missed")
    maker.legs.connection.transport.abort()
    return taker


async def test_a_firm_fill_is_sent_again_until_it_is_known_to_have_arrived(hub):
    taker = await miss_a_fill(hub)
    leg = await (await hub.connect("fay", LEGS)).receive()
    assert (leg["seq"], leg["status"], leg["replay"]) == (2, 3, True)
    assert leg["executionId"] == (await taker.status("missed"))["executionId"]
    await eventually(lambda: delivered_seq(hub, "fay") == 2)
    legs = await hub.connect("fay", LEGS)
    await taker.place("next")
    assert (await legs.receive())["seq"] == 3


async def test_starting_from_the_latest_does_not_skip_a_firm_fill(hub):
    await miss_a_fill(hub)
    leg = await (await hub.connect("fay", LEGS + "?since=latest")).receive()
    assert (leg["seq"], leg["replay"]) == (2, True)


async def test_a_firm_maker_that_says_how_far_it_has_read_is_believed(hub):
    taker = await miss_a_fill(hub)
    legs = await hub.connect("fay", LEGS + "?since=2")
    await taker.place("next")
    assert (await legs.receive())["seq"] == 3
