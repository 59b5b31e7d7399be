"""The facts that the journal holds. Class and field names are part of the data format.

An event says what happened and never why, so it means the same after the routing rules change.
"""

from typing import TypeAlias

from msgspec import Struct

from hub.amounts import Amount
from hub.engine.model import Claim, Ending, Outcome, Terms
from hub.errors import Code


class _Event(Struct, frozen=True, gc=False, omit_defaults=True, tag=True):
    time_ms: int


class MarketOpened(_Event, frozen=True):
    market: str
    opened_by: str


class OrderAccepted(_Event, frozen=True):
    order: int
    terms: Terms


class OrderRejected(_Event, frozen=True):
    order: int
    terms: Terms
    reason: str


class StopTriggered(_Event, frozen=True):
    order: int
    rank: int


class OrdersMatched(_Event, frozen=True):
    """A fill between two orders on the hub."""

    execution_id: int
    order: int
    resting_order: int
    price: Amount
    qty: Amount


class OrderEnding(_Event, frozen=True):
    """Nothing more is routed; the order ends with its last leg."""

    order: int
    ending: Ending
    reason: str


class LegSent(_Event, frozen=True):
    leg_id: int
    order: int
    maker: str
    spelling: str
    price: Amount
    qty: Amount
    min_qty: Amount
    expires_ms: int
    # Set for a firm maker, whose leg is a fill already.
    execution_id: int | None = None


class LegFilled(_Event, frozen=True):
    leg_id: int
    execution_id: int
    claim: Claim


class LegEnded(_Event, frozen=True):
    """The leg ended short of being filled."""

    leg_id: int
    outcome: Outcome


class LegExtended(_Event, frozen=True):
    leg_id: int
    expires_ms: int


class LegsDelivered(_Event, frozen=True):
    maker: str
    seq: int


class BreakRecorded(_Event, frozen=True):
    """A maker claims a fill that the hub did not pass on to the taker."""

    break_id: int
    leg_id: int
    claim: Claim
    code: Code
    reason: str


Event: TypeAlias = (
    MarketOpened
    | OrderAccepted
    | OrderRejected
    | StopTriggered
    | OrdersMatched
    | OrderEnding
    | LegSent
    | LegFilled
    | LegEnded
    | LegExtended
    | LegsDelivered
    | BreakRecorded
)
