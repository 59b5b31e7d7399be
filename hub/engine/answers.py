"""What the engine answers a command with."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

from msgspec import Struct

from hub.amounts import Amount, Value
from hub.engine.facts.changes import OrderKey
from hub.engine.facts.money import Break, Transfer
from hub.engine.facts.orders import Fees, Terms, Update
from hub.engine.facts.settlement import Run
from hub.errors import Code, Refusal, quoted


class Piece(NamedTuple):
    price: Amount
    qty: Amount
    fee: Value
    # Whether it would trade with an order on the hub, rather than with a quote.
    resting: bool


class Preview(Struct, frozen=True):
    """What an order would do now. It names nobody."""

    terms: Terms
    fees: Fees
    pieces: list[Piece]
    hold: Value
    objection: str | None


class TransferPreview(Struct, frozen=True):
    """The balance before and after, and sentences on what looks like a slip."""

    before: Value
    after: Value
    doubts: list[str]


class Unfinished(Struct, frozen=True):
    """A search that is too long for one step. `resume` takes the next."""

    resume: Callable[[], "list[OrderKey] | Unfinished"]


# A market's name is the answer to OpenMarket and SetMarket.
Answer: TypeAlias = (
    Update | Preview | Transfer | Break | Run | list[OrderKey] | Unfinished | str | Refusal | None
)


def unknown_order(order_id: str) -> Refusal:
    return Refusal(Code.UNKNOWN_ORDER, f"unknown orderID {quoted(order_id)}")


def unknown_leg(leg_id: str) -> Refusal:
    return Refusal(Code.UNKNOWN_LEG, f"unknown orderId {quoted(leg_id)}: not a leg sent to you")
