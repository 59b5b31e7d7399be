"""A taker's place in its stream of reports, and which of them bring a fill.

The report that ends a partly filled order looks the same whether it brings a new fill or repeats
the last one. Only the quantity filled before it tells them apart, so that is part of the place.
"""

import json
from decimal import Decimal

from liquidity_hub_sdk.amounts import amount, plain
from liquidity_hub_sdk.errors import ClientError
from liquidity_hub_sdk.model import Report


class ReportCursor:
    def __init__(self, checkpoint: str | None) -> None:
        self.seq: int | None = None
        # Of the orders that are open and partly filled.
        self._filled: dict[str, Decimal] = {}
        if checkpoint:
            seq, _, filled = checkpoint.partition(" ")
            try:
                self.seq = int(amount("seq", seq, zero=True))
                pairs = json.loads(filled or "{}").items()
                self._filled = {order_id: amount("qty", qty) for order_id, qty in pairs}
            except (ValueError, TypeError, AttributeError):
                raise ValueError("resume must be a value that Taker.checkpoint() gave") from None

    def checkpoint(self) -> str:
        if self.seq is None:
            return ""
        filled = json.dumps(self._filled, separators=(",", ":"), default=plain)
        return f"{self.seq} {filled}" if self._filled else str(self.seq)

    def is_next(self, seq: int) -> bool:
        assert self.seq is not None
        if seq > self.seq + 1:
            raise ClientError(f"the hub's reports skipped from seq {self.seq} to {seq}")
        return seq > self.seq

    def brings_fill(self, report: Report) -> bool:
        return report.filled_qty > self._filled.get(report.order_id, 0)

    def advance(self, seq: int, report: Report) -> None:
        self.seq = seq
        if report.open and report.filled_qty:
            self._filled[report.order_id] = report.filled_qty
        else:
            self._filled.pop(report.order_id, None)
