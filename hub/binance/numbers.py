"""Numbers as text with eight places, as Binance writes them, or with more if they have more."""

from hub.amounts import Amount, Value, format_amount, format_average, format_value

PLACES = 8


def amount(number: Amount | None) -> str:
    """Binance writes a price that there is none of as zero."""
    return _padded(format_amount(number or 0))


def value(number: Value) -> str:
    return _padded(format_value(number))


def average(total: Value, qty: Amount) -> str:
    return _padded(format_average(total, qty) if qty else "0")


def _padded(text: str) -> str:
    whole, _, fraction = text.partition(".")
    return f"{whole}.{fraction:0<{PLACES}}"


ZERO = amount(0)
