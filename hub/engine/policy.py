"""The rules as they apply to one account or market now: the config, and what is set at run time."""

from msgspec.structs import replace

from hub.amounts import ONE, Amount, Value
from hub.engine.facts.money import AccountKind, account_kind, is_paper
from hub.engine.facts.orders import NO_FEES, Fees, Side, paying_asset
from hub.engine.rules import Execution, MarketRules, PartnerRules, Rules
from hub.engine.state import State
from hub.errors import Code, Refusal, quoted
from hub.limits import PAPER_ORDERS

_STRANGER = PartnerRules(maker=False, taker=False, credit={})
_PREFUNDED = PartnerRules(maker=False, credit={})
_REFERENCE = Execution.REFERENCE
_NO_RULES = MarketRules()
# A quantity that is cut to fit someone's funds is a multiple of this, if the market sets no step.
_DEFAULT_STEP = ONE // 10**8


class Policy:
    def __init__(self, state: State, rules: Rules) -> None:
        self._state = state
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

    def market(self, name: str) -> MarketRules:
        return self.markets.get(name, _NO_RULES)

    def partner(self, account: str) -> PartnerRules:
        if rules := self.rules.partners.get(account):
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

    def available(self, account: str, asset: str) -> Value | None:
        """What the account can still spend, credit included; None for no limit."""
        credit = self.partner(account).credit
        if credit is None:
            return None
        return self._state.ledger.unheld(account, asset) + credit.get(asset, 0) * ONE

    def room(self, account: str, market: str, side: Side) -> Value | None:
        return self.available(account, paying_asset(market, side))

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
        step = self.market(market).qty_step or _DEFAULT_STEP
        return min(qty, max(0, room // fees.cost(side, price, step)) * step)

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
