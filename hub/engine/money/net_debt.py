"""A partner's net debt: what it owes less what covers that, in one currency."""

from collections.abc import Callable
from typing import NamedTuple

from hub.amounts import ONE, Value
from hub.engine.money.ledger import Ledger
from hub.engine.money.valuation import Rate, Valuation
from hub.engine.rules import NetLimit

_STEP: Value = ONE * ONE // 10**12


class NetDebt(NamedTuple):
    """Below zero where the cover is the greater."""

    value: Value
    # Assets that it owes and that have no mark. While there are any, it has no room.
    unvalued: list[str]


class NetDebts:
    def __init__(self, ledger: Ledger, valuation: Callable[[], Valuation]) -> None:
        self._ledger, self._valuation = ledger, valuation

    def owed(self, account: str, limit: NetLimit) -> NetDebt:
        return self._sum(account, limit, self._ledger.total)

    def used(self, account: str, limit: NetLimit) -> NetDebt:
        """As if all that its orders and legs hold were spent, and brought nothing in."""
        return self._sum(account, limit, self._left)

    def room(self, account: str, limit: NetLimit, asset: str, used: NetDebt) -> Value:
        """How much more of the asset it may spend."""
        if (rate := self._valuation().rate(asset, limit.currency)) is None:
            return self._ledger.unheld(account, asset)
        (above, below), spare = rate, limit.amount * ONE - used.value
        own = max(0, self._left(account, asset))
        if spare < 0 or used.unvalued:
            return _in_steps(min(0, spare) * below // above)
        if spare >= (cover := _worth(own, rate, limit)):
            return own + _in_steps((spare - cover) * below // above)
        return _in_steps(own * spare // cover)

    def _left(self, account: str, asset: str) -> Value:
        """What a run is to pay it is held, but is still its cover until it has been paid."""
        ledger = self._ledger
        return ledger.unheld(account, asset) + ledger.to_receive[account, asset]

    def _sum(self, account: str, limit: NetLimit, amount: Callable[[str, str], Value]) -> NetDebt:
        ledger, valuation, debt, unvalued = self._ledger, self._valuation(), 0, []
        for asset in ledger.balances[account].keys() | ledger.held[account].keys():
            if value := amount(account, asset):
                if rate := valuation.rate(asset, limit.currency):
                    debt -= _worth(value, rate, limit)
                elif value < 0:
                    unvalued.append(asset)
        return NetDebt(debt, sorted(unvalued))


def _in_steps(value: Value) -> Value:
    """Rounded down, since dividing by a mark would leave 60 places to be shown."""
    return value - value % _STEP


def _worth(value: Value, rate: Rate, limit: NetLimit) -> Value:
    """Rounded against the partner. Only cover has the haircut taken off."""
    above, below = rate
    if value > 0 and limit.haircut:
        return value * above * (ONE - limit.haircut) // (below * ONE)
    return value * above // below
