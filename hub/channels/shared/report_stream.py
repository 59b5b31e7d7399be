"""A taker's pushed reports on one connection, and the place of replies among them."""

import asyncio
from dataclasses import dataclass

from websockets.frames import CloseCode

from hub.channels.shared.session import Session
from hub.engine.answers import Answer
from hub.engine.facts.orders import Report, Update


@dataclass(slots=True)
class _Asked:
    """An order with requests under way, and the last report of it pushed meanwhile."""

    requests: int = 0
    pushed: Update | None = None


class ReportStream:
    def __init__(self, session: Session, since: int) -> None:
        self._session = session
        self._stream = session.service.reports(session.partner.name)
        self._sent_seq = session.sent_seq = since
        self._asked: dict[str, _Asked] = {}
        self._progress = asyncio.Event()
        self._ended = False
        # Held from choosing what to send until it is written, by a page and by replies alike.
        self.writing = asyncio.Lock()

    @property
    def latest_seq(self) -> int:
        return self._stream.latest

    async def run(self) -> None:
        session = self._session
        try:
            while session.link.open:
                await self._push(await self._stream.following(self._sent_seq))
                await session.wait_for_reader()
        except Exception:
            # Before the waiting replies are let go, or they would pass the missing reports.
            session.link.close(CloseCode.INTERNAL_ERROR, "server error")
            raise
        finally:
            self._ended = True
            self._progress.set()

    def has_sent(self, seq: int) -> bool:
        """Also true once the connection has closed, when there is nothing left to wait for."""
        return seq <= self._sent_seq or self._ended

    async def sent(self, seq: int) -> None:
        while not self.has_sent(seq):
            self._progress.clear()
            await self._progress.wait()

    def note_request(self, order_id: str) -> None:
        self._asked.setdefault(order_id, _Asked()).requests += 1

    def finish_request(self, order_id: str, answer: Answer | Exception) -> Answer | Exception:
        """The answer, or the later state that this connection has been shown since."""
        asked = self._asked[order_id]
        asked.requests -= 1
        if not asked.requests:
            del self._asked[order_id]
        pushed = asked.pushed
        if pushed is None or not isinstance(answer, Update) or not answer.open:
            return answer
        is_later = pushed.filled > answer.filled or pushed.amends > answer.amends
        return pushed if is_later or not pushed.open else answer

    async def _push(self, reports: list[Report]) -> None:
        session = self._session
        async with self.writing:
            async with session.partner.turn:
                page = [session.renderer.report(report) for report in reports]
            session.link.send(*page)
            for report in reports if self._asked else ():
                if asked := self._asked.get(report.update.order_id):
                    asked.pushed = report.update
        self._sent_seq = session.sent_seq = reports[-1].seq
        self._progress.set()
