"""Cookie sessions, for staff, partners and the portal's users, and the checks that cookies need.

A page sends its session's `csrf_token` in the `x-csrf-token` header of every call. That proves the
call is the page's own, and picks the session in a browser that is logged in as several.
"""

import hmac
from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum

from fastapi import Request, Response
from sqlalchemy import Connection

from hub import auth
from hub.config import Config
from hub.errors import Code, Refusal
from hub.limits import SESSION_MS
from hub.service.clock import now_ms
from hub.service.service import Service
from hub.store.people import sessions, users
from hub.web import staff
from hub.web.front import is_for_staff

CSRF_HEADER = "x-csrf-token"

_ONLY_READING = ("GET", "HEAD")


class Role(StrEnum):
    OPERATOR = "operator"
    USER = "user"
    PARTNER = "partner"

    @property
    def cookie(self) -> str:
        return f"hub_{self}"


@dataclass(frozen=True, slots=True)
class Session:
    role: Role
    # The user's ID, `subject_of` a member of staff, or `partner_subject`.
    subject: str
    digest: str
    csrf_token: str
    person: staff.Person | None = None

    @property
    def partner(self) -> str | None:
        return self.subject.partition(" ")[2] if self.role is Role.PARTNER else None

    @property
    def accounts(self) -> tuple[str, ...]:
        """A partner's one, or a user's real account and its paper one. Staff have none."""
        if self.role is Role.USER:
            return users.accounts_of(self.subject)
        return (self.partner,) if self.partner else ()

    def check_lasts(self, connection: Connection) -> None:
        if not sessions.exists(connection, self.digest):
            raise Refusal(Code.UNAUTHORIZED, "Your session has ended. Log in again.")


def subject_of(person: staff.Person) -> str:
    """A session that began without a code ends once the config asks for one."""
    return person.key_digest + " with a code" * person.totp


def partner_subject(name: str, key_digest: str) -> str:
    """With the key, so that the session ends when that key does."""
    return f"{key_digest} {name}"


def csrf_token(token: str) -> str:
    return auth.digest(f"csrf {token}")


def _same(sent: str, expected: str) -> bool:
    return hmac.compare_digest(auth.digest(sent), auth.digest(expected))


class Sessions:
    def __init__(self, service: Service, config: Callable[[], Config]) -> None:
        self._service = service
        self._config = config

    async def start(self, request: Request, response: Response, role: Role, subject: str) -> None:
        """Log in someone who has proved who they are. The cookie goes on `response`."""
        self.check_origin(request)
        token, time_ms = auth.new_key(), now_ms()
        await self._forget(request, role)
        await self._service.write(
            sessions.add, auth.digest(token), role.value, subject, time_ms, time_ms + SESSION_MS
        )
        self._set_cookie(request, response, role, token, SESSION_MS // 1000)

    async def end(self, request: Request, response: Response, role: Role) -> None:
        self.check_origin(request)
        await self._forget(request, role)
        self._set_cookie(request, response, role, "", 0)

    async def log_out(self, request: Request, response: Response, role: Role) -> None:
        """`end`, if the session's own page asks for it."""
        if session := await self.find(request, role):
            self.check(request, session)
        await self.end(request, response, role)

    async def find(self, request: Request, role: Role) -> Session | None:
        """The cookie's session, for showing a page. Anything that acts needs `check` as well."""
        token = request.cookies.get(role.cookie)
        if not token or (role is Role.OPERATOR and not is_for_staff(request)):
            return None
        digest = auth.digest(token)
        subject = await self._service.peek(sessions.subject_of, digest, role.value, now_ms())
        if subject is None:
            return None
        person = self._person(subject) if role is Role.OPERATOR else None
        session = Session(role, subject, digest, csrf_token(token), person)
        return session if self.holds(session) else None

    def holds(self, session: Session) -> bool:
        """Does the config still allow a session that was found earlier?"""
        if session.role is Role.USER:
            return self._config().portal.enabled
        if session.role is Role.PARTNER:
            key_digest, _, name = session.subject.partition(" ")
            partner = self._config().partners.get(name)
            return partner is not None and auth.matches(key_digest, partner.key_sha256)
        return self._person(session.subject) is not None

    def _person(self, subject: str) -> staff.Person | None:
        person = staff.holder(self._config(), subject.partition(" ")[0])
        return person if person and subject_of(person) == subject else None

    async def calling(self, request: Request) -> Session | None:
        """The session that stands in for a key, checked. A plain link prefers the operator's.

        A partner's counts only with its token, so its pages have no plain link to any data.
        """
        sent = request.headers.get(CSRF_HEADER)
        for role in Role if sent else (Role.OPERATOR, Role.USER):
            if sent and not _same(sent, csrf_token(request.cookies.get(role.cookie, ""))):
                continue
            if session := await self.find(request, role):
                self.check(request, session)
                return session
        return None

    def check(self, request: Request, session: Session, token: str | None = None) -> None:
        """Refuse a forged request. A plain form, which can set no header, gives its `token`."""
        if request.method in _ONLY_READING:
            return
        self.check_origin(request)
        if not _same(token or request.headers.get(CSRF_HEADER, ""), session.csrf_token):
            raise Refusal(Code.FORBIDDEN, "the CSRF token is missing or wrong; reload the page")

    def check_origin(self, request: Request) -> None:
        """Refuse what a browser sends for another site. No page can set these headers."""
        origin, site = request.headers.get("origin"), request.headers.get("sec-fetch-site")
        host = request.headers.get("host")
        # Behind a proxy that ends TLS, the scheme that the browser sees is not ours.
        ours = {self._config().portal.url, f"https://{host}", f"{request.url.scheme}://{host}"}
        if origin in (None, "null"):
            own = site == "same-origin" or (origin is None and site in (None, "none"))
        else:
            own = origin in ours
        if not own:
            raise Refusal(Code.FORBIDDEN, "this request came from another site")

    async def _forget(self, request: Request, role: Role) -> None:
        # Looked up first, so that a made-up cookie causes no write.
        if session := await self.find(request, role):
            await self._service.write(sessions.remove, session.digest)

    def _set_cookie(
        self, request: Request, response: Response, role: Role, token: str, seconds: int
    ) -> None:
        public = self._config().portal.url if role is Role.USER else None
        seen_as = (str(request.base_url), request.headers.get("origin"), public)
        response.set_cookie(
            role.cookie,
            token,
            max_age=seconds,
            httponly=True,
            secure=any(url and url.startswith("https:") for url in seen_as),
            # A user who follows a link to the portal should arrive logged in.
            samesite="lax" if role is Role.USER else "strict",
        )
