"""What the engine can be asked to do. A `symbol` is spelled as the partner spelled it."""

from typing import TypeAlias

from msgspec import Struct

from hub.aggregator.levels import Levels
from hub.amounts import Amount
from hub.engine.facts.changes import (
    BreakKey,
    Key,
    LegKey,
    OrderKey,
    RunKey,
    RunReference,
    TransferKey,
)
from hub.engine.facts.money import Payment, Resolution, is_partner
from hub.engine.facts.orders import NEW, PARTLY_FILLED, Fees, Status, Terms
from hub.engine.facts.settlement import RunTerms
from hub.engine.facts.tallies import QuoteSamples
from hub.engine.rules import CreditLimits, Execution, MarketRules, Rules

# The reasons for an order's end that doors tell apart.
DISCONNECTED = "cancelled on disconnect"
NO_LIQUIDITY = "no liquidity within the order's bounds"
SELF_TRADE = "self-trade: the order reached a resting order of its own owner"
WOULD_TAKE = "postOnly: the order could trade on arrival"
WOULD_TRIGGER = "the stop would fire at once"
CANNOT_FILL = "FOK: resting orders and firm quotes cannot fill all of the order"


def lack(terms: Terms) -> str:
    """Why an order ends that may not wait and finds too little to trade with."""
    return CANNOT_FILL if terms.fill_or_kill else NO_LIQUIDITY


def cancelled_by(owner: str) -> str:
    return "cancelled by the taker" if is_partner(owner) else "cancelled by the trader"


class Configure(Struct, frozen=True):
    rules: Rules


class Tick(Struct, frozen=True):
    """Time has passed."""


class OpenMarket(Struct, frozen=True):
    partner: str
    symbol: str


class PublishBook(Struct, frozen=True):
    maker: str
    symbol: str
    asks: Levels
    bids: Levels
    connection: int = 0
    last_leg_seq: int | None = None
    # The least leg that the maker takes, and what its legs must be multiples of; 0 for any.
    min_qty: Amount = 0
    qty_step: Amount = 0
    # How long ago it came. It cannot know of legs that ended meanwhile.
    age_ms: int = 0
    # Those of the maker's later books that overtook it. It changes none of their markets.
    newer_symbols: tuple[str, ...] = ()


class BookRefused(Struct, frozen=True):
    maker: str
    symbol: str
    # A change to the book has been lost, so that it cannot stand, whatever its maker's mode.
    has_gap: bool = False
    # As in `PublishBook`.
    newer_symbols: tuple[str, ...] = ()

    def withdraws_book(self, execution: Execution) -> bool:
        return self.has_gap or execution is Execution.FIRM


class BooksBehind(Struct, frozen=True):
    """While any `source` says that a maker's books wait to be read, it is not routed to."""

    makers: tuple[str, ...]
    source: int
    is_behind: bool


class PublisherLeft(Struct, frozen=True):
    maker: str
    connection: int


class MakerConnected(Struct, frozen=True):
    maker: str


class MakerDisconnected(Struct, frozen=True):
    maker: str


class LegsSent(Struct, frozen=True):
    """These have left the hub, so their makers' time begins."""

    leg_ids: list[int]


class ConfirmDelivery(Struct, frozen=True):
    maker: str
    seq: int


class RecordSamples(Struct, frozen=True):
    samples: QuoteSamples


class PlaceOrder(Struct, frozen=True):
    """`terms.market` is the taker's spelling, which the engine resolves."""

    terms: Terms
    opens_market: bool = True
    # Whether a rejection is a Refusal, which leaves no order behind and its ID unused.
    refuse: bool = False
    # Set if the order is to be cancelled when this connection ends.
    connection: int = 0
    # Whether even the same order, sent again, is refused as a duplicate.
    is_new: bool = False
    # With `refuse`: whether one that merely finds nothing to trade with is stored all the same.
    keeps_miss: bool = False
    # Whether a stop is rejected if the market has reached it already.
    must_wait: bool = False


class PreviewOrder(Struct, frozen=True):
    terms: Terms


class FindOpenOrders(Struct, frozen=True):
    """Those that match each filter that is given."""

    owner: str | None = None
    market: str | None = None
    connection: int | None = None


class WaitTurn(Struct, frozen=True):
    """Does nothing. Its answer says that the owner's earlier requests have run, and are on disk."""

    owner: str


class AskOrder(Struct, frozen=True):
    """A status request, or a cancel."""

    owner: str
    order_id: str
    cancel: bool = False
    reason: str = "cancelled by the taker"
    # The only status in which it is to be cancelled. With a leg out, an order is not surely new.
    only_if: Status | None = None


class AmendOrder(Struct, frozen=True):
    """None leaves a term as it is. `qty` is the new total, with what has filled."""

    owner: str
    order_id: str
    qty: Amount | None = None
    price: Amount | None = None
    limit_price: Amount | None = None


