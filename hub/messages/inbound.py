"""The messages that partners send, and the commands that they become."""

from contextlib import suppress
from enum import IntEnum
from functools import cache
from typing import Annotated, Any, Self

from pydantic import BaseModel, Field, ValidationError

from hub.engine import commands
from hub.engine.facts.orders import Kind, Side, Terms
from hub.errors import Code, Refusal
from hub.messages import fields
from hub.messages.decode import fold
from hub.messages.fields import is_zero


class SubscriptionType(IntEnum):
    SUBSCRIBE = 1
    UNSUBSCRIBE = 2


class UpdateType(IntEnum):
    STATUS = 1
    CANCEL = 2
    AMEND = 3


class Message(BaseModel):
    @classmethod
    def read(cls, members: dict[str, Any]) -> Self:
        try:
            return cls.model_validate(fold(members, _used_names(cls)))
        except ValidationError as invalid:
            error = invalid.errors(include_url=False, include_input=False)[0]
            name = str(error["loc"][0])
            if error["type"] == "missing":
                raise missing(name) from None
            raise Refusal(Code.INVALID_FIELD, f"{name} {error['ctx']['error']}") from None


@cache
def wire_names(message: type[Message]) -> dict[str, str]:
    names = [field.alias or name for name, field in message.model_fields.items()]
    return {name.lower(): name for name in names}


@cache
def _used_names(message: type[Message]) -> dict[str, str]:
    known = message.model_fields.values()
    unused = {field.alias for field in known if fields.UNUSED in field.metadata}
    return {key: name for key, name in wire_names(message).items() if name not in unused}


def _without(members: dict[str, Any], name: str) -> dict[str, Any]:
    return {key: value for key, value in members.items() if key.strip().lower() != name.lower()}


def missing(name: str) -> Refusal:
    return Refusal(Code.MISSING_FIELD, f"missing property {name}")


class _BookMessage(Message):
    symbol: fields.Symbol
    last_leg_seq: fields.Whole | None = Field(None, alias="lastLegSeq")
    min_qty: fields.OptionalAmount = Field(None, alias="minQty")
    qty_step: fields.OptionalAmount = Field(None, alias="qtyStep")


class Book(_BookMessage):
    """Replaces the maker's whole book for one symbol. With a `seq`, deltas may follow it."""

    asks: fields.Asks = None
    bids: fields.Bids = None
    seq: fields.SerialIfReadable = None


class BookDelta(_BookMessage):
    """Changes some levels of the book before it, whose `seq` is one less. Zero removes a level."""

    delta: fields.Yes
    seq: fields.Serial
    asks: fields.ChangedAsks = None
    bids: fields.ChangedBids = None


class Subscription(Message):
    """Starts, changes or ends a subscription to a merged book."""

    symbol: fields.Symbol
    depth: fields.Whole = 0
    type: Annotated[SubscriptionType, fields.code(SubscriptionType)] = Field(
        alias="subscriptionType"
    )
    executable: fields.Flag = False
    deltas: fields.Flag = False
    interval_ms: fields.Interval = Field(0, alias="intervalMs")


