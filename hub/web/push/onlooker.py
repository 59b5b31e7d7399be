"""Who has opened a page's socket, and the requests that the hub makes in their name."""

from collections.abc import Hashable
from contextlib import suppress
from dataclasses import dataclass
from math import inf
from urllib.parse import unquote

from fastapi import Request
from starlette.types import Scope

from hub.errors import Code, Refusal
from hub.limits import LONG_PAGE_ANSWER_BYTES, PAGE_ANSWER_BYTES
from hub.net.addresses import visitor
from hub.web.access import FOR_ALL_PAGES, Access
from hub.web.front import NOT_FOR_STAFF
from hub.web.push import SUBPROTOCOL
from hub.web.push.catalogue import Catalogue
from hub.web.push.routes import Cause, Route
from hub.web.push.topics import Question, Topic
from hub.web.sessions import CSRF_HEADER, Session

_ANY_PAPER_ACCOUNT = "paper:"
_KEPT_HEADERS = (b"host", b"origin", b"sec-fetch-site")


def as_request(socket: Scope) -> Request:
    """The handshake, as a page's `fetch` would have come. Only its token makes a cookie count."""
    tokens = [each for each in socket["subprotocols"] if each != SUBPROTOCOL][:1]
    kept = (*_KEPT_HEADERS, b"cookie") if tokens else _KEPT_HEADERS
    headers = [(name, value) for name, value in socket["headers"] if name in kept]
    headers += [(CSRF_HEADER.encode(), token.encode()) for token in tokens]
    return Request(
        {key: socket.get(key) for key in ("client", "server", NOT_FOR_STAFF)}
        | {"type": "http", "method": "GET", "path": socket["path"], "query_string": b""}
        | {"scheme": "https" if socket["scheme"] == "wss" else "http", "headers": headers}
    )


@dataclass(frozen=True, slots=True)
class Onlooker:
    access: Access
    request: Request
    session: Session | None

    @classmethod
    async def admit(cls, access: Access, request: Request) -> "Onlooker":
        session = await access.sessions.calling(request)
        if session is None and CSRF_HEADER in request.headers:
            raise Refusal(Code.UNAUTHORIZED, "the session has ended; log in again")
        if not (onlooker := cls(access, request, session)).is_welcome:
            raise Refusal(Code.NOT_FOUND, "the portal is switched off")
        return onlooker

    @property
    def is_staff(self) -> bool:
        return bool(self.session and self.session.person)

    @property
    def is_partner(self) -> bool:
        return bool(self.session and self.session.partner)

    @property
    def is_welcome(self) -> bool:
        """While the portal is on, market data needs no key."""
        return self.is_staff or self.is_partner or self.access.config().portal.enabled

    @property
    def reader(self) -> str:
        """The name of its share of the hub's time, as `Access` has it."""
        if self.session is None:
            return visitor(self.request)
        return self.session.person.name if self.session.person else self._accounts[0]

    @property
    def _accounts(self) -> tuple[str, ...]:
        return self.session.accounts if self.session else ()

    def topic(
        self,
        catalogue: Catalogue,
        found: tuple[Route, str | None],
        address: str,
        account: str | None,
        body: str,
    ) -> Topic:
        (route, symbol), scope = found, self.request.scope
        cause, key = self._cause(route.cause, symbol, account), None
        if route.is_market_data and not self.is_staff and account in (None, *self._accounts):
            seen_as = _ANY_PAPER_ACCOUNT if account in self._accounts[1:] else None
            key = address, seen_as
            scope = {"type": "http", "headers": [], FOR_ALL_PAGES: seen_as}
        elif account:
            scope = {**scope, "headers": [*scope["headers"], (b"account", account.encode())]}
        question = Question(route, address, scope, body.encode(), self._most_bytes(route))
        return catalogue.topic(question, cause, key)

    def _most_bytes(self, route: Route) -> float:
        if self.is_staff:
            return inf
        return LONG_PAGE_ANSWER_BYTES if route.is_long and self.is_partner else PAGE_ANSWER_BYTES

    def _cause(self, cause: Cause, symbol: str | None, account: str | None) -> Hashable:
        if cause is Cause.ACCOUNT and self._accounts:
            return cause, account or self._accounts[0]
        if cause is Cause.TRADE_IN_MARKET and symbol:
            with suppress(Refusal):
                return cause, self.access.service.markets.name(unquote(symbol), account)
        is_about_one = cause in (Cause.ACCOUNT, Cause.TRADE_IN_MARKET)
        return Cause.COMMIT_OR_WRITE if is_about_one else cause
