"""Which markets there are, and opening new ones."""

from collections import Counter

from hub.engine.events import MarketOpened
from hub.engine.floor import Floor
from hub.engine.symbols import readings, resolve
from hub.errors import Code, Refusal


class Listings:
    def __init__(self, floor: Floor) -> None:
        self._floor = floor
        self._opened_by = Counter(floor.state.markets.values())

    def names(self) -> list[str]:
        policy = self._floor.policy
        opened = self._floor.state.markets if policy.rules.open_markets else {}
        return sorted(policy.markets.keys() | opened.keys())

    def name(self, symbol: str, partner: str | None = None) -> str:
        """The market that the symbol means, whether or not it is open."""
        return resolve(symbol, self._is_open)

    def readings(self, symbol: str, partner: str) -> list[str]:
        """Every market that the partner could mean by it."""
        return readings(symbol)

    def could_mean(self, symbol: str, partner: str, market: str) -> bool:
        """A spelling that was plain when an order first came may be ambiguous by now."""
        return resolve(symbol, market.__eq__) == market

    def is_alias(self, symbol: str, partner: str) -> bool:
        return symbol in self._floor.policy.partner(partner).symbols

    def existing(self, symbol: str, partner: str | None = None) -> str:
        name = self.name(symbol, partner)
        if not self._is_open(name):
            raise _unknown(name)
        return name

    def open(self, name: str, partner: str) -> None:
        if self._is_open(name):
            return
        floor, rules = self._floor, self._floor.policy.rules
        if not rules.open_markets:
            raise _unknown(name)
        for count, most, whose in (
            (self._opened_by[partner], rules.limits.markets_opened_per_partner, "a partner"),
            (len(floor.state.markets), rules.limits.markets, "the hub"),
        ):
            if count >= most:
                reason = f"symbol {name} is new, and {whose} may open at most {most} markets"
                raise Refusal(Code.LIMIT_EXCEEDED, reason)
        self._opened_by[partner] += 1
        floor.emit(MarketOpened(floor.now_ms, name, partner))

    def _is_open(self, name: str) -> bool:
        policy = self._floor.policy
        opened = policy.rules.open_markets and name in self._floor.state.markets
        return opened or name in policy.markets


def _unknown(name: str) -> Refusal:
    return Refusal(Code.UNKNOWN_MARKET, f"symbol {name} is not a market on this hub")