class NewOrder(Message):
    """A market, limit or stop order.

    It needs `orderQty`, in the base asset. A market buy may give `quoteOrderQty` instead.
    """

    order_id: fields.Id = Field(alias="orderID")
    symbol: fields.Symbol
    side: Annotated[Side, fields.code(Side)] = Field(alias="orderSide")
    kind: Annotated[Kind, fields.code(Kind)] = Field(alias="orderType")
    qty: fields.OptionalAmount = Field(None, alias="orderQty")
    quote_qty: fields.OptionalAmount = Field(None, alias="quoteOrderQty")
    price: fields.OptionalAmount = None
    limit_price: fields.OptionalAmount = Field(None, alias="limitPrice")
    deviation: fields.OptionalAmount = Field(None, alias="priceDeviation")
    min_qty: fields.OptionalAmount = Field(None, alias="minQty")
    time_stamp: fields.Unused = Field(None, alias="timeStamp")
    currency: fields.Asset = None
    time_in_force: fields.TimeInForce = Field("GTC", alias="timeInForce")
    expires_ms: fields.Deadline = Field(None, alias="expireTime")
    post_only: fields.Flag = Field(False, alias="postOnly")
    take_profit: fields.OptionalAmount = Field(None, alias="takeProfit")
    stop_loss: fields.OptionalAmount = Field(None, alias="stopLoss")
    wait_for_funds: fields.Flag = Field(False, alias="suspendIfUnfunded")

    @classmethod
    def read(cls, members: dict[str, Any]) -> Self:
        """A market order's `price` and `priceDeviation` are used only together, as its bound.

        One that stands alone is passed over if it cannot be read. Exits use the price too.
        Beside an `orderQty`, a `quoteOrderQty` is not used at all.
        """
        if (qty := fold(members, {"orderqty": "orderQty"}).get("orderQty")) and not is_zero(qty):
            members = _without(members, "quoteOrderQty")
        try:
            return super().read(members)
        except Refusal as refusal:
            name = refusal.reason.partition(" ")[0]
            if name in ("price", "priceDeviation"):
                with suppress(Refusal):
                    order = super().read(_without(members, name))
                    if not order._would_use(name):
                        return order
            raise

    def _would_use(self, name: str) -> bool:
        if self.kind is not Kind.MARKET:
            return True
        if name == "price":
            return bool(self.deviation or self.take_profit or self.stop_loss)
        return self.price is not None

    def terms(self, owner: str) -> Terms:
        immediate = self.time_in_force != "GTC"
        self._check_size()
        if self.price is None and self.kind is not Kind.MARKET:
            if "price" in self.model_fields_set:
                raise Refusal(Code.INVALID_FIELD, "price must be above zero")
            raise missing("price")
        if self.limit_price and self.kind is not Kind.STOP:
            raise Refusal(Code.INVALID_FIELD, "limitPrice is only for stop orders (orderType 3)")
        if self.post_only and (self.kind is not Kind.LIMIT or immediate):
            raise Refusal(Code.INVALID_FIELD, "postOnly is only for limit orders that can rest")
        terms = Terms(
            owner=owner,
            order_id=self.order_id,
            market=self.symbol,
            side=self.side,
            kind=self.kind,
            qty=self.qty or 0,
            price=self.price,
            limit_price=self.limit_price,
            deviation=self.deviation or 0,
            min_qty=self.min_qty or 0,
            currency=self.currency,
            immediate=immediate,
            post_only=self.post_only,
            expires_ms=self.expires_ms,
            wait_for_funds=self.wait_for_funds,
            take_profit=self.take_profit,
            stop_loss=self.stop_loss,
            fill_or_kill=self.time_in_force == "FOK",
            quote_qty=self.quote_qty or 0,
        )
        if (self.take_profit or self.stop_loss) and (reason := terms.misplaced_exits):
            raise Refusal(Code.INVALID_FIELD, reason)
        return terms

    def _check_size(self) -> None:
        if self.qty and not self.quote_qty:
            return
        names = type(self).model_fields
        qty, quote_qty = names["qty"].alias, names["quote_qty"].alias
        if not (self.qty or self.quote_qty):
            for field, name in (("qty", qty), ("quote_qty", quote_qty)):
                if field in self.model_fields_set:
                    raise Refusal(Code.INVALID_FIELD, f"{name} must be above zero")
            raise missing(str(qty))
        if self.qty:
            raise Refusal(Code.INVALID_FIELD, f"give either {qty} or {quote_qty}, not both")
        if self.kind is not Kind.MARKET or self.side is not Side.BUY:
            raise Refusal(Code.INVALID_FIELD, f"{quote_qty} is only for market buys")
        if self.deviation or self.min_qty or self.wait_for_funds:
            reason = f"{quote_qty} does not go with priceDeviation, minQty or suspendIfUnfunded"
            raise Refusal(Code.INVALID_FIELD, reason)


class UpdateRequest(Message):
    """Asks for an order's status, or cancels it."""

    order_id: fields.Id = Field(alias="orderID")
    type: Annotated[UpdateType, fields.code(UpdateType)] = Field(alias="updateType")
    request_id: fields.Id | None = Field(None, alias="requestID")
    request_time: fields.Unused = Field(None, alias="requestTime")
    fills: fields.Flag = False

    def command(self, owner: str) -> commands.OrderRequest:
        return commands.AskOrder(owner, self.order_id, cancel=self.type is UpdateType.CANCEL)


class NewTerms(Message):
    """What an amend changes. The quantity is the new total, with what has filled."""

    # Passed over, a zero would leave all of the old quantity to trade at the new price.
    qty: fields.Positive | None = Field(None, alias="orderQty")
    price: fields.OptionalAmount = None
    limit_price: fields.OptionalAmount = Field(None, alias="limitPrice")

    def amend(self, owner: str, order_id: str) -> commands.AmendOrder:
        if not (self.qty or self.price or self.limit_price):
            qty = type(self).model_fields["qty"].alias
            raise missing(f"price or {qty}")
        return commands.AmendOrder(owner, order_id, self.qty, self.price, self.limit_price)


class AmendRequest(NewTerms, UpdateRequest):
    """With `updateType` 3: gives an open order a new price, a new quantity, or both."""

    def command(self, owner: str) -> commands.OrderRequest:
        return self.amend(owner, self.order_id)


def update_request(members: dict[str, Any]) -> UpdateRequest:
    """A status or cancel request does not use an amend's fields, so they may hold anything."""
    request = UpdateRequest.read(members)
    return AmendRequest.read(members) if request.type is UpdateType.AMEND else request
