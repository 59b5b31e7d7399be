"""From a partner's spelling of a symbol to the market's one name, BASE/QUOTE."""

import re
from collections.abc import Callable
from functools import lru_cache

from hub.errors import Code, Refusal, quoted

_ASSET = re.compile(r"[A-Z0-9][A-Z0-9.]{0,19}")
_PAIR = re.compile(rf"({_ASSET.pattern})\s*[/_-]\s*({_ASSET.pattern})")
_JOINED = re.compile(r"[A-Z0-9][A-Z0-9.]{1,39}")

# fmt: off
_COMMON_QUOTES = frozenset({
    "USDT", "USDC", "BUSD", "TUSD", "FDUSD", "DAI", "BTC", "ETH", "BNB", "USD", "EUR", "GBP",
    "JPY", "INR", "KRW", "AUD", "CAD", "CHF", "TRY", "BRL",
})
# Only for telling XBT/USD from XB/TUSD, and the like.
_COMMON_BASES = _COMMON_QUOTES | {"XBT", "ADA", "BCH", "DOGE", "DOT", "LTC", "SOL", "TRX", "XRP"}
# fmt: on


def asset_name(text: str) -> str:
    """The ValueError's text completes the sentence "FIELD ..."."""
    name = text.strip().upper()
    if not (text.isascii() and _ASSET.fullmatch(name)):
        raise ValueError(f"must name an asset in up to 20 letters and digits, not {quoted(text)}")
    return name


# This also gives all of a market's orders one copy of its name.
@lru_cache(maxsize=4_096)
def pair_name(symbol: str) -> str | None:
    """The market's name, if the symbol itself says where its base ends."""
    pair = _PAIR.fullmatch(symbol.upper()) if symbol.isascii() else None
    return f"{pair[1]}/{pair[2]}" if pair and pair[1] != pair[2] else None


def readings(symbol: str) -> list[str]:
    """Every market that the symbol could name."""
    cuts = [symbol, *(f"{symbol[:at]}/{symbol[at:]}" for at in range(1, len(symbol)))]
    return [name for cut in cuts if (name := pair_name(cut))]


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
    splits = [name.split("/") for name in readings(joined)]
    known = [split for split in splits if is_known("/".join(split))]
    common = [split for split in known or splits if split[1] in _COMMON_QUOTES]
    # A guess by the base is for a new market only: between known ones it could move an order.
    guessed = [] if known else [split for split in common if split[0] in _COMMON_BASES]
    # A common quote goes first, so that opening BTCU/SDT does not take BTCUSDT from BTC/USDT.
    names = ["/".join(split) for split in guessed or common or known]
    if len(names) == 1:
        return names[0]
    doubt = f"it could be {' or '.join(names)}" if names else "its quote asset is not clear"
    raise Refusal(
        Code.AMBIGUOUS_SYMBOL,
        f"symbol {quoted(symbol)} is ambiguous: {doubt}; write it as BASE/QUOTE",
    )
