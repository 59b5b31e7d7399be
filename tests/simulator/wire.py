"""Messages as partners write them, sent through the hub's real readers.

Each function words a command in a way that docs/reference/protocol.md allows, and requires that
the reader gives the same command back.
"""

import json
from datetime import UTC, datetime, timedelta

from msgspec.structs import replace

from hub.amounts import ONE
from hub.engine.facts.orders import Kind, Side
from hub.errors import Code, Refusal
from hub.limits import BOOK_BYTES
from hub.messages.books import read_plainly, read_quickly
from hub.messages.decode import decode
from hub.messages.execution_report import ExecutionReport
from hub.messages.inbound import NewOrder
from hub.messages.plain_order import plain_terms
from tests.simulator.promises import require

# Every maker has these in its config.
ALIASES = {"tBTCUST": "BTC/USDT", "XETHZUSD": "ETH/USDT"}
MARKETS_BY_SPELLING = ALIASES | {
    spelling: f"{base}/USDT"
    for base in ("BTC", "ETH")
    for spelling in (f"{base}/USDT", f"{base.lower()}-usdt", f"{base}_USDT", f"{base}USDT")
}
# A reader that went by any one form of time would refuse some of these.
UNUSED_TIMES = ["2026-12-24T11:00:00.123Z", 1_790_000_000_123_456_789, "noon", -1, {"s": 1}]
TAKEN = "ordinary input is taken as it was meant"


def book(command, random):
    extra = random.choice([None, [], [1_790_000_000], [3], ["2026-12-24T11:00:00Z", 7]])

    def level(price, qty):
        if extra is None:
            return {"price": _text(price), "qty": _text(qty)}
        return [_text(price), _text(qty), *extra]

    spellings = [each for each, name in MARKETS_BY_SPELLING.items() if name == command.symbol]
    command = replace(command, symbol=random.choice(spellings))
    members = {
        "symbol": command.symbol,
        "asks": [level(*each) for each in command.asks.items()],
        "bids": [level(*each) for each in command.bids.items()],
        "lastLegSeq": command.last_leg_seq,
        "minQty": _text(command.min_qty or None),
        "qtyStep": _text(command.qty_step or None),
        "timeStamp": random.choice([None, *UNUSED_TIMES]),
    }
    read = _read_book(_encode(members), command.maker)
    require(read == command, TAKEN, members, read)
    return read


def ambiguous_book(maker, random):
    level = random.choice([[101, 2, 0.5], [101, 2, -3], [1_790_000_000, 101, 2]])
    read = _read_book(_encode({"symbol": "BTC/USDT", "asks": [level]}), maker)
    refused = isinstance(read, Refusal) and read.code is Code.INVALID_FIELD
    require(refused, "an ambiguous level is refused", level, read)


def order(terms, random):
    exits = [each for each in (terms.stop_loss, terms.price, terms.take_profit) if each]
    if exits != sorted(set(exits), reverse=terms.side is Side.SELL):
        # The reader rightly refuses these, but the engine is to be safe from them too.
        return terms
    members = {
        "orderID": terms.order_id,
        "symbol": terms.market,
        "orderSide": random.choice([int, str])(terms.side.value),
        "orderType": terms.kind.value,
        "orderQty": _text(terms.qty),
        "quoteOrderQty": _text(terms.quote_qty or None),
        "price": _text(terms.price),
        "limitPrice": _text(terms.limit_price),
        "priceDeviation": _text(terms.deviation or None),
        "minQty": _text(terms.min_qty or None),
        "timeInForce": "FOK" if terms.fill_or_kill else "IOC" if terms.immediate else None,
        "postOnly": terms.post_only or None,
        "expireTime": terms.expires_ms and _time(terms.expires_ms, random),
        "suspendIfUnfunded": terms.wait_for_funds or None,
        "takeProfit": _text(terms.take_profit),
        "stopLoss": _text(terms.stop_loss),
        "timeStamp": random.choice(UNUSED_TIMES),
    }
    if terms.kind is Kind.MARKET and exits == [] and not terms.deviation:
        members["price"] = random.choice([None, "market", 0])
    data = _encode(members)
    read = plain_terms(data, terms.owner) or _or_refusal(
        lambda: NewOrder.read(decode(data, BOOK_BYTES)).terms(terms.owner)
    )
    require(read == terms, TAKEN, members, read)
    return read


def report(command, random):
    members = {
        "orderId": str(command.leg_id),
        "status": command.status.value,
        "executionId": command.maker_execution_id or random.choice([None, ""]),
        "fillQty": _text(command.qty),
        "fillPrice": _text(command.price),
        "execQty": _text(command.exec_qty),
        "filledQty": _text(command.filled_qty),
        "missingQty": _text(command.missing_qty),
        "avgPrice": _text(command.average_price),
        "transactTime": random.choice(UNUSED_TIMES),
    }
    read = _or_refusal(
        lambda: ExecutionReport.read(decode(_encode(members), BOOK_BYTES)).command(command.maker)
    )
    require(read == command, TAKEN, members, read)
    return read


def _read_book(data, maker):
    return _or_refusal(
        lambda: (
            (
                read_quickly(data, maker, 0) or read_plainly(decode(data, BOOK_BYTES), maker, 0)
            ).command
        )
    )


def _or_refusal(read):
    try:
        return read()
    except Refusal as refusal:
        return refusal


def _encode(members):
    return json.dumps({key: value for key, value in members.items() if value is not None}).encode()


def _text(amount):
    if amount is None:
        return None
    whole, part = divmod(amount, ONE)
    return f"{whole}.{str(ONE + part)[1:].rstrip('0'):0<8}"


def _time(time_ms, random):
    moment = datetime.fromtimestamp(0, UTC) + timedelta(milliseconds=time_ms)
    iso = moment.isoformat(timespec="milliseconds")
    forms = [time_ms, time_ms * 10**3 + 999, time_ms * 10**6, iso, iso.replace("+00:00", "Z")]
    return random.choice(forms)
