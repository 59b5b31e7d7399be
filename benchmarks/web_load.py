"""Clients of the web port, and loads that run in a process of their own while orders are timed."""

import asyncio
import multiprocessing
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager
from http.client import HTTPConnection
from multiprocessing.connection import Connection
from typing import TypeAlias
from urllib.parse import urlsplit

import orjson
import uvloop

from benchmarks.harness import Figures, WrongResult, check
from benchmarks.rig import Target

_PATIENCE_SECONDS = 120


class Rest:
    """One connection that is kept open. It blocks."""

    def __init__(self, target: Target, key: str) -> None:
        netloc = urlsplit(target.web_url).netloc
        self._connection = HTTPConnection(netloc, timeout=_PATIENCE_SECONDS)
        self._headers = {"apikey": key}

    def send(self, method: str, path: str, body: object = None) -> bytes:
        content = None if body is None else orjson.dumps(body)
        self._connection.request(method, path, content, self._headers)
        response = self._connection.getresponse()
        answer = response.read()
        check(response.status < 300, f"{path} was answered with {answer[:200]!r}")
        return answer

    def open_trader(self, name: str, usdt: str) -> str:
        """As the operator. Returns its key."""
        opened = orjson.loads(self.send("POST", "/api/accounts", {"id": name}))
        deposit = {"account": opened["id"], "asset": "USDT", "amount": usdt, "reference": name}
        self.send("POST", "/api/deposits", deposit)
        return str(opened["key"])


class Signals:
    """A load's end of the pipe to the process that times."""

    def __init__(self, pipe: Connection) -> None:
        self._pipe = pipe
        # This ends the load even if the benchmark itself is killed.
        self._end = time.monotonic() + 5 * _PATIENCE_SECONDS

    def begin(self) -> None:
        self._pipe.send(None)

    @property
    def is_over(self) -> bool:
        return self._pipe.poll() or time.monotonic() > self._end


# It calls `begin` once it is at full strength, goes on until `is_over`, and checks what it got.
Load: TypeAlias = Callable[[Target, Signals], Awaitable[Figures]]


def _carry(load: Load, target: Target, pipe: Connection) -> None:
    async def run() -> Figures:
        return await load(target, Signals(pipe))

    try:
        pipe.send(uvloop.run(run()))
    except WrongResult as wrong:
        pipe.send(wrong)


@asynccontextmanager
async def beside(load: Load, target: Target, figures: Figures) -> AsyncIterator[None]:
    """The load's own figures are added to `figures` at the end."""
    context = multiprocessing.get_context("spawn")
    pipe, theirs = context.Pipe()
    process = context.Process(target=_carry, args=(load, target, theirs))
    process.start()
    theirs.close()

    async def hear() -> Figures:
        check(await asyncio.to_thread(pipe.poll, _PATIENCE_SECONDS), "the load is stuck")
        if isinstance(heard := pipe.recv(), WrongResult):
            raise heard
        return heard or {}

    try:
        await hear()
        yield
        pipe.send(None)
        figures |= await hear()
    finally:
        process.kill()
        process.join()
