from decimal import Decimal

from conformance import shapes
from conformance.case import Section
from conformance.expect import WHOLE, above, expect, require
from conformance.parties import ConfirmMaker, FirmMaker, Maker, Taker
from conformance.protocol import CANCELLED, FILLED, LIMIT, NEW, PARTLY_FILLED, REJECTED, SELL

case = Section("E8", "Legs and reports")


@case(1, "A leg has an order's fields and a report's")
async def fields(maker: ConfirmMaker, taker: Taker) -> None:
    """A leg has both sets of fields, under one ID that the hub makes. The taker stays
    anonymous."""
    await maker.publish(bids="5@100")
    order_id = await taker.sell("2@95", minQty=1)
    leg = await maker.fill("2@100")
    expect(leg, orderID=leg["orderId"], symbol=maker.scene.symbol, orderSide=SELL, orderType=LIMIT)
    expect(leg, minQty=Decimal(1), priceDeviation="0", currency=maker.scene.quote, status=NEW)
    expect(leg, timeStamp=WHOLE, seq=above(0), execution="confirm", open=True)
    expect(leg, expiresAt=above(leg["timeStamp"] * 1000))
    for secret in (order_id, taker.partner.name):
        require(f'"{secret}"' not in leg.entry.text, "nothing that names the taker", secret, leg)


@case(2, "Only a confirm maker's report makes a fill")
async def confirm(maker: ConfirmMaker, taker: Taker) -> None:
    """Status 1 acknowledges. Status 3 fills all that remains, at the leg's price, unless it says
    otherwise."""
    await maker.publish("5@100")
    order_id = await taker.buy("2")
    leg = await maker.leg("2@100")
    await maker.report(leg, NEW)
    await taker.finds(order_id, status=NEW, open=True, filledQty=Decimal(0))
    await maker.report(leg, FILLED)
    await taker.finds(order_id, status=FILLED, execQty=Decimal(2), avgPrice=Decimal(100))


@case(3, "A firm maker is filled at once")
async def firm(maker: FirmMaker, taker: Taker) -> None:
    """The hub fills against a firm book at once. The leg has status 3 and the execution fields,
    and a reply is only an acknowledgement."""
    await maker.publish("5@100")
    order_id = await taker.buy("2")
    await taker.finds(order_id, status=FILLED)
    leg = shapes.order_state(await maker.leg("2@100"))
    expect(leg, status=FILLED, fillQty=Decimal(2), fillPrice=Decimal(100), execution="firm")
    await maker.report(leg)
    await taker.finds(order_id, status=FILLED, execQty=Decimal(2))


@case(4, "Routed quantity stays out of the book")
async def subtracted(maker: ConfirmMaker, taker: Taker) -> None:
    """Routed quantity leaves the merged book at once. It stays out while the leg is open, even if
    the maker publishes again, and after the leg ends until the maker's next book."""
    await maker.publish("5@100")
    await taker.buy("2")
    leg = await maker.leg("2@100")
    await taker.sees("3@100")
    await maker.publish("5@100")
    await taker.sees("3@100")
    await maker.report(leg)
    await taker.sees("3@100")
    await maker.publish("5@100")
    await taker.sees("5@100")


@case(5, "Status 4 adds a fill, and a better price is passed on")
async def partial(maker: ConfirmMaker, taker: Taker) -> None:
    """Status 4 adds a fill and leaves the leg open. It counts at its `fillPrice`, even if it is
    smaller than `minQty`."""
    await maker.publish("5@100")
    order_id = await taker.buy("4", minQty=2)
    leg = await maker.leg("4@100")
    await maker.report(leg, PARTLY_FILLED, executionId="e1", fillQty=1, fillPrice="96")
    await taker.finds(order_id, status=PARTLY_FILLED, open=True, fillPrice=Decimal(96))
    await maker.report(leg, executionId="e2")
    await taker.finds(order_id, status=FILLED, fillQty=Decimal(3), avgPrice=Decimal(99))


@case(6, "A report shaped like an order fills and closes")
async def order_shaped(maker: ConfirmMaker, taker: Taker) -> None:
    """A message shaped like an order, with no `status`, means that `orderQty` was filled at
    `price`, and closes the leg."""
    await maker.publish("2@100")
    order_id = await taker.buy("2")
    await maker.send_fill("1.5@99")
    await maker.executions.settle()
    await taker.finds(order_id, open=False, execQty=Decimal("1.5"), avgPrice=Decimal(99))


