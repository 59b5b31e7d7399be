"""The hub under test, and the partners that the tester may act as."""

import re
import unicodedata
from dataclasses import dataclass, field
from enum import StrEnum
from urllib.parse import urlsplit

from conformance.results import CannotRun

# Always the same two, since a hub may limit how many markets a partner opens.
MADE_UP_SYMBOLS = ("TESTBASE/TESTQUOTE", "TESTOTHER/TESTQUOTE")


class Trait(StrEnum):
    TAKER = "taker"
    # The hub has denied it the maker role.
    TAKER_ONLY = "taker-only"
    CONFIRM = "confirm"
    FIRM = "firm"
    REFERENCE = "reference"
    SELF_TRADE = "self-trade"


@dataclass(frozen=True, slots=True)
class Partner:
    name: str
    key: str = field(repr=False)
    traits: frozenset[Trait]

    def __post_init__(self) -> None:
        if not re.fullmatch(r"[!-~]([ -~]*[!-~])?", self.key):
            raise CannotRun(f"the key of {self.name} must be printable ASCII, and not empty")
        if len(self.traits & {Trait.CONFIRM, Trait.FIRM, Trait.REFERENCE, Trait.TAKER_ONLY}) > 1:
            raise CannotRun(f"{self.name} can be only one of confirm, firm, reference, taker-only")


@dataclass(frozen=True, slots=True)
class Target:
    url: str
    partners: tuple[Partner, ...]
    # The first is traded. The second is for the few cases that need two markets.
    symbols: tuple[str, ...] = MADE_UP_SYMBOLS
    # No message tells it, so the case that waits it out is skipped unless it is given.
    book_ttl_ms: int | None = None
    # How long to wait for something that must happen.
    patience_seconds: float = 10
    # How long to listen for something that must not.
    quiet_seconds: float = 0.25

    def __post_init__(self) -> None:
        try:
            parts = urlsplit(self.url)
            sound = parts.scheme in ("ws", "wss") and parts.hostname and parts.port != 0
        except ValueError:
            sound = False
        # The URL is not repeated, in case a secret is in it.
        if not sound or parts.username is not None or parts.query or parts.fragment:
            raise CannotRun("the URL must be ws://HOST:PORT or wss://HOST:PORT, with no secrets")
        for symbol in self.symbols:
            check_symbol(symbol)
        if len(set(self.symbols)) < len(self.symbols):
            raise CannotRun("the two markets must differ")

    @property
    def keys(self) -> list[str]:
        return [partner.key for partner in self.partners]


def check_symbol(symbol: str) -> None:
    base, _, quote = symbol.partition("/")
    if not (_is_asset(base) and _is_asset(quote) and base != quote):
        raise CannotRun(f"write the market as BASE/QUOTE, such as BTC/USDT, not {symbol!r}")


def _is_asset(name: str) -> bool:
    """Letters and digits of any script, with their marks, in the form that a hub gives back."""
    return (
        name[:1].isalnum()
        and len(name) <= 20
        and name == unicodedata.normalize("NFKC", name.upper())
        and all(each == "." or unicodedata.category(each)[0] in "LMN" for each in name)
    )
