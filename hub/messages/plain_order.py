"""The usual order, read without its model, which takes several times as long.

The speed is bought with a second reader. It gives up on whatever is unusual or wrong, so only
`NewOrder` words a refusal, and the tests hold the two to the same terms.
"""

from typing import Annotated, Literal

from msgspec import DecodeError, Meta, Raw, Struct, field, json

from hub.amounts import Amount, parse_amount
from hub.engine.facts.orders import MARKET, Kind, Side, Terms
from hub.limits import ID_CHARS, SYMBOL_CHARS
from hub.messages.decode import is_simple

_USUAL_BYTES = 1024
_DELETE = 0x7F
_ABSENT = Raw()


class _Order(Struct, gc=False, forbid_unknown_fields=True, rename="camel"):
    """Amounts are left as they were written."""

    order_id: Annotated[str, Meta(min_length=1, max_length=ID_CHARS)] | int = field(name="orderID")
    symbol: Annotated[str, Meta(min_length=1, max_length=SYMBOL_CHARS)]
    order_side: Side
    order_type: Kind
    order_qty: Raw
    price: Raw = _ABSENT
    price_deviation: Raw = _ABSENT
    min_qty: Raw = _ABSENT
    time_stamp: Raw = _ABSENT
    currency: Annotated[str, Meta(pattern="^[A-Z]+$", max_length=SYMBOL_CHARS)] | None = None
    time_in_force: Literal["GTC", "IOC"] = "GTC"


_decode = json.Decoder(_Order).decode


def plain_terms(data: bytes, owner: str) -> Terms | None:
    # With escapes gone, the only control character that a string can hold is DEL.
    if len(data) > _USUAL_BYTES or not is_simple(data) or _DELETE in data:
        return None
    try:
        order = _decode(data)
        order_id, symbol, kind = str(order.order_id), order.symbol, order.order_type
        qty, price = _amount(order.order_qty), _amount(order.price) if order.price else None
        deviation = _amount(order.price_deviation) if order.price_deviation else 0
        min_qty = _amount(order.min_qty) if order.min_qty else 0
    except (DecodeError, ValueError, RecursionError):
        return None
    # Only the model's reader measures how deep a value is nested.
    if order.time_stamp and memoryview(order.time_stamp)[0] in b"[{":
        return None
    priced = price or (price is None and kind is MARKET)
    if not (qty and priced) or len(order_id) > ID_CHARS or " " in order_id or " " in symbol:
        return None
    return Terms(
        owner,
        order_id,
        symbol,
        order.order_side,
        kind,
        qty,
        price,
        deviation=deviation,
        min_qty=min_qty,
        currency=order.currency,
        immediate=order.time_in_force == "IOC",
    )


def _amount(written: Raw) -> Amount:
    return parse_amount(str(written, "ascii").strip('"'))
