"""Each channel's way of saying no."""

import codecs
from collections.abc import Callable
from typing import TypeAlias

from hub.errors import Code, Refusal, SnapshotNeeded
from hub.limits import ECHO_BYTES
from hub.messages import outbound

Envelope: TypeAlias = Callable[[bytes, Refusal], object]


def maker_error(data: bytes, refusal: Refusal) -> outbound.MakerError:
    ours = refusal.code is Code.SERVER_ERROR
    envelope: outbound.MakerError = {
        "failure": {
            "errorType": "Server error" if ours else "Malformed Message",
            "err": refusal.reason,
        },
        "originalMessage": _echo(data),
        "code": refusal.code,
    }
    if isinstance(refusal, SnapshotNeeded):
        envelope["symbol"] = refusal.symbol
    return envelope


def book_error(data: bytes, refusal: Refusal) -> outbound.BookError:
    return {"responseType": 2, "err": _error(data, refusal), "book": None, "code": refusal.code}


def order_error(data: bytes, refusal: Refusal) -> outbound.OrderError:
    ours = refusal.code is Code.SERVER_ERROR
    return {
        "originalMessage": _echo(data),
        "errorType": (
            "NEW ORDER REQUEST: Server Error" if ours else "NEW ORDER REQUEST: Malformed Request"
        ),
        "errorMessage": refusal.reason,
        "code": refusal.code,
    }


def update_error(data: bytes, refusal: Refusal) -> outbound.UpdateError:
    return {"responseType": 2, "err": _error(data, refusal), "update": None, "code": refusal.code}


def _error(data: bytes, refusal: Refusal) -> outbound.Error:
    return {"prompt": _echo(data), "reason": refusal.reason}


def _echo(data: bytes) -> str:
    """The message as sent. A character that the cut would split is left out."""
    return codecs.utf_8_decode(data[:ECHO_BYTES], "replace", len(data) <= ECHO_BYTES)[0]
