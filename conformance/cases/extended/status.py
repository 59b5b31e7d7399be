import asyncio
from datetime import UTC, datetime
from decimal import Decimal

from conformance import shapes
from conformance.case import Section
from conformance.expect import ABSENT, TEXT, WHOLE, expect, require
from conformance.parties import ConfirmMaker, Maker, Taker
from conformance.protocol import BUY, CANCEL, CANCELLED, FILLED, NEW, REJECTED, STATUS

case = Section("E7", "Status and cancel")

_NO_EXECUTION = dict.fromkeys(shapes.EXECUTION_FIELDS, ABSENT)


@case(1, "A reply names the request and the taker's own ID")
async def reply(taker: Taker) -> None:
    """A reply repeats the `requestID`, and has the taker's own `orderId`, `open` and `filledQty`.
    `requestID` and `requestTime` are optional."""
    order_id = await taker.buy("1@100")
    request = taker.request(order_id)
    state = {"orderId": order_id, "status": NEW, "open": True, "filledQty": Decimal(0)}
    answer = await taker.updates.ask(request)
    expect(answer, err=None, requestID=request["requestID"], update=state | _NO_EXECUTION)
    expect(await taker.updates.ask({"orderID": order_id, "updateType": STATUS}), update=state)


@case(2, "Replies come in request order")
async def in_order(taker: Taker) -> None:
    """Each request gets one reply, in request order, even behind one that is being held."""
    order_id = await taker.buy("1@100")
    unknown = await taker.updates.send(taker.request(taker.scene.new_id()))
    requests = [taker.request(order_id) for _ in range(5)]
    for request in requests:
        await taker.updates.send(request)
    expect(await taker.updates.receive("a reply"), err={"prompt": unknown}, update=None)
    for request in requests:
        expect(await taker.updates.receive("a reply"), requestID=request["requestID"])


@case(3, "The execution fields add up")
async def figures(maker: Maker, taker: Taker) -> None:
    """`fillQty` and `fillPrice` are the latest fill, `execQty` all that is filled, and
    `missingQty` the rest. `settleDate` is the UTC date of `transactTime`, in Unix seconds. With
    `"fills": true` the reply lists every fill."""
    await maker.publish("1@100 3@102")
    order_id = await taker.buy("5@102")
    await maker.fill("1@100")
    await maker.fill("3@102")
    state = await taker.status(order_id, fills=True)
    latest = {"fillQty": Decimal(3), "fillPrice": Decimal(102), "transactTime": WHOLE}
    expect(state, **latest, execQty=Decimal(4), missingQty=Decimal(1), avgPrice=Decimal("101.5"))
    seconds = state["transactTime"]
    require(10**9 < seconds < 10**10, "transactTime in Unix seconds", seconds, state)
    expect(state, settleDate=f"{datetime.fromtimestamp(seconds, UTC):%Y%m%d}")
    first = {"executionId": TEXT, "fillQty": Decimal(1), "fillPrice": Decimal(100)}
    expect(state, fills=[first, latest | {"executionId": state["executionId"]}])


@case(4, "A cancel takes effect at once")
async def cancel(maker: Maker, taker: Taker) -> None:
    """A cancel takes effect at once. After a partial fill it gives status 5 with `filledQty`, and
    without the execution fields."""
    await maker.publish("1@100")
    order_id = await taker.buy("3@100")
    await maker.fill("1@100")
    state = await taker.cancel(order_id)
    expect(state, status=CANCELLED, open=False, filledQty=Decimal(1), **_NO_EXECUTION)
    await taker.sees()


@case(5, "A cancel waits for legs that are out")
async def cancel_pending(maker: ConfirmMaker, other: Maker, taker: Taker) -> None:
    """While a leg is out, the reply has the present status and `cancelPending`. Fills on that leg
    stand, and nothing is routed again."""
    await maker.publish("2@100")
    await other.publish("5@101")
    order_id = await taker.buy("2@101")
    leg = await maker.leg("2@100")
    expect(await taker.cancel(order_id), status=NEW, cancelPending=True)
    await maker.report(leg, executionId="e1", fillQty=1)
    await taker.finds(order_id, status=CANCELLED, open=False, filledQty=Decimal(1))
    await taker.sees("5@101")


@case(6, "Cancelling a finished order returns its state")
async def cancel_finished(maker: Maker, taker: Taker) -> None:
    """Cancelling a filled or rejected order returns that state."""
    expect(await taker.cancel(await taker.buy("1")), status=REJECTED)
    await maker.publish("1@100")
    order_id = await taker.buy("1")
    await maker.fill("1@100")
    expect(await taker.cancel(order_id), status=FILLED, execQty=Decimal(1))


@case(7, "A request may overtake its order")
async def overtaking(taker: Taker) -> None:
    """A request for an unknown ID is held up to 250 ms before it is refused."""

    async def request_first() -> None:
        order = taker.order(BUY, "1@100")
        await taker.updates.send(taker.request(order["orderID"], CANCEL))
        await asyncio.sleep(0.05)
        await taker.orders.send(order)
        expect(await taker.updates.receive("a reply"), update={"status": CANCELLED})

    # A busy machine or network can make one try miss the 250 ms.
    await taker.scene.eventually(request_first)


@case(8, "Another partner's order is unknown")
async def private(owner: Taker, stranger: Taker) -> None:
    """Another partner's order is unknown: it can be neither seen nor cancelled."""
    order_id = await owner.buy("1@100")
    for kind in (STATUS, CANCEL):
        _, answer = await stranger.updates.refuses(stranger.request(order_id, kind))
        expect(answer, code="unknown_order")
    await owner.finds(order_id, status=NEW)
