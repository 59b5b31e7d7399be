import time
from decimal import Decimal

from conformance.case import Section
from conformance.cases.extended.steps import mark_at_100
from conformance.expect import TEXT, expect, require
from conformance.parties import ConfirmMaker, Maker, Taker
from conformance.protocol import (
    BUY,
    CANCEL,
    CANCELLED,
    FILLED,
    MARKET,
    NEW,
    PARTLY_FILLED,
    REJECTED,
    STOP,
)

case = Section("E5", "Orders")


@case(1, "A market order takes what there is")
async def market(maker: Maker, taker: Taker) -> None:
    """A market order takes what there is, and the rest ends. It stays at status 4 with `open`
    false, and a cancel request for it is answered with 5."""
    await maker.publish("1@100 1@150")
    order_id = await taker.buy("3", price=0)
    await maker.fill("1@100")
    await maker.fill("1@150")
    await taker.finds(order_id, status=PARTLY_FILLED, open=False, missingQty=Decimal(1))
    await taker.sees()
    expect(await taker.cancel(order_id), status=CANCELLED, filledQty=Decimal(2))


@case(2, "An order that cannot be taken is rejected, with no envelope")
async def no_liquidity(taker: Taker) -> None:
    """A market order with no fill at all gets status 2 with a `reason`, and no envelope."""
    order_id = await taker.buy("1")
    await taker.finds(order_id, status=REJECTED, reason=TEXT, open=False, filledQty=Decimal(0))


@case(3, "A market order with a price and a deviation is bounded")
async def bounded_market(maker: Maker, taker: Taker) -> None:
    """With both `price` and `priceDeviation`, a market order is bounded like a limit order. A
    price alone does not bound it."""
    await maker.publish("1@101 1@102")
    order_id = await taker.buy("2@100", orderType=MARKET, priceDeviation="1")
    await maker.fill("1@101")
    await taker.finds(order_id, open=False, filledQty=Decimal(1))
    await taker.buy("1@100", orderType=MARKET)
    await maker.fill("1@102")


@case(4, "A limit order takes up to its price, and the rest rests")
async def limit(maker: Maker, taker: Taker) -> None:
    """A limit order takes up to `price`, widened on arrival by `priceDeviation`, an absolute
    distance. The rest rests at `price`, in the merged book."""
    await maker.publish("1@100 1@100.5 1@101")
    order_id = await taker.buy("3@100", priceDeviation="0.5")
    await maker.fill("1@100")
    await maker.fill("1@100.5")
    await taker.finds(order_id, status=PARTLY_FILLED, open=True, execQty=Decimal(2))
    await taker.sees("1@101", "1@100")


@case(5, "A resting order trades with another order")
async def two_orders(seller: Taker, buyer: Taker) -> None:
    """A resting order trades when another order reaches it, at the resting order's price."""
    resting = await seller.sell("2@100")
    await buyer.finds(await buyer.buy("1@105"), status=FILLED, fillPrice=Decimal(100))
    await seller.finds(resting, status=PARTLY_FILLED, fillPrice=Decimal(100), open=True)


@case(6, "A resting order trades when a maker's book reaches it")
async def book_arrives(maker: Maker, taker: Taker) -> None:
    """A resting order trades when a maker's book reaches it, at the quote's price."""
    order_id = await taker.buy("1@100")
    await maker.publish("5@99")
    await maker.fill("1@99")
    await taker.finds(order_id, status=FILLED, avgPrice=Decimal(99))


@case(7, "Only a maker that listens is routed to")
async def becomes_routable(maker: Maker, taker: Taker) -> None:
    """The hub routes only to a maker with `maker/order/get` open. A resting order trades when a
    maker whose book reaches it becomes routable."""
    await maker.legs.close()
    await maker.publish("5@100")
    await taker.subscribe(executable=True)
    await taker.is_sent()
    await taker.finds(await taker.buy("1"), status=REJECTED)
    order_id = await taker.buy("1@100")
    await maker.listen()
    await maker.fill("1@100")
    await taker.finds(order_id, status=FILLED)


