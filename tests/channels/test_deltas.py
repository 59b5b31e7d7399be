"""Books that are published, and books that are read, as only the levels that have changed."""

import zlib
from random import Random

import pytest

from hub.channels.shared import delta_bases
from hub.service.clock import monotonic_ms
from tests.support.wire import BOOK_GET, BOOK_SET, SYMBOL, levels


def delta(seq, asks=(), bids=(), **more):
    return {"symbol": SYMBOL, "delta": True, "seq": seq, "asks": asks, "bids": bids} | more


async def change(maker, *arguments, **more):
    await maker.books.send(delta(*arguments, **more))
    await maker.books.quiet()


@pytest.fixture
async def ann(hub):
    maker = await hub.maker("ann")
    await maker.publish([[101, 1], [102, 2]], [[99, 3]], seq=7)
    return maker


@pytest.mark.parametrize("yes", [True, "true"], ids=["read quickly", "read plainly"])
async def test_a_delta_adds_resizes_and_removes_levels(hub, ann, yes):
    await change(ann, 8, [[103, 4], [101, 0], [102, "0.5"], [200, 0]], delta=yes)
    assert await hub.book() == ([(102, 0.5), (103, 4)], [(99, 3)])
    await change(ann, 9, [[102, 0], [103, 0]], [[99, 0]], delta=yes)
    assert await hub.book() == ([], [])
    await change(ann, 10, bids=[[98, 1]], delta=yes)
    assert await hub.book() == ([], [(98, 1)])


@pytest.mark.parametrize("yes", [True, "true"], ids=["read quickly", "read plainly"])
@pytest.mark.parametrize("seq", [2**62, 2**64, str(2**64), 10**20 - 4])
async def test_a_seq_of_any_size_is_counted_exactly(hub, ann, seq, yes):
    await ann.publish([[101, 1]], seq=seq)
    await change(ann, int(seq) + 1, [[102, 1]], delta=yes)
    assert await hub.book() == ([(101, 1), (102, 1)], [])
    answer = await ann.books.ask(delta(int(seq) + 3, delta=yes))
    assert f"seq {int(seq) + 3} does not follow {int(seq) + 1};" in answer["failure"]["err"]


async def test_deltas_that_wait_together_all_count(hub, ann):
    for seq in range(8, 208):
        await ann.books.send(delta(seq, [[100 + seq, 1], [99 + seq, 0]]))
    await ann.books.quiet()
    assert await hub.book() == ([(101, 1), (102, 2), (307, 1)], [(99, 3)])


@pytest.mark.parametrize("seq", [7, 9, 0])
async def test_a_gap_withdraws_the_book_until_a_whole_one_comes(hub, ann, seq):
    answer = await ann.books.ask(delta(seq, [[101, 5]]))
    assert (answer["code"], answer["symbol"]) == ("snapshot_needed", SYMBOL)
    assert answer["failure"]["err"].startswith(f"seq {seq} does not follow 7;")
    assert await hub.book() == ([], [])
    assert (await ann.books.ask(delta(8, [[101, 5]])))["code"] == "snapshot_needed"
    await ann.publish([[105, 1]], seq=0)
    await change(ann, 1, [[106, 1]])
    assert await hub.book() == ([(105, 1), (106, 1)], [])


async def test_a_gap_withdraws_a_reference_book_too(hub):
    ref = await hub.maker("ref")
    await ref.publish([[101, 1]], seq=1)
    assert (await ref.books.ask(delta(3)))["code"] == "snapshot_needed"
    assert [book.live for book in hub.server.service._engine.books()] == [False]


@pytest.mark.parametrize(
    ("broken", "reason"),
    [
        (delta(8, [[101, -1]]), "asks[0].qty must not be negative"),
        (delta(8, [[101, 0], [101, 5]]), "asks[1].price is given twice"),
        (delta(None), "missing property seq"),
        (f'{{"symbol": "{SYMBOL}", "delta": true, "seq": 8, "asks": [[101', "could not"),
    ],
)
async def test_a_broken_delta_withdraws_even_a_confirm_makers_book(hub, ann, broken, reason):
    assert (await ann.books.ask(broken))["failure"]["err"].startswith(reason)
    assert await hub.book() == ([], [])
    assert (await ann.books.ask(delta(8)))["code"] == "snapshot_needed"


@pytest.mark.parametrize("seq", [7, "a", -1, 1.5, {"of": "mine"}])
async def test_a_maker_that_sends_no_deltas_sees_no_change_whatever_its_seq(hub, seq):
    bob = await hub.maker("bob")
    await bob.publish([[101, 1]], seq=seq)
    answer = await bob.books.ask({"symbol": SYMBOL, "seq": seq, "asks": [[0, 1]]})
    assert answer.keys() == {"failure", "originalMessage", "code"}
    assert await hub.book() == ([(101, 1)], [])


@pytest.mark.parametrize(
    "more", [{"delta": 0.52}, {"delta": 1}, {"delta": {}}, {"seq": 1, "Seq": 2}]
)
async def test_nor_does_one_whose_own_keys_have_those_names(hub, more):
    await (await hub.maker("fay")).publish([[101, 1]], **more)
    assert await hub.book() == ([(101, 1)], [])


@pytest.mark.parametrize("other", ["connection", "spelling", "book with no seq"])
async def test_a_delta_builds_on_no_other(hub, ann, other):
    books = await hub.connect("ann", BOOK_SET) if other == "connection" else ann.books
    if other == "book with no seq":
        await ann.publish([[101, 1]])
    answer = await books.ask(delta(8, symbol="btc-usdt" if other == "spelling" else SYMBOL))
    assert answer["failure"]["err"].startswith("the delta follows no book")
    assert await hub.book() == ([], [])


