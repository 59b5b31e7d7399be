"""A partner's net debt: what it owes less what covers that, in one currency."""

from typing import NamedTuple

from hub.amounts import ONE, Value
from hub.engine.money.ledger import Ledger
from hub.engine.money.valuation import Rate, Valuation
from hub.engine.rules import NetLimit

_STEP: Value = ONE * ONE // 10**12


class NetDebt(NamedTuple):
    """Of these amounts by asset. It is below zero where the cover is the greater."""

    amounts: dict[str, Value]
    value: Value
    # Assets that it owes and that have no mark. While there are any, it has no room.
    unvalued: list[str]


class Exposure:
    """One partner's, at one moment."""

    def __init__(self, ledger: Ledger, valuation: Valuation, account: str, limit: NetLimit) -> None:
        self._ledger, self._valuation = ledger, valuation
        self._account, self._limit = account, limit
        assets = ledger.balances[account].keys() | ledger.held[account].keys()
        # Both are as if all that its orders and legs hold were spent, and brought nothing in. A run
        # may be paid at any moment, so it must be within its limit both before and after that.
        self._after = {asset: ledger.unheld(account, asset) for asset in assets}
        before = self._after
        if ledger.in_runs[account]:
            before, self._after = (
                {asset: value + due[account, asset] for asset, value in before.items()}
                for due in (ledger.to_receive, ledger.to_pay)
            )
        self._outlooks = [self._sum(before)]
        if self._after != before:
            self._outlooks.append(self._sum(self._after))

    @property
    def owed(self) -> NetDebt:
        balances = self._ledger.balances[self._account]
        return self._sum({asset: balance.total for asset, balance in balances.items()})

    @property
    def used(self) -> Value:
        return max(each.value for each in self._outlooks)

    @property
    def unvalued(self) -> list[str]:
        return sorted({asset for each in self._outlooks for asset in each.unvalued})

    def room(self, asset: str) -> Value:
        """How much more of the asset it may spend."""
        if (rate := self._valuation.rate(asset, self._limit.currency)) is None:
            unheld = self._ledger.unheld(self._account, asset)
            return min(0, unheld) if self.unvalued else unheld
        return min(self._room(each, asset, rate) for each in self._outlooks)

    def has_room_for(self, payable: dict[str, Value]) -> bool:
        """Is it within its limit, and would be after a new run of these claims and debts?"""
        debts, most = (*self._outlooks, self._paid(payable)), self._limit.amount * ONE
        return all(each.value <= most and not each.unvalued for each in debts)

    def kept_back(self, payable: dict[str, Value]) -> dict[str, Value]:
        """How much of those claims must stay as cover."""
        excess, kept = self._paid(payable).value - self._limit.amount * ONE, {}
        for asset, claim in sorted(payable.items()):
            rate = self._valuation.rate(asset, self._limit.currency)
            if excess > 0 and claim > 0 and rate and (worth := self._worth(claim, rate)):
                # Rounded up, and by one more, since a valuation rounds against the partner.
                kept[asset] = min(claim, -(-(excess + 1) * claim // worth))
                excess -= worth
        return kept

    def _paid(self, payable: dict[str, Value]) -> NetDebt:
        return self._sum({asset: own - payable.get(asset, 0) for asset, own in self._after.items()})

    def _room(self, debt: NetDebt, asset: str, rate: Rate) -> Value:
        (above, below), spare = rate, self._limit.amount * ONE - debt.value
        own = max(0, debt.amounts.get(asset, 0))
        if spare < 0 or debt.unvalued:
            return _in_steps(min(0, spare) * below // above)
        if spare >= (cover := self._worth(own, rate)):
            return own + _in_steps((spare - cover) * below // above)
        return _in_steps(own * spare // cover)

    def _sum(self, amounts: dict[str, Value]) -> NetDebt:
        debt, unvalued = 0, []
        for asset, value in amounts.items():
            if value and (rate := self._valuation.rate(asset, self._limit.currency)):
                debt -= self._worth(value, rate)
            elif value < 0:
                unvalued.append(asset)
        return NetDebt(amounts, debt, unvalued)

    def _worth(self, value: Value, rate: Rate) -> Value:
        """Rounded against the partner. Only cover has the haircut taken off."""
        above, below = rate
        if value > 0 and (haircut := self._limit.haircut):
            return value * above * (ONE - haircut) // (below * ONE)
        return value * above // below


def _in_steps(value: Value) -> Value:
    """Rounded down, since dividing by a mark would leave 60 places to be shown."""
    return value - value % _STEP
