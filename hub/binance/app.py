"""The door as an ASGI application, in front of the web port's own."""

import asyncio
import math
from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager, suppress
from http import HTTPStatus

import orjson
import structlog
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response
from starlette.types import ASGIApp, Receive, Scope, Send

from hub.binance import signing
from hub.binance.api import ROUTES
from hub.binance.door import KEY_HEADER, PAPER, Door, is_paper
from hub.binance.errors import ApiError, ErrorCode, as_api_error, status_unknown
from hub.binance.params import Params
from hub.binance.routing import Call, Route, Security
from hub.binance.streams.server import Streams
from hub.engine.facts import money
from hub.errors import Code, Refusal, quoted
from hub.limits import BODY_SECONDS, FORM_BYTES
from hub.net.addresses import address_of
from hub.net.admission import Admission
from hub.net.reading import Metered

log = structlog.get_logger()

_PAPER_PREFIX = "/paper"
_REST_PREFIX = "/api/v3/"
# Of these only the first and the sockets are served. The rest get an error that clients can read.
_PREFIXES = (
    *(_REST_PREFIX, "/ws/", "/stream/", "/ws-api/"),
    *("/api/v1/", "/sapi/", "/wapi/", "/fapi/", "/dapi/", "/eapi/", "/papi/"),
)
_FORM = "application/x-www-form-urlencoded"
_HEADERS = {"cache-control": "no-store", "x-content-type-options": "nosniff"}


def is_for_door(path: str) -> bool:
    return f"{path.removeprefix(_PAPER_PREFIX)}/".startswith(_PREFIXES)


@asynccontextmanager
async def serving(admission: Admission, otherwise: ASGIApp) -> AsyncIterator[ASGIApp]:
    """`otherwise` gets all other paths, and these too while the config has the door off."""
    door = Door(admission)
    streams = Streams(door)
    rest = Metered(_Rest(door, (*ROUTES, *streams.routes)), admission.shares, _is_reading)

    async def app(scope: Scope, receive: Receive, send: Send) -> None:
        if not (is_for_door(path := scope["path"]) and door.is_open):
            await otherwise(scope, receive, send)
            return
        own_path = path.removeprefix(_PAPER_PREFIX)
        scope = {**scope, "path": own_path, PAPER: own_path != path}
        if scope["type"] == "websocket":
            await streams(scope, receive, send)
        else:
            await rest(scope, receive, send)

    async with streams:
        yield app


def unanswered(scope: Scope, refusal: Refusal) -> Response:
    """For a request that the hub or its leader did not finish, and may have carried out."""
    is_change = scope["type"] == "http" and not _is_reading(scope)
    return _failure(status_unknown(refusal.reason) if is_change else as_api_error(refusal))


def _is_reading(scope: Scope) -> bool:
    return bool(scope["method"] == "GET" or scope["path"].endswith("/order/test"))


class _Rest:
    def __init__(self, door: Door, routes: Iterable[Route]) -> None:
        self._door = door
        self._routes = {(route.method, _REST_PREFIX + route.path): route for route in routes}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        with suppress(ClientDisconnect):
            response = await self._answer(Request(scope, receive))
            await response(scope, receive, send)

    async def _answer(self, request: Request) -> Response:
        account = None
        try:
            route = self._route(request)
            call = await self._admit(route, request)
            account = call.account if route.security is Security.SIGNED else None
            answer = await route.handler(call)
            response = answer if isinstance(answer, Response) else _json(answer)
        except (ApiError, Refusal) as error:
            response = _failure(as_api_error(error))
        except ClientDisconnect:
            raise
        except Exception:
            # Clients would take a bare 500 for a refusal, and the order may have been placed.
            log.exception("request failed")
            fault = Refusal(Code.SERVER_ERROR, "the hub failed to answer; its log says why")
            response = unanswered(request.scope, fault)
        response.headers.update(_HEADERS | self._door.weights.headers(address_of(request), account))
        return response

    def _route(self, request: Request) -> Route:
        if route := self._routes.get((request.method, path := request.scope["path"])):
            return route
        message = (
            f"{request.method} {quoted(path)} is not served: this hub has a subset of the spot "
            "API, under /api/v3."
        )
        raise ApiError(ErrorCode.UNSUPPORTED_OPERATION, message, HTTPStatus.NOT_FOUND)

    async def _admit(self, route: Route, request: Request) -> Call:
        door, address, key = self._door, address_of(request), request.headers.get(KEY_HEADER)
        _check_headers(request)
        query, body = request.scope["query_string"], await _form(request)
        params, signed = Params.of_forms(query, body), None
        allowed = set(route.params)
        if route.security is Security.SIGNED:
            allowed |= signing.SIGNING_PARAMS
            payload, cancel = signing.form_payload(query, body), route.method == "DELETE"
            signed = await door.admit_signed(
                address, key, params, payload, *route.scopes, cancel=cancel
            )
            if is_paper(request.scope) and not money.is_paper(signed.account):
                raise Refusal(Code.FORBIDDEN, "this key trades real money, so leave out /paper")
        elif route.security is Security.KEY:
            signed = await door.admit_key(address, key, *route.scopes)
        elif route.security is Security.MARKET_DATA:
            signed = await door.admit_onlooker(address, key)
        params.allow_only(allowed)
        return Call(door, params, address, is_paper(request.scope), signed)


def _check_headers(request: Request) -> None:
    """These ask for answers in another form, which a client would then misread."""
    headers = request.headers
    if headers.get("x-mbx-time-unit", "millisecond").lower() != "millisecond":
        message = "X-MBX-TIME-UNIT is not served: times are in milliseconds."
        raise ApiError(ErrorCode.UNSUPPORTED_OPERATION, message)
    if "x-mbx-sbe" in headers and "application/json" not in headers.get("accept", ""):
        raise ApiError(ErrorCode.UNSUPPORTED_OPERATION, "SBE is not served: answers are JSON.")


async def _form(request: Request) -> bytes:
    headers, data = request.headers, bytearray()
    if headers.get("content-length", "0") == "0" and "transfer-encoding" not in headers:
        return b""
    try:
        async with asyncio.timeout(BODY_SECONDS):
            async for chunk in request.stream():
                data += chunk
                if len(data) > FORM_BYTES:
                    message = f"The request's body is larger than {FORM_BYTES} bytes."
                    status = HTTPStatus.REQUEST_ENTITY_TOO_LARGE
                    raise ApiError(ErrorCode.TOO_MANY_PARAMETERS, message, status)
    except TimeoutError:
        message = f"The request did not arrive within {BODY_SECONDS} s."
        raise ApiError(ErrorCode.DISCONNECTED, message, HTTPStatus.REQUEST_TIMEOUT) from None
    if data.lstrip().startswith((b"{", b"[")):
        message = f"Send parameters in the query, or in a body of type {_FORM}."
        raise ApiError(ErrorCode.ILLEGAL_CHARS, message)
    return bytes(data)


def _json(content: object, status: HTTPStatus = HTTPStatus.OK) -> Response:
    return Response(orjson.dumps(content), status, media_type="application/json")


def _failure(error: ApiError) -> Response:
    response = _json(error.body(), error.status)
    if error.wait_seconds is not None:
        response.headers["retry-after"] = str(max(1, math.ceil(error.wait_seconds)))
    if error.status in (HTTPStatus.REQUEST_TIMEOUT, HTTPStatus.REQUEST_ENTITY_TOO_LARGE):
        response.headers["connection"] = "close"
    return response
