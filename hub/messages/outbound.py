"""The shapes of the messages that the hub sends. `render` fills them in."""

from typing import Annotated, Literal, NotRequired

from pydantic import ConfigDict, WithJsonSchema, with_config
from typing_extensions import TypedDict

from hub.engine.facts.orders import Side, Status
from hub.errors import Code

_PLAIN = r"^[0-9]+(\.[0-9]+)?$"

# A JSON number, or under `?amounts=string` a string.
Number = Annotated[
    object, WithJsonSchema({"type": ["number", "string"], "minimum": 0, "pattern": _PLAIN})
]
Price = Annotated[str, WithJsonSchema({"type": "string", "pattern": _PLAIN})]

exact = with_config(ConfigDict(extra="forbid"))


@exact
class Level(TypedDict):
    price: Number
    qty: Number


@exact
class MergedBook(TypedDict):
    symbol: str
    asks: list[Level]
    bids: list[Level]
    # These two only for a subscription with `deltas`.
    delta: NotRequired[bool]
    checksum: NotRequired[int]
    seq: int


@exact
class BookUpdate(TypedDict):
    """The merged book, best prices first; or with `delta`, the levels of it that have changed."""

    responseType: Literal[1]
    err: None
    book: MergedBook


@exact
class Fill(TypedDict):
    executionId: str
    fillQty: Number
    fillPrice: Price
    transactTime: int


class Execution(TypedDict, total=False):
    executionId: str
    fillQty: Number
    fillPrice: Price
    execQty: Number
    missingQty: Number
    avgPrice: Price
    settleDate: str
    transactTime: int
    currency: str


@exact
class OrderUpdate(Execution):
    """An order's state. The execution fields come with statuses 3 and 4 only.

    `orderQty` and the prices come once it has been amended, and in the answer to an amend.
    """

    orderId: str
    status: Status
    open: bool
    filledQty: Number
    reason: NotRequired[str]
    cancelPending: NotRequired[Literal[True]]
    orderQty: NotRequired[Number]
    price: NotRequired[Price]
    limitPrice: NotRequired[Price]
    fills: NotRequired[list[Fill]]


@exact
class UpdateReply(TypedDict):
    """The answer to a status, cancel or amend request."""

    responseType: Literal[1]
    err: None
    requestID: str | None
    update: OrderUpdate


@exact
class PushedReport(TypedDict):
    """A change to one of the partner's orders, sent under `?since=`."""

    responseType: Literal[1]
    err: None
    seq: int
    update: OrderUpdate


@exact
class Leg(Execution):
    """Part of an order, for one maker at one price. `orderSide` is the taker's."""

    orderID: str
    orderId: str
    symbol: str
    orderSide: Side
    orderType: Literal[2]
    orderQty: Number
    price: Price
    minQty: Number
    timeStamp: int
    priceDeviation: Literal["0"]
    status: Status
    seq: int
    expiresAt: int
    execution: Literal["confirm", "firm"]
    open: bool
    filledQty: Number
    replay: NotRequired[Literal[True]]


@exact
class LegExpiry(TypedDict):
    """The leg ran out of time. A fill reported after this is a break."""

    orderId: str
    status: Literal[5]
    reason: str
    seq: int
    replay: NotRequired[Literal[True]]


@exact
class Failure(TypedDict):
    errorType: Literal["Malformed Message", "Server error"]
    err: str


@exact
class MakerError(TypedDict):
    """A book or an execution report was refused."""

    failure: Failure
    originalMessage: str
    code: Code
    # With `snapshot_needed`.
    symbol: NotRequired[str]


@exact
class Error(TypedDict):
    prompt: str
    reason: str


@exact
class BookError(TypedDict):
    """A subscription was refused."""

    responseType: Literal[2]
    err: Error
    book: None
    code: Code


@exact
class OrderError(TypedDict):
    """An order was refused, and does not exist."""

    originalMessage: str
    errorType: Literal["NEW ORDER REQUEST: Malformed Request", "NEW ORDER REQUEST: Server Error"]
    errorMessage: str
    code: Code


@exact
class UpdateError(TypedDict):
    """A status, cancel or amend request was refused."""

    responseType: Literal[2]
    err: Error
    update: None
    code: Code
