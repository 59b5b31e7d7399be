"""Which markets there are, and opening new ones."""

from collections import Counter

from hub.engine.context import Context
from hub.engine.facts.events import MarketOpened
from hub.engine.markets.symbols import alias_key, readings, resolve
from hub.errors import Code, Refusal


class Listings:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._opened_by = Counter(context.state.markets.values())

    @property
    def version(self) -> int:
        """It rises whenever a symbol may have come to mean another market, or none."""
        return self._context.policy.version + len(self._context.state.markets)

    def names(self) -> list[str]:
        policy = self._context.policy
        opened = self._context.state.markets if policy.rules.open_markets else {}
        return sorted((policy.markets.keys() | opened.keys()) - policy.delisted)

    def name(self, symbol: str, partner: str | None = None) -> str:
        """The market that the symbol means, whether or not it is open."""
        aliased = self._context.policy.has_aliases and self._aliased(symbol, partner)
        return aliased or resolve(symbol, self._is_open)

    def readings(self, symbol: str, partner: str) -> list[str]:
        """Every market that the partner could mean by it."""
        name = self._aliased(symbol, partner)
        return [name] if name else readings(symbol)

    def could_mean(self, symbol: str, partner: str, market: str) -> bool:
        """A spelling that was plain when an order came may be ambiguous, or an alias, by now."""
        return market == self._aliased(symbol, partner) or market in readings(symbol)

    def is_alias(self, symbol: str, partner: str) -> bool:
        return self._aliased(symbol, partner) is not None

    def existing(self, symbol: str, partner: str | None = None) -> str:
        name = self.name(symbol, partner)
        if not self._is_open(name):
            raise _unknown(name)
        return name

    def open(self, name: str, partner: str) -> None:
        if self._is_open(name):
            return
        context, rules = self._context, self._context.policy.rules
        if not rules.open_markets or name in context.policy.delisted:
            raise _unknown(name)
        for count, most, whose in (
            (self._opened_by[partner], rules.limits.markets_opened_per_partner, "a partner"),
            (len(context.state.markets), rules.limits.markets, "the hub"),
        ):
            if count >= most:
                reason = f"symbol {name} is new, and {whose} may open at most {most} markets"
                raise Refusal(Code.LIMIT_EXCEEDED, reason)
        self._opened_by[partner] += 1
        context.emit(MarketOpened(context.now_ms, name, partner))

    def _aliased(self, symbol: str, partner: str | None) -> str | None:
        rules = self._context.policy.rules.partners.get(partner or "")
        if rules is None or not rules.symbols:
            return None
        return rules.symbols.get(symbol) or rules.symbols.get(alias_key(symbol))

    def _is_open(self, name: str) -> bool:
        policy = self._context.policy
        opened = policy.rules.open_markets and name in self._context.state.markets
        return (opened or name in policy.markets) and name not in policy.delisted


def _unknown(name: str) -> Refusal:
    return Refusal(Code.UNKNOWN_MARKET, f"symbol {name} is not a market on this hub")
