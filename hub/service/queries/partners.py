"""Partners: their rules, whether legs go to them, and how much of their credit they use."""

from collections.abc import Mapping
from typing import Literal, NamedTuple

from hub.amounts import Amount, Value
from hub.engine.engine import Engine
from hub.engine.rules import PartnerRules

Routing = Literal["routable", "paused", "behind", "disconnected", "never"]


class CreditUse(NamedTuple):
    """`used` is what it owes, with what is held. `limit` is None where there is none."""

    asset: str
    used: Value
    limit: Amount | None


class PartnerQueries:
    def __init__(self, engine: Engine) -> None:
        self._engine = engine

    def rules(self) -> Mapping[str, PartnerRules]:
        """By name, in the config's order."""
        return self._engine.policy.rules.partners

    def trading(self) -> set[str]:
        """Those that have open orders."""
        return {name for name in self.rules() if self._engine.state.open_orders[name]}

    def routing(self, name: str) -> Routing:
        engine = self._engine
        if not engine.policy.quotes_for_real(name):
            return "never"
        if name in engine.router.routable:
            return "routable"
        if name in engine.router.reliability.paused:
            return "paused"
        return "behind" if engine.router.is_behind(name) else "disconnected"

    def credit(self, name: str) -> list[CreditUse]:
        ledger, limits = self._engine.state.ledger, self._engine.policy.partner(name).credit
        return [
            CreditUse(asset, used, None if limits is None else limits.get(asset, 0))
            for asset in sorted({*ledger.balances[name], *ledger.held[name], *(limits or ())})
            if (used := max(0, -ledger.unheld(name, asset))) or asset in (limits or ())
        ]
