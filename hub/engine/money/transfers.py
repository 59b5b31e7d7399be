"""Money coming in and going out: deposits, withdrawals, settlements, and undoing them."""

from difflib import get_close_matches

from hub.amounts import ONE, Value, format_value
from hub.engine import commands
from hub.engine.answers import TransferPreview
from hub.engine.context import Context
from hub.engine.facts import events
from hub.engine.facts.money import (
    FEES,
    HOUSE,
    OUTSIDE,
    AccountKind,
    Payment,
    Transfer,
    TransferKind,
    account_kind,
    is_paper,
    is_partner,
)
from hub.errors import Code, Refusal, quoted
from hub.limits import PAPER_ASSETS, PENDING_WITHDRAWALS

# The kinds of account that have each, and those of the hub's own that do.
_HOLDERS = {
    TransferKind.DEPOSIT: (AccountKind.TRADER, AccountKind.PAPER, AccountKind.PARTNER, HOUSE),
    TransferKind.WITHDRAWAL: (AccountKind.TRADER, AccountKind.PARTNER, HOUSE, FEES),
    TransferKind.SETTLEMENT_IN: (AccountKind.PARTNER, HOUSE),
    TransferKind.SETTLEMENT_OUT: (AccountKind.PARTNER, HOUSE, FEES),
    TransferKind.WRITE_OFF: (AccountKind.PARTNER,),
    TransferKind.SEIZURE: (AccountKind.PARTNER,),
}


