"""What a stored sample holds, and the questions that are put to it."""

import json

from hub.engine import commands
from hub.engine.facts.orders import Kind, Status
from tests.support.wire import BOOK_GET, LEGS, SYMBOL, UPDATES

YEAR_2200_MS = 7_258_118_400_000


def trade(manual):
    """Every kind of event, leaving a queue, a stop, an open leg and an undelivered fill."""
    manual.buy("rejected", 1)
    manual.buy("cancelled", 1, 80, post_only=True)
    manual.status("cancelled", cancel=True)
    manual.buy("expired", 1, 80, expires_ms=manual.now_ms + 10)
    manual.pass_time(10)

    widest = "12345678901234567890.123456789012345678901234567891"
    manual.sell("wide", widest, "0.000000000000000000000000000007")
    manual.buy('ünï "✓"', widest, currency="USDT")

    manual.publish("fay", asks=[(100, "0.1"), (101, "0.2")])
    manual.buy("firm", "0.5", 100, deviation=1, immediate=True)
    manual.run(commands.ConfirmDelivery("fay", 1))

    # The first trade has left the mark at next to nothing.
    manual.publish("ann", asks=[(102, 10)], bids=[(101, 1)])
    manual.pass_time(5_000)
    manual.publish("ann", asks=[(102, 10)])
    manual.buy("confirmed", 3, 102, min_qty=1)
    manual.report(manual.last_leg(), Status.PARTLY_FILLED, "a", 1, "101.5")
    manual.report(manual.last_leg(), Status.FILLED, "b")
    manual.buy("refused", 1)
    manual.report(manual.last_leg(), Status.REJECTED)
    manual.buy("timed out", 1)
    manual.pass_time(2_000)
    manual.report(manual.last_leg(), Status.FILLED, "late")

    # The stop is the older order, but joins the queue second.
    manual.buy("second", 1, 103, kind=Kind.STOP, limit_price=90)
    manual.buy("first", 1, 90, expires_ms=YEAR_2200_MS)
    manual.publish("ann", asks=[(103, 10)])
    manual.buy("waiting", 1, 110, kind=Kind.STOP)
    manual.buy("out", 2)
    manual.report(manual.last_leg(), Status.PARTLY_FILLED, "c", "0.5")
    manual.restart()
    manual.connect("ann")


async def answers(hub, owed=True):
    """All that partners can learn without trading. Numbers are kept as the text that came.

    Unless `owed`, the firm maker does not connect, and so is still owed its fills afterwards.
    """

    async def receive(socket):
        return json.loads(await socket.text(), parse_float=str)

    async def replay(partner, channel):
        socket = await hub.connect(partner, f"{channel}?since=0")
        latest = int(socket.connection.response.headers["Latest-Seq"])
        return [await receive(socket) for _ in range(latest)]

    reader = await hub.connect("tom", BOOK_GET)
    await reader.send({"symbol": SYMBOL, "subscriptionType": 2})
    found = {"book": await receive(reader)}
    for taker in ("tom", "uma"):
        reports = found[f"reports of {taker}"] = await replay(taker, UPDATES)
        orders = found[f"orders of {taker}"] = []
        socket = await hub.connect(taker, UPDATES)
        for order_id in dict.fromkeys(report["update"]["orderId"] for report in reports):
            await socket.send({"orderID": order_id, "updateType": 1, "fills": True})
            orders.append((await receive(socket))["update"])
    if owed:
        found["owed to fay"] = await receive(await hub.connect("fay", LEGS))
    for maker in ("ann", "fay") if owed else ("ann",):
        legs = found[f"legs of {maker}"] = await replay(maker, LEGS)
        for leg in legs:
            if leg.get("open"):
                # Its timeout has just started again.
                del leg["expiresAt"]
    return found
