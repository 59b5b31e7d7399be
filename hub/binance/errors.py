"""Failures as Binance words them. Clients match on the codes, and on some whole messages."""

from enum import IntEnum
from http import HTTPStatus

from hub.errors import Code, Refusal, Throttled


class ErrorCode(IntEnum):
    UNKNOWN = -1000
    DISCONNECTED = -1001
    UNAUTHORIZED = -1002
    TOO_MANY_REQUESTS = -1003
    TIMEOUT = -1007
    FILTER_FAILURE = -1013
    UNKNOWN_ORDER_COMPOSITION = -1014
    UNSUPPORTED_OPERATION = -1020
    INVALID_TIMESTAMP = -1021
    INVALID_SIGNATURE = -1022
    ILLEGAL_CHARS = -1100
    TOO_MANY_PARAMETERS = -1101
    MANDATORY_PARAM = -1102
    UNKNOWN_PARAM = -1103
    PARAM_EMPTY = -1105
    PARAM_NOT_REQUIRED = -1106
    INVALID_TIF = -1115
    INVALID_ORDER_TYPE = -1116
    INVALID_SIDE = -1117
    BAD_INTERVAL = -1120
    BAD_SYMBOL = -1121
    INVALID_SYMBOL_STATUS = -1122
    INVALID_LISTEN_KEY = -1125
    BAD_COMBINATION = -1128
    INVALID_PARAMETER = -1130
    INVALID_JSON = -1135
    INVALID_TICKER_TYPE = -1139
    INVALID_CANCEL_RESTRICTIONS = -1145
    DUPLICATE_SYMBOLS = -1151
    WRONG_SYMBOL_STATUS = -1220
    NEW_ORDER_REJECTED = -2010
    CANCEL_REJECTED = -2011
    NO_SUCH_ORDER = -2013
    BAD_API_KEY_FORMAT = -2014
    REJECTED_KEY = -2015
    REPLACE_PARTLY_FAILED = -2021
    REPLACE_FAILED = -2022
    SUBSCRIPTION_ACTIVE = -2035
    SUBSCRIPTION_INACTIVE = -2036


class ApiError(Exception):
    def __init__(
        self,
        code: ErrorCode,
        message: str,
        status: HTTPStatus = HTTPStatus.BAD_REQUEST,
        *,
        wait_seconds: float | None = None,
        **more: object,
    ) -> None:
        super().__init__(message)
        self.code, self.message, self.status = code, message, status
        self.wait_seconds = wait_seconds
        self._more = more

    def body(self) -> dict[str, object]:
        return {"code": self.code.value, "msg": self.message, **self._more}


_REFUSALS = {
    Code.UNAUTHORIZED: (ErrorCode.REJECTED_KEY, HTTPStatus.UNAUTHORIZED),
    Code.FORBIDDEN: (ErrorCode.REJECTED_KEY, HTTPStatus.UNAUTHORIZED),
    Code.RATE_LIMITED: (ErrorCode.TOO_MANY_REQUESTS, HTTPStatus.TOO_MANY_REQUESTS),
    Code.SERVER_ERROR: (ErrorCode.DISCONNECTED, HTTPStatus.SERVICE_UNAVAILABLE),
    Code.TIMEOUT: (ErrorCode.DISCONNECTED, HTTPStatus.REQUEST_TIMEOUT),
    Code.UNKNOWN_MARKET: (ErrorCode.BAD_SYMBOL, HTTPStatus.BAD_REQUEST),
    Code.UNKNOWN_ORDER: (ErrorCode.NO_SUCH_ORDER, HTTPStatus.BAD_REQUEST),
}


def as_api_error(error: ApiError | Refusal) -> ApiError:
    if isinstance(error, ApiError):
        return error
    usual = ErrorCode.INVALID_PARAMETER, HTTPStatus.BAD_REQUEST
    code, status = _REFUSALS.get(error.code, usual)
    wait_seconds = error.wait_seconds if isinstance(error, Throttled) else None
    return ApiError(code, _sentence(error.reason), status, wait_seconds=wait_seconds)


def status_unknown(reason: str) -> ApiError:
    """For an order or a cancel that may or may not have been carried out."""
    message = (
        "Timeout waiting for response from backend server. "
        "Send status unknown; execution status unknown."
    )
    return ApiError(ErrorCode.TIMEOUT, message, HTTPStatus.SERVICE_UNAVAILABLE, reason=reason)


def _sentence(reason: str) -> str:
    return f"{reason[:1].upper()}{reason[1:].removesuffix('.')}."
