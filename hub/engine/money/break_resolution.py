"""The operator's decision on a break: to book it to the house, or to dismiss it."""

from hub.engine import commands
from hub.engine.context import Context
from hub.engine.facts import events
from hub.engine.facts.money import Break, Resolution
from hub.engine.facts.orders import NO_FEES, paying_asset
from hub.errors import Code, Refusal


def resolve_break(context: Context, command: commands.ResolveBreak) -> Break:
    found = context.state.breaks.get(command.break_id)
    if found is None:
        raise Refusal(Code.NOT_FOUND, f"there is no break {command.break_id}")
    if command.resolution is Resolution.SUPERSEDED:
        raise Refusal(Code.INVALID_FIELD, "a break can only be booked or dismissed")
    if found.resolution is command.resolution:
        return found
    if found.resolution is not None:
        raise Refusal(Code.CONFLICT, f"break {found.break_id} is already {found.resolution}")
    side = found.side.opposite
    asset = paying_asset(found.market, side)
    cost = NO_FEES.cost(side, found.claim.price, found.claim.qty)
    booking = command.resolution is Resolution.BOOKED
    if booking and not found.claim.qty:
        reason = "the break adds no quantity to a fill that is booked, so can only be dismissed"
        raise Refusal(Code.CONFLICT, reason)
    if booking and not context.policy.affords(found.maker, asset, cost):
        reason = f"booking it would take {found.maker} past its credit in {asset}"
        raise Refusal(Code.INSUFFICIENT_FUNDS, reason)
    context.emit(
        events.BreakResolved(context.now_ms, found.break_id, command.resolution, context.new_id())
    )
    return context.state.breaks[found.break_id]
