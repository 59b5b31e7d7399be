"""How messages are read: exactly, liberally where the meaning is plain, or not at all."""

import codecs
import json
from decimal import Decimal

import pytest

from hub.errors import Code, Refusal
from hub.limits import BOOK_BYTES
from hub.messages.books import read_plainly
from hub.messages.decode import decode
from hub.messages.execution_report import ExecutionReport
from hub.messages.inbound import Book, NewOrder, Subscription, UpdateRequest
from tests.support.wire import BOOK_GET, SYMBOL, UPDATES, order

SAMPLES = {
    Book: {"symbol": SYMBOL, "asks": [{"price": "9000.5", "qty": 2}], "bids": [[8990, "0.5"]]},
    Subscription: {"symbol": SYMBOL, "depth": 10, "subscriptionType": 1, "executable": True},
    NewOrder: order("é1", price="100.25", minQty=1, timeStamp=1603365742, timeInForce="IOC"),
    UpdateRequest: {"orderID": "1", "updateType": 2, "requestID": "9", "fills": True},
    ExecutionReport: {"orderId": "7", "status": 4, "executionId": "e1", "fillQty": 1.5},
}


def encoded(message):
    return message if isinstance(message, bytes) else json.dumps(message).encode()


def read(kind, message):
    return kind.read(decode(encoded(message), BOOK_BYTES))


def refused(kind, message):
    with pytest.raises(Refusal) as refusal:
        parsed = read(kind, message)
        if kind is Book:
            read_plainly(decode(encoded(message), BOOK_BYTES), "ann", 1)
        parsed.terms("ann") if kind is NewOrder else parsed.command("ann")
    return refusal.value


def spliced(message, text):
    """The message, with raw JSON in place of the string "X"."""
    return json.dumps(message).replace('"X"', text).encode()


def each_member(value, change):
    if isinstance(value, dict):
        return dict(change(key, each_member(member, change)) for key, member in value.items())
    return [each_member(item, change) for item in value] if isinstance(value, list) else value


@pytest.mark.parametrize(
    ("text", "units"),
    [
        ("12345678901.12345678", 1234567890112345678 * 10**22),
        ("8442.65", 844265 * 10**28),
        ("8442.65000000", 844265 * 10**28),
        ("1.7e-07", 17 * 10**22),
        ("9E+3", 9000 * 10**30),
        ("1e-30", 1),
        ("9" * 20, (10**20 - 1) * 10**30),
        ("9" * 20 + "." + "9" * 30, 10**50 - 1),
    ],
)
@pytest.mark.parametrize("quote", ["", '"'])
def test_amounts_are_exact(text, units, quote):
    parsed = read(NewOrder, spliced(order(qty="X", price="X"), quote + text + quote))
    assert (parsed.qty, parsed.price) == (units, units)


@pytest.mark.parametrize(
    "text",
    [
        *["-1", '"-0.5"', "true", "false", "NaN", '"NaN"', "Infinity", "-Infinity", '"inf"'],
        *['"1_000"', '"9,000.00"', '"9000,50"', '"9 000"', '"$9"', '"0x10"', '"\\u0661"', '"."'],
        *["1e20", "1e-31", "1e400", "[1]", "{}"],
    ],
)
def test_a_bad_amount_is_refused_by_its_fields_name(text):
    for kind, message, field in [
        *((NewOrder, order(price=1) | {name: "X"}, name) for name in ("orderQty", "price")),
        *((NewOrder, order(price=1, **{name: "X"}), name) for name in ("minQty", "priceDeviation")),
        (Book, {"symbol": SYMBOL, "asks": [[1, 1], ["X", 1]]}, "asks[1].price"),
        (Book, {"symbol": SYMBOL, "bids": [{"price": 1, "qty": "X"}]}, "bids[0].qty"),
        (ExecutionReport, {"orderId": 1, "status": 3, "fillQty": "X"}, "fillQty"),
        (ExecutionReport, {"orderId": 1, "status": 3, "fillPrice": "X"}, "fillPrice"),
    ]:
        refusal = refused(kind, spliced(message, text))
        assert (refusal.code, refusal.reason.split()[0]) == (Code.INVALID_FIELD, field)


