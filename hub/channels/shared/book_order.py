"""Keeping what an old connection left unread from undoing the books of a new one.

A burst is read in slices, so its rest may be read after its maker has reconnected and published
again. Making the new book wait would leave its market on old prices. So it is read at once, and
every burst that was then under way counts as older, to its end. Otherwise books count in the order
in which they are read: nothing says in what order several connections were written to.
"""

from collections import OrderedDict

from hub.channels.shared.book_pile import Source, Spellings
from hub.limits import BOOK_BACKLOG_BYTES, ENTRY_BYTES
from hub.net.link import Link

# Of one market. No maker needs more in one burst, and each costs time for every book.
_SPELLINGS = 8


class BookOrder:
    def __init__(self, spellings: Spellings) -> None:
        self._spellings = spellings
        self.links: set[Link] = set()
        # The stamp of a burst that begins now. It is zero unless a new connection has met a burst.
        self.now = 0
        # The stamp of each burst under way.
        self.bursts: dict[Link, int] = {}
        # Each symbol's newest book, filed under the symbol and under each market that it may mean.
        self._newest: OrderedDict[str, dict[str, tuple[int, Source]]] = OrderedDict()

    def begin(self, link: Link, *, is_new: bool) -> None:
        """It is sending, though it may be a while before it hands over a whole message."""
        if link not in self.bursts:
            self.now += is_new and bool(self.bursts)
            self.bursts[link] = self.now

    def end(self, link: Link) -> None:
        """All that was received has been read. But its burst goes on if there is more to come."""
        goes_on = link.is_within_message or (
            len(self.links) > 1 and link.arrived_bytes() > link.received_bytes
        )
        if not (goes_on and link in self.links):
            self.bursts.pop(link, None)

    def settle(self) -> None:
        """Every message that has a stamp has been dealt with."""
        if not self.bursts:
            self.now = 0
            self._newest.clear()

    def newer_than(self, symbol: str, stamp: int) -> dict[str, Source]:
        """The symbols that have had a later book, and that may mean the same market."""
        return {
            spelling: source
            for key in self._keys(symbol)
            for spelling, (its_stamp, source) in self._newest.get(key, {}).items()
            if its_stamp > stamp
        }

    def note(self, symbol: str, stamp: int, source: Source) -> None:
        for key in self._keys(symbol):
            spellings = self._newest.setdefault(key, {})
            spellings[symbol] = stamp, source
            if len(spellings) > _SPELLINGS:
                del spellings[min(spellings, key=lambda each: spellings[each][0])]
            self._newest.move_to_end(key)
        while len(self._newest) * ENTRY_BYTES > BOOK_BACKLOG_BYTES:
            self._newest.popitem(last=False)

    def _keys(self, symbol: str) -> list[str]:
        return [symbol, *self._spellings.possible_markets(symbol)]
