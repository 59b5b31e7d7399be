"""How legs end: by a maker's report or by their deadline, and what their orders then do."""

from hub.engine.answers import unknown_leg
from hub.engine.commands import ReportExecution
from hub.engine.context import Context
from hub.engine.facts import events
from hub.engine.facts.orders import FILLED, Claim, Leg, Outcome, Status
from hub.engine.legs.execution_reports import ReportHandler, is_plainly_filled
from hub.engine.legs.sender import LegSender
from hub.engine.orders.matcher import Matcher
from hub.errors import Refusal

_OUTCOMES = {
    Status.FILLED: Outcome.CLOSED,
    Status.REJECTED: Outcome.REJECTED,
    Status.CANCELLED: Outcome.CANCELLED,
}


class LegOutcomes:
    def __init__(self, context: Context, sender: LegSender, matcher: Matcher) -> None:
        self._context = context
        self._state = context.state
        self._sender = sender
        self._matcher = matcher

    def report(self, report: ReportExecution) -> Refusal | None:
        context, leg = self._context, self._state.legs.get(report.leg_id)
        if leg is None or leg.maker != report.maker:
            return unknown_leg(str(report.leg_id))
        if leg.firm:
            return None
        was_open, refusal, is_contested = leg.outcome is None, None, False
        if is_plainly_filled(leg, report):
            self._fill(leg, Claim(report.maker_execution_id, leg.price, leg.qty, True))
        else:
            handler = ReportHandler(context, leg, report, self._fill)
            refusal, is_contested = handler.handle(), handler.is_contested
        if not was_open:
            return refusal
        market, outcome = context.market(leg.market), _OUTCOMES.get(report.status)
        if leg.outcome is not None:
            self._release(leg)
            self._matcher.rest_or_end(market, self._state.orders[leg.order])
        elif outcome and not (is_contested and report.status is FILLED):
            self._end(leg, outcome)
        self._matcher.run_consequences(market)
        return refusal

    def expire(self, leg_id: int) -> None:
        self._end(self._state.legs[leg_id], Outcome.EXPIRED)

    def _fill(self, leg: Leg, claim: Claim) -> None:
        context, order = self._context, self._state.orders[leg.order]
        context.emit(
            events.LegFilled(
                time_ms=context.now_ms,
                leg_id=leg.leg_id,
                execution_id=context.new_id(),
                claim=claim,
                taker_fee=order.fee(claim.price, claim.qty, resting=False),
                maker_fee=leg.fees.charge(leg.side.opposite, claim.price, claim.qty, maker=True),
                moved_against=self._sender.has_moved_against(leg),
            )
        )
        self._matcher.filled(context.market(leg.market), claim.price, order)

    def _end(self, leg: Leg, outcome: Outcome) -> None:
        context = self._context
        moved_against = self._sender.has_moved_against(leg)
        context.emit(events.LegEnded(context.now_ms, leg.leg_id, outcome, moved_against))
        self._release(leg)
        market = context.market(leg.market)
        self._matcher.rematch_unfilled(market, self._state.orders[leg.order], leg)
        self._matcher.run_consequences(market)

    def _release(self, leg: Leg) -> None:
        """The leg has ended."""
        context, router, rules = self._context, self._context.router, self._context.policy.rules
        self._sender.release(leg)
        owner = self._state.orders[leg.order].terms.owner
        for account in router.reliability.judge(leg, owner, rules.maker_failure_limit):
            router.refresh()
            due_ms = context.steady_ms + rules.maker_pause_ms
            context.timers.set(due_ms, self._readmit, (leg.maker, account))

    def _readmit(self, left_out: tuple[str, str | None]) -> None:
        self._context.router.reliability.readmit(*left_out)
        self._context.router.refresh()
        self._matcher.wake.maker(left_out[0], has_returned=True)
