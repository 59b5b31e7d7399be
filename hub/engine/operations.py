"""What the operator does, and money coming in and going out."""

from typing import assert_never

from hub.amounts import ONE, Value, format_value
from hub.engine import commands
from hub.engine.context import Floor
from hub.engine.facts import events
from hub.engine.facts.money import (
    Account,
    AccountKind,
    Break,
    Payment,
    Resolution,
    Transfer,
    TransferKind,
    account_kind,
    is_paper,
)
from hub.engine.facts.orders import NO_FEES, Ending, paying_asset
from hub.engine.markets.books import Books
from hub.engine.markets.listings import Listings
from hub.engine.orders.intake import Intake
from hub.engine.orders.matcher import Matcher
from hub.engine.rules import MarketRules, Rules
from hub.errors import Code, Refusal, quoted
from hub.limits import PAPER_ASSETS, PENDING_WITHDRAWALS

_PAYERS = {
    TransferKind.DEPOSIT: (AccountKind.TRADER, AccountKind.PAPER, AccountKind.PARTNER),
    TransferKind.WITHDRAWAL: (AccountKind.TRADER, AccountKind.PARTNER),
    TransferKind.SETTLEMENT_IN: (AccountKind.PARTNER,),
    TransferKind.SETTLEMENT_OUT: (AccountKind.PARTNER,),
}


