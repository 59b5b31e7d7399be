"""Settlement runs and their payments. Field names are part of the data format.

A payment's life:

    due -> sent -> paid        each for the whole or for a part; only `paid` moves the ledger
        -> cancelled           its run was closed, and what was unpaid is netted in the next
"""

from enum import StrEnum

from msgspec import Struct

from hub.amounts import Amount, Value

# The party that pays or is paid whatever the partners do not owe each other. It has no balance.
OPERATOR = "hub:operator"


class Mode(StrEnum):
    OPERATOR = "operator"
    DIRECT = "direct"


class RunTerms(Struct, frozen=True, omit_defaults=True):
    """What the operator asked for. What it left out is as the config has it."""

    reference: str
    mode: Mode | None = None
    # By asset: payments are whole multiples of this.
    units: dict[str, Amount] | None = None
    due_ms: int | None = None


class Confirmation(Struct, frozen=True, gc=False, omit_defaults=True):
    # Of the payer's entry in the ledger. The payee's is the next.
    transfer_id: int
    amount: Amount
    time_ms: int
    is_reversed: bool = False


class RunPayment(Struct, frozen=True, gc=False, omit_defaults=True):
    payment_id: int
    payer: str
    payee: str
    asset: str
    amount: Amount
    # Both are totals so far, and `sent` is never the less.
    sent: Amount = 0
    paid: Amount = 0
    # The payer's own, such as a transaction's hash.
    reference: str = ""
    confirmations: tuple[Confirmation, ...] = ()

    @property
    def remaining(self) -> Amount:
        return self.amount - self.paid

    @property
    def moves(self) -> int:
        """How many times the ledger has moved for it, either way."""
        return sum(1 + each.is_reversed for each in self.confirmations)


class Position(Struct, frozen=True, gc=False):
    """What a partner was owed at the cut-off, or below zero what it owed."""

    account: str
    asset: str
    net: Value
    # The part that has no payment in this run.
    carried: Value


class Gross(Struct, frozen=True, gc=False):
    """What partners' fills would have come to, had each been paid by itself."""

    asset: str
    value: Value
    payments: int


class Arrear(Struct, frozen=True, gc=False):
    """A debt that has come back since the cut-off. The operator's is of claims, and below zero."""

    account: str
    asset: str
    amount: Amount
    # To the operator, since then.
    paid: Amount = 0
    # The latest ID as it last grew. Only a run with a later one has netted it.
    since_id: int = 0

    @property
    def remaining(self) -> Amount:
        return self.amount if self.account == OPERATOR else max(0, self.amount - self.paid)


class Run(Struct, frozen=True, omit_defaults=True):
    run_id: int
    terms: RunTerms
    mode: Mode
    cut_off_ms: int
    due_ms: int
    # Their IDs follow the run's own, one by one.
    payments: tuple[RunPayment, ...]
    positions: tuple[Position, ...]
    gross: tuple[Gross, ...]
    closed_ms: int = 0
    arrears: tuple[Arrear, ...] = ()
    # Once it is settled nobody keeps its arrears, so after a reversal they may not be all.
    was_settled: bool = False

    @property
    def unpaid(self) -> list[RunPayment]:
        """Those that are still expected."""
        return [] if self.closed_ms else [each for each in self.payments if each.remaining]

    @property
    def is_open(self) -> bool:
        return not self.closed_ms and any(each.remaining for each in self.payments)

    def payment(self, payment_id: int) -> RunPayment | None:
        place = payment_id - self.run_id - 1
        return self.payments[place] if 0 <= place < len(self.payments) else None

    def is_overdue(self, payment: RunPayment, now_ms: int) -> bool:
        return bool(payment.remaining) and not self.closed_ms and now_ms > self.due_ms
