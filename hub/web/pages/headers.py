"""The security headers of every answer on the web port. A route's own header wins."""

from starlette.types import ASGIApp, Message, Receive, Scope, Send

# Plotly adds an empty <style> and an empty style="", and fills them from its script. This is the
# digest of no text at all, and `unsafe-hashes` only lets that same digest cover the attribute.
_EMPTY_STYLE = "'sha256-47DEQpj8HBSa+/TImW+5JaeuQeRkm5NMpJWZG3hSuFU='"

_POLICY = (
    "default-src 'none'",
    "script-src 'self'",
    f"style-src 'self' 'unsafe-hashes' {_EMPTY_STYLE}",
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
