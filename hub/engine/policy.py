"""The rules as they apply to one account or market now: the config, and what is set at run time."""

import dataclasses
from collections import defaultdict
from collections.abc import Callable

from msgspec.structs import replace

from hub.amounts import ONE, Amount, Value
from hub.engine.facts.money import HOUSE, AccountKind, account_kind, is_paper
from hub.engine.facts.orders import BUY, NO_FEES, STOP, Fees, Side, Terms, paying_asset
from hub.engine.markets.mark import around
from hub.engine.money.net_debt import Exposure
from hub.engine.money.valuation import Valuation
from hub.engine.rules import Execution, MarketRules, PartnerRules, Rules
from hub.engine.state import State
from hub.errors import Code, Refusal, quoted
from hub.limits import PAPER_ORDERS

_STRANGER = PartnerRules(maker=False, taker=False, credit={})
_PREFUNDED = PartnerRules(maker=False, credit={})
_HOUSE = PartnerRules(maker=False, credit={}, fees=NO_FEES)
_REFERENCE = Execution.REFERENCE
_NO_RULES = MarketRules()
# A quantity that is cut to fit someone's funds is a multiple of this, if the market sets no step.
_DEFAULT_STEP = ONE // 10**8


class Policy:
    def __init__(self, state: State, rules: Rules, mark: Callable[[str], Amount | None]) -> None:
        self._state = state
        self._mark = mark
        self._valuation: Valuation | None = None
        self._valued_markets = 0
        self.rules = rules
        # Rises with each `refresh`.
        self.version = 0
        self.refresh()

    def refresh(self) -> None:
        """Call this when the config, or a market's or an account's settings, have changed."""
        self.version += 1
        self.markets = dict(self.rules.markets)
        for name, changes in self._state.market_rules.items():
            self.markets[name] = self.market(name).updated(changes)
        self.banded = {name for name, each in self.markets.items() if each.price_band}
        self.has_aliases = any(each.symbols for each in self.rules.partners.values())
        # A record leaves its fees out only if they are this very object.
        self._standard_fees = NO_FEES if self.rules.fees == NO_FEES else self.rules.fees
        self.suspended = {name for name, each in self._state.accounts.items() if each.suspended}
        # A table in the config lists a market again.
        delisted = {name for name, each in self._state.market_rules.items() if each.delisted}
        self.delisted = delisted.difference(self.rules.markets)
        self._valuation = None
        self.refresh_partners()

    def refresh_partners(self) -> None:
        """This is enough when only whom a partner blocks has changed."""
        self._partners: dict[str, PartnerRules] = {}
        barred: dict[str, set[str]] = defaultdict(set)
        for name, rules in self.rules.partners.items():
            account = self._state.accounts.get(name)
            self._partners[name] = rules
            if account and (limits := account.limits):
                self._partners[name] = dataclasses.replace(
                    rules, credit=limits.credit, net_limit=limits.net_limit
                )
            for other in rules.blocked.union(account.blocked if account else ()):
                barred[name].add(other)
                barred[other].add(name)
        # By partner: those that it does not trade with, whichever of the two has said so.
        self.barred = {name: frozenset(others) for name, others in barred.items()}
        self.limited = {
            name
            for name, rules in self._partners.items()
            if rules.credit is not None or rules.net_limit
        }
        self._partners[HOUSE] = _HOUSE

    def valuation(self) -> Valuation:
        opened = self._state.markets if self.rules.open_markets else {}
        if self._valuation is None or self._valued_markets != len(opened):
            listed, self._valued_markets = self.markets.keys() - self.delisted, len(opened)
            self._valuation = Valuation(listed, opened.keys() - self.delisted, self._mark)
        return self._valuation

    def prefers_reliable(self, market: str) -> bool:
        chosen = self.market(market).prefer_reliable
        return self.rules.prefer_reliable if chosen is None else chosen

    def market(self, name: str) -> MarketRules:
        return self.markets.get(name, _NO_RULES)

    def partner(self, account: str) -> PartnerRules:
        if rules := self._partners.get(account):
            return rules
        opened = self._state.accounts.get(account)
        return _PREFUNDED if opened and not opened.closed and ":" in account else _STRANGER

    def is_closed(self, account: str) -> bool:
        return account in self._state.accounts and self._state.accounts[account].closed

    def why_no_taker(self, account: str) -> str:
        closed = self.is_closed(account)
        return "the account is closed" if closed else "the partner may no longer trade"

    def exists(self, account: str) -> bool:
        """A partner that has left the config still exists while it has balances to settle."""
        known = (self.rules.partners, self._state.accounts)
        return any(account in each for each in known) or bool(
            self._state.ledger.balances.get(account)
        )

    def require_account(self, account: str) -> None:
        """One that the operator can pay, charge or suspend: the hub's own do not count."""
        if not self.exists(account) or account_kind(account) is AccountKind.HUB:
            raise Refusal(Code.NOT_FOUND, f"there is no account {quoted(account)}")

    def most_open_orders(self, account: str) -> int:
        limits = self.rules.limits
        if ":" not in account:
            return limits.open_orders_per_partner
        most = limits.open_orders_per_trader
        return min(most, PAPER_ORDERS) if is_paper(account) else most

    def leg_timeout_ms(self, maker: str) -> int:
        return self.partner(maker).leg_timeout_ms or self.rules.leg_timeout_ms

    def may_publish(self, maker: str) -> bool:
        return self.partner(maker).maker and maker not in self.suspended

    def quotes_for_real(self, maker: str) -> bool:
        return self.may_publish(maker) and self.partner(maker).execution is not _REFERENCE

    def exposure(self, account: str) -> Exposure | None:
        """None unless it has a net limit."""
        limit = self.partner(account).net_limit
        return Exposure(self._state.ledger, self.valuation(), account, limit) if limit else None

    def available(self, account: str, asset: str, exposure: Exposure | None = None) -> Value | None:
        """What the account can still spend, credit included; None for no limit.

        Pass its `exposure` to ask about many assets at the cost of one.
        """
        room = self.within_credit(account, asset)
        if account in self.limited and (exposure := exposure or self.exposure(account)):
            return exposure.room(asset) if room is None else min(room, exposure.room(asset))
        return room

    def within_credit(self, account: str, asset: str) -> Value | None:
        """What its credit table lets it spend, whatever its net limit."""
        if (credit := self.partner(account).credit) is None:
            return None
        return self._state.ledger.unheld(account, asset) + credit.get(asset, 0) * ONE

    def room_for(
        self, terms: Terms, exposure: Exposure | None = None, held: Value = 0
    ) -> Value | None:
        """What this order may hold, beyond the `held` that it does.

        A partner at its net limit can still close a position.
        """
        owner, asset = terms.owner, paying_asset(terms.market, terms.side)
        # The house may only close its positions, and must be able to at a loss.
        room = None if owner == HOUSE else self.available(owner, asset, exposure)
        if room is None or not self.partner(owner).net_limit:
            return room
        if not (closing := self._closing_cost(terms, held)):
            return room
        return max(room, min(closing - held, self._state.ledger.unheld(owner, asset)))

    def _closing_cost(self, terms: Terms, held: Value) -> Value:
        """The most that it could take, near the mark, to repay what the order would bring in."""
        ledger, side, bound = self._state.ledger, terms.side, terms.bound
        debt = -ledger.total(terms.owner, paying_asset(terms.market, side.opposite))
        if debt <= 0 or not (mark := self._mark(terms.market)):
            return 0
        edge = around(mark, self.market(terms.market).distance)[side is BUY]
        # Routing keeps an order that has no worst price within that edge.
        if bound is not None and not side.accepts(bound, edge):
            return 0
        cost = debt * edge // ONE if side is BUY else debt * ONE // max(edge, 1)
        # Other orders may be closing the same debt, but must not starve one that protects.
        if terms.parent_id is None and not (terms.kind is STOP and side is BUY):
            asset = paying_asset(terms.market, side)
            cost -= ledger.held[terms.owner].get(asset, 0) - ledger.to_receive[terms.owner, asset]
            cost += held
        return max(0, cost)

    def can_hold(self, terms: Terms, value: Value) -> bool:
        return value <= 0 or (room := self.room_for(terms)) is None or value <= room

    def affords(self, account: str, asset: str, value: Value) -> bool:
        available = self.available(account, asset)
        return available is None or value <= 0 or value <= available

    def shortfall(self, account: str) -> str:
        partner = account_kind(account) is AccountKind.PARTNER
        return "insufficient credit" if partner else "Insufficient Balance"

    def affordable_qty(
        self, market: str, fees: Fees, side: Side, price: Amount, qty: Amount, room: Value | None
    ) -> Amount:
        """All of `qty` if `room` covers it, and otherwise as many whole steps as it does."""
        if room is None or fees.cost(side, price, qty) <= room:
            return qty
        step = self.funding_step(market)
        return min(qty, max(0, room // fees.cost(side, price, step)) * step)

    def funding_step(self, market: str) -> Amount:
        return self.market(market).qty_step or _DEFAULT_STEP

    def fees(self, account: str, now_ms: int) -> Fees:
        """The account's own rates if it has any, and otherwise the lowest that it has earned."""
        settings, rules = self._state.accounts.get(account), self.rules
        if own := (settings.fees if settings else None) or self.partner(account).fees:
            return own
        fees, volume = self._standard_fees, self._state.ledger.volume
        for tier in rules.tiers:
            needs = tier.volume.items()
            if any(volume(account, asset, now_ms) >= least * ONE for asset, least in needs):
                fees = Fees(min(fees.maker, tier.fees.maker), min(fees.taker, tier.fees.taker))
        return fees

    def fees_in(self, market: str, account: str, now_ms: int) -> Fees:
        fees = self.fees(account, now_ms)
        return replace(fees, in_base=True) if self.market(market).seller_fee_in_base else fees
