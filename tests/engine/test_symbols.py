"""One market, however it is spelled."""

import pytest

from tests.support.story import NEW, Story, refused, working


@pytest.mark.parametrize(
    ("symbol", "market"),
    [
        *[(each, "BTC/USDT") for each in ("BTC/USDT", "btc-usdt", "BTC_USDT", "BTCUSDT")],
        ("ethbtc", "ETH/BTC"),
        ("1INCHUSDT", "1INCH/USDT"),
        ("XBTUSD", "XBT/USD"),
        ("BTCTUSD", "BTC/TUSD"),
        ("BTC-PERPETUAL", "BTC/PERPETUAL"),
    ],
)
def test_a_symbol_names_its_market(story, symbol, market):
    assert story.market(symbol) == market


@pytest.mark.parametrize("symbol", ["BTC/", "/USDT", "A/B/C", "BTC/BTC", "BTC USDT", "ÄB/USD"])
def test_a_symbol_that_names_no_pair_is_refused(story, symbol):
    with refused("invalid_field", "symbol"):
        story.market(symbol)


def test_a_joined_name_resolves_through_the_known_markets_first(story):
    with refused("ambiguous_symbol", "its quote asset is not clear"):
        story.market("FOOBAR")
    with refused("ambiguous_symbol", "FOO/TUSD or FOOT/USD"):
        story.market("FOOTUSD")
    for market in ("FOO/BAR", "FOOT/USD", "XB/TUSD"):
        story.market(market)
        assert story.market(market.replace("/", "")) == market


@pytest.mark.parametrize("markets", [("A/BCD", "AB/CD"), ("BTC/BUSD", "BTCB/USD")])
def test_a_name_that_fits_two_known_markets_is_ambiguous(story, markets):
    for market in markets:
        story.market(market)
    with refused("ambiguous_symbol", " or ".join(markets)):
        story.buy(1, 100, symbol=markets[0].replace("/", ""))


def test_a_market_with_an_odd_quote_does_not_take_a_name_from_a_known_one(story):
    story.market("BTC/USDT")
    story.market("BTCU/SDT")
    assert story.market("BTCUSDT") == "BTC/USDT"


def test_an_order_is_still_a_repeat_after_its_spelling_has_become_ambiguous(story):
    story.market("AB/CD")
    story.buy(1, 100, order_id="a", symbol="ABCD")
    story.market("A/BCD")
    assert story.buy(1, 100, order_id="a", symbol="ABCD").standing == working(NEW)


def test_a_leg_has_its_maker_s_spelling(story):
    story.maker("ann", asks={100: 1}, symbol="btc_usdt")
    story.maker("bob", asks={100: 1}, symbol="BTCUSDT")
    story.buy(2, symbol="Btc-Usdt")
    assert [leg.symbol for leg in story.legs()] == ["btc_usdt", "BTCUSDT"]


def test_with_open_markets_off_only_those_in_the_config_exist():
    story = Story(markets={"BTC/USDT": {}}, open_markets=False)
    assert story.market("btcusdt") == "BTC/USDT"
    with refused("unknown_market", "ETH/USDT"):
        story.market("ETHUSDT")
    with refused("unknown_market"):
        story.publish("ann", asks={5: 1}, symbol="ETH/USDT")
    with refused("unknown_market"):
        story.buy(1, 5, symbol="ETH/USDT")
