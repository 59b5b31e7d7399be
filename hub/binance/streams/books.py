"""The tradable books as chains of numbered states, which snapshots and streams both read.

An update ID is a time in microseconds, as the engine's IDs are, so a restart goes on above them.
"""

import asyncio
from collections import OrderedDict
from dataclasses import dataclass, field
from typing import TypeAlias
from weakref import WeakValueDictionary

from hub.aggregator.levels import Levels, as_asks, as_bids
from hub.amounts import Amount
from hub.binance import numbers
from hub.engine.facts.orders import SIDES
from hub.limits import SNAPSHOT_SECONDS, SNAPSHOTS, STREAM_DEPTH, STREAM_LONG_LEVELS
from hub.net.long_jobs import REST_VIEWS
from hub.service.clock import now_ms
from hub.service.service import Service
from hub.service.shares import counted, in_slices

Level: TypeAlias = tuple[Amount, Amount]

# All that is followed of a book while nobody keeps a copy of it.
TOP_DEPTH = 20
# The usual limits of a snapshot.
_LIMITS = 5, 10, 20, 50, 100, 500, 1_000


@dataclass(eq=False, slots=True)
class Difference:
    """Every level that has changed since one state, even if it has changed back.

    So it may be applied to any snapshot that was taken in between.
    """

    since_id: int
    sides: tuple[dict[Amount, Amount], ...] = field(default_factory=lambda: ({}, {}))

    def restart(self, since_id: int) -> None:
        self.since_id, self.sides = since_id, ({}, {})


class Book:
    """It may hold what is not yet on disk: wait for `committed` before showing it."""

    def __init__(self, service: Service, market: str, *, paper: bool) -> None:
        self.market = market
        self.update_id = 0
        # Bids and asks.
        self.sides = [as_bids({}), as_asks({})]
        self.differences: set[Difference] = set()
        self.has_snapshot = False
        self._service, self._is_paper = service, paper
        self._depth = 0
        self._changes = self._changes_seen = 0
        self._line = asyncio.Lock()

    def note_change(self) -> None:
        self._changes += 1

    def renumber(self) -> None:
        self.update_id = max(self.update_id + 1, now_ms() * 1000, self._service.last_id)

    async def catch_up(self) -> None:
        async with self._line:
            depth = STREAM_DEPTH if self.differences or self.has_snapshot else TOP_DEPTH
            changes, is_chained = self._changes, depth == self._depth
            if is_chained and changes == self._changes_seen:
                return
            self.sides, moves = await self._look(depth, self.sides if is_chained else None)
            self._depth, self._changes_seen = depth, changes
            if not is_chained or any(moves):
                self.renumber()
            for difference in self.differences:
                if not is_chained:
                    difference.restart(self.update_id)
                for side, moved in zip(difference.sides, moves, strict=True):
                    side.update(moved)

    def top(self, depth: int) -> list[list[Level]]:
        return [
            side.less(Levels({}, descending=side.descending), depth).items() for side in self.sides
        ]

    async def _look(
        self, depth: int, before: list[Levels] | None
    ) -> tuple[list[Levels], list[list[Level]]]:
        markets, name, paper = self._service.markets, self.market, self._is_paper

        def compared(sides: list[Levels]) -> tuple[list[Levels], list[list[Level]]]:
            return sides, list(map(_moves, before, sides)) if before else [[], []]

        if depth == TOP_DEPTH or markets.level_count(name) <= STREAM_LONG_LEVELS:
            return compared([markets.tradable(name, side, depth, paper=paper) for side in SIDES])
        copies = [markets.copy_tradable(name, side, depth, paper=paper) for side in SIDES]
        job = counted(lambda: compared([copy() for copy in copies]))
        return await asyncio.get_running_loop().run_in_executor(REST_VIEWS, job)


class Books:
    """A book lasts while a feed has it, and for a while after a snapshot."""

    def __init__(self, service: Service) -> None:
        self._service = service
        self._books: WeakValueDictionary[tuple[str, bool], Book] = WeakValueDictionary()
        self._kept: OrderedDict[Book, asyncio.TimerHandle] = OrderedDict()

    def of(self, market: str, *, paper: bool) -> Book:
        if (book := self._books.get((market, paper))) is None:
            book = self._books[market, paper] = Book(self._service, market, paper=paper)
        # Nobody has been telling it of changes, if it had no feed.
        book.note_change()
        return book

    async def snapshot(self, market: str, limit: int, *, paper: bool) -> dict[str, object]:
        book = self.of(market, paper=paper)
        self._keep(book)
        await book.catch_up()
        update_id, sides = book.update_id, book.top(limit)
        bids, asks = [await in_slices(written, side) for side in sides]
        await self._service.committed()
        return {"lastUpdateId": update_id, "bids": bids, "asks": asks}

    def close(self) -> None:
        for book in list(self._kept):
            self._let_go(book)

    def _keep(self, book: Book) -> None:
        if book in self._kept:
            self._let_go(book)
        elif len(self._kept) >= SNAPSHOTS:
            self._let_go(next(iter(self._kept)))
        book.has_snapshot = True
        loop = asyncio.get_running_loop()
        self._kept[book] = loop.call_later(SNAPSHOT_SECONDS, self._let_go, book)

    def _let_go(self, book: Book) -> None:
        self._kept.pop(book).cancel()
        book.has_snapshot = False


def written(level: Level) -> tuple[str, str]:
    return numbers.amount(level[0]), numbers.amount(level[1])


def _moves(before: Levels, after: Levels) -> list[Level]:
    """The levels that differ, and those that have risen into one of the usual limits.

    A client whose snapshot was cut off at that limit has never had the latter.
    """
    moves = after.changes_from(before).items()
    for limit in _LIMITS if moves else ():
        if limit <= len(before):
            known = after.better_than(before.price(limit - 1), True)
            for price in map(after.price, range(known, min(limit, len(after)))):
                _, qty = after.quote(price) or (0, 0)
                moves.append((price, qty))
    return moves
