"""A maker's checklist."""

from conformance.certify.checklist import Check
from conformance.protocol import BOOK_SET, EXECUTIONS, LEGS, MAKER_CHANNELS
from conformance.results import Rule

_BOOKS, _LEGS, _DROPS, _DELTAS = "Books", "Legs", "Dropped connections", "Deltas"
_TRADING = (LEGS, EXECUTIONS)

VALID = Check(
    Rule("M1", _BOOKS, "Books are valid", "The hub takes every book that the maker publishes."),
    f"a book for the market on {BOOK_SET}",
    (BOOK_SET,),
)
FRESH = Check(
    Rule(
        "M2",
        _BOOKS,
        "Books are fresh",
        "The maker publishes again within `book_ttl_ms`, whether or not anything has traded.",
    ),
    "two more books, once the trading is over",
    (BOOK_SET,),
)
LISTENS = Check(
    Rule(
        "M3",
        _LEGS,
        "Legs are received",
        "The maker keeps `maker/order/get` open and reads it. A report shows that, and so does "
        "the answer to the ping that follows a firm fill.",
    ),
    f"a leg to be read on {LEGS}",
    (LEGS,),
)
READABLE = Check(
    Rule(
        "M4",
        _LEGS,
        "Reports are valid",
        "Every report is well formed, has figures that agree, and names a leg that the maker was "
        "sent.",
    ),
    f"a report on {EXECUTIONS}",
    _TRADING,
)
IN_TIME = Check(
    Rule(
        "M5",
        _LEGS,
        "Legs are answered in time",
        "Each leg gets a final report within `leg_timeout_ms`. A maker that never reports must be "
        "`firm`.",
    ),
    "final reports",
    _TRADING,
)
IN_BOUNDS = Check(
    Rule(
        "M6",
        _LEGS,
        "Fills keep to the leg's price and size",
        "No fill is larger than what remains of its leg, at a worse price than the leg's, or at "
        "one that is more than 10% better.",
    ),
    "a fill",
    _TRADING,
)
RETURNS = Check(
    Rule(
        "M7",
        _DROPS,
        "A dropped connection is opened again",
        "When its connections are cut, the maker connects again, publishes again and trades on.",
    ),
    "the maker to connect and publish again after each cut",
    MAKER_CHANNELS,
)
RESUMES = Check(
    Rule(
        "M8",
        _DROPS,
        "A missed leg is picked up",
        "A maker that reconnects with `?since=` names the last leg that it has dealt with, so that "
        "one lost on the way is replayed, and answers that leg if it is still open.",
    ),
    "a leg that is lost in a cut to be replayed",
    _TRADING,
)
ONCE = Check(
    Rule(
        "M9",
        _DROPS,
        "No leg is executed twice",
        "A replayed leg is not executed again, nor is one that has ended. A report may be sent "
        "again, with the same `executionId` and contents.",
    ),
    "the maker to trade on after a cut in which its answer is lost",
    _TRADING,
)
RECOVERS = Check(
    Rule(
        "M10",
        _DELTAS,
        "A snapshot is sent when the hub asks",
        "A maker that sends deltas answers `snapshot_needed` with a whole book.",
    ),
    "a whole book in answer to snapshot_needed",
    (BOOK_SET,),
)
STARTS_WHOLE = Check(
    Rule(
        "M11",
        _DELTAS,
        "Each connection starts with a whole book",
        "On a new connection, the maker sends a symbol's whole book before any delta for it.",
    ),
    "the maker to publish again after each cut",
    (BOOK_SET,),
    passive=True,
)

# Only for a maker that sends deltas.
DELTAS = (RECOVERS, STARTS_WHOLE)
CONFIRM = (VALID, FRESH, LISTENS, READABLE, IN_TIME, IN_BOUNDS, RETURNS, RESUMES, ONCE)
# The hub itself fills a firm maker's legs.
FIRM = tuple(check for check in CONFIRM if check not in (IN_TIME, IN_BOUNDS))
