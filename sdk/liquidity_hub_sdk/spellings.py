"""Telling whether two symbols may name one market. Only the hub knows a partner's aliases."""

import re
import unicodedata


def letters_of(symbol: str) -> str:
    return _name(symbol).replace("/", "")


def may_mean(one: str, other: str) -> bool:
    """ETH/WBTC is not ETHW/BTC, but ETHWBTC may be either."""
    one, other = _name(one), _name(other)
    if "/" in one and "/" in other:
        return one == other
    return one.replace("/", "") == other.replace("/", "")


def _name(symbol: str) -> str:
    return re.sub(r"[_-]", "/", "".join(unicodedata.normalize("NFKC", symbol).upper().split()))
