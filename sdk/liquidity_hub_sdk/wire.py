"""Messages to and from the SDK's types. Wire spellings stop here.

Each message starts with the member that identifies it, because an envelope says what it is about
only by echoing the message, and may cut the echo short.
"""

import json
import re
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from typing import Any, NamedTuple, TypeAlias

from liquidity_hub_sdk.amounts import plain
from liquidity_hub_sdk.errors import Refused
from liquidity_hub_sdk.model import Execution, Fill, Leg, Level, Report, Side, Status

Message: TypeAlias = dict[str, Any]

MARKET, LIMIT, STOP = 1, 2, 3

_EPOCH = datetime.fromtimestamp(0, UTC)
_MILLISECOND = timedelta(milliseconds=1)
_FIRST_VALUE = re.compile(r'\{"\w+":("(?:[^"\\]|\\.)*")')
_BOOK_SEQ = re.compile(_FIRST_VALUE.pattern + r',"seq":([0-9]+)')


def decode(data: str | bytes) -> Message:
    message: Message = json.loads(data, parse_float=Decimal)
    return message


def _encode(message: Message) -> str:
    given = {name: value for name, value in message.items() if value is not None}
    return json.dumps(given, separators=(",", ":"), default=plain)


def refusal(message: Message) -> Refused | None:
    """The error, if the message is any of the channels' envelopes."""
    code = message.get("code", "")
    if failure := message.get("failure"):
        return Refused(code, failure["err"], message["originalMessage"])
    if error := message.get("err"):
        return Refused(code, error["reason"], error["prompt"])
    if "errorMessage" in message:
        return Refused(code, message["errorMessage"], message["originalMessage"])
    return None


def is_passing(error: Refused) -> bool:
    """Does the hub mean "send it again later"?"""
    return error.code in ("server_error", "rate_limited")


def subject(error: Refused) -> str:
    """The symbol, leg ID or request ID of the message that was refused."""
    found = _FIRST_VALUE.match(error.original)
    return str(json.loads(found[1])) if found else ""


# A maker's messages


def publication(
    symbol: str,
    asks: Iterable[Level],
    bids: Iterable[Level],
    last_leg_seq: int | None,
    min_qty: Decimal | None = None,
    qty_step: Decimal | None = None,
    *,
    seq: int | None = None,
    delta: bool = False,
) -> str:
    def side(levels: Iterable[Level]) -> list[Message]:
        return [{"price": price, "qty": qty} for price, qty in levels]

    return _encode(
        {
            "symbol": symbol,
            "seq": seq,
            "delta": delta or None,
            "asks": side(asks),
            "bids": side(bids),
            "lastLegSeq": last_leg_seq,
            "minQty": min_qty,
            "qtyStep": qty_step,
        }
    )


def book_seq(error: Refused) -> int:
    """The `seq` of the book that was refused, or 0."""
    found = _BOOK_SEQ.match(error.original)
    return int(found[2]) if found else 0


def read_leg(message: Message) -> Leg | None:
    """None for a notice of expiry."""
    if "orderQty" not in message:
        return None
    return Leg(
        id=message["orderId"],
        seq=message["seq"],
        symbol=message["symbol"],
        side=Side(message["orderSide"]),
        price=Decimal(message["price"]),
        qty=Decimal(message["orderQty"]),
        min_qty=Decimal(message["minQty"]),
        filled_qty=Decimal(message["filledQty"]),
        expires_at=_EPOCH + message["expiresAt"] * _MILLISECOND,
        firm=message["execution"] == "firm",
        replay=message.get("replay", False),
    )


def execution_report(leg: Leg, execution: Execution) -> str:
    if not execution.qty:
        return _encode({"orderId": leg.id, "status": Status.REJECTED})
    return _encode(
        {
            "orderId": leg.id,
            "status": Status.FILLED,
            "executionId": execution.execution_id,
            "fillQty": execution.qty,
            "fillPrice": execution.price,
        }
    )


# A taker's messages


