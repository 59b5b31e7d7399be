"""Telling the engine of one maker's books and refusals, and sending the envelopes that are owed.

On a gateway, an envelope waits until the leader has run all that came before it, and so follows
those that the leader causes. Later books do not wait for it, or old prices would stand meanwhile.
"""

import asyncio
from collections import deque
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
    # Those still unanswered, of a book and the books that it replaced.
    messages: deque[tuple[Source, bytes]]
    error: Exception


class BookTeller:
    def __init__(self, session: Session) -> None:
        self._service, self._maker = session.service, session.partner
        self._told = 0
        # Books that a leader may not have run yet, and the messages whose envelopes wait.
        self._ahead_bytes = self._owed_bytes = 0
        self._owed: list[_Owed] = []
        self._answering: asyncio.Task[None] | None = None

    def has_room(self) -> bool:
        """This keeps a flood from outrunning the leader."""
        return self._ahead_bytes + self._owed_bytes <= BOOKS_IN_FLIGHT_BYTES

    async def wait_for_room(self) -> None:
        while not self.has_room():
            await self._settle()

    async def wait_for_leader(self) -> None:
        """Until the engine has run all that it has been told, or is out of reach."""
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

    def tell_and_answer(self, refused: Refused) -> None:
        """In the maker's turn."""
        self.tell_refusal(refused)
        owed = _Owed(self._told, deque([(refused.source, refused.data)]), refused.error)
        self._told += 1
        self._owe(owed, must_wait=self._service.is_remote)

    def _refused_by_engine(
        self, books: list[Read], first: int, index: int, refusal: Refusal
    ) -> None:
        book = books[index]
        command = book.source.refusal_of(book.command.symbol, book.data, refusal)
        self._service.tell(replace(command, newer_symbols=book.command.newer_symbols))
        messages = deque(book.replaced or ())
        messages.append((book.source, book.data))
        # There may be too many to answer in one turn.
        self._owe(_Owed(first + index, messages, refusal), must_wait=len(messages) > 1)

    def _owe(self, owed: _Owed, *, must_wait: bool) -> None:
        if must_wait or self._owed:
            heappush(self._owed, owed)
            self._owed_bytes += sum(len(data) + ENTRY_BYTES for _, data in owed.messages)
            self._answering = self._answering or asyncio.create_task(self._answer_all())
        else:
            source, data = owed.messages[0]
            source.answer(data, owed.error)

    async def _answer_all(self) -> None:
        try:
            while self._owed:
                await self._settle()
        finally:
            self._answering = None

    async def _settle(self) -> None:
        """Send the envelopes for all that has been told so far."""
        told = self._told
        await self.wait_for_leader()
        while self._owed:
            async with self._maker.book_turn:
                if not self._owed or (owed := self._owed[0]).place >= told:
                    return
                source, data = owed.messages.popleft()
                self._owed_bytes -= len(data) + ENTRY_BYTES
                if not owed.messages:
                    heappop(self._owed)
                source.answer(data, owed.error)


def _emptied(book: PublishBook) -> PublishBook:
    return replace(book, asks=as_asks({}), bids=as_bids({}), last_leg_seq=None)
