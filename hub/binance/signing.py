"""What a request's signature covers, and the window of time in which it counts."""

from hub.amounts import ONE
from hub.binance.errors import ApiError, ErrorCode
from hub.binance.params import Params, invalid
from hub.service.clock import now_ms

SIGNING_PARAMS = frozenset({"timestamp", "recvWindow", "signature"})

_USUAL_WINDOW_MS = 5_000
_LONGEST_WINDOW_MS = 60_000
_AHEAD_MS = 1_000


def form_payload(query: bytes, body: bytes) -> bytes:
    """What an HTTP request's signature covers: both parts as they came, less the signature."""
    return b"".join(
        b"&".join(pair for pair in form.split(b"&") if not pair.startswith(b"signature="))
        for form in (query, body)
    )


def sorted_payload(params: Params) -> bytes:
    """What the signature covers on the WebSocket API."""
    pairs = sorted(params.texts.items())
    return "&".join(f"{name}={text}" for name, text in pairs if name != "signature").encode()


def check_time(params: Params) -> None:
    params.require("timestamp")
    sent_ms = params.time_ms("timestamp") or 0
    window = params.amount("recvWindow") or _USUAL_WINDOW_MS * ONE
    if window > _LONGEST_WINDOW_MS * ONE:
        raise invalid("recvWindow", f"must be at most {_LONGEST_WINDOW_MS}")
    age_ms = now_ms() - sent_ms
    if age_ms <= -_AHEAD_MS:
        message = f"Timestamp for this request was {_AHEAD_MS}ms ahead of the server's time."
        raise ApiError(ErrorCode.INVALID_TIMESTAMP, message)
    if age_ms * ONE > window:
        message = "Timestamp for this request is outside of the recvWindow."
        raise ApiError(ErrorCode.INVALID_TIMESTAMP, message)
