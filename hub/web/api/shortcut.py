"""A quick way to a busy route that takes only a caller and a body.

FastAPI spends more on finding a route and solving its dependencies than the hub does on a deposit.
The speed is bought with a second way in. The route itself stays: it is what the OpenAPI document
describes, and it takes whatever has a query, so as to refuse that in the usual words.
"""

from collections.abc import Awaitable, Callable

import orjson
from fastapi import Request, Response
from starlette.routing import Match, Route
from starlette.types import Scope

from hub.web.access import Caller, access_of


class Shortcut(Route):
    def __init__(
        self, path: str, endpoint: Callable[[Caller, Request], Awaitable[object]], status: int
    ) -> None:
        async def answer(request: Request) -> Response:
            key, account = request.headers.get("apikey"), request.headers.get("account")
            caller = await access_of(request).identify(request, key, account)
            view = await endpoint(caller, request)
            return Response(orjson.dumps(view), status, media_type="application/json")

        super().__init__(path, answer, methods=["POST"], include_in_schema=False)

    def matches(self, scope: Scope) -> tuple[Match, Scope]:
        return (Match.NONE, {}) if scope.get("query_string") else super().matches(scope)
