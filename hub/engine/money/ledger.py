"""Balances and holds. Money only ever moves from one account to another, so it sums to zero."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator

from hub.amounts import ONE, Amount, Value
from hub.engine.facts.money import (
    DAY_MS,
    FEES,
    HOUSE,
    OUTSIDE,
    PAPER_WORLD,
    VOLUME_DAYS,
    Balance,
    DayChange,
    Payment,
    Trade,
    TransferKind,
    is_paper,
    is_partner,
)
from hub.engine.facts.orders import assets
from hub.engine.facts.settlement import OPERATOR, RunPayment
from hub.engine.money.deposits import book_deposit

_WITH_THE_HOUSE = (TransferKind.WRITE_OFF, TransferKind.SEIZURE)


def imbalance(balances: Iterable[Balance]) -> str | None:
    """An asset that does not sum to zero, among real accounts or among paper ones."""
    sums: dict[str, Value] = defaultdict(int)
    for balance in balances:
        paper = is_paper(balance.account) or balance.account == PAPER_WORLD
        sums[f"paper {balance.asset}" if paper else balance.asset] += balance.total
    return next((asset for asset, total in sums.items() if total), None)


class Ledger:
    def __init__(self, balances: Iterable[Balance] = ()) -> None:
        self.balances: dict[str, dict[str, Balance]] = defaultdict(dict)
        # Those of partners again, among what may be a million traders'.
        self._of_partners: list[Balance] = []
        for balance in balances:
            self._add(balance)
        # Not stored: it is the sum of what open orders, legs, withdrawals and payouts hold.
        self.held: dict[str, dict[str, Value]] = defaultdict(dict)
        # Nor are these, by account and asset: what the open runs still expect.
        self.to_pay: Counter[tuple[str, str]] = Counter()
        self.to_receive: Counter[tuple[str, str]] = Counter()
        # By account: the sum of both, over all assets; and a count that rises as its money moves.
        self.in_runs: Counter[str] = Counter()
        self.moves: Counter[str] = Counter()
        # Changed since they were last taken for the store.
        self.changed: dict[tuple[str, str], Balance] = {}
        self.ended_days: list[DayChange] = []
        # Accounts that have more to spend than when this was last cleared.
        self.richer: dict[str, None] = {}

    def total(self, account: str, asset: str) -> Value:
        balance = self.balances[account].get(asset)
        return balance.total if balance else 0

    def unheld(self, account: str, asset: str) -> Value:
        return self.total(account, asset) - self.held[account].get(asset, 0)

    def deposited(self, account: str, asset: str) -> Value:
        balance = self.balances[account].get(asset)
        return balance.deposited if balance else 0

    def unsettled(self, account: str, asset: str) -> Value:
        """What a partner has traded that is neither settled nor in a run; below zero if it owes."""
        in_runs = self.to_receive[account, asset] - self.to_pay[account, asset]
        return self.total(account, asset) - self.deposited(account, asset) - in_runs

    def partners_balances(self) -> Iterator[Balance]:
        return iter(self._of_partners)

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
        if is_partner(account):
            self.moves[account] += 1
        if change < 0:
            self.richer[account] = None

    def expect(self, payment: RunPayment, change: Amount) -> None:
        """What a partner is to be paid is held, or it could leave twice."""
        if payment.payer != OPERATOR:
            self.to_pay[payment.payer, payment.asset] += change * ONE
            self.in_runs[payment.payer] += change
            self.moves[payment.payer] += 1
        if payment.payee != OPERATOR:
            self.to_receive[payment.payee, payment.asset] += change * ONE
            self.in_runs[payment.payee] += change
            self.hold(payment.payee, payment.asset, change * ONE)

    def book_payment(self, transfer_id: int, payment: Payment, time_ms: int) -> Value:
        """Returns what it added to the account's deposit."""
        account, asset, day = payment.account, payment.asset, time_ms // DAY_MS
        deposited = 0
        if is_partner(account) and not payment.in_run:
            unsettled = self.unsettled(account, asset)
            deposited = book_deposit(
                self._balance(account, asset, day), transfer_id, payment, unsettled
            )
        world = PAPER_WORLD if is_paper(account) else OUTSIDE
        if (payment.reversal or payment).kind in _WITH_THE_HOUSE:
            world = HOUSE
        source, target = (world, account) if payment.kind.incoming else (account, world)
        self._move(source, target, asset, payment.amount * ONE, day)
        return deposited

    def book_trade(self, trade: Trade) -> None:
        base, quote = assets(trade.market)
        buyer, seller = trade.buyer.account, trade.seller.account
        value, day = trade.price * trade.qty, trade.time_ms // DAY_MS
        self._exchange(seller, buyer, base, trade.qty * ONE, day)
        self._exchange(buyer, seller, quote, value, day)
        for party in (trade.buyer, trade.seller):
            if party.fee:
                collector = PAPER_WORLD if is_paper(party.account) else FEES
                asset = base if party.fee_in_base else quote
                self._move(party.account, collector, asset, party.fee, day)
                if is_partner(party.account):
                    self.balances[party.account][asset].gross += party.fee
        # Trading with oneself earns no tier.
        if buyer != seller:
            for account in (buyer, seller):
                self._add_volume(self.balances[account][quote], day, value)

    def forget_gross(self) -> None:
        for balance in self._of_partners:
            if balance.gross or balance.gross_payments:
                balance.gross = balance.gross_payments = 0
                self.changed[balance.account, balance.asset] = balance

    def _exchange(self, source: str, target: str, asset: str, value: Value, day: int) -> None:
        """One half of a trade. Unnetted, it would be a payment if it has a partner in it."""
        paying, paid = self._move(source, target, asset, value, day)
        if source != target and (is_partner(source) or is_partner(target)):
            balance = paying if is_partner(source) else paid
            balance.gross += value
            balance.gross_payments += 1

    def _move(
        self, source: str, target: str, asset: str, value: Value, day: int
    ) -> tuple[Balance, Balance]:
        paying, paid = self._balance(source, asset, day), self._balance(target, asset, day)
        paying.total -= value
        paid.total += value
        self.richer[target] = None
        return paying, paid

    def _balance(self, account: str, asset: str, day: int) -> Balance:
        """The balance, about to be changed."""
        balance = self.balances[account].get(asset) or self._add(Balance(account, asset))
        if balance.day != day:
            if change := balance.total - balance.opening:
                balance.ended_days += 1
                ended = DayChange(account, asset, balance.day, balance.ended_days, change)
                self.ended_days.append(ended)
            balance.day, balance.opening = day, balance.total
        self.changed[account, asset] = balance
        if is_partner(account):
            self.moves[account] += 1
        return balance

    def _add(self, balance: Balance) -> Balance:
        self.balances[balance.account][balance.asset] = balance
        if is_partner(balance.account):
            self._of_partners.append(balance)
        return balance

    @staticmethod
    def _add_volume(balance: Balance, day: int, value: Value) -> None:
        days = balance.volume or {}
        if day not in days:
            days = {each: past for each, past in days.items() if each > day - VOLUME_DAYS}
        balance.volume = {**days, day: days.get(day, 0) + value}
