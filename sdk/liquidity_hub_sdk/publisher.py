"""A maker's books, and what becomes of them when the connection is lost."""

import asyncio
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from decimal import Decimal
from typing import Self

from liquidity_hub_sdk import wire
from liquidity_hub_sdk.amounts import Number, amount
from liquidity_hub_sdk.channel import Change, Channel
from liquidity_hub_sdk.endpoint import Endpoint
from liquidity_hub_sdk.errors import Refused
from liquidity_hub_sdk.model import Level

_RETRY_SECONDS = 0.5


@dataclass(slots=True)
class Published:
    asks: list[Level]
    bids: list[Level]
    last_leg_seq: int | None
    min_qty: Decimal | None
    qty_step: Decimal | None
    time: float
    sent_time: float = 0.0

    @classmethod
    def checked(
        cls,
        asks: Iterable[tuple[Number, Number]],
        bids: Iterable[tuple[Number, Number]],
        last_leg_seq: int | None,
        min_qty: Number | None,
        qty_step: Number | None,
    ) -> Self:
        return cls(
            levels("asks", asks),
            levels("bids", bids),
            last_leg_seq,
            _size("min_qty", min_qty),
            _size("qty_step", qty_step),
            time.monotonic(),
        )

    def text(self, symbol: str) -> str:
        return wire.publication(
            symbol, self.asks, self.bids, self.last_leg_seq, self.min_qty, self.qty_step
        )


class Publisher:
    def __init__(
        self, endpoint: Endpoint, max_age: float, on_refused: Callable[[Refused], None]
    ) -> None:
        self.channel = Channel(endpoint, "maker/orderbook/set")
        self._max_age = max_age
        self._on_refused = on_refused
        self._books: dict[str, Published] = {}
        self._deferred: set[str] = set()

    async def publish(self, symbol: str, book: Published) -> None:
        self._keep(symbol, book)
        await self._send(symbol, book)

    async def listen(self) -> None:
        while (message := await self.channel.receive()) is not None:
            if message is Change.CONNECTED:
                await self._publish_again(list(self._books))
            elif isinstance(message, dict) and (error := wire.refusal(message)):
                if wire.is_passing(error):
                    self._deferred.add(wire.subject(error))
                else:
                    await self._refused(error)

    async def retry(self) -> None:
        while True:
            await asyncio.sleep(_RETRY_SECONDS)
            if self._deferred:
                await self._publish_again(self._to_retry())

    async def reflect(self, seq: int) -> None:
        """Say of the books that are out that they reflect the legs up to this one after all."""
        for symbol in list(self._books):
            book = self._books[symbol]
            if book.last_leg_seq is not None and book.last_leg_seq < seq:
                book.last_leg_seq = seq
                if self._stands(symbol, book):
                    await self._send(symbol, book)

    def _keep(self, symbol: str, book: Published) -> None:
        # Oldest first, so that of two spellings of one market the later still wins.
        self._books.pop(symbol, None)
        self._books[symbol] = book
        self._deferred.discard(symbol)

    async def _refused(self, error: Refused) -> None:
        self._on_refused(error)

    def _to_retry(self) -> list[str]:
        return [each for each in self._books if each in self._deferred]

    async def _publish_again(self, symbols: list[str]) -> None:
        """The hub subtracts the legs since, even if it has been restarted."""
        for symbol in symbols:
            self._deferred.discard(symbol)
            if self._stands(symbol, book := self._books[symbol]):
                await self._send(symbol, book)
            else:
                # Said outright, since the hub may not know yet that the old connection is dead.
                await self._send_withdrawal(symbol, book)

    async def _send_withdrawal(self, symbol: str, book: Published) -> None:
        await self.channel.send(wire.publication(symbol, [], [], book.last_leg_seq))

    def _stands(self, symbol: str, book: Published) -> bool:
        """May it be sent again?"""
        return time.monotonic() - book.time <= self._max_age

    async def _send(self, symbol: str, book: Published) -> None:
        book.sent_time = time.monotonic()
        await self.channel.send(book.text(symbol))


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
