"""Random trading, held to the twin and to the promises that need no twin."""

import random
from collections import Counter
from contextlib import suppress
from decimal import Decimal

import pytest

from hub.engine.orders.lingering import Lingering
from hub.engine.orders.triggers import StopPrices
from hub.errors import Refusal
from tests.engine.twin import BUY, SELL, STEP_MS, Order, Twin, within
from tests.support.story import CANCELLED, FILLED, PARTLY_FILLED, REJECTED, Story, ended

MAKERS = ("ann", "bob", "fay", "sam")
TAKERS = ("tom", "uma", "tom", "uma", "ann", "sam")
PRICES = range(96, 105)
TIMES = {"book_ttl_ms": 3000, "leg_timeout_ms": 1000}
ACTIONS = {"publish": 5, "place": 9, "report": 5, "cancel": 1, "wait": 3, "connect": 1, "leave": 1}


def random_book(chance):
    """Mostly, but not always, with asks above bids."""
    return [
        {price: chance.randint(1, 6) for price in chance.sample(prices, chance.randint(0, 3))}
        for prices in (PRICES[3:], PRICES[:-3])
    ]


def random_order(chance):
    def sometimes(odds, value):
        return value if chance.random() < odds else None

    terms = {
        "side": chance.choice((BUY, SELL)),
        "qty": chance.randint(1, 9),
        "by": chance.choice(TAKERS),
        "limit": sometimes(0.7, chance.choice(PRICES)),
        "stop": sometimes(0.2, chance.choice(PRICES)),
        "deviation": sometimes(0.3, chance.randint(1, 2)),
        "min_qty": sometimes(0.3, chance.randint(2, 5)),
        "immediate": sometimes(0.1, True),
        "expires_in_ms": sometimes(0.2, STEP_MS * chance.randint(1, 6)),
    }
    if not terms["limit"] and not terms["stop"]:
        terms["price"] = sometimes(0.5, chance.choice(PRICES))
    elif not terms["stop"] and not terms["immediate"]:
        terms["post_only"] = sometimes(0.1, True)
    return {name: value for name, value in terms.items() if value}


def actions(chance, count):
    return chance.choices(list(ACTIONS), list(ACTIONS.values()), k=count)


@pytest.mark.parametrize("seed", range(40))
def test_the_engine_does_what_its_twin_does(seed, monkeypatch):
    chance = random.Random(seed)
    monkeypatch.setattr(Lingering, "replaced", lambda *_: None)
    monkeypatch.setattr(StopPrices, "is_poor_for", lambda *_: False)
    story, twin = Story(**TIMES, maker_failure_limit=1000), Twin(**TIMES)
    tickets, legs = [], []

    def both(verb, *arguments, **keywords):
        return [getattr(each, verb)(*arguments, **keywords) for each in (story, twin)]

    for maker in MAKERS:
        both("connect", maker)
    for step, action in enumerate(actions(chance, 120)):
        maker = chance.choice(MAKERS)
        open_legs = [pair for pair in zip(legs, twin.legs, strict=True) if pair[1].open]
        open_orders = [pair for pair in tickets if pair[1].standing[2]]
        match action:
            case "publish":
                both("publish", maker, *random_book(chance))
            case "place":
                tickets.append(both("place", **random_order(chance)))
                open_orders.append(tickets[-1])
            case "report" if open_legs:
                leg, twin_leg = chance.choice(open_legs)
                status = chance.choice((FILLED, FILLED, PARTLY_FILLED, REJECTED, CANCELLED))
                qty = chance.randint(1, twin_leg.qty - twin_leg.filled)
                if status == REJECTED or (status == CANCELLED and chance.random() < 0.5):
                    qty = None
                price = twin_leg.price + chance.choice((0, -1 if twin_leg.order.side == BUY else 1))
                leg.report(status, qty, price, str(step), exec_qty=twin_leg.filled + (qty or 0))
                twin.report(twin_leg, qty, price, closes=status != PARTLY_FILLED)
            case "cancel" if open_orders:
                ticket, order = chance.choice(open_orders)
                ticket.cancel()
                twin.cancel(order)
            # The protocol gives no order to what falls due in one millisecond.
            case "wait" if len(twin.due(ahead_ms=STEP_MS)) <= 1:
                story.wait(STEP_MS)
                twin.step()
            case "connect":
                both("connect", maker)
            case "leave":
                both(chance.choice(("disconnect", "close_publisher")), maker)
        legs += story.legs()
        assert legs == [(leg.maker, leg.price, leg.qty) for leg in twin.legs], step
        for ticket, order in open_orders:
            assert (ticket.standing, ticket.fills) == (order.standing, order.fills), step
        for taker in (None, chance.choice(TAKERS)):
            assert story.asks(executable_by=taker) == twin.levels(BUY, taker), step
            assert story.bids(executable_by=taker) == twin.levels(SELL, taker), step
    assert [ticket.standing for ticket, _ in tickets] == [order.standing for _, order in tickets]


