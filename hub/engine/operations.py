"""The operator's commands and changes to the config, and what each means for open orders."""

from typing import assert_never

from msgspec.structs import replace

from hub.engine import commands
from hub.engine.answers import Answer
from hub.engine.context import Context
from hub.engine.facts import events
from hub.engine.facts.money import Account, Payment, Transfer, is_partner
from hub.engine.facts.orders import Ending
from hub.engine.legs.outcomes import LegOutcomes
from hub.engine.markets.books import Books
from hub.engine.markets.listings import Listings
from hub.engine.money.break_resolution import resolve_break
from hub.engine.money.runs import Runs
from hub.engine.money.transfers import Transfers
from hub.engine.orders.intake import Intake
from hub.engine.orders.matcher import Matcher
from hub.engine.rules import CreditLimits, MarketRules, Rules
from hub.errors import Code, Refusal, quoted


class Operations:
    def __init__(
        self,
        context: Context,
        listings: Listings,
        matcher: Matcher,
        books: Books,
        intake: Intake,
        legs: LegOutcomes,
        transfers: Transfers,
        runs: Runs,
    ) -> None:
        self._context = context
        self._state = context.state
        self._policy = context.policy
        self._listings = listings
        self._matcher = matcher
        self._books = books
        self._intake = intake
        self._legs = legs
        self._transfers = transfers
        self._runs = runs

    def audited(self, command: commands.Audited) -> Answer:
        context = self._context
        before = len(self._state.changes.events)
        answer = self.run(command.operation) if command.operation else None
        # A repeat that changed nothing is no action.
        if command.operation is None or len(self._state.changes.events) > before:
            context.emit(
                events.OperatorActed(
                    context.now_ms, context.new_id(), command.actor, command.action, command.details
                )
            )
        return answer

    def run(self, command: commands.Operation) -> Answer:
        context = self._context
        match command:
            case commands.RecordTransfer():
                return self._record(command.payment)
            case commands.DecideWithdrawal():
                return self._transfers.decide(command)
            case commands.OpenAccount():
                if command.account in self._state.accounts:
                    raise Refusal(Code.CONFLICT, f"the account {command.account} already exists")
                context.emit(events.AccountSet(context.now_ms, command.account))
            case commands.SetFees():
                self._store(replace(self._account(command.account), fees=command.fees))
            case commands.SetLimits():
                self._set_limits(self._partner(command.account), command.limits)
            case commands.SetBlocked():
                self._block(self._partner(command.account), tuple(sorted(set(command.partners))))
            case commands.CloseAccount():
                self._close(self._account(command.account))
            case commands.SuspendAccount():
                self._suspend(self._account(command.account), suspended=command.suspended)
            case commands.SetMarket():
                return self._set_market(self._listings.name(command.symbol), command.changes)
            case commands.ResolveBreak():
                return resolve_break(context, command)
            case commands.MakeRun():
                return self._runs.make(command.terms)
            case commands.MarkSent():
                return self._runs.mark_sent(command)
            case commands.ConfirmPayment():
                run = self._runs.confirm(command)
                payment = run.payment(command.payment_id)
                self._wake_makers(*([payment.payer] if payment else []))
                return run
            case commands.CloseRun():
                run = self._runs.close(command.run_id)
                self._wake_makers(*sorted({each.payee for each in run.payments if each.remaining}))
                return run
            case commands.ClearHistory():
                self._clear()
            case _:
                assert_never(command)
        return None

    def configure(self, rules: Rules) -> None:
        context, policy = self._context, self._policy
        before = {name: policy.market(name) for name in context.markets}
        barred, policy.rules = policy.barred, rules
        policy.refresh()
        changed = [context.markets[name] for name in before if before[name] != policy.market(name)]
        # The marks come first, or a new band would let orders trade around an old mark.
        for market in changed:
            self._matcher.marking.review(market)
        self.review()
        for market in changed:
            self._matcher.wake_market(market)
        self._wake_unbarred(barred)
        self._look_for_funds()

    def review(self) -> None:
        """Bring books, orders and routing in line with the rules."""
        context, policy = self._context, self._policy
        policy.refresh()
        context.router.refresh()
        self._books.review()
        # Someone who can no longer cancel an order must not go on trading through it.
        for owner in +self._state.open_orders:
            if not policy.partner(owner).taker:
                for order in self._state.active_orders(owner):
                    self._matcher.end(order, Ending.CANCELLED, policy.why_no_taker(owner))
        for maker in sorted(context.router.routable):
            self._matcher.wake.maker(maker)

    def _account(self, name: str) -> Account:
        self._policy.require_account(name)
        return self._state.accounts.get(name) or Account(name, self._context.now_ms)

    def _partner(self, name: str) -> Account:
        account = self._account(name)
        if name not in self._policy.rules.partners or not is_partner(name):
            raise Refusal(Code.INVALID_FIELD, f"{name} is not a partner")
        return account

    def _set_limits(self, account: Account, limits: CreditLimits | None) -> None:
        net, before = limits and limits.net_limit, self._policy.partner(account.name).net_limit
        known = self._policy.valuation().assets() | ({before.currency} if before else set())
        # In a currency that no market has, it could value nothing, and would stop the partner.
        if net and known and net.currency not in known:
            raise Refusal(Code.INVALID_FIELD, f"no market has the currency {quoted(net.currency)}")
        if limits != account.limits:
            self._store(replace(account, limits=limits))
            self.review()
            self._look_for_funds()

    def _block(self, account: Account, partners: tuple[str, ...]) -> None:
        if account.name in partners:
            raise Refusal(Code.INVALID_FIELD, "a partner cannot block itself")
        # One that has left may stay on the list, in case it comes back.
        for name in sorted(set(partners).difference(account.blocked)):
            if name not in self._policy.rules.partners or not is_partner(name):
                raise Refusal(Code.INVALID_FIELD, f"there is no partner {quoted(name)}")
        if partners != account.blocked:
            barred = self._policy.barred
            self._store(replace(account, blocked=partners))
            self._policy.refresh_partners()
            self._context.router.refresh()
            self._wake_unbarred(barred)

    def _wake_unbarred(self, before: dict[str, frozenset[str]]) -> None:
        """Orders and quotes that were kept apart may have come to cross."""
        now = self._policy.barred
        if any(others - now.get(name, frozenset()) for name, others in before.items()):
            for market in self._context.markets.values():
                if market.has_orders:
                    self._matcher.wake_market_later(market)

    def _wake_makers(self, *accounts: str) -> None:
        """One that has more to spend may now afford more of its quotes."""
        for account in accounts:
            if self._policy.partner(account).maker:
                self._matcher.wake.maker(account)

    def _store(self, account: Account) -> None:
        settings = account.suspended, account.fees, account.closed, account.limits, account.blocked
        self._context.emit(events.AccountSet(self._context.now_ms, account.name, *settings))

    def _close(self, account: Account) -> None:
        if is_partner(account.name):
            raise Refusal(Code.INVALID_FIELD, "a partner leaves with `hub partner remove`")
        if not account.closed:
            self._store(replace(account, closed=True))
            for order in self._state.active_orders(account.name):
                self._matcher.end(order, Ending.CANCELLED, self._policy.why_no_taker(account.name))

    def _record(self, payment: Payment) -> Transfer:
        is_new = payment.key not in self._state.transfers
        record = self._runs.reverse if is_new and payment.in_run else self._transfers.record
        transfer = record(payment)
        if is_new and payment.kind.incoming:
            self._wake_makers(payment.account)
        return transfer

    def _suspend(self, account: Account, *, suspended: bool) -> None:
        context = self._context
        self._store(replace(account, suspended=suspended))
        self._policy.refresh()
        orders = self._state.active_orders(account.name)
        for order in orders:
            self._matcher.show(context.market_of(order.terms), order)
        self.review()
        if not suspended:
            for name in dict.fromkeys(order.terms.market for order in orders):
                self._matcher.wake_market(context.market(name))
            self._look_for_funds()

    def _set_market(self, name: str, changes: MarketRules) -> str:
        context, before = self._context, self._policy.market(name)
        after = before.updated(changes)
        if after.min_qty and after.max_qty and after.min_qty > after.max_qty:
            raise Refusal(Code.INVALID_FIELD, "minQty must not be above maxQty")
        if changes.delisted:
            self._check_delisting(name)
        settings = self._state.market_rules.get(name, MarketRules()).updated(changes)
        context.emit(events.MarketSet(context.now_ms, name, settings))
        self._policy.refresh()
        context.router.refresh()
        if changes.delisted:
            self._books.review()
        self._matcher.marking.review(context.market(name))
        if not after.halted:
            self._matcher.wake_market(context.market(name))
            self._look_for_funds()
        return name

    def _check_delisting(self, name: str) -> None:
        """It cancels nothing, so that delisting the wrong market can be undone."""
        if name in self._policy.rules.markets:
            raise Refusal(Code.CONFLICT, f"{name} is listed in the config; remove it there first")
        if any(o.terms.market == name and not o.ended for o in self._state.orders.values()):
            raise Refusal(Code.CONFLICT, f"{name} has open orders; halt it and cancel them first")

    def _look_for_funds(self) -> None:
        self._state.ledger.richer |= dict.fromkeys(self._intake.unfunded)

    def _clear(self) -> None:
        for order in self._state.active_orders():
            self._matcher.end(order, Ending.CANCELLED, "the sandbox was cleared")
        for leg in list(self._state.legs.values()):
            if leg.outcome is None:
                self._legs.expire(leg.leg_id)
        self._context.emit(events.HistoryCleared(self._context.now_ms))
        for market in self._context.markets.values():
            self._matcher.marking.start_again(market)