@case(7, "A repeated report counts once")
async def repeats(maker: ConfirmMaker, taker: Taker) -> None:
    """A report repeated with the same `executionId` and contents counts once, in silence. So does
    a repeat of one that filled the whole leg."""
    await maker.publish("5@100")
    order_id = await taker.buy("3")
    leg = await maker.leg("3@100")
    for _ in range(2):
        await maker.report(leg, PARTLY_FILLED, executionId="e1", fillQty=1)
    await taker.finds(order_id, execQty=Decimal(1))
    await maker.report(leg, executionId="e2")
    order_id = await taker.buy("1")
    await maker.report(await maker.fill("1@100"))
    await taker.finds(order_id, execQty=Decimal(1))


@case(8, "What a leg did not fill is routed again")
async def routed_again(failing: ConfirmMaker, backup: Maker, taker: Taker) -> None:
    """Status 2 or 5 closes a leg. What it did not fill is routed again at once, and a market
    order never returns to a maker that failed it."""
    await backup.publish("5@102")
    for status in (REJECTED, CANCELLED):
        await failing.publish("1@100 5@101")
        order_id = await taker.buy("1")
        await failing.report(await failing.leg("1@100"), status)
        await backup.fill("1@102")
        await taker.finds(order_id, status=FILLED, avgPrice=Decimal(102))
    await taker.buy("1")
    await failing.fill("1@101")


@case(9, "A resting order returns to a maker that failed it")
async def retried(maker: ConfirmMaker, taker: Taker) -> None:
    """A resting order goes back to a maker that failed it after a pause, as a new leg."""
    await maker.publish("5@100")
    order_id = await taker.buy("1@100")
    failed = await maker.leg("1@100")
    await maker.report(failed, REJECTED)
    leg = await maker.fill("1@100")
    require(leg["orderId"] != failed["orderId"], "a new leg ID", leg["orderId"], leg)
    await taker.finds(order_id, status=FILLED)


@case(10, "An unknown leg gets the envelope")
async def unknown(maker: ConfirmMaker, stranger: Maker, taker: Taker) -> None:
    """A report on a leg that does not exist, or is another maker's, gets the envelope."""
    await maker.publish("1@100")
    order_id = await taker.buy("1")
    leg = await maker.leg("1@100")
    for report in (stranger.execution(leg), {"orderId": "no-such-leg", "status": FILLED}):
        _, answer = await stranger.executions.refuses(report)
        expect(answer, code="unknown_leg")
    await taker.finds(order_id, status=NEW)
    await maker.report(leg)


@case(11, "A cancel may carry a fill")
async def cancel_with_a_fill(maker: ConfirmMaker, backup: Maker, taker: Taker) -> None:
    """Status 5 with an `executionId` and a `fillQty` books that fill. The rest is routed again."""
    await maker.publish("5@100")
    await backup.publish("5@101")
    order_id = await taker.buy("5")
    await maker.report(await maker.leg("5@100"), CANCELLED, executionId="e1", fillQty=2)
    await backup.fill("3@101")
    await taker.finds(order_id, status=FILLED, avgPrice=Decimal("100.6"))


@case(12, "A zero beside a price fills nothing, and a struct's defaults fill all")
async def zeros(maker: ConfirmMaker, taker: Taker) -> None:
    """Status 3 with a zero `fillQty` and a `fillPrice` fills nothing. With every execution field
    zero or empty it fills all that remains."""
    await maker.publish("5@100")
    order_id = await taker.buy("2")
    await maker.report(await maker.leg("2@100"), fillQty="0.00000000", fillPrice="100")
    await taker.finds(order_id, open=False, filledQty=Decimal(0))
    order_id = await taker.buy("2")
    empty = dict.fromkeys(("executionId", "fillPrice", "avgPrice", "settleDate", "currency"), "")
    zero = dict.fromkeys(("fillQty", "execQty", "missingQty", "transactTime"), 0)
    await maker.executions.tell(maker.execution(await maker.leg("2@100")) | empty | zero)
    await taker.finds(order_id, status=FILLED, execQty=Decimal(2))


@case(13, "A report may give only totals")
async def totals(maker: ConfirmMaker, taker: Taker) -> None:
    """Without a `fillQty`, `execQty` and `missingQty` say how much of the leg has filled."""
    await maker.publish("5@100")
    order_id = await taker.buy("5")
    leg = await maker.leg("5@100")
    await maker.report(leg, execQty=Decimal("4.5"), missingQty=Decimal("0.5"))
    await taker.finds(order_id, open=False, filledQty=Decimal("4.5"))
