"""What outlives a restart. Events change it, and nothing else does."""

from collections import Counter, defaultdict
from copy import copy
from dataclasses import dataclass, field
from typing import assert_never

from hub.engine import events
from hub.engine.events import Event
from hub.engine.model import (
    Counters,
    Failure,
    Fill,
    Kind,
    Leg,
    LegMessage,
    Order,
    Outcome,
    Report,
)
from hub.limits import BREAKS_PER_LEG


@dataclass(slots=True)
class Changes:
    """A run of events, the records that they touched, and the messages that follow from them."""

    events: list[Event] = field(default_factory=list)
    orders: dict[int, Order] = field(default_factory=dict)
    legs: dict[int, Leg] = field(default_factory=dict)
    counters: dict[str, Counters] = field(default_factory=dict)
    fills: list[tuple[int, Fill]] = field(default_factory=list)
    reports: dict[str, list[Report]] = field(default_factory=lambda: defaultdict(list))
    leg_messages: dict[str, list[LegMessage]] = field(default_factory=lambda: defaultdict(list))

    def records(self) -> list[Order | Leg]:
        return [*self.orders.values(), *self.legs.values()]

    def touches(self, record: Order | Leg) -> bool:
        if isinstance(record, Leg):
            return record.leg_id in self.legs
        return record.number in self.orders


