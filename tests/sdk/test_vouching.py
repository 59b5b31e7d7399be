"""A book that does not change stays on the hub for as long as its program vouches for it."""

import asyncio

import pytest

from hub.channels.shared.book_backlog import BookBacklog
from hub.channels.shared.book_pile import Read
from liquidity_hub_sdk import ClientError, Side
from tests.sdk.partners import Handler, maker, quote, shows, taker
from tests.sdk.proxy import proxied
from tests.support.wire import BOOK_SET, SYMBOL, eventually

SHORT_LIVED = {"book_ttl_ms": 900}


@pytest.fixture
def published(monkeypatch):
    """Each book that reaches the hub, as its symbol and its number of asks."""
    books, read = [], BookBacklog.add

    def note(backlog, entry, stamp):
        if isinstance(entry, Read):
            books.append((entry.command.symbol, len(entry.command.asks)))
        return read(backlog, entry, stamp)

    monkeypatch.setattr(BookBacklog, "add", note)
    return books


async def more(books, count):
    wanted = len(books) + count
    await eventually(lambda: len(books) >= wanted)


async def test_the_handshake_says_how_long_a_book_lives(start_hub):
    hub = await start_hub(trading={"book_ttl_ms": 4_321})
    books = await hub.connect("ann", BOOK_SET)
    assert books.connection.response.headers["Book-Ttl-Ms"] == "4321"


@pytest.mark.parametrize("name", ["ann", "fay"])
async def test_it_is_renewed_without_offering_again_what_has_traded(start_hub, published, name):
    hub = await start_hub(trading=SHORT_LIVED)
    async with maker(hub, Handler(), name, vouch=lambda _: True) as quiet, taker(hub) as tom:
        await quote(hub, quiet, (100, 5))
        await tom.market(SYMBOL, Side.BUY, 2, order_id="1")
        assert (await tom.wait("1")).filled_qty == 2
        await more(published, 4)
        await shows(hub, [(100, 3)])


async def test_without_a_word_from_the_program_it_expires(start_hub, published):
    hub = await start_hub(trading=SHORT_LIVED)
    async with maker(hub) as ann:
        await ann.publish(SYMBOL, asks=[(100, 5)], bids=[])
        await eventually(lambda: published)
        await shows(hub, [])
    assert published == [(SYMBOL, 1)]


async def test_it_is_withdrawn_once_the_program_stops_vouching_until_it_publishes(hub, published):
    live, asked = {SYMBOL: True, "ETH/USDT": True}, []
    async with maker(
        hub, Handler(), vouch=lambda symbol: asked.append(symbol) or live[symbol]
    ) as ann:
        await ann.publish("ETH/USDT", asks=[(10, 1)], bids=[])
        await ann.publish(SYMBOL, asks=[(100, 5)], bids=[])
        await shows(hub, [(100, 5)])
        live[SYMBOL] = False
        await shows(hub, [])
        live[SYMBOL] = True
        asked.clear()
        await more(asked, 3)
        assert set(asked) == {"ETH/USDT"} and ("ETH/USDT", 0) not in published
        await ann.publish(SYMBOL, asks=[(101, 5)], bids=[])
        await shows(hub, [(101, 5)])


async def test_after_a_cut_its_age_does_not_matter(hub, published):
    async with (
        proxied(hub.url) as proxy,
        maker(proxy, Handler(), vouch=lambda _: True, max_book_age=0) as ann,
    ):
        await ann.publish(SYMBOL, asks=[(100, 5)], bids=[])
        await eventually(lambda: published)
        proxy.cut()
        await eventually(lambda: published[1:])
        assert published[:2] == [(SYMBOL, 1)] * 2


@pytest.mark.parametrize("earlier", ["btc-usdt", "BTCUSDT", "BTC\uff0fUSDT"])
async def test_an_earlier_spelling_is_not_brought_back(start_hub, published, earlier):
    hub = await start_hub(trading=SHORT_LIVED)
    async with maker(hub, Handler(), vouch=lambda _: True) as ann:
        await ann.publish(earlier, asks=[(100, 5)], bids=[])
        await shows(hub, [(100, 5)])
        await ann.publish(SYMBOL, asks=[(110, 5), (111, 5)], bids=[])
        await eventually(lambda: published.count((SYMBOL, 2)) > 3)
        assert set(published[published.index((SYMBOL, 2)) :]) == {(SYMBOL, 2)}
        await shows(hub, [(110, 5), (111, 5)])


async def test_two_markets_with_the_same_letters_are_both_renewed(start_hub, published):
    hub, symbols = await start_hub(trading=SHORT_LIVED), ("ETH/WBTC", "ETHW/BTC")
    async with maker(hub, Handler(), vouch=lambda _: True) as ann:
        for symbol in symbols:
            await ann.publish(symbol, asks=[(1, 5)], bids=[])
        await eventually(lambda: all(published.count((each, 1)) > 2 for each in symbols))
    assert {count for _, count in published} == {1}


async def test_a_book_that_cannot_be_sent_takes_the_last_one_down(hub):
    async with maker(hub, Handler(), "fay", vouch=lambda _: True) as fay:
        await quote(hub, fay, (100, 5))
        with pytest.raises(ValueError, match="price"):
            await fay.publish(SYMBOL, asks=[(120, 5)], bids=[(0, 1)])
        await shows(hub, [])


