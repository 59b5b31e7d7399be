"""What the operator has decided, in the form that the engine needs."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum

from hub.amounts import Amount, format_amount
from hub.engine.model import Terms
from hub.limits import Limits

# A resting order leaves a maker that failed it alone for this long, doubling with each failure.
RETRY_PAUSE_MS = 250
LONGEST_RETRY_PAUSE_MS = 30_000
# After a restart, an open leg's timeout starts when its maker reconnects, or after this long.
RECONNECT_GRACE_MS = 30_000


class Execution(StrEnum):
    CONFIRM = "confirm"
    FIRM = "firm"
    REFERENCE = "reference"


@dataclass(frozen=True, slots=True)
class PartnerRules:
    execution: Execution = Execution.CONFIRM
    self_trade: bool = False
    maker: bool = True
    taker: bool = True


@dataclass(frozen=True, slots=True)
class MarketRules:
    price_tick: Amount | None = None
    qty_step: Amount | None = None

    def objection(self, terms: Terms) -> str | None:
        """Why the order does not fit this market, if it does not."""
        for name, amount, unit, size in (
            ("price", terms.price, "tick", self.price_tick),
            ("limitPrice", terms.limit_price, "tick", self.price_tick),
            ("orderQty", terms.qty, "step", self.qty_step),
        ):
            if amount and size and amount % size:
                return f"{name} is not a multiple of the market's {unit}, {format_amount(size)}"
        return None


@dataclass(frozen=True, slots=True)
class Rules:
    partners: Mapping[str, PartnerRules] = field(default_factory=dict)
    markets: Mapping[str, MarketRules] = field(default_factory=dict)
    open_markets: bool = True
    book_ttl_ms: int = 60_000
    leg_timeout_ms: int = 2_000
    maker_failure_limit: int = 10
    maker_pause_ms: int = 10_000
    limits: Limits = field(default_factory=Limits)
