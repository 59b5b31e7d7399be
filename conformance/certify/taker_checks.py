"""A taker's checklist."""

from conformance.certify.checklist import Check
from conformance.protocol import BOOK_GET, LIMIT, MARKET, ORDERS, STOP, TAKER_CHANNELS, UPDATES
from conformance.results import Rule

_TRADING, _DROPS, _ALL = "Trading", "Dropped connections", "Throughout"
_DELTAS = "Deltas"
_ORDER_CHANNELS = (ORDERS, UPDATES)


def _order_check(number: str, kind: str, code: int) -> Check:
    text = f"The taker sends an order with `orderType` {code} that the hub accepts."
    rule = Rule(number, _TRADING, f"A {kind} order is accepted", text)
    return Check(rule, f"a {kind} order on {ORDERS}", _ORDER_CHANNELS)


SUBSCRIBES = Check(
    Rule("T1", _TRADING, "The book is read", "The taker asks for a merged book, and is sent it."),
    f"a subscription on {BOOK_GET}",
    (BOOK_GET,),
)
PLACES = {
    MARKET: _order_check("T2", "market", MARKET),
    LIMIT: _order_check("T3", "limit", LIMIT),
    STOP: _order_check("T4", "stop", STOP),
}
ASKS = Check(
    Rule(
        "T5",
        _TRADING,
        "An order's status is asked for",
        "The taker sends `updateType` 1 for one of its orders, and is answered.",
    ),
    "a status request",
    _ORDER_CHANNELS,
)
CANCELS = Check(
    Rule(
        "T6",
        _TRADING,
        "An order is cancelled",
        "The taker sends `updateType` 2 for an open order, which ends with status 5.",
    ),
    "an open order to be cancelled",
    _ORDER_CHANNELS,
)
PARTIAL = Check(
    Rule(
        "T7",
        _TRADING,
        "A partial fill is seen",
        "The taker learns of status 4, from a status request or a pushed report.",
    ),
    "a limit order larger than the book at its price, and then its status",
    _ORDER_CHANNELS,
)
RETURNS = Check(
    Rule(
        "T8",
        _DROPS,
        "A dropped connection is opened again",
        "When its connections are cut, the taker asks for the book again, has a new order "
        "accepted, and hears about its orders.",
    ),
    "a book, a new order and news of an order, after the cut",
    TAKER_CHANNELS,
)
RESUMES = Check(
    Rule(
        "T9",
        _DROPS,
        "A missed report is picked up",
        "A taker that relies on pushed reports recovers one that was lost on the way: it resumes "
        "with `?since=` the last that it read, or asks for that order's status.",
    ),
    "a report that is lost in the cut to be recovered",
    _ORDER_CHANNELS,
)
VALID = Check(
    Rule(
        "T10",
        _ALL,
        "Every message is valid",
        "Nothing that the taker sends gets an error envelope. In particular, no `orderID` is used "
        "for two different orders.",
    ),
    "the other checks",
    TAKER_CHANNELS,
    passive=True,
)
SUMS = Check(
    Rule(
        "T11",
        _DELTAS,
        "A wrong checksum is noticed",
        "A taker that asks for deltas subscribes again when a `checksum` differs from its own.",
    ),
    "a new subscription after a wrong checksum",
    (BOOK_GET,),
)
GAPS = Check(
    Rule(
        "T12",
        _DELTAS,
        "A gap is noticed",
        "A taker that asks for deltas subscribes again when `seq` skips a number.",
    ),
    "a new subscription after a gap in seq",
    (BOOK_GET,),
)

# Only for a taker that asks for deltas.
DELTAS = (SUMS, GAPS)
TRADING = (SUBSCRIBES, *PLACES.values(), ASKS, CANCELS, PARTIAL)
ALL = (*TRADING, RETURNS, RESUMES, VALID)
