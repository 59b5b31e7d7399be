from decimal import Decimal

from conformance.case import Section
from conformance.cases.extended.connecting import refused
from conformance.expect import ABSENT, TEXT, expect, require
from conformance.parties import ConfirmMaker, FirmMaker, Maker, Taker
from conformance.protocol import CANCEL, CANCELLED, FILLED, LEGS, NEW, PARTLY_FILLED, UPDATES
from conformance.wire import Socket

case = Section("E9", "Streams and resuming")


def _latest_seq(socket: Socket) -> int:
    text = socket.header("Latest-Seq") or ""
    require(text.isdecimal(), "a Latest-Seq header in the handshake's response", text or "none")
    return int(text)


@case(1, "Every change to an order is pushed, without gaps")
async def pushed(maker: ConfirmMaker, taker: Taker) -> None:
    """`?since=` turns on a report for each acceptance, fill and end, with a `seq` that has no
    gaps. `?since=latest` starts from now, which the `Latest-Seq` header names."""
    reports = await taker.connect(UPDATES + "?since=latest")
    await maker.publish("1@100")
    order_id = await taker.buy("3@100")
    await maker.fill("1@100")
    await taker.cancel(order_id)
    changes = ((NEW, 0), (PARTLY_FILLED, 1), (CANCELLED, 1))
    for seq, (status, filled) in enumerate(changes, _latest_seq(reports) + 1):
        state = {"orderId": order_id, "status": status, "filledQty": Decimal(filled)}
        expect(await reports.receive("a report"), responseType=1, err=None, seq=seq, update=state)
    await reports.settle()
    await taker.updates.settle()


@case(2, "Missed reports are replayed")
async def replayed_reports(taker: Taker) -> None:
    """`?since=N` replays the reports with a `seq` above N, and then goes on with new ones."""
    before = _latest_seq(await taker.connect(UPDATES + "?since=latest"))
    await taker.buy("1@99")
    order_id = await taker.buy("1@100")
    reports = await taker.connect(f"{UPDATES}?since={before + 1}")
    await taker.cancel(order_id)
    for seq, status in ((before + 2, NEW), (before + 3, CANCELLED)):
        state = {"orderId": order_id, "status": status}
        expect(await reports.receive("a report"), seq=seq, update=state)


@case(3, "A since beyond the latest is refused")
async def beyond(maker: Maker, taker: Taker) -> None:
    """A `since` beyond the latest `seq` is refused at the handshake, with 400."""
    await refused(taker, f"{UPDATES}?since={10**15}", 400)
    await refused(maker, f"{LEGS}?since={10**15}", 400)


@case(4, "A newer leg connection replaces the older")
async def replaced(maker: ConfirmMaker, taker: Taker) -> None:
    """A newer connection to `maker/order/get` replaces the older. No leg is sent as new twice."""
    await maker.publish("5@100")
    await taker.buy("1")
    first, older = await maker.leg("1@100"), maker.legs
    await maker.listen()
    await taker.buy("2")
    await maker.fill("2@100")
    await maker.report(first)
    closed = await older.closes_within(maker.scene.target.patience_seconds)
    require(closed, "the older connection to be closed", "an open connection")


@case(5, "Legs are replayed in their present state")
async def replayed_legs(maker: ConfirmMaker, taker: Taker) -> None:
    """`?since=N` replays the later legs, each marked `"replay": true`. A leg that has ended is
    replayed in its final state, never as status 1."""
    await maker.publish("5@100")
    await taker.buy("1")
    ended = expect(await maker.fill("1@100"), replay=ABSENT)
    order_id = await taker.buy("2")
    working = expect(await maker.leg("2@100"), seq=ended["seq"] + 1)
    await maker.legs.drop()
    await maker.listen(f"?since={ended['seq'] - 1}")
    for leg, status in ((ended, FILLED), (working, NEW)):
        again = await maker.legs.receive("a replayed leg")
        expect(again, orderId=leg["orderId"], seq=leg["seq"], status=status, replay=True)
    await maker.report(working)
    await taker.finds(order_id, status=FILLED)


@case(6, "A firm fill arrives at least once")
async def redelivered(maker: FirmMaker, taker: Taker) -> None:
    """A firm fill that is not known to have arrived is sent again on the next connection, with
    the same `executionId`, marked as a replay."""
    await maker.listen("?since=latest")
    seq = _latest_seq(maker.legs) + 1
    await maker.publish("5@100")
    maker.legs.stall()
    await taker.finds(await taker.buy("2"), status=FILLED)
    await maker.legs.drop()
    await maker.listen()
    fill = await maker.legs.until(lambda leg: expect(leg, seq=seq), "the lost fill")
    expect(fill, replay=True, status=FILLED, fillQty=Decimal(2), executionId=TEXT)
    await maker.listen(f"?since={seq - 1}")
    expect(await maker.legs.receive("the fill again"), executionId=fill["executionId"])


@case(7, "A reply does not overtake earlier reports")
async def reply_in_order(taker: Taker) -> None:
    """On a connection with `?since=`, the reply to a status or cancel request comes after every
    report of what had happened by then."""
    before = _latest_seq(await taker.connect(UPDATES + "?since=latest"))
    order_id = await taker.buy("1@100")
    reports = await taker.connect(f"{UPDATES}?since={before}")
    request = taker.request(order_id, CANCEL)
    await reports.send(request)
    for seq, status in ((before + 1, NEW), (before + 2, CANCELLED)):
        state = {"orderId": order_id, "status": status}
        expect(await reports.receive("a report"), seq=seq, update=state)
    reply = await reports.receive("the reply")
    expect(reply, requestID=request["requestID"], seq=ABSENT, update={"status": CANCELLED})
