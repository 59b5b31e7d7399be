"""Judging a fill that a maker reports: new, a repeat, or a break."""

from hub.amounts import format_amount
from hub.engine.commands import ReportExecution
from hub.engine.model import Claim, Leg, Outcome, Status
from hub.errors import Code, Refusal, quoted


def read_claim(leg: Leg, report: ReportExecution) -> Claim:
    """The report with its defaults filled in. A late "all that remains" is what the leg missed."""
    return Claim(
        maker_execution_id=report.maker_execution_id,
        price=report.price or leg.price,
        qty=report.qty or leg.qty - leg.filled or leg.qty,
        closes=report.status is Status.FILLED,
    )


def is_repeat(leg: Leg, report: ReportExecution) -> bool:
    """Does the report say only what the leg has already counted?"""
    price, closes = report.price or leg.price, report.status is Status.FILLED
    # The fill that completed the leg. Only it can have been "all that remains".
    last = leg.claims[-1] if leg.outcome is Outcome.FILLED else None

    def agrees(claim: Claim) -> bool:
        qty = claim.qty if report.qty is None and claim is last else report.qty
        return (price, qty) == (claim.price, claim.qty)

    if last is not None and closes:
        if report.qty is None and not last.closes:
            # "And that is all", after partial fills that had added up to the whole already.
            return True
        ids = {last.maker_execution_id, report.maker_execution_id}
        # Beside other fills, one with an ID and one without may well be two fills of one size.
        if agrees(last) and len(ids - {None} if last.qty == leg.qty else ids) <= 1:
            return True
    earlier = _with_same_id(leg, report.maker_execution_id)
    return earlier is not None and agrees(earlier) and earlier.closes == closes


def objection(leg: Leg, claim: Claim) -> Refusal | None:
    """Why a fill that is no repeat cannot be passed on to the taker, if it cannot."""
    if earlier := _with_same_id(leg, claim.maker_execution_id):
        return Refusal(
            Code.CONFLICTING_FILL,
            f"executionId {quoted(claim.maker_execution_id or '')} was already reported, as "
            f"{format_amount(earlier.qty)} at {format_amount(earlier.price)} "
            f"with status {3 if earlier.closes else 4}",
        )
    if leg.outcome is not None:
        return Refusal(Code.LATE_FILL, f"the fill is late: the leg has ended ({leg.outcome})")
    if claim.qty > leg.qty - leg.filled:
        return Refusal(
            Code.OVERFILL,
            f"fillQty {format_amount(claim.qty)} is more than the "
            f"{format_amount(leg.qty - leg.filled)} that remains on the leg",
        )
    if not leg.side.accepts(claim.price, leg.price):
        return Refusal(
            Code.WORSE_PRICE,
            f"fillPrice {format_amount(claim.price)} is worse for the taker than the leg's "
            f"price, {format_amount(leg.price)}",
        )
    return None


def _with_same_id(leg: Leg, execution_id: str | None) -> Claim | None:
    if execution_id is None:
        return None
    return next((claim for claim in leg.claims if claim.maker_execution_id == execution_id), None)
