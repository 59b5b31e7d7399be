"""A book that does not change stays on the hub for as long as its program vouches for it."""

import pytest

from hub.messages.snapshot_reader import SnapshotReader
from liquidity_hub_sdk import Side
from tests.sdk.partners import Handler, maker, quote, shows, taker
from tests.sdk.proxy import proxied
from tests.support.wire import BOOK_SET, SYMBOL, eventually

SHORT_LIVED = {"book_ttl_ms": 900}


@pytest.fixture
def published(monkeypatch):
    """Each book that reaches the hub, as its symbol and its number of asks."""
    books, read = [], SnapshotReader.command

    def note(*arguments):
        if command := read(*arguments):
            books.append((command.symbol, len(command.asks)))
        return command

    monkeypatch.setattr(SnapshotReader, "command", note)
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
    async with maker(hub, vouch=lambda symbol: asked.append(symbol) or live[symbol]) as ann:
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
    async with proxied(hub.url) as proxy, maker(proxy, vouch=lambda _: True, max_book_age=0) as ann:
        await ann.publish(SYMBOL, asks=[(100, 5)], bids=[])
        await eventually(lambda: published)
        proxy.cut()
        await eventually(lambda: published[1:])
        assert published[:2] == [(SYMBOL, 1)] * 2


async def test_an_earlier_spelling_is_not_brought_back(start_hub, published):
    hub = await start_hub(trading=SHORT_LIVED)
    async with maker(hub, vouch=lambda _: True) as ann:
        await ann.publish("btc-usdt", asks=[(100, 5)], bids=[])
        await ann.publish(SYMBOL, asks=[(110, 5)], bids=[])
        await more(published, 5)
    assert published.count(("btc-usdt", 1)) == 1 and ("btc-usdt", 0) not in published


async def test_a_refused_book_is_not_sent_over_and_over(start_hub, published):
    hub, refused = await start_hub(trading=SHORT_LIVED), []
    async with maker(hub, vouch=lambda _: True, on_refused=refused.append) as ann:
        await ann.publish("NOT A PAIR", asks=[(1, 1)], bids=[])
        await eventually(lambda: refused)
        await ann.publish(SYMBOL, asks=[(100, 5)], bids=[])
        await more(published, 2)
        refused.clear()
        await more(published, 3)
    assert refused == []


@pytest.mark.parametrize(
    ("vouch", "error"), [(lambda _: 1 / 0, ZeroDivisionError), (lambda _: "yes", TypeError)]
)
async def test_a_vouch_that_fails_stops_the_maker(hub, vouch, error):
    async with maker(hub, vouch=vouch) as ann:
        await ann.publish(SYMBOL, asks=[(100, 5)], bids=[])
        with pytest.raises(error):
            await ann.wait()
        await shows(hub, [])


async def test_an_async_vouch_is_refused(hub):
    async def vouch(symbol):
        return False

    with pytest.raises(TypeError, match="plain function"):
        maker(hub, vouch=vouch)
