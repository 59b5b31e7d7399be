"""Partners: their rules, whether legs go to them, and how much of their credit they use."""

from collections.abc import Mapping
from typing import Literal, NamedTuple

from hub.amounts import ONE, Amount, Value
from hub.engine.engine import Engine
from hub.engine.rules import NetLimit, PartnerRules

Routing = Literal["routable", "paused", "behind", "disconnected", "never"]


class CreditUse(NamedTuple):
    """`used` is what it owes, with what is held. `limit` is None where there is none."""

    asset: str
    used: Value
    limit: Amount | None


NetState = Literal["ok", "warning", "over"]


class NetUse(NamedTuple):
    """`used` is the net debt, `owed`, with what is held. `unvalued` are debts that have no mark."""

    limit: NetLimit
    owed: Value
    used: Value
    unvalued: list[str]

    @property
    def state(self) -> NetState:
        """What is only held may never be spent, so that alone takes nobody over."""
        if self.unvalued or self.owed > self.limit.amount * ONE:
            return "over"
        is_near = self.used > 0 and self.used >= self.limit.amount * self.limit.warn_at
        return "warning" if is_near else "ok"


class PartnerLimits(NamedTuple):
    name: str
    # Whether the operator has set them in place of the config's.
    is_overridden: bool
    credit: Mapping[str, Amount] | None
    used: list[CreditUse]
    net: NetUse | None
    blocked: list[str]
    blocked_in_config: list[str]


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

    def net_use(self, name: str) -> NetUse | None:
        policy = self._engine.policy
        limit, exposure = policy.partner(name).net_limit, policy.exposure(name)
        if limit is None or exposure is None:
            return None
        return NetUse(limit, exposure.owed.value, exposure.used, exposure.unvalued)

    def limits(self, name: str) -> PartnerLimits:
        account, rules = self._engine.state.accounts.get(name), self._engine.policy.partner(name)
        return PartnerLimits(
            name=name,
            is_overridden=bool(account and account.limits),
            credit=rules.credit,
            used=self.credit(name),
            net=self.net_use(name),
            blocked=list(account.blocked) if account else [],
            blocked_in_config=sorted(rules.blocked),
        )