@pytest.mark.parametrize("zero", [0, "0.00", "0e5"])
def test_a_zero_price_or_order_quantity_is_refused(zero):
    assert refused(NewOrder, order(price=zero)).reason == "price must be above zero"
    assert refused(NewOrder, order(qty=zero)).reason == "orderQty must be above zero"
    book = {"symbol": SYMBOL, "asks": [[zero, 1]]}
    assert refused(Book, book).reason == "asks[0].price must be above zero"


def as_text(key, value):
    return key, value if isinstance(value, list) else f" {value}\t"


FORMS = {
    "byte-order mark": lambda m: codecs.BOM_UTF8 + json.dumps(m).encode(),
    "Windows line ends": lambda m: (
        (json.dumps(m, indent="\t") + "\n").replace("\n", "\r\n").encode()
    ),
    "unescaped": lambda m: json.dumps(m, ensure_ascii=False).encode(),
    "escaped slashes": lambda m: json.dumps(m).replace("/", "\\/").encode(),
    "upper-case keys": lambda m: each_member(m, lambda key, value: (key.upper(), value)),
    "lower-case keys": lambda m: each_member(m, lambda key, value: (key.lower(), value)),
    "padded strings for all values": lambda m: each_member(m, as_text),
    "whole numbers as floats": lambda m: each_member(
        m, lambda key, value: (key, float(value) if type(value) is int else value)
    ),
    "unknown keys": lambda m: m | {"note": {"deep": [None]}, "ratio": float("nan")},
}


@pytest.mark.parametrize("form", FORMS)
def test_ordinary_forms_mean_the_same(form):
    for kind, message in SAMPLES.items():
        assert read(kind, FORMS[form](message)) == read(kind, message)


@pytest.mark.parametrize(
    ("encoding", "cause"),
    [
        *(
            (name, "it looks like UTF-16")
            for name in ("utf-16", "utf-16-le", "utf-16-be", "utf-32")
        ),
        ("cp1252", "invalid UTF-8 at byte 13"),
    ],
)
def test_other_encodings_are_named(encoding, cause):
    data = json.dumps(SAMPLES[NewOrder], ensure_ascii=False).encode(encoding)
    assert cause in refused(NewOrder, data).reason


@pytest.mark.parametrize("blank", [None, "", " ", 0, "0", 0.0])
def test_a_blank_optional_field_is_absent(blank):
    names = ["price", "minQty", "timeStamp", "priceDeviation", "currency", "limitPrice"]
    blanks = dict.fromkeys([*names, "timeInForce", "expireTime", "postOnly"], blank)
    assert dict(read(NewOrder, order() | blanks)) == dict(read(NewOrder, order()))
    subscription = {"symbol": SYMBOL, "subscriptionType": 1, "depth": blank, "executable": blank}
    parsed = read(Subscription, subscription)
    assert (parsed.depth, parsed.executable) == (0, False)
    report = read(
        ExecutionReport, {"orderId": 1, "status": 3, "fillQty": blank, "fillPrice": blank}
    )
    # A zero is kept, since beside a price it means that nothing was filled.
    assert report.fill_qty == report.fill_price == (None if blank in (None, "", " ") else 0)


@pytest.mark.parametrize("value", [-1, 1.5, "all", 1e20])
def test_a_bad_count_or_flag_says_what_is_wanted(value):
    good = SAMPLES[Subscription]
    assert refused(Subscription, good | {"depth": value}).reason.startswith("depth must be a whole")
    reason = refused(Subscription, good | {"executable": value}).reason
    assert reason == "executable must be true or false"


