"""The quick readers of orders and reports against their plain twins, the models."""

import json
from random import Random

from hub.messages.decode import Number, decode
from hub.messages.execution_report import ExecutionReport, bare_fill
from hub.messages.inbound import NewOrder
from hub.messages.plain_order import plain_terms

USUAL = {
    "orderID": ["a-1", 7, Number("12")],
    "symbol": ["BTC/USDT", "btcusdt", "tDOGE:USD"],
    "orderSide": [1, 2],
    "orderType": [1, 2, 3],
    "orderQty": ["0.5", 2, Number("1.5e-3")],
    "price": ["9000.00", 9000],
    "priceDeviation": ["0.0002", 0, "0"],
    "minQty": [Number("0.1"), 0],
    "currency": ["USDT", "btc"],
    "timeStamp": [1797825600, "0", "2026-12-24T11:00:00.123Z"],
    "timeInForce": ["GTC", "IOC"],
}
ODD = [None, "", " ", " 1", "1 ", "1", "0", 0, -1, 4, True, False, [], {}, "ioc", "a\n", "a\0b"]
ODD += ["x" * 129, "NaN", "e", Number("1.0"), Number("0.0"), 10**30, "\u00a0a", "\u00df"]
ODD += [
    "a\x7f",
    '"1"',
    "a b",
    "+1",
    ".5",
    "1e",
    "-0",
    Number("-0"),
    Number("1e400"),
    10**130,
    ["1"],
    Number("[" * 17 + "]" * 17),
    Number('"a\tb"'),
    Number("01"),
]
OTHER_KEYS = ["orderid", "TIMESTAMP", "updateType", "postOnly", "limitPrice", "expireTime", "note"]


def written(members, random):
    def text(value):
        if isinstance(value, Number):
            return value
        return json.dumps(value, ensure_ascii=random.random() < 0.5)

    comma, colon = random.choice([(",", ":"), (", ", ": "), (" ,\n", " :\t")])
    return ("{" + comma.join(f'"{key}"{colon}{text(each)}' for key, each in members) + "}").encode()


def test_it_gives_up_or_agrees_with_the_model():
    random, read = Random(1), 0
    for _ in range(20_000):
        members = [
            (key, random.choice(each)) for key, each in USUAL.items() if random.random() < 0.9
        ]
        if random.random() < 0.7:
            # Often a key that is there already, so that it is given twice.
            odd = random.choice([*USUAL, *OTHER_KEYS]), random.choice(ODD)
            members.insert(random.choice([0, len(members)]), odd)
            members = list(dict(members).items()) if random.random() < 0.7 else members
        data = written(members, random)
        if terms := plain_terms(data, "tom"):
            read += 1
            assert repr(terms) == repr(NewOrder.read(decode(data, 10_000)).terms("tom")), data
    assert 3_000 < read < 10_000


def test_a_bare_fill_is_read_as_the_model_reads_it_and_nothing_else_is():
    for leg_id in ("7", "007", "9" * 18):
        for separators in ((",", ":"), (", ", ": ")):
            data = json.dumps({"orderId": leg_id, "status": 3}, separators=separators).encode()
            expected = ExecutionReport.read(decode(data, len(data))).command("ann")
            assert bare_fill(data, "ann") == expected
    for more in ({"status": 2}, {"status": 30}, {"fillQty": 1}, {"orderId": "9" * 19}):
        assert bare_fill(json.dumps({"orderId": "7", "status": 3} | more).encode(), "ann") is None
