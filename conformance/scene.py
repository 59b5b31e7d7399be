"""What one case has to work with: the market, its connections and its transcript."""

import asyncio
import secrets
from collections.abc import Awaitable, Callable
from typing import TypeVar

from conformance.results import Mismatch, Skip
from conformance.target import Target
from conformance.transcript import Transcript
from conformance.wire import Socket

T = TypeVar("T")

_FIRST_PAUSE_SECONDS = 0.02
_LONGEST_PAUSE_SECONDS = 0.5


class Scene:
    def __init__(self, target: Target) -> None:
        self.target = target
        self.transcript = Transcript(target.keys)
        self.symbol = target.symbols[0]
        self.base, self.quote = self.symbol.split("/")
        self.sockets: list[Socket] = []

    @property
    def other_symbol(self) -> str:
        if len(self.target.symbols) < 2:
            raise Skip("it needs a second market")
        return self.target.symbols[1]

    def new_id(self) -> str:
        """An ID belongs to its partner for ever, so none may repeat one of an earlier run."""
        return str(10**14 + secrets.randbelow(9 * 10**14))

    async def connect(self, name: str, path: str, key: str | None, about_key: str = "") -> Socket:
        socket = Socket(self.target, self.transcript, name, path)
        await socket.open(key, about_key)
        self.sockets.append(socket)
        return socket

    async def eventually(self, attempt: Callable[[], Awaitable[T]], extra_seconds: float = 0) -> T:
        """Tries again until there is no mismatch, or patience runs out."""
        deadline = self.transcript.seconds + self.target.patience_seconds + extra_seconds
        pause = _FIRST_PAUSE_SECONDS
        while True:
            try:
                return await attempt()
            except Mismatch:
                if self.transcript.seconds >= deadline:
                    raise
            await asyncio.sleep(pause)
            pause = min(2 * pause, _LONGEST_PAUSE_SECONDS)

    async def close(self) -> None:
        self.transcript.routine = True
        await asyncio.gather(*(socket.close() for socket in self.sockets))