async def test_a_level_that_stays_keeps_its_place_in_the_queue(hub, ann):
    await hub.maker("fay", asks=[[101, 1]])
    await change(ann, 8, [[101, 2], [102, 0]])
    await (await hub.taker()).place()
    assert (await ann.legs.receive())["orderQty"] == 1


async def test_sizes_and_the_last_leg_stay_until_a_delta_gives_others(hub):
    fay, tom = await hub.maker("fay"), await hub.taker()
    await fay.publish([[101, 9]], seq=1, lastLegSeq=0, qtyStep=2)
    await change(fay, 2, [[102, 1]])
    await tom.place(qty=3)
    assert (await tom.ended())["filledQty"] == 2
    await change(fay, 3, [[102, 0]])
    assert await hub.book() == ([(101, 7)], [])
    await change(fay, 4, [[101, 6]], lastLegSeq=1)
    assert await hub.book() == ([(101, 6)], [])


async def test_deltas_cannot_grow_a_book_past_its_limit(hub, ann, monkeypatch):
    monkeypatch.setattr(delta_bases, "LEVELS_PER_SIDE", 2)
    assert (await ann.books.ask(delta(8, [[103, 1]])))["code"] == "limit_exceeded"
    assert await hub.book() == ([], [])


async def test_past_its_memory_the_hub_asks_for_the_oldest_book_again(hub, ann, monkeypatch):
    monkeypatch.setattr(delta_bases, "DELTA_BASE_LEVELS", 30)
    for symbol in ("ETH/USDT", "SOL/USDT"):
        await ann.publish([[1, 1]], symbol=symbol, seq=1)
    await change(ann, 2, symbol="ETH/USDT")
    assert (await ann.books.ask(delta(8)))["code"] == "snapshot_needed"


async def subscribe(hub, query="", **more):
    reader = await hub.connect("tom", BOOK_GET + query)
    first = await reader.ask({"symbol": SYMBOL, "subscriptionType": 1} | more)
    return reader, first["book"]


async def test_a_subscriber_gets_the_whole_book_and_then_what_changes_within_its_depth(hub, ann):
    reader, first = await subscribe(hub, deltas=True, depth=2)
    assert (first["delta"], levels(first["asks"])) == (False, [(101, 1), (102, 2)])
    assert first["checksum"] == zlib.crc32(b"101:1,102:2|99:3")
    await change(ann, 8, [[500, 1]])
    await change(ann, 9, [["100.50", 4]])
    assert (await reader.receive())["book"] == {
        "symbol": SYMBOL,
        "asks": [{"price": 100.5, "qty": 4}, {"price": 102, "qty": 0}],
        "bids": [],
        "delta": True,
        "checksum": zlib.crc32(b"100.5:4,101:1|99:3"),
        "seq": 2,
    }
    again = await reader.ask({"symbol": SYMBOL, "subscriptionType": 1, "deltas": True})
    assert (again["book"]["delta"], len(again["book"]["asks"])) == (False, 4)


async def test_a_plain_subscriber_sees_none_of_it(hub, ann):
    await subscribe(hub, deltas=True)
    reader, _ = await subscribe(hub)
    await change(ann, 8, [[101, 0]])
    book = (await reader.receive())["book"]
    assert (list(book), levels(book["asks"])) == (["symbol", "asks", "bids", "seq"], [(102, 2)])


@pytest.mark.parametrize("is_long", [False, True])
async def test_readers_that_skip_different_books_each_keep_the_right_one(hub, monkeypatch, is_long):
    monkeypatch.setattr("hub.service.backend.LONG_VIEW_LEVELS", 0 if is_long else 10_000)
    random, bob = Random(1), await hub.maker("bob")
    asked = [("", {"intervalMs": ms}) for ms in (0, 0, 3, 20)] + [("?amounts=string", {})]
    readers = [(await subscribe(hub, query, deltas=True, **more))[0] for query, more in asked]
    for _ in range(60):
        await bob.publish(
            [[price, random.randint(1, 2)] for price in random.sample(range(1, 30), 15)]
        )
    await bob.publish([[50, 1]])
    for reader in readers:
        asks, seq = {}, 1
        while asks != {50: 1}:
            book, seq = (await reader.receive())["book"], seq + 1
            asks |= {int(price): int(qty) for price, qty in levels(book["asks"])}
            asks = {price: qty for price, qty in sorted(asks.items()) if qty}
            text = ",".join(f"{price}:{qty}" for price, qty in list(asks.items())[:10])
            assert (book["seq"], book["checksum"]) == (seq, zlib.crc32(f"{text}|".encode()))


async def test_after_an_interval_comes_the_book_as_it_is_by_then(hub, ann):
    began_ms = monotonic_ms()
    reader, _ = await subscribe(hub, intervalMs=100)
    for seq in range(8, 30):
        await change(ann, seq, [[101, seq]])
    updates = 1
    while (await reader.receive())["book"]["asks"][0]["qty"] != 29:
        updates += 1
    assert updates * 99 <= monotonic_ms() - began_ms


async def test_an_interval_holds_back_only_its_own_subscription(hub, ann):
    slow, _ = await subscribe(hub, intervalMs=60_000)
    quick, _ = await subscribe(hub)
    await change(ann, 8, [[101, 5]])
    assert (await quick.receive())["book"]["asks"][0]["qty"] == 5
    await slow.quiet()
    answer = await slow.ask({"symbol": SYMBOL, "subscriptionType": 1, "intervalMs": 60_001})
    assert answer["err"]["reason"] == "intervalMs must be at most 60000"
