"""Accounts and what the ledger records about them. Field names are part of the data format.

An account's name says its kind: `acme` is a partner, `trader:7` a trader, `paper:7` a paper
account, and `hub:...` the hub's own. A partner's name cannot hold a colon.
"""

from collections.abc import Mapping
from enum import StrEnum

from msgspec import Struct
from msgspec.structs import replace

from hub.amounts import ONE, Amount, Value
from hub.engine.facts.orders import Claim, Fees, Side, assets
from hub.engine.rules import CreditLimits
from hub.errors import Code, Refusal, quoted

FEES = "hub:fees"
# Takes the other side of a booked break, a write-off and a seizure.
HOUSE = "hub:house"
# The world beyond the hub: where deposits come from and withdrawals go.
OUTSIDE = "hub:outside"
# The other side of everything that a paper account does.
PAPER_WORLD = "hub:paper"

DAY_MS = 86_400_000
VOLUME_DAYS = 30
CANDLE_SPANS_MS = (60_000, 3_600_000, DAY_MS)


class AccountKind(StrEnum):
    PARTNER = "partner"
    TRADER = "trader"
    PAPER = "paper"
    HUB = "hub"


def account_kind(name: str) -> AccountKind:
    prefix, colon, _ = name.partition(":")
    return AccountKind(prefix) if colon else AccountKind.PARTNER


def is_partner(account: str) -> bool:
    return ":" not in account


def is_paper(account: str) -> bool:
    return account.startswith("paper:")


class Account(Struct, gc=False, omit_defaults=True):
    """A partner has one of these only once the operator has set something on it."""

    name: str
    opened_ms: int
    suspended: bool = False
    fees: Fees | None = None
    closed: bool = False
    # In place of the config's.
    limits: CreditLimits | None = None
    # The partners that it has chosen not to trade with.
    blocked: tuple[str, ...] = ()


class Balance(Struct, gc=False, omit_defaults=True):
    account: str
    asset: str
    total: Value = 0
    # Traded in markets that are quoted in this asset, by UTC day number, for the fee tiers.
    volume: Mapping[int, Value] | None = None
    # The UTC day on which it last moved, its total as that began, and how many days came before.
    day: int = 0
    opening: Value = 0
    ended_days: int = 0
    # These are only a partner's. The part of the total that no settlement run touches:
    deposited: Value = 0
    # What the latest settlements have added to that or taken from it, each after its ID:
    overpaid: tuple[tuple[int, Value], ...] = ()
    # And what its fills since the last cut-off would have come to, each paid by itself:
    gross: Value = 0
    gross_payments: int = 0


class DayChange(Struct, frozen=True, gc=False):
    """How a balance moved on an earlier day. A clock that is set back gives a day a second one."""

    account: str
    asset: str
    day: int
    serial: int
    change: Value


class TransferKind(StrEnum):
    DEPOSIT = "deposit"
    WITHDRAWAL = "withdrawal"
    SETTLEMENT_IN = "settlement_in"
    SETTLEMENT_OUT = "settlement_out"
    # The house takes over a debt of a partner's, or money of its.
    WRITE_OFF = "write_off"
    SEIZURE = "seizure"
    REVERSAL_IN = "reversal_in"
    REVERSAL_OUT = "reversal_out"

    @property
    def incoming(self) -> bool:
        return self in ("deposit", "settlement_in", "write_off", "reversal_in")


class TransferStatus(StrEnum):
    PENDING = "pending"
    DONE = "done"
    REFUSED = "refused"


class InRun(Struct, frozen=True, gc=False):
    """The run's payment that a transfer is for, and the transfer that its confirmation made."""

    run_id: int
    payment_id: int
    transfer_id: int


class Reversal(Struct, frozen=True, gc=False):
    """The transfer that is undone, with its kind and what it added to the deposit."""

    transfer_id: int
    kind: TransferKind
    reason: str
    deposited: Value


