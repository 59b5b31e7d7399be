"""What an old connection left unread does not undo the books of its maker's new one."""

import asyncio
import json
from contextlib import AsyncExitStack

import pytest
from websockets.frames import Frame, Opcode

from hub.amounts import ONE
from hub.engine.facts.orders import SELL
from hub.net.slices import SlicedTurn
from hub.net.sockets import waiting_bytes
from hub.service.backend import ViewKey
from tests.support.raw import certify
from tests.support.sender import frame, sending
from tests.support.wire import BOOK_SET, PATIENCE_SECONDS, SYMBOL, eventually

OTHER = "ETH/USDT"
BURST = 400


def book(price, symbol=SYMBOL, padding=0):
    return {"symbol": symbol, "asks": [[price, 1]], "note": "x" * padding}


@pytest.fixture
def short_rounds(monkeypatch):
    """Each round of the loop reads only a few messages."""

    def use_up_the_slice(turn, *_):
        turn._slices.seconds_left = 0

    monkeypatch.setattr(SlicedTurn, "__exit__", use_up_the_slice)


@pytest.fixture
async def lines(hub, short_rounds):
    """Three connections of a firm maker."""
    await hub.maker("fay")
    async with AsyncExitStack() as stack:
        place = hub.url, hub.server.listener, "fay", BOOK_SET
        yield [await stack.enter_async_context(sending(*place)) for _ in range(3)]


async def begin(line, *books):
    """Returns as soon as the hub has begun to read them."""
    before = line.link.received_bytes
    line.send(*books)
    while not line.link.unfinished and line.link.handled_bytes <= before:
        await asyncio.sleep(0)


async def all_handled(lines):
    links = [line.link for line in lines]
    await eventually(lambda: all(each.handled_bytes == each.arrived_bytes() for each in links))


def asks_in_the_engine(hub):
    return hub.server.service.levels(ViewKey(SYMBOL, 0, None), SELL).items()


async def asks_in_the_end(hub, lines):
    await all_handled(lines)
    return (await hub.book())[0]


@pytest.mark.parametrize(
    ("burst", "later", "asks"),
    [
        (book(100), book(110), [(110, 1)]),
        (book(100), book(110, padding=70_000), [(110, 1)]),
        (book(100, "btc-usdt"), book(110), [(110, 1)]),
        (book(-1), book(110), [(110, 1)]),
        (book(100), book(-1), []),
    ],
    ids=["plain", "long", "spelled otherwise", "a broken burst", "a broken book"],
)
@pytest.mark.parametrize(("first", "second"), [(0, 1), (1, 0)])
async def test_the_rest_of_a_burst_does_not_undo_a_later_book(
    hub, lines, first, second, burst, later, asks
):
    await begin(lines[first], book(90))
    await asks_in_the_end(hub, lines)
    await begin(lines[first], *[burst] * (BURST * 2))
    lines[second].send(later)
    assert await asks_in_the_end(hub, lines) == asks


@pytest.mark.parametrize("spelling", ["btc-usdt", "BTCUSDT"])
async def test_nor_does_another_spelling_of_a_market_that_is_not_open_yet(hub, lines, spelling):
    await begin(lines[0], *[book(100, spelling)] * BURST)
    lines[1].send(book(110))
    assert await asks_in_the_end(hub, lines) == [(110, 1)]


async def test_nor_does_a_spelling_that_is_clear_only_once_the_market_is_open(hub, lines):
    await begin(lines[0], *[book(100, "stETHUSDT")] * BURST)
    lines[1].send(book(110, "STETH/USDT"))
    await all_handled(lines)
    assert await hub.book(symbol="STETH/USDT") == ([(110, 1)], [])


def in_fragments(message):
    text = json.dumps(message).encode()
    parts = Frame(Opcode.TEXT, text[:500], fin=False), Frame(Opcode.CONT, text[500:])
    return b"".join(part.serialize(mask=True) for part in parts)


