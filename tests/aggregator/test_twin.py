"""The ladder, which is updated piecemeal, against one that is added up afresh each time."""

import random
from collections import Counter
from dataclasses import dataclass
from itertools import count

import pytest

from hub.aggregator.ladder import Ladder
from hub.aggregator.quotes import Quotes

MAKERS = ("ann", "bob", "cat")
PRICES = range(7, 13)


@dataclass
class Routed:
    seq: int
    maker: str
    price: int
    qty: int
    open: bool = True
    reflected: bool = False


class Twin:
    def __init__(self):
        self.books = {maker: {} for maker in MAKERS}
        self.legs = []
        self.resting = []
        # By maker and price: what legs at prices that have moved take from this one.
        self.spilt = Counter()
        # Each (maker, price) being quoted, oldest first.
        self.began = []

    def replace(self, maker, levels):
        self.books[maker] = levels
        self.began = [(who, price) for who, price in self.began if price in self.books[who]]
        self.began += [(maker, price) for price in levels if (maker, price) not in self.began]

    def publish(self, maker, levels, last_leg_seq, descending):
        self.replace(maker, levels)
        self.spilt = Counter({key: qty for key, qty in self.spilt.items() if key[0] != maker})
        for leg in self.legs:
            if leg.maker == maker:
                leg.reflected |= not leg.open if last_leg_seq is None else leg.seq <= last_leg_seq
        if last_leg_seq is not None:
            units = sum(max(0, self.routed(maker, at) - levels.get(at, 0)) for at in PRICES)
            for _ in range(units):
                if left := [at for at in levels if self.available(maker, at)]:
                    self.spilt[maker, (max if descending else min)(left)] += 1

    def routed(self, maker, price):
        legs = [leg for leg in self.legs if (leg.maker, leg.price) == (maker, price)]
        return sum(leg.qty for leg in legs if not leg.reflected) + self.spilt[maker, price]

    def available(self, maker, price):
        return max(0, self.books[maker].get(price, 0) - self.routed(maker, price))

    def makers_at(self, price):
        return [(who, self.available(who, price)) for who, at in self.began if at == price]

    def levels(self, descending):
        totals = Counter()
        for maker, price in self.began:
            totals[price] += self.available(maker, price)
        for _, price, qty in self.resting:
            totals[price] += qty
        return sorted((+totals).items(), reverse=descending)


@pytest.mark.parametrize("descending", [False, True], ids=["asks", "bids"])
@pytest.mark.parametrize("seed", range(10))
def test_the_ladder_is_always_what_a_plain_merge_gives(seed, descending, monkeypatch):
    # So that books are compared both as shallow ones are and as deep ones are.
    monkeypatch.setattr("hub.aggregator.quotes._DEEP_LEVELS", 5)
    chance, seqs = random.Random(seed), count(1)
    ladder, twin = Ladder(descending=descending), Twin()
    quotes = {maker: Quotes(maker, ladder) for maker in MAKERS}
    for _ in range(300):
        maker, price, qty = chance.choice(MAKERS), chance.choice(PRICES), chance.randint(1, 4)
        open_legs = [leg for leg in twin.legs if leg.open]
        match chance.choice(["publish"] * 3 + ["route"] * 3 + ["end", "withdraw", "rest", "lift"]):
            case "publish":
                levels = {at: chance.randint(1, 6) for at in chance.sample(PRICES, qty)}
                seq = chance.choice([None, max(0, len(twin.legs) - chance.randint(0, 6))])
                quotes[maker].publish(dict(levels), seq)
                twin.publish(maker, levels, seq, descending)
            case "withdraw":
                quotes[maker].withdraw()
                while quotes[maker].sweep(2):
                    pass
                twin.replace(maker, {})
            case "route" if qty <= twin.available(maker, price):
                twin.legs.append(Routed(next(seqs), maker, price, qty))
                quotes[maker].route(twin.legs[-1].seq, price, qty)
            case "end" if open_legs:
                leg = chance.choice(open_legs)
                leg.open = False
                quotes[leg.maker].end(leg.seq)
            case "rest":
                twin.resting.append((maker, price, qty))
                ladder.add_resting(maker, price, qty)
            case "lift" if twin.resting:
                owner, price, qty = twin.resting.pop(chance.randrange(len(twin.resting)))
                ladder.add_resting(owner, price, -qty)
        expected = twin.levels(descending)
        for depth in chance.sample(range(5), 2):
            assert ladder.top(depth) == expected[: depth or None]
        best, worst = sorted((price, chance.choice(PRICES)), reverse=descending)
        between = sorted(range(min(best, worst), max(best, worst) + 1), reverse=descending)
        book = twin.books[maker]
        assert list(quotes[maker].prices(best, worst, qty)) == [
            at for at in between if book.get(at, 0) >= qty
        ]
        assert quotes[maker].best == (max if descending else min)(book, default=None)
        assert list(ladder.prices(best, worst)) == [at for at in between if ladder.level(at)]
        for price, level in ladder:
            assert list(level.quotes.items()) == twin.makers_at(price)
            assert level.quotes or level.resting, "an empty level was left behind"
