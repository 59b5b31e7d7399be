"""An order's life, pieced together from its stored legs, trades and breaks."""

from collections.abc import Iterator
from typing import Annotated, Literal, NamedTuple, NotRequired

from fastapi import Query
from sqlalchemy import Connection
from typing_extensions import TypedDict

from hub.amounts import Amount, format_amount, format_value
from hub.engine.facts.money import Break, Trade
from hub.engine.facts.orders import Kind, Leg, Order, Outcome, Terms
from hub.errors import Code, Refusal
from hub.limits import TIMELINE_STEPS
from hub.store import history
from hub.web import views
from hub.web.api.routing import api_router
from hub.web.needs import Viewer

router = api_router("/api", "operator")

StepKind = Literal[
    "received",
    "triggered",
    "funded",
    "amended",
    "leg",
    "reroute",
    "fill",
    "legEnded",
    "break",
    "ended",
]


class Step(TypedDict):
    """`party` is the maker, or the account on the other side of a fill.

    Of an order's amends only the last is shown, with `amends` for how many there were.
    """

    time: int
    kind: StepKind
    party: NotRequired[str]
    legId: NotRequired[str]
    quantity: NotRequired[str]
    price: NotRequired[str]
    limitPrice: NotRequired[str]
    amends: NotRequired[int]
    firm: NotRequired[bool]
    executionId: NotRequired[str]
    makerExecutionId: NotRequired[str | None]
    fee: NotRequired[str]
    feeAsset: NotRequired[str]
    outcome: NotRequired[str | None]
    reason: NotRequired[str | None]


class Timeline(TypedDict):
    """Oldest first. Of a very long life, `omitted` steps are left out of the middle."""

    order: views.Order
    steps: list[Step]
    omitted: int


class _Placed(NamedTuple):
    """The hub's IDs only rise, so within a millisecond they tell what came first."""

    hub_id: int
    step: Step


def _leg_steps(order: Order, legs: list[Leg]) -> Iterator[_Placed]:
    sent: Amount = 0
    # Quantity that has come back from a maker and not gone out again, and when it came.
    returns: list[tuple[Leg, Amount]] = []
    for leg in legs:
        sent += leg.qty
        wanted = leg.qty
        for index, (earlier, qty) in enumerate(returns):
            # If all happened within one millisecond, only the quantity can show a reroute.
            came_back = earlier.ended_ms > earlier.sent_ms or sent > order.terms.qty
            if came_back and earlier.ended_ms <= leg.sent_ms:
                returns[index] = earlier, max(0, qty - wanted)
                wanted = max(0, wanted - qty)
            if not wanted:
                break
        returns = [each for each in returns if each[1]]
        step: Step = {
            "time": leg.sent_ms,
            "kind": "reroute" if wanted < leg.qty else "leg",
            "party": leg.maker,
            "legId": str(leg.leg_id),
            "quantity": format_amount(leg.qty),
            "price": format_amount(leg.price),
        }
        yield _Placed(leg.leg_id, {**step, "firm": leg.firm})
        if leg.outcome not in (None, Outcome.FILLED):
            returns.append((leg, leg.qty - leg.filled))
            step = {**step, "time": leg.ended_ms, "kind": "legEnded", "outcome": leg.outcome}
            step["quantity"] = format_amount(leg.qty - leg.filled)
            yield _Placed(leg.last_fill.execution_id if leg.last_fill else leg.leg_id, step)


def _fill_steps(order: Order, legs: list[Leg], trades: list[Trade]) -> Iterator[_Placed]:
    side = order.terms.side
    claims = {(leg.maker, str(leg.leg_id)): iter(leg.claims) for leg in legs}
    for trade in trades:
        other = trade.party(side.opposite)
        step: Step = {
            "time": trade.time_ms,
            "kind": "fill",
            "party": other.account,
            "quantity": format_amount(trade.qty),
            "price": format_amount(trade.price),
            "executionId": str(trade.execution_id),
            "fee": format_value(trade.party(side).fee),
            "feeAsset": trade.fee_asset(side),
        }
        if (other.account, other.reference) in claims:
            claim = next(claims[other.account, other.reference], None)
            step["legId"], step["firm"] = other.reference, claim is None
            step["makerExecutionId"] = claim.maker_execution_id if claim else None
        yield _Placed(trade.execution_id, step)


