"""What REST callers send.

Bodies are read as the channels read messages, not by FastAPI, which would pass a bare number
through a float.
"""

import asyncio
import re
from collections.abc import Mapping
from typing import Annotated, Any, Self, TypeVar
from uuid import uuid4

from fastapi import Path, Query, Request
from pydantic import AfterValidator, ConfigDict, Field, PlainValidator, WithJsonSchema

from hub.amounts import Amount, format_amount
from hub.config.values import fee_rate
from hub.engine.facts.money import AccountKind, Payment, Resolution, TransferKind
from hub.engine.facts.orders import Kind, Side
from hub.engine.markets.asset_names import asset_name
from hub.errors import Code, Refusal, hidden_character, quoted
from hub.limits import BODY_SECONDS, REQUEST_BYTES
from hub.messages import fields
from hub.messages.decode import decode
from hub.messages.inbound import Message, NewOrder, NewTerms, wire_names

M = TypeVar("M", bound=Message)

_ACCOUNT_ID = re.compile(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,63}")
_LARGEST_ID = 2**62

Before = Annotated[
    int | None, Query(ge=0, le=_LARGEST_ID, description="The `next` of the page before.")
]
Limit = Annotated[int, Query(ge=1, le=1000)]
HubId = Annotated[int, Path(ge=0, le=_LARGEST_ID)]


async def read(request: Request, model: type[M], *, required: bool = True) -> M:
    data = await content(request)
    return model.read(decode(data, REQUEST_BYTES) if required or data.strip() else {})


async def read_nothing(request: Request) -> None:
    """For a cancel, which a filter sent in the body and passed over would widen."""
    if (await content(request)).strip() not in (b"", b"{}"):
        raise Refusal(Code.INVALID_FIELD, "this takes no body; give its filters in the query")


async def content(
    request: Request, most_bytes: int = REQUEST_BYTES, seconds: float | None = None
) -> bytes:
    """The body, or if that is too long, a start of it that is too."""
    data, seconds = bytearray(), seconds or BODY_SECONDS
    try:
        async with asyncio.timeout(seconds):
            async for chunk in request.stream():
                data += chunk
                if len(data) > most_bytes:
                    break
    except TimeoutError:
        raise Refusal(Code.TIMEOUT, f"the request did not arrive within {seconds} s") from None
    return bytes(data)


def documented(model: type[Message], *, required: bool = True) -> dict[str, Any]:
    """The route's `openapi_extra`."""
    content = {"application/json": {"schema": model.model_json_schema()}}
    return {"requestBody": {"required": required, "content": content}}


def one_of(choices: Mapping[str, object]) -> tuple[PlainValidator, WithJsonSchema]:
    by_word = {word.lower(): value for word, value in choices.items()}

    def choose(value: object) -> object:
        if isinstance(value, str) and value.lower() in by_word:
            return by_word[value.lower()]
        raise ValueError(f"must be {' or '.join(choices)}")

    return PlainValidator(choose), WithJsonSchema({"type": "string", "enum": list(choices)})


def _account_id(text: str) -> str:
    if not _ACCOUNT_ID.fullmatch(text):
        raise ValueError("must be 1 to 64 letters, digits, dots, dashes or underscores")
    return text


def _all_visible(text: str) -> str:
    """Whoever approves a withdrawal must see just what will be paid to."""
    if name := hidden_character(text):
        raise ValueError(f"holds an invisible character, {name}")
    return text


def new_id() -> str:
    return uuid4().hex


SideWord = Annotated[Side, *one_of({side.name: side for side in Side})]
KindWord = Annotated[Kind, *one_of({kind.name: kind for kind in Kind})]
Asset = Annotated[fields.Symbol, AfterValidator(asset_name)]
Size = Annotated[Amount, PlainValidator(fields.amount), fields.NUMBER]
Rate = Annotated[Size, AfterValidator(fee_rate)]


class Strict(Message):
    """A misspelt `stopLoss` that was passed over would leave a position with no protection."""

    model_config = ConfigDict(json_schema_extra={"additionalProperties": False})

    @classmethod
    def read(cls, members: dict[str, Any]) -> Self:
        for key in members:
            if key.strip().lower() not in wire_names(cls):
                raise Refusal(Code.INVALID_FIELD, f"unknown property {quoted(key)}")
        return super().read(members)


