"""What anyone may ask for or send: prices, a message, and an address for the newsletter."""

from fastapi import APIRouter, Request, Response

from hub.net.addresses import visitor
from hub.service.clock import now_ms
from hub.store.people import inbox
from hub.web.portal.forms import MESSAGE_CHARS, Form
from hub.web.portal.prices import Day
from hub.web.portal.site import OpenSite

router = APIRouter(prefix="/portal")


@router.get("/prices")
async def get_prices(site: OpenSite, request: Request) -> Response:
    site.reads.spend(visitor(request))
    return Response(await site.prices.json(), media_type="application/json")


@router.get("/markets/{symbol}/day")
async def get_day(site: OpenSite, request: Request, symbol: str) -> Day:
    site.reads.spend(visitor(request))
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
