"""Partners' credit, on both sides of a leg."""

from hub.errors import Code
from tests.support.story import FILLED, NEW, PARTLY_FILLED, Story, ended, refused, working


def test_a_partner_with_no_credit_table_has_no_limit(story):
    assert story.buy("1e19", "1e19").standing == working(NEW)
    assert story.available("tom", "USDT") is None


def test_a_taker_may_spend_its_balance_and_its_credit(story):
    story.set_partner("tom", credit={"USDT": 1_000})
    story.deposit("tom", "USDT", 200)
    story.maker("fay", asks={100: 5})
    story.buy(11, 100)
    assert (story.totals("tom")["USDT"], story.held("tom")) == ("-300", {"USDT": "600"})
    assert story.available("tom", "USDT") == 100
    assert story.buy("1.01", 100).reason == "insufficient credit"
    assert story.buy(1, 100).standing == working(NEW)


def test_an_unlisted_asset_has_no_credit(story):
    story.set_partner("tom", credit={"USDT": 1_000})
    assert story.sell("0.001", 100).reason == "insufficient credit"


def test_a_makers_quotes_are_cut_to_its_credit_but_shown_whole(story):
    story.set_partner("ann", credit={"BTC": 3})
    story.maker("ann", asks={100: 2, 101: 5})
    story.maker("bob", asks={102: 5})
    assert story.asks() == [(100, 2), (101, 5), (102, 5)]
    story.buy(4)
    assert story.legs() == [("ann", 100, 2), ("ann", 101, 1), ("bob", 102, 1)]
    story.buy(1)
    assert story.legs() == [("bob", 102, 1)]


def test_a_buying_makers_credit_covers_its_fee():
    story = Story(fees=("0.25", "0.25"))
    story.set_partner("fay", credit={"USDT": 250})
    story.maker("fay", bids={100: 5})
    assert story.sell(5).standing == ended(PARTLY_FILLED, 2)
    assert story.totals("fay") == {"USDT": "-250", "BTC": "2"}


def test_a_makers_own_orders_use_the_same_credit(story):
    story.set_partner("ann", credit={"BTC": 3})
    story.sell(2, 500, by="ann")
    story.maker("ann", asks={100: 5})
    story.buy(5, 100)
    assert story.legs() == [("ann", 100, 1)]


def test_a_better_price_cannot_take_a_maker_past_its_credit(story):
    story.set_partner("ann", credit={"USDT": 210})
    story.maker("ann", bids={100: 2})
    order, leg = story.sell(2), story.leg()
    with refused(Code.INSUFFICIENT_FUNDS, "past your credit"):
        leg.fill(price="105.01")
    leg.fill(price=105)
    assert (order.fills, story.available("ann", "USDT")) == ([(105, 2)], 0)
    assert story.breaks == [Code.INSUFFICIENT_FUNDS]


def test_nor_can_twice_the_price_where_the_band_allows_it(story):
    story.set_market(price_band=1)
    story.set_partner("ann", credit={"USDT": 399})
    story.maker("ann", bids={100: 2})
    order = story.sell(2)
    with refused(Code.INSUFFICIENT_FUNDS, "past your credit"):
        story.leg().fill(price=200)
    assert (order.fills, story.available("ann", "USDT")) == ([], 199)


def test_lowering_credit_cancels_nothing_and_only_stops_new_holds(story):
    story.maker("ann", asks={100: 1})
    order = story.buy(2, 100)
    story.set_partner("tom", credit={})
    story.set_partner("ann", credit={})
    assert story.buy(1, 1).reason == "insufficient credit"
    story.leg().fill()
    story.sell(1, by="uma")
    assert (order.standing, story.available("tom", "USDT")) == (ended(FILLED, 2), -200)


def test_a_settlement_restores_a_takers_credit(story):
    story.set_partner("tom", credit={"USDT": 100})
    story.maker("fay", asks={100: 5})
    story.buy(1)
    story.restart()
    assert story.buy("0.6", 100).reason == "insufficient credit"
    story.transfer("settlement_in", "tom", "USDT", 60)
    assert story.available("tom", "USDT") == 60
    assert story.buy("0.6", 100).standing == working(NEW)


def test_a_settlement_lets_a_makers_standing_book_trade_again(story):
    story.set_partner("fay", credit={"BTC": 1})
    story.maker("fay", asks={100: 5})
    order = story.buy(3, 100)
    assert order.standing == working(PARTLY_FILLED, 1)
    story.transfer("settlement_in", "fay", "BTC", 1)
    assert order.standing == working(PARTLY_FILLED, 2)
    story.set_partner("fay", credit={"BTC": 2})
    assert order.standing == ended(FILLED, 3)


def test_a_quote_that_its_maker_cannot_pay_for_fires_no_stop(story):
    story.set_partner("gus", credit={})
    stop = story.sell(1, stop=95)
    story.maker("gus", bids={90: 5})
    assert stop.standing == working(NEW)
    story.publish("gus", bids={100: 5})
    story.maker("fay", bids={90: 5})
    assert stop.fills == [(90, 1)]


def test_a_quantity_that_credit_covers_is_not_cut_to_a_step(story):
    story.set_partner("fay", credit={"BTC": "0.0000000151"})
    story.maker("fay", asks={100: "0.000000015"})
    assert story.buy("0.000000015").standing.status == FILLED