class Transfers:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._state = context.state
        self._ledger = context.state.ledger
        self._policy = context.policy

    def record(self, payment: Payment) -> Transfer:
        """The same payment again changes nothing."""
        context = self._context
        if earlier := self._state.transfers.get(payment.key):
            return payment.repeat_of(earlier)
        self.check(payment)
        context.emit(events.TransferRecorded(context.now_ms, context.new_id(), payment))
        return self._state.transfers[payment.key]

    def decide(self, command: commands.DecideWithdrawal) -> Transfer:
        context = self._context
        transfer = self._state.withdrawals.get(command.transfer_id)
        if transfer is None:
            raise Refusal(Code.NOT_FOUND, f"no withdrawal {command.transfer_id} is pending")
        if command.approved:
            # Its own amount is held already.
            self._check_withdrawal(transfer.payment, 0)
        context.emit(
            events.WithdrawalDecided(context.now_ms, command.transfer_id, command.approved)
        )
        return self._state.transfers[transfer.payment.key]

    def preview(self, payment: Payment) -> TransferPreview:
        self.check(payment)
        before = self._ledger.total(payment.account, payment.asset)
        doubts = filter(None, (self._strange_asset(payment), self._excess(payment)))
        return TransferPreview(before, before + payment.change, list(doubts))

    def check(self, payment: Payment) -> None:
        """Raises what a new transfer is refused with."""
        account, kind, value = payment.account, payment.kind, payment.amount * ONE
        if payment.reversal:
            self._check_reversal(payment)
            return
        if account not in (HOUSE, FEES):
            self._policy.require_account(account)
        if account not in _HOLDERS[kind] and account_kind(account) not in _HOLDERS[kind]:
            if account == FEES:
                raise Refusal(Code.INVALID_FIELD, f"{FEES} can only be paid out")
            word = "write-off" if kind is TransferKind.WRITE_OFF else kind.partition("_")[0]
            raise Refusal(Code.INVALID_FIELD, f"a {account_kind(account)} account has no {word}s")
        if kind.incoming and self._policy.is_closed(account):
            raise Refusal(Code.FORBIDDEN, "the account is closed")
        if kind is TransferKind.WITHDRAWAL:
            if self._state.pending_withdrawals[account] >= PENDING_WITHDRAWALS:
                reason = f"at most {PENDING_WITHDRAWALS} withdrawals may be pending"
                raise Refusal(Code.LIMIT_EXCEEDED, reason)
            self._check_withdrawal(payment, value)
        elif kind is TransferKind.SETTLEMENT_OUT:
            self._check_owned(payment, value)
        elif kind in (TransferKind.WRITE_OFF, TransferKind.SEIZURE):
            self._check_default(payment)
        owned = self._ledger.balances.get(account, {})
        if is_paper(account) and payment.asset not in owned and len(owned) >= PAPER_ASSETS:
            reason = f"a paper account with {PAPER_ASSETS} assets cannot deposit another"
            raise Refusal(Code.LIMIT_EXCEEDED, reason)

    def _check_reversal(self, payment: Payment) -> None:
        """A partner's debt is real whatever its credit, but a trader never goes below zero."""
        unheld = self._ledger.unheld(payment.account, payment.asset)
        is_prefunded = account_kind(payment.account) in (AccountKind.TRADER, AccountKind.PAPER)
        if is_prefunded and unheld + payment.change < 0:
            reason = f"only {format_value(unheld)} {payment.asset} is left and not held"
            way = "cancel its orders and withdrawals, or first record the right amount"
            raise Refusal(Code.INSUFFICIENT_FUNDS, f"{reason}; {way}")

    def _check_default(self, payment: Payment) -> None:
        ledger, policy, account, asset = self._ledger, self._policy, payment.account, payment.asset
        if account in policy.rules.partners and account not in policy.suspended:
            raise Refusal(Code.CONFLICT, f"suspend {account} first")
        unsettled = ledger.unsettled(account, asset)
        if payment.kind is TransferKind.WRITE_OFF:
            most, has = max(0, -unsettled), "owes"
        else:
            most, has = ledger.deposited(account, asset) + max(0, unsettled), "has"
        # A debt may have more places than an amount can.
        if payment.amount > (-(-most // ONE) if payment.kind.incoming else most // ONE):
            reason = f"outside open runs, {account} {has} only {format_value(most)} {asset}"
            raise Refusal(Code.INSUFFICIENT_FUNDS, reason)

    def _check_withdrawal(self, payment: Payment, value: Value) -> None:
        if payment.account in self._policy.suspended:
            raise Refusal(Code.FORBIDDEN, "the account is suspended")
        self._check_owned(payment, value)
        # What was bought on credit is not the account's own until it is paid for.
        if debt := self._ledger.debt(payment.account):
            owed = f"{format_value(-debt.total)} {debt.asset}"
            reason = f"the account owes {owed}, and can withdraw nothing until that is settled"
            raise Refusal(Code.INSUFFICIENT_FUNDS, reason)

    def _check_owned(self, payment: Payment, value: Value) -> None:
        """Credit is for trading. Only money that the account really has can leave."""
        account, asset = payment.account, payment.asset
        if value > self._ledger.unheld(account, asset):
            reason = "Insufficient Balance"
            if due := self._ledger.to_receive[account, asset]:
                reason += f": {format_value(due)} {asset} is held for a settlement run's payment"
            raise Refusal(Code.INSUFFICIENT_FUNDS, reason)
        if self._has_net_limit(account) and value > (self._policy.available(account, asset) or 0):
            raise Refusal(Code.INSUFFICIENT_FUNDS, "that would take the account past its net limit")

    def _has_net_limit(self, account: str) -> bool:
        return self._policy.partner(account).net_limit is not None

    def _strange_asset(self, payment: Payment) -> str | None:
        policy, asset = self._policy, payment.asset
        # A slip that has been reversed leaves the asset as strange as it was.
        known = {name for name, each in self._ledger.balances[OUTSIDE].items() if each.total}
        known |= {n for n, each in self._ledger.balances[payment.account].items() if each.total}
        known |= policy.valuation().assets()
        if asset in known:
            return None
        close = get_close_matches(asset, sorted(known), n=1)
        hint = f" Did you mean {close[0]}?" if close else ""
        return f"No market and no balance on this hub has the asset {quoted(asset)}.{hint}"

    def _excess(self, payment: Payment) -> str | None:
        ledger, account, asset = self._ledger, payment.account, payment.asset
        if payment.kind not in (TransferKind.SETTLEMENT_IN, TransferKind.SETTLEMENT_OUT):
            return None
        incoming, unsettled = payment.kind.incoming, ledger.unsettled(account, asset)
        owed = max(0, -unsettled if incoming else unsettled)
        if payment.amount <= -(-owed // ONE):
            return None
        doubt = f"{account} {'owes' if incoming else 'is owed'} only {format_value(owed)} {asset}"
        if due := (ledger.to_pay if incoming else ledger.to_receive)[account, asset]:
            doubt += f", besides {format_value(due)} in a settlement run, which is confirmed there"
        if is_partner(account):
            doubt += f". The rest would {'join' if incoming else 'come out of'} its deposit"
        return f"{doubt}."
