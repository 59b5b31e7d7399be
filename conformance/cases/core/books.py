from conformance import shapes
from conformance.case import Section
from conformance.cases.core.steps import offer, watch
from conformance.expect import NUMBER, expect, require
from conformance.parties import Maker, Taker
from conformance.protocol import BOOK_GET, UNSUBSCRIBE, Message, levels, shorthand

publishing = Section("C2", "Set order book")
reading = Section("C3", "Get aggregated order book")

_SAMPLE_ASKS = "1000@9000.00 500@9500.00 50@1000.00"
_SAMPLE_BIDS = "700@10250.00 600@10500.00"


@publishing(1, "The sample book is taken in silence")
async def sample_book(maker: Maker) -> None:
    """The channel sends no response, unless there is an error reading the book."""
    await maker.send_book(_SAMPLE_ASKS, _SAMPLE_BIDS)
    await maker.books.stays_silent()


@publishing(2, "Broken JSON gets the failure envelope")
async def broken_book(maker: Maker) -> None:
    """An error is answered with `failure` (`errorType`, "Malformed Message" or "Server error",
    and `err`) and `originalMessage`, the message that was sent."""
    await maker.books.refuses('{"symbol": "' + maker.scene.symbol + '" "asks": [')


@publishing(3, "JSON that is not a book gets the failure envelope")
async def unreadable_book(maker: Maker) -> None:
    """There is a response whenever there is an error reading the submitted book."""
    await maker.books.refuses(maker.book() | {"asks": "plenty"})


@reading(1, "A subscriber gets the published book")
async def book_shape(maker: Maker, taker: Taker) -> None:
    """An update has `responseType` 1, an empty `err`, and a `book` with the `symbol`, `asks` and
    `bids`. Each level's `price` and `qty` are numbers."""
    await watch(taker)
    await maker.send_book(_SAMPLE_ASKS, _SAMPLE_BIDS)
    book = await taker.is_offered(_SAMPLE_ASKS, _SAMPLE_BIDS)
    level = {"price": NUMBER, "qty": NUMBER}
    expect(book, symbol=taker.scene.symbol, asks=[level] * 3, bids=[level] * 2)


@reading(2, "Updates keep coming")
async def updates(maker: Maker, taker: Taker) -> None:
    """A `subscriptionType` of 1 subscribes to updates for the symbol."""
    await offer(maker, taker, "1@101.25", "1@99.5")
    for qty in ("2", "0.5"):
        await maker.send_book(f"{qty}@101.25", "1@99.5")
        await taker.is_offered(f"{qty}@101.25", "1@99.5")


@reading(3, "The book aggregates all makers")
async def aggregated(first: Maker, second: Maker, taker: Taker) -> None:
    """The channel gives the aggregated order book for the symbol."""
    await offer(first, taker, "1@101 2@102", "1@99")
    await second.send_book("3@102", "4@98")
    await taker.is_offered("1@101 5@102", "1@99 4@98")


@reading(4, "Depth limits the levels")
async def depth(maker: Maker, taker: Taker) -> None:
    """`depth` is the order book's depth."""
    await watch(taker, depth=2)
    await maker.send_book("1@101 1@102 1@103", "1@99 1@98 1@97")

    def filled(update: Message) -> Message:
        book = shapes.book_in(update)
        require(book.get("asks"), "a book with asks", "none", book)
        return book

    book = await taker.feed.until(filled, "a book")
    for name, best in (("asks", "1@101 1@102"), ("bids", "1@99 1@98")):
        side = shapes.side_of(book, name)
        require(sorted(side) == sorted(levels(best)), f"{name} of {best}", shorthand(side), book)


@reading(5, "A depth of 0 gives the full book")
async def full_depth(maker: Maker, taker: Taker) -> None:
    """A depth of 0 means the full book."""
    asks = " ".join(f"1@{price}" for price in range(201, 321))
    await offer(maker, taker, asks, " ".join(f"1@{price}" for price in range(199, 79, -1)))


@reading(6, "Type 2 cancels the subscription")
async def unsubscribe(maker: Maker, taker: Taker) -> None:
    """A `subscriptionType` of 2 cancels previous subscriptions for the symbol."""
    await offer(maker, taker, "1@101")
    leaver, taker.feed = taker.feed, await taker.connect(BOOK_GET)
    await watch(taker)
    await leaver.send(taker.subscription(UNSUBSCRIBE))
    quantities = iter(range(2, 10_000))

    async def unheard_change() -> None:
        await leaver.listen(taker.scene.target.quiet_seconds)
        asks = f"{next(quantities)}@101"
        await maker.send_book(asks)
        await taker.is_offered(asks)
        await leaver.stays_silent()

    # Nothing says when the hub has read the request, so a change or two may still slip through.
    await taker.scene.eventually(unheard_change)


@reading(7, "A subscription is to its symbol only")
async def one_symbol(maker: Maker, taker: Taker) -> None:
    """Updates are for the specified symbol."""
    other = taker.scene.other_symbol
    await offer(maker, taker, "1@101")
    await maker.send_book("7@55", symbol=other)
    await maker.send_book("2@101")
    await taker.is_offered("2@101")
    for update in taker.feed.history:
        expect(shapes.book_in(update), symbol=taker.scene.symbol)


@reading(8, "A bad request gets response type 2")
async def bad_subscription(taker: Taker) -> None:
    """An error has `responseType` 2, an empty `book`, and an `err` with `prompt`, the original
    message, and `reason`."""
    await taker.feed.refuses('{"symbol": "' + taker.scene.symbol + '" "depth": 10}')
