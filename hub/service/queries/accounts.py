"""Accounts of every kind: their balances, fees and pending withdrawals."""

from collections.abc import Collection
from typing import NamedTuple

from hub.amounts import Value
from hub.engine.answers import TransferPreview
from hub.engine.engine import Engine
from hub.engine.facts.money import Payment, Transfer
from hub.engine.facts.orders import Fees
from hub.service.clock import now_ms


class AssetBalance(NamedTuple):
    """`credit` and `available` are None where there is no limit."""

    asset: str
    total: Value
    held: Value
    credit: Value | None
    available: Value | None


class AccountSummary(NamedTuple):
    name: str
    is_suspended: bool
    is_closed: bool
    fees: Fees
    open_orders: int


class AccountQueries:
    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._state = engine.state
        self._policy = engine.policy

    def names(self) -> set[str]:
        """The hub's own too, and partners that have left but still have balances."""
        state, policy = self._state, self._policy
        names = {*policy.rules.partners, *state.accounts, *state.ledger.balances}
        return set(filter(policy.exists, names))

    def exists(self, account: str) -> bool:
        return self._policy.exists(account)

    def is_opened(self, account: str) -> bool:
        """A trader's or a paper account must be opened before it can do anything."""
        return account in self._state.accounts

    def is_closed(self, account: str) -> bool:
        return self._policy.is_closed(account)

    def may_place_orders(self, account: str) -> bool:
        return self._policy.partner(account).taker

    def may_self_trade(self, account: str) -> bool:
        return self._policy.partner(account).self_trade

    def order_number(self, account: str, order_id: str) -> int | None:
        """One that has ended may have left memory, and then has None."""
        order = self._state.find_order(account, order_id)
        return order.number if order else None

    def is_order_open(self, number: int) -> bool:
        return number in self._state.orders and not self._state.orders[number].ended

    def is_order_active(self, number: int) -> bool:
        """Is it open, and not just waiting for its legs to end?"""
        return number in self._state.orders and self._state.orders[number].active

    def summary(self, account: str) -> AccountSummary:
        return AccountSummary(
            name=account,
            is_suspended=account in self._policy.suspended,
            is_closed=self.is_closed(account),
            fees=self._policy.fees(account, now_ms()),
            open_orders=self._state.open_orders[account],
        )

    def balances(self, account: str, assets: Collection[str] = ()) -> list[AssetBalance]:
        """By name: in these assets, or else in each that it has had, holds or has credit in."""
        ledger, exposure = self._state.ledger, self._policy.exposure(account)
        rooms = {
            asset: self._policy.available(account, asset, exposure)
            for asset in sorted(assets or self._assets(account))
        }
        return [
            AssetBalance(
                asset=asset,
                total=ledger.total(account, asset),
                held=ledger.held[account].get(asset, 0),
                credit=None if available is None else available - ledger.unheld(account, asset),
                available=available,
            )
            for asset, available in rooms.items()
        ]

    def _assets(self, account: str) -> set[str]:
        ledger, rules = self._state.ledger, self._policy.partner(account)
        held = (asset for asset, value in ledger.held[account].items() if value)
        named = {*ledger.balances[account], *held, *(rules.credit or ())}
        return named | {rules.net_limit.currency} if rules.net_limit else named

    @property
    def pending_withdrawals(self) -> int:
        return len(self._state.withdrawals)

    def pending_withdrawal(self, transfer_id: int) -> Transfer | None:
        return self._state.withdrawals.get(transfer_id)

    def has_pending_withdrawals(self, accounts: Collection[str]) -> bool:
        return any(each.payment.account in accounts for each in self._state.withdrawals.values())

    def check_payment(self, payment: Payment) -> None:
        """Raises what a new transfer would be refused with."""
        self._engine.check_payment(payment)

    def preview_payment(self, payment: Payment) -> TransferPreview:
        return self._engine.preview_payment(payment)
