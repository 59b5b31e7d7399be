"""Legs: sending them, hearing how they went, and giving up on them."""

from typing import TYPE_CHECKING

from hub.aggregator.quotes import Quotes
from hub.amounts import format_amount
from hub.engine import events
from hub.engine.claims import is_repeat, objection, read_claim
from hub.engine.commands import ReportExecution
from hub.engine.floor import Floor
from hub.engine.market import Book
from hub.engine.model import Claim, Leg, Order, Outcome, Status, paying_asset
from hub.engine.routing import Step
from hub.engine.rules import RECONNECT_GRACE_MS, Execution
from hub.errors import Code, Refusal, quoted

if TYPE_CHECKING:
    from hub.engine.matcher import Matcher


class Legs:
    def __init__(self, floor: Floor, matcher: "Matcher") -> None:
        self._floor = floor
        self._state = floor.state
        self._matcher = matcher
        # Legs from before the restart whose maker has not come back yet.
        self._stranded: dict[str, list[int]] = {}

    def send(self, book: Book, order: Order, step: Step) -> None:
        floor, side, price, qty = self._floor, order.terms.side, step.price, step.qty
        leg_id = floor.new_id()
        firm = floor.policy.partner(book.maker).execution is Execution.FIRM
        fees = floor.policy.fees_in(book.market.name, book.maker, floor.now_ms)
        floor.emit(
            events.LegSent(
                time_ms=floor.now_ms,
                leg_id=leg_id,
                order=order.number,
                maker=book.maker,
                spelling=book.spelling,
                price=price,
                qty=qty,
                min_qty=min(order.terms.min_qty, qty),
                expires_ms=floor.now_ms + floor.policy.rules.leg_timeout_ms,
                execution_id=leg_id + 1 if firm else None,
                fees=fees,
                taker_fee=order.fees.charge(side, price, qty, maker=False) if firm else 0,
                maker_fee=fees.charge(side.opposite, price, qty, maker=True) if firm else 0,
            )
        )
        leg = self._state.legs[leg_id]
        self._watch(leg, leg.expires_ms)
        if firm:
            self._matcher.filled(order, price)

    def restore(self, leg: Leg) -> None:
        floor = self._floor
        self._watch(leg, floor.now_ms + RECONNECT_GRACE_MS + floor.policy.rules.leg_timeout_ms)
        if leg.outcome is None:
            self._stranded.setdefault(leg.maker, []).append(leg.leg_id)

    def maker_connected(self, maker: str) -> None:
        floor = self._floor
        for leg_id in self._stranded.pop(maker, ()):
            leg = self._state.legs.get(leg_id)
            if leg is not None and leg.outcome is None:
                expires_ms = floor.now_ms + floor.policy.rules.leg_timeout_ms
                floor.emit(events.LegExtended(floor.now_ms, leg_id, expires_ms))
                floor.retries.set(expires_ms, self.expire, leg_id)

    def report(self, report: ReportExecution) -> Refusal | None:
        floor, leg = self._floor, self._state.legs.get(report.leg_id)
        if leg is None or leg.maker != report.maker:
            return unknown_leg(str(report.leg_id))
        if leg.firm or report.status is Status.NEW:
            return None
        if report.status in (Status.REJECTED, Status.CANCELLED):
            if leg.outcome is None:
                rejected = report.status is Status.REJECTED
                self._end(leg, Outcome.REJECTED if rejected else Outcome.CANCELLED)
            return None
        if is_repeat(leg, report):
            return None
        claim = read_claim(leg, report)
        refusal = objection(leg, claim) or self._past_credit(leg, claim)
        if refusal is None:
            self._fill(leg, claim)
        elif claim not in leg.breaks:
            floor.emit(
                events.BreakRecorded(
                    floor.now_ms, floor.new_id(), leg.leg_id, claim, refusal.code, refusal.reason
                )
            )
        return refusal

    def expire(self, leg_id: int) -> None:
        self._end(self._state.legs[leg_id], Outcome.EXPIRED)

    def _past_credit(self, leg: Leg, claim: Claim) -> Refusal | None:
        """A maker that buys at more than the leg's price pays more than the leg holds."""
        side, cost = leg.side.opposite, leg.fees.cost
        extra = cost(side, claim.price, claim.qty) - cost(side, leg.price, claim.qty)
        if self._floor.policy.affords(leg.maker, paying_asset(leg.market, side), extra):
            return None
        reason = f"fillPrice {format_amount(claim.price)} would take you past your credit"
        return Refusal(Code.INSUFFICIENT_FUNDS, reason)

    def _fill(self, leg: Leg, claim: Claim) -> None:
        floor, order = self._floor, self._state.orders[leg.order]
        floor.emit(
            events.LegFilled(
                time_ms=floor.now_ms,
                leg_id=leg.leg_id,
                execution_id=floor.new_id(),
                claim=claim,
                taker_fee=order.fees.charge(leg.side, claim.price, claim.qty, maker=False),
                maker_fee=leg.fees.charge(leg.side.opposite, claim.price, claim.qty, maker=True),
            )
        )
        floor.router.failures_in_a_row.pop(leg.maker, None)
        self._matcher.filled(order, claim.price)
        market = floor.market(leg.market)
        if leg.outcome is not None:
            self._release(leg)
            self._matcher.tidy(market, order)
        elif claim.closes:
            self._end(leg, Outcome.CLOSED)
        self._matcher.settle(market)

    def _end(self, leg: Leg, outcome: Outcome) -> None:
        floor = self._floor
        floor.emit(events.LegEnded(floor.now_ms, leg.leg_id, outcome))
        self._release(leg)
        if not leg.filled:
            self._count_failure(leg.maker)
        market, order = floor.market(leg.market), self._state.orders[leg.order]
        self._matcher.come_back(market, order, leg.maker, leg.qty - leg.filled)
        self._matcher.settle(market)

    def _watch(self, leg: Leg, expires_ms: int) -> None:
        """Keep the leg's quantity out of its maker's book, and its timeout running."""
        self._quotes(leg).route(leg.seq, leg.price, leg.qty)
        if leg.outcome is None:
            self._floor.retries.set(expires_ms, self.expire, leg.leg_id)
        else:
            self._quotes(leg).end(leg.seq)

    def _release(self, leg: Leg) -> None:
        self._quotes(leg).end(leg.seq)
        self._floor.retries.cancel(self.expire, leg.leg_id)

    def _quotes(self, leg: Leg) -> Quotes:
        return self._floor.market(leg.market).book(leg.maker).quotes[leg.side.opposite]

    def _count_failure(self, maker: str) -> None:
        floor, router = self._floor, self._floor.router
        if maker in router.benched:
            return
        router.failures_in_a_row[maker] += 1
        if router.failures_in_a_row[maker] >= floor.policy.rules.maker_failure_limit:
            del router.failures_in_a_row[maker]
            router.benched.add(maker)
            router.refresh()
            floor.retries.set(
                floor.now_ms + floor.policy.rules.maker_pause_ms, self._readmit, maker
            )

    def _readmit(self, maker: str) -> None:
        self._floor.router.benched.discard(maker)
        self._floor.router.refresh()
        self._matcher.wake_maker(maker)


def unknown_leg(leg_id: str) -> Refusal:
    return Refusal(Code.UNKNOWN_LEG, f"unknown orderId {quoted(leg_id)}: not a leg sent to you")
