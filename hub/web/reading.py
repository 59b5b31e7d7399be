"""Which of the web port's requests only read, and so take turns."""

from starlette.types import Scope

PREVIEW_PATH = "/api/orders/preview"


def is_reading(scope: Scope) -> bool:
    path: str = scope["path"]
    return (scope.get("method") in ("GET", "HEAD") or path == PREVIEW_PATH) and path != "/healthz"
