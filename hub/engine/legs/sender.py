"""Sending legs, and what an open leg takes up: its maker's quantity, and a deadline."""

from collections.abc import Callable

from hub.aggregator.quotes import Quotes
from hub.amounts import Amount
from hub.engine.context import Context
from hub.engine.facts import events
from hub.engine.facts.orders import BUY, Leg, Order
from hub.engine.markets.market import Book
from hub.engine.orders.offers import Step
from hub.engine.rules import RECONNECT_GRACE_MS, Execution

# A leg's stored deadline is put right if waiting for the disk took more than this part of its time.
_STATED_WITHIN = 20


class LegSender:
    """`on_due` is given the ID of a leg whose time has run out."""

    def __init__(self, context: Context, on_due: Callable[[int], None]) -> None:
        self._context = context
        self._state = context.state
        self._on_due = on_due
        # If false, a leg has no deadline until `sent` is told of it.
        self.leave_at_once = True
        # Legs from before the restart whose maker has not come back yet.
        self._stranded: dict[str, list[int]] = {}
        # By open leg: the mark as it was sent.
        self._marks: dict[int, Amount] = {}

    def send(self, book: Book, order: Order, step: Step, *, widened: bool) -> Leg:
        """A firm maker's leg is filled as it is sent."""
        context, side, price, qty = self._context, order.terms.side, step.price, step.qty
        maker, market = book.maker, book.market.name
        if (maker, market) not in self._state.reflected:
            seq = book.reflected_seq(self._state.counters_of(maker).leg_seq)
            context.emit(events.LegsReflected(context.now_ms, maker, market, seq))
        leg_id, timeout_ms = context.new_id(), context.policy.leg_timeout_ms(maker)
        firm = context.policy.partner(maker).execution is Execution.FIRM
        fees = context.policy.fees_in(market, maker, context.now_ms)
        context.emit(
            events.LegSent(
                time_ms=context.now_ms,
                leg_id=leg_id,
                order=order.number,
                maker=maker,
                spelling=book.spelling,
                price=price,
                qty=qty,
                min_qty=order.terms.min_qty and min(order.terms.min_qty, qty),
                expires_ms=context.now_ms + timeout_ms,
                execution_id=leg_id + 1 if firm else None,
                fees=fees,
                taker_fee=order.fee(price, qty, resting=False) if firm else 0,
                maker_fee=fees.charge(side.opposite, price, qty, maker=True) if firm else 0,
                widened=widened,
            )
        )
        leg = self._state.legs[leg_id]
        self._subtract(book.quotes[side.opposite], leg)
        if not firm and (mark := book.market.mark.price):
            self._marks[leg_id] = mark
        if not firm and self.leave_at_once:
            self._allow(leg, timeout_ms)
        return leg

    def has_moved_against(self, leg: Leg) -> bool | None:
        """Has the mark made the leg worse for its maker? None if that cannot be told."""
        before, now = self._marks.get(leg.leg_id), self._context.mark(leg.market)
        if not (before and now):
            return None
        return now > before if leg.side is BUY else now < before

    def stated_deadline_ms(self, leg: Leg, now_ms: int) -> int:
        """The `expiresAt` for a leg that leaves the hub now."""
        timeout_ms = self._context.policy.leg_timeout_ms(leg.maker)
        is_off = abs(now_ms + timeout_ms - leg.expires_ms) * _STATED_WITHIN > timeout_ms
        return now_ms + timeout_ms if is_off else leg.expires_ms

    def sent(self, leg_ids: list[int]) -> None:
        context = self._context
        for leg in filter(None, map(self._state.legs.get, leg_ids)):
            if leg.outcome is None:
                expires_ms = self.stated_deadline_ms(leg, context.now_ms)
                if expires_ms != leg.expires_ms:
                    context.emit(events.LegExtended(context.now_ms, leg.leg_id, expires_ms))
                self._allow(leg, context.policy.leg_timeout_ms(leg.maker))

    def restore(self, leg: Leg) -> None:
        self._subtract(self._quotes(leg), leg)
        if leg.outcome is None:
            self._allow(leg, RECONNECT_GRACE_MS + self._context.policy.leg_timeout_ms(leg.maker))
            self._stranded.setdefault(leg.maker, []).append(leg.leg_id)

    def maker_connected(self, maker: str) -> None:
        context, timeout_ms = self._context, self._context.policy.leg_timeout_ms(maker)
        for leg_id in self._stranded.pop(maker, ()):
            leg = self._state.legs.get(leg_id)
            if leg is not None and leg.outcome is None:
                context.emit(
                    events.LegExtended(context.now_ms, leg_id, context.now_ms + timeout_ms)
                )
                if self.leave_at_once:
                    self._allow(leg, timeout_ms)
                else:
                    context.deadlines.cancel(maker, self._on_due, leg_id)
                    self._state.changes.resent_legs.append(leg_id)

    def release(self, leg: Leg) -> None:
        """The leg has ended."""
        self._end_in(self._quotes(leg), leg)
        self._marks.pop(leg.leg_id, None)
        self._context.deadlines.cancel(leg.maker, self._on_due, leg.leg_id)

    def _allow(self, leg: Leg, duration_ms: int) -> None:
        context = self._context
        context.deadlines.set(leg.maker, context.steady_ms + duration_ms, self._on_due, leg.leg_id)

    def _subtract(self, quotes: Quotes, leg: Leg) -> None:
        quotes.route(leg.seq, leg.price, leg.qty)
        if leg.outcome is not None:
            self._end_in(quotes, leg)

    def _end_in(self, quotes: Quotes, leg: Leg) -> None:
        quotes.end(leg.seq, self._context.steady_ms, has_traded=bool(leg.filled))

    def _quotes(self, leg: Leg) -> Quotes:
        context = self._context
        return context.book(context.market(leg.market), leg.maker).quotes[leg.side.opposite]