@pytest.mark.parametrize(
    ("write", "cut"), [(frame, 1), (frame, 500), (in_fragments, 508), (in_fragments, 600)]
)
async def test_nor_does_a_book_that_had_been_read_only_in_part(hub, lines, write, cut):
    first, data = lines[0], write(book(100, padding=1_000))
    first.send_bytes(data[:cut])
    await all_handled(lines)
    await begin(lines[1], book(110))
    await all_handled(lines)
    first.send_bytes(data[cut:])
    assert await asks_in_the_end(hub, lines) == [(110, 1)]
    first.send(book(120))
    assert await asks_in_the_end(hub, lines) == [(120, 1)]


async def test_nor_does_what_a_dropped_connection_left(hub, lines):
    await begin(lines[0], *[book(100)] * BURST)
    lines[0].sock.close()
    lines[1].send(book(110))
    assert await asks_in_the_end(hub, lines) == [(110, 1)]


async def test_nor_does_the_part_of_a_burst_that_is_still_in_the_socket(hub, lines, monkeypatch):
    first, rest = lines[0], frame(book(101))
    arrived_bytes = first.link.arrived_bytes() + len(frame(book(100))) + len(rest)
    monkeypatch.setattr(first.link, "arrived_bytes", lambda: arrived_bytes)
    await begin(first, book(100))
    await begin(lines[1], book(110))
    await asks_in_the_end(hub, lines[1:])
    first.send_bytes(rest)
    assert await asks_in_the_end(hub, lines) == [(110, 1)]


async def test_nor_does_the_part_that_was_still_on_its_way(hub, lines):
    await begin(lines[0], *[book(100)] * BURST)
    await begin(lines[1], book(110))
    lines[0].send(*[book(101)] * BURST)
    assert await asks_in_the_end(hub, lines) == [(110, 1)]


async def close(line, *books):
    line.send_bytes(b"".join(map(frame, books)) + Frame(Opcode.CLOSE, b"").serialize(mask=True))
    while line.link.open:
        await asyncio.sleep(0)


async def test_under_tls_a_third_connection_that_closes_changes_nothing(
    start_hub, short_rounds, tmp_path
):
    server, tls = certify(tmp_path)
    hub = await start_hub(server=server)
    place = hub.url, hub.server.listener, "fay", BOOK_SET, tls
    async with sending(*place) as old, sending(*place) as new, sending(*place) as third:
        await begin(old, *[book(100)] * BURST)
        old.link._transport.pause_reading()
        old.send(book(100))
        await begin(new, book(110))
        await close(third, book(7, OTHER))
        old.link._transport.resume_reading()
        await all_handled([old, new])
        assert asks_in_the_engine(hub) == [(110 * ONE, ONE)]


async def test_a_busy_connection_takes_over_from_an_older_one_that_was_closed(hub, lines):
    await begin(lines[0], book(90))
    await begin(lines[1], *[book(7, OTHER)] * BURST)
    await close(lines[0], book(100))
    lines[1].send(book(110))
    assert await asks_in_the_end(hub, lines[1:]) == [(110, 1)]


async def test_one_that_takes_over_from_a_newer_one_in_mid_burst_is_asked_to_send_again(hub, lines):
    await begin(lines[0], *[book(7, OTHER)] * BURST)
    await close(lines[1], book(100))
    lines[0].send(book(110))
    assert await asks_in_the_end(hub, lines[:1]) == []
    # Every release of the SDK answers this code by sending the book again.
    assert b'"code":"rate_limited"' in lines[0].sock.recv(4_096)
    lines[0].send(book(110))
    assert await asks_in_the_end(hub, lines[:1]) == [(110, 1)]


async def test_three_connections_keep_their_order(hub, lines):
    await begin(lines[0], *[book(7, OTHER)] * BURST)
    await begin(lines[1], *[book(100)] * BURST)
    lines[2].send(book(110))
    assert await asks_in_the_end(hub, lines) == [(110, 1)]
    assert await hub.book(symbol=OTHER) == ([(7, 1)], [])


async def test_the_first_connection_counts_again_once_its_burst_has_been_read(hub, lines):
    await begin(lines[0], *[book(100)] * BURST)
    await begin(lines[1], book(110))
    await all_handled(lines)
    lines[0].send(book(120))
    assert await asks_in_the_end(hub, lines) == [(120, 1)]


