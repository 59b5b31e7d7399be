"""What the operator has decided, in the form that the engine needs."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum

from msgspec import Struct
from msgspec.structs import asdict, replace

from hub.amounts import ONE, Amount, format_amount
from hub.engine.facts.orders import MARKET, NO_FEES, Fees, Terms
from hub.engine.facts.settlement import Mode
from hub.limits import Limits

# A resting order leaves a maker that failed it alone for this long, doubling with each failure.
RETRY_PAUSE_MS = 250
LONGEST_RETRY_PAUSE_MS = 30_000
# After a restart, an open leg's timeout starts when its maker reconnects, or after this long.
RECONNECT_GRACE_MS = 30_000
# How far from the mark a price is believed, in a market with no band.
DEFAULT_DISTANCE: Amount = ONE // 10


class Execution(StrEnum):
    CONFIRM = "confirm"
    FIRM = "firm"
    REFERENCE = "reference"


class MarkSource(StrEnum):
    MAKERS = "makers"
    REFERENCE = "reference"


DEFAULT_WARNING: Amount = ONE * 8 // 10


class NetLimit(Struct, frozen=True):
    """On what a partner owes less what covers that, valued at the marks."""

    currency: str
    amount: Amount
    # Fractions: of the limit, and of the cover's value that does not count.
    warn_at: Amount = DEFAULT_WARNING
    haircut: Amount = 0


class CreditLimits(Struct, frozen=True):
    """What the operator sets at run time, which is stored. See `PartnerRules`."""

    credit: dict[str, Amount] | None
    net_limit: NetLimit | None


@dataclass(frozen=True, slots=True)
class PartnerRules:
    execution: Execution = Execution.CONFIRM
    self_trade: bool = False
    maker: bool = True
    taker: bool = True
    # How far below zero it may go in each asset; None for no limit.
    credit: Mapping[str, Amount] | None = None
    fees: Fees | None = None
    # None for the hub's own.
    leg_timeout_ms: int | None = None
    # Its own spellings, each with the market that it means.
    symbols: Mapping[str, str] = field(default_factory=dict)
    net_limit: NetLimit | None = None
    # The partners that it does not trade with.
    blocked: frozenset[str] = frozenset()


class MarketRules(Struct, frozen=True, omit_defaults=True):
    """None is unset, and zero is set to no rule. What the operator sets at run time is stored."""

    price_tick: Amount | None = None
    qty_step: Amount | None = None
    min_qty: Amount | None = None
    max_qty: Amount | None = None
    # How far from the market's price an order may be, as a fraction of it.
    price_band: Amount | None = None
    seller_fee_in_base: bool | None = None
    halted: bool | None = None
    mark_source: MarkSource | None = None
    delisted: bool | None = None
    prefer_reliable: bool | None = None

    @property
    def distance(self) -> Amount:
        return self.price_band or DEFAULT_DISTANCE

    def updated(self, changes: "MarketRules") -> "MarketRules":
        return replace(self, **{k: v for k, v in asdict(changes).items() if v is not None})

    def objection(self, terms: Terms) -> str | None:
        """Why the order does not fit this market, if it does not."""
        if self.halted:
            return "the market is halted"
        if not (self.price_tick or self.qty_step or self.min_qty or self.max_qty):
            return None
        price_is_used = terms.kind is not MARKET or terms.deviation
        return self.price_objection(
            price=terms.price if price_is_used else None,
            limitPrice=terms.limit_price,
            takeProfit=terms.take_profit,
            stopLoss=terms.stop_loss,
        ) or self.qty_objection(terms.qty)

    def price_objection(self, **prices: Amount | None) -> str | None:
        """The prices go by their names on the wire."""
        for name, price in prices.items():
            if price and (tick := self.price_tick) and price % tick:
                return f"{name} is not a multiple of the market's tick, {format_amount(tick)}"
        return None

    def qty_objection(self, qty: Amount | None) -> str | None:
        if not qty:
            return None
        if self.qty_step and qty % self.qty_step:
            step = format_amount(self.qty_step)
            return f"orderQty is not a multiple of the market's step, {step}"
        return self.size_objection(qty, "orderQty")

    def size_objection(self, qty: Amount, subject: str) -> str | None:
        if self.min_qty and qty < self.min_qty:
            return f"{subject} is below the market's least, {format_amount(self.min_qty)}"
        if self.max_qty and qty > self.max_qty:
            return f"{subject} is above the market's greatest, {format_amount(self.max_qty)}"
        return None


@dataclass(frozen=True, slots=True)
class Tier:
    """Reached by that much 30-day volume in any one of these quote assets."""

    volume: Mapping[str, Amount]
    fees: Fees


@dataclass(frozen=True, slots=True)
class SettlementRules:
    mode: Mode = Mode.OPERATOR
    # By asset: payments are whole multiples of this.
    units: Mapping[str, Amount] = field(default_factory=dict)
    due_within_ms: int = 86_400_000
    # The cut-offs of scheduled runs, in milliseconds from midnight UTC.
    times_ms: tuple[int, ...] = ()


@dataclass(frozen=True, slots=True)
class Rules:
    partners: Mapping[str, PartnerRules] = field(default_factory=dict)
    markets: Mapping[str, MarketRules] = field(default_factory=dict)
    fees: Fees = NO_FEES
    tiers: tuple[Tier, ...] = ()
    open_markets: bool = True
    book_ttl_ms: int = 60_000
    leg_timeout_ms: int = 2_000
    maker_failure_limit: int = 10
    maker_pause_ms: int = 10_000
    mark_delay_ms: int = 5_000
    limits: Limits = field(default_factory=Limits)
    # For a market that does not say.
    prefer_reliable: bool = False
    settlement: SettlementRules = field(default_factory=SettlementRules)
