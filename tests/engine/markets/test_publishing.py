"""Makers' books, and the merged and executable views of them."""

import pytest

from hub.aggregator.levels import as_asks, as_bids
from hub.engine.commands import PublishBook
from hub.engine.rules import Execution
from hub.errors import Refusal
from tests.support.story import SYMBOL, Story


def test_the_merged_book_sums_makers_and_resting_orders(story):
    story.publish("ann", asks={102: 1, 101: 2}, bids={98: 1, 99: 2})
    story.publish("fay", asks={"101.0": 3, 103: 1}, bids={97: 1})
    story.sell(4, 101)
    story.buy(5, 97)
    assert story.asks() == [(101, 9), (102, 1), (103, 1)]
    assert story.bids() == [(99, 2), (98, 1), (97, 6)]
    assert (story.asks(depth=1), story.bids(depth=2)) == ([(101, 9)], [(99, 2), (98, 1)])


def test_a_book_replaces_only_its_maker_s_book_for_its_symbol(story):
    story.publish("ann", asks={101: 1}, bids={99: 1})
    story.publish("ann", asks={5: 1}, symbol="ETH/USDT")
    story.publish("bob", asks={101: 2})
    story.publish("ann", asks={102: 1}, symbol="btcusdt")
    assert (story.asks(), story.bids()) == ([(101, 2), (102, 1)], [])
    assert story.asks(symbol="ETH/USDT") == [(5, 1)]


def test_two_empty_sides_withdraw_the_book(story):
    story.publish("ann", asks={101: 1}, bids={99: 1})
    story.publish("ann")
    assert story.asks() == story.bids() == []


def test_published_books_never_trade_with_each_other(story):
    story.maker("fay", asks={99: 1}, bids={100: 1})
    story.maker("gus", bids={101: 1})
    assert (story.asks(), story.bids(), story.legs()) == ([(99, 1)], [(101, 1), (100, 1)], [])


def test_a_book_goes_with_the_connection_that_last_published_it(story):
    story.publish("ann", asks={5: 1}, symbol="ETH/USDT", connection=1)
    story.publish("ann", asks={100: 1}, connection=1)
    story.publish("ann", asks={101: 1}, connection=2)
    story.close_publisher("ann", connection=1)
    assert (story.asks(), story.asks(symbol="ETH/USDT")) == ([(101, 1)], [])
    story.close_publisher("ann", connection=2)
    assert story.asks() == []


def test_each_book_lives_for_its_time_from_the_last_publish():
    story = Story(book_ttl_ms=1000)
    for _ in range(2):
        story.publish("ann", asks={100: 1})
        story.wait(600)
        story.publish("ann", asks={100: 1})
        story.wait(999)
        assert story.asks() == [(100, 1)]
        story.wait(1)
        assert story.asks() == []


def test_after_a_stall_nothing_is_routed_to_a_book_that_is_too_old():
    story = Story(book_ttl_ms=3000)
    story.maker("ann", asks={99: 1})
    story.maker("fay", asks={100: 1})
    story.buy(1)
    story.stall(3000)
    assert story.legs() == [("ann", 99, 1)]


def test_a_refused_book_withdraws_the_earlier_one_only_for_a_firm_maker(story):
    story.publish("ann", asks={100: 1})
    story.publish("fay", asks={101: 1})
    story.publish("fay", asks={5: 1}, symbol="ETH/USDT")
    story.refuse_book("ann")
    story.refuse_book("fay", "btc-usdt")
    assert (story.asks(), story.asks(symbol="ETH/USDT")) == ([(100, 1)], [(5, 1)])


def test_a_firm_book_is_withdrawn_when_its_spelling_has_become_ambiguous(story):
    story.market("AB/CD")
    story.publish("fay", asks={100: 1}, symbol="ABCD")
    story.market("A/BCD")
    story.refuse_book("fay", "ABCD")
    assert story.asks(symbol="AB/CD") == []


@pytest.mark.parametrize(
    ("maker", "symbol", "newer", "price"),
    [
        ("fay", SYMBOL, ("ETH/USDT", "btcusdt"), 100),
        ("fay", SYMBOL, ("ETH/USDT",), 90),
        ("fay", "BTCU/SDT", ("BTCUSDT",), 90),
        # A symbol that is refused has withdrawn only a firm maker's books.
        ("fay", "TBTC/USD", ("tBTCUSD",), 100),
        ("ann", "TBTC/USD", ("tBTCUSD",), 90),
    ],
)
def test_a_book_is_passed_over_only_for_a_later_one_in_its_market(
    story, maker, symbol, newer, price
):
    story.publish(maker, asks={100: 1}, symbol=symbol)
    story.publish(maker, asks={90: 1}, symbol=symbol, newer=newer)
    assert story.asks(symbol=symbol) == [(price, 1)]


def test_a_later_book_that_was_refused_replaces_none_though_its_symbol_has_become_clear(story):
    with pytest.raises(Refusal, match="ambiguous"):
        story.publish("ann", asks={7: 1}, symbol="ETHWBTC")
    for price, symbol in enumerate(("ETH/WBTC", "ETH/WBTC", "ETHWBTC", "ETHWBTC", "ETH/WBTC"), 100):
        story.publish("ann", asks={price: 1}, symbol=symbol, newer=("ETHWBTC",))
        assert story.asks(symbol="ETH/WBTC") == [(price, 1)]
    story.publish("ann", asks={130: 1}, symbol="ETHWBTC")
    story.publish("ann", asks={125: 1}, symbol="ETH/WBTC", newer=("ETHWBTC",))
    assert story.asks(symbol="ETH/WBTC") == [(130, 1)]


def test_a_refusal_withdraws_no_later_book(story):
    story.publish("fay", asks={100: 1})
    story.publish("fay", asks={5: 1}, symbol="BTCU/SDT")
    story.refuse_book("fay", "BTCUSDT", newer=("btcu-sdt",))
    assert (story.asks(), story.asks(symbol="BTCU/SDT")) == ([], [(5, 1)])


def test_the_executable_view_leaves_out_what_this_taker_cannot_trade(story):
    story.maker("ann", asks={100: 1, 101: 1})
    story.publish("bob", asks={99: 2, 101: 2})
    story.maker("sam", asks={101: 4})
    story.sell(8, 101, by="ann")
    assert story.asks() == [(99, 2), (100, 1), (101, 15)]
    assert story.asks(executable_by="ann", depth=1) == [(101, 4)]
    assert story.asks(executable_by="tom") == [(100, 1), (101, 13)]
    assert story.asks(executable_by="sam") == [(100, 1), (101, 13)]


def test_a_level_that_is_all_out_on_legs_does_not_count_toward_depth(story):
    story.maker("ann", asks={100: 1, 101: 1})
    story.buy(1)
    assert story.asks(depth=1) == [(101, 1)]


def test_a_maker_that_becomes_a_reference_loses_its_real_book(story):
    story.maker("fay", asks={100: 1})
    story.set_partner("fay", execution=Execution.REFERENCE)
    assert story.asks() == []


def test_a_book_that_did_not_wait_has_no_age():
    """Between nodes, any other age has the time on the way added to it."""
    assert PublishBook("fay", SYMBOL, as_asks({}), as_bids({})).age_ms == 0
