"""Publishing and subscribing, over real sockets."""

import json

import pytest

from tests.support.wire import BOOK_GET, SYMBOL, levels


def subscription(symbol=SYMBOL, **more):
    return {"symbol": symbol, "subscriptionType": 1} | more


async def subscribe(hub, partner="tom", **more):
    reader = await hub.connect(partner, BOOK_GET)
    await reader.send(subscription(**more))
    return reader


async def next_asks(reader):
    return levels((await reader.receive())["book"]["asks"])


async def test_a_subscriber_gets_the_book_at_once_and_then_each_change(hub):
    reader = await subscribe(hub, "ann")
    empty = {"symbol": SYMBOL, "asks": [], "bids": [], "seq": 1}
    assert await reader.receive() == {"responseType": 1, "err": None, "book": empty}
    await hub.maker("ann", asks=[[100, 1]])
    assert (await reader.receive())["book"] == empty | {
        "asks": [{"price": 100, "qty": 1}],
        "seq": 2,
    }
    await (await hub.taker()).place(side=2, qty=2, price=100)
    assert await next_asks(reader) == [(100, 3)]


async def test_nothing_is_sent_unless_the_levels_in_view_change(hub):
    maker = await hub.maker("ann", asks=[[100, 1], [101, 1]])
    reader = await subscribe(hub, depth=1)
    assert await next_asks(reader) == [(100, 1)]
    await maker.publish(asks=[[100, 1], [101, 1]])
    await maker.publish(asks=[[100, 1], [101, 7]])
    await maker.publish(asks=[[101, 7]])
    assert await next_asks(reader) == [(101, 7)]


async def test_subscribing_again_changes_the_depth(hub):
    maker = await hub.maker("ann", asks=[[100, 1], [101, 1]])
    reader = await subscribe(hub, depth=1)
    await reader.receive()
    await reader.send(subscription(depth=0))
    assert await next_asks(reader) == [(100, 1), (101, 1)]
    await maker.publish(asks=[[99, 1], [101, 1]])
    assert await next_asks(reader) == [(99, 1), (101, 1)]
    await reader.quiet()


async def test_type_2_ends_a_subscription_in_silence_or_else_gets_the_book_once(hub):
    maker, reader = await hub.maker("ann"), await subscribe(hub)
    await reader.receive()
    await reader.send(subscription("btcusdt", subscriptionType=2))
    await reader.quiet()
    await maker.publish(asks=[[100, 1]])
    await maker.publish(asks=[[100, 2]])
    await reader.send(subscription(subscriptionType=2))
    assert await next_asks(reader) == [(100, 2)]
    await maker.publish(asks=[[100, 3]])
    await reader.quiet()


async def test_one_connection_holds_many_symbols_each_in_its_own_spelling(hub):
    maker, reader = await hub.maker("ann"), await hub.connect("tom", BOOK_GET)
    other = await subscribe(hub, "uma", symbol="BTC_USDT")
    await other.receive()
    books = [(await reader.ask(subscription(each)))["book"] for each in ("btcusdt", "Eth-Usdt")]
    for symbol, price in (("ETH/USDT", 5), ("btc-usdt", 100)):
        await maker.publish(asks=[[price, 1]], symbol=symbol)
        books.append((await reader.receive())["book"])
    assert [(book["seq"], book["symbol"], levels(book["asks"])) for book in books] == [
        (1, "btcusdt", []),
        (2, "Eth-Usdt", []),
        (3, "Eth-Usdt", [(5, 1)]),
        (4, "btcusdt", [(100, 1)]),
    ]
    assert (await other.receive())["book"]["symbol"] == "BTC_USDT"


async def test_a_refused_subscription_gets_the_envelope_and_the_others_go_on(hub):
    maker, reader = await hub.maker("ann"), await subscribe(hub)
    await reader.receive()
    error = await reader.ask(subscription("FOOBAR"))
    assert (error["responseType"], error["book"], error["code"]) == (2, None, "ambiguous_symbol")
    assert json.loads(error["err"]["prompt"]) == subscription("FOOBAR")
    await maker.publish(asks=[[100, 1]])
    assert await next_asks(reader) == [(100, 1)]


