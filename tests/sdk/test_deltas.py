"""Deltas in both directions, against a real hub behind a relay that reads and changes messages."""

import asyncio
import json
import random
from contextlib import aclosing, asynccontextmanager
from decimal import Decimal, localcontext
from types import SimpleNamespace

import pytest
from websockets.asyncio.server import serve

from conformance.certify.relay import Relay
from conformance.protocol import encode
from conformance.transcript import Direction
from liquidity_hub_sdk import Refused, Side
from tests.conformance.support import relayed
from tests.sdk.partners import Handler, maker, quote, shows, taker
from tests.support.wire import (
    BOOK_GET,
    BOOK_SET,
    PATIENCE_SECONDS,
    SYMBOL,
    eventually,
    levels,
)

DEEP = [(price, 1) for price in range(110, 125)]


class Tap(Relay):
    """Keeps the book channels' messages. `edits` holds a change for the next one of each kind."""

    def __init__(self):
        super().__init__()
        self.seen = {"books": [], "refusals": [], "requests": [], "updates": []}
        self.edits = {}
        self.holding = None

    def on_message(self, link, direction, text):
        kinds = {BOOK_SET: ("books", "refusals"), BOOK_GET: ("requests", "updates")}
        if link.channel not in kinds:
            return text
        kind = kinds[link.channel][direction is Direction.FROM_HUB]
        self.seen[kind].append(json.loads(text, parse_float=Decimal))
        if kind == "books" and self.holding is not None:
            return self.holding.append((link, text))
        if edit := self.edits.pop(kind, None):
            message = json.loads(text, parse_float=Decimal)
            return None if edit(message) is False else encode(message)
        return text

    def release(self):
        held, self.holding = self.holding, None
        for link, text in held:
            link.send_to_hub(text)

    def cut(self, channel):
        for link in self.links:
            if link.channel == channel:
                link.cut()

    async def books(self, count):
        await eventually(lambda: len(self.seen["books"]) >= count)
        return self.seen["books"][:count]

    def kinds(self):
        return ["delta" if book.get("delta") else "whole" for book in self.seen["books"]]


def lose(message):
    return False


@asynccontextmanager
async def tapped(hub):
    async with relayed(tap := Tap(), hub.url) as tap.url:
        yield tap


@pytest.fixture
async def tap(hub):
    async with tapped(hub) as tap:
        yield tap


async def next_book(books, condition=lambda book: book.live):
    async with asyncio.timeout(PATIENCE_SECONDS):
        while not condition(book := await anext(books)):
            pass
    return book


async def test_only_what_has_changed_goes_out(hub, tap):
    async with maker(tap, deltas=True) as ann:
        await quote(hub, ann, (100, 1), (101, 2), *DEEP)
        asks = [("100.0", 0), (101, "0.5"), ("101.00", "1.5"), (102, 1), (102, 2), *DEEP]
        await ann.publish(SYMBOL, asks=asks, bids=[(99, 4)])
        await shows(hub, [(101, 2), (102, 3), *DEEP], [(99, 4)])
    whole, delta = tap.seen["books"]
    assert (whole["seq"], "delta" in whole, delta["seq"], delta["delta"]) == (1, False, 2, True)
    assert levels(delta["asks"]) == [("100", "0"), ("102", "3")]
    assert levels(delta["bids"]) == [("99", "4")]


async def test_a_book_goes_whole_when_a_delta_could_not_say_it_or_would_be_longer(hub, tap):
    other = [(price + 100, qty) for price, qty in DEEP]
    async with maker(tap, deltas=True) as ann:
        for asks, sizes, kind in [
            (DEEP, {"min_qty": 1, "qty_step": 1}, "whole"),
            (DEEP, {"min_qty": 1, "qty_step": 1}, "delta"),
            (DEEP, {"min_qty": 1}, "whole"),
            (DEEP, {"min_qty": 0}, "whole"),
            (DEEP[1:], {"min_qty": 0}, "delta"),
            ([], {"min_qty": 0}, "whole"),
            (DEEP, {"min_qty": 0}, "whole"),
            (other, {"min_qty": 0}, "whole"),
        ]:
            count = len(tap.seen["books"])
            await ann.publish(SYMBOL, asks=asks, bids=[], **sizes)
            await tap.books(count + 1)
            assert tap.kinds()[count:] == [kind]
        await shows(hub, other)


async def test_a_hub_that_does_not_offer_deltas_is_sent_none():
    received = asyncio.Queue()

    async def earlier_hub(connection):
        async for text in connection:
            received.put_nowait(json.loads(text))

    async with serve(earlier_hub, "127.0.0.1", 0) as server:
        at = SimpleNamespace(url=f"ws://127.0.0.1:{server.sockets[0].getsockname()[1]}")
        async with maker(at, deltas=True) as ann:
            for asks in (DEEP, DEEP[1:]):
                await ann.publish(SYMBOL, asks=asks, bids=[])
                book = await received.get()
                assert (sorted(book), len(book["asks"])) == (["asks", "bids", "symbol"], len(asks))


