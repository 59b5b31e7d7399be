"""Which of two books came first, when a maker's connections are read side by side.

A burst is read in slices, so its rest may be read after a later book from another connection.
Making that book wait would leave its market on old prices. So it is read at once, and what had
already arrived elsewhere is stamped as older.
"""

from collections import OrderedDict, deque

from hub.channels.shared.book_pile import Entry, Spellings
from hub.limits import BOOK_BACKLOG_BYTES, ENTRY_BYTES
from hub.net.link import Link


class BookOrder:
    def __init__(self, spellings: Spellings) -> None:
        self._spellings = spellings
        self.links: set[Link] = set()
        # The stamp of what comes now. It is zero unless connections have overlapped.
        self.now = 0
        # Each link that is sending: how many bytes had arrived as each stamp went out of use.
        self._marks: dict[Link, deque[tuple[int, int]]] = {}
        # By symbol, and by market where that is known.
        self._newest: OrderedDict[tuple[str, str], tuple[int, Entry]] = OrderedDict()
        self._size_bytes = 0

    def begin(self, link: Link) -> None:
        """It has a message, after all that had been received from it was read."""
        if link in self._marks:
            return
        for other, marks in self._marks.items():
            arrived_bytes = other.arrived_bytes()
            if not marks or marks[-1][0] != arrived_bytes:
                marks.append((arrived_bytes, self.now))
        self.now += bool(self._marks)
        self._marks[link] = deque()

    def end(self, link: Link) -> None:
        """All that was received has been read. But its burst goes on if the socket holds more."""
        has_rivals = len(self.links) > 1 and link in self.links
        if not (has_rivals and link.arrived_bytes() > link.received_bytes):
            self._marks.pop(link, None)

    def settle(self) -> None:
        """Every message that has a stamp has been dealt with."""
        if not self._marks:
            self.now = self._size_bytes = 0
            self._newest.clear()

    def stamp(self, link: Link, message: bytes) -> int:
        """Of the message that the link is handing over."""
        marks = self._marks[link]
        while marks and marks[0][0] <= link.start_of(message):
            marks.popleft()
        return marks[0][1] if marks else self.now

    def later_than(self, symbol: str, stamp: int) -> Entry | None:
        found = filter(None, map(self._newest.get, self._keys(symbol)))
        return next((entry for its_stamp, entry in found if its_stamp > stamp), None)

    def note(self, symbol: str, stamp: int, entry: Entry) -> None:
        for key in self._keys(symbol):
            self._forget(key)
            self._newest[key] = stamp, entry
            self._size_bytes += len(entry.data) + ENTRY_BYTES
        while self._size_bytes > 2 * BOOK_BACKLOG_BYTES:
            self._forget(next(iter(self._newest)))

    def _forget(self, key: tuple[str, str]) -> None:
        if noted := self._newest.pop(key, None):
            self._size_bytes -= len(noted[1].data) + ENTRY_BYTES

    def _keys(self, symbol: str) -> list[tuple[str, str]]:
        market = self._spellings[symbol]
        return [("symbol", symbol), *([("market", market)] if market else [])]
