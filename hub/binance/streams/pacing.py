"""Keeping the streams' work to the readers' share of the hub's time, and to short rounds."""

import asyncio
from collections import deque
from collections.abc import Awaitable, Callable

from hub.service.shares import Meter, Shares, current_meter

# In one round of the event loop, of which an order needs several.
_JOBS_PER_ROUND = 4
_WRITERS_PER_ROUND = 8


class Gate:
    """Lets a crowd through a few at a time. Each feed or socket has at most one place in line."""

    def __init__(self, shares: Shares, per_round: int) -> None:
        self._shares, self._per_round = shares, per_round
        self._line: deque[Callable[[], None]] = deque()
        self._task: asyncio.Task[None] | None = None

    def admit(self, go: Callable[[], None]) -> None:
        self._line.append(go)
        self._task = self._task or asyncio.create_task(self._let_through())

    async def passage(self) -> None:
        reached = asyncio.Event()
        self.admit(reached.set)
        await reached.wait()

    async def _let_through(self) -> None:
        while line := self._line:
            await self._shares.wait_for_all()
            for _ in range(min(len(line), self._per_round)):
                line.popleft()()
            await asyncio.sleep(0)
        self._task = None


class Pacing:
    def __init__(self, shares: Shares) -> None:
        self.shares = shares
        self.writers = Gate(shares, _WRITERS_PER_ROUND)
        self._jobs = Gate(shares, _JOBS_PER_ROUND)

    async def run(self, reader: str, job: Callable[[], Awaitable[None]]) -> None:
        """A feed's turn, or a client's request, in one of the reader's places."""

        async def in_turn() -> None:
            await self._jobs.passage()
            await job()

        await Meter(self.shares, await self.shares.enter(reader)).run(in_turn())

    def meter(self, reader: str) -> Meter:
        """For work that lasts as long as a socket, and so takes none of its reader's places."""
        meter = Meter(self.shares)
        meter.reader = reader
        return meter


async def pause() -> None:
    """Between the parts of a long piece of work."""
    if meter := current_meter():
        await meter.pause()


def reader_for(name: str) -> str:
    """Apart from its share for REST, whose requests would else wait behind all of its feeds."""
    return f"streams {name}"
