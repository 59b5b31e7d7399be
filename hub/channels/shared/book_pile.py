"""One maker's books that have been read, with only the newest of each symbol kept."""

from collections import OrderedDict, defaultdict
from collections.abc import Callable
from typing import Protocol, TypeAlias

from msgspec import Struct

from hub.engine.commands import BookRefused, PublishBook
from hub.limits import ENTRY_BYTES
from hub.service.backend import Backend


class Source(Protocol):
    """The connection that a book came on."""

    has_left: bool

    @property
    def is_open(self) -> bool: ...

    def refusal_of(self, symbol: str, data: bytes, error: Exception) -> BookRefused: ...

    def answer(self, data: bytes, error: Exception) -> None: ...


class Read(Struct):
    source: Source
    data: bytes
    command: PublishBook
    came_ms: int
    # How many books it has replaced; and, if the engine may yet refuse the symbol, their messages.
    skipped: int = 0
    replaced: list[tuple[Source, bytes]] | None = None
    is_told: bool = False


class Refused(Struct):
    source: Source
    data: bytes
    command: BookRefused | None
    error: Exception
    is_told: bool = False


Entry: TypeAlias = Read | Refused


class Spellings(dict[str, str | None]):
    """By a maker's symbol: the open market that it means, if that is known here."""

    def __init__(self, service: Backend, maker: str) -> None:
        self._service, self._maker, self._version = service, maker, -1

    def __missing__(self, symbol: str) -> str | None:
        market = self[symbol] = self._service.market_meant(self._maker, symbol)
        return market

    def possible_markets(self, symbol: str) -> list[str]:
        return [market] if (market := self[symbol]) else self._service.possible_markets(symbol)

    def refresh(self) -> int:
        """Returns a number that stands still for as long as the answers do."""
        service = self._service
        if self._version != service.rules_version or len(self) > service.limits.markets:
            self._version = service.rules_version
            self.clear()
        return self._version


class Pile:
    """Its entries are in the order in which they came."""

    __slots__ = (
        "_by_market",
        "_spellings",
        "_version",
        "after",
        "entries",
        "since_ms",
        "size_bytes",
    )

    def __init__(self, spellings: Spellings, since_ms: int) -> None:
        self._spellings, self.since_ms = spellings, since_ms
        # A book's key is its symbol, and the symbols that may have overtaken it.
        self.entries: OrderedDict[object, Entry] = OrderedDict()
        self.size_bytes = 0
        # To be called once all of it has been told.
        self.after: list[Callable[[], object]] = []
        # Most piles are gone before an order asks, so this is made only then.
        self._by_market: defaultdict[str | None, dict[object, Entry]] | None = None
        self._version: int | None = None

    def add(self, entry: Entry) -> None:
        key: object
        if type(entry) is Read:
            key = entry.command.symbol, entry.command.newer_symbols
        else:
            key = object()
        self.size_bytes += len(entry.data) + ENTRY_BYTES
        # It goes to the back, behind any refusal and any other spelling of its market.
        if (earlier := self.entries.pop(key, None)) is not None:
            assert type(earlier) is Read and type(entry) is Read
            if not earlier.is_told:
                entry.skipped, entry.replaced = earlier.skipped + 1, earlier.replaced
            if earlier.is_told or self._spellings[entry.command.symbol]:
                self.size_bytes -= len(earlier.data) + ENTRY_BYTES
            else:
                entry.replaced = entry.replaced or []
                entry.replaced.append((earlier.source, earlier.data))
        self.entries[key] = entry
        if self._by_market is not None and entry.command:
            of_market = self._by_market[self._spellings[entry.command.symbol]]
            of_market.pop(key, None)
            of_market[key] = entry

    def take_books(self, most: int) -> list[Read]:
        """From the front, as far as the first refusal."""
        entries, books = self.entries, []
        while entries and most:
            key, entry = entries.popitem(False)
            if type(entry) is not Read:
                entries[key] = entry
                entries.move_to_end(key, last=False)
                break
            books.append(entry)
            most -= 1
        return books

    def untold(self, market: str) -> list[Entry]:
        version = self._spellings.refresh()
        if self._by_market is None or version != self._version:
            self._by_market, self._version = defaultdict(dict), version
            for key, entry in self.entries.items():
                if entry.command:
                    self._by_market[self._spellings[entry.command.symbol]][key] = entry
        return [entry for entry in self._by_market.get(market, {}).values() if not entry.is_told]
