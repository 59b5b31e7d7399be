"""What a maker says of a leg, and the command that it becomes."""

from typing import Annotated

from pydantic import Field, PlainValidator

from hub.amounts import Amount
from hub.channels import fields
from hub.channels.inbound import Message, missing
from hub.engine import commands
from hub.engine.legs import unknown_leg
from hub.engine.model import Status
from hub.errors import Code, Refusal


def _figure(value: object) -> Amount | ValueError:
    try:
        return fields.amount(value)
    except ValueError as error:
        return error


# Unlike other optional amounts, these keep a zero.
_Amount = Annotated[Amount | None, PlainValidator(fields.amount), fields.NUMBER]
# One that cannot be read gets the report refused only if there is no other to go by.
_Figure = Annotated[object, PlainValidator(_figure), fields.NUMBER]


class ExecutionReport(Message):
    """What a maker did with a leg. With no `status`, `orderQty` was filled at `price`."""

    leg_id: fields.Id = Field(alias="orderId")
    status: Annotated[Status | None, fields.code(Status, optional=True)] = None
    execution_id: fields.Id | None = Field(None, alias="executionId")
    fill_qty: _Amount = Field(None, alias="fillQty")
    fill_price: _Amount = Field(None, alias="fillPrice")
    exec_qty: _Figure = Field(None, alias="execQty")
    filled_qty: _Figure = Field(None, alias="filledQty")
    missing_qty: _Figure = Field(None, alias="missingQty")
    average_price: _Figure = Field(None, alias="avgPrice")
    order_qty: _Figure = Field(None, alias="orderQty")
    price: _Figure = None

    def command(self, maker: str) -> commands.ReportExecution:
        status, qty, order_qty = self.status, self.fill_qty, _read(self.order_qty)
        exec_qty, filled_qty = _read(self.exec_qty), _read(self.filled_qty)
        missing_qty, average_price = _read(self.missing_qty), _read(self.average_price)
        has_qty = qty or exec_qty or filled_qty or missing_qty
        if not has_qty and status is not Status.NEW:
            self._require("exec_qty", "filled_qty", "missing_qty")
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
        if (fills or qty or exec_qty or filled_qty) and not (self.fill_price or average_price):
            self._require("average_price", "price")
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

    def _require(self, *figures: str) -> None:
        for name in figures:
            if isinstance(error := getattr(self, name), ValueError):
                alias = type(self).model_fields[name].alias or name
                raise Refusal(Code.INVALID_FIELD, f"{alias} {error}")


def _read(figure: object) -> Amount | None:
    return figure if isinstance(figure, int) else None
