"""Amounts, held to Fraction and Decimal."""

import decimal
import re
from decimal import Decimal
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hub.amounts import ONE, format_amount, format_average, parse_amount

PLAIN = re.compile(r"(0|[1-9][0-9]*)(\.[0-9]*[1-9])?")
WIDEST = "9" * 20 + "." + "9" * 30

amounts = st.builds(
    lambda digits, zeros: digits * 10**zeros % 10**50 or 1,
    st.integers(1, 10**50),
    st.integers(0, 49),
)


@pytest.mark.parametrize(
    ("text", "plain"),
    [
        ("12345678901.12345678", "12345678901.12345678"),
        ("8442.65000000", "8442.65"),
        ("1.7e-07", "0.00000017"),
        ("9E+3", "9000"),
        ("1000", "1000"),
        (" +007.50 ", "7.5"),
        (".5", "0.5"),
        ("5.", "5"),
        ("-0.0", "0"),
        ("0e999999999", "0"),
        ("1e-30", "0." + "0" * 29 + "1"),
        ("1." + "0" * 40, "1"),
        (WIDEST, WIDEST),
    ],
)
def test_an_amount_keeps_every_digit_and_is_written_plainly(text, plain):
    assert format_amount(parse_amount(text)) == plain


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        *[
            (text, "must be a decimal number")
            for text in ("", ".", "e5", "1e", "NaN", "inf", "Infinity", "true", "0x10", "1 000")
        ],
        *[(text, "no separators") for text in ("1_000", "9,000.00", "9000,50", "1.2.3", "\u0663")],
        ("-1", "must not be negative"),
        ("-1e-40", "must not be negative"),
        ("1e20", "more than 20 digits before the point"),
        ("1e999999999", "more than 20 digits before the point"),
        ("1e-31", "more than 30 digits after the point"),
        ("1" * 129, "longer than 128 characters"),
    ],
)
def test_what_is_not_an_amount_is_refused_with_the_cause(text, cause):
    with pytest.raises(ValueError, match=cause):
        parse_amount(text)


@given(st.text("0123456789", min_size=1, max_size=24), st.text("0123456789"), st.integers(-35, 35))
def test_reading_agrees_with_fraction(whole, fraction, exponent):
    text = f"{whole}.{fraction[:34]}e{exponent}"
    units = Fraction(text) * ONE
    if units.denominator == 1 and units < 10**50:
        assert parse_amount(text) == units
    else:
        with pytest.raises(ValueError, match="digits"):
            parse_amount(text)


@given(amounts)
def test_writing_is_exact_and_plain(amount):
    text = format_amount(amount)
    assert PLAIN.fullmatch(text)
    assert Fraction(text) * ONE == amount == parse_amount(text)
    assert format_amount(-amount) == f"-{text}"


@pytest.mark.parametrize(
    ("fills", "average"),
    [
        ([("1000", "50"), ("9000", "150")], "7000"),
        ([("1", "1"), ("2", "2")], "1.66666666666666667"),
        ([("1.000000000000000005", "1")], "1"),
        ([("1.000000000000000015", "1")], "1.00000000000000002"),
        ([("1.000000000000000005000000000001", "1")], "1.00000000000000001"),
        ([("1.7e-7", "1e-30")], "0.00000017"),
        ([(WIDEST, WIDEST)], "1" + "0" * 20),
    ],
)
def test_an_average_is_rounded_half_even_to_18_digits_in_any_context(fills, average):
    fills = [(parse_amount(price), parse_amount(qty)) for price, qty in fills]
    notional, qty = sum(price * qty for price, qty in fills), sum(qty for _, qty in fills)
    with decimal.localcontext(prec=3, rounding=decimal.ROUND_UP):
        assert format_average(notional, qty) == average


@given(st.lists(st.tuples(amounts, amounts), min_size=1, max_size=4))
def test_an_average_agrees_with_fraction(fills):
    notional, qty = sum(price * qty for price, qty in fills), sum(qty for _, qty in fills)
    exact = Fraction(notional, qty * ONE)
    magnitude = max(power for power in range(-30, 20) if Fraction(10) ** power <= exact)
    text = format_average(notional, qty)
    assert PLAIN.fullmatch(text)
    assert Fraction(Decimal(text)) == round(exact, 17 - magnitude)
