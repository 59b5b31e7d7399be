"""The security headers of every answer on the web port. A route's own header wins."""

from base64 import b64encode
from hashlib import sha256
from urllib.parse import urlsplit

from starlette.types import ASGIApp, Message, Receive, Scope, Send

# Plotly adds an empty <style> and fills it from its script, so a style with no text is allowed.
_EMPTY_STYLE = f"'sha256-{b64encode(sha256(b'').digest()).decode()}'"

_POLICY = (
    "default-src 'none'",
    "script-src 'self'",
    f"style-src 'self' {_EMPTY_STYLE}",
    "img-src 'self' data:",
    "connect-src 'self'",
    "form-action 'self'",
    "base-uri 'none'",
    "frame-ancestors 'none'",
)
_HEADERS = {
    b"content-security-policy": "; ".join(_POLICY).encode(),
    b"x-content-type-options": b"nosniff",
    b"x-frame-options": b"DENY",
    # Links in mail carry tokens. `no-referrer` would also blank the Origin of our own forms.
    b"referrer-policy": b"same-origin",
    b"cross-origin-resource-policy": b"same-origin",
    b"cache-control": b"no-store",
}


def framing(link: str) -> dict[str, str]:
    """The header for a page that shows `link` in a frame. It admits that one origin."""
    parts = urlsplit(link)
    allowed = f"frame-src {parts.scheme}://{parts.netloc}"
    return {"content-security-policy": "; ".join((*_POLICY, allowed))}


class SecurityHeaders:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                own = list(message.get("headers", ()))
                names = {name for name, _ in own}
                message["headers"] = own + [p for p in _HEADERS.items() if p[0] not in names]
            await send(message)

        await self._app(scope, receive, send_with_headers)
