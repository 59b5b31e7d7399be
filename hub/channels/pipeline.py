"""Many requests under way on one connection, answered in the order in which they came."""

import asyncio
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

from hub.channels.decode import decode
from hub.channels.envelopes import Envelope
from hub.channels.inbound import UpdateRequest
from hub.channels.session import Session
from hub.engine.commands import Request
from hub.engine.engine import Answer
from hub.engine.model import Update
from hub.errors import Refusal
from hub.limits import REQUEST_BYTES, REQUEST_BYTES_IN_FLIGHT, REQUESTS_IN_FLIGHT, WRITE_PAUSE_BYTES


@dataclass(slots=True)
class Entry:
    """One message on its way. A channel's reader may set `envelope` and `asked`."""

    data: bytes
    envelope: Envelope | None = None
    asked: UpdateRequest | None = None
    outcome: asyncio.Future[Answer] | Exception | None = None
    taken: bool = False


Reader = Callable[[Session, dict[str, object], Entry], Request]


class Pipeline:
    def __init__(self, session: Session, read: Reader) -> None:
        self._session = session
        self._read = read
        self._entries: deque[Entry] = deque()
        self._bytes = 0
        self._waiting = asyncio.Event()
        self._room = asyncio.Event()

    async def serve(self) -> None:
        session = self._session
        async with session.alongside(self._answer()):
            while (data := await session.link.receive()) is not None:
                async with session.partner.turn:
                    self._submit(Entry(data))
                if self._holds(REQUESTS_IN_FLIGHT):
                    await self._fewer_than(REQUESTS_IN_FLIGHT)
            # Until these are answered they count against this connection, gone or not.
            await self._fewer_than(1)

    def _holds(self, count: int) -> bool:
        return len(self._entries) >= count or self._bytes >= REQUEST_BYTES_IN_FLIGHT

    async def _fewer_than(self, count: int) -> None:
        while self._holds(count):
            self._room.clear()
            await self._room.wait()

    def _submit(self, entry: Entry) -> None:
        try:
            request = self._read(self._session, decode(entry.data, REQUEST_BYTES), entry)
            entry.outcome = self._session.service.submit(request)
        except Exception as error:
            entry.outcome = error.with_traceback(None) if isinstance(error, Refusal) else error
        entry.taken = self._session.service.taking
        self._session.unanswered += entry.taken
        self._entries.append(entry)
        self._bytes += len(entry.data)
        self._waiting.set()

    async def _answer(self) -> None:
        entries, session = self._entries, self._session
        try:
            while await self._waiting.wait():
                if isinstance(first := entries[0].outcome, asyncio.Future):
                    await first
                replies: list[bytes] = []
                size = answered = 0
                while entries and _is_ready(entries[0]) and size < WRITE_PAUSE_BYTES:
                    outcome = entries[0].outcome
                    answer = outcome.result() if isinstance(outcome, asyncio.Future) else outcome
                    if answer is not None:
                        reply = await self._reply(entries[0], answer)
                        replies.append(reply)
                        size += len(reply)
                    answered += entries[0].taken
                    self._bytes -= len(entries.popleft().data)
                session.link.send(*replies)
                session.unanswered -= answered
                self._room.set()
                if not entries:
                    self._waiting.clear()
        finally:
            entries.clear()
            self._bytes = 0
            self._room.set()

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


def _is_ready(entry: Entry) -> bool:
    return not isinstance(entry.outcome, asyncio.Future) or entry.outcome.done()
