from zlib import crc32

from conformance import shapes
from conformance.case import Section
from conformance.expect import ABSENT, expect, require
from conformance.parties import ConfirmMaker, FirmMaker, Maker, Taker
from conformance.protocol import BOOK_GET, BOOK_SET, Message, levels, shorthand

case = Section("E12", "Deltas")


async def _change(maker: Maker, seq: int, asks: str = "", bids: str = "", **more: object) -> None:
    await maker.publish(asks, bids, delta=True, seq=seq, **more)


async def _needs_snapshot(maker: Maker, seq: int) -> None:
    _, answer = await maker.books.refuses(maker.book("9@109", delta=True, seq=seq))
    expect(answer, code="snapshot_needed", symbol=maker.scene.symbol)


async def _next_update(taker: Taker, asks: str = "", bids: str = "", **wanted: object) -> Message:
    """The very next one must have just these levels, in any order."""
    book = shapes.book_in(await taker.feed.receive("an update"))
    for name, side in (("asks", asks), ("bids", bids)):
        got = shapes.side_of(book, name)
        same = sorted(got) == sorted(levels(side))
        require(same, f"{name} of {side or 'none'}", shorthand(got), book)
    return expect(book, **wanted)


def _sum(text: str) -> int:
    return crc32(text.encode())


@case(1, "A delta changes only the levels that it names")
async def changes(maker: Maker, taker: Taker) -> None:
    """The handshake has `Book-Deltas: true`. After a whole book with a `seq`, a delta with the
    next `seq` gives the new quantity at each of its prices. One with no levels changes nothing."""
    header = maker.books.header("Book-Deltas")
    require(header == "true", "the header Book-Deltas: true", header or "no such header")
    await maker.publish("1@101 2@102", "3@99", seq=7)
    await _change(maker, 8, "5@102 4@100.5")
    await taker.sees("4@100.5 1@101 5@102", "3@99")
    await maker.books.tell({"symbol": maker.scene.symbol, "delta": True, "seq": 9})
    await _change(maker, 10, bids="6@98")
    await taker.sees("4@100.5 1@101 5@102", "3@99 6@98")


@case(2, "Zero removes a level")
async def zero(maker: Maker, taker: Taker) -> None:
    """In a delta, a quantity of zero removes the level, however its price is written."""
    await maker.publish("1@101 2@102", "3@99", seq=1)
    await _change(maker, 2, "0@101.00", "0@99")
    await taker.sees("2@102")


@case(3, "A gap withdraws the book, and asks for a snapshot")
async def gap(maker: ConfirmMaker, taker: Taker) -> None:
    """A delta without the next `seq` withdraws the book, even a confirm maker's. It and all later
    deltas get `snapshot_needed`, until a whole book with a `seq` has come."""
    await maker.publish("1@101", seq=1)
    await _needs_snapshot(maker, 3)
    await taker.sees()
    await _needs_snapshot(maker, 2)
    await _needs_snapshot(maker, 4)
    await maker.publish("2@102", seq=5)
    await _change(maker, 6, "3@103")
    await taker.sees("2@102 3@103")


@case(4, "A delta follows only a numbered book on its own connection")
async def no_base(maker: Maker, taker: Taker) -> None:
    """A delta gets `snapshot_needed` on a new connection, and after a book that has no `seq`."""
    await maker.publish("1@101", seq=1)
    maker.books = await maker.connect(BOOK_SET)
    await _needs_snapshot(maker, 2)
    await maker.publish("1@101", seq=1)
    await maker.publish("2@102")
    await _needs_snapshot(maker, 2)
    await taker.sees()


@case(5, "A broken delta withdraws the book")
async def broken(maker: ConfirmMaker, taker: Taker) -> None:
    """A delta with a bad level, or with one price twice on a side, is refused whole. The book is
    withdrawn, even a confirm maker's, and the next delta gets `snapshot_needed`."""
    for asks in ("5@102 -1@103", "5@102 6@102.0"):
        await maker.publish("1@101", seq=1)
        _, answer = await maker.books.refuses(maker.book(asks, delta=True, seq=2))
        expect(answer, code="invalid_field")
        await taker.sees()
        await _needs_snapshot(maker, 2)


