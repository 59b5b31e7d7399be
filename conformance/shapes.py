"""The shapes of the hub's messages, as far as the original test plan states them."""

import re
from collections import defaultdict
from decimal import Decimal

from conformance.expect import (
    DECIMAL_TEXT,
    EMPTY,
    NUMBER,
    TEXT,
    WHOLE,
    Want,
    expect,
    one_of,
    require,
)
from conformance.protocol import (
    BOOK_GET,
    BOOK_SET,
    EXECUTIONS,
    FILLED,
    ORDERS,
    PARTLY_FILLED,
    UPDATES,
    Levels,
    Message,
    amount,
    encode,
)
from conformance.results import Mismatch

EXECUTION_FIELDS = {
    "executionId": TEXT,
    "fillQty": NUMBER,
    "fillPrice": DECIMAL_TEXT,
    "missingQty": NUMBER,
    "execQty": NUMBER,
    "avgPrice": DECIMAL_TEXT,
    "settleDate": Want(
        "a date as a string, yyyymmdd",
        lambda v: isinstance(v, str) and re.fullmatch(r"2\d{3}(0[1-9]|1[0-2])[0-3]\d", v),
    ),
    "transactTime": WHOLE,
    "currency": TEXT,
}

_AMOUNT = Want("an amount", lambda value: amount(value) is not None)


def order_state(state: Message) -> Message:
    """Execution fields with status 3 and 4, and only then."""
    expect(state, orderId=TEXT, status=one_of(1, 2, 3, 4, 5))
    if state["status"] in (FILLED, PARTLY_FILLED):
        return expect(state, **EXECUTION_FIELDS)
    return expect(state, **dict.fromkeys(EXECUTION_FIELDS, EMPTY))


def leg(message: Message) -> Message:
    """`currency` is in both of the test plan's lists of fields: a report's, and an order's."""
    if "orderQty" in message and message.get("status") not in (FILLED, PARTLY_FILLED):
        order_state(Message(message | {"currency": None}, message.entry))
        return message
    return order_state(message)


def envelope(channel: str, message: Message, sent: str) -> str:
    """Checks the channel's error envelope, and returns the reason that it gives."""
    if channel in (BOOK_SET, EXECUTIONS):
        failure = {"errorType": one_of("Malformed Message", "Server error"), "err": TEXT}
        return str(expect(message, failure=failure, originalMessage=sent)["failure"]["err"])
    if channel == ORDERS:
        kind = "NEW ORDER REQUEST: Malformed Request"
        expect(message, originalMessage=sent, errorType=kind, errorMessage=TEXT)
        return str(message["errorMessage"])
    payload = {BOOK_GET: "book", UPDATES: "update"}[channel]
    expect(message, responseType=2, err={"prompt": sent, "reason": TEXT}, **{payload: EMPTY})
    return str(message["err"]["reason"])


def side_of(book: Message, name: str) -> Levels:
    side = book.get(name) or []
    sound = isinstance(side, list) and all(isinstance(level, Message) for level in side)
    if not sound:
        raise Mismatch(f"{name} to be a list of objects", encode(side), book.entry)
    for level in side:
        expect(level, price=_AMOUNT, qty=_AMOUNT)
    return [(Decimal(level["price"]), Decimal(level["qty"])) for level in side]


def by_price(side: Levels) -> Levels:
    """The test plan does not say that levels are sorted, or that equal prices are one level."""
    totals: defaultdict[Decimal, Decimal] = defaultdict(Decimal)
    for price, qty in side:
        totals[price] += qty
    return sorted(totals.items())


def book_in(update: Message) -> Message:
    book: Message = expect(update, responseType=1, err=EMPTY, book={"symbol": TEXT})["book"]
    return book


def state_in(reply: Message) -> Message:
    state: Message = expect(reply, responseType=1, err=EMPTY, update={"orderId": TEXT})["update"]
    require("status" in state, "update to have a status", "none", reply)
    return state