class State:
    """Every open order and leg, and those ended ones that are in use just now."""

    def __init__(self) -> None:
        self.last_id = 0
        # Each market that a partner opened, and who did.
        self.markets: dict[str, str] = {}
        self.counters: dict[str, Counters] = {}
        self.orders: dict[int, Order] = {}
        self.legs: dict[int, Leg] = {}
        self.open_orders: Counter[str] = Counter()
        self.min_qty_orders: Counter[str] = Counter()
        self.open_legs = 0
        self.changes = Changes()
        self._by_id: dict[str, dict[str, Order]] = defaultdict(dict)

    def find_order(self, owner: str, order_id: str) -> Order | None:
        return self._by_id[owner].get(order_id)

    def counters_of(self, partner: str) -> Counters:
        return self.counters.get(partner) or Counters(partner)

    def recall(self, record: Order | Leg) -> None:
        """Take a record from the store into memory, unless it is there already."""
        if isinstance(record, Leg):
            if record.leg_id not in self.legs:
                self.legs[record.leg_id] = record
                self.open_legs += record.outcome is None
        elif record.number not in self.orders:
            self.orders[record.number] = record
            self._by_id[record.terms.owner][record.terms.order_id] = record
            if not record.ended:
                self._count(record, +1)

    def forget(self, record: Order | Leg) -> None:
        """Let a stored record leave memory, if it has ended."""
        if isinstance(record, Leg):
            if record.outcome is not None:
                self.legs.pop(record.leg_id, None)
        elif record.ended and record.number in self.orders:
            del self.orders[record.number]
            del self._by_id[record.terms.owner][record.terms.order_id]

    def take_changes(self) -> Changes:
        changes, self.changes = self.changes, Changes()
        return changes

    def apply(self, event: Event) -> None:
        self.changes.events.append(event)
        match event:
            case events.OrderAccepted():
                rank = 0 if event.terms.kind is Kind.STOP else event.order
                self._add(Order(event.order, event.terms, rank))
            case events.OrderRejected():
                self._add(Order(event.order, event.terms, reason=event.reason, ended=True))
            case events.OrdersMatched():
                fill = Fill(event.execution_id, event.price, event.qty, event.time_ms)
                self._fill_order(self._order(event.resting_order), fill)
                self._fill_order(self._order(event.order), fill)
            case events.OrderEnding():
                order = self._order(event.order)
                order.ending, order.reason = event.ending, event.reason
                if self._end_if_done(order):
                    self._report(order)
            case events.LegSent():
                self._send_leg(event)
            case events.LegFilled():
                leg, claim = self._leg(event.leg_id), event.claim
                leg.claims += (claim,)
                self._fill_leg(leg, Fill(event.execution_id, claim.price, claim.qty, event.time_ms))
            case events.LegEnded():
                self._end_leg(event)
            case events.StopTriggered():
                self._order(event.order).rank = self.last_id = event.rank
            case events.LegExtended():
                self._leg(event.leg_id).expires_ms = event.expires_ms
            case events.LegsDelivered():
                self._counters(event.maker).delivered_seq = event.seq
            case events.BreakRecorded():
                self.last_id = event.break_id
                leg = self._leg(event.leg_id)
                leg.breaks = (*leg.breaks, event.claim)[:BREAKS_PER_LEG]
            case events.MarketOpened():
                self.markets[event.market] = event.opened_by
            case _:
                assert_never(event)

    def _add(self, order: Order) -> None:
        self.last_id = order.number
        self.recall(order)
        self._report(self._order(order.number))

    def _fill_order(self, order: Order, fill: Fill) -> None:
        if order.ended or not 0 < fill.qty <= order.free:
            raise AssertionError(f"order {order.number} cannot take {fill}")
        if not order.terms.side.accepts(fill.price, order.terms.bound):
            raise AssertionError(f"{fill} is outside the limit of order {order.number}")
        self.last_id = fill.execution_id
        _add_fill(order, fill)
        self.changes.fills.append((order.number, fill))
        self._end_if_done(order)
        self._report(order)

    def _end_if_done(self, order: Order) -> bool:
        if order.filled == order.terms.qty or (order.ending and not order.out):
            order.ended = True
            self._count(order, -1)
        return order.ended

    def _send_leg(self, event: events.LegSent) -> None:
        order = self._order(event.order)
        firm = event.execution_id is not None
        self.last_id = event.leg_id
        self.recall(
            Leg(
                leg_id=event.leg_id,
                order=order.number,
                maker=event.maker,
                seq=self._next_leg_seq(event.maker, firm=firm),
                market=order.terms.market,
                spelling=event.spelling,
                side=order.terms.side,
                price=event.price,
                qty=event.qty,
                min_qty=event.min_qty,
                firm=firm,
                sent_ms=event.time_ms,
                expires_ms=event.expires_ms,
            )
        )
        leg = self._leg(event.leg_id)
        order.out += leg.qty
        if event.execution_id is not None:
            self._fill_leg(leg, Fill(event.execution_id, leg.price, leg.qty, event.time_ms))
        self.changes.leg_messages[leg.maker].append(LegMessage(leg.seq, copy(leg)))

    def _fill_leg(self, leg: Leg, fill: Fill) -> None:
        _add_fill(leg, fill)
        if leg.filled == leg.qty:
            leg.outcome = Outcome.FILLED
            self.open_legs -= 1
        order = self._order(leg.order)
        order.out -= fill.qty
        self._fill_order(order, fill)

    def _end_leg(self, event: events.LegEnded) -> None:
        leg = self._leg(event.leg_id)
        leg.outcome = event.outcome
        self.open_legs -= 1
        order = self._order(leg.order)
        order.out -= leg.qty - leg.filled
        order.failures = order.failures or {}
        earlier = order.failures.get(leg.maker)
        order.failures[leg.maker] = Failure(earlier.count + 1 if earlier else 1, event.time_ms)
        if event.outcome is Outcome.EXPIRED:
            # A number of its own, or a maker resuming after the leg would never hear of this.
            seq = self._next_leg_seq(leg.maker, firm=False)
            self.changes.leg_messages[leg.maker].append(LegMessage(seq, copy(leg)))
        if self._end_if_done(order):
            self._report(order)

    def _next_leg_seq(self, maker: str, *, firm: bool) -> int:
        counters = self._counters(maker)
        if not firm and counters.delivered_seq == counters.leg_seq:
            counters.delivered_seq += 1
        counters.leg_seq += 1
        return counters.leg_seq

    def _report(self, order: Order) -> None:
        counters = self._counters(order.terms.owner)
        counters.report_seq += 1
        self.changes.reports[counters.partner].append(Report(counters.report_seq, order.update()))

    def _count(self, order: Order, change: int) -> None:
        self.open_orders[order.terms.owner] += change
        if order.terms.min_qty:
            self.min_qty_orders[order.terms.owner] += change

    # The three below fetch a record that is about to change, and note it for the store.

    def _order(self, number: int) -> Order:
        order = self.changes.orders[number] = self.orders[number]
        return order

    def _leg(self, leg_id: int) -> Leg:
        leg = self.changes.legs[leg_id] = self.legs[leg_id]
        return leg

    def _counters(self, partner: str) -> Counters:
        counters = self.counters_of(partner)
        self.counters[partner] = self.changes.counters[partner] = counters
        return counters


def _add_fill(record: Order | Leg, fill: Fill) -> None:
    record.filled += fill.qty
    record.notional += fill.price * fill.qty
    record.last_fill = fill
