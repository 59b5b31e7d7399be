"""What a request meets first, on the node that it reaches. The routes may be on another."""

from collections.abc import Callable
from http import HTTPStatus

from fastapi import Request
from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from hub.config import Config
from hub.net.addresses import client_address, is_within

# In a request's scope: whether it came to a port that staff may not use.
NOT_FOR_STAFF = "hub.not_for_staff"

_ONLY_HTTPS = (b"strict-transport-security", b"max-age=31536000")
_RETRY = (b"retry-after", b"1")
_TRY_LATER = (HTTPStatus.TOO_MANY_REQUESTS, HTTPStatus.SERVICE_UNAVAILABLE)


class Front:
    """Puts the visitor's address and scheme in place of a listed proxy's."""

    def __init__(self, app: ASGIApp, config: Callable[[], Config], *, for_staff: bool) -> None:
        self._app, self._config, self._for_staff = app, config, for_staff

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        config, (peer, _) = self._config(), scope.get("client") or ("", 0)
        scope[NOT_FOR_STAFF] = not self._for_staff
        if is_within(peer, config.proxies):
            sent = Headers(scope=scope)
            client = client_address(peer, sent.getlist("x-forwarded-for"), config.proxies)
            scope["client"] = (client, 0)
            if sent.get("x-forwarded-proto", "").partition(",")[0].strip().lower() == "https":
                scope["scheme"] = "wss" if scope["type"] == "websocket" else "https"
        # A browser heeds the header only if it came over TLS.
        is_secure = scope["scheme"] == "https" or (config.portal.url or "").startswith("https:")

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = message["headers"] = list(message.get("headers", ()))
                if is_secure:
                    headers.append(_ONLY_HTTPS)
                if message["status"] in _TRY_LATER and all(h[0] != _RETRY[0] for h in headers):
                    headers.append(_RETRY)
            await send(message)

        await self._app(scope, receive, send_with_headers)


def is_for_staff(request: Request) -> bool:
    return not request.scope.get(NOT_FOR_STAFF)
