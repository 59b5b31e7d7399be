"""What the engine can be asked to do. A `symbol` is spelled as the partner spelled it."""

from typing import TypeAlias

from msgspec import Struct

from hub.amounts import Amount
from hub.engine.model import Status, Terms
from hub.engine.rules import Rules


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
    asks: dict[Amount, Amount]
    bids: dict[Amount, Amount]
    connection: int = 0
    last_leg_seq: int | None = None


class BookRefused(Struct, frozen=True):
    maker: str
    symbol: str


class PublisherLeft(Struct, frozen=True):
    maker: str
    connection: int


class MakerConnected(Struct, frozen=True):
    maker: str


class MakerDisconnected(Struct, frozen=True):
    maker: str


class ConfirmDelivery(Struct, frozen=True):
    maker: str
    seq: int


class PlaceOrder(Struct, frozen=True):
    """`terms.market` is the taker's spelling, which the engine resolves."""

    terms: Terms


class AskOrder(Struct, frozen=True):
    """A status request, or a cancel."""

    owner: str
    order_id: str
    cancel: bool = False


class ReportExecution(Struct, frozen=True):
    maker: str
    leg_id: int
    status: Status
    maker_execution_id: str | None = None
    qty: Amount | None = None
    price: Amount | None = None


# The commands that may be about an order or a leg that has left memory.
Request: TypeAlias = PlaceOrder | AskOrder | ReportExecution

Command: TypeAlias = (
    Configure
    | Tick
    | OpenMarket
    | PublishBook
    | BookRefused
    | PublisherLeft
    | MakerConnected
    | MakerDisconnected
    | ConfirmDelivery
    | Request
)
