"""Makers that misbehave. Each case ends on a fill, so that the maker is in good standing again."""

from decimal import Decimal

from conformance.case import Section
from conformance.cases.extended.steps import LONGEST_WAIT_SECONDS
from conformance.expect import ABSENT, TEXT, WHOLE, expect
from conformance.parties import ConfirmMaker, Maker, Taker
from conformance.protocol import CANCELLED, FILLED, NEW, PARTLY_FILLED, REJECTED, Message
from conformance.results import Mismatch, Skip

case = Section("E11", "Breaks and failing makers")

_MANY_FAILURES = 50


async def _breaks(maker: Maker, leg: Message, code: str, **report: object) -> None:
    _, answer = await maker.executions.refuses(maker.execution(leg) | report)
    expect(answer, code=code)


@case(1, "The taker is never overfilled")
async def overfill(maker: ConfirmMaker, taker: Taker) -> None:
    """A fill that is too large is refused with the envelope, and the leg stays as it was."""
    await maker.publish("5@100")
    order_id = await taker.buy("2")
    leg = await maker.leg("2@100")
    await _breaks(maker, leg, "overfill", executionId="e1", fillQty=3)
    await taker.finds(order_id, status=NEW, filledQty=Decimal(0))
    await maker.report(leg, executionId="e2")
    await taker.finds(order_id, status=FILLED, execQty=Decimal(2))


@case(2, "The taker is never filled at a worse price")
async def worse_price(maker: ConfirmMaker, taker: Taker) -> None:
    """A fill at a worse price than the leg's is refused, even within the order's limit."""
    await maker.publish("5@100")
    order_id = await taker.buy("2@105")
    leg = await maker.leg("2@100")
    await _breaks(maker, leg, "worse_price", executionId="e1", fillPrice="100.01")
    await taker.finds(order_id, status=NEW, filledQty=Decimal(0))
    await maker.report(leg, executionId="e2")


@case(3, "A fill that contradicts an earlier one is refused")
async def contradiction(maker: ConfirmMaker, taker: Taker) -> None:
    """A fill that contradicts an earlier one with its `executionId` is refused."""
    await maker.publish("5@100")
    order_id = await taker.buy("4")
    leg = await maker.leg("4@100")
    await maker.report(leg, PARTLY_FILLED, executionId="e1", fillQty=1)
    await _breaks(maker, leg, "conflicting_fill", status=PARTLY_FILLED, executionId="e1", fillQty=2)
    await taker.finds(order_id, execQty=Decimal(1))
    await maker.report(leg, executionId="e2")


@case(4, "A fill on a closed leg is late")
async def closed_leg(maker: ConfirmMaker, taker: Taker) -> None:
    """Any new fill on a closed leg is late, and is refused."""
    await maker.publish("2@100")
    order_id = await taker.buy("2")
    leg = await maker.leg("2@100")
    await maker.report(leg, executionId="e1", fillQty=1)
    await _breaks(maker, leg, "late_fill", executionId="e2", fillQty=1)
    await taker.finds(order_id, open=False, filledQty=Decimal(1))


@case(5, "An unanswered leg expires")
async def expiry(maker: ConfirmMaker, taker: Taker) -> None:
    """After `leg_timeout_ms` the maker gets status 5 with a `reason` and its own `seq`, and no
    order fields. A fill after that is late."""
    await maker.publish("2@100")
    order_id = await taker.buy("1")
    leg = expect(await maker.leg("1@100"), expiresAt=WHOLE, timeStamp=WHOLE)
    seconds = leg["expiresAt"] // 1000 - leg["timeStamp"]
    if seconds > LONGEST_WAIT_SECONDS:
        raise Skip(f"the hub's legs live {seconds} s, which is too long to wait")
    notice = await maker.legs.receive("an expiry notice", extra_seconds=seconds + 1)
    expect(notice, orderId=leg["orderId"], status=CANCELLED, reason=TEXT, seq=leg["seq"] + 1)
    expect(notice, orderQty=ABSENT, price=ABSENT, orderSide=ABSENT)
    await _breaks(maker, leg, "late_fill", executionId="e1")
    await taker.finds(order_id, status=REJECTED, filledQty=Decimal(0))
    await maker.publish("2@100")
    await taker.buy("1")
    await maker.fill("1@100")


@case(6, "A maker that keeps failing is left out for a while")
async def left_out(maker: ConfirmMaker, taker: Taker) -> None:
    """A maker that fails many of one account's legs is left out of routing for that account for a
    while, and then comes back."""
    await _fail_until_left_out(maker, taker)
    await _fill_on_return(maker, taker)


async def _fail_until_left_out(maker: Maker, taker: Taker) -> None:
    for _ in range(_MANY_FAILURES):
        await maker.publish("1@100")
        if (await taker.status(await taker.buy("1")))["status"] == REJECTED:
            return
        await maker.report(await maker.leg("1@100"), REJECTED)
    raise Mismatch("the maker to be left out", f"a leg after {_MANY_FAILURES - 1} rejections")


async def _fill_on_return(maker: Maker, taker: Taker) -> None:
    async def routed_to() -> None:
        await maker.publish("1@100")
        await taker.finds(await taker.buy("1"), status=NEW)

    await maker.scene.eventually(routed_to, extra_seconds=LONGEST_WAIT_SECONDS)
    await maker.fill("1@100")


@case(7, "Of figures that disagree, the smallest is booked")
async def disagreement(maker: ConfirmMaker, taker: Taker) -> None:
    """Where a report's quantities disagree, the hub books the smallest and answers with
    `inconsistent_report`."""
    await maker.publish("5@100")
    order_id = await taker.buy("5")
    leg = await maker.leg("5@100")
    await _breaks(maker, leg, "inconsistent_report", executionId="e1", fillQty=5, execQty=4)
    await taker.finds(order_id, open=False, filledQty=Decimal(4))


@case(8, "A price that is too good to be true is refused")
async def implausible_price(maker: ConfirmMaker, taker: Taker) -> None:
    """A fill may be better than its leg by the market's band, or by 10% without one. Beyond that
    it is refused."""
    await maker.publish(bids="5@100")
    order_id = await taker.sell("2")
    leg = await maker.leg("2@100")
    await _breaks(maker, leg, "implausible_price", executionId="e1", fillPrice=10000000000)
    await taker.finds(order_id, status=NEW, filledQty=Decimal(0))
    await maker.report(leg, executionId="e2", fillPrice="100.5")
    await taker.finds(order_id, status=FILLED, avgPrice=Decimal("100.5"))


@case(9, "A refused fill may be corrected under its own ID")
async def corrected(maker: ConfirmMaker, taker: Taker) -> None:
    """A fill that was refused may be sent again, corrected, with the same `executionId`. It is
    then booked once."""
    await maker.publish("5@100")
    order_id = await taker.buy("2")
    leg = await maker.leg("2@100")
    await _breaks(maker, leg, "worse_price", executionId="e1", fillQty=2, fillPrice="100.01")
    for _ in range(2):
        await maker.report(leg, executionId="e1", fillQty=2, fillPrice="100")
    await taker.finds(order_id, status=FILLED, execQty=Decimal(2), avgPrice=Decimal(100))


@case(10, "One account's failed legs leave a maker out for that account only")
async def left_out_for_one(maker: ConfirmMaker, spoiler: Taker, taker: Taker) -> None:
    """A maker that is left out for failing one account's legs still gets other accounts'."""
    await _fail_until_left_out(maker, spoiler)
    await taker.buy("1")
    await maker.fill("1@100")
    await _fill_on_return(maker, spoiler)
