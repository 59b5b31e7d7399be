"""The console's pages, and logging in to them. All that they show comes from /api."""

import asyncio
from collections.abc import Awaitable, Callable
from http import HTTPStatus
from weakref import WeakKeyDictionary

import structlog
from fastapi import APIRouter, Depends, Request, Response
from fastapi.responses import JSONResponse, RedirectResponse

from hub import auth
from hub.engine.commands import Audited
from hub.errors import Code, Refusal
from hub.limits import GUESSES, LOGINS, RECENT_LEGS, RECENT_REFUSALS
from hub.messages import fields
from hub.net.addresses import address_of, visitor
from hub.net.throttle import Throttle
from hub.store.people import second_step
from hub.store.people.second_step import Holder
from hub.web import bodies, staff, totp
from hub.web.access import Access, access_of
from hub.web.front import is_for_staff
from hub.web.pages import Templates
from hub.web.sessions import Role, subject_of
from hub.web.staff import DUTIES, Duty

log = structlog.get_logger()


async def _on_its_port(request: Request) -> None:
    if not is_for_staff(request):
        raise Refusal(Code.NOT_FOUND, "Not Found")


router = APIRouter(
    prefix="/operator", include_in_schema=False, dependencies=[Depends(_on_its_port)]
)

# Each has a template and a script of its name.
_TITLES = {
    "overview": "Overview",
    "markets": "Markets",
    "partners": "Partners",
    "orders": "Orders",
    "accounts": "Accounts",
    "settlement": "Settlement",
    "transfers": "Transfers",
    "reports": "Reports",
    "breaks": "Breaks",
    "approvals": "Approvals",
    "kyc": "KYC",
    "inbox": "Inbox",
    "audit": "Audit log",
}
_PAGE_DUTIES = {"kyc": Duty.HELP, "inbox": Duty.HELP}
_templates = Templates("hub.web.operator")
_templates.environment.globals.update(recent_legs=RECENT_LEGS, recent_refusals=RECENT_REFUSALS)
# Logins by address and codes by person, for each hub in the process.
_throttles: WeakKeyDictionary[Access, tuple[Throttle, Throttle]] = WeakKeyDictionary()


class Login(bodies.Strict):
    key: str
    code: fields.Id = ""


def _page(name: str) -> Callable[[Request], Awaitable[Response]]:
    async def show(request: Request) -> Response:
        access = access_of(request)
        config, session = access.config(), await access.sessions.find(request, Role.OPERATOR)
        if session is None or (person := session.person) is None:
            has_key = bool(config.operator.key_sha256 or config.staff)
            return await _templates.render(request, "login.html", has_key=has_key)
        titles = {
            k: title for k, title in _TITLES.items() if person.may(_PAGE_DUTIES.get(k, Duty.LOOK))
        }
        if name not in titles:
            return RedirectResponse("/operator", HTTPStatus.SEE_OTHER)
        if config.operator.second_approval is None and name != "approvals":
            del titles["approvals"]
        values = {"page": name, "titles": titles, "person": person, "csrf": session.csrf_token}
        values["duties"] = sorted(DUTIES[person.role])
        return await _templates.render(request, f"{name}.html", HTTPStatus.OK, **values)

    return show


@router.get("")
@router.get("/")
async def show_home(request: Request) -> Response:
    """An address that names a market was passed on when the console opened on the markets."""
    if "market" in request.query_params:
        return RedirectResponse(f"/operator/markets?{request.url.query}", HTTPStatus.SEE_OTHER)
    return await _page("overview")(request)


for _name in _TITLES:
    router.add_api_route(f"/{_name}", _page(_name))


@router.post("/login")
async def log_in(request: Request) -> Response:
    """204 once logged in. 200 asks for the same again with a code."""
    access, address = access_of(request), address_of(request)
    access.sessions.check_origin(request)
    logins, guesses = _throttles.setdefault(access, (Throttle(LOGINS), Throttle(GUESSES)))
    logins.spend(visitor(request))
    sent = await bodies.read(request, Login)
    person = staff.holder(access.config(), auth.digest(sent.key.strip()))
    if person is None:
        log.info("login failed", address=address, reason="wrong key for the console")
        raise Refusal(Code.UNAUTHORIZED, "That is not a staff key, or the operator key.")
    if person.totp and not sent.code:
        return JSONResponse(await _code_wanted(access, person))
    if person.totp:
        guesses.spend(person.key_digest)
        try:
            await totp.take(access, Holder.staff(person.key_digest), sent.code)
        except Refusal:
            log.info("login failed", staff=person.name, address=address, reason="wrong code")
            raise
        guesses.forgive(person.key_digest)
    await access.service.ask(Audited(person.name, "logged in to the console", {}))
    response = Response(status_code=HTTPStatus.NO_CONTENT)
    await access.sessions.start(request, response, Role.OPERATOR, subject_of(person))
    log.info("logged in", staff=person.name, address=address)
    return response


async def _code_wanted(access: Access, person: staff.Person) -> dict[str, str]:
    """With a new secret, until the key's first login has taken a code."""
    service, holder = access.service, Holder.staff(person.key_digest)
    found = await service.read(second_step.find, holder)
    if found and found.is_on:
        return {}
    secret, issuer = totp.new_secret(), f"{access.config().portal.brand} console"
    await service.write(second_step.start, holder, access.vault.seal(secret.encode()))
    await service.ask(Audited(person.name, "began to set up an authenticator", {}))
    image = await asyncio.to_thread(totp.qr_code, secret, person.name, issuer)
    return {"secret": secret, "image": image}


@router.post("/logout", status_code=204)
async def log_out(request: Request, response: Response) -> None:
    await access_of(request).sessions.log_out(request, response, Role.OPERATOR)
