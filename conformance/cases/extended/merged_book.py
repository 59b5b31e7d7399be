from conformance import shapes
from conformance.case import Section
from conformance.expect import WHOLE, above, expect, require
from conformance.parties import Maker, MakerTaker, Taker
from conformance.protocol import BOOK_GET, UNSUBSCRIBE

case = Section("E4", "The merged book")

_INTERVAL_MS = 200


@case(1, "The book comes at once, even if empty")
async def at_once(taker: Taker) -> None:
    """A subscription gets the book at once, even if it is empty."""
    book = {"symbol": taker.scene.symbol, "asks": [], "bids": [], "seq": WHOLE}
    expect(await taker.feed.ask(taker.subscription()), responseType=1, err=None, book=book)


@case(2, "Asks rise and bids fall")
async def sorted_levels(maker: Maker, taker: Taker) -> None:
    """A maker's levels come in any order. In the merged book asks rise and bids fall."""
    await maker.publish("1@1000 2@101 3@200", "1@9 2@99 3@50")
    await taker.sees("2@101 3@200 1@1000", "2@99 3@50 1@9")


@case(3, "Makers and resting orders are summed, unnamed")
async def summed(first: Maker, second: Maker, taker: Taker) -> None:
    """The book sums, by price, all makers' books and the limit orders that rest on the hub. No
    maker is named."""
    await first.publish("0.1@101", "1@99")
    await second.publish("0.2@101 1@102")
    await taker.buy("2@99")
    book = await taker.sees("0.3@101 1@102", "3@99")
    for maker in (first, second):
        named = f'"{maker.partner.name}"' in book.entry.text
        require(not named, "no maker's name", maker.partner.name, book)


@case(4, "Only a change within the depth is sent")
async def changes(maker: Maker, taker: Taker) -> None:
    """The book is sent again whenever the subscribed levels change. `seq` only rises within a
    connection."""
    await maker.publish("1@101 1@102")
    await taker.subscribe(depth=1)
    first = await taker.is_sent("1@101")
    await maker.publish("1@101 7@102")
    await taker.feed.stays_silent()
    await maker.publish("2@101 7@102")
    expect(await taker.is_sent("2@101"), seq=above(first["seq"]))


@case(5, "Subscribing again changes the depth")
async def new_depth(maker: Maker, taker: Taker) -> None:
    """Subscribing again changes the depth. An absent `depth` means all levels."""
    await maker.publish("1@101 1@102 1@103")
    await taker.subscribe(depth=1)
    await taker.is_sent("1@101")
    await taker.feed.send({"symbol": taker.scene.symbol, "subscriptionType": 1})
    await taker.is_sent("1@101 1@102 1@103")
    await maker.publish("2@101 1@102")
    await taker.is_sent("2@101 1@102")
    await taker.feed.stays_silent()


@case(6, "One connection holds many symbols")
async def many_symbols(maker: Maker, taker: Taker) -> None:
    """One connection holds subscriptions to many symbols."""
    symbols = (taker.scene.symbol, taker.scene.other_symbol)
    for symbol in symbols:
        expect(await taker.feed.ask(taker.subscription(symbol=symbol)), book={"symbol": symbol})
    for qty, symbol in enumerate(symbols, 1):
        await maker.publish(f"{qty}@101", symbol=symbol)
        expect(await taker.is_sent(f"{qty}@101"), symbol=symbol)


@case(7, "Type 2 ends a subscription, or gets the book once")
async def type_two(maker: Maker, taker: Taker) -> None:
    """Type 2 ends the subscription in silence. With none to end, it gets the book once."""
    shapes.book_in(await taker.feed.ask(taker.subscription()))
    await taker.feed.tell(taker.subscription(UNSUBSCRIBE))
    await maker.publish("1@101")
    await taker.feed.send(taker.subscription(UNSUBSCRIBE))
    await taker.is_sent("1@101")
    await maker.publish("2@101")
    await taker.feed.stays_silent()


@case(8, "The executable view shows only what can be traded")
async def executable(partner: MakerTaker, other: Maker) -> None:
    """The book includes the subscriber's own. With `"executable": true` it leaves out the
    subscriber's liquidity, and that of makers who cannot be routed to."""
    await partner.publish("1@101")
    await other.publish("2@101")
    await partner.sees("3@101")
    await partner.subscribe(executable=True)
    await partner.is_sent("2@101")
    await other.legs.close()
    await partner.is_sent()
    await partner.sees("3@101")


@case(9, "A slow reader holds up no one, and ends on the newest book")
async def slow_reader(maker: Maker, taker: Taker) -> None:
    """A slow reader never holds up anyone else, and gets the newest book when it reads again."""
    slow = await taker.connect(BOOK_GET)
    await slow.ask(taker.subscription())
    slow.stall()
    await taker.subscribe(depth=1)
    deep = " ".join(f"1@{price}" for price in range(101, 300))
    for qty in range(1, 21):
        await maker.publish(f"{qty}@100 {deep}")
    await taker.is_sent("20@100")
    slow.resume()
    taker.feed = slow
    await taker.is_sent(f"20@100 {deep}")


@case(10, "intervalMs spaces the updates")
async def interval(maker: Maker, taker: Taker) -> None:
    """With `intervalMs`, the first book comes at once, and no update follows another within that
    time. The next shows the book as it is by then. More than 60,000 is refused."""
    await taker.feed.refuses(taker.subscription(intervalMs=60_001))
    await taker.feed.ask(taker.subscription(intervalMs=60_000))
    await maker.publish("1@101")
    await taker.feed.stays_silent()
    asked = taker.scene.transcript.seconds
    await taker.subscribe(intervalMs=_INTERVAL_MS)
    await taker.is_sent("1@101")
    await maker.publish("2@101")
    await maker.publish("3@101")
    book = await taker.is_sent("3@101")
    waited_ms = round((book.entry.seconds - asked) * 1000)
    expected = f"no update for {_INTERVAL_MS} ms"
    require(waited_ms >= _INTERVAL_MS * 0.9, expected, f"one after {waited_ms} ms", book)
