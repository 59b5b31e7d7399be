"""Who pays which rate, in which asset, and how it is rounded."""

import pytest

from hub.engine.facts.money import DAY_MS
from tests.support.story import SYMBOL, Story

RATES = ("0.001", "0.002")
TIERS = [({"USDT": 1_000, "INR": 80_000}, "0.0005", "0.003"), ({"USDT": 5_000}, "0.001", "0.001")]


def taker_fee(story):
    """What tom would pay on 1,000 USDT."""
    resting = story.sell(1, 1_000, by="cat")
    ((_, _, fee),), _, _ = story.preview(1, 1)
    resting.cancel()
    return str(fee)


def trade(story, value, symbol=SYMBOL):
    story.sell(1, value, by="uma", symbol=symbol)
    story.buy(1, symbol=symbol)


@pytest.mark.parametrize(
    ("side", "in_base", "tom", "counterpart", "collected"),
    [
        (1, False, ("-1002", "10"), ("999", "-10"), {"USDT": "3"}),
        (2, False, ("998", "-10"), ("-1001", "10"), {"USDT": "3"}),
        (1, True, ("-1002", "10"), ("1000", "-10.01"), {"USDT": "2", "BTC": "0.01"}),
        (2, True, ("1000", "-10.02"), ("-1001", "10"), {"USDT": "1", "BTC": "0.02"}),
    ],
)
@pytest.mark.parametrize("maker", ["uma", "fay", "ann"], ids=["order", "firm", "confirm"])
def test_each_side_pays_its_rate_in_its_asset(maker, side, in_base, tom, counterpart, collected):
    story = Story({SYMBOL: {"seller_fee_in_base": in_base}}, RATES)
    if maker == "uma":
        story.place(3 - side, 10, 100, by=maker)
    else:
        story.maker(maker, **{"asks" if side == 1 else "bids": {100: 10}})
    story.place(side, 10)
    if maker == "ann":
        story.leg().fill()
    for account, (usdt, btc) in (("tom", tom), (maker, counterpart)):
        assert story.totals(account) == {"USDT": usdt, "BTC": btc}
    assert story.totals("hub:fees") == collected


def test_a_resting_order_that_is_routed_to_a_maker_is_the_taker():
    story = Story(fees=RATES)
    story.buy(10, 100)
    story.maker("fay", asks={100: 10})
    assert (story.totals("tom")["USDT"], story.totals("fay")["USDT"]) == ("-1002", "999")


@pytest.mark.parametrize(("pieces", "fee"), [(["0.9"], "0.00000005"), (["0.3"] * 3, "0.00000003")])
def test_each_fills_fee_is_rounded_down_to_eight_places(pieces, fee):
    story = Story(fees=(0, "0.002"))
    story.maker("fay", asks={"0.000033": 1})
    for qty in pieces:
        story.buy(qty)
    assert story.totals("hub:fees") == {"USDT": fee}


def test_an_order_and_a_leg_keep_the_rates_that_they_began_with():
    story = Story(fees=RATES)
    story.maker("ann", asks={100: 10})
    story.buy(10, 100)
    for account in ("tom", "ann"):
        story.set_fees(account, "0.5", "0.5")
    story.set_market(seller_fee_in_base=True)
    story.restart()
    story.leg().fill()
    assert story.totals("hub:fees") == {"USDT": "3"}


def test_the_accounts_rates_come_before_the_configs_and_those_before_the_tiers():
    story = Story(fees=RATES, tiers=TIERS)
    trade(story, 5_000)
    assert taker_fee(story) == "1"
    story.set_partner("tom", fees=("0.004", "0.005"))
    assert taker_fee(story) == "5"
    story.set_fees("tom", 0, 0)
    story.suspend("tom")
    story.suspend("tom", False)
    story.restart()
    assert taker_fee(story) == "0"
    story.set_fees("tom")
    assert taker_fee(story) == "5"


def test_each_rate_is_the_lowest_of_those_reached():
    story = Story(fees=RATES, tiers=TIERS)
    trade(story, 999)
    trade(story, 1)
    assert story.totals("hub:fees") == {"USDT": "3"}
    # The first tier's maker rate, but the base taker rate, which is below the tier's.
    trade(story, 4_000)
    assert story.totals("hub:fees") == {"USDT": "13"}
    trade(story, 1_000)
    assert story.totals("hub:fees") == {"USDT": "14.5"}


def test_a_tier_counts_today_and_the_29_days_before():
    story = Story(fees=RATES, tiers=TIERS)
    trade(story, 3_000)
    story.wait(29 * DAY_MS)
    trade(story, 2_000)
    story.wait(DAY_MS - story.now_ms % DAY_MS - 1)
    story.restart()
    assert taker_fee(story) == "1"
    story.wait(1)
    assert taker_fee(story) == "2"


def test_a_volume_that_is_short_by_the_least_there_is_earns_no_tier():
    story = Story(fees=RATES, tiers=[({"USDT": 1}, 0, 0)])
    price, qty = "0.999999999999999999999999999999", "1.000000000000000000000000000001"
    story.sell(qty, price, by="uma")
    story.buy(qty)
    assert taker_fee(story) == "2"
    trade(story, "1e-30")
    assert taker_fee(story) == "0"


def test_volumes_in_two_quote_assets_do_not_add_up():
    story = Story(fees=RATES, tiers=[({"USDT": 1_000, "INR": 80_000}, 0, 0)])
    trade(story, 999)
    trade(story, 79_999, "BTC/INR")
    assert taker_fee(story) == "2"
    trade(story, 1, "ETH/INR")
    assert taker_fee(story) == "0"


def test_trading_with_oneself_pays_both_fees_and_earns_no_tier():
    story = Story(fees=RATES, tiers=[({"USDT": 1_000}, 0, 0)])
    for _ in range(2):
        story.sell(1, 10_000, by="sam")
        story.buy(1, by="sam")
    assert story.totals("sam") == {"USDT": "-60"}


@pytest.mark.parametrize("maker", ["fay", "ann"])
def test_a_post_only_order_never_pays_the_taker_rate(maker):
    story = Story(fees=("0.001", "0.002"))
    story.buy(1, 100, post_only=True)
    story.maker(maker, asks={100: 1})
    story.leg().fill()
    assert story.totals("tom") == {"BTC": "1", "USDT": "-100.1"}
    assert story.totals("hub:fees") == {"USDT": "0.2"}
