"""What a maker says of a leg, and the command that it becomes."""

from typing import Annotated

from pydantic import Field

from hub.channels import fields
from hub.channels.inbound import Message, missing
from hub.engine import commands
from hub.engine.legs import unknown_leg
from hub.engine.model import Status


class ExecutionReport(Message):
    """What a maker did with a leg. With no `status`, `orderQty` was filled at `price`."""

    leg_id: fields.Id = Field(alias="orderId")
    status: Annotated[Status | None, fields.code(Status, optional=True)] = None
    execution_id: fields.Id | None = Field(None, alias="executionId")
    fill_qty: fields.OptionalAmount = Field(None, alias="fillQty")
    fill_price: fields.OptionalAmount = Field(None, alias="fillPrice")
    order_qty: fields.OptionalAmount = Field(None, alias="orderQty")
    price: fields.OptionalAmount = None

    def command(self, maker: str) -> commands.ReportExecution:
        status, qty, price = self.status, self.fill_qty, self.fill_price
        if status is None:
            if self.order_qty is None:
                raise missing("status")
            # Were fillQty passed over, a partial fill could be booked as the whole.
            status, qty, price = Status.FILLED, qty or self.order_qty, price or self.price
        if status is Status.PARTLY_FILLED and self.execution_id is None:
            raise missing("executionId")
        if status is Status.PARTLY_FILLED and qty is None:
            raise missing("fillQty")
        if not (self.leg_id.isascii() and self.leg_id.isdecimal() and len(self.leg_id) <= 18):
            raise unknown_leg(self.leg_id)
        return commands.ReportExecution(
            maker, int(self.leg_id), status, self.execution_id, qty, price
        )