async def test_the_executable_view_follows_who_can_be_routed_to(hub):
    await hub.maker("ann", asks=[[100, 1]])
    await hub.maker("ref", asks=[[98, 1]])
    bob = await hub.maker("bob", asks=[[101, 1]])
    own, other = await subscribe(hub, "ann", executable=True), await subscribe(hub, executable=True)
    assert await next_asks(own) == [(101, 1)]
    assert await next_asks(other) == [(100, 1), (101, 1)]
    await bob.legs.connection.close()
    assert (await next_asks(own), await next_asks(other)) == ([], [(100, 1)])
    assert await hub.book("ann") == ([(100, 1), (101, 1)], [])
    await hub.maker("bob")
    assert await next_asks(own) == [(101, 1)]


async def test_book_amounts_are_exact_numbers_or_on_request_strings(hub):
    maker = await hub.maker("ann")
    numbers, strings = [await hub.connect("tom", BOOK_GET + q) for q in ("", "?amounts=string")]
    for reader in (numbers, strings):
        await reader.ask(subscription())
    await maker.books.send('{"symbol":"BTC/USDT","asks":[[12345678901.12345678,9e3]]}')
    assert '[{"price":12345678901.12345678,"qty":9000}]' in await numbers.text()
    assert '[{"price":"12345678901.12345678","qty":"9000"}]' in await strings.text()


async def test_equal_prices_add_up_and_zero_quantities_drop_out(hub):
    await hub.maker("ann", asks=[[9000, 1], ["8442.65", 1], [8000, 0], ["8442.65000000", 2]])
    asks, _ = await hub.book()
    assert [(str(price), qty) for price, qty in asks] == [("8442.65", 3), ("9000", 1)]


async def test_a_book_goes_when_the_connection_that_last_published_it_closes(hub):
    first = await hub.maker("ann", asks=[[100, 1]])
    second = await hub.maker("ann", asks=[[101, 1]])
    await first.publish(asks=[[5, 1]], symbol="ETH/USDT")
    ether, reader = await subscribe(hub, symbol="ETH/USDT"), await subscribe(hub)
    assert (await next_asks(ether), await next_asks(reader)) == ([(5, 1)], [(101, 1)])
    await first.books.connection.close()
    assert await next_asks(ether) == []
    assert await hub.book() == ([(101, 1)], [])
    second.books.connection.transport.abort()
    assert await next_asks(reader) == []


async def test_a_book_that_grows_old_goes_by_itself(hub):
    await hub.maker("ann", asks=[[100, 1]])
    reader = await subscribe(hub)
    assert await next_asks(reader) == [(100, 1)]
    trading = hub.server.config.trading.model_copy(update={"book_ttl_ms": 100})
    hub.server.reconfigure(hub.server.config.model_copy(update={"trading": trading}))
    assert await next_asks(reader) == []


@pytest.mark.parametrize(
    "bad",
    [
        '{"symbol": "BTC/USDT", "asks": [[99, 1], [98, -1]]}',
        '{"symbol": "BTC/USDT"}',
        '{"SYMBOL": " btcusdt ", "asks": [[99, 1]',
        r'{"symbol": "BTC\/USDT", "asks": [[99, 1]',
        r'{"symbol": "BTC\u002FUSDT", "asks": [[99, 1]',
        '{" symbol ": "BTC/USDT", "asks": [[0, 1]]}',
        '{"source": {"symbol": "ETH/USDT"}, "symbol": "BTC/USDT", "asks": [[0, 1]]}',
    ],
)
async def test_a_refused_book_leaves_the_earlier_one_unless_its_maker_is_firm(hub, bad):
    for name, price in (("ann", 100), ("fay", 101)):
        maker = await hub.maker(name, asks=[[price, 1]])
        await maker.publish(asks=[[5, 1]], symbol="ETH/USDT")
        error = await maker.books.ask(bad)
        assert (error["failure"]["errorType"], error["originalMessage"]) == (
            "Malformed Message",
            bad,
        )
    assert await hub.book() == ([(100, 1)], [])
    assert await hub.book(symbol="ETH/USDT") == ([(5, 2)], [])