@case(6, "A delta keeps the book's lastLegSeq")
async def legs(maker: FirmMaker, taker: Taker) -> None:
    """`lastLegSeq` stays as it was unless a delta gives it, so later legs stay subtracted."""
    await maker.publish("5@100")
    await taker.buy("1")
    reflected = (await maker.leg("1@100"))["seq"]
    await maker.publish("4@100", seq=1, lastLegSeq=reflected)
    await taker.buy("1")
    await maker.leg("1@100")
    await _change(maker, 2, "2@101")
    await taker.sees("3@100 2@101")
    await _change(maker, 3, lastLegSeq=reflected + 1)
    await taker.sees("4@100 2@101")


@case(7, "A subscriber may ask for deltas")
async def subscribing(maker: Maker, taker: Taker) -> None:
    """With `"deltas": true` the first update is whole, and each later one has only the levels that
    differ. `seq` counts them from 1. `checksum` is the CRC-32 of the book that each leaves."""
    await maker.publish("2@101 1@102.50", "3@99")
    await taker.subscribe(deltas=True)
    first = _sum("101:2,102.5:1|99:3")
    await _next_update(taker, "2@101 1@102.5", "3@99", delta=False, seq=1, checksum=first)
    await maker.publish("1@102.5 0.25@103", "3@99")
    second = _sum("102.5:1,103:0.25|99:3")
    await _next_update(taker, "0@101 0.25@103", delta=True, seq=2, checksum=second)
    await maker.publish()
    await _next_update(taker, "0@102.5 0@103", "0@99", delta=True, seq=3, checksum=_sum("|"))


@case(8, "The checksum covers the best ten levels a side")
async def top_ten(maker: Maker, taker: Taker) -> None:
    """A change to the eleventh level is sent, and leaves the checksum as it was."""
    asks, bids = range(101, 111), range(99, 89, -1)
    top = _sum("|".join(",".join(f"{price}:1" for price in side) for side in (asks, bids)))
    ten_asks, ten_bids = (" ".join(f"1@{price}" for price in side) for side in (asks, bids))
    await maker.publish(ten_asks, ten_bids)
    await taker.subscribe(deltas=True)
    await _next_update(taker, ten_asks, ten_bids, checksum=top)
    await maker.publish(f"{ten_asks} 2@111", f"{ten_bids} 2@89")
    await _next_update(taker, "2@111", "2@89", checksum=top)


@case(9, "Deltas keep the book at its depth")
async def depth(maker: Maker, taker: Taker) -> None:
    """A level that is pushed beyond `depth` is removed, and is sent again when it comes back."""
    await maker.publish("1@101 2@102 3@103")
    await taker.subscribe(depth=2, deltas=True)
    await _next_update(taker, "1@101 2@102", checksum=_sum("101:1,102:2|"))
    await maker.publish("4@100 1@101 2@102 3@103")
    await _next_update(taker, "4@100 0@102", checksum=_sum("100:4,101:1|"))
    await maker.publish("2@102 3@103")
    await _next_update(taker, "0@100 0@101 2@102 3@103", checksum=_sum("102:2,103:3|"))


@case(10, "Subscribing again brings a whole book")
async def again(maker: Maker, taker: Taker) -> None:
    """A subscriber that has lost its place subscribes again. It gets a whole book, with the
    connection's next `seq`, and then deltas."""
    await maker.publish("1@101")
    for seq in (1, 2):
        await taker.subscribe(deltas=True)
        await _next_update(taker, "1@101", delta=False, seq=seq)
    await maker.publish("1@101 2@102")
    await _next_update(taker, "2@102", delta=True, seq=3)


@case(11, "A plain subscriber sees no deltas")
async def plain(maker: Maker, taker: Taker) -> None:
    """A subscriber that does not ask gets whole books with no `delta` or `checksum`, whatever
    makers send and other subscribers ask for."""
    await maker.publish("1@101", seq=1)
    await (await taker.connect(BOOK_GET)).ask(taker.subscription(deltas=True))
    await taker.subscribe()
    await _next_update(taker, "1@101", delta=ABSENT, checksum=ABSENT)
    await _change(maker, 2, "2@102")
    await _next_update(taker, "1@101 2@102", delta=ABSENT, checksum=ABSENT)