def _break_step(record: Break) -> _Placed:
    step: Step = {
        "time": record.time_ms,
        "kind": "break",
        "party": record.maker,
        "legId": str(record.leg_id),
        "quantity": format_amount(record.claim.qty),
        "price": format_amount(record.claim.price),
        "makerExecutionId": record.claim.maker_execution_id,
        "outcome": record.resolution,
        "reason": record.reason,
    }
    return _Placed(record.break_id, step)


def _terms_step(kind: StepKind, time_ms: int, terms: Terms) -> Step:
    step: Step = {"time": time_ms, "kind": kind, "quantity": format_amount(terms.qty)}
    if terms.price and terms.kind is not Kind.MARKET:
        step["price"] = format_amount(terms.price)
    if terms.limit_price:
        step["limitPrice"] = format_amount(terms.limit_price)
    return step


def _own_steps(order: Order) -> Iterator[_Placed]:
    terms, amended, rank = order.terms, order.amended, order.rank
    first = amended.placed if amended else terms
    yield _Placed(order.number, _terms_step("received", order.accepted_ms, first))
    if amended:
        step = _terms_step("amended", amended.time_ms, terms)
        step["amends"] = amended.count
        if first.stop_price and terms.kind is Kind.STOP:
            # An exit's stop-loss has since taken the place of its price.
            del step["price"]
        else:
            rank = amended.left_rank or rank
        yield _Placed(amended.moved_rank or order.number, step)
    if rank > order.number:
        # Its place in the queue is an ID, and IDs are drawn from the clock, in microseconds.
        kind: StepKind = "triggered" if terms.kind is Kind.STOP or terms.parent_id else "funded"
        yield _Placed(rank, {"time": rank // 1000, "kind": kind})


def _timeline(connection: Connection, order: Order) -> Timeline:
    legs, view = history.order_legs(connection, order), views.order(order)
    # A stable sort keeps a leg's end behind the fill whose ID it borrows.
    placed = list(_own_steps(order))
    placed += _fill_steps(order, legs, history.order_trades(connection, order))
    placed += _leg_steps(order, legs)
    placed += (_break_step(each) for leg in legs for each in history.leg_breaks(connection, leg))
    steps = [each.step for each in sorted(placed, key=lambda p: (p.step["time"], p.hub_id))]
    if order.ended:
        end: Step = {"time": order.ended_ms or order.accepted_ms, "kind": "ended"}
        end["outcome"], end["reason"] = view["status"], view["reason"]
        # Only breaks can follow it.
        lived = [
            index
            for index, step in enumerate(steps, 1)
            if step["kind"] != "break" or step["time"] < end["time"]
        ]
        steps.insert(lived[-1], end)
    omitted = max(0, len(steps) - TIMELINE_STEPS)
    del steps[TIMELINE_STEPS // 2 : TIMELINE_STEPS // 2 + omitted]
    return {"order": view, "steps": steps, "omitted": omitted}


@router.get("/timeline")
async def get_timeline(
    caller: Viewer,
    account: str | None = None,
    order_id: Annotated[str | None, Query(alias="id")] = None,
    leg: Annotated[int | None, Query(ge=0, le=2**62)] = None,
) -> Timeline:
    """Of the order with this `account` and `id`, or of the one that this `leg` belongs to."""
    if (account is None, order_id is None) != (leg is not None, leg is not None):
        raise Refusal(Code.INVALID_FIELD, "give account and id, or else leg")

    def find(connection: Connection) -> Timeline:
        if leg is None:
            found = history.orders(connection, None, 1, owner=account, order_id=order_id)
        else:
            found = history.orders_of_leg(connection, leg)
        if not found:
            raise Refusal(
                Code.UNKNOWN_ORDER, f"there is no such {'order' if leg is None else 'leg'}"
            )
        return _timeline(connection, found[0])

    return await caller.service.read(find)
