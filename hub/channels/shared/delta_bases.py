"""The books that a maker's deltas build on. The engine is only ever told of whole books."""

from collections import OrderedDict

from msgspec import Struct

from hub.engine.commands import PublishBook
from hub.errors import Code, Refusal, SnapshotNeeded
from hub.limits import DELTA_BASE_LEVELS, LEVELS_PER_SIDE
from hub.messages.books import Publication

# What a base needs beyond its levels, counted in levels.
_OVERHEAD = 10


class _Base(Struct, gc=False):
    book: PublishBook
    seq: int
    has_deltas: bool

    @property
    def size(self) -> int:
        return len(self.book.asks) + len(self.book.bids) + _OVERHEAD


class DeltaBases:
    """One maker's, by connection and by the symbol as it is spelled."""

    def __init__(self) -> None:
        self._bases: OrderedDict[tuple[int, str], _Base] = OrderedDict()
        self.size = 0

    def whole(self, read: Publication) -> PublishBook:
        """The book that this leaves. After a refusal, `forget` its symbol."""
        book, seq = read.command, read.seq
        key = book.connection, book.symbol
        if read.is_delta:
            book = _applied(self._bases.get(key), book, seq)
        self.forget(*key)
        if seq is not None:
            base = self._bases[key] = _Base(book, seq, read.is_delta)
            self.size += base.size
            while self.size > DELTA_BASE_LEVELS:
                self.forget(*next(iter(self._bases)))
        return book

    def forget(self, connection: int, symbol: str) -> bool:
        """Returns whether deltas had built on it."""
        if (base := self._bases.pop((connection, symbol), None)) is None:
            return False
        self.size -= base.size
        return base.has_deltas

    def forget_all(self, connection: int) -> None:
        for key in [key for key in self._bases if key[0] == connection]:
            self.forget(*key)


def _applied(base: _Base | None, delta: PublishBook, seq: int | None) -> PublishBook:
    if base is None or seq != base.seq + 1:
        cause = f"seq {seq} does not follow {base.seq}" if base else "the delta follows no book"
        raise SnapshotNeeded(delta.symbol, cause)
    before = base.book
    asks, bids = before.asks.changed(delta.asks), before.bids.changed(delta.bids)
    for name, side in (("asks", asks), ("bids", bids)):
        if len(side) > LEVELS_PER_SIDE:
            raise Refusal(Code.LIMIT_EXCEEDED, f"{name} has more than {LEVELS_PER_SIDE} levels")
    return PublishBook(
        delta.maker,
        delta.symbol,
        asks,
        bids,
        delta.connection,
        before.last_leg_seq if delta.last_leg_seq is None else delta.last_leg_seq,
        delta.min_qty or before.min_qty,
        delta.qty_step or before.qty_step,
    )
