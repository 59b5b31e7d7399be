"""What real exchanges' programs send: fields that the hub does not use, times, and long levels."""

import json

import pytest

from hub.amounts import ONE
from hub.errors import Code
from hub.messages.inbound import Book, NewOrder, UpdateRequest
from hub.messages.plain_order import plain_terms
from tests.messages.test_reading import read, refused, spliced
from tests.support.wire import SYMBOL, order

# 2026-12-24T11:00:00.123Z
TIME_MS = 1_798_110_000_123


def terms(message):
    return read(NewOrder, message).terms("tom")


@pytest.mark.parametrize(
    "text", ['"2026-12-24T11:00:00.123Z"', '"now"', "-1", "1e400", "true", "NaN", "[1]", '{"s":1}']
)
def test_a_time_that_is_not_used_may_hold_anything(text):
    for again in ({}, {"TIMESTAMP": 5, "requesttime": 5}):
        data = spliced(order(price=1, timeStamp="X") | again, text)
        assert terms(data) == terms(order(price=1))
        request = {"orderID": "1", "updateType": 2}
        data = spliced(request | {"requestTime": "X"} | again, text)
        assert read(UpdateRequest, data) == read(UpdateRequest, request)


def test_an_order_with_an_iso_time_stamp_is_still_read_quickly():
    data = json.dumps(order(price=1, timeStamp="2026-12-24T11:00:00.123Z")).encode()
    assert plain_terms(data, "tom") == terms(order(price=1))


@pytest.mark.parametrize("bad", ["MARKET", -1, False, float("nan"), {}])
def test_a_market_order_s_price_is_refused_only_where_it_would_be_used(bad):
    market = order()
    for unused in ({"price": bad}, {"price": bad, "priceDeviation": "0"}, {"priceDeviation": bad}):
        assert terms(market | unused) == terms(market)
    assert terms(market | {"price": 1, "PRICE": bad}) == terms(market)
    for more in ("priceDeviation", "stopLoss", "takeProfit"):
        assert refused(NewOrder, market | {"price": bad, more: 1}).reason.startswith("price must")
    for used in ({"price": 1, "priceDeviation": bad}, {"price": bad, "priceDeviation": bad}):
        assert refused(NewOrder, market | used).code == Code.INVALID_FIELD
    for kind in (2, 3):
        reason = refused(NewOrder, market | {"orderType": kind, "price": bad}).reason
        assert reason.startswith("price must")


@pytest.mark.parametrize(
    ("text", "time_ms"),
    [
        ("1798110000", TIME_MS - 123),
        *[
            (each, TIME_MS)
            for number in ("1798110000.1239", TIME_MS, f"{TIME_MS}999", f"{TIME_MS}999999")
            for each in (str(number), f'"{number}"')
        ],
        ("1.798110000123e18", TIME_MS),
        ('"2026-12-24T11:00:00.123Z"', TIME_MS),
        ('"2026-12-24t11:00:00.123999999z"', TIME_MS),
        ('"2026-12-24 16:30:00,123+05:30"', TIME_MS),
        ('"20261224T060000.123-0500"', TIME_MS),
        ("99999999999", 99_999_999_999_000),
        ("100000000000", 100_000_000_000),
        ("9223372036854775807", 9_223_372_036_854),
        ('"9999-12-31T23:59:59Z"', 10**14),
        ("0.0001", 1),
        ('"1970-01-01T00:00:00Z"', None),
        ('"0001-01-01T00:00:00Z"', None),
    ],
)
def test_a_time_that_is_used_has_many_forms(text, time_ms):
    assert terms(spliced(order(price=1, expireTime="X"), text)).expires_ms == time_ms


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        *[(each, "has no time zone") for each in ("2026-12-24T11:00:00", "2026-12-24")],
        *[(each, "must be a Unix time") for each in ("24/12/2026", "2026-13-01T00:00Z", -1, True)],
        ("0001-01-01T00:00:00+14:00", "must not be before 1970"),
        # The year 9999 in milliseconds, and 2026 in .NET's ticks.
        *[(each, "is too far ahead") for each in (253402300799000, 639337068000000000)],
    ],
)
def test_a_time_in_doubt_is_refused(value, cause):
    reason = refused(NewOrder, order(price=1, expireTime=value)).reason
    assert reason.startswith(f"expireTime {cause}")


@pytest.mark.parametrize(
    "level",
    [
        ["101", "2", 1790000000],
        [101, 2, 1790000000123],
        ["101.00000", "2.000", "1790000000.123456", "r"],
        ["101", "2", "0", "4"],
        ["101", "2", 3],
        ["101", "2", "da863862-25f4-4868-ac41-005d11ab0a5f"],
        ["101", "2", "1834567890123456789012345"],
        *[[101, 2, other] for other in (None, True, [], {"orders": 3})],
    ],
)
@pytest.mark.parametrize("more", [{}, {"read slowly": float("nan")}])
def test_a_level_may_have_more_members(level, more):
    assert read(Book, {"symbol": SYMBOL, "asks": [level]} | more).asks == {101 * ONE: 2 * ONE}


def test_one_quantity_that_is_no_count_speaks_for_its_side():
    book = read(Book, {"symbol": SYMBOL, "bids": [[101, 2, 3], [100, 0.5, 1]]})
    assert book.bids == {101 * ONE: 2 * ONE, 100 * ONE: ONE // 2}


def test_a_price_in_billions_may_come_with_a_time():
    book = read(Book, {"symbol": "BTC/IDR", "asks": [["1600000000", "0.5", 1790000000]]})
    assert book.asks == {1_600_000_000 * ONE: ONE // 2}


@pytest.mark.parametrize(
    ("side", "doubt"),
    [
        *[
            (side, "[price, count, amount]")
            for side in (
                [[7254.7, 3, 3.3]],
                [[101, 2, 3]],
                [["101", "2", "3"]],
                [["101", 2, 3]],
                [["101", "2", 3], ["100", "1", 0.5]],
                [[101, 2.0, 0.5], [100, 0.5]],
                [[101, 2, "1,000.5"]],
                [[0.00001, 2, 1790000000]],
            )
        ],
        ([[7254.7, 3, -3.3]], "negative"),
        ([[7, 7254.7, "-3.3"]], "negative"),
        ([[34753002978, 7294.7, 1.54340371]], "[order ID, price, amount]"),
        ([["34753002978", "7294.7", 2]], "[order ID, price, amount]"),
        ([[34753002978, 0.00001, 1790000000]], "[order ID, price, amount]"),
    ],
)
def test_a_side_whose_quantities_are_in_doubt_is_refused(side, doubt):
    refusal = refused(Book, {"symbol": SYMBOL, "bids": side})
    assert refusal.code == Code.INVALID_FIELD
    assert refusal.reason.startswith("bids is ambiguous")
    assert doubt in refusal.reason
    assert "write each as [price, qty]" in refusal.reason
