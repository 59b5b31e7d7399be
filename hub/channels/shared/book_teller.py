"""Telling the engine of one maker's books and refusals, and sending the envelopes that are owed.

On a gateway, an envelope waits until the leader has run all that came before it, and so follows
those that the leader causes. Later books do not wait for it, or old prices would stand meanwhile.
"""

import asyncio
from contextlib import suppress
from functools import partial
from heapq import heappop, heappush
from typing import NamedTuple

from msgspec.structs import replace

from hub.aggregator.levels import as_asks, as_bids
from hub.channels.shared.book_pile import Read, Refused, Source
from hub.channels.shared.session import Session
from hub.engine.commands import PublishBook
from hub.errors import Refusal
from hub.limits import BOOKS_IN_FLIGHT_BYTES, ENTRY_BYTES
from hub.service.clock import monotonic_ms


class _Owed(NamedTuple):
    # Among all that was told. No two have the same.
    place: int
    messages: list[tuple[Source, bytes]]
    error: Exception

    @property
    def size_bytes(self) -> int:
        return sum(len(data) + ENTRY_BYTES for _, data in self.messages)

    def send(self) -> None:
        for source, data in self.messages:
            source.answer(data, self.error)


class BookTeller:
    def __init__(self, session: Session) -> None:
        self._service, self._maker = session.service, session.partner
        self._told = 0
        # These two stay at zero except on a gateway: books that the leader may not have run yet,
        # and the messages whose envelopes wait for it.
        self._ahead_bytes = self._owed_bytes = 0
        self._owed: list[_Owed] = []
        self._answering: asyncio.Task[None] | None = None

    def has_room(self) -> bool:
        """This keeps a flood from outrunning the leader."""
        return self._ahead_bytes + self._owed_bytes <= BOOKS_IN_FLIGHT_BYTES

    async def wait_for_room(self) -> None:
        while not self.has_room():
            await (self._answering or self.wait_for_leader())

    async def wait_for_leader(self) -> None:
        """Until the engine has run all that it has been told."""
        self._ahead_bytes = 0
        with suppress(Refusal):
            await self._service.catch_up(self._maker.name)

    def tell_books(self, books: list[Read]) -> None:
        service, now_ms, skipped = self._service, monotonic_ms(), 0
        books = [book for book in books if not book.is_told]
        commands = []
        for book in books:
            book.is_told = True
            command = book.command
            if book.source.has_left:
                # It still replaces the book before it, but would be withdrawn as soon as it came.
                command = _emptied(command)
            elif now_ms > book.came_ms:
                command = replace(command, age_ms=now_ms - book.came_ms)
            commands.append(command)
            skipped += book.skipped
        if service.is_remote:
            self._ahead_bytes += sum(len(book.data) for book in books)
        if skipped:
            service.metrics.skipped_books(self._maker.name).inc(skipped)
        first, self._told = self._told, self._told + len(books)
        service.tell_each(commands, partial(self._refused_by_engine, books, first))

    def tell_refusal(self, refused: Refused) -> None:
        if refused.command and not refused.is_told:
            refused.is_told = True
            self._service.tell(refused.command)

    def answer(self, refused: Refused) -> None:
        """In the maker's turn, after `tell_refusal`."""
        owed = _Owed(self._told, [(refused.source, refused.data)], refused.error)
        self._told += 1
        if self._service.is_remote:
            self._send_later(owed)
        else:
            owed.send()

    def _refused_by_engine(
        self, books: list[Read], first: int, index: int, refusal: Refusal
    ) -> None:
        book = books[index]
        command = book.source.refusal_of(book.command.symbol, book.data, refusal)
        self._service.tell(replace(command, newer_symbols=book.command.newer_symbols))
        owed = _Owed(first + index, [*(book.replaced or ()), (book.source, book.data)], refusal)
        if self._owed:
            self._send_later(owed)
        else:
            owed.send()

    def _send_later(self, owed: _Owed) -> None:
        heappush(self._owed, owed)
        self._owed_bytes += owed.size_bytes
        self._answering = self._answering or asyncio.create_task(self._send_owed())

    async def _send_owed(self) -> None:
        try:
            while self._owed:
                told = self._told
                await self.wait_for_leader()
                while self._owed and self._owed[0].place < told:
                    async with self._maker.book_turn:
                        owed = heappop(self._owed)
                        self._owed_bytes -= owed.size_bytes
                        owed.send()
        finally:
            self._answering = None


def _emptied(book: PublishBook) -> PublishBook:
    return replace(book, asks=as_asks({}), bids=as_bids({}), last_leg_seq=None)