async def test_a_program_that_does_not_ask_sends_and_gets_what_it_always_did(hub, tap):
    async with maker(tap) as ann, taker(tap) as tom:
        await quote(hub, ann, *DEEP)
        await quote(hub, ann, *DEEP[1:])
        await tom.book(SYMBOL)
    assert [sorted(book) for book in tap.seen["books"]] == [["asks", "bids", "symbol"]] * 2
    assert tap.seen["requests"] == [{"symbol": SYMBOL, "depth": 0, "subscriptionType": 1}]


async def test_a_new_connection_starts_with_the_whole_book(hub, tap):
    async with maker(tap, deltas=True) as ann:
        await quote(hub, ann, *DEEP)
        await quote(hub, ann, *DEEP[1:])
        tap.cut(BOOK_SET)
        await tap.books(3)
        await quote(hub, ann, *DEEP[2:])
    assert (tap.kinds(), tap.seen["refusals"]) == (["whole", "delta", "whole", "delta"], [])


async def test_one_whole_book_answers_all_the_requests_for_it_and_nothing_is_raised(hub, tap):
    async with maker(tap, deltas=True) as ann:
        await quote(hub, ann, *DEEP)
        tap.holding = []
        for gone in range(1, 5):
            await ann.publish(SYMBOL, asks=DEEP[gone:], bids=[])
        await tap.books(5)
        del tap.holding[0]
        tap.release()
        await shows(hub, DEEP[4:])
        await eventually(lambda: len(tap.seen["refusals"]) == 3)
    assert tap.kinds() == ["whole", *["delta"] * 4, "whole"]


async def test_a_request_for_an_earlier_spelling_does_not_bring_its_book_back(hub, tap):
    async with maker(tap, deltas=True) as ann:
        tap.holding = []
        for symbol, gone in (("btc-usdt", 0), ("btc-usdt", 1), (SYMBOL, 2)):
            await ann.publish(symbol, asks=DEEP[gone:], bids=[])
        await tap.books(3)
        del tap.holding[0]
        tap.release()
        await eventually(lambda: tap.seen["refusals"])
        await shows(hub, DEEP[2:])
    assert len(tap.seen["books"]) == 3


@pytest.mark.parametrize("vouch", [None, lambda _: True])
async def test_a_refused_delta_is_told_of_and_the_next_book_is_whole(hub, tap, vouch):
    refused, most = [], "9" * 20
    async with maker(tap, Handler(), deltas=True, vouch=vouch, on_refused=refused.append) as ann:
        await quote(hub, ann, *DEEP)
        await ann.publish(SYMBOL, asks=[*DEEP, (200, most), (200, most)], bids=[])
        await eventually(lambda: refused)
        await shows(hub, [])
        await quote(hub, ann, *DEEP[1:])
    assert [each.code for each in refused] == ["invalid_field"]
    assert '"delta":true' in refused[0].original and len(tap.seen["refusals"]) == 1
    withdrawal = [0] if vouch else []
    assert [len(book["asks"]) for book in tap.seen["books"]] == [15, 1, *withdrawal, 14]


async def test_under_a_rate_limit_the_newest_book_gets_through(start_hub):
    hub = await start_hub(partners={"ann": {"rate_limit": 10}})
    async with tapped(hub) as tap, maker(tap, deltas=True) as ann:
        for qty in range(1, 61):
            await ann.publish(SYMBOL, asks=[(100, qty), *DEEP], bids=[])
        await shows(hub, [(100, 60), *DEEP])
    assert tap.seen["refusals"][0]["code"] == "rate_limited"
    assert tap.kinds()[-1] == "whole"


async def test_a_renewal_is_an_empty_delta_that_offers_nothing_again(start_hub):
    hub, live = await start_hub(trading={"book_ttl_ms": 900}), [True]
    async with (
        tapped(hub) as tap,
        maker(tap, handler := Handler(), deltas=True, vouch=lambda _: live[0]) as ann,
        taker(hub) as tom,
    ):
        await quote(hub, ann, (100, 5))
        await tom.market(SYMBOL, Side.BUY, 2, order_id="1")
        await tom.wait("1")
        *_, renewal = await tap.books(len(tap.seen["books"]) + 1)
        assert (renewal["delta"], renewal["asks"], renewal["lastLegSeq"]) == (True, [], 0)
        await shows(hub, [(100, 3)])
        await quote(hub, ann, (100, 5))
        last = tap.seen["books"][-1]
        assert (last["delta"], last["asks"], last["lastLegSeq"]) == (True, [], handler.legs[0].seq)
        live[0] = False
        await eventually(lambda: tap.kinds()[-1] == "whole")
        await shows(hub, [])


