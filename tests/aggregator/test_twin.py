"""The ladder, on both aggregators at once, against a model that keeps only lists."""

import random
from collections import Counter
from dataclasses import dataclass
from itertools import count

import pytest

from hub.aggregator.ladder import Ladder
from hub.aggregator.levels import as_asks, as_bids
from tests.aggregator.both import side_by_side

MAKERS = ("ann", "bob", "cat")
PRICES = range(7, 13)


@dataclass
class Routed:
    seq: int
    maker: str
    price: int
    qty: int
    open: bool = True
    ended_ms: int = 0
    reflected: bool = False


class Twin:
    def __init__(self, descending):
        self.descending = descending
        self.books = {maker: {} for maker in MAKERS}
        self.legs = []
        self.resting = []
        # By maker and price: what legs at prices that have moved take from this one.
        self.spilt = Counter()
        # Each (maker, price) being quoted, oldest first.
        self.began = []

    def replace(self, maker, levels):
        self.books[maker] = levels
        prices = [(maker, price) for price in sorted(levels, reverse=self.descending)]
        self.began = [each for each in self.began if each[0] != maker or each in prices]
        self.began += [each for each in prices if each not in self.began]

    def publish(self, maker, levels, last_leg_seq, came_ms):
        self.replace(maker, levels)
        self.spilt = Counter({key: qty for key, qty in self.spilt.items() if key[0] != maker})
        for leg in self.legs:
            if leg.maker == maker:
                had_ended = not leg.open and leg.ended_ms <= came_ms
                leg.reflected |= had_ended if last_leg_seq is None else leg.seq <= last_leg_seq
        if last_leg_seq is not None:
            units = sum(max(0, self.routed(maker, at) - levels.get(at, 0)) for at in PRICES)
            for _ in range(units):
                if left := [at for at in levels if self.available(maker, at)]:
                    self.spilt[maker, (max if self.descending else min)(left)] += 1

    def routed(self, maker, price):
        legs = [leg for leg in self.legs if (leg.maker, leg.price) == (maker, price)]
        return sum(leg.qty for leg in legs if not leg.reflected) + self.spilt[maker, price]

    def available(self, maker, price):
        return max(0, self.books[maker].get(price, 0) - self.routed(maker, price))

    def makers_at(self, price):
        return [(who, self.available(who, price)) for who, at in self.began if at == price]

    def levels(self, makers=(), owner=None):
        totals = Counter()
        for maker, price in self.began:
            totals[price] += self.available(maker, price) * (maker not in makers)
        for who, price, qty in self.resting:
            totals[price] += qty * (who != owner)
        return sorted((+totals).items(), reverse=self.descending)

    def prices(self):
        quoted = {price for _, price in self.began}
        return sorted(quoted | {price for _, price, _ in self.resting}, reverse=self.descending)


@side_by_side()
@pytest.mark.parametrize("descending", [False, True], ids=["asks", "bids"])
@pytest.mark.parametrize("seed", range(6))
def test_the_ladder_is_always_what_a_plain_merge_gives(seed, descending):
    chance, seqs = random.Random(seed), count(1)
    ladder, twin = Ladder(descending=descending), Twin(descending)
    quotes = {maker: ladder.add_maker(maker) for maker in MAKERS}
    for now_ms in range(300):
        copied, before = ladder.copy(0), twin.levels()
        maker, price, qty = chance.choice(MAKERS), chance.choice(PRICES), chance.randint(1, 4)
        open_legs = [leg for leg in twin.legs if leg.open]
        match chance.choice(["publish"] * 3 + ["route"] * 3 + ["end", "withdraw", "rest", "lift"]):
            case "publish":
                levels = {at: chance.randint(1, 6) for at in chance.sample(PRICES, qty)}
                seq = chance.choice([None, max(0, len(twin.legs) - chance.randint(0, 6))])
                came_ms = now_ms - chance.choice([0, 1, 5])
                quotes[maker].publish((as_bids if descending else as_asks)(levels), seq, came_ms)
                twin.publish(maker, levels, seq, came_ms)
            case "withdraw":
                quotes[maker].withdraw()
                twin.replace(maker, {})
            case "route" if qty <= twin.available(maker, price):
                twin.legs.append(Routed(next(seqs), maker, price, qty))
                quotes[maker].route(twin.legs[-1].seq, price, qty)
            case "end" if open_legs:
                leg = chance.choice(open_legs)
                leg.open, leg.ended_ms = False, now_ms
                quotes[leg.maker].end(leg.seq, now_ms)
            case "rest":
                twin.resting.append((maker, price, qty))
                ladder.add_resting(maker, price, qty)
            case "lift" if twin.resting:
                owner, price, qty = twin.resting.pop(chance.randrange(len(twin.resting)))
                ladder.add_resting(owner, price, -qty)
        assert copied().items() == before
        for depth in chance.sample(range(5), 3):
            but = chance.choice([(), (), ({maker}, None), ((), maker), ({"ann", "bob"}, "cat")])
            expected = twin.levels(*but)[: depth or None]
            but = but and (but[0], frozenset(filter(None, but[1:])))
            assert ladder.top(depth, *but).items() == expected
            assert ladder.copy(depth, *but)().items() == expected
        prices = twin.prices()
        within = [at for at in prices if (at >= price if descending else at <= price)]
        assert [at for at, _ in ladder] == prices
        assert len(prices) <= ladder.size
        assert ladder.best_price() == next(iter(prices), None)
        assert ladder.worst_price() == next(reversed(prices), None)
        assert ladder.worst_price(price) == next(reversed(within), None)
        assert [(at, level.total) for at, level in ladder.levels(price) if level.total] == [
            (at, total) for at, total in twin.levels() if at == price or at not in within
        ]
        best, worst = sorted((price, chance.choice(PRICES)), reverse=descending)
        between = sorted(range(min(best, worst), max(best, worst) + 1), reverse=descending)
        book = twin.books[maker]
        assert list(quotes[maker].prices(best, worst, qty)) == [
            at for at in between if book.get(at, 0) >= qty
        ]
        assert quotes[maker].best == (max if descending else min)(book, default=None)
        assert list(ladder.prices(best, worst)) == [at for at in between if at in prices]
        assert [at for at in PRICES if ladder.level(at)] == sorted(prices)
        for price, level in ladder:
            assert list(level.quotes.items()) == twin.makers_at(price)
            assert level.total == dict(twin.levels()).get(price, 0)
            assert level == ladder.level(price)
