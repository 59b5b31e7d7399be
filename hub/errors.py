"""The two kinds of failure: a partner's message that is refused, and a hub that cannot go on."""

import re
import unicodedata
from enum import StrEnum
from itertools import takewhile

# Python counts these as printable, but they show as nothing: joiners, fillers and selectors.
_BLANK = re.compile(
    "[\u034f\u115f\u1160\u17b4\u17b5\u180b-\u180f\u2800\u2d7f\u3164\ufe00-\ufe0f\uffa0\ufffc"
    "\U0001107f\U00016fe4\U0001d159\U000e0100-\U000e01ef]"
)


class Code(StrEnum):
    """Why a message was refused. Partners' programs match on these, so they never change."""

    MALFORMED_JSON = "malformed_json"
    MISSING_FIELD = "missing_field"
    INVALID_FIELD = "invalid_field"
    AMBIGUOUS_SYMBOL = "ambiguous_symbol"
    UNKNOWN_MARKET = "unknown_market"
    DUPLICATE_ORDER = "duplicate_order"
    UNKNOWN_ORDER = "unknown_order"
    UNKNOWN_LEG = "unknown_leg"
    LATE_FILL = "late_fill"
    OVERFILL = "overfill"
    WORSE_PRICE = "worse_price"
    CONFLICTING_FILL = "conflicting_fill"
    IMPLAUSIBLE_PRICE = "implausible_price"
    INCONSISTENT_REPORT = "inconsistent_report"
    INSUFFICIENT_FUNDS = "insufficient_funds"
    LIMIT_EXCEEDED = "limit_exceeded"
    RATE_LIMITED = "rate_limited"
    SNAPSHOT_NEEDED = "snapshot_needed"
    SERVER_ERROR = "server_error"
    CONFLICT = "conflict"
    ORDER_REJECTED = "order_rejected"
    # Only over HTTP.
    UNAUTHORIZED = "unauthorized"
    FORBIDDEN = "forbidden"
    NOT_FOUND = "not_found"
    TIMEOUT = "timeout"
    AWAITING_APPROVAL = "awaiting_approval"


CHANNEL_CODES = tuple(takewhile(lambda code: code is not Code.UNAUTHORIZED, Code))


class Refusal(Exception):
    """A message that the hub does not take. It becomes the channel's error envelope."""

    def __init__(self, code: Code, reason: str) -> None:
        super().__init__(reason)
        self.code = code
        self.reason = reason


class Throttled(Refusal):
    def __init__(self, reason: str, wait_seconds: float) -> None:
        super().__init__(Code.RATE_LIMITED, reason)
        self.wait_seconds = wait_seconds


class SnapshotNeeded(Refusal):
    def __init__(self, symbol: str, cause: str) -> None:
        super().__init__(Code.SNAPSHOT_NEEDED, f"{cause}; send the whole book, with a seq")
        self.symbol = symbol


class HubError(Exception):
    """A problem for the operator to mend. Its text is one line, shown without a traceback."""


def quoted(text: str) -> str:
    """Someone else's text, made short and unmistakable for use inside an error message."""
    return repr(text if len(text) <= 72 else text[:69] + "...")


def hidden_character(text: str) -> str | None:
    """The name of the first character that a reader cannot see, or would take for a space."""
    for character in text:
        if not character.isprintable() or _BLANK.match(character):
            return f"U+{ord(character):04X} {unicodedata.name(character, '')}".rstrip()
    return None