@pytest.mark.parametrize("seed", range(25))
def test_whatever_makers_report_no_order_is_overfilled_and_no_book_oversold(seed):
    """Here makers report anything on any leg, the machine stalls, and the hub restarts."""
    chance, story = random.Random(seed), Story(**TIMES, maker_failure_limit=3, maker_pause_ms=900)
    tickets, legs, offered = [], [], {maker: Counter() for maker in MAKERS}
    for maker in MAKERS:
        story.connect(maker)
    for action in actions(chance, 300):
        maker = chance.choice(MAKERS)
        match action:
            case "publish":
                asks, bids = random_book(chance)
                offered[maker] = Counter({(BUY, price): qty for price, qty in asks.items()})
                offered[maker].update({(SELL, price): qty for price, qty in bids.items()})
                story.publish(maker, asks, bids)
            case "place":
                terms = random_order(chance)
                ticket = story.place(**terms)
                terms.pop("expires_in_ms", None)
                tickets.append((ticket, Order(**terms)))
            case "report" if legs:
                qty = chance.choice((None, Decimal(chance.randint(1, 12)) / 2))
                price = chance.choice((None, None, chance.choice(PRICES)))
                with suppress(Refusal):
                    chance.choice(legs[-5:]).report(
                        chance.randint(1, 5), qty, price, chance.choice((None, *"abc"))
                    )
            case "cancel" if tickets:
                chance.choice(tickets[-9:])[0].cancel()
            case "wait":
                chance.choice((story.wait, story.stall))(chance.randint(1, 700))
            case "connect":
                story.connect(maker)
            case "leave" if chance.random() < 0.2:
                story.restart()
                offered = {maker: Counter() for maker in MAKERS}
                for maker in MAKERS[1:]:
                    story.connect(maker)
        for leg in story.legs():
            legs.append(leg)
            maker, price, qty = leg
            offered[maker][leg.side, price] -= qty
            assert offered[maker][leg.side, price] >= 0
    for ticket, order in tickets:
        assert sum(qty for _, qty in ticket.fills) == ticket.standing.filled <= order.qty
        assert all(within(order.side, price, order.bound) for price, _ in ticket.fills)
        ticket.cancel()
    story.wait(60_000)
    assert not any(ticket.standing.open for ticket, _ in tickets)
    assert story.asks() == story.bids() == story.legs() == []


@pytest.mark.parametrize("seed", range(20))
def test_makers_who_always_fail_cannot_keep_a_market_order_alive(seed):
    """They publish fresh books before each refusal, and are never left out for failing."""
    chance, story = random.Random(seed), Story(maker_failure_limit=10**6, leg_timeout_ms=10**6)
    makers, qty = ("ann", "bob", "cat"), chance.randint(1, 20)

    def publish():
        for maker in makers:
            story.maker(maker, {price: chance.randint(1, 9) for price in chance.sample(PRICES, 4)})

    publish()
    order, failed = story.buy(qty), set()
    unanswered = story.legs()
    while unanswered:
        publish()
        leg = unanswered.pop(chance.randrange(len(unanswered)))
        leg.report(chance.choice((REJECTED, CANCELLED)))
        failed.add(leg.maker)
        again = story.legs()
        assert not failed & {leg.maker for leg in again}
        unanswered += again
        story.wait(chance.randint(0, 2000))
    assert failed
    assert order.standing == ended(REJECTED)