# These are answered with the order's state.
OrderRequest: TypeAlias = AskOrder | AmendOrder


class ReportExecution(Struct, frozen=True):
    maker: str
    leg_id: int
    status: Status
    maker_execution_id: str | None = None
    # Of this fill. For all the figures, None is not given, and zero may be a struct's default.
    qty: Amount | None = None
    price: Amount | None = None
    # Of the whole leg so far.
    exec_qty: Amount | None = None
    filled_qty: Amount | None = None
    missing_qty: Amount | None = None
    average_price: Amount | None = None
    # Of the order that the maker made of the leg.
    order_qty: Amount | None = None
    order_price: Amount | None = None

    @property
    def closes(self) -> bool:
        """Is it the maker's last word on the leg?"""
        return self.status is not NEW and self.status is not PARTLY_FILLED


class OpenAccount(Struct, frozen=True):
    account: str


class SuspendAccount(Struct, frozen=True):
    account: str
    suspended: bool


class CloseAccount(Struct, frozen=True):
    """For good. Its orders are cancelled, and its money can only be withdrawn."""

    account: str


class SetFees(Struct, frozen=True):
    account: str
    fees: Fees | None


class SetLimits(Struct, frozen=True):
    """None is back to the config's."""

    account: str
    limits: CreditLimits | None


class SetBlocked(Struct, frozen=True):
    account: str
    partners: tuple[str, ...]


class SetMarket(Struct, frozen=True):
    """Opens the market, if need be."""

    symbol: str
    changes: MarketRules


class RecordTransfer(Struct, frozen=True):
    payment: Payment


class DecideWithdrawal(Struct, frozen=True):
    transfer_id: int
    approved: bool


class ResolveBreak(Struct, frozen=True):
    break_id: int
    resolution: Resolution


class MakeRun(Struct, frozen=True):
    terms: RunTerms


class MarkSent(Struct, frozen=True):
    run_id: int
    payment_id: int
    # All that has been sent so far; None for the whole. Zero takes the mark off.
    total: Amount | None = None
    reference: str = ""
    # The partner that says so; None for the operator.
    by: str | None = None
    # If it is given, what the payment's `sent` must still be.
    sent_before: Amount | None = None


class ConfirmPayment(Struct, frozen=True):
    """Its fields are as in `MarkSent`."""

    run_id: int
    payment_id: int
    total: Amount | None = None
    by: str | None = None
    # The payment's `moves` when this was asked. Another ends its wait for a second person.
    seen: int = 0


class CloseRun(Struct, frozen=True):
    run_id: int


class ClearHistory(Struct, frozen=True):
    pass


Operation: TypeAlias = (
    OpenAccount
    | SuspendAccount
    | CloseAccount
    | SetFees
    | SetLimits
    | SetBlocked
    | SetMarket
    | RecordTransfer
    | DecideWithdrawal
    | ResolveBreak
    | MakeRun
    | MarkSent
    | ConfirmPayment
    | CloseRun
    | ClearHistory
)


class Audited(Struct, frozen=True):
    """An operator's action, logged in the same commit. With no operation, only the entry."""

    actor: str
    action: str
    details: dict[str, str]
    operation: Operation | None = None


# These wait their turn, and may be about a record that has left memory.
Request: TypeAlias = (
    PlaceOrder
    | OrderRequest
    | ReportExecution
    | PreviewOrder
    | FindOpenOrders
    | WaitTurn
    | Operation
    | Audited
)

Command: TypeAlias = (
    Configure
    | Tick
    | OpenMarket
    | PublishBook
    | BookRefused
    | BooksBehind
    | PublisherLeft
    | MakerConnected
    | MakerDisconnected
    | LegsSent
    | ConfirmDelivery
    | RecordSamples
    | Request
)


def lane(request: Request) -> str:
    """Whose queue the request waits in."""
    match request:
        case PlaceOrder() | PreviewOrder():
            return request.terms.owner
        case AskOrder() | AmendOrder() | FindOpenOrders() | WaitTurn():
            return request.owner or ""
        case ReportExecution():
            return request.maker
        case RecordTransfer():
            return request.payment.account
        case _:
            return ""


def subject(request: Request) -> Key | None:
    """The stored record that must be in memory, if it exists, before the request runs."""
    match request:
        case PlaceOrder():
            return OrderKey(request.terms.owner, request.terms.order_id)
        case AskOrder() | AmendOrder():
            return OrderKey(request.owner, request.order_id)
        case ReportExecution():
            return LegKey(request.leg_id)
        case RecordTransfer(payment=payment):
            return RunKey(payment.in_run.run_id) if payment.in_run else TransferKey(payment.key)
        case MakeRun():
            return RunReference(request.terms.reference)
        case MarkSent() | ConfirmPayment() | CloseRun():
            return RunKey(request.run_id)
        case ResolveBreak():
            return BreakKey(request.break_id)
        case Audited() if request.operation is not None:
            return subject(request.operation)
        case _:
            return None
