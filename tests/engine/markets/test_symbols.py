"""One market, however it is spelled."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hub.engine.markets.symbols import pair_name
from tests.support.story import NEW, Story, refused, working


@pytest.mark.parametrize(
    ("symbol", "market"),
    [
        *[(each, "BTC/USDT") for each in ("BTC/USDT", "btc-usdt", "BTC_USDT", "BTCUSDT")],
        ("ethbtc", "ETH/BTC"),
        ("wxyzusdT", "WXYZ/USDT"),
        ("1INCHUSDT", "1INCH/USDT"),
        ("XBTUSD", "XBT/USD"),
        ("BTCTUSD", "BTC/TUSD"),
        ("BTC-PERPETUAL", "BTC/PERPETUAL"),
    ],
)
def test_a_symbol_names_its_market(story, symbol, market):
    assert story.market(symbol) == market


@pytest.mark.parametrize("symbol", ["BTC/", "/USDT", "A/B/C", "BTC/BTC", "BTC USDT", "B$/USD"])
def test_a_symbol_that_names_no_pair_is_refused(story, symbol):
    with refused("invalid_field", "symbol"):
        story.market(symbol)


def test_a_joined_name_resolves_through_the_known_markets_first(story):
    with refused("ambiguous_symbol", "its quote asset is not clear"):
        story.market("FOOBAR")
    with refused("ambiguous_symbol", "FOO/TUSD or FOOT/USD"):
        story.market("FOOTUSD")
    for market in ("FOO/BAR", "FOOT/USD"):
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


@pytest.mark.parametrize(
    "market",
    [
        *["TRX/USDT", "TUSD/USDT", "TON/USDT", "T/USDT", "TAO/USD", "XRP/USD", "XLM/USD"],
        *["XTZ/USD", "ZEC/EUR", "ZETA/USDT", "ETHFI/USD", "ETHW/USDT", "SOLV/USDT", "PAXG/USD"],
        *["USDE/USDT", "EURC/USD", "BNB/USD", "DOT/USD", "BTC/FDUSD", "1000PEPE/USDT"],
    ],
)
def test_an_ordinary_joined_name_opens_its_market(market):
    base, quote = market.split("/")
    for symbol in (base + quote, (base + quote).lower(), base.title() + quote.title()):
        assert Story().market(symbol) == market
    assert Story().market(base.lower() + quote) == market


@pytest.mark.parametrize(
    "symbol",
    [
        *["tBTCUSD", "tFOOUSD", "tTRXUSD", "kPEPEUSDT", "stETHUSDT", "TBTCUSD", "tbtcusd"],
        *["TLINKUSD", "XXBTZUSD", "XETHZEUR", "XETHXXBT", "XETCXETH", "ZEURZUSD", "xxbtzusd"],
        *["USDTZUSD", "XXBTUSDT", "BTCPYUSD", "LINKGUSD", "ETHWBTC", "BTCUSDTUSDT", "BTCPERPUSD"],
        *["BTCUSDT.P", "BTCUSDTM", "BTCUSDTPERP"],
    ],
)
def test_a_prefix_or_suffix_opens_no_market(story, symbol):
    with refused("ambiguous_symbol", "write it as BASE/QUOTE"):
        story.market(symbol)
    assert not story.events


@pytest.mark.parametrize("markets", [["BTC/USD"], ["TBTC/USD"], ["BTC/USD", "TBTC/USD"]])
def test_bitfinex_s_form_is_ambiguous_whatever_is_open(story, markets):
    for market in markets:
        story.market(market)
    with refused("ambiguous_symbol", "BTC/USD or TBTC/USD"):
        story.market("tBTCUSD")


@pytest.mark.parametrize("market", ["tBTC/USDT", "stETH/USDT", "ETHW/BTC", "USDT/USD"])
def test_a_market_that_was_named_in_full_may_then_be_joined(story, market):
    name = story.market(market)
    assert story.market(name.replace("/", "")) == name == market.upper()


def test_an_odd_market_does_not_take_a_plain_name_that_is_not_yet_open(story):
    story.market("BTCU/SDT")
    assert story.market("BTCUSDT") == "BTC/USDT"
    story.market("XB/TUSD")
    with refused("ambiguous_symbol", "XB/TUSD or XBT/USD"):
        story.market("XBTUSD")


def test_an_order_is_still_a_repeat_after_a_plain_market_has_taken_its_spelling(story):
    story.buy(1, 100, order_id="a", symbol="XB/TUSD")
    assert story.buy(1, 100, order_id="a", symbol="XBTUSD").standing == working(NEW)
    with refused("duplicate_order"):
        story.buy(1, 100, order_id="a", symbol="XBT/USD")


@pytest.mark.parametrize(
    ("symbol", "market"),
    [
        ("币安人生/USDT", "币安人生/USDT"),
        ("比特币usdt", "比特币/USDT"),
        ("биткоин-рубль", "БИТКОИН/РУБЛЬ"),
        ("бит" + "USDT", "БИТ/USDT"),
        ("सिक्का_inr", "सिक्का/INR"),
        ("AI狗/USDT", "AI狗/USDT"),
        ("a\u0308b/usd", "ÄB/USD"),
        ("\uff42\uff54\uff43\uff0f\uff35\uff33\uff24", "BTC/USD"),
    ],
)
def test_a_ticker_may_be_in_any_script(story, symbol, market):
    assert story.market(symbol) == market


@pytest.mark.parametrize(
    ("base", "cause"),
    [
        ("\u0412TC", "must not mix Cyrillic and Latin"),
        ("FO\u039f", "must not mix Greek and Latin"),
        ("\u0412\u0422\u0421", "must spell BTC in Latin letters"),
        *[
            (each, "letters and digits")
            for each in ("BTC\u200b", "\u202eCTB", "BTC\ufe0f", "BTC\u3164", "B\u034fTC", "BTC™")
        ],
        *[(each, "letters and digits") for each in ("\u0301A", "🚀", "币" * 21, "ß" * 11, "")],
    ],
)
def test_a_name_that_hides_or_mimics_something_is_refused(story, base, cause):
    with refused("invalid_field", cause):
        story.market(f"{base}/USDT")


@settings(max_examples=2_000)
@given(st.text(st.characters(categories=["Ll", "Lu", "Lt", "Lm", "Mn", "Nl"]), max_size=3))
def test_a_market_s_name_names_itself(base):
    name = pair_name(f"{base}/USDT")
    assert name is None or pair_name(name) == name
