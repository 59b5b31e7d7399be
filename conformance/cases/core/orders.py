from decimal import Decimal

from conformance.case import Section
from conformance.cases.core.steps import offer
from conformance.expect import expect, one_of, require
from conformance.parties import Maker, Taker
from conformance.protocol import BUY, CANCELLED, FILLED, MARKET, NEW, REJECTED, SELL, STOP

case = Section("C4", "Submit new orders")

_UNFILLED = one_of(NEW, REJECTED, CANCELLED)


@case(1, "The sample order is taken in silence")
async def sample_order(taker: Taker) -> None:
    """The channel sends no response, unless there is an error reading the order."""
    order_id = await taker.send_order(BUY, "200@10000.00", minQty=20, priceDeviation="0.0002")
    await taker.awaits(order_id)
    await taker.orders.stays_silent()


@case(2, "An order with no ID gets the error envelope")
async def missing_id(taker: Taker) -> None:
    """An error is answered with `originalMessage`, the `errorType` "NEW ORDER REQUEST: Malformed
    Request", and an `errorMessage` like "missing property orderID"."""
    order = taker.full_order(BUY, "1@100")
    taker.order_ids.remove(order.pop("orderID"))
    reason, answer = await taker.orders.refuses(order)
    require("orderid" in reason.lower(), "errorMessage to name orderID", reason, answer)


@case(3, "Broken JSON gets the error envelope")
async def broken_order(taker: Taker) -> None:
    """There is a response whenever there is an error reading the submitted order."""
    await taker.orders.refuses('{"orderID": "1235" "orderSide": 1')


@case(4, "Side 1 buys from the asks")
async def buy(maker: Maker, taker: Taker) -> None:
    """Orders are resolved by the aggregated order book. `orderSide` 1 is a buy, and `orderType`
    2 a limit order."""
    await offer(maker, taker, "5@101", "5@99")
    order_id = await taker.send_order(BUY, "2@101")
    await maker.send_fill("2@101")
    expect(await taker.awaits(order_id, status=FILLED), execQty=Decimal(2), avgPrice=Decimal(101))


@case(5, "Side 2 sells to the bids")
async def sell(maker: Maker, taker: Taker) -> None:
    """`orderSide` 2 is a sell."""
    await offer(maker, taker, "5@101", "5@99")
    order_id = await taker.send_order(SELL, "2@99")
    await maker.send_fill("2@99", SELL)
    expect(await taker.awaits(order_id, status=FILLED), execQty=Decimal(2), avgPrice=Decimal(99))


@case(6, "Type 1 is a market order")
async def market(maker: Maker, taker: Taker) -> None:
    """`orderType` 1 is a market order."""
    await offer(maker, taker, "5@101")
    order_id = await taker.send_order(BUY, "2@101", orderType=MARKET)
    await maker.send_fill("2@101")
    expect(await taker.awaits(order_id, status=FILLED), execQty=Decimal(2), avgPrice=Decimal(101))


@case(7, "A limit order keeps to its price")
async def limit(maker: Maker, taker: Taker) -> None:
    """`orderType` 2 is a limit order: it does not trade beyond its `price`."""
    await offer(maker, taker, "5@101")
    await _does_not_trade(maker, taker, await taker.send_order(BUY, "2@100"))


@case(8, "Type 3 is a stop order")
async def stop(maker: Maker, taker: Taker) -> None:
    """`orderType` 3 is a stop order: a buy does not trade while the market is below its price."""
    await offer(maker, taker, "5@101", "5@99")
    await _does_not_trade(maker, taker, await taker.send_order(BUY, "2@110", orderType=STOP))
    await taker.orders.stays_silent()


@case(9, "No leg is smaller than minQty")
async def min_qty(maker: Maker, taker: Taker) -> None:
    """`minQty` is the minimum fill of legs."""
    await offer(maker, taker, "1@100")
    await _does_not_trade(maker, taker, await taker.send_order(BUY, "4@100", minQty=2))


@case(10, "No trade lies beyond priceDeviation")
async def deviation(maker: Maker, taker: Taker) -> None:
    """`priceDeviation` is the deviation from the price that is allowed. The quote here is beyond
    it, whether it is read as a distance or as a fraction."""
    await offer(maker, taker, "5@101")
    order_id = await taker.send_order(BUY, "2@100", priceDeviation="0.0002")
    await _does_not_trade(maker, taker, order_id)


async def _does_not_trade(maker: Maker, taker: Taker, order_id: str) -> None:
    await taker.awaits(order_id)
    await maker.gets_no_leg()
    await taker.finds(order_id, status=_UNFILLED)
