"""What the channels need of the service, whether it runs in this process or on another node."""

import asyncio
from abc import ABC, abstractmethod
from collections.abc import AsyncIterator, Callable, Sequence
from functools import partial
from http import HTTPStatus
from typing import NamedTuple, Protocol, TypeVar

from hub.aggregator.levels import Levels
from hub.engine.answers import Answer
from hub.engine.commands import AskOrder, Command, FindOpenOrders, Request
from hub.engine.facts.changes import OrderKey
from hub.engine.facts.orders import Fill, LegMessage, Report, Side, Update
from hub.engine.markets.symbols import readings
from hub.errors import Code, Refusal
from hub.limits import LONG_VIEW_LEVELS, REQUESTS_IN_FLIGHT, Limits
from hub.service.arrivals import Arrivals
from hub.service.diagnostics import Diagnostics
from hub.service.metrics import Metrics
from hub.service.sequencer import Reply
from hub.service.streams import NumberedStream
from hub.store.base import BaseStore

T = TypeVar("T")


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


class WaitingBooks(Protocol):
    """One maker's books that have been read, but that the backend has not been told of."""

    def tell_now(self, market: str) -> None: ...

    def has_replaced(self, market: str) -> bool: ...


class Backend(ABC):
    # Whether what it is told has still to travel to the engine.
    is_remote = False

    def __init__(self, limits: Limits, metrics: Metrics) -> None:
        self.limits = limits
        self.metrics = metrics
        self.diagnostics = Diagnostics()
        self.arrivals = Arrivals()
        # By maker, for as long as it has any.
        self.waiting_books: dict[str, WaitingBooks] = {}
        # Told which markets' ladders have changed, and whether who is routable has.
        self.on_change: list[Callable[[set[str], bool], None]] = []
        self._reports: dict[str, NumberedStream[Report]] = {}
        self._legs: dict[str, NumberedStream[LegMessage]] = {}
        # By maker: the connection that its legs go to, and how to tell it that it is replaced.
        self._leg_readers: dict[str, tuple[int, Callable[[], None]]] = {}
        metrics.healthy.set_function(lambda: self.health()[0] is HTTPStatus.OK)

    @property
    @abstractmethod
    def taking(self) -> bool:
        """Once this is false, it stays so."""

    @abstractmethod
    def trouble(self) -> str:
        """Why it is not taking, for anyone who asks. Details, which name files, go to the log."""

    @abstractmethod
    def enqueue(self, request: Request, reply: Reply) -> bool:
        """Run a request in its partner's turn. Returns whether it was taken.

        `reply` gets the answer once that is safe to send, and must ignore any after the first.
        """

    @abstractmethod
    def tell(self, command: Command, on_refused: Callable[[Refusal], None] | None = None) -> None:
        """Run a command after those told before it. `on_refused` is called now, or later."""

    def tell_each(
        self, commands: Sequence[Command], on_refused: Callable[[int, Refusal], None]
    ) -> None:
        """`tell`, for several at less cost. `on_refused` is also given the command's index."""
        for index, command in enumerate(commands):
            self.tell(command, partial(on_refused, index))

    @property
    def rules_version(self) -> int:
        """While it stands still, a symbol that has been taken for a market still is."""
        return 0

    def market_meant(self, partner: str, symbol: str) -> str | None:
        """None if that is not an open market, or cannot be told here."""
        return None

    def possible_markets(self, symbol: str) -> list[str]:
        """For when `market_meant` has no answer. It knows nothing of aliases."""
        return readings(symbol)

    @abstractmethod
    async def open_market(self, partner: str, symbol: str) -> str:
        """The market's name."""

    @abstractmethod
    async def watch(self, view: ViewKey, partner: str) -> None:
        """From now until as many `unwatch` calls, `levels` can be asked for this view."""

    @abstractmethod
    def unwatch(self, view: ViewKey) -> None: ...

    @abstractmethod
    def levels(self, view: ViewKey, side: Side) -> Levels:
        """Wait for `committed` before showing these to anyone."""

    @abstractmethod
    def copy_levels(self, view: ViewKey, side: Side) -> Callable[[], Levels]:
        """The same, with most of the work left for a call on any thread."""

    def is_long(self, view: ViewKey) -> bool:
        """May it have too many levels to be written out on the event loop?"""
        is_cut_short = 0 < 2 * view.depth <= LONG_VIEW_LEVELS
        return not is_cut_short and self._level_count(view) > LONG_VIEW_LEVELS

    @abstractmethod
    def _level_count(self, view: ViewKey) -> int: ...

    @abstractmethod
    def is_committed(self) -> bool:
        """Would `committed` return at once?"""

    def shows_only_committed(self, view: ViewKey) -> bool:
        """Is all that its `levels` rest on known to be on disk?"""
        return self.is_committed()

    @abstractmethod
    async def committed(self) -> None:
        """Wait until everything that this process has seen is on disk."""

    @abstractmethod
    async def catch_up(self, partner: str) -> None:
        """Wait until all that was told has run, and the partner's streams know their ends."""

    @abstractmethod
    async def connect_maker(
        self, maker: str, connection: int, on_replaced: Callable[[], None]
    ) -> LegStart:
        """Make this the one connection that the maker's legs go to."""

    @abstractmethod
    def disconnect_maker(self, maker: str, connection: int) -> None: ...

    @abstractmethod
    async def _read_history(self, query: Callable[..., T], *arguments: object) -> T:
        """Call a method of the store, on a thread."""

    def reports(self, partner: str) -> NumberedStream[Report]:
        if partner not in self._reports:
            read = partial(self._read_history, BaseStore.reports, partner)
            self._reports[partner] = NumberedStream(0, read)
        return self._reports[partner]

    def legs(self, maker: str) -> NumberedStream[LegMessage]:
        if maker not in self._legs:
            read = partial(self._read_history, BaseStore.leg_messages, maker)
            self._legs[maker] = NumberedStream(0, read)
        return self._legs[maker]

    async def fills(self, update: Update) -> list[Fill]:
        """The order's fills as of this update."""
        return await self._read_history(BaseStore.fills, update) if update.last_fill else []

    def is_awaited(self, request: Request) -> bool:
        """Is this known to cancel a working order, or to report on an open leg?"""
        return False

    def changed(self, markets: set[str], routing: bool) -> None:
        for watcher in self.on_change:
            watcher(markets, routing)

    def health(self) -> tuple[HTTPStatus, str]:
        if self.taking:
            return HTTPStatus.OK, "ok\n"
        return HTTPStatus.SERVICE_UNAVAILABLE, f"{self.trouble()}\n"

    def refusal(self) -> Refusal:
        return Refusal(Code.SERVER_ERROR, f"{self.trouble()}; send this again once it is back")

    def submit(self, request: Request) -> asyncio.Future[Answer]:
        """`enqueue`, with the answer to await."""
        future, reply = promise()
        self.enqueue(request, reply)
        return future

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
        async for _ in self.cancel_each(keys, reason):
            pass
        return len(keys)

    async def cancel_each(self, keys: Sequence[OrderKey], reason: str) -> AsyncIterator[Update]:
        for start in range(0, len(keys), REQUESTS_IN_FLIGHT):
            some = keys[start : start + REQUESTS_IN_FLIGHT]
            cancels = [AskOrder(key.owner, key.order_id, True, reason) for key in some]
            for answer in [self.submit(cancel) for cancel in cancels]:
                if isinstance(update := await answer, Update):
                    yield update
        if not self.taking:
            raise self.refusal()

    def _set_leg_reader(self, maker: str, connection: int, on_replaced: Callable[[], None]) -> None:
        if earlier := self._leg_readers.get(maker):
            earlier[1]()
        self._leg_readers[maker] = (connection, on_replaced)

    def _remove_leg_reader(self, maker: str, connection: int) -> Callable[[], None] | None:
        """If the maker's legs went to this connection: how to tell it that it is replaced."""
        if maker in self._leg_readers and self._leg_readers[maker][0] == connection:
            return self._leg_readers.pop(maker)[1]
        return None


def promise() -> tuple[asyncio.Future[Answer], Reply]:
    future: asyncio.Future[Answer] = asyncio.get_running_loop().create_future()

    def keep(answer: Answer) -> None:
        if not future.done():
            future.set_result(answer)

    return future, keep
