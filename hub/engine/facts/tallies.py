"""Running sums for the reports. Field names are part of the data format."""

from msgspec import Struct
from msgspec.structs import astuple

from hub.amounts import Amount, Value

# Anyone can sign up, so all traders share one tally.
TRADERS = "trader:"
# The tally of a market as a whole.
MARKET_ITSELF = ""


class Sums(Struct, gc=False, omit_defaults=True):
    # Its fills: their values as the taker and as the maker, and their fees.
    fills: int = 0
    taken: Value = 0
    made: Value = 0
    base_fees: Value = 0
    quote_fees: Value = 0

    # Its orders that have a benchmark. `measured` is the value of what they filled.
    orders: int = 0
    asked: Amount = 0
    filled: Amount = 0
    measured: Value = 0
    improvement: Value = 0
    slippage: Value = 0

    # Its legs that have ended.
    legs: int = 0
    routed: Amount = 0
    honoured: Amount = 0
    timed_out: int = 0
    answered: int = 0
    answer_ms: int = 0
    # Those during which the mark moved against it, and the others that had a mark. Of each, how
    # many it did not fill whole.
    against: int = 0
    refused_against: int = 0
    otherwise: int = 0
    refused_otherwise: int = 0

    # Looks at one side of the book at which it had a quote, and at which none was better.
    quoted: int = 0
    at_best: int = 0

    def __add__(self, other: "Sums") -> "Sums":
        return Sums(*map(int.__add__, astuple(self), astuple(other)))


class Tally(Struct, gc=False):
    """One account's, in one market, on one UTC day."""

    # It rises whenever the day changes, so that a clock that is set back overwrites nothing.
    period: int
    day: int
    account: str
    market: str
    sums: Sums


class QuoteSamples(Struct, frozen=True):
    """Looks at the sides of one market that had a quote, and what each maker had there."""

    market: str
    looks: int
    quoted: dict[str, int]
    at_best: dict[str, int]
