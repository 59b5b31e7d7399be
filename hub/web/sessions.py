"""Cookie sessions, for the portal's users and for the operator, and the checks that cookies need.

A page sends its session's `csrf_token` in the `x-csrf-token` header of every call. That proves the
call is the page's own, and picks the session in a browser that is logged in as both.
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
from hub.store.people import sessions
from hub.web import staff
from hub.web.front import is_for_staff

CSRF_HEADER = "x-csrf-token"

_ONLY_READING = ("GET", "HEAD")


class Role(StrEnum):
    OPERATOR = "operator"
    USER = "user"

    @property
    def cookie(self) -> str:
        return f"hub_{self}"


@dataclass(frozen=True, slots=True)
class Session:
    role: Role
    # The user's ID, or for staff `subject_of` the person.
    subject: str
    digest: str
    csrf_token: str
    person: staff.Person | None = None

    def check_lasts(self, connection: Connection) -> None:
        if not sessions.exists(connection, self.digest):
            raise Refusal(Code.UNAUTHORIZED, "Your session has ended. Log in again.")


def subject_of(person: staff.Person) -> str:
    """A session that began without a code ends once the config asks for one."""
    return person.key_digest + " with a code" * person.totp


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

    async def find(self, request: Request, role: Role) -> Session | None:
        """The cookie's session, for showing a page. Anything that acts needs `check` as well."""
        token, config = request.cookies.get(role.cookie), self._config()
        is_open = config.portal.enabled if role is Role.USER else is_for_staff(request)
        if not token or not is_open:
            return None
        digest, person = auth.digest(token), None
        subject = await self._service.peek(sessions.subject_of, digest, role.value, now_ms())
        if subject is None:
            return None
        if role is Role.OPERATOR:
            person = self._person(subject)
            if person is None:
                return None
        return Session(role, subject, digest, csrf_token(token), person)

    def holds(self, session: Session) -> bool:
        """Does the config still allow a session that was found earlier?"""
        if session.role is Role.USER:
            return self._config().portal.enabled
        return self._person(session.subject) is not None

    def _person(self, subject: str) -> staff.Person | None:
        person = staff.holder(self._config(), subject.partition(" ")[0])
        return person if person and subject_of(person) == subject else None

    async def calling(self, request: Request) -> Session | None:
        """The session that stands in for a key, checked. A plain link prefers the operator's."""
        sent = request.headers.get(CSRF_HEADER)
        for role in Role:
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