async def test_connections_that_have_both_published_count_as_they_are_read(hub, lines):
    await begin(lines[1], book(90))
    await all_handled(lines)
    await begin(lines[0], *[book(100)] * BURST)
    await begin(lines[1], book(110))
    lines[0].send(book(120))
    assert await asks_in_the_end(hub, lines) == [(120, 1)]


async def test_each_of_many_connections_costs_the_same(hub, short_rounds, monkeypatch):
    place, looks = (hub.url, hub.server.listener, "fay", BOOK_SET), []
    async with AsyncExitStack() as stack:
        lines = [await stack.enter_async_context(sending(*place)) for _ in range(30)]
        for number, line in enumerate(lines):
            line.send(book(1, f"A{number}/USDT"))
        monkeypatch.setattr(
            "hub.net.link.waiting_bytes", lambda given: looks.append(given) or waiting_bytes(given)
        )
        await eventually(lambda: len(hub.server.service._engine.context.markets) == len(lines))
    assert len(looks) <= len(lines)


async def test_a_burst_does_not_keep_another_connections_book_from_an_order(hub, lines):
    await begin(lines[1], book(100))
    await asks_in_the_end(hub, lines)
    await begin(lines[0], *[book(7, OTHER)] * BURST)
    await begin(lines[1], book(110))
    # As a new order does.
    hub.server.service.waiting_books["fay"].tell_now(SYMBOL)
    assert asks_in_the_engine(hub) == [(110 * ONE, ONE)]


@pytest.mark.parametrize(
    ("burst", "later", "envelopes"),
    [
        (book(100, "nonsense"), book(110, "nonsense"), BURST + 1),
        (book(100, "nonsense"), book(-1, "nonsense"), BURST + 1),
        (book(100, "FOA/BAR"), book(110, "FOABAR"), 1),
        (book(100, "tBTCUSD"), book(110, "TBTC/USD"), BURST),
    ],
)
async def test_an_overtaken_book_is_judged_by_its_own_symbol(hub, lines, burst, later, envelopes):
    def refused():
        return sum(each.value for each in metric.collect()[0].samples if "total" in each.name)

    metric = hub.server.service.metrics.refused
    before, data = refused(), frame(burst) * BURST
    lines[0].send_bytes(data[:1])
    await all_handled(lines)
    await begin(lines[1], later)
    await all_handled(lines)
    lines[0].send_bytes(data[1:])
    await all_handled(lines)
    await eventually(lambda: refused() - before >= envelopes)
    assert refused() - before == envelopes
    if later["symbol"] == "TBTC/USD":
        assert await hub.book(symbol="TBTC/USD") == ([(110, 1)], [])


async def overtake(old, new, older, later):
    """The `older` book has begun to come when the `later` one is read."""
    data = frame(older)
    old.send_bytes(data[:1])
    await all_handled([old])
    new.send(later)
    await all_handled([new])
    old.send_bytes(data[1:])
    await all_handled([old])


async def test_a_mistyped_symbol_does_not_hold_a_market_that_it_resembles_on_old_prices(hub):
    place = hub.url, hub.server.listener, "ann", BOOK_SET
    async with sending(*place) as old, sending(*place) as new:
        old.send(book(100, "TBTC/USD"))
        await all_handled([old])
        await overtake(old, new, book(120, "TBTC/USD"), book(7, "tBTCUSD"))
        assert await hub.book(symbol="TBTC/USD") == ([(120, 1)], [])


async def test_the_envelopes_of_books_that_replaced_each_other_go_out_in_turns(hub, lines):
    line, sent = lines[0], []
    line.link.send = sent.append
    line.send(*[book(100, "tBTCUSD")] * 50)
    async with asyncio.timeout(PATIENCE_SECONDS):
        while (before := len(sent)) < 50:
            await asyncio.sleep(0)
            assert len(sent) <= before + 1


async def test_a_burst_does_not_open_a_market_on_prices_that_a_broken_book_withdrew(hub, lines):
    await begin(lines[0], *[book(100)] * BURST)
    lines[1].send(book(-1))
    assert await asks_in_the_end(hub, lines) == []
