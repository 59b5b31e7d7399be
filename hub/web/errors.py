"""Every failure of a request, as `{"code", "error"}` with a fitting status."""

import math
import re
from http import HTTPStatus

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from hub.errors import Code, Refusal, Throttled

_STATUS = {
    Code.UNAUTHORIZED: HTTPStatus.UNAUTHORIZED,
    Code.FORBIDDEN: HTTPStatus.FORBIDDEN,
    Code.NOT_FOUND: HTTPStatus.NOT_FOUND,
    Code.UNKNOWN_ORDER: HTTPStatus.NOT_FOUND,
    Code.CONFLICT: HTTPStatus.CONFLICT,
    Code.AWAITING_APPROVAL: HTTPStatus.CONFLICT,
    Code.TIMEOUT: HTTPStatus.REQUEST_TIMEOUT,
    Code.RATE_LIMITED: HTTPStatus.TOO_MANY_REQUESTS,
    Code.SERVER_ERROR: HTTPStatus.SERVICE_UNAVAILABLE,
}

# The engine names fields as the channels do. Anchored, so that a user's quoted text is left alone.
_CHANNEL_WORDS = {
    re.compile(r"^orderQty\b"): "quantity",
    re.compile(r"^(what )?quoteOrderQty\b"): r"\1quoteQuantity",
    re.compile(r"^(unknown )?orderID\b"): r"\1id",
    re.compile(r" \(orderType 3\)$"): "",
}


def in_rest_words(reason: str) -> str:
    for pattern, word in _CHANNEL_WORDS.items():
        reason = pattern.sub(word, reason)
    return reason


async def refused(request: Request, refusal: Refusal) -> Response:
    status = _STATUS.get(refusal.code, HTTPStatus.BAD_REQUEST)
    if refusal.code is Code.UNKNOWN_MARKET and "symbol" in request.path_params:
        status = HTTPStatus.NOT_FOUND
    response = _error(status, refusal.code, in_rest_words(refusal.reason))
    if isinstance(refusal, Throttled):
        response.headers["Retry-After"] = str(max(1, math.ceil(refusal.wait_seconds)))
    if refusal.code is Code.TIMEOUT:
        response.headers["Connection"] = "close"
    return response


async def gone(_request: Request, _error: ClientDisconnect) -> Response:
    return Response(status_code=HTTPStatus.BAD_REQUEST)


def install(app: FastAPI) -> None:
    app.exception_handler(Refusal)(refused)
    app.exception_handler(ClientDisconnect)(gone)

    @app.exception_handler(RequestValidationError)
    async def invalid(_: Request, invalid: RequestValidationError) -> Response:
        error = invalid.errors()[0]
        reason = f"{error['loc'][-1]} {error['msg'].removeprefix('Input ')}"
        return _error(HTTPStatus.BAD_REQUEST, Code.INVALID_FIELD, reason)

    @app.exception_handler(HTTPException)
    async def unrouted(_: Request, error: HTTPException) -> Response:
        response = _error(error.status_code, Code.NOT_FOUND, error.detail)
        response.headers.update(error.headers or {})
        return response


def _error(status: int, code: Code, reason: str) -> Response:
    return JSONResponse({"code": code, "error": reason}, status)
