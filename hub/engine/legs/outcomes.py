"""Legs: sending them, hearing how they went, and giving up on them."""

from typing import TYPE_CHECKING

from hub.aggregator.quotes import Quotes
from hub.engine.commands import ReportExecution
from hub.engine.context import Floor
from hub.engine.facts import events
from hub.engine.facts.orders import FILLED, Claim, Leg, Order, Outcome, Status
from hub.engine.legs.execution_reports import Hearing, is_plainly_filled
from hub.engine.markets.market import Book
from hub.engine.orders.offers import Step
from hub.engine.rules import RECONNECT_GRACE_MS, Execution
from hub.errors import Code, Refusal, quoted

if TYPE_CHECKING:
    from hub.engine.orders.matcher import Matcher

_OUTCOMES = {
    Status.FILLED: Outcome.CLOSED,
    Status.REJECTED: Outcome.REJECTED,
    Status.CANCELLED: Outcome.CANCELLED,
}
# A leg's stored deadline is put right if waiting for the disk took more than this part of its time.
_STATED_WITHIN = 20


class Legs:
    def __init__(self, floor: Floor, matcher: "Matcher") -> None:
        self._floor = floor
        self._state = floor.state
        self._matcher = matcher
        # If false, a leg has no deadline until `sent` is told of it.
        self.leave_at_once = True
        # Legs from before the restart whose maker has not come back yet.
        self._stranded: dict[str, list[int]] = {}
        # Bound once, as `Deadlines` explains.
        self._on_due = self.expire

    def send(self, book: Book, order: Order, step: Step, *, widened: bool) -> None:
        floor, side, price, qty = self._floor, order.terms.side, step.price, step.qty
        maker, market = book.maker, book.market.name
        if (maker, market) not in self._state.reflected:
            seq = book.reflected_seq(self._state.counters_of(maker).leg_seq)
            floor.emit(events.LegsReflected(floor.now_ms, maker, market, seq))
        leg_id, timeout_ms = floor.new_id(), floor.policy.leg_timeout_ms(maker)
        firm = floor.policy.partner(maker).execution is Execution.FIRM
        fees = floor.policy.fees_in(market, maker, floor.now_ms)
        floor.emit(
            events.LegSent(
                time_ms=floor.now_ms,
                leg_id=leg_id,
                order=order.number,
                maker=maker,
                spelling=book.spelling,
                price=price,
                qty=qty,
                min_qty=order.terms.min_qty and min(order.terms.min_qty, qty),
                expires_ms=floor.now_ms + timeout_ms,
                execution_id=leg_id + 1 if firm else None,
                fees=fees,
                taker_fee=order.fee(price, qty, resting=False) if firm else 0,
                maker_fee=fees.charge(side.opposite, price, qty, maker=True) if firm else 0,
                widened=widened,
            )
        )
        leg = self._state.legs[leg_id]
        self._subtract(book.quotes[side.opposite], leg)
        if firm:
            self._matcher.filled(book.market, price, order)
        elif self.leave_at_once:
            self._allow(leg, timeout_ms)

    def stated_deadline_ms(self, leg: Leg, now_ms: int) -> int:
        """The `expiresAt` for a leg that leaves the hub now."""
        timeout_ms = self._floor.policy.leg_timeout_ms(leg.maker)
        is_off = abs(now_ms + timeout_ms - leg.expires_ms) * _STATED_WITHIN > timeout_ms
        return now_ms + timeout_ms if is_off else leg.expires_ms

    def sent(self, leg_ids: list[int]) -> None:
        floor = self._floor
        for leg in filter(None, map(self._state.legs.get, leg_ids)):
            if leg.outcome is None:
                expires_ms = self.stated_deadline_ms(leg, floor.now_ms)
                if expires_ms != leg.expires_ms:
                    floor.emit(events.LegExtended(floor.now_ms, leg.leg_id, expires_ms))
                self._allow(leg, floor.policy.leg_timeout_ms(leg.maker))

    def restore(self, leg: Leg) -> None:
        self._subtract(self._quotes(leg), leg)
        if leg.outcome is None:
            self._allow(leg, RECONNECT_GRACE_MS + self._floor.policy.leg_timeout_ms(leg.maker))
            self._stranded.setdefault(leg.maker, []).append(leg.leg_id)

    def maker_connected(self, maker: str) -> None:
        floor, timeout_ms = self._floor, self._floor.policy.leg_timeout_ms(maker)
        for leg_id in self._stranded.pop(maker, ()):
            leg = self._state.legs.get(leg_id)
            if leg is not None and leg.outcome is None:
                floor.emit(events.LegExtended(floor.now_ms, leg_id, floor.now_ms + timeout_ms))
                if self.leave_at_once:
                    self._allow(leg, timeout_ms)
                else:
                    floor.deadlines.cancel(maker, self._on_due, leg_id)
                    self._state.changes.resent_legs.append(leg_id)

    def report(self, report: ReportExecution) -> Refusal | None:
        floor, leg = self._floor, self._state.legs.get(report.leg_id)
        if leg is None or leg.maker != report.maker:
            return unknown_leg(str(report.leg_id))
        if leg.firm:
            return None
        was_open, refusal, is_contested = leg.outcome is None, None, False
        if is_plainly_filled(leg, report):
            self._fill(leg, Claim(report.maker_execution_id, leg.price, leg.qty, True))
        else:
            hearing = Hearing(floor, leg, report, self._fill)
            refusal, is_contested = hearing.hold(), hearing.is_contested
        if not was_open:
            return refusal
        market, outcome = floor.market(leg.market), _OUTCOMES.get(report.status)
        if leg.outcome is not None:
            self._release(leg)
            self._matcher.tidy(market, self._state.orders[leg.order])
        elif outcome and not (is_contested and report.status is FILLED):
            self._end(leg, outcome)
        self._matcher.settle(market)
        return refusal

    def expire(self, leg_id: int) -> None:
        self._end(self._state.legs[leg_id], Outcome.EXPIRED)

    def _fill(self, leg: Leg, claim: Claim) -> None:
        floor, order = self._floor, self._state.orders[leg.order]
        floor.emit(
            events.LegFilled(
                time_ms=floor.now_ms,
                leg_id=leg.leg_id,
                execution_id=floor.new_id(),
                claim=claim,
                taker_fee=order.fee(claim.price, claim.qty, resting=False),
                maker_fee=leg.fees.charge(leg.side.opposite, claim.price, claim.qty, maker=True),
            )
        )
        self._matcher.filled(floor.market(leg.market), claim.price, order)

    def _end(self, leg: Leg, outcome: Outcome) -> None:
        floor = self._floor
        floor.emit(events.LegEnded(floor.now_ms, leg.leg_id, outcome))
        self._release(leg)
        market = floor.market(leg.market)
        self._matcher.come_back(market, self._state.orders[leg.order], leg)
        self._matcher.settle(market)

    def _allow(self, leg: Leg, duration_ms: int) -> None:
        floor = self._floor
        floor.deadlines.set(leg.maker, floor.steady_ms + duration_ms, self._on_due, leg.leg_id)

    def _release(self, leg: Leg) -> None:
        """The leg has ended."""
        floor, router, rules = self._floor, self._floor.router, self._floor.policy.rules
        self._quotes(leg).end(leg.seq, floor.steady_ms, has_traded=bool(leg.filled))
        floor.deadlines.cancel(leg.maker, self._on_due, leg.leg_id)
        owner = self._state.orders[leg.order].terms.owner
        for account in router.reliability.judge(leg, owner, rules.maker_failure_limit):
            router.refresh()
            due_ms = floor.steady_ms + rules.maker_pause_ms
            floor.timers.set(due_ms, self._readmit, (leg.maker, account))

    def _subtract(self, quotes: Quotes, leg: Leg) -> None:
        quotes.route(leg.seq, leg.price, leg.qty)
        if leg.outcome is not None:
            quotes.end(leg.seq, self._floor.steady_ms, has_traded=bool(leg.filled))

    def _quotes(self, leg: Leg) -> Quotes:
        floor = self._floor
        return floor.book(floor.market(leg.market), leg.maker).quotes[leg.side.opposite]

    def _readmit(self, left_out: tuple[str, str | None]) -> None:
        self._floor.router.reliability.readmit(*left_out)
        self._floor.router.refresh()
        self._matcher.wake.maker(left_out[0], has_returned=True)


def unknown_leg(leg_id: str) -> Refusal:
    return Refusal(Code.UNKNOWN_LEG, f"unknown orderId {quoted(leg_id)}: not a leg sent to you")
