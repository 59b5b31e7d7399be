from decimal import Decimal

from conformance import shapes
from conformance.case import Section
from conformance.cases.core.steps import active_order, offer
from conformance.expect import expect, one_of, require
from conformance.parties import Maker, Taker
from conformance.protocol import BUY, CANCELLED, FILLED, MARKET, NEW, PARTLY_FILLED, REJECTED
from conformance.results import Skip

case = Section("C5", "Order updates")


@case(1, "Each request gets its reply")
async def synchronous(taker: Taker) -> None:
    """`updateType` 1 asks for an update. The channel responds synchronously, with `responseType`
    1 and an `update` that has an `orderId` and a `status` from 1 to 5."""
    order_id = await taker.send_order(BUY, "1@100")
    await taker.awaits(order_id)
    for _ in range(3):
        expect(await taker.status(order_id), status=one_of(1, 2, 3, 4, 5))
    await taker.updates.stays_silent()


@case(2, "Status 1 is new")
async def new(taker: Taker) -> None:
    """A new order has status 1, and none of the execution fields."""
    shapes.order_state(await taker.finds(await active_order(taker), status=NEW))


@case(3, "Status 2 is rejected")
async def rejected(taker: Taker) -> None:
    """A rejected order has status 2, and none of the execution fields."""
    order_id = await taker.send_order(BUY, "1@100", orderType=MARKET)
    state = await taker.awaits(order_id)
    if state["status"] in (NEW, CANCELLED):
        raise Skip("the hub does not reject a market order in an empty market, and need not")
    shapes.order_state(expect(state, status=REJECTED))


@case(4, "Status 3 is filled")
async def filled(maker: Maker, taker: Taker) -> None:
    """A filled order has status 3, with `executionId`, `fillQty`, `fillPrice`, `missingQty`,
    `execQty`, `avgPrice`, `settleDate` (yyyymmdd), `transactTime` (Unix time) and `currency`."""
    await offer(maker, taker, "5@100.25")
    order_id = await taker.send_order(BUY, "2@100.25")
    await maker.send_fill("2@100.25")
    state = shapes.order_state(await taker.awaits(order_id, status=FILLED))
    expect(state, fillQty=Decimal(2), execQty=Decimal(2), missingQty=Decimal(0))
    expect(state, fillPrice=Decimal("100.25"), avgPrice=Decimal("100.25"))


@case(5, "Status 4 is partially filled")
async def partly_filled(maker: Maker, taker: Taker) -> None:
    """A partially filled order has status 4, with the same execution fields."""
    await offer(maker, taker, "2@100")
    order_id = await taker.send_order(BUY, "5@100")
    if (await taker.awaits(order_id))["status"] == REJECTED:
        raise Skip("the hub rejects an order that is larger than the book, as the plan allows")
    await maker.send_fill("2@100")
    state = await taker.awaits(order_id, status=one_of(FILLED, PARTLY_FILLED))
    shapes.order_state(expect(state, status=PARTLY_FILLED))
    expect(state, execQty=Decimal(2), missingQty=Decimal(3), avgPrice=Decimal(100))


@case(6, "Type 2 cancels, and status 5 is cancelled")
async def cancelled(taker: Taker) -> None:
    """`updateType` 2 cancels an active order. It then has status 5, and no execution fields."""
    order_id = await active_order(taker)
    await taker.cancel(order_id)
    shapes.order_state(await taker.awaits(order_id, status=CANCELLED))


@case(7, "A cancelled order does not trade")
async def stays_cancelled(maker: Maker, taker: Taker) -> None:
    """`updateType` 2 cancels the order."""
    order_id = await active_order(taker)
    await taker.cancel(order_id)
    await taker.awaits(order_id, status=CANCELLED)
    await offer(maker, taker, "1@100")
    await maker.gets_no_leg()
    await taker.finds(order_id, status=CANCELLED)


@case(8, "Execution IDs are unique")
async def unique_executions(maker: Maker, taker: Taker) -> None:
    """`executionId` is a unique ID."""
    await offer(maker, taker, "5@100")
    seen = []
    for _ in range(2):
        order_id = await taker.send_order(BUY, "1@100")
        await maker.send_fill("1@100")
        state = shapes.order_state(await taker.awaits(order_id, status=FILLED))
        require(state["executionId"] not in seen, "a new executionId", state["executionId"], state)
        seen.append(state["executionId"])


@case(9, "A bad request gets response type 2")
async def bad_request(taker: Taker) -> None:
    """An error has `responseType` 2, and an `err` with `prompt`, the original request, and
    `reason`."""
    await taker.updates.refuses('{"orderID": "1235", "updateType": 1 | 2}')
