"""Balances and holds. Money only ever moves from one account to another, so it sums to zero."""

from collections import defaultdict
from collections.abc import Iterable

from hub.amounts import ONE, Value
from hub.engine.facts.money import (
    DAY_MS,
    FEES,
    OUTSIDE,
    PAPER_WORLD,
    VOLUME_DAYS,
    Balance,
    Payment,
    Trade,
    is_paper,
)
from hub.engine.facts.orders import assets


def imbalance(balances: Iterable[Balance]) -> str | None:
    """An asset that does not sum to zero, among real accounts or among paper ones."""
    sums: dict[str, Value] = defaultdict(int)
    for balance in balances:
        paper = is_paper(balance.account) or balance.account == PAPER_WORLD
        sums[f"paper {balance.asset}" if paper else balance.asset] += balance.total
    return next((asset for asset, total in sums.items() if total), None)


class Ledger:
    def __init__(self) -> None:
        self.balances: dict[str, dict[str, Balance]] = defaultdict(dict)
        # Not stored: it is the sum of what open orders, legs and withdrawals hold.
        self.held: dict[str, dict[str, Value]] = defaultdict(dict)
        # Changed since they were last taken for the store.
        self.changed: dict[tuple[str, str], Balance] = {}
        # Accounts that have more to spend than when this was last cleared.
        self.richer: dict[str, None] = {}

    def total(self, account: str, asset: str) -> Value:
        balance = self.balances[account].get(asset)
        return balance.total if balance else 0

    def unheld(self, account: str, asset: str) -> Value:
        return self.total(account, asset) - self.held[account].get(asset, 0)

    def debt(self, account: str) -> Balance | None:
        """One of the account's balances that is below zero, if any is."""
        return next((each for each in self.balances[account].values() if each.total < 0), None)

    def volume(self, account: str, asset: str, now_ms: int) -> Value:
        """Traded today and on the 29 days before, in markets quoted in this asset."""
        balance, first = self.balances[account].get(asset), now_ms // DAY_MS - VOLUME_DAYS + 1
        days = balance.volume if balance and balance.volume else {}
        return sum(value for day, value in days.items() if day >= first)

    def hold(self, account: str, asset: str, change: Value) -> None:
        held = self.held[account]
        held[asset] = held.get(asset, 0) + change
        if change < 0:
            self.richer[account] = None

    def book_payment(self, payment: Payment) -> None:
        world = PAPER_WORLD if is_paper(payment.account) else OUTSIDE
        source, target = (
            (world, payment.account) if payment.kind.incoming else (payment.account, world)
        )
        self._move(source, target, payment.asset, payment.amount * ONE)

    def book_trade(self, trade: Trade) -> None:
        base, quote = assets(trade.market)
        buyer, seller = trade.buyer.account, trade.seller.account
        value = trade.price * trade.qty
        self._move(seller, buyer, base, trade.qty * ONE)
        self._move(buyer, seller, quote, value)
        for party in (trade.buyer, trade.seller):
            if party.fee:
                collector = PAPER_WORLD if is_paper(party.account) else FEES
                self._move(
                    party.account, collector, base if party.fee_in_base else quote, party.fee
                )
        # Trading with oneself earns no tier.
        if buyer != seller:
            for account in (buyer, seller):
                self._add_volume(self._balance(account, quote), trade.time_ms // DAY_MS, value)

    def _move(self, source: str, target: str, asset: str, value: Value) -> None:
        self._balance(source, asset).total -= value
        self._balance(target, asset).total += value
        self.richer[target] = None

    def _balance(self, account: str, asset: str) -> Balance:
        """The balance, about to be changed."""
        balances = self.balances[account]
        if asset not in balances:
            balances[asset] = Balance(account, asset)
        balance = self.changed[account, asset] = balances[asset]
        return balance

    @staticmethod
    def _add_volume(balance: Balance, day: int, value: Value) -> None:
        days = balance.volume or {}
        if day not in days:
            days = {each: past for each, past in days.items() if each > day - VOLUME_DAYS}
        balance.volume = {**days, day: days.get(day, 0) + value}
