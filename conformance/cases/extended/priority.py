from decimal import Decimal

from conformance.case import Section
from conformance.parties import ConfirmMaker, GuardedTaker, Maker, MakerTaker, SelfTrader, Taker
from conformance.protocol import FILLED, NEW, PARTLY_FILLED, REJECTED

case = Section("E6", "Priority, minimums and self-trades")


@case(1, "The best price goes first")
async def best_price(dear: Maker, cheap: Maker, taker: Taker) -> None:
    """An order takes the best price first, and a fill is at the price of the quote."""
    await dear.publish(bids="5@99")
    await cheap.publish(bids="1@100 5@98")
    order_id = await taker.sell("2@90")
    await cheap.fill("1@100")
    await dear.fill("1@99")
    await taker.finds(order_id, status=FILLED, avgPrice=Decimal("99.5"))


@case(2, "At one price, resting orders go first, oldest first")
async def resting_first(maker: Maker, seller: Taker, buyer: Taker) -> None:
    """At one price resting orders go before makers, the oldest first."""
    await maker.publish("5@100")
    older, newer = await seller.sell("1@100"), await seller.sell("1@100")
    await buyer.buy("1.5")
    await seller.finds(older, status=FILLED)
    await seller.finds(newer, filledQty=Decimal("0.5"))
    await buyer.sees("5.5@100")


@case(3, "At one price, makers go in the order in which they began to quote it")
async def earlier_maker(later: Maker, earlier: Maker, taker: Taker) -> None:
    """Makers go in the order in which they began to quote a price. Publishing it again does not
    lose the place."""
    await earlier.publish("1@100")
    await later.publish("2@100")
    await earlier.publish("2@100")
    await taker.buy("3")
    await earlier.fill("2@100")
    await later.fill("1@100")


@case(4, "minQty passes over smaller quotes")
async def min_qty(maker: Maker, taker: Taker) -> None:
    """`minQty` is the least size of each leg: smaller quotes are passed over. Once less than that
    remains, the remainder may fill in one piece."""
    await maker.publish("0.5@100 2@101 5@102")
    order_id = await taker.buy("3@102", minQty=2)
    await maker.fill("2@101")
    await maker.fill("1@102")
    await taker.finds(order_id, status=FILLED)


@case(5, "Between two orders, both minimums bind")
async def both_minimums(seller: Taker, buyer: Taker) -> None:
    """Between two orders both minimums bind, even if that leaves the book crossed."""
    await seller.sell("4@100", minQty=3)
    await buyer.finds(await buyer.buy("1@101"), status=NEW)
    await buyer.sees("4@100", "1@101")
    await buyer.finds(await buyer.buy("3@100"), status=FILLED)


@case(6, "Quantity that comes back keeps its place")
async def keeps_place(maker: ConfirmMaker, buyer: Taker, seller: Taker) -> None:
    """Quantity that is out on a leg is not in the book. If it comes back unfilled, what then
    rests keeps the order's place in the queue."""
    await maker.publish("1@100")
    older = await buyer.buy("1@100")
    leg = await maker.leg("1@100")
    await maker.publish()
    newer = await buyer.buy("1@100")
    await buyer.sees(bids="1@100")
    await maker.report(leg, REJECTED)
    await buyer.sees(bids="2@100")
    await seller.sell("1")
    await buyer.finds(older, status=FILLED)
    await buyer.finds(newer, status=NEW)
    await maker.publish("1@100")
    await maker.fill("1@100")


@case(7, "An order skips its owner's book")
async def own_book(partner: MakerTaker, other: Maker) -> None:
    """An order skips its owner's published book."""
    await partner.publish("5@100")
    await other.publish("5@101")
    order_id = await partner.buy("1")
    await other.fill("1@101")
    await partner.finds(order_id, status=FILLED, avgPrice=Decimal(101))


@case(8, "An order ends at its owner's resting order")
async def own_order(maker: Maker, taker: GuardedTaker) -> None:
    """An order ends, with status 2 or 4, when it reaches its owner's resting order."""
    resting = await taker.sell("1@100")
    await taker.finds(await taker.buy("1@100"), status=REJECTED)
    await maker.publish("1@99 5@101")
    order_id = await taker.buy("3@101")
    await maker.fill("1@99")
    await taker.finds(order_id, status=PARTLY_FILLED, open=False, filledQty=Decimal(1))
    await taker.finds(resting, status=NEW)


@case(9, "self_trade lifts both guards")
async def self_trade(partner: SelfTrader) -> None:
    """A partner with `self_trade` trades with its own resting orders and its own book."""
    await partner.sell("1@99")
    await partner.publish("1@100")
    order_id = await partner.buy("2")
    await partner.fill("1@100")
    await partner.finds(order_id, status=FILLED, avgPrice=Decimal("99.5"))
