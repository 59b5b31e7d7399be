"""Writing each of a maker's books as the changes since the one before it, where that is safe."""

from dataclasses import dataclass
from decimal import Decimal
from typing import NamedTuple, TypeAlias

from liquidity_hub_sdk import wire
from liquidity_hub_sdk.amounts import EXACT
from liquidity_hub_sdk.model import Level
from liquidity_hub_sdk.published import Published

_Side: TypeAlias = dict[Decimal, Decimal]

# The hub takes no more levels than this on one side of a message.
_MOST_CHANGES = 50_000


class _Base(NamedTuple):
    """A book as the hub holds it."""

    asks: _Side
    bids: _Side
    # What a delta leaves as it was: the connection, `minQty` and `qtyStep`.
    terms: tuple[int, Decimal | None, Decimal | None]


@dataclass(slots=True)
class _Chain:
    # No number is used twice, so a delta can never be taken to follow the wrong book.
    seq: int = 0
    whole_seq: int = 0
    base: _Base | None = None


class DeltaWriter:
    def __init__(self) -> None:
        self._chains: dict[str, _Chain] = {}

    def text(self, symbol: str, book: Published, connection: int) -> str:
        """The symbol's next message on that connection."""
        chain = self._chains.setdefault(symbol, _Chain())
        terms = connection, book.min_qty, book.qty_step
        before, after = chain.base, _Base(_by_price(book.asks), _by_price(book.bids), terms)
        size = len(after.asks) + len(after.bids)
        chain.seq += 1
        chain.base = after if size else None
        if before is not None and before.terms == terms:
            asks, bids = _changes(before.asks, after.asks), _changes(before.bids, after.bids)
            if len(asks) + len(bids) <= min(size, _MOST_CHANGES):
                return wire.publication(
                    symbol, asks, bids, book.last_leg_seq, seq=chain.seq, delta=True
                )
        chain.whole_seq = chain.seq
        return book.text(symbol, chain.seq)

    def start_again(self, symbol: str) -> None:
        """The symbol's next book goes out whole."""
        if chain := self._chains.get(symbol):
            chain.base = None

    def has_sent_whole_since(self, symbol: str, seq: int) -> bool:
        return self._chains[symbol].whole_seq > seq


def _by_price(levels: list[Level]) -> _Side:
    """As the hub reads a whole book: equal prices add up, and zero quantities drop out."""
    side: _Side = {}
    for price, qty in levels:
        if qty:
            side[price] = EXACT.add(side[price], qty) if price in side else qty
    return side


def _changes(before: _Side, after: _Side) -> list[Level]:
    removed = [Level(price, Decimal(0)) for price in before if price not in after]
    return removed + [Level(price, qty) for price, qty in after.items() if before.get(price) != qty]
