from decimal import Decimal

from conformance.case import Section
from conformance.expect import expect
from conformance.parties import ConfirmMaker, Maker, Taker
from conformance.protocol import AMEND, CANCELLED, FILLED, NEW, PARTLY_FILLED

case = Section("E13", "Amends")


@case(1, "An amend gives a new price or quantity")
async def new_terms(maker: Maker, taker: Taker) -> None:
    """`updateType` 3 changes `price`, `orderQty` or both. The reply has the new terms, and the
    order trades with whatever its new price reaches."""
    await maker.publish("1@101")
    order_id = await taker.buy("1@99")
    state = await taker.amend(order_id, price="100", orderQty=3)
    expect(state, status=NEW, open=True, price="100", orderQty=Decimal(3))
    await taker.sees("1@101", "3@100")
    await taker.amend(order_id, price="102")
    await maker.fill("1@101")
    await taker.finds(order_id, status=PARTLY_FILLED, missingQty=Decimal(2))


@case(2, "Only a smaller quantity keeps its place")
async def place(owner: Taker, other: Taker) -> None:
    """An order that is made smaller keeps its place in the queue, and so does one whose amend
    changes nothing. Any other goes to the back."""
    first, second, third = [await owner.buy("2@100") for _ in range(3)]
    await owner.amend(first, orderQty=3)
    for _ in range(2):
        await owner.amend(second, orderQty=1, price="100")
    await other.sell("2@100")
    await owner.finds(first, status=NEW)
    await owner.finds(second, status=FILLED)
    await owner.finds(third, filledQty=Decimal(1))


@case(3, "orderQty counts what has filled")
async def total(owner: Taker, other: Taker) -> None:
    """`orderQty` is the new total. If it is no more than has filled, the rest is cancelled."""
    order_id = await owner.buy("5@100")
    await other.sell("2@100")
    await owner.amend(order_id, orderQty=3)
    await owner.sees(bids="1@100")
    state = await owner.amend(order_id, orderQty=1)
    expect(state, status=CANCELLED, open=False, filledQty=Decimal(2))
    await owner.sees()


@case(4, "An open leg stands at its own price")
async def open_leg(maker: ConfirmMaker, taker: Taker) -> None:
    """An amend changes only what is not out on legs. What a leg does not fill comes back at the
    new price."""
    await maker.publish("2@100")
    order_id = await taker.buy("3@100")
    leg = await maker.leg("2@100")
    await taker.amend(order_id, price="99")
    await taker.sees(bids="1@99")
    await maker.report(leg, executionId="e1", fillQty=1)
    await taker.finds(order_id, status=PARTLY_FILLED, fillPrice="100")
    await taker.sees(bids="2@99")


@case(5, "A refused amend changes nothing")
async def refusals(owner: Taker, other: Taker) -> None:
    """An amend that breaks a rule gets `order_rejected`, and one of an order that has ended gets
    `conflict`. The order stays as it was."""
    await other.sell("1@101")
    order_id = await owner.buy("1@100", postOnly=True)
    _, answer = await owner.updates.refuses(owner.request(order_id, AMEND, price="101"))
    expect(answer, code="order_rejected")
    await owner.sees("1@101", "1@100")
    await owner.cancel(order_id)
    _, answer = await owner.updates.refuses(owner.request(order_id, AMEND, price="99"))
    expect(answer, code="conflict")
    await owner.sees("1@101")