async def test_so_does_one_that_the_hub_refuses(hub):
    refused = []
    async with maker(hub, Handler(), vouch=lambda _: True, on_refused=refused.append) as ann:
        await quote(hub, ann, (100, 5))
        await ann.publish(SYMBOL, asks=[(120 + n, 1) for n in range(50_001)], bids=[])
        await shows(hub, [])
    assert [each.code for each in refused] == ["limit_exceeded"]


async def test_a_book_is_given_up_before_a_restart_could_forget_its_legs(hub, monkeypatch):
    monkeypatch.setattr("liquidity_hub_sdk.renewer._REMEMBERED_LEGS", 2)
    asked, handler = [], Handler()
    async with (
        maker(hub, handler, "fay", vouch=lambda symbol: not asked.append(symbol)) as fay,
        taker(hub) as tom,
    ):
        for symbol in ("SOL/USDT", "ETH/USDT", SYMBOL):
            await fay.publish(symbol, asks=[(100, 5)], bids=[])
        await shows(hub, [(100, 5)])
        for symbol in (SYMBOL, "ETH/USDT", "ETH/USDT"):
            await tom.market(symbol, Side.BUY, 1)
        await eventually(lambda: len(handler.legs) == 3)
        await more(asked, 6)
        await shows(hub, [(100, 4)])
        await tom.market("ETH/USDT", Side.BUY, 1)
        await shows(hub, [])
        assert (await tom.book("SOL/USDT")).asks


async def test_a_symbol_that_the_program_withdrew_is_not_asked_about(hub, published):
    async with proxied(hub.url) as proxy, maker(proxy, Handler(), vouch={}.__getitem__) as ann:
        await ann.publish(SYMBOL, asks=[], bids=[])
        await eventually(lambda: published)
        proxy.cut()
        await eventually(lambda: published[1:])


async def test_under_a_rate_limit_a_withdrawal_goes_first(start_hub):
    """Behind the others it would wait for 40 s."""
    hub, stale = await start_hub(partners={"ann": {"rate_limit": 10}}), set()
    async with maker(hub, Handler(), vouch=lambda symbol: symbol not in stale) as ann:
        await quote(hub, ann, (100, 5))
        for number in range(400):
            await ann.publish(f"A{number}/USDT", asks=[(1, 1)], bids=[])
        await ann.publish(SYMBOL, asks=[(101, 5)], bids=[])
        stale.add(SYMBOL)
        await shows(hub, [])


async def test_a_refused_book_is_not_sent_over_and_over(start_hub, published):
    hub, refused = await start_hub(trading=SHORT_LIVED), []
    async with maker(hub, Handler(), vouch=lambda _: True, on_refused=refused.append) as ann:
        await ann.publish("NOT A PAIR", asks=[(1, 1)], bids=[])
        await ann.publish(SYMBOL, asks=[(100, 5)], bids=[])
        await more(published, 5)
    assert len(refused) == 1


async def test_a_resumed_maker_offers_what_it_publishes(hub):
    async with taker(hub) as tom:
        async with maker(hub, Handler()) as ann:
            await quote(hub, ann, (100, 10))
            await tom.market(SYMBOL, Side.BUY, 6, order_id="1")
            await tom.wait("1")
        async with maker(hub, Handler(), resume="0", vouch=lambda _: True) as ann:
            await quote(hub, ann, (100, 4))


async def test_of_two_publishes_that_wait_for_the_socket_the_later_stands(hub, monkeypatch):
    async with maker(hub, Handler(), vouch=lambda _: True) as ann:
        await ann.publish("btc-usdt", asks=[(90, 5)], bids=[])
        channel, free = ann._publisher.channel, asyncio.Event()
        send = channel.send

        async def slow_to_withdraw(text):
            await send(text)
            if "btc-usdt" in text:
                await free.wait()

        monkeypatch.setattr(channel, "send", slow_to_withdraw)
        first = asyncio.create_task(ann.publish(SYMBOL, asks=[(100, 5)], bids=[]))
        await asyncio.sleep(0)
        await ann.publish(SYMBOL, asks=[(110, 5)], bids=[])
        free.set()
        await first
        await channel.settle()
        assert await hub.book() == ([(110, 5)], [])


def asks_a_cancelled_task(symbol):
    raise asyncio.CancelledError


@pytest.mark.parametrize(
    ("vouch", "error"),
    [
        (lambda _: 1 / 0, ZeroDivisionError),
        (lambda _: "yes", TypeError),
        (asks_a_cancelled_task, ClientError),
    ],
)
async def test_a_vouch_that_fails_stops_the_maker(hub, vouch, error):
    async with maker(hub, Handler(), vouch=vouch) as ann:
        await ann.publish(SYMBOL, asks=[(100, 5)], bids=[])
        with pytest.raises(error):
            await ann.wait()
        await shows(hub, [])


async def test_an_async_vouch_is_refused_and_so_is_one_with_no_handler(hub):
    async def vouch(symbol):
        return False

    with pytest.raises(TypeError, match="plain function"):
        maker(hub, Handler(), vouch=vouch)
    with pytest.raises(TypeError, match="needs a handler"):
        maker(hub, vouch=lambda _: True)
