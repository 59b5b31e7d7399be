"""The facts that the journal holds. Class and field names are part of the data format.

An event says what happened and never why, so it means the same after the routing rules change.
"""

from typing import TypeAlias

from msgspec import Struct

from hub.amounts import Amount, Value
from hub.engine.facts.benchmark import Benchmark
from hub.engine.facts.money import Payment, Resolution
from hub.engine.facts.orders import NO_FEES, Claim, Ending, Fees, Outcome, Terms
from hub.engine.facts.settlement import Run
from hub.engine.facts.tallies import QuoteSamples
from hub.engine.rules import CreditLimits, MarketRules
from hub.errors import Code


class _Event(Struct, frozen=True, gc=False, omit_defaults=True, tag=True):
    time_ms: int


class MarketOpened(_Event, frozen=True):
    market: str
    opened_by: str


class OrderAccepted(_Event, frozen=True):
    order: int
    terms: Terms
    fees: Fees = NO_FEES
    unfunded: bool = False
    connection: int = 0


class OrderFunded(_Event, frozen=True):
    order: int
    rank: int


class OrderAmended(_Event, frozen=True):
    order: int
    terms: Terms
    fees: Fees = NO_FEES
    # Its new place in the queue, or 0 if it keeps what it has.
    rank: int = 0
    # As in `Amended`.
    beyond_limit: Value = 0


class OrderResized(_Event, frozen=True):
    """What an order's quote amount comes to has changed, since a leg did not fill."""

    order: int
    qty: Amount


class ExitArmed(_Event, frozen=True):
    """This much more of the order's fills has had its exit placed."""

    order: int
    qty: Amount


class OrderRejected(_Event, frozen=True):
    order: int
    terms: Terms
    reason: str


class OrderBenchmarked(_Event, frozen=True):
    order: int
    benchmark: Benchmark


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
    taker_fee: Value = 0
    maker_fee: Value = 0


class PaperFilled(_Event, frozen=True):
    execution_id: int
    order: int
    price: Amount
    qty: Amount
    fee: Value = 0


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
    fees: Fees = NO_FEES
    taker_fee: Value = 0
    maker_fee: Value = 0
    widened: bool = False


class LegFilled(_Event, frozen=True):
    leg_id: int
    execution_id: int
    claim: Claim
    taker_fee: Value = 0
    maker_fee: Value = 0
    # Has the mark moved against the maker since the leg was sent? None if that is not known.
    moved_against: bool | None = None


class LegEnded(_Event, frozen=True):
    """The leg ended short of being filled."""

    leg_id: int
    outcome: Outcome
    moved_against: bool | None = None


class LegExtended(_Event, frozen=True):
    leg_id: int
    expires_ms: int


class LegsDelivered(_Event, frozen=True):
    maker: str
    seq: int


class LegsReflected(_Event, frozen=True):
    """The maker's book in this market allows for its legs up to `seq`."""

    maker: str
    market: str
    seq: int


class MarkMoved(_Event, frozen=True):
    """Not every move is stored: only enough for a restart to begin near the mark."""

    market: str
    price: Amount


class BreakRecorded(_Event, frozen=True):
    """A maker claims a fill that the hub did not pass on to the taker."""

    break_id: int
    leg_id: int
    claim: Claim
    code: Code
    reason: str


class BreakResolved(_Event, frozen=True):
    break_id: int
    resolution: Resolution
    # Of the trade between the maker and the house, if it is booked.
    execution_id: int


class AccountSet(_Event, frozen=True):
    """An account was opened, or its settings changed."""

    account: str
    suspended: bool = False
    fees: Fees | None = None
    closed: bool = False
    limits: CreditLimits | None = None
    blocked: tuple[str, ...] = ()


class MarketSet(_Event, frozen=True):
    """All that the operator has set on this market at run time."""

    market: str
    rules: MarketRules


class TransferRecorded(_Event, frozen=True):
    """A withdrawal then waits for a decision; any other transfer is done."""

    transfer_id: int
    payment: Payment


class WithdrawalDecided(_Event, frozen=True):
    transfer_id: int
    approved: bool


class RunMade(_Event, frozen=True):
    run: Run


class PaymentSent(_Event, frozen=True):
    """Its payer says that this much has left, in all."""

    run_id: int
    payment_id: int
    total: Amount
    reference: str


class PaymentConfirmed(_Event, frozen=True):
    """This much more has arrived. The payer's entry has the ID, and the payee's the next."""

    run_id: int
    payment_id: int
    amount: Amount
    transfer_id: int


class ConfirmationReversed(_Event, frozen=True):
    """`confirmation` is the `transfer_id` of the one that is undone."""

    run_id: int
    payment_id: int
    confirmation: int
    transfer_id: int
    reason: str


class RunClosed(_Event, frozen=True):
    run_id: int


class QuotesSampled(_Event, frozen=True):
    samples: QuoteSamples


class OperatorActed(_Event, frozen=True):
    entry_id: int
    actor: str
    action: str
    details: dict[str, str]


class HistoryCleared(_Event, frozen=True):
    """A sandbox forgot its orders, all of them ended, and its trades and marks."""


Event: TypeAlias = (
    MarketOpened
    | OrderAccepted
    | OrderRejected
    | OrderFunded
    | OrderAmended
    | OrderResized
    | ExitArmed
    | OrderBenchmarked
    | StopTriggered
    | OrdersMatched
    | PaperFilled
    | OrderEnding
    | LegSent
    | LegFilled
    | LegEnded
    | LegExtended
    | LegsDelivered
    | LegsReflected
    | MarkMoved
    | BreakRecorded
    | BreakResolved
    | AccountSet
    | MarketSet
    | TransferRecorded
    | WithdrawalDecided
    | RunMade
    | PaymentSent
    | PaymentConfirmed
    | ConfirmationReversed
    | RunClosed
    | QuotesSampled
    | OperatorActed
    | HistoryCleared
)