def test_a_level_may_be_a_pair():
    pair, named = [["9000", 2]], [{"price": 9000, "qty": "2"}]
    book = read(Book, {"symbol": SYMBOL, "asks": pair, "bids": named})
    assert book.asks == book.bids == {9000 * 10**30: 2 * 10**30}


def test_one_field_with_two_values_is_refused():
    reason = refused(NewOrder, order(orderqty=2)).reason
    assert reason == "orderQty is given twice, with different values"
    assert read(NewOrder, order(orderId="1")).order_id == "1"


async def test_an_integer_id_in_a_binary_frame_comes_back_as_a_string(hub):
    taker = await hub.taker()
    for number in (588591686646136846, 10**30 + 1):
        await taker.orders.send(json.dumps(order(number, price=1)).encode())
        reply = await taker.updates.ask({"orderID": number, "updateType": "1", "requestID": 7})
        assert (reply["update"]["orderId"], reply["requestID"]) == (str(number), "7")


async def test_amounts_go_out_plain_and_only_the_average_is_rounded(hub):
    maker = await hub.maker("fay", asks=[["1.7e-07", 1], ["3e-7", 2], ["9E+3", "1e-8"]])
    subscription = {"symbol": SYMBOL, "subscriptionType": 2}
    for query, level in [
        ("", '{"price":9000,"qty":0.00000001}'),
        ("?amounts=string", '{"price":"9000","qty":"0.00000001"}'),
    ]:
        reader = await hub.connect("tom", BOOK_GET + query)
        await reader.send(subscription)
        assert level in await reader.text()
    taker = await hub.taker()
    await taker.place(qty=3)
    leg = await maker.legs.receive()
    assert (leg["price"], leg["priceDeviation"], leg["orderQty"]) == ("0.00000017", "0", 1)
    update = await taker.status()
    assert (update["fillPrice"], update["execQty"]) == ("0.0000003", 3)
    assert update["avgPrice"] == "0.000000256666666666666667"
    strings = await hub.connect("tom", UPDATES + "?amounts=string")
    update = (await strings.ask({"orderID": "1", "updateType": 1}))["update"]
    quantities = [update[name] for name in ("fillQty", "execQty", "missingQty", "filledQty")]
    assert quantities == ["2", "3", "0", "3"]


async def test_spellings_are_one_market_and_each_comes_back_as_it_was(hub):
    maker = await hub.maker("ann")
    await maker.publish([["8442.65", 1], ["8442.65000000", 2]], symbol="btc_usdt")
    reader = await hub.connect("tom", BOOK_GET)
    for spelling in ("BTC/USDT", "btc-usdt", "BTC_USDT", "BTCUSDT"):
        book = (await reader.ask({"symbol": spelling, "subscriptionType": 2}))["book"]
        assert book["symbol"] == spelling
        assert book["asks"] == [{"price": Decimal("8442.65"), "qty": 3}]
    await (await hub.taker()).place(symbol="BTCUSDT")
    assert (await maker.legs.receive())["symbol"] == "btc_usdt"


async def test_a_joined_symbol_resolves_through_known_markets_or_says_why_not(hub):
    reader = await hub.connect("tom", BOOK_GET)

    async def code(symbol):
        return (await reader.ask({"symbol": symbol, "subscriptionType": 2})).get("code")

    assert await code("SOLEUR") is None
    assert await code("FOOBAR") == "ambiguous_symbol"
    assert [await code("FOO/BAR"), await code("FOOBAR")] == [None, None]
    assert [await code("FO/OBAR"), await code("FOOBAR")] == [None, "ambiguous_symbol"]


async def test_with_open_markets_off_only_listed_markets_exist(start_hub):
    hub = await start_hub(trading={"open_markets": False}, markets={SYMBOL: {}})
    taker = await hub.taker()
    await taker.place(symbol="btcusdt", price=1)
    assert (await taker.orders.ask(order("2", symbol="ETH/USDT")))["code"] == "unknown_market"
