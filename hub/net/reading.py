"""Requests that only read take turns, and readers of the same market data share one answer."""

import asyncio
from collections.abc import Awaitable, Callable, Hashable
from dataclasses import dataclass, field
from weakref import WeakValueDictionary

import orjson
from starlette.requests import Request
from starlette.responses import Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from hub.net.addresses import visitor
from hub.service.shares import Meter, Shares, current_meter, take_next_turn, take_turn


class Metered:
    """Counts each reading request. Its door makes it wait, once it knows whose it is."""

    def __init__(self, app: ASGIApp, shares: Shares, is_reading: Callable[[Scope], bool]) -> None:
        self._app, self._shares, self._is_reading = app, shares, is_reading

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if not self._is_reading(scope) or current_meter():
            await self._app(scope, receive, send)
            return

        meter = Meter(self._shares)

        async def send_in_turn(message: Message) -> None:
            # A page, a file or a refusal is nobody's but its address's.
            await take_turn(visitor(Request(scope)))
            if message["type"] == "http.response.body":
                # A client that is slow to take one answer may still ask for others.
                meter.leave()
            await send(message)
            if message.get("more_body"):
                await take_next_turn()

        async def answer() -> None:
            await self._app(scope, receive, send_in_turn)

        await meter.run(answer())


@dataclass
class _Answer:
    line: asyncio.Lock = field(default_factory=asyncio.Lock)
    asked: int = 0
    # How many had asked when `json` was begun.
    made_for: int = 0
    json: bytes = b""


class SharedAnswers:
    """Whoever asks while an answer is being made shares the next one.

    Nobody gets an answer that was begun before they asked, so a reader always sees its own write.
    """

    def __init__(self) -> None:
        self._answers: WeakValueDictionary[Hashable, _Answer] = WeakValueDictionary()

    async def get(self, key: Hashable, make: Callable[[], Awaitable[object]]) -> Response:
        answer = self._answers.setdefault(key, _Answer())
        number = answer.asked = answer.asked + 1
        async with answer.line:
            if answer.made_for < number:
                asked = answer.asked
                answer.json, answer.made_for = orjson.dumps(await make()), asked
        return Response(answer.json, media_type="application/json")
