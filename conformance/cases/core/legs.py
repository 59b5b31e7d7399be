from conformance import shapes
from conformance.case import Section
from conformance.cases.core.steps import offer
from conformance.expect import require
from conformance.parties import FirmMaker, Maker, Taker
from conformance.protocol import BUY, FILLED

receiving = Section("C6", "Execute orders")
reporting = Section("C7", "Execute orders update")


@receiving(1, "The maker receives the order")
async def leg_shape(maker: Maker, taker: Taker) -> None:
    """The maker receives an `orderId` and a `status` from 1 to 5. The execution fields are filled
    only for status 3 or 4. `currency` is also a field of an order, so a message that carries the
    order may always have it."""
    await offer(maker, taker, "5@100")
    await taker.send_order(BUY, "2@100")
    shapes.leg(await maker.send_fill("2@100"))


@receiving(2, "Orders follow the submitted book")
async def right_maker(cheap: Maker, dear: Maker, taker: Taker) -> None:
    """A maker receives the orders that need to be executed according to its submitted book."""
    await offer(dear, taker, "5@105")
    await cheap.send_book("5@100")
    await taker.is_offered("5@100 5@105")
    await taker.send_order(BUY, "2@100")
    await cheap.send_fill("2@100")
    await dear.gets_no_leg()


@receiving(3, "No response is required")
async def silent_maker(maker: FirmMaker, taker: Taker) -> None:
    """A maker need not respond to an order. One that never does keeps receiving orders, each
    execution under its own ID."""
    await offer(maker, taker, "5@100")
    seen = []
    for _ in range(2):
        await taker.send_order(BUY, "1@100")
        leg = shapes.leg(await maker.leg())
        if leg["status"] == FILLED:
            require(leg["executionId"] not in seen, "a new executionId", leg["executionId"], leg)
            seen.append(leg["executionId"])


@reporting(1, "An update in the sample's form is taken in silence")
async def sample_update(maker: Maker, taker: Taker) -> None:
    """The maker submits execution updates shaped like an order. The channel sends no response,
    unless there is an error reading the update."""
    await offer(maker, taker, "5@100")
    await taker.send_order(BUY, "2@100")
    await maker.send_fill("2@100")
    await maker.executions.stays_silent()


@reporting(2, "Broken JSON gets the failure envelope")
async def broken_update(maker: Maker) -> None:
    """An error is answered with `failure` (`errorType` and `err`) and `originalMessage`."""
    await maker.executions.refuses('{"orderID": "1235" "orderQty": 200')
