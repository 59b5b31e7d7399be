"""The quick structures behind the queues, stops and timers, each against its plain twin."""

from random import Random

from hub.engine.facts.orders import Kind, Order, Side, Terms
from hub.engine.markets.market import Resting, Stops
from hub.engine.timers import NEVER, Timers


def order(number, owner="tom", side=Side.BUY, kind=Kind.LIMIT, price=100):
    return Order(number, Terms(owner, str(number), "BTC/USDT", side, kind, 1, price))


def test_a_long_queue_keeps_its_order_as_its_gaps_are_closed():
    random, resting, twin = Random(1), Resting(Side.BUY, None), []
    for number in range(6_000):
        if number < 2_000 or random.random() < 0.3:
            twin.append(changed := order(number))
        else:
            changed = twin.pop(random.choice([0, random.randrange(len(twin))]))
            changed.ended = True
        resting.show(changed, 100, hidden=False)
        if number % 50 == 0:
            assert list(resting.queue(100)) == [each.number for each in twin]


def test_a_price_finds_just_the_owners_whose_stops_it_has_reached():
    random = Random(1)
    for side in Side:
        stops, twin = Stops(side), []
        for number in range(1, 1_000):
            if twin and random.random() < 0.48:
                changed = twin.pop(random.randrange(len(twin)))
                changed.ended = True
            else:
                owner, trigger = random.choice("abcdefgh"), random.randint(1, 20)
                twin.append(changed := order(number, owner, side, Kind.STOP, trigger))
            for _ in range(2):
                stops.show(changed, changed.terms.price)
            price = random.randint(0, 21)
            reached = {o.terms.owner for o in twin if side.opposite.accepts(price, o.terms.price)}
            assert sorted(stops.owners_reached(price)) == sorted(reached)


def test_the_next_time_is_always_the_earliest():
    random, timers, twin = Random(1), Timers(), {}
    for now_ms in range(2_000):
        subject = random.randrange(8)
        if random.random() < 0.6:
            twin[subject] = now_ms + random.randrange(10)
            timers.set(twin[subject], twin.pop, subject)
        else:
            twin.pop(subject, None)
            timers.cancel(twin.pop, subject)
        timers.run_due(now_ms)
        assert timers.next_ms == min(twin.values(), default=NEVER)


def test_a_long_queue_is_copied_now_and_then_as_orders_leave_it():
    resting, orders = Resting(Side.BUY, None), list(map(order, range(2_000)))
    for each in orders:
        resting.show(each, 100, hidden=False)
    copies = 0
    for each in orders[:1_000]:
        before, each.ended = resting.queue(100), True
        resting.show(each, 100, hidden=False)
        copies += resting.queue(100) is not before
    assert copies == 1
