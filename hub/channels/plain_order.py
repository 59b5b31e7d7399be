"""The usual order, read without its model, which takes several times as long.

The speed is bought with a second reader. It gives up on whatever is unusual or wrong, so only
`NewOrder` words a refusal, and the tests hold the two to the same terms.
"""

from typing import Any

from hub.channels import fields
from hub.engine.model import Kind, Side, Terms

_REQUIRED = frozenset({"orderID", "symbol", "orderSide", "orderType", "orderQty"})
_KNOWN = _REQUIRED | {"price", "priceDeviation", "minQty", "currency", "timeStamp", "timeInForce"}
_SIDES = {side.value: side for side in Side}
_KINDS = {kind.value: kind for kind in Kind}
_IMMEDIATE = {"GTC": False, "IOC": True}


def plain_terms(members: dict[str, Any], owner: str) -> Terms | None:
    if not _REQUIRED <= members.keys() <= _KNOWN:
        return None
    side, kind = members["orderSide"], members["orderType"]
    if type(side) is not int or type(kind) is not int:
        return None
    try:
        if "timeStamp" in members:
            fields.amount(members["timeStamp"])
        terms = Terms(
            owner,
            _trimmed(fields.identifier(members["orderID"])),
            _trimmed(fields.name(members["symbol"])),
            _SIDES[side],
            _KINDS[kind],
            fields.positive(members["orderQty"]),
            fields.positive(members["price"]) if "price" in members else None,
            deviation=fields.amount(members["priceDeviation"])
            if "priceDeviation" in members
            else 0,
            min_qty=fields.amount(members["minQty"]) if "minQty" in members else 0,
            currency=_asset(members["currency"]) if "currency" in members else None,
            immediate=_IMMEDIATE[members.get("timeInForce", "GTC")],
        )
    except (KeyError, TypeError, ValueError):
        return None
    return terms if terms.price or terms.kind is Kind.MARKET else None


def _trimmed(text: str) -> str:
    if not text or text != text.strip():
        raise ValueError
    return text


def _asset(value: object) -> str:
    if not (name := fields.name(value)).isalpha():
        raise ValueError
    return name.upper()
