"""Partners' limits, and whom they will not trade with."""

from fastapi import Request
from typing_extensions import TypedDict

from hub.amounts import format_amount
from hub.engine.commands import SetBlocked, SetLimits
from hub.engine.facts.money import is_partner
from hub.errors import Code, Refusal, quoted
from hub.service.service import Service
from hub.service.shares import in_slices
from hub.web import bodies, clearing_bodies
from hub.web.api.routing import api_router
from hub.web.caller import Caller
from hub.web.needs import Admin, Blocking, Reading
from hub.web.views import limits as views

router = api_router("/api", "limits")


class AllLimits(TypedDict):
    items: list[views.Limits]


async def limits_of(service: Service, partner: str | None) -> list[views.Limits]:
    """Of one partner, or of all."""
    partners = service.partners
    if partner is not None and partner not in partners.rules():
        raise Refusal(Code.NOT_FOUND, f"there is no partner {quoted(partner)}")
    names = [partner] if partner else sorted(filter(is_partner, partners.rules()))
    found = await in_slices(lambda name: views.limits(partners.limits(name)), names)
    await service.committed()
    return found


async def _own(caller: Caller, account: str) -> views.Limits:
    return (await limits_of(caller.service, account))[0]


@router.get("/limits")
async def list_limits(caller: Reading) -> AllLimits:
    """A partner's own. Staff, naming no account, get everyone's."""
    return {"items": await limits_of(caller.service, caller.partner)}


@router.put("/blocked", openapi_extra=bodies.documented(clearing_bodies.Blocked))
async def set_blocked(caller: Blocking, request: Request) -> views.Limits:
    """The whole list of the partners that this one will not trade with. They are not told."""
    owner = caller.partner or caller.owner
    names = (await bodies.read(request, clearing_bodies.Blocked)).partners
    operation = SetBlocked(owner, names)
    await caller.act_on_record("blocked set", operation, account=owner, partners=" ".join(names))
    return await _own(caller, owner)


@router.put(
    "/accounts/{account}/limits",
    tags=["operator"],
    openapi_extra=bodies.documented(clearing_bodies.Limits),
)
async def set_limits(caller: Admin, account: str, request: Request) -> views.Limits:
    """Both kinds, in place of the config's from now on. Lowering one cancels nothing."""
    limits = (await bodies.read(request, clearing_bodies.Limits)).limits()
    credit = net = "no limit"
    if limits.credit is not None:
        credit = ", ".join(f"{format_amount(v)} {k}" for k, v in limits.credit.items()) or "none"
    if each := limits.net_limit:
        net = f"{format_amount(each.amount)} {each.currency}, warning at "
        net += f"{format_amount(each.warn_at)}, haircut {format_amount(each.haircut)}"
    operation = SetLimits(account, limits)
    await caller.act("limits set", operation, account=account, credit=credit, netLimit=net)
    return await _own(caller, account)


@router.delete("/accounts/{account}/limits", tags=["operator"])
async def reset_limits(caller: Admin, account: str) -> views.Limits:
    """Back to the config's."""
    await caller.act("limits reset", SetLimits(account, None), account=account)
    return await _own(caller, account)
