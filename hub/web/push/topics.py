"""A request that pages watch, and its latest answer."""

import asyncio
import random
from collections.abc import Callable, Hashable
from contextlib import suppress
from dataclasses import dataclass
from http import HTTPStatus
from math import inf
from time import monotonic
from typing import Any, NamedTuple
from urllib.parse import unquote

import orjson
import structlog
from starlette.types import ASGIApp, Message, Scope

from hub.errors import Code
from hub.limits import PAGE_ANSWER_SECONDS
from hub.service.shares import Meter, Place, Shares
from hub.web.push.routes import Cause, Route

log = structlog.get_logger()

# Also for a new watcher, so that a crowd of them shares one look.
_LEAST_PAUSE_SECONDS = 0.05
_RETRY_SECONDS = 1
# How long a look waits in one watcher's line, before it joins another's as well.
_NEXT_WATCHER_SECONDS = 0.02


class Answer(NamedTuple):
    status: int
    json: str

    @classmethod
    def failure(cls, status: HTTPStatus, code: Code, reason: str) -> "Answer":
        return cls(status.value, orjson.dumps({"code": code, "error": reason}).decode())


_TOO_LONG = Answer.failure(HTTPStatus.BAD_REQUEST, Code.LIMIT_EXCEEDED, "the answer is too long")
_FAILED = Answer.failure(HTTPStatus.SERVICE_UNAVAILABLE, Code.SERVER_ERROR, "there is no answer")


@dataclass(frozen=True, slots=True)
class Question:
    """A REST request that is made inside the hub."""

    route: Route
    address: str
    # Who is asking: the ASGI scope, but for the method and the address.
    scope: Scope
    body: bytes
    most_bytes: float

    async def ask(self, app: ASGIApp) -> Answer:
        path, _, query = self.address.partition("?")
        where = {"path": unquote(path), "raw_path": path.encode(), "query_string": query.encode()}
        sent: list[Message] = []

        async def receive() -> Message:
            return {"type": "http.request", "body": self.body}

        async def send(message: Message) -> None:
            sent.append(message)

        await app({**self.scope, **where, "method": self.route.method}, receive, send)
        json = b"".join(message["body"] for message in sent[1:])
        if len(json) > self.most_bytes:
            return _TOO_LONG
        return Answer(int(sent[0]["status"]), json.decode() or "null")


@dataclass(eq=False, slots=True)
class Watch:
    topic: "Topic"
    # Whose share of the hub's time pays for it.
    reader: str
    wake: Callable[[], None]
    # Not until there is an answer that holds all that had happened when the watch began.
    is_answered: bool = False
    sent: Answer | None = None

    @property
    def news(self) -> Answer | None:
        answer = self.topic.answer if self.is_answered else None
        if self.topic.is_overdue:
            answer = _FAILED
        return None if answer is self.sent else answer


class Topic:
    """It keeps only its latest answer, so a page that is slow skips ahead."""

    def __init__(
        self, app: ASGIApp, shares: Shares, question: Question, key: Hashable, cause: Hashable
    ) -> None:
        # What pages share it by, or None if it is one page's; and what makes it change.
        self.key, self.cause = key, cause
        self.answer: Answer | None = None
        self.watches: set[Watch] = set()
        self._app, self._shares, self._question = app, shares, question
        self._is_stale = False
        self._overdue_at = inf
        self._newcomer = asyncio.Event()
        self._joined: asyncio.Future[None] = asyncio.Future()
        self._task: asyncio.Task[None] | None = None

    @property
    def is_overdue(self) -> bool:
        """The disk or the other readers have held up a look for so long that `answer` is old."""
        return monotonic() > self._overdue_at

    def add(self, watch: Watch) -> None:
        self.watches.add(watch)
        self._newcomer.set()
        if not self._joined.done():
            self._joined.set_result(None)
        self.refresh()

    def remove(self, watch: Watch) -> None:
        self.watches.remove(watch)
        if not self.watches and self._task:
            self._task.cancel()

    def refresh(self) -> None:
        self._is_stale = True
        if self._task is None and self.watches:
            self._task = asyncio.create_task(self._keep_up())

    async def _keep_up(self) -> None:
        route = self._question.route
        while self._is_stale:
            self._is_stale = route.cause is Cause.TIME
            new = [w for w in self.watches if not w.is_answered] if self._newcomer.is_set() else []
            self._newcomer.clear()
            answer = await self._look()
            has_changed = answer != self.answer
            if has_changed:
                self.answer = answer
            for watch in new:
                watch.is_answered = True
            # A crowd is not woken all at once: `Pusher` goes round the pages.
            for watch in self.watches if has_changed and self.key is None else new:
                watch.wake()
            has_failed = answer.status != HTTPStatus.OK
            self._is_stale |= has_failed
            await asyncio.sleep(_LEAST_PAUSE_SECONDS)
            with suppress(TimeoutError):
                pause = _RETRY_SECONDS if has_failed else route.pause_seconds
                async with asyncio.timeout(pause - _LEAST_PAUSE_SECONDS):
                    await self._newcomer.wait()
        self._task = None

    async def _look(self) -> Answer:
        self._overdue_at = monotonic() + PAGE_ANSWER_SECONDS
        try:
            return await Meter(self._shares, await self._first_place()).run(self._ask())
        except Exception:
            log.exception("request failed")
            return _FAILED
        finally:
            self._overdue_at = inf

    async def _ask(self) -> Answer:
        await self._shares.wait_for_all()
        return await self._question.ask(self._app)

    async def _first_place(self) -> Place:
        """Whichever watcher is first able to pays, so that nobody sits out another's debt."""
        entries: dict[str, asyncio.Task[Place]] = {}
        try:
            while True:
                for reader, entry in entries.items():
                    if entry.done():
                        return entries.pop(reader).result()
                if untried := {watch.reader for watch in self.watches} - entries.keys():
                    reader = random.choice(tuple(untried))
                    entries[reader] = asyncio.create_task(self._shares.enter(reader))
                self._joined = asyncio.Future()
                awaited: list[asyncio.Future[Any]] = [*entries.values(), self._joined]
                await asyncio.wait(
                    awaited,
                    timeout=_NEXT_WATCHER_SECONDS if len(untried) > 1 else None,
                    return_when=asyncio.FIRST_COMPLETED,
                )
        finally:
            for entry in entries.values():
                if not entry.cancel() and not entry.cancelled():
                    entry.result().leave()
