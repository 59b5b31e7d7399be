"""What the two kinds of socket share: subscriptions, the keys behind them, and a socket's life."""

import asyncio
from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from starlette.requests import HTTPConnection
from starlette.types import Receive, Send
from websockets.frames import CloseCode

from hub.auth import Scope
from hub.binance.door import Door
from hub.binance.errors import ApiError, ErrorCode
from hub.binance.params import Params
from hub.binance.streams.catalogue import Catalogue
from hub.binance.streams.feed import Subscription, encode
from hub.binance.streams.listen_keys import ListenKey, ListenKeys
from hub.binance.streams.names import Stream
from hub.binance.streams.outbox import Batch, Outbox, Wrapping
from hub.binance.streams.pacing import Pacing, pause
from hub.errors import Refusal
from hub.limits import ID_CHARS, STREAM_SUBSCRIPTIONS, STREAMS_PER_ADDRESS, STREAMS_PER_SOCKET
from hub.net.addresses import address_of
from hub.net.admission import SignedKey


class Shared(NamedTuple):
    door: Door
    pacing: Pacing
    catalogue: Catalogue
    listen_keys: ListenKeys


@dataclass(slots=True)
class Wish:
    """A stream of market data, or an account's with the key that opens it."""

    what: Stream | str
    wrapping: Wrapping
    signed: SignedKey | None = None
    listen_key: ListenKey | None = None
    # Whether the key has stopped working.
    is_refused: bool = False


class Connection(ABC):
    def __init__(self, shared: Shared, request: HTTPConnection, outbox: Outbox) -> None:
        self.outbox, outbox.before_closing = outbox, self._say_farewell
        self._shared, self._door = shared, shared.door
        self._request, self._address = request, address_of(request)
        # Each by the client's name for it.
        self._subscriptions: dict[Hashable, tuple[Wish, Subscription]] = {}
        self._keyed: dict[Hashable, Wish] = {}
        self._counted = 0

    @abstractmethod
    async def open(self) -> None:
        """Before the handshake is answered. It raises to refuse it."""

    @abstractmethod
    async def _take(self, text: str | bytes) -> None:
        """Answer one message."""

    @abstractmethod
    def _say_farewell(self, code: CloseCode) -> None:
        """Clients that reconnect by themselves must be told that their user streams have ended."""

    async def serve(self, receive: Receive, send: Send) -> None:
        jobs = self._read(receive), self.outbox.write(send)
        tasks = list(map(asyncio.create_task, jobs))
        try:
            done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            for task in done:
                with suppress(OSError):
                    task.result()
        finally:
            for task in tasks:
                task.cancel()

    def leave_all(self) -> None:
        for name in list(self._subscriptions):
            self._unsubscribe(name)
        self._count(-self._counted)

    async def check(self) -> None:
        """Close it if it is no longer welcome to all that it has subscribed to."""
        await self.check_keys()

    async def check_keys(self) -> None:
        for wish in list(self._keyed.values()):
            if wish.listen_key and wish.listen_key.has_expired:
                self.outbox.close(CloseCode.POLICY_VIOLATION, "the listenKey has ended")
            try:
                if wish.signed and not self.outbox.closing:
                    await self._door.check_again(wish.signed, Scope.READ)
            except Refusal as refusal:
                wish.is_refused = True
                self._refuse(refusal)

    def _refuse(self, refusal: Refusal) -> None:
        code = CloseCode.POLICY_VIOLATION if self._door.service.taking else CloseCode.GOING_AWAY
        self.outbox.close(code, refusal.reason)

    async def _read(self, receive: Receive) -> None:
        while (message := await receive())["type"] == "websocket.receive":
            if not self.outbox.closing:
                take = partial(self._take, message.get("text") or message.get("bytes") or "")
                await self._shared.pacing.run(self.outbox.visitor.reader, take)

    def _query(self, *names: str) -> Params:
        params = Params.of_forms(self._request.scope["query_string"])
        params.allow_only({"timeUnit", *names})
        params.choice("timeUnit", ("MILLISECOND", "millisecond"))
        return params

    def _say(self, message: object) -> None:
        self.outbox.put(Batch.of(encode(message)))

    def _reserve(self, wishes: Mapping[Hashable, Wish]) -> None:
        """Room for all of them, or for none. Market data cannot crowd out user streams."""
        public = sum(wish.signed is None for wish in wishes.values())
        on_hub = self._shared.catalogue.subscriptions + public if public else 0
        for count, most, whose in (
            (self._counted + len(wishes), STREAMS_PER_SOCKET, "A socket"),
            (self.outbox.visitor.subscriptions + len(wishes), STREAMS_PER_ADDRESS, "An address"),
            (on_hub, STREAM_SUBSCRIPTIONS, "The hub"),
        ):
            if count > most:
                message = f"{whose} may have at most {most} streams."
                raise ApiError(ErrorCode.TOO_MANY_PARAMETERS, message)
        self._count(len(wishes))

    async def _subscribe(self, wishes: Mapping[Hashable, Wish], answer: object = None) -> None:
        """The answer comes before their first events, and only once none can be missed."""
        self._reserve(wishes)
        with self.outbox.held():
            if answer is not None:
                self._say(answer)
            for name, wish in wishes.items():
                subscription = Subscription(self.outbox, wish.wrapping, self.check_keys)
                self._shared.catalogue.join(wish.what, subscription)
                self._subscriptions[name] = wish, subscription
                if wish.signed:
                    self._keyed[name] = wish
                await pause()
            if any(wish.signed for wish in wishes.values()):
                # A commit that is under way will not be told, so REST must have it by the answer.
                try:
                    await self._door.service.committed()
                except Refusal as refusal:
                    self._refuse(refusal)

    def _unsubscribe(self, name: Hashable) -> None:
        wish, subscription = self._subscriptions.pop(name)
        self._keyed.pop(name, None)
        self._shared.catalogue.leave(wish.what, subscription)
        self._count(-1)

    def _count(self, change: int) -> None:
        self._counted += change
        self.outbox.visitor.subscriptions += change
        self._shared.catalogue.subscriptions += change


def is_request_id(value: object) -> bool:
    if isinstance(value, str):
        return len(value) <= ID_CHARS
    return value is None or (type(value) is int and -(2**63) <= value < 2**63)
