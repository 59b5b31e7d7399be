"""What the channels need of the engine, whether it runs in this process or on another node."""

import asyncio
from abc import ABC, abstractmethod
from collections.abc import Callable
from http import HTTPStatus
from typing import NamedTuple

from hub.amounts import Amount
from hub.diagnostics import Diagnostics
from hub.engine.commands import AskOrder, Command, FindOpenOrders, Request
from hub.engine.engine import Answer
from hub.engine.model import Fill, LegMessage, Report, Side, Update
from hub.errors import Code, Refusal
from hub.limits import REQUESTS_IN_FLIGHT, Limits
from hub.metrics import Metrics
from hub.outbox import Outbox


class ViewKey(NamedTuple):
    market: str
    depth: int
    # Whose executable view it is; None for the merged book.
    taker: str | None


class LegStart(NamedTuple):
    """Where a maker's stream stood as it connected."""

    # Everything up to here may have gone to an earlier connection, so is never new again.
    replay_through: int
    delivered_seq: int


class Backend(ABC):
    def __init__(self, limits: Limits, metrics: Metrics) -> None:
        self.limits = limits
        self.metrics = metrics
        self.diagnostics = Diagnostics()
        # Told which markets' ladders have changed, and whether who is routable has.
        self.on_change: list[Callable[[set[str], bool], None]] = []
        metrics.healthy.set_function(lambda: self.taking)

    @property
    @abstractmethod
    def taking(self) -> bool:
        """Once this is false, it stays so."""

    @abstractmethod
    def trouble(self) -> str:
        """Why it is not taking, for anyone who asks. Details, which name files, go to the log."""

    @abstractmethod
    def submit(self, request: Request) -> asyncio.Future[Answer]:
        """Run a request in its partner's turn. The answer comes once it is safe to send."""

    @abstractmethod
    def tell(self, command: Command, on_refused: Callable[[Refusal], None] | None = None) -> None:
        """Run a command after those told before it. `on_refused` is called now, or later."""

    @abstractmethod
    async def open_market(self, partner: str, symbol: str) -> str:
        """The market's name."""

    @abstractmethod
    async def watch(self, view: ViewKey) -> None:
        """From now until as many `unwatch` calls, `levels` can be asked for this view."""

    @abstractmethod
    def unwatch(self, view: ViewKey) -> None: ...

    @abstractmethod
    def levels(self, view: ViewKey, side: Side) -> list[tuple[Amount, Amount]]:
        """Wait for `committed` before showing these to anyone."""

    @abstractmethod
    async def committed(self) -> None:
        """Wait until everything that this process has seen is on disk."""

    @abstractmethod
    async def catch_up(self, partner: str) -> None:
        """Wait until all that was told has run, and the partner's outboxes know their ends."""

    @abstractmethod
    async def connect_maker(
        self, maker: str, connection: int, on_replaced: Callable[[], None]
    ) -> LegStart:
        """Make this the one connection that the maker's legs go to."""

    @abstractmethod
    def disconnect_maker(self, maker: str, connection: int) -> None: ...

    @abstractmethod
    def reports(self, partner: str) -> Outbox[Report]: ...

    @abstractmethod
    def legs(self, maker: str) -> Outbox[LegMessage]: ...

    @abstractmethod
    async def fills(self, update: Update) -> list[Fill]:
        """The order's fills as of this update."""

    def is_awaited(self, request: Request) -> bool:
        """Is this known to cancel a working order, or to report on an open leg?"""
        return False

    def changed(self, markets: set[str], *, routing: bool) -> None:
        for watcher in self.on_change:
            watcher(markets, routing)

    def health(self) -> tuple[HTTPStatus, str]:
        if self.taking:
            return HTTPStatus.OK, "ok\n"
        return HTTPStatus.SERVICE_UNAVAILABLE, f"{self.trouble()}\n"

    def refusal(self) -> Refusal:
        return Refusal(Code.SERVER_ERROR, f"{self.trouble()}; send this again once it is back")

    async def ask(self, request: Request) -> Answer:
        """`submit`, with a refusal raised."""
        answer = await self.submit(request)
        if isinstance(answer, Refusal):
            raise answer
        return answer

    async def cancel_all(self, which: FindOpenOrders, reason: str) -> int:
        """One by one, in their owner's turn, so that a million of them hold up nobody else."""
        keys = await self.ask(which)
        assert isinstance(keys, list)
        for start in range(0, len(keys), REQUESTS_IN_FLIGHT):
            some = keys[start : start + REQUESTS_IN_FLIGHT]
            cancels = [AskOrder(key.owner, key.order_id, True, reason) for key in some]
            for answer in [self.submit(cancel) for cancel in cancels]:
                await answer
        if not self.taking:
            raise self.refusal()
        return len(keys)
