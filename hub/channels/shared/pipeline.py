"""Many requests under way on one connection, answered in the order in which they came."""

import asyncio
from collections import deque
from collections.abc import Callable
from functools import partial

from msgspec import Struct

from hub.channels.shared.report_stream import ReportStream
from hub.channels.shared.session import Session
from hub.engine.answers import Answer
from hub.engine.commands import OrderRequest, Request
from hub.engine.facts.orders import Update
from hub.errors import Refusal
from hub.limits import REQUEST_BYTES, REQUEST_BYTES_IN_FLIGHT, REQUESTS_IN_FLIGHT, WRITE_PAUSE_BYTES
from hub.messages.decode import decode
from hub.messages.envelopes import Envelope
from hub.messages.inbound import UpdateRequest


class Entry(Struct):
    """One message on its way. A channel's reader may set `envelope` and `asked`."""

    data: bytes
    envelope: Envelope | None = None
    asked: UpdateRequest | None = None
    taken: bool = False
    ready: bool = False
    outcome: Answer | Exception = None
    # Beside pushed reports: the order that is asked about, and the last report to go before.
    order_id: str | None = None
    after_seq: int = 0

    def members(self) -> dict[str, object]:
        return decode(self.data, REQUEST_BYTES)


Reader = Callable[[Session, Entry], Request]


class Pipeline:
    def __init__(self, session: Session, read: Reader, reports: ReportStream | None = None) -> None:
        self._session = session
        self._read = read
        self._reports = reports
        self._entries: deque[Entry] = deque()
        self._bytes = 0
        # Set while the first entry is ready.
        self._answerable = asyncio.Event()
        self._room = asyncio.Event()

    async def serve(self) -> None:
        session = self._session
        session.is_held_by_partner = self._is_full_behind_a_request
        async with session.alongside(self._answer()):
            while await session.link.deliver(self._submit):
                await self._fewer_than(REQUESTS_IN_FLIGHT)
            # Until these are answered they count against this connection, gone or not.
            await self._fewer_than(1)

    def _holds(self, count: int) -> bool:
        return len(self._entries) >= count or self._bytes >= REQUEST_BYTES_IN_FLIGHT

    def _is_full_behind_a_request(self) -> bool:
        """Its reply may wait for the partner to read reports, or to send the order that it names.

        No expiry may wait for this connection then, or a held request would wait for itself.
        """
        return self._holds(REQUESTS_IN_FLIGHT) and self._entries[0].asked is not None

    async def _fewer_than(self, count: int) -> None:
        while self._holds(count):
            self._room.clear()
            await self._room.wait()

    def _submit(self, data: bytes) -> bool:
        """Returns whether there is room for more."""
        session, entry = self._session, Entry(data)
        self._entries.append(entry)
        self._bytes += len(data)
        try:
            request = self._read(session, entry)
            if self._reports is not None and isinstance(request, OrderRequest):
                entry.order_id = request.order_id
                self._reports.note_request(request.order_id)
            entry.taken = session.service.enqueue(request, partial(self._settle, entry))
        except Exception as error:
            self._settle(entry, error.with_traceback(None) if isinstance(error, Refusal) else error)
            entry.taken = session.service.taking
        session.unanswered += entry.taken
        return not self._holds(REQUESTS_IN_FLIGHT)

    def _settle(self, entry: Entry, outcome: Answer | Exception) -> None:
        if not entry.ready:
            entry.ready, entry.outcome = True, outcome
            if self._reports is not None and isinstance(outcome, Update):
                # An answer is given only once the reports before it are in their stream.
                entry.after_seq = self._reports.latest_seq
            if self._entries and self._entries[0] is entry:
                self._answerable.set()

    async def _answer(self) -> None:
        entries, reports = self._entries, self._reports
        try:
            while await self._answerable.wait():
                if reports is None or entries[0].order_id is None:
                    await self._send_ready_replies(is_in_turn=False)
                else:
                    await reports.sent(entries[0].after_seq)
                    async with reports.writing:
                        await self._send_ready_replies(is_in_turn=True)
                self._room.set()
                if not (entries and entries[0].ready):
                    self._answerable.clear()
        finally:
            entries.clear()
            self._bytes = 0
            self._room.set()

    async def _send_ready_replies(self, *, is_in_turn: bool) -> None:
        """Only the reply to a request about an order must take its turn among the reports."""
        entries, session, reports = self._entries, self._session, self._reports
        replies: list[bytes] = []
        size = answered = 0
        while entries and (entry := entries[0]).ready and size < WRITE_PAUSE_BYTES:
            if entry.order_id is not None and reports is not None:
                if not (is_in_turn and reports.has_sent(entry.after_seq)):
                    break
                entry.outcome = reports.finish_request(entry.order_id, entry.outcome)
            if entry.outcome is not None:
                reply = await self._reply(entry, entry.outcome)
                replies.append(reply)
                size += len(reply)
            answered += entry.taken
            self._bytes -= len(entries.popleft().data)
        session.link.send(*replies)
        session.unanswered -= answered

    async def _reply(self, entry: Entry, answer: Answer | Exception) -> bytes:
        session, fills = self._session, None
        if isinstance(answer, Update) and entry.asked and entry.asked.fills and session.link.open:
            try:
                fills = await session.service.fills(answer)
            except Refusal as refusal:
                answer = refusal
        async with session.partner.turn:
            if isinstance(answer, Exception):
                return session.error(entry.data, answer, entry.envelope)
            assert isinstance(answer, Update) and entry.asked
            return session.renderer.reply(entry.asked.request_id, answer, fills)
