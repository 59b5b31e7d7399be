"""What anyone may ask for or send: prices, a message, and an address for the newsletter."""

from fastapi import APIRouter, Request, Response

from hub.net.addresses import visitor
from hub.service.clock import now_ms
from hub.store.people import inbox
from hub.web.access import FOR_ALL_PAGES
from hub.web.portal.forms import MESSAGE_CHARS, Form
from hub.web.portal.prices import Day
from hub.web.portal.site import OpenSite, Site

router = APIRouter(prefix="/portal")


def _count_read(site: Site, request: Request) -> None:
    """What the hub asks for all open pages comes from no address, and is paced already."""
    if FOR_ALL_PAGES not in request.scope:
        site.reads.spend(visitor(request))


@router.get("/prices")
async def get_prices(site: OpenSite, request: Request) -> Response:
    _count_read(site, request)
    return Response(await site.prices.json(), media_type="application/json")


@router.get("/markets/{symbol}/day")
async def get_day(site: OpenSite, request: Request, symbol: str) -> Day:
    _count_read(site, request)
    return await site.prices.day(site.service.markets.existing(symbol))


@router.post("/contact", status_code=204)
async def send_message(site: OpenSite, request: Request) -> None:
    form = await Form.of(request)
    sent = form.name(), form.email(), form.text("message", "message", MESSAGE_CHARS, lines=True)
    site.admit(request, site.forms)
    await site.service.write(inbox.add_message, *sent, now_ms())


@router.post("/newsletter", status_code=204)
async def subscribe(site: OpenSite, request: Request) -> None:
    email = (await Form.of(request)).email()
    site.admit(request, site.forms)
    await site.service.write(inbox.subscribe, email, now_ms())
