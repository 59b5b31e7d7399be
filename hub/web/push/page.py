"""One page's socket: what it watches, and sending it the answers that it has not yet had."""

import asyncio
from contextlib import suppress
from enum import IntEnum
from http import HTTPStatus

import msgspec
from starlette.types import Receive, Send

from hub.errors import Code
from hub.limits import WATCHES_PER_PAGE
from hub.service.clock import monotonic_ms
from hub.web.push import routes
from hub.web.push.catalogue import Catalogue
from hub.web.push.onlooker import Onlooker
from hub.web.push.topics import Answer, Watch

# A page that hears nothing for much longer says that it is out of date.
_HEARTBEAT_MS = 4_000
_UNKNOWN = Answer.failure(HTTPStatus.NOT_FOUND, Code.NOT_FOUND, "this address cannot be watched")


class Closing(IntEnum):
    GOING_AWAY = 1001
    BROKE_A_RULE = 1008
    TRY_LATER = 1013
    SESSION_ENDED = 4401


class _Wish(msgspec.Struct, forbid_unknown_fields=True):
    id: int
    # None ends the watch.
    address: str | None = None
    account: str | None = None
    body: str = ""


_decode = msgspec.json.Decoder(_Wish).decode


class Page:
    def __init__(self, onlooker: Onlooker, catalogue: Catalogue) -> None:
        self.onlooker = onlooker
        self._catalogue = catalogue
        self._watches: dict[int, Watch] = {}
        # Watches of unknown addresses, until the page has been told.
        self._unknown: set[int] = set()
        self._due = asyncio.Event()
        self._sent_ms = 0
        self._closing: asyncio.Future[Closing | None] = asyncio.Future()

    async def serve(self, receive: Receive, send: Send) -> Closing | None:
        """Until the socket is to be closed. None if the page has gone."""
        tasks = [asyncio.create_task(job) for job in (self._read(receive), self._write(send))]
        for task in tasks:
            task.add_done_callback(lambda _: self.close(None))
        try:
            return await self._closing
        finally:
            for task in tasks:
                task.cancel()
            for watch in self._watches.values():
                self._catalogue.leave(watch)
            self._watches.clear()

    def close(self, why: Closing | None) -> None:
        if not self._closing.done():
            self._closing.set_result(why)

    def send_news(self) -> None:
        is_silent = monotonic_ms() - self._sent_ms > _HEARTBEAT_MS
        if is_silent or any(watch.news for watch in self._watches.values()):
            self._due.set()

    async def _read(self, receive: Receive) -> None:
        while (message := await receive())["type"] == "websocket.receive":
            if not self._take(message.get("text") or ""):
                self.close(Closing.BROKE_A_RULE)
                return

    def _take(self, text: str) -> bool:
        try:
            wish = _decode(text)
        except msgspec.DecodeError:
            return False
        if earlier := self._watches.pop(wish.id, None):
            self._catalogue.leave(earlier)
        self._unknown.discard(wish.id)
        if wish.address is None:
            return True
        found, onlooker = routes.find(wish.address), self.onlooker
        if len(self._watches) + len(self._unknown) >= WATCHES_PER_PAGE:
            return False
        if found is None:
            self._unknown.add(wish.id)
            self._due.set()
            return True
        topic = onlooker.topic(self._catalogue, found, wish.address, wish.account, wish.body)
        watch = self._watches[wish.id] = Watch(topic, onlooker.reader, self._due.set)
        topic.add(watch)
        return True

    async def _write(self, send: Send) -> None:
        """While `send` waits for a slow page, nothing piles up: each topic has only one answer."""
        with suppress(OSError):
            while not self._closing.done():
                self._due.clear()
                await send({"type": "websocket.send", "text": self._message()})
                await self._due.wait()

    def _message(self) -> str:
        answers = [f"[{number},{_UNKNOWN.status},{_UNKNOWN.json}]" for number in self._unknown]
        self._unknown.clear()
        for number, watch in self._watches.items():
            if answer := watch.news:
                watch.sent = answer
                answers.append(f"[{number},{answer.status},{answer.json}]")
                if answer.status == HTTPStatus.UNAUTHORIZED and self.onlooker.session:
                    self.close(Closing.SESSION_ENDED)
        self._sent_ms = monotonic_ms()
        return f'{{"time":{self._sent_ms},"answers":[{",".join(answers)}]}}'
