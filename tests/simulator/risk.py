"""The actor that sets limits and blocks, in the config and while the hub runs."""

from dataclasses import replace

from hub.amounts import ONE
from hub.engine import commands
from hub.engine.facts.orders import Side
from hub.engine.rules import CreditLimits, NetLimit
from tests.simulator.actors import MARKETS, Actor
from tests.simulator.office import SUMS, some_credit

# No market has the last of these.
CURRENCIES = ["USDT"] * 6 + ["BTC"] * 2 + ["ETH", "EUR"]


def some_net_limit(random):
    """Never a round sum, so that nothing falls within the hub's rounding of the room."""
    currency = random.choice(CURRENCIES)
    amount = SUMS.get(currency, ONE) * random.choice([3, 30, 60, 150]) // 29
    return NetLimit(currency, amount, haircut=random.choice([0, 0, ONE // 10, ONE // 3, ONE]))


class RiskManager(Actor):
    """`takers` are the actors of the two partners that place orders."""

    def __init__(self, machine, random, partners, takers):
        super().__init__("risk manager", machine, random)
        self._partners, self._takers, self._to_lift = partners, takers, []
        self._net_odds = random.choice([0, 0.3, 0.7])
        self._block_odds = random.choice([0, 0.03, 0.15])
        self.moves = {self.set_limits: 0.7, self.configure: 0.6, self.lift: 1.5}
        self.moves[self.keep_apart] = 0.5
        self.moves[self.squeeze] = 2 * self._net_odds
        self.moves[self.trust] = 2 * self._net_odds
        self.moves[self.block] = random.choice([0, 0.5, 1.5])

    def wind_up(self):
        """It leaves nothing open."""

    def configure(self):
        self.machine.configure(self.some_rules())

    def some_rules(self):
        """The config's credit tables stay as they are, since the journal does not have them."""
        rules, partners = self.machine.rules, {}
        for name, each in rules.partners.items():
            blocked = frozenset(self._others(name, self._block_odds))
            partners[name] = replace(each, net_limit=self._net_limit(), blocked=blocked)
        return replace(rules, partners=partners, prefer_reliable=self.random.random() < 0.6)

    def set_limits(self):
        limits = CreditLimits(some_credit(self.random), self._net_limit())
        account = self.random.choice([*self._partners * 4, "trader:1"])
        self.send(commands.SetLimits(account, self.random.choice([None, limits, limits, limits])))

    def squeeze(self):
        """So low that a taker which owes anything is left only to close its position."""
        limits = CreditLimits(None, NetLimit("USDT", ONE // 7, haircut=ONE // 2))
        self.send(commands.SetLimits(self.random.choice(self._takers).name, limits))

    def trust(self):
        """A taker gets a high limit, and uses it at once."""
        taker, limit = self.random.choice(self._takers), NetLimit("USDT", 10_000 * ONE // 7)
        self.machine.run(commands.SetLimits(taker.name, CreditLimits(None, limit)))
        taker.sweep_the_book()

    def block(self):
        account = self.random.choice(self._partners)
        wrong = self.random.choice([[]] * 15 + [[account], ["nobody"]])
        self.send(commands.SetBlocked(account, (*self._others(account, 0.8), *wrong)))
        self._to_lift.append(account)

    def keep_apart(self):
        """One taker blocks all others, by the config or by itself, and the two then cross."""
        machine, (one, other) = self.machine, self.random.sample(self._takers, 2)
        blocked = self._others(one.name, 1)
        if self.random.random() < 0.5:
            own = replace(machine.rules.partners[one.name], blocked=frozenset(blocked))
            partners = machine.rules.partners | {one.name: own}
            machine.configure(replace(machine.rules, partners=partners))
        else:
            machine.run(commands.SetBlocked(one.name, tuple(blocked)))
            self._to_lift.append(one.name)
        market = self.random.choice(MARKETS)
        one.place_plain(Side.BUY, market)
        other.place_plain(Side.SELL, market)
        machine.run_requests()
        if self.random.random() < 0.5:
            self.lift()

    def lift(self):
        if self._to_lift:
            self.send(commands.SetBlocked(self._to_lift.pop(0), ()))

    def _net_limit(self):
        return some_net_limit(self.random) if self.random.random() < self._net_odds else None

    def _others(self, name, odds):
        return [each for each in self._partners if each != name and self.random.random() < odds]
