"""How each partner is doing, and what the hub has lately refused it."""

from typing_extensions import TypedDict

from hub.engine.facts.money import is_partner
from hub.errors import Code, Refusal, quoted
from hub.web.api.routing import api_router
from hub.web.needs import Viewer
from hub.web.views import partners as views

router = api_router("/api", "operator")


class Partners(TypedDict):
    """`since` is when this process began to count."""

    since: int
    items: list[views.Partner]


@router.get("/partners")
async def list_partners(caller: Viewer) -> Partners:
    service = caller.service
    names = sorted(filter(is_partner, service.partners.rules()))
    items = [views.partner(service, name) for name in names]
    await service.committed()
    return {"since": service.diagnostics.since_ms, "items": items}


@router.get("/refusals")
async def list_refusals(caller: Viewer, partner: str | None = None) -> list[views.RefusalEntry]:
    """Newest first. With no `partner`, the handshakes that named none of the hub's."""
    if partner is not None and partner not in caller.service.partners.rules():
        raise Refusal(Code.NOT_FOUND, f"there is no partner {quoted(partner)}")
    return views.refusals(caller.service, partner)
