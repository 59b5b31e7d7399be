"""A partner's own connections, refusals, legs and breaks. None of them names another party."""

from typing import Annotated

from fastapi import Query
from typing_extensions import TypedDict

from hub.amounts import format_amount, format_average
from hub.engine.facts import orders
from hub.errors import Code, Refusal, quoted
from hub.service.diagnostics import Refused
from hub.store import maker_history
from hub.web import views
from hub.web.api.routing import api_router
from hub.web.bodies import Before, Limit
from hub.web.caller import Caller
from hub.web.needs import Reading
from hub.web.views import partners

router = api_router("/api/partner", "partner")


class OwnStatus(partners.Partner):
    """`since` is when this process began to count."""

    since: int


class OwnLeg(TypedDict):
    """`id` is the `orderId` that the maker was sent. `outcome` is null while the leg is out."""

    id: str
    time: int
    symbol: str
    takerSide: str
    price: str
    quantity: str
    filledQuantity: str
    averagePrice: str | None
    firm: bool
    outcome: orders.Outcome | None
    endTime: int | None
    breaks: int


def _leg(leg: orders.Leg) -> OwnLeg:
    return {
        "id": str(leg.leg_id),
        "time": leg.sent_ms,
        "symbol": leg.market,
        "takerSide": leg.side.name,
        "price": format_amount(leg.price),
        "quantity": format_amount(leg.qty),
        "filledQuantity": format_amount(leg.filled),
        "averagePrice": format_average(leg.notional, leg.filled) if leg.filled else None,
        "firm": leg.firm,
        "outcome": leg.outcome,
        "endTime": leg.ended_ms or None,
        "breaks": len(leg.break_ids),
    }


def _name(caller: Caller) -> str:
    """Staff must name the partner."""
    return caller.partner or caller.owner


def _present(caller: Caller) -> str:
    if (name := _name(caller)) not in caller.service.partners.rules():
        raise Refusal(Code.NOT_FOUND, f"there is no partner {quoted(name)}")
    return name


@router.get("")
async def get_own_status(caller: Reading) -> OwnStatus:
    """Its connections, its books, whether it gets legs, and how its latest legs ended."""
    service = caller.service
    status = partners.partner(service, _present(caller))
    await service.committed()
    return {**status, "since": service.diagnostics.since_ms}


@router.get("/refusals")
async def list_own_refusals(caller: Reading) -> list[partners.RefusalEntry]:
    """Newest first. Anyone can fail a handshake in its name, so those come with no address."""
    entries = partners.refusals(caller.service, _present(caller))
    for entry in entries:
        if entry["what"] is Refused.HANDSHAKE:
            entry["detail"] = ""
    return entries


@router.get("/legs")
async def list_own_legs(
    caller: Reading, before: Before = None, limit: Limit = 100
) -> views.Page[OwnLeg]:
    legs = await caller.service.read(maker_history.legs, _name(caller), before, limit + 1)
    return views.page(legs, limit, _leg, lambda leg: leg.seq)


@router.get("/breaks")
async def list_own_breaks(
    caller: Reading,
    only_open: Annotated[bool, Query(alias="open")] = False,
    before: Before = None,
    limit: Limit = 100,
) -> views.Page[views.Break]:
    breaks = await caller.service.read(
        maker_history.breaks, _name(caller), before, limit + 1, only_open=only_open
    )
    return views.page(breaks, limit, views.break_, lambda each: each.break_id)
