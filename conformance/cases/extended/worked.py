"""The protocol's worked cases. The first two have smaller quantities, to stay within credit."""

import asyncio
from decimal import Decimal

from conformance.case import Section
from conformance.expect import require
from conformance.parties import ConfirmMaker, Maker, Taker
from conformance.protocol import FILLED, PARTLY_FILLED, REJECTED

case = Section("E10", "Worked cases")


@case(1, "The test plan's order against its book")
async def samples(maker: Maker, taker: Taker) -> None:
    """At a thousandth of its size, the sample order takes 0.05 at 1000 and 0.15 at 9000, for an
    `avgPrice` of 7000."""
    await maker.publish("1@9000.00 0.5@9500.00 0.05@1000.00", "0.7@10250.00 0.6@10500.00")
    order_id = await taker.buy("0.2@10000.00", minQty=Decimal("0.02"), priceDeviation="0.0002")
    await maker.fill("0.05@1000")
    await maker.fill("0.15@9000")
    await taker.finds(order_id, status=FILLED, execQty=Decimal("0.2"), avgPrice="7000")


@case(2, "An order is split among three makers")
async def three_makers(a: Maker, b: Maker, c: Maker, taker: Taker) -> None:
    """Buying 0.05 with a limit of 31000 from three makers costs 1,480."""
    await a.publish("0.03@30500 0.03@30800")
    await b.publish("0.01@28000 0.01@30000")
    await c.publish("0.01@29000 0.01@35000")
    order_id = await taker.buy("0.05@31000")
    await b.fill("0.01@28000")
    await c.fill("0.01@29000")
    await b.fill("0.01@30000")
    await a.fill("0.02@30500")
    await taker.finds(order_id, status=FILLED, execQty=Decimal("0.05"), avgPrice=Decimal(29600))


@case(3, "One quote is not sold twice")
async def race(maker: Maker, first: Taker, second: Taker) -> None:
    """One maker asks 1 at 100 and two takers each buy 1 at market: one leg goes out, and the
    second order is rejected."""
    await maker.publish("1@100")
    one, other = await asyncio.gather(first.buy("1"), second.buy("1"))
    await maker.fill("1@100")
    await maker.gets_no_leg()
    statuses = [(await first.status(one))["status"], (await second.status(other))["status"]]
    require(sorted(statuses) == [REJECTED, FILLED], "one order filled, one rejected", statuses)


@case(4, "0.1 and 0.2 fill 0.3")
async def tenths(maker: ConfirmMaker, taker: Taker) -> None:
    """An order for 0.3 that is filled 0.1 and 0.2 has status 3 and a `missingQty` of 0."""
    await maker.publish("1@100")
    order_id = await taker.buy("0.3")
    leg = await maker.leg("0.3@100")
    for qty in ("0.1", "0.2"):
        await maker.report(leg, PARTLY_FILLED, executionId=qty, fillQty=Decimal(qty))
    await taker.finds(order_id, status=FILLED, execQty=Decimal("0.3"), missingQty=Decimal(0))
