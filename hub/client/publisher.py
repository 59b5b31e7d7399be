"""A maker's books, and what becomes of them when the connection is lost."""

import asyncio
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from decimal import Decimal

from hub.client import wire
from hub.client.amounts import EXACT, Number, amount
from hub.client.channel import Change, Channel
from hub.client.endpoint import Endpoint
from hub.client.errors import Refused
from hub.client.model import Leg, Level, Side

_RETRY_SECONDS = 0.5


@dataclass(slots=True)
class _Published:
    asks: list[Level]
    bids: list[Level]
    last_leg_seq: int | None
    min_qty: Decimal | None
    qty_step: Decimal | None
    time: float


class Publisher:
    def __init__(
        self, endpoint: Endpoint, max_age: float, on_refused: Callable[[Refused], None]
    ) -> None:
        self.channel = Channel(endpoint, "maker/orderbook/set")
        self._max_age = max_age
        self._on_refused = on_refused
        self._books: dict[str, _Published] = {}
        # By symbol, the legs that its latest book does not reflect.
        self._later_legs: dict[str, list[Leg]] = {}
        self._deferred: set[str] = set()

    async def publish(
        self,
        symbol: str,
        asks: Iterable[tuple[Number, Number]],
        bids: Iterable[tuple[Number, Number]],
        last_leg_seq: int | None,
        min_qty: Number | None,
        qty_step: Number | None,
    ) -> None:
        book = _Published(
            levels("asks", asks),
            levels("bids", bids),
            last_leg_seq,
            _size("min_qty", min_qty),
            _size("qty_step", qty_step),
            time.monotonic(),
        )
        # Oldest first, so that of two spellings of one market the later still wins.
        self._books.pop(symbol, None)
        self._books[symbol] = book
        self._deferred.discard(symbol)
        if legs := self._later_legs.get(symbol):
            legs[:] = [leg for leg in legs if leg.seq > (last_leg_seq or 0)]
        await self.channel.send(
            wire.publication(
                symbol, book.asks, book.bids, last_leg_seq, book.min_qty, book.qty_step
            )
        )

    def note(self, leg: Leg) -> None:
        self._later_legs.setdefault(leg.symbol, []).append(leg)

    async def listen(self) -> None:
        while (message := await self.channel.receive()) is not None:
            if message is Change.CONNECTED:
                await self._publish_again(list(self._books))
            elif isinstance(message, dict) and (error := wire.refusal(message)):
                if wire.is_passing(error):
                    self._deferred.add(wire.subject(error))
                else:
                    self._on_refused(error)

    async def retry(self) -> None:
        while True:
            await asyncio.sleep(_RETRY_SECONDS)
            if self._deferred:
                await self._publish_again([each for each in self._books if each in self._deferred])

    async def _publish_again(self, symbols: list[str]) -> None:
        for symbol in symbols:
            self._deferred.discard(symbol)
            book, legs = self._books[symbol], self._later_legs.get(symbol, [])
            if time.monotonic() - book.time > self._max_age:
                # Said outright, since the hub may not know yet that the old connection is dead.
                await self.channel.send(wire.publication(symbol, [], [], book.last_leg_seq))
                continue
            # A restarted hub has forgotten what ended legs took from the book.
            asks = _less(book.asks, [leg for leg in legs if leg.side is Side.BUY])
            bids = _less(book.bids, [leg for leg in legs if leg.side is Side.SELL])
            last_leg_seq = legs[-1].seq if legs else book.last_leg_seq
            await self.channel.send(
                wire.publication(symbol, asks, bids, last_leg_seq, book.min_qty, book.qty_step)
            )


def levels(side: str, pairs: Iterable[tuple[Number, Number]]) -> list[Level]:
    checked = []
    for index, pair in enumerate(pairs):
        # A string of two digits, or a dict of two keys, would unpack as well.
        if not isinstance(pair, tuple | list) or len(pair) != 2:
            raise TypeError(f"{side}[{index}] must be a (price, qty) pair")
        price = amount(f"{side}[{index}].price", pair[0])
        checked.append(Level(price, amount(f"{side}[{index}].qty", pair[1], zero=True)))
    return checked


def _size(name: str, value: Number | None) -> Decimal | None:
    return None if value is None else amount(name, value, zero=True)


def _less(side: list[Level], legs: list[Leg]) -> list[Level]:
    left: dict[Decimal, Decimal] = {}
    for price, qty in side:
        left[price] = EXACT.add(left.get(price, 0), qty)
    for leg in legs:
        left[leg.price] = EXACT.subtract(left.get(leg.price, 0), leg.qty)
    return [Level(price, qty) for price, qty in left.items() if qty > 0]