class Payment(Struct, frozen=True, gc=False, omit_defaults=True):
    """Money into or out of an account. Two equal payments are the same payment."""

    kind: TransferKind
    account: str
    asset: str
    amount: Amount
    reference: str
    in_run: InRun | None = None
    reversal: Reversal | None = None

    @property
    def change(self) -> Value:
        return self.amount * (ONE if self.kind.incoming else -ONE)

    @property
    def key(self) -> str:
        """A reference that the account itself chose is unique only within that account."""
        if self.reversal:
            return reversal_key(self.reversal.transfer_id)
        if self.in_run:
            return f"hub:run/{self.in_run.transfer_id}"
        own = self.kind is TransferKind.WITHDRAWAL or is_paper(self.account)
        return f"{self.account if own else ''}/{self.reference}"

    def repeat_of(self, earlier: "Transfer") -> "Transfer":
        """The transfer that has its key, unless that is another payment."""
        if earlier.payment == self:
            return earlier
        reason = f"reference {quoted(self.reference)} already belongs to another transfer"
        if self.reversal:
            reason = f"transfer {self.reversal.transfer_id} is reversed already"
        raise Refusal(Code.CONFLICT, reason)


def reversal_key(transfer_id: int) -> str:
    """There is one for each transfer, so none is undone twice."""
    return f"hub:reversal/{transfer_id}"


class Transfer(Struct, frozen=True, gc=False, omit_defaults=True):
    transfer_id: int
    payment: Payment
    status: TransferStatus
    requested_ms: int
    # When it was last changed: for one that is done, when the money moved.
    time_ms: int
    # Once it is done: the balance that it left, and what it added to a partner's deposit.
    balance: Value | None = None
    deposited: Value = 0

    def reversal(self, reason: str) -> Payment:
        """The payment that undoes it."""
        payment = self.payment
        kind = TransferKind.REVERSAL_OUT if payment.kind.incoming else TransferKind.REVERSAL_IN
        undone = Reversal(self.transfer_id, payment.kind, reason, self.deposited)
        return replace(payment, kind=kind, reversal=undone)


class Party(Struct, frozen=True, gc=False, omit_defaults=True):
    """One side of a trade."""

    account: str
    # The account's own ID for it: its order's, or for a maker its leg's.
    reference: str = ""
    fee: Value = 0
    fee_in_base: bool = False


class Trade(Struct, frozen=True, gc=False, omit_defaults=True):
    execution_id: int
    time_ms: int
    market: str
    price: Amount
    qty: Amount
    taker_side: Side
    buyer: Party
    seller: Party
    # Not for a paper fill or a booked break, which the market never saw.
    public: bool = True

    def party(self, side: Side) -> Party:
        return self.buyer if side is Side.BUY else self.seller

    def sides_of(self, account: str) -> list[Side]:
        return [side for side in Side if self.party(side).account == account]

    def fee_asset(self, side: Side) -> str:
        return assets(self.market)[not self.party(side).fee_in_base]


class Candle(Struct, frozen=True, gc=False):
    start_ms: int
    open: Amount
    high: Amount
    low: Amount
    close: Amount
    volume: Amount
    # The volume in the quote asset.
    value: Value = 0
    trades: int = 0
    # Those two volumes, of the trades in which the taker bought.
    taker_qty: Amount = 0
    taker_value: Value = 0

    def joined(self, later: "Candle") -> "Candle":
        return Candle(
            self.start_ms,
            self.open,
            self.high if self.high > later.high else later.high,
            self.low if self.low < later.low else later.low,
            later.close,
            self.volume + later.volume,
            self.value + later.value,
            self.trades + later.trades,
            self.taker_qty + later.taker_qty,
            self.taker_value + later.taker_value,
        )


class Ticker(Struct, frozen=True, gc=False):
    """A market's latest candle of each span."""

    market: str
    candles: tuple[Candle, ...]


class Resolution(StrEnum):
    BOOKED = "booked"
    DISMISSED = "dismissed"
    # By the hub itself, when the maker's later word covers the same quantity.
    SUPERSEDED = "superseded"


class Break(Struct, frozen=True, gc=False, omit_defaults=True):
    break_id: int
    time_ms: int
    leg_id: int
    maker: str
    market: str
    # The taker's side on the leg.
    side: Side
    claim: Claim
    code: Code
    reason: str
    resolution: Resolution | None = None