@case(8, "A buy stop waits for the ask")
async def buy_stop(maker: Maker, taker: Taker) -> None:
    """A buy stop is hidden until the best ask is at or above its price and near the mark, and
    is then a market order, once."""
    await mark_at_100(maker, taker)
    await maker.publish("5@100")
    order_id = await taker.buy("1@105", orderType=STOP)
    await maker.publish("5@104")
    await taker.sees("5@104")
    await maker.publish("5@105")
    await maker.fill("1@105")
    await maker.publish("5@106")
    await taker.sees("5@106")
    await taker.finds(order_id, status=FILLED, execQty=Decimal(1))


@case(9, "A sell stop waits for the bid, and an empty side triggers nothing")
async def sell_stop(maker: Maker, taker: Taker) -> None:
    """A sell stop fires when the best bid is at or below its price, bounded by `priceDeviation`
    if that is given. An empty side or a withdrawn book triggers nothing."""
    await mark_at_100(maker, taker)
    await maker.publish(bids="5@100")
    order_id = await taker.sell("2@95", orderType=STOP, priceDeviation="1")
    await maker.publish()
    await taker.finds(order_id, status=NEW, open=True)
    await maker.publish(bids="1@94 5@93")
    await maker.fill("1@94")
    await taker.finds(order_id, status=PARTLY_FILLED, open=False, execQty=Decimal(1))


@case(10, "A stop looks at the book on arrival, and after each trade")
async def stop_cascade(maker: Maker, taker: Taker) -> None:
    """A stop looks at prices on arrival and after each trade. Stops that it sets off fire in the
    same step."""
    await mark_at_100(maker, taker)
    await maker.publish("1@100 1@101 1@102")
    await taker.buy("1@102", orderType=STOP)
    await taker.buy("1@101", orderType=STOP)
    await taker.buy("1@100", orderType=STOP)
    for level in ("1@100", "1@101", "1@102"):
        await maker.fill(level)


@case(11, "limitPrice makes a stop-limit")
async def stop_limit(maker: Maker, taker: Taker) -> None:
    """A stop with a `limitPrice` becomes a limit order at that price."""
    await mark_at_100(maker, taker)
    await maker.publish("5@100")
    await taker.buy("2@105", orderType=STOP, limitPrice="106")
    await maker.publish("1@105 5@107")
    await maker.fill("1@105")
    await taker.sees("5@107", "1@106")


@case(12, "IOC leaves nothing resting")
async def immediate(maker: Maker, taker: Taker) -> None:
    """With `timeInForce` "IOC", what cannot trade at once ends."""
    await maker.publish("1@100")
    order_id = await taker.buy("3@100", timeInForce="IOC")
    await maker.fill("1@100")
    await taker.finds(order_id, status=PARTLY_FILLED, open=False)
    await taker.sees()


