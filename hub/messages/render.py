"""From the engine's records to wire messages."""

import time
from functools import lru_cache

import orjson

from hub.amounts import Amount, format_amount, format_average
from hub.engine.facts.money import DAY_MS
from hub.engine.facts.orders import (
    Fill,
    Leg,
    LegMessage,
    Outcome,
    Report,
    Status,
    Update,
    quote_asset,
)
from hub.messages import outbound

_ENDED_LEG_STATUS = {
    Outcome.FILLED: Status.FILLED,
    Outcome.CLOSED: Status.FILLED,
    Outcome.REJECTED: Status.REJECTED,
    Outcome.CANCELLED: Status.CANCELLED,
    Outcome.EXPIRED: Status.CANCELLED,
}
_WITH_EXECUTION = (Status.FILLED, Status.PARTLY_FILLED)


class Renderer:
    """Writes quantities as JSON numbers, or for `?amounts=string` as strings."""

    def __init__(self, *, strings: bool) -> None:
        self.strings = strings
        self._number = format_amount if strings else _bare_number

    def reply(self, request_id: str | None, update: Update, fills: list[Fill] | None) -> bytes:
        state = self._update(update)
        if fills is not None:
            state["fills"] = [self._fill(fill) for fill in fills]
        return orjson.dumps(
            outbound.UpdateReply(responseType=1, err=None, requestID=request_id, update=state)
        )

    def report(self, report: Report) -> bytes:
        state = self._update(report.update)
        wire: outbound.PushedReport
        wire = {"responseType": 1, "err": None, "seq": report.seq, "update": state}
        return orjson.dumps(wire)

    def leg_message(self, message: LegMessage, *, replay: bool) -> bytes:
        wire: outbound.Leg | outbound.LegExpiry
        if message.seq == message.leg.seq:
            wire = self._leg(message.leg)
        else:
            reason = "expired: no final report came in time"
            wire = outbound.LegExpiry(
                orderId=str(message.leg.leg_id), status=5, reason=reason, seq=message.seq
            )
        if replay:
            wire["replay"] = True
        return orjson.dumps(wire)

    def _update(self, update: Update) -> outbound.OrderUpdate:
        wire: outbound.OrderUpdate = {
            "orderId": update.order_id,
            "status": update.status,
            "open": update.open,
            "filledQty": self._number(update.filled),
        }
        if update.last_fill:
            self._add_execution(wire, update, update.status)
        if update.reason:
            wire["reason"] = update.reason
        if update.cancel_pending:
            wire["cancelPending"] = True
        if update.price:
            wire["orderQty"], wire["price"] = self._number(update.qty), format_amount(update.price)
            if update.limit_price:
                wire["limitPrice"] = format_amount(update.limit_price)
        return wire

    def _leg(self, leg: Leg) -> outbound.Leg:
        working = Status.PARTLY_FILLED if leg.filled else Status.NEW
        status = _ENDED_LEG_STATUS[leg.outcome] if leg.outcome else working
        wire: outbound.Leg = {
            "orderID": str(leg.leg_id),
            "orderId": str(leg.leg_id),
            "symbol": leg.spelling,
            "orderSide": leg.side,
            "orderType": 2,
            "orderQty": self._number(leg.qty),
            "price": format_amount(leg.price),
            "minQty": self._number(leg.min_qty),
            "timeStamp": leg.sent_ms // 1000,
            "priceDeviation": "0",
            "currency": quote_asset(leg.market),
            "status": status,
            "seq": leg.seq,
            "expiresAt": leg.expires_ms,
            "execution": "firm" if leg.firm else "confirm",
            "open": leg.outcome is None,
            "filledQty": self._number(leg.filled),
        }
        self._add_execution(wire, leg, status)
        return wire

    def _fill(self, fill: Fill) -> outbound.Fill:
        return {
            "executionId": str(fill.execution_id),
            "fillQty": self._number(fill.qty),
            "fillPrice": format_amount(fill.price),
            "transactTime": fill.time_ms // 1000,
        }

    def _add_execution(
        self, wire: outbound.Execution, record: Update | Leg, status: Status
    ) -> None:
        if (fill := record.last_fill) and status in _WITH_EXECUTION:
            wire.update(self._fill(fill))  # type: ignore[typeddict-item]
            wire["execQty"] = self._number(record.filled)
            wire["missingQty"] = self._number(record.qty - record.filled)
            wire["avgPrice"] = format_average(record.notional, record.filled)
            wire["settleDate"] = _date(fill.time_ms // DAY_MS)
            wire["currency"] = quote_asset(record.market)


@lru_cache(maxsize=4_096)
def _bare_number(amount: Amount) -> object:
    return orjson.Fragment(format_amount(amount))


@lru_cache(maxsize=1)
def _date(day: int) -> str:
    return time.strftime("%Y%m%d", time.gmtime(day * DAY_MS // 1000))
