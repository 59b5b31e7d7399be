"""One commit's reports as executionReports, each with the order as it stood at that moment."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property

from msgspec.structs import replace

from hub.binance import numbers
from hub.binance.symbols import Symbols
from hub.binance.views import orders as views
from hub.engine.commands import WOULD_TAKE
from hub.engine.facts.changes import Changes
from hub.engine.facts.events import OrderAccepted, OrderAmended, OrderRejected
from hub.engine.facts.money import Trade
from hub.engine.facts.orders import STOP, Order, Update
from hub.service.clock import now_ms

# By the order's status. Any other ending, such as the rest of a quote amount, has lapsed.
_ENDINGS = {"CANCELED": "CANCELED", "REJECTED": "REJECTED", "EXPIRED_IN_MATCH": "TRADE_PREVENTION"}
_REJECTIONS = {
    "Insufficient Balance": "INSUFFICIENT_BALANCES",
    "insufficient credit": "INSUFFICIENT_BALANCES",
    WOULD_TAKE: "WOULD_MATCH_IMMEDIATELY",
}


class Executions:
    """All accounts that a commit concerns share one of these."""

    def __init__(self, changes: Changes, symbols: Symbols) -> None:
        self._changes, self._symbols = changes, symbols

    def of(self, account: str, self_trade_mode: str) -> Iterator[dict[str, object]]:
        # By order: the last fill that its latest report in this commit showed.
        shown: dict[int, int | None] = {}
        for report in self._changes.reports.get(account, ()):
            update = report.update
            number, fill = update.number, update.last_fill
            birth = None if number in shown else self._births.get(number)
            is_new_fill = fill is not None and fill.execution_id != shown.get(number)
            trade = self._trades.get(fill.execution_id) if fill and is_new_fill else None
            shown[number] = fill.execution_id if fill else None
            order = self._order_at(update, birth)
            if trade:
                kind, time_ms = "TRADE", trade.time_ms
            elif order.ended:
                kind, time_ms = _ENDINGS.get(views.status(order), "EXPIRED"), order.ended_ms
            elif birth:
                kind, time_ms = "NEW", birth.time_ms
            else:
                kind, time_ms = "REPLACED", self._amended_ms(update)
            event = _event(order, self._symbols.of(update.market), kind, time_ms, trade)
            yield event | {"I": report.seq, "V": self_trade_mode}

    def _order_at(self, update: Update, birth: OrderAccepted | OrderRejected | None) -> Order:
        """The commit has only the order's last state."""
        order = self._changes.orders[update.number]
        terms, rank = order.terms, order.rank
        if isinstance(birth, OrderAccepted):
            terms = birth.terms
            rank = 0 if birth.unfunded or terms.kind is STOP else order.number
        elif order.amended and update.amends < order.amended.count:
            terms = order.amended.placed
            if update.amends:
                terms = replace(terms, price=update.price, limit_price=update.limit_price)
        return replace(
            order,
            terms=replace(terms, qty=update.qty),
            rank=rank,
            filled=update.filled,
            notional=update.notional,
            ended=not update.open,
        )

    def _amended_ms(self, update: Update) -> int:
        amended = self._changes.orders[update.number].amended
        assert amended is not None
        return self._amends[update.number][update.amends - amended.count - 1].time_ms

    @cached_property
    def _trades(self) -> dict[int, Trade]:
        return {trade.execution_id: trade for trade in self._changes.trades}

    @cached_property
    def _births(self) -> dict[int, OrderAccepted | OrderRejected]:
        kinds = OrderAccepted, OrderRejected
        return {each.order: each for each in self._changes.events if isinstance(each, kinds)}

    @cached_property
    def _amends(self) -> dict[int, list[OrderAmended]]:
        amends = defaultdict(list)
        for event in self._changes.events:
            if isinstance(event, OrderAmended):
                amends[event.order].append(event)
        return amends


def _event(
    order: Order, symbol: str, kind: str, time_ms: int, trade: Trade | None
) -> dict[str, object]:
    terms, side = order.terms, order.terms.side
    reason = order.reason if kind == "REJECTED" else None
    return {
        "e": "executionReport",
        "E": now_ms(),
        "s": symbol,
        "c": terms.order_id,
        "S": side.name,
        "o": views.order_type(terms),
        "f": terms.time_in_force,
        "q": numbers.amount(terms.qty),
        "p": views.price(terms),
        "P": numbers.amount(terms.trigger),
        "F": numbers.ZERO,
        "g": views.NO_LIST,
        "C": terms.order_id if kind == "CANCELED" else "",
        "x": kind,
        "X": views.status(order),
        "r": _REJECTIONS.get(reason, reason) if reason else "NONE",
        "i": order.number,
        "l": numbers.amount(trade.qty if trade else 0),
        "z": numbers.amount(order.filled),
        "L": numbers.amount(trade.price if trade else 0),
        "n": numbers.value(trade.party(side).fee) if trade else "0",
        "N": trade.fee_asset(side) if trade else None,
        "T": time_ms,
        "t": trade.execution_id if trade else -1,
        "w": bool(order.rank) and not order.ended,
        "m": trade is not None and side is not trade.taker_side,
        "M": trade is not None,
        "O": order.accepted_ms,
        "Z": numbers.value(order.notional),
        "Y": numbers.value(trade.price * trade.qty if trade else 0),
        "Q": numbers.amount(terms.quote_qty),
        **({"W": views.working_ms(order)} if order.rank else {}),
    }
