"""The portal's pages. Their live figures come later, from their scripts."""

from contextlib import suppress
from datetime import UTC, datetime
from http import HTTPStatus
from typing import Literal
from urllib.parse import urlencode

from fastapi import APIRouter, Request, Response
from fastapi.responses import RedirectResponse

from hub.amounts import format_amount
from hub.config.tables import Portal
from hub.engine.facts.orders import assets
from hub.errors import Refusal
from hub.limits import KYC_BYTES, MIB, PORTAL_MARKETS
from hub.net.addresses import visitor
from hub.service.clock import now_ms
from hub.store.people import directory, kyc, second_step, sessions, users
from hub.web.pages.headers import framing
from hub.web.portal import captcha, forms, prices, social
from hub.web.portal.site import Member, OpenSite, Site, templates

router = APIRouter()

Mode = Literal["real", "paper"]


@router.get("/")
@router.get("/faq")
@router.get("/about")
@router.get("/contact")
@router.get("/forgot")
async def public_page(site: OpenSite, request: Request) -> Response:
    page = request.scope["route"].path.strip("/") or "home"
    return await _show(site, request, page, await site.member(request))


@router.get("/signup")
async def signup_page(site: OpenSite, request: Request) -> Response:
    if await site.member(request):
        return _go("/dashboard")
    return await _show(site, request, "signup", None)


@router.get("/login")
async def login_page(site: OpenSite, request: Request, after: str = "") -> Response:
    if not after and await site.member(request):
        return _go("/dashboard")
    return await _show(site, request, "login", None, after=after, challenge=captcha.new_challenge())


@router.get("/activate")
@router.get("/reset")
async def mailed_page(site: OpenSite, request: Request, token: str = "") -> Response:
    """Opening it uses nothing up, since mail scanners open links too."""
    return await _show(site, request, request.scope["route"].path.strip("/"), None, token=token)


@router.get("/dashboard")
@router.get("/account")
async def member_page(site: OpenSite, request: Request, mode: Mode = "real") -> Response:
    return await _show_own(site, request, request.scope["route"].path.strip("/"), mode)


@router.get("/trade")
async def trade_page(
    site: OpenSite, request: Request, mode: Mode = "real", market: str = ""
) -> Response:
    markets = site.service.markets
    names = prices.ranked(markets, site.config())[:PORTAL_MARKETS]
    symbol = None
    with suppress(Refusal):
        symbol = markets.existing(market) if market else next(iter(names), None)
    if symbol and symbol not in names:
        names.append(symbol)
    base, quote = assets(symbol) if symbol else ("", "")
    values = {"markets": names, "symbol": symbol, "base": base, "quote": quote}
    return await _show_own(site, request, "trade", mode, **values)


async def _show_own(
    site: Site, request: Request, page: str, mode: Mode, **values: object
) -> Response:
    member = await site.member(request)
    if member is None:
        return _go("/login")
    real, paper = users.accounts_of(member.user.user_id)
    values |= {
        "name": (await site.service.read(directory.names_of, [real])).get(real, ""),
        "unverified": await site.service.read(kyc.is_unverified, real),
        "mode": mode,
        "real_account": real,
        "paper_account": paper,
    }
    if page == "account":
        user_id = member.user.user_id
        values["codes_left"] = await site.service.read(second_step.recovery_codes_left, user_id)
        values["offers_signed_keys"] = site.access.config().binance.enabled
        values["logins"] = await site.service.read(sessions.count, user_id, now_ms())
    return await _show(site, request, page, member, **values)


async def _show(
    site: Site, request: Request, page: str, member: Member | None, **values: object
) -> Response:
    site.reads.spend(visitor(request))
    settings, fees = site.settings, site.config().fees
    common = {
        "portal": settings,
        "user": member.user if member else None,
        "csrf": member.session.csrf_token if member else "",
        "mode": "real",
        "year": datetime.now(UTC).year,
        "map_url": _map_url(settings),
        "social": social.links(settings.social),
        "maker_percent": format_amount(fees.maker * 100),
        "taker_percent": format_amount(fees.taker * 100),
        "kyc_megabytes": KYC_BYTES // MIB,
        "forms": forms,
    }
    response = await templates.render(request, f"{page}.html", HTTPStatus.OK, **(common | values))
    if page == "contact" and settings.map_embed_url:
        response.headers.update(framing(settings.map_embed_url))
    return response


def _map_url(settings: Portal) -> str | None:
    if settings.map_url or not settings.address.strip():
        return settings.map_url
    place = ", ".join(line.strip() for line in settings.address.strip().splitlines())
    return f"https://www.google.com/maps/search/?{urlencode({'api': 1, 'query': place})}"


def _go(path: str) -> Response:
    return RedirectResponse(path, HTTPStatus.SEE_OTHER)
