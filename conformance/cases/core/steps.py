"""Steps that several core cases share."""

from conformance.expect import expect
from conformance.parties import Maker, Taker
from conformance.protocol import BUY, NEW, REJECTED
from conformance.results import Skip


async def watch(taker: Taker, depth: int = 0) -> None:
    """Subscribe, and give the hub a moment to take that in. It need not answer."""
    await taker.subscribe(depth)
    await taker.feed.listen(taker.scene.target.quiet_seconds)


async def offer(maker: Maker, taker: Taker, asks: str = "", bids: str = "") -> None:
    """Publish a book, and wait until the taker has been shown it."""
    await watch(taker)
    await maker.send_book(asks, bids)
    await taker.is_offered(asks, bids)


async def active_order(taker: Taker) -> str:
    """A limit order for 1 at 100, with nothing to trade against."""
    order_id = await taker.send_order(BUY, "1@100")
    state = await taker.awaits(order_id)
    if state["status"] == REJECTED:
        raise Skip("the hub rejects an order that cannot trade at once, as the test plan allows")
    expect(state, status=NEW)
    return order_id
