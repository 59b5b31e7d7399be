"""Which of two books came first, when a maker's connections are read side by side.

A burst is read in slices, so its rest may be read after a later book from another connection.
Making that book wait would leave its market on old prices. So it is read at once, and what had
already arrived elsewhere is stamped as older.
"""

from collections import OrderedDict, deque
from dataclasses import dataclass
from functools import partial

from hub.channels.shared.book_pile import Entry, Spellings
from hub.limits import BOOK_BACKLOG_BYTES, ENTRY_BYTES
from hub.net.link import Link


@dataclass(slots=True)
class _Mark:
    """How many bytes had arrived on a link as a stamp went out of use. Only TLS leaves a doubt."""

    stamp: int
    least_bytes: int
    most_bytes: int


class BookOrder:
    def __init__(self, spellings: Spellings) -> None:
        self._spellings = spellings
        self._links: set[Link] = set()
        # The stamp of what comes now. It is zero unless connections have overlapped.
        self.now = 0
        # Of each link that is sending.
        self._marks: dict[Link, deque[_Mark]] = {}
        # The stamp of each link's last message, and the highest among links that were removed.
        self._last: dict[Link, int] = {}
        self._last_removed = 0
        # By market, and by symbol.
        self._newest: OrderedDict[tuple[str, str], tuple[int, Entry]] = OrderedDict()
        self._size_bytes = 0

    def add(self, link: Link) -> None:
        self._links.add(link)
        link.on_data = partial(self.begin, link)

    def remove(self, link: Link) -> None:
        self._links.discard(link)
        link.on_data = lambda: None
        self._last_removed = max(self._last_removed, self._last.pop(link, 0))

    def begin(self, link: Link) -> None:
        """It is sending, though it may be a while before it hands over a whole message."""
        if link in self._marks:
            return
        for other, marks in self._marks.items():
            most_bytes = other.arrived_bytes()
            if not marks or marks[-1].most_bytes != most_bytes:
                least_bytes = other.received_bytes if other.is_encrypted else most_bytes
                marks.append(_Mark(self.now, least_bytes, most_bytes))
        self.now += bool(self._marks)
        self._marks[link] = deque()

    def end(self, link: Link) -> None:
        """All that was received has been read. But its burst goes on if there is more to come."""
        goes_on = link.is_within_message or (
            len(self._links) > 1 and link.arrived_bytes() > link.received_bytes
        )
        if not (goes_on and link in self._links):
            self._marks.pop(link, None)

    def settle(self) -> None:
        """Every message that has a stamp has been dealt with."""
        if not self._marks:
            self.now = self._last_removed = self._size_bytes = 0
            self._last.clear()
            self._newest.clear()

    def stamp(self, link: Link, message: bytes) -> int:
        """Of the message that the link is handing over."""
        marks = self._marks[link]
        start = link.start_of(message) if marks else 0
        while marks and marks[0].most_bytes <= start:
            marks.popleft()
        stamp = marks[0].stamp if marks else self.now
        if marks and marks[0].least_bytes <= start:
            marks[0].most_bytes = min(marks[0].most_bytes, link.arrived_bytes())
            # It may have been sent once the hub had answered another connection's close.
            closed = [last for other, last in self._last.items() if not other.open]
            stamp = max(stamp, self._last_removed, *closed)
        stamp = self._last[link] = max(stamp, self._last.get(link, 0))
        return stamp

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
        return [("market", self._spellings.likely_market(symbol)), ("symbol", symbol)]