class BookUpdate(NamedTuple):
    """In a delta, the sides hold only what has changed. A plain subscription has no checksum."""

    asks: tuple[Level, ...]
    bids: tuple[Level, ...]
    seq: int
    is_delta: bool
    checksum: int | None


def subscription(
    symbol: str, depth: int, *, executable: bool, deltas: bool, interval_ms: int
) -> str:
    return _encode(
        {
            "symbol": symbol,
            "depth": depth,
            "subscriptionType": 1,
            "executable": executable or None,
            "deltas": deltas or None,
            "intervalMs": interval_ms or None,
        }
    )


def read_book(message: Message) -> BookUpdate:
    def side(levels: list[Message]) -> tuple[Level, ...]:
        return tuple(Level(Decimal(level["price"]), Decimal(level["qty"])) for level in levels)

    book = message["book"]
    return BookUpdate(
        side(book["asks"]),
        side(book["bids"]),
        book["seq"],
        book.get("delta", False),
        book.get("checksum"),
    )


def order(
    kind: int,
    symbol: str,
    side: Side,
    qty: Decimal | None,
    *,
    quote_qty: Decimal | None = None,
    price: Decimal | None = None,
    limit_price: Decimal | None = None,
    deviation: Decimal | None = None,
    min_qty: Decimal | None = None,
    ioc: bool = False,
    fok: bool = False,
    post_only: bool = False,
    expires_at: datetime | None = None,
) -> Message:
    """An order's terms, for `new_order`."""
    if expires_at is not None and expires_at.utcoffset() is None:
        raise ValueError("expires_at must have a time zone")
    return {
        "symbol": symbol,
        "orderSide": Side(side),
        "orderType": kind,
        "orderQty": qty,
        "quoteOrderQty": quote_qty,
        "price": price,
        "limitPrice": limit_price,
        "priceDeviation": deviation,
        "minQty": min_qty,
        "timeInForce": "FOK" if fok else "IOC" if ioc else None,
        "postOnly": post_only or None,
        "expireTime": expires_at and max(1, (expires_at - _EPOCH) // _MILLISECOND),
    }


def new_order(request_id: str, order_id: str, terms: Message) -> str:
    # The hub passes over `requestID` in an order, but echoes it in the envelope.
    return _encode({"requestID": request_id, "orderID": order_id} | terms)


def asking(*, cancel: bool = False, fills: bool = False) -> Message:
    """A status or cancel request, for `update_request`."""
    return {"updateType": 2 if cancel else 1, "fills": fills or None}


def amend(qty: Decimal | None, price: Decimal | None, limit_price: Decimal | None) -> Message:
    """For `update_request`."""
    if not (qty or price or limit_price):
        raise ValueError("an amend needs a qty, a price or a limit_price")
    return {"updateType": 3, "orderQty": qty, "price": price, "limitPrice": limit_price}


def update_request(request_id: str, order_id: str, request: Message) -> str:
    return _encode({"requestID": request_id, "orderID": order_id} | request)


def read_report(message: Message) -> Report:
    update = message["update"]

    def optional(name: str) -> Decimal | None:
        return Decimal(update[name]) if name in update else None

    return Report(
        order_id=update["orderId"],
        status=Status(update["status"]),
        open=update["open"],
        filled_qty=Decimal(update["filledQty"]),
        avg_price=optional("avgPrice"),
        reason=update.get("reason"),
        cancel_pending=update.get("cancelPending", False),
        qty=optional("orderQty"),
        price=optional("price"),
        limit_price=optional("limitPrice"),
    )


def read_latest_fill(message: Message) -> Fill | None:
    update = message["update"]
    return _fill(update["orderId"], update) if "executionId" in update else None


def read_fills(message: Message) -> list[Fill]:
    update = message["update"]
    return [_fill(update["orderId"], fill) for fill in update["fills"]]


def _fill(order_id: str, fill: Message) -> Fill:
    return Fill(
        order_id=order_id,
        execution_id=fill["executionId"],
        price=Decimal(fill["fillPrice"]),
        qty=Decimal(fill["fillQty"]),
        time=datetime.fromtimestamp(fill["transactTime"], UTC),
    )