class Confirmed(Strict):
    """`password` and `code` are for the portal's pages. A key needs neither."""

    password: Annotated[str, PlainValidator(str), WithJsonSchema({"type": "string"})] = ""
    code: fields.Id = ""

    @classmethod
    def read(cls, members: dict[str, Any]) -> Self:
        sent = super().read(members)
        if isinstance(password := members.get("password"), str):
            # As it was typed, where other values lose the spaces around them.
            sent.password = password
        return sent


class Order(Strict, NewOrder):
    """Give an `id`, and sending the order again is safe.

    It needs `quantity`, in the base asset. A market buy may give `quoteQuantity` instead.
    """

    order_id: fields.Id = Field(default_factory=new_id, alias="id")
    side: SideWord
    kind: KindWord = Field(alias="type")
    qty: fields.OptionalAmount = Field(None, alias="quantity")
    quote_qty: fields.OptionalAmount = Field(None, alias="quoteQuantity")


class Amend(Strict, NewTerms):
    """`quantity` is the new total, with what has filled. For a stop, `price` is the trigger."""

    qty: fields.Positive | None = Field(None, alias="quantity")
    price: fields.Positive | None = None
    limit_price: fields.Positive | None = Field(None, alias="limitPrice")

    @classmethod
    def read(cls, members: dict[str, Any]) -> Self:
        """The channels' name for the quantity is taken too."""
        named = {key.strip().lower(): key for key in members}
        if "orderqty" in named and "quantity" not in named:
            members = dict(members)
            members["quantity"] = members.pop(named["orderqty"])
        return super().read(members)


class PlainOrder(Message):
    """A limit order."""

    order_id: fields.Id = Field(default_factory=new_id, alias="id")
    symbol: fields.Symbol = Field(alias="currencyPair")
    side: SideWord = Field(alias="type")
    price: fields.Positive
    quantity: fields.Positive


class Deposit(Strict):
    """Counted once for each `reference`, however often it is sent."""

    account: fields.Id
    asset: Asset
    amount: fields.Positive
    reference: fields.Id

    def payment(self, kind: TransferKind) -> Payment:
        return Payment(kind, self.account, self.asset, self.amount, self.reference)


class Settlement(Deposit):
    """`in`: the partner paid the hub. `out`: the hub paid the partner."""

    kind: Annotated[
        TransferKind,
        *one_of({"in": TransferKind.SETTLEMENT_IN, "out": TransferKind.SETTLEMENT_OUT}),
    ] = Field(TransferKind.SETTLEMENT_IN, alias="direction", json_schema_extra={"default": "in"})


class Withdrawal(Confirmed):
    """Give a `reference`, and sending the request again is safe."""

    asset: Asset
    amount: fields.Positive
    destination: Annotated[fields.Id, AfterValidator(_all_visible)]
    reference: fields.Id = Field(default_factory=new_id)


class NewAccount(Strict):
    id: Annotated[fields.Id, AfterValidator(_account_id)] = Field(default_factory=new_id)
    kind: Annotated[
        AccountKind, *one_of({"trader": AccountKind.TRADER, "paper": AccountKind.PAPER})
    ] = AccountKind.TRADER
    name: fields.Id | None = None


class AccountFees(Strict):
    """Fractions: 0.001 is 0.1%."""

    maker: Rate
    taker: Rate


class MarketSettings(Strict):
    """What is left out stays as it is. Zero removes a rule."""

    price_tick: Size | None = Field(None, alias="priceTick")
    qty_step: Size | None = Field(None, alias="qtyStep")
    min_qty: Size | None = Field(None, alias="minQty")
    max_qty: Size | None = Field(None, alias="maxQty")
    price_band: Size | None = Field(None, alias="priceBand")
    seller_fee_in_base: Annotated[bool, *one_of({"quote": False, "base": True})] | None = Field(
        None, alias="sellerFee"
    )
    prefer_reliable: fields.Flag | None = Field(None, alias="preferReliable")

    def as_sent(self) -> dict[str, str]:
        known = type(self).model_fields
        words = {"seller_fee_in_base": ("quote", "base"), "prefer_reliable": ("false", "true")}
        return {
            str(known[name].alias): words[name][value] if name in words else format_amount(value)
            for name, value in self
            if value is not None
        }


class BreakResolution(Strict):
    """`book`: the house takes the other side of the maker's fill. `dismiss`: nothing moves."""

    action: Annotated[
        Resolution, *one_of({"book": Resolution.BOOKED, "dismiss": Resolution.DISMISSED})
    ]
