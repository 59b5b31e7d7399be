"""What a maker says of a leg, and the command that it becomes."""

import re
from contextlib import suppress
from decimal import Decimal
from typing import Annotated, NamedTuple

from pydantic import Field, PlainValidator

from hub.amounts import ONE, PLACES, Amount
from hub.engine import commands
from hub.engine.answers import unknown_leg
from hub.engine.facts.orders import FILLED, Status
from hub.errors import Code, Refusal
from hub.messages import fields
from hub.messages.inbound import Message, missing

# What a difference of floats may leave below zero.
_DUST = ONE // 10**8
_SURPLUS_PLACES = re.compile(rf"(\.[0-9]{{{PLACES}}})[0-9]+$")
_TINY = re.compile(r"[0-9](\.[0-9]{1,40})?[eE]-[0-9]{1,3}")
_BARE_FILL = re.compile(rb'\{"orderId": ?"(\d{1,18})", ?"status": ?3\}')
_THOUSANDS = re.compile(r"[1-9][0-9]{0,2}(,[0-9]{3})+(\.[0-9]*)?")


class _Unreadable(NamedTuple):
    text: str
    error: ValueError


def _figure(value: object) -> Amount | _Unreadable:
    try:
        return fields.amount(value)
    except ValueError as error:
        return _Unreadable(str(value).strip(), error)


def _running_figure(value: object) -> Amount | _Unreadable | None:
    """A total or an average, which the maker may have worked out in floats, or from nothing."""
    figure = _figure(value)
    if not isinstance(figure, _Unreadable):
        return figure
    if not any(map(str.isdigit, figure.text)):
        return None
    with suppress(ValueError):
        size = fields.amount(_shortened(figure.text.removeprefix("-")))
        if not figure.text.startswith("-"):
            return size
        if size < _DUST:
            return 0
    return figure


def _shortened(text: str) -> str:
    """With no more decimals than an amount has."""
    if _TINY.fullmatch(text):
        return format(Decimal(text), f".{PLACES}f")
    return _SURPLUS_PLACES.sub(r"\1", text)


# Unlike other optional amounts, these keep a zero.
_Amount = Annotated[Amount | None, PlainValidator(fields.amount), fields.NUMBER]
# One that cannot be read gets the report refused only if it could change what is booked.
_Figure = Annotated[object, PlainValidator(_figure), fields.NUMBER]
_Running = Annotated[object, PlainValidator(_running_figure), fields.NUMBER]


class ExecutionReport(Message):
    """What a maker did with a leg. With no `status`, `orderQty` was filled at `price`."""

    leg_id: fields.Id = Field(alias="orderId")
    status: Annotated[Status | None, fields.code(Status, optional=True)] = None
    execution_id: fields.Id | None = Field(None, alias="executionId")
    fill_qty: _Amount = Field(None, alias="fillQty")
    fill_price: _Amount = Field(None, alias="fillPrice")
    exec_qty: _Running = Field(None, alias="execQty")
    filled_qty: _Running = Field(None, alias="filledQty")
    missing_qty: _Running = Field(None, alias="missingQty")
    average_price: _Running = Field(None, alias="avgPrice")
    order_qty: _Figure = Field(None, alias="orderQty")
    price: _Figure = None

    def command(self, maker: str) -> commands.ReportExecution:
        status, qty, order_qty = self.status, self.fill_qty, _read(self.order_qty)
        exec_qty, filled_qty, missing_qty = (
            self._check(name, qty, is_needed=status is not Status.NEW)
            for name in ("exec_qty", "filled_qty", "missing_qty")
        )
        has_qty = qty or exec_qty or filled_qty or missing_qty
        if status is None:
            self._require("order_qty")
            if not order_qty:
                raise missing("status")
            status = Status.FILLED
            if not has_qty and not (qty == 0 and self.fill_price):
                qty = order_qty
        fills = status in (Status.FILLED, Status.PARTLY_FILLED)
        if fills and not has_qty:
            self._require("order_qty")
        is_priced = bool(fills or qty or exec_qty or filled_qty)
        average_price = self._check("average_price", self.fill_price, is_needed=is_priced)
        if is_priced and not (self.fill_price or average_price):
            self._require("price")
        if status is Status.PARTLY_FILLED and self.execution_id is None:
            raise missing("executionId")
        if status is Status.PARTLY_FILLED and not has_qty:
            raise missing("fillQty")
        if not (self.leg_id.isascii() and self.leg_id.isdecimal() and len(self.leg_id) <= 18):
            raise unknown_leg(self.leg_id)
        return commands.ReportExecution(
            maker,
            int(self.leg_id),
            status,
            self.execution_id,
            qty,
            self.fill_price,
            exec_qty,
            filled_qty,
            missing_qty,
            average_price,
            order_qty,
            _read(self.price),
        )

    def _check(self, name: str, stated: Amount | None, *, is_needed: bool) -> Amount | None:
        """A running figure. Beside the fill's own, which bounds it, it is read more freely."""
        figure = getattr(self, name)
        if not isinstance(figure, _Unreadable) or not is_needed:
            return _read(figure)
        if figure.text.startswith("-") and (stated or name == "average_price"):
            return None
        if stated:
            point = "" if _THOUSANDS.fullmatch(figure.text) else "."
            with suppress(ValueError):
                return fields.amount(figure.text.replace(",", point))
        raise self._invalid(name, figure)

    def _require(self, name: str) -> None:
        if isinstance(figure := getattr(self, name), _Unreadable):
            raise self._invalid(name, figure)

    def _invalid(self, name: str, figure: _Unreadable) -> Refusal:
        alias = type(self).model_fields[name].alias or name
        return Refusal(Code.INVALID_FIELD, f"{alias} {figure.error}")


def bare_fill(data: bytes, maker: str) -> commands.ReportExecution | None:
    """The shortest report that a leg is filled, read without the model, which is much slower."""
    found = _BARE_FILL.fullmatch(data)
    return commands.ReportExecution(maker, int(found[1]), FILLED) if found else None


def _read(figure: object) -> Amount | None:
    return figure if isinstance(figure, int) else None