@case(13, "An order ends at its expireTime")
async def expiry(taker: Taker) -> None:
    """An order with an `expireTime` ends at that time, and leaves the book."""
    order_id = await taker.buy("1@100", expireTime=time.time_ns() // 1_000_000 + 1000)
    await taker.awaits(order_id, open=False, reason=TEXT)
    await taker.sees()


@case(14, "postOnly never takes")
async def post_only(maker: Maker, taker: Taker) -> None:
    """A `postOnly` order that could trade on arrival is rejected. One that could not, rests."""
    await maker.publish("5@100")
    await taker.finds(await taker.buy("1@100", postOnly=True), status=REJECTED)
    await taker.buy("1@99", postOnly=True)
    await taker.sees("5@100", "1@99")


@case(15, "An orderID belongs to its partner for ever")
async def same_id(taker: Taker, other: Taker) -> None:
    """The same order again, `timeStamp` aside, is ignored in silence. Other contents under that
    ID get the error envelope, even after the order has ended. Another partner may use the ID."""
    order = taker.order(BUY, "1@100", timeStamp=1603365742)
    order_id = await taker.place(order)
    await taker.place(order | {"timeStamp": 1603365743})
    await taker.sees(bids="1@100")
    await taker.cancel(order_id)
    _, answer = await taker.orders.refuses(order | {"orderQty": 2})
    expect(answer, code="duplicate_order")
    await taker.place(order)
    await other.buy("3@99", orderID=order_id)
    await taker.sees(bids="3@99")


@case(16, "currency is the base or the quote")
async def currency(maker: Maker, taker: Taker) -> None:
    """`orderQty` is always in the base asset. `currency` must be the base or the quote, and
    reports name the quote."""
    scene = taker.scene
    await maker.publish("5@100")
    for asset in (scene.base, scene.quote):
        order_id = await taker.buy("1", currency=asset)
        await maker.fill("1@100")
        await taker.finds(order_id, execQty=Decimal(1), currency=scene.quote)
    reason, answer = await taker.orders.refuses(taker.order(BUY, "1", currency="NEITHER"))
    require("currency" in reason, "the reason to name currency", reason, answer)


@case(17, "Orders and cancels can share one stream")
async def one_stream(taker: Taker) -> None:
    """The order channel also takes update requests, and answers them there."""
    order = taker.order(BUY, "1@100")
    await taker.orders.send(order)
    reply = await taker.orders.ask(taker.request(order["orderID"], CANCEL))
    expect(reply, responseType=1, update={"orderId": order["orderID"], "status": CANCELLED})


@case(18, "A maker that cannot be routed to still holds a stop back")
async def held_back(maker: Maker, other: Maker, taker: Taker) -> None:
    """A maker's live bid above a sell stop holds it back, even while that maker cannot be routed
    to. The stop fires once that bid has fallen too."""
    await mark_at_100(maker, taker)
    await maker.legs.close()
    await maker.publish("5@101", "5@100")
    await taker.subscribe(executable=True)
    await taker.is_sent()
    order_id = await taker.sell("1@95", orderType=STOP)
    await other.publish(bids="5@94")
    await taker.sees("5@101", "5@100 5@94")
    await taker.finds(order_id, status=NEW, open=True)
    await maker.publish("5@101", "5@93")
    await other.fill("1@94")
    await taker.finds(order_id, status=FILLED)


@case(19, "A stub bid does not fire a stop")
async def stub_bid(maker: Maker, seller: Taker, buyer: Taker) -> None:
    """A stop fires only on a price near the mark, so not on a bid of 1 that is left when a maker
    at 100 has gone."""
    await mark_at_100(maker, seller)
    await buyer.buy("1@1")
    order_id = await seller.sell("1@95", orderType=STOP)
    await maker.publish("5@101")
    await seller.finds(order_id, status=NEW, open=True)
    await maker.publish("5@95", "5@94")
    await maker.fill("1@94")


@case(20, "priceDeviation is for an order's arrival only")
async def deviation_on_arrival(failing: ConfirmMaker, dearer: Maker, taker: Taker) -> None:
    """Once an order has rested, what a leg fails to fill is matched again at no worse than
    `price`, whatever its `priceDeviation`."""
    order_id = await taker.buy("1@100", priceDeviation="5")
    await dearer.publish("5@105")
    await failing.publish("1@100")
    await failing.report(await failing.leg("1@100"), REJECTED)
    await taker.sees("5@105", "1@100")
    await failing.publish("1@100")
    await failing.fill("1@100")
    await taker.finds(order_id, status=FILLED, avgPrice=Decimal(100))


@case(21, "FOK fills at once and whole, or not at all")
async def fill_or_kill(maker: ConfirmMaker, seller: Taker, taker: Taker) -> None:
    """With `"timeInForce": "FOK"` an order takes only resting orders and firm quotes. If those
    cannot fill all of it, it is rejected and takes nothing."""
    await maker.publish("5@100")
    await seller.sell("2@101")
    await taker.finds(await taker.buy("3@101", timeInForce="FOK"), status=REJECTED)
    await taker.sees("5@100 2@101")
    await taker.finds(await taker.buy("2@101", timeInForce="FOK"), status=FILLED, avgPrice="101")
    await maker.gets_no_leg()


@case(22, "A market buy can be sized in the quote asset")
async def quote_sized(maker: Maker, taker: Taker) -> None:
    """A market buy with `quoteOrderQty` in place of `orderQty` spends up to that amount."""
    await maker.publish("2@100 9@125")
    order_id = await taker.buy("0", quoteOrderQty=700)
    await maker.fill("2@100")
    await maker.fill("4@125")
    await taker.finds(order_id, status=FILLED, execQty=Decimal(6), missingQty=Decimal(0))