def wrong_sum(update):
    update["book"]["checksum"] ^= 1


def wrong_qty(update):
    update["book"]["asks"][0]["qty"] += 1


def wrong_seq(update):
    update["book"]["seq"] += 1


def wrong_level_removed(update):
    update["book"]["asks"].append({"price": 999, "qty": 0})


def no_sum(update):
    del update["book"]["checksum"]


@pytest.mark.parametrize("fault", [wrong_sum, wrong_qty, wrong_seq, wrong_level_removed, no_sum])
async def test_a_book_that_fails_a_check_is_not_handed_out(hub, tap, fault):
    ann = await hub.maker("ann", DEEP)
    async with taker(tap) as tom, aclosing(tom.books(SYMBOL, deltas=True)) as books:
        assert (await anext(books)).asks == tuple(DEEP)
        tap.edits["updates"], after = fault, asyncio.ensure_future(anext(books))
        await ann.publish([(100, 2), *DEEP])
        assert ((await after).live, (await after).asks) == (False, ())
        assert (await next_book(books)).asks == ((100, 2), *DEEP)
    assert len(tap.seen["requests"]) == 2


async def test_a_whole_book_is_checked_too_and_deltas_wait_for_the_next(hub, tap):
    ann = await hub.maker("ann", DEEP)
    tap.edits["updates"] = wrong_qty
    async with taker(tap) as tom, aclosing(tom.books(SYMBOL, deltas=True)) as books:
        assert not (await anext(books)).live
        await ann.publish([*DEEP, (200, 1)])
        assert (await next_book(books)).asks in (tuple(DEEP), (*DEEP, (200, 1)))


async def test_a_hub_that_sends_only_whole_books_is_followed_all_the_same(hub, tap):
    ann = await hub.maker("ann", DEEP)
    tap.edits["requests"] = lambda request: request.pop("deltas")
    async with taker(tap) as tom, aclosing(tom.books(SYMBOL, deltas=True)) as books:
        assert (await anext(books)).asks == tuple(DEEP)
        tap.edits["updates"] = wrong_seq
        await ann.publish([(100, 2)])
        assert (await anext(books)).asks == ((100, 2),)


async def test_an_interval_is_asked_of_the_hub(hub, tap):
    async with taker(tap) as tom:
        async with aclosing(tom.books(SYMBOL, interval_ms=250)) as books:
            await anext(books)
        assert tap.seen["requests"][0]["intervalMs"] == 250
        with pytest.raises(Refused, match="intervalMs"):
            await anext(tom.books(SYMBOL, interval_ms=60_001))


def change_some_levels(dice, sides):
    for side in sides:
        for _ in range(dice.choice([0, 1, 3, 20])):
            price = Decimal(f"{dice.randint(1, 15)}e{dice.choice([-30, -1, 0, 18])}")
            side[price] = Decimal(f"{dice.randrange(1, 10**20)}e-{dice.choice([0, 8, 30])}")
            if dice.random() < 0.4:
                del side[dice.choice(list(side))]


@pytest.mark.parametrize(("seed", "depth"), [(1, 0), (2, 4), (3, 12)])
async def test_the_hub_has_the_makers_book_and_the_taker_the_hubs(hub, tap, caplog, seed, depth):
    dice, sides, most = random.Random(seed), ({}, {}), depth or None
    given = {((), ())}
    troubles = {
        20: lambda: tap.cut(BOOK_SET),
        40: lambda: tap.cut(BOOK_GET),
        60: lambda: tap.edits.update(books=lose),
        80: lambda: tap.edits.update(updates=lose),
    }

    def is_the_latest(book):
        assert (book.asks, book.bids) in given
        return book.live and (book.asks, book.bids) == top

    with localcontext(prec=3):
        async with (
            maker(tap, deltas=True) as ann,
            taker(tap) as tom,
            aclosing(tom.books(SYMBOL, depth=depth, deltas=True)) as books,
        ):
            for step in range(1, 101):
                troubles.get(step, list)()
                change_some_levels(dice, sides)
                # The best ask always changes, so that every step is news at any depth.
                sides[0][Decimal("1e-30")] = Decimal(step)
                asks, bids = sorted(sides[0].items()), sorted(sides[1].items(), reverse=True)
                given.add(top := (tuple(asks[:most]), tuple(bids[:most])))
                await ann.publish(SYMBOL, asks=sides[0].items(), bids=sides[1].items())
                if step in (60, 80):
                    # Only the message after a lost one can show the loss.
                    await eventually(lambda: not tap.edits)
                else:
                    await next_book(books, is_the_latest)
                if step % 10 == 5:
                    await shows(hub, asks, bids)
    assert tap.kinds().count("delta") > 70
    assert sum(update["book"]["delta"] for update in tap.seen["updates"]) > 90
    assert caplog.text.count("subscribing again") == 1