class Operations:
    def __init__(
        self, floor: Floor, listings: Listings, matcher: Matcher, books: Books, intake: Intake
    ) -> None:
        self._floor = floor
        self._state = floor.state
        self._policy = floor.policy
        self._listings = listings
        self._matcher = matcher
        self._books = books
        self._intake = intake

    def audited(self, command: commands.Audited) -> Transfer | Break | str | None:
        floor = self._floor
        before = len(self._state.changes.events)
        answer = self.run(command.operation) if command.operation else None
        # A repeat that changed nothing is no action.
        if command.operation is None or len(self._state.changes.events) > before:
            floor.emit(
                events.OperatorActed(
                    floor.now_ms, floor.new_id(), command.actor, command.action, command.details
                )
            )
        return answer

    def run(self, command: commands.Operation) -> Transfer | Break | str | None:
        floor = self._floor
        match command:
            case commands.RecordTransfer():
                return self._record(command.payment)
            case commands.DecideWithdrawal():
                transfer = self._state.withdrawals.get(command.transfer_id)
                if transfer is None:
                    raise Refusal(Code.NOT_FOUND, f"no withdrawal {command.transfer_id} is pending")
                if command.approved:
                    # Its own amount is held already.
                    self._check_withdrawal(transfer.payment, 0)
                floor.emit(
                    events.WithdrawalDecided(floor.now_ms, command.transfer_id, command.approved)
                )
                return self._state.transfers[transfer.payment.key]
            case commands.OpenAccount():
                if command.account in self._state.accounts:
                    raise Refusal(Code.CONFLICT, f"the account {command.account} already exists")
                floor.emit(events.AccountSet(floor.now_ms, command.account))
            case commands.SetFees():
                suspended = self._account(command.account).suspended
                floor.emit(
                    events.AccountSet(floor.now_ms, command.account, suspended, command.fees)
                )
            case commands.SuspendAccount():
                self._suspend(self._account(command.account), suspended=command.suspended)
            case commands.SetMarket():
                return self._set_market(self._listings.name(command.symbol), command.changes)
            case commands.ResolveBreak():
                return self._resolve(command)
            case commands.ClearHistory():
                self._clear()
            case _:
                assert_never(command)
        return None

    def configure(self, rules: Rules) -> None:
        floor, policy = self._floor, self._policy
        before = {name: policy.market(name) for name in floor.markets}
        policy.rules = rules
        policy.refresh()
        changed = [floor.markets[name] for name in before if before[name] != policy.market(name)]
        # The marks come first, or a new band would let orders trade around an old mark.
        for market in changed:
            self._matcher.marking.review(market)
        self.review()
        for market in changed:
            self._matcher.wake_market(market)
        self._look_for_funds()

    def review(self) -> None:
        """Bring books, orders and routing in line with the rules."""
        floor, policy = self._floor, self._policy
        policy.refresh()
        floor.router.refresh()
        self._books.review()
        # Someone who can no longer cancel an order must not go on trading through it.
        for owner in +self._state.open_orders:
            if not policy.partner(owner).taker:
                for order in self._state.active_orders(owner):
                    self._matcher.end(order, Ending.CANCELLED, "the partner may no longer trade")
        for maker in sorted(floor.router.routable):
            self._matcher.wake.maker(maker)

    def _account(self, name: str) -> Account:
        if not self._policy.exists(name) or account_kind(name) is AccountKind.HUB:
            raise Refusal(Code.NOT_FOUND, f"there is no account {quoted(name)}")
        return self._state.accounts.get(name) or Account(name, self._floor.now_ms)

    def _record(self, payment: Payment) -> Transfer:
        floor, policy, account = self._floor, self._policy, payment.account
        if earlier := self._state.transfers.get(payment.key):
            if earlier.payment == payment:
                return earlier
            reason = f"reference {quoted(payment.reference)} already belongs to another transfer"
            raise Refusal(Code.CONFLICT, reason)
        self.check_payment(payment)
        floor.emit(events.TransferRecorded(floor.now_ms, floor.new_id(), payment))
        if payment.kind.incoming and policy.partner(account).maker:
            self._matcher.wake.maker(account)
        return self._state.transfers[payment.key]

    def check_payment(self, payment: Payment) -> None:
        account = payment.account
        self._account(account)
        if account_kind(account) not in _PAYERS[payment.kind]:
            kind = payment.kind.partition("_")[0]
            raise Refusal(Code.INVALID_FIELD, f"a {account_kind(account)} account has no {kind}s")
        if payment.kind is TransferKind.WITHDRAWAL:
            if self._state.pending_withdrawals[account] >= PENDING_WITHDRAWALS:
                reason = f"at most {PENDING_WITHDRAWALS} withdrawals may be pending"
                raise Refusal(Code.LIMIT_EXCEEDED, reason)
            self._check_withdrawal(payment, payment.amount * ONE)
        elif not payment.kind.incoming:
            self._check_owned(payment, payment.amount * ONE)
        owned = self._state.ledger.balances.get(account, {})
        if is_paper(account) and payment.asset not in owned and len(owned) >= PAPER_ASSETS:
            reason = f"a paper account with {PAPER_ASSETS} assets cannot deposit another"
            raise Refusal(Code.LIMIT_EXCEEDED, reason)

    def _check_withdrawal(self, payment: Payment, value: Value) -> None:
        if payment.account in self._policy.suspended:
            raise Refusal(Code.FORBIDDEN, "the account is suspended")
        self._check_owned(payment, value)
        # What was bought on credit is not the account's own until it is paid for.
        if debt := self._state.ledger.debt(payment.account):
            owed = f"{format_value(-debt.total)} {debt.asset}"
            reason = f"the account owes {owed}, and can withdraw nothing until that is settled"
            raise Refusal(Code.INSUFFICIENT_FUNDS, reason)

    def _check_owned(self, payment: Payment, value: Value) -> None:
        """Credit is for trading. Only money that the account really has can leave."""
        if value > self._state.ledger.unheld(payment.account, payment.asset):
            raise Refusal(Code.INSUFFICIENT_FUNDS, "Insufficient Balance")

    def _suspend(self, account: Account, *, suspended: bool) -> None:
        floor = self._floor
        floor.emit(events.AccountSet(floor.now_ms, account.name, suspended, account.fees))
        self._policy.refresh()
        orders = self._state.active_orders(account.name)
        for order in orders:
            self._matcher.show(floor.market_of(order.terms), order)
        self.review()
        if not suspended:
            for name in dict.fromkeys(order.terms.market for order in orders):
                self._matcher.wake_market(floor.market(name))
            self._look_for_funds()

    def _set_market(self, name: str, changes: MarketRules) -> str:
        floor, before = self._floor, self._policy.market(name)
        after = before.updated(changes)
        if after.min_qty and after.max_qty and after.min_qty > after.max_qty:
            raise Refusal(Code.INVALID_FIELD, "minQty must not be above maxQty")
        settings = self._state.market_rules.get(name, MarketRules()).updated(changes)
        floor.emit(events.MarketSet(floor.now_ms, name, settings))
        self._policy.refresh()
        floor.router.refresh()
        self._matcher.marking.review(floor.market(name))
        if not after.halted:
            self._matcher.wake_market(floor.market(name))
            self._look_for_funds()
        return name

    def _look_for_funds(self) -> None:
        self._state.ledger.richer |= dict.fromkeys(self._intake.unfunded)

    def _resolve(self, command: commands.ResolveBreak) -> Break:
        floor, found = self._floor, self._state.breaks.get(command.break_id)
        if found is None:
            raise Refusal(Code.NOT_FOUND, f"there is no break {command.break_id}")
        if command.resolution is Resolution.SUPERSEDED:
            raise Refusal(Code.INVALID_FIELD, "a break can only be booked or dismissed")
        if found.resolution is command.resolution:
            return found
        if found.resolution is not None:
            raise Refusal(Code.CONFLICT, f"break {found.break_id} is already {found.resolution}")
        side = found.side.opposite
        asset = paying_asset(found.market, side)
        cost = NO_FEES.cost(side, found.claim.price, found.claim.qty)
        booking = command.resolution is Resolution.BOOKED
        if booking and not found.claim.qty:
            reason = "the break adds no quantity to a fill that is booked, so can only be dismissed"
            raise Refusal(Code.CONFLICT, reason)
        if booking and not self._policy.affords(found.maker, asset, cost):
            reason = f"booking it would take {found.maker} past its credit in {asset}"
            raise Refusal(Code.INSUFFICIENT_FUNDS, reason)
        floor.emit(
            events.BreakResolved(floor.now_ms, found.break_id, command.resolution, floor.new_id())
        )
        return self._state.breaks[found.break_id]

    def _clear(self) -> None:
        for order in self._state.active_orders():
            self._matcher.end(order, Ending.CANCELLED, "the sandbox was cleared")
        for leg in list(self._state.legs.values()):
            if leg.outcome is None:
                self._matcher.legs.expire(leg.leg_id)
        self._floor.emit(events.HistoryCleared(self._floor.now_ms))
        for market in self._floor.markets.values():
            self._matcher.marking.start_again(market)
