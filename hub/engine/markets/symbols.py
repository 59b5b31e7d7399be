"""From a partner's spelling of a symbol to the market's one name, BASE/QUOTE."""

import re
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

from hub.engine.markets.asset_names import (
    COMMON_BASES,
    COMMON_QUOTES,
    LONGEST_ASSET,
    WELL_KNOWN,
    asset_name,
    capitals,
)
from hub.errors import Code, Refusal, quoted
from hub.limits import SYMBOL_CHARS

# Each also in the full width that Chinese and Japanese keyboards give.
_SEPARATOR = re.compile(r"[/_\-\uff0f\uff3f\uff0d]")
_LOWER_CASE_PREFIX = re.compile(r"([a-z]+)[A-Z][^a-z]*")
# Kraken puts X before a coin and Z before a currency: XXBTZUSD, XETHXXBT, ZEURZUSD.
_KRAKEN = re.compile(r"[XZ][A-Z]{3}[XZ][A-Z]{3}")
# fmt: off
# Quotes that end in a common one, so that their first letters could be taken for the base's last.
_LONGER_QUOTES = frozenset({
    "PYUSD", "RLUSD", "CRVUSD", "GUSD", "HUSD", "LUSD", "SUSD", "XUSD", "ZUSD", "AEUR", "ZEUR",
    "TGBP", "ZGBP", "ZJPY", "ZCAD", "ZAUD", "WBTC", "CBBTC", "WETH", "STETH", "XETH", "WBNB",
    "XDAI",
})
# fmt: on
_CONTRACTS = ("PERP", "SWAP")


class _Reading(NamedTuple):
    name: str
    base: str
    quote: str

    @property
    def plain(self) -> bool:
        return self.base in COMMON_BASES and self.quote in COMMON_QUOTES


# This also gives all of a market's orders one copy of its name.
@lru_cache(maxsize=4_096)
def pair_name(symbol: str) -> str | None:
    """The market's name, if the symbol itself says where its base ends."""
    with suppress(ValueError):
        base, quote = map(asset_name, _SEPARATOR.split(symbol))
        if base != quote:
            return f"{base}/{quote}"
    return None


def alias_key(symbol: str) -> str:
    """What the spellings of one alias have in common."""
    return pair_name(symbol) or capitals(symbol.strip())


def readings(symbol: str) -> list[str]:
    """Every market that the symbol could name."""
    name = pair_name(symbol)
    return [name] if name else [reading.name for reading in _cuts(symbol)]


def resolve(symbol: str, is_known: Callable[[str], bool], *, trusted: bool = False) -> str:
    """The operator is `trusted` to have no other exchange's prefixes in mind."""
    if name := pair_name(symbol):
        return name
    if not (cuts := _cuts(symbol)):
        raise _unreadable(symbol)
    if not trusted and symbol[0] == "t" and symbol[1:].isupper():
        # Bitfinex's form. That some market is named TBTC/USD says nothing of what tBTCUSD means.
        for reading in _cuts(symbol[1:]):
            if reading.plain or is_known(reading.name):
                raise _ambiguous(symbol, f"it could be {reading.name} or T{reading.name}")
    likely = known = [reading for reading in cuts if is_known(reading.name)]
    if not any(reading.plain for reading in known):
        # A plain reading counts before it is open, so that no odd market can take its spelling.
        likely = [reading for reading in cuts if reading.plain or reading in known]
    # A common quote goes first, so that opening BTCU/SDT does not take BTCUSDT from BTC/USDT.
    best = [reading for reading in likely or cuts if reading.quote in COMMON_QUOTES] or known
    if len(best) != 1:
        names = " or ".join(reading.name for reading in best)
        raise _ambiguous(symbol, f"it could be {names}" if best else "its quote asset is not clear")
    if not (likely or trusted) and (doubt := _doubt(symbol, best[0])):
        raise _ambiguous(symbol, doubt)
    return best[0].name


@lru_cache(maxsize=4_096)
def _cuts(joined: str) -> tuple[_Reading, ...]:
    if len(joined) > SYMBOL_CHARS or len(joined.split()) > 1:
        return ()
    names = (pair_name.__wrapped__(f"{joined[:at]}/{joined[at:]}") for at in range(1, len(joined)))
    return tuple(_Reading(name, *name.split("/")) for name in dict.fromkeys(names) if name)


def _doubt(symbol: str, guess: _Reading) -> str | None:
    """Why a market that is neither known nor plain should not be opened on this guess."""
    base, quote = guess.base, guess.quote
    prefixed = _LOWER_CASE_PREFIX.fullmatch(symbol)
    if prefixed and len(prefixed[1]) < len(base):
        return f"{quoted(prefixed[1])} could be a prefix, or the start of the base asset"
    if _KRAKEN.fullmatch(base + quote):
        return f"{base[0]} and {(base + quote)[4]} could be prefixes, or parts of the assets"
    if base[0] in "TX" and base[1:] in WELL_KNOWN:
        return f"it could be {base[1:]}/{quote} or {guess.name}"
    for other in _cuts(symbol):
        if other.base in WELL_KNOWN and len(other.base) < len(base):
            if other.quote in _LONGER_QUOTES:
                return f"it could be {other.name} or {guess.name}"
            if base[len(other.base) :].startswith((*COMMON_QUOTES, *_CONTRACTS)):
                return f"{base} could be a pair or a contract, rather than an asset"
    return None


def _ambiguous(symbol: str, doubt: str) -> Refusal:
    return Refusal(
        Code.AMBIGUOUS_SYMBOL,
        f"symbol {quoted(symbol)} is ambiguous: {doubt}; write it as BASE/QUOTE",
    )


def _unreadable(symbol: str) -> Refusal:
    cause = (
        f"must name two different assets of up to {LONGEST_ASSET} letters and digits each, such "
        "as BTC/USDT"
    )
    if len(parts := _SEPARATOR.split(symbol)) == 2:
        try:
            for part in parts:
                asset_name(part)
        except ValueError as error:
            cause = str(error)
    return Refusal(Code.INVALID_FIELD, f"symbol {quoted(symbol)} {cause}")
