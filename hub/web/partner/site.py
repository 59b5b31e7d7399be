"""The partners' pages, and logging in to them. All that they show comes from /api."""

from collections.abc import Awaitable, Callable
from http import HTTPStatus

import structlog
from fastapi import APIRouter, Request, Response

from hub import auth
from hub.errors import Code, Refusal
from hub.limits import RECENT_LEGS, RECENT_REFUSALS
from hub.net.addresses import address_of, visitor
from hub.net.throttle import Throttle
from hub.web import bodies
from hub.web.access import access_of
from hub.web.pages import Templates
from hub.web.sessions import Role, partner_subject

log = structlog.get_logger()

router = APIRouter(prefix="/partner", include_in_schema=False)

# Each has a template and a script of its name.
_TITLES = {
    "connections": "Connections",
    "orders": "Orders",
    "legs": "Legs",
    "breaks": "Breaks",
    "scores": "Scores",
    "credit": "Credit",
    "payments": "Payments",
    "statements": "Statements",
}
# The menu leaves these out for a partner without the role. One that had it can still open them.
_PAGE_ROLES = {"orders": "taker", "legs": "maker", "breaks": "maker"}
_templates = Templates("hub.web.partner")
_templates.environment.globals.update(recent_legs=RECENT_LEGS, recent_refusals=RECENT_REFUSALS)


class Login(bodies.Strict):
    key: str


def _page(name: str) -> Callable[[Request], Awaitable[Response]]:
    async def show(request: Request) -> Response:
        access = access_of(request)
        session = await access.sessions.find(request, Role.PARTNER)
        if session is None or (partner := session.partner) is None:
            return await _templates.render(request, "login.html")
        roles = access.config().partners[partner].roles
        titles = {
            each: title
            for each, title in _TITLES.items()
            if each == name or each not in _PAGE_ROLES or _PAGE_ROLES[each] in roles
        }
        values = {"page": name, "titles": titles, "partner": partner, "roles": roles}
        return await _templates.render(
            request, f"{name}.html", HTTPStatus.OK, csrf=session.csrf_token, **values
        )

    return show


for _path in ("", "/"):
    router.add_api_route(_path, _page("connections"))
for _name in _TITLES:
    router.add_api_route(f"/{_name}", _page(_name))


@router.post("/login", status_code=204)
async def log_in(request: Request, response: Response) -> None:
    access, address = access_of(request), address_of(request)
    access.sessions.check_origin(request)
    logins: Throttle = request.app.state.partner_logins
    logins.spend(visitor(request))
    digest = auth.digest((await bodies.read(request, Login)).key.strip())
    name = access.partner_with(digest)
    if name is None:
        log.info("login failed", address=address, reason="wrong key for the partners' pages")
        raise Refusal(Code.UNAUTHORIZED, "That is not a partner's key.")
    await access.sessions.start(request, response, Role.PARTNER, partner_subject(name, digest))
    log.info("logged in", partner=name, address=address)


@router.post("/logout", status_code=204)
async def log_out(request: Request, response: Response) -> None:
    await access_of(request).sessions.log_out(request, response, Role.PARTNER)
