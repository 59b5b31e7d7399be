from decimal import Decimal

from conformance.case import Section
from conformance.expect import require
from conformance.parties import ConfirmMaker, FirmMaker, Maker, ReferenceMaker, Taker
from conformance.protocol import BOOK_SET, FILLED, REJECTED
from conformance.results import Skip

case = Section("E3", "Publishing a book")


@case(1, "A book replaces the maker's last")
async def replaces(maker: Maker, taker: Taker) -> None:
    """A book replaces that maker's whole book for the symbol."""
    await maker.publish("1@101 2@102", "1@99")
    await maker.publish("3@103", "4@98")
    await taker.sees("3@103", "4@98")


@case(2, "Equal prices add up, and zero quantities drop out")
async def tidied(maker: Maker, taker: Taker) -> None:
    """Equal prices add up, however they are written. Zero quantities drop out."""
    await maker.publish("0.1@8442.65 0@8443 0.2@8442.65000000")
    await taker.sees("0.3@8442.65")


@case(3, "Absent and empty sides")
async def sides(maker: Maker, taker: Taker) -> None:
    """One absent side is empty, two absent sides are an error, and two empty sides withdraw the
    book."""
    await maker.publish("1@101", "1@99")
    await maker.books.tell({"symbol": maker.scene.symbol, "bids": [{"price": "98", "qty": 2}]})
    await taker.sees(bids="2@98")
    await maker.publish()
    await taker.sees()
    await maker.books.refuses({"symbol": maker.scene.symbol})


@case(4, "Books may cross, and never trade with each other")
async def crossed(first: Maker, second: Maker, taker: Taker) -> None:
    """A crossed book is accepted, and the merged book may be crossed. Published books never trade
    with each other."""
    await first.publish("1@100", "1@102")
    await second.publish(bids="2@101")
    await first.gets_no_leg()
    await second.gets_no_leg()
    await taker.sees("1@100", "1@102 2@101")


@case(5, "A book goes with the connection that last published it")
async def withdrawn_on_close(maker: Maker, taker: Taker) -> None:
    """A book is withdrawn when the connection that last published it closes."""
    await maker.publish("1@101")
    earlier, maker.books = maker.books, await maker.connect(BOOK_SET)
    await maker.publish("2@101")
    await earlier.close()
    await taker.subscribe()
    await taker.is_sent("2@101")
    await taker.feed.stays_silent()
    await maker.books.drop()
    await taker.is_sent()


@case(6, "A book that is not renewed is withdrawn")
async def time_to_live(maker: Maker, taker: Taker) -> None:
    """A book is withdrawn after `book_ttl_ms` without a new one."""
    if (ttl_ms := maker.scene.target.book_ttl_ms) is None:
        raise Skip("it needs to be told the hub's book_ttl_ms")
    await taker.subscribe()
    sent = maker.scene.transcript.seconds
    await maker.send_book("1@101")
    await taker.is_sent("1@101")
    book = await taker.is_sent(extra_seconds=ttl_ms / 1000)
    lived_ms = round((book.entry.seconds - sent) * 1000)
    require(lived_ms >= ttl_ms * 0.9, f"the book to stand {ttl_ms} ms", f"{lived_ms} ms", book)


@case(7, "A refused book leaves the earlier one standing")
async def refused_whole(maker: ConfirmMaker, taker: Taker) -> None:
    """A book is refused whole, and a confirm maker's earlier one stands."""
    await maker.publish("1@101")
    await maker.books.refuses(maker.book("5@102 -1@103"))
    await taker.sees("1@101")


@case(8, "A firm maker's refused book withdraws the earlier one")
async def refused_firm(maker: FirmMaker, taker: Taker) -> None:
    """When a firm maker's book is refused its earlier one is withdrawn, since that would trade at
    stale prices."""
    await maker.publish("1@101")
    await maker.books.refuses(maker.book("5@102 -1@103"))
    await taker.sees()


@case(9, "lastLegSeq keeps later legs subtracted")
async def last_leg_seq(maker: FirmMaker, taker: Taker) -> None:
    """`lastLegSeq` says which legs a book already reflects. Later legs stay subtracted from it."""
    await maker.publish("5@100")
    await taker.buy("2")
    seq = (await maker.leg("2@100"))["seq"]
    await taker.buy("1")
    await maker.leg("1@100")
    await maker.publish("3@100", lastLegSeq=seq)
    await taker.sees("2@100")
    await maker.publish("3@100", lastLegSeq=seq + 1)
    await taker.sees("3@100")


@case(10, "A reference book is neither shown nor traded")
async def reference(maker: ReferenceMaker, taker: Taker) -> None:
    """A reference maker is never routed to, and is absent from what partners see."""
    await maker.publish("1@100")
    await taker.sees()
    await taker.finds(await taker.buy("1"), status=REJECTED)


@case(11, "A level may have more members")
async def long_levels(maker: Maker, taker: Taker) -> None:
    """What follows a level's price and quantity, such as a time, a count or an ID, is passed
    over."""
    extras: list[list[object]] = [[1790000000], ["0", "4"], [3], ["a-17"]]
    for qty, more in enumerate(extras, 1):
        await maker.books.tell(maker.book() | {"asks": [["101", str(qty), *more]]})
        await taker.sees(f"{qty}@101")


@case(12, "A level whose quantity is in doubt is refused")
async def ambiguous_levels(maker: Maker, taker: Taker) -> None:
    """A side that could be [price, count, amount] or [order ID, price, amount] is refused."""
    for level in ([101, 3, "0.5"], [101, 3, -2], [34753002978, "101.5", "0.5"]):
        reason, answer = await maker.books.refuses(maker.book() | {"asks": [level]})
        require("asks" in reason, "the reason to name asks", reason, answer)
    await taker.sees()


@case(13, "Unreflected legs stay subtracted when the price moves")
async def moved_price(maker: FirmMaker, taker: Taker) -> None:
    """A leg that a book does not reflect comes off its best prices, if its own price is no longer
    there. That holds after a withdrawn book too."""
    await maker.publish("1@100")
    order_id = await taker.buy("3@101")
    seq = (await maker.leg("1@100"))["seq"]
    await maker.publish("1@100.01", lastLegSeq=seq - 1)
    await maker.publish()
    await maker.publish("1@100.02 2@102", lastLegSeq=seq - 1)
    await taker.finds(order_id, filledQty=Decimal(1))
    await taker.sees("2@102", "2@101")
    await maker.publish("1@100.02", lastLegSeq=seq)
    await maker.leg("1@100.02")


@case(14, "A maker may state its own step and least size")
async def sizes(maker: Maker, backup: Maker, taker: Taker) -> None:
    """A leg is cut down to a multiple of its book's `qtyStep`, and is not sent if it is then below
    that book's `minQty`. The rest goes to the next maker."""
    await maker.publish("5@100", qtyStep="0.25", minQty="0.5")
    await backup.publish("5@101")
    await taker.buy("0.8")
    await maker.fill("0.75@100")
    await backup.fill("0.05@101")
    order_id = await taker.buy("0.4")
    await backup.fill("0.4@101")
    await taker.finds(order_id, status=FILLED, avgPrice=Decimal(101))
