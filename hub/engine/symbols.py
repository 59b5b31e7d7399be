"""From a partner's spelling of a symbol to the market's one name, BASE/QUOTE."""

import re
from collections.abc import Callable

from hub.errors import Code, Refusal, quoted

_PAIR = re.compile(r"([A-Z0-9][A-Z0-9.]{0,19})\s*[/_-]\s*([A-Z0-9][A-Z0-9.]{0,19})")
_JOINED = re.compile(r"[A-Z0-9][A-Z0-9.]{1,39}")

# fmt: off
_COMMON_QUOTES = frozenset({
    "USDT", "USDC", "BUSD", "TUSD", "FDUSD", "DAI", "BTC", "ETH", "BNB", "USD", "EUR", "GBP",
    "JPY", "INR", "KRW", "AUD", "CAD", "CHF", "TRY", "BRL",
})
# Only for telling XBT/USD from XB/TUSD, and the like.
_COMMON_BASES = _COMMON_QUOTES | {"XBT", "ADA", "BCH", "DOGE", "DOT", "LTC", "SOL", "TRX", "XRP"}
# fmt: on


def pair_name(symbol: str) -> str | None:
    """The market's name, if the symbol itself says where its base ends."""
    pair = _PAIR.fullmatch(symbol.upper()) if symbol.isascii() else None
    return f"{pair[1]}/{pair[2]}" if pair and pair[1] != pair[2] else None


def resolve(symbol: str, is_known: Callable[[str], bool]) -> str:
    if name := pair_name(symbol):
        return name
    joined = symbol.upper()
    if not (symbol.isascii() and _JOINED.fullmatch(joined)):
        raise Refusal(
            Code.INVALID_FIELD,
            f"symbol {quoted(symbol)} must name two different assets of up to 20 letters and "
            "digits each, such as BTC/USDT",
        )
    splits = [(joined[:at], joined[at:]) for at in range(1, len(joined))]
    splits = [split for split in splits if pair_name("/".join(split))]
    readings = [split for split in splits if is_known("/".join(split))]
    readings = readings or [split for split in splits if split[1] in _COMMON_QUOTES]
    # So that a partner who opens BTCU/SDT does not take BTCUSDT away from the others.
    plain = [s for s in readings if s[0] in _COMMON_BASES and s[1] in _COMMON_QUOTES]
    names = ["/".join(split) for split in plain or readings]
    if len(names) == 1:
        return names[0]
    doubt = f"it could be {' or '.join(names)}" if names else "its quote asset is not clear"
    raise Refusal(
        Code.AMBIGUOUS_SYMBOL,
        f"symbol {quoted(symbol)} is ambiguous: {doubt}; write it as BASE/QUOTE",
    )
