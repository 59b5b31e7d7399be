"""A maker's books: sending them, keeping them alive, and sending them again after a cut."""

import asyncio
import re
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from decimal import Decimal

from liquidity_hub_sdk import wire
from liquidity_hub_sdk.amounts import Number, amount
from liquidity_hub_sdk.channel import Change, Channel
from liquidity_hub_sdk.endpoint import Endpoint
from liquidity_hub_sdk.errors import Refused
from liquidity_hub_sdk.model import Level

_RETRY_SECONDS = 0.5
_VOUCH_SECONDS = 0.1
# A book is renewed after a third of its lifetime. That is learnt only on connecting, and the
# operator may shorten it, so no book waits longer than this.
_LONGEST_RENEWAL_SECONDS = 5.0
# For a hub that does not say.
_ASSUMED_TTL_MS = 3_000
_SEPARATORS = re.compile(r"[\s/_-]")


@dataclass(slots=True)
class _Published:
    asks: list[Level]
    bids: list[Level]
    last_leg_seq: int | None
    min_qty: Decimal | None
    qty_step: Decimal | None
    time: float
    # Whether the program's word can still keep it on the hub.
    is_renewable: bool
    sent_time: float = 0.0

    def text(self, symbol: str) -> str:
        return wire.publication(
            symbol, self.asks, self.bids, self.last_leg_seq, self.min_qty, self.qty_step
        )


class Publisher:
    def __init__(
        self,
        endpoint: Endpoint,
        max_age: float,
        vouch: Callable[[str], bool] | None,
        on_refused: Callable[[Refused], None],
    ) -> None:
        self.channel = Channel(endpoint, "maker/orderbook/set")
        self._max_age = max_age
        self._vouch = vouch
        self._on_refused = on_refused
        self._books: dict[str, _Published] = {}
        self._deferred: set[str] = set()
        # By a symbol's letters, the book that was last published under any spelling of them.
        self._latest: dict[str, _Published] = {}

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
            is_renewable=True,
        )
        # Or renewing an earlier spelling of this market would bring its old prices back.
        if earlier := self._latest.get(letters := _SEPARATORS.sub("", symbol).upper()):
            earlier.is_renewable = False
        self._latest[letters] = book
        # Oldest first, so that of two spellings of one market the later still wins.
        self._books.pop(symbol, None)
        self._books[symbol] = book
        self._deferred.discard(symbol)
        await self._send(symbol, book)

    async def listen(self) -> None:
        while (message := await self.channel.receive()) is not None:
            if message is Change.CONNECTED:
                await self._publish_again(list(self._books))
            elif isinstance(message, dict) and (error := wire.refusal(message)):
                if wire.is_passing(error):
                    self._deferred.add(wire.subject(error))
                else:
                    self._stop_renewing(error)
                    self._on_refused(error)

    async def retry(self) -> None:
        while True:
            await asyncio.sleep(_RETRY_SECONDS)
            if self._deferred:
                await self._publish_again([each for each in self._books if each in self._deferred])

    async def renew(self) -> None:
        """Keep alive the books that the program vouches for, and withdraw the others.

        A renewed book keeps its `lastLegSeq`, so what has traded since is not offered again.
        """
        while True:
            await asyncio.sleep(_VOUCH_SECONDS)
            ttl_seconds = (self.channel.book_ttl_ms or _ASSUMED_TTL_MS) / 1000
            pause_seconds = min(ttl_seconds / 3, _LONGEST_RENEWAL_SECONDS)
            for symbol in list(self._books):
                book = self._books[symbol]
                if not (book.is_renewable and (book.asks or book.bids)):
                    continue
                if not self._stands(symbol, book):
                    await self._withdraw(symbol, book)
                elif time.monotonic() - book.sent_time >= pause_seconds:
                    await self._send(symbol, book)

    async def reflect(self, seq: int) -> None:
        """Say of the books that are out that they reflect the legs up to this one after all."""
        for symbol in list(self._books):
            book = self._books[symbol]
            if book.last_leg_seq is not None and book.last_leg_seq < seq:
                book.last_leg_seq = seq
                if self._stands(symbol, book):
                    await self._send(symbol, book)

    async def _publish_again(self, symbols: list[str]) -> None:
        """The hub subtracts the legs since, even if it has been restarted."""
        for symbol in symbols:
            self._deferred.discard(symbol)
            if self._stands(symbol, book := self._books[symbol]):
                await self._send(symbol, book)
            else:
                # Said outright, since the hub may not know yet that the old connection is dead.
                await self._withdraw(symbol, book)

    def _stands(self, symbol: str, book: _Published) -> bool:
        """May it be sent again?"""
        if self._vouch is None:
            return time.monotonic() - book.time <= self._max_age
        answer = book.is_renewable and self._vouch(symbol)
        # The coroutine of an `async def` is true, and would vouch for anything.
        if answer and answer is not True:
            raise TypeError(f"vouch must return True or False, not {type(answer).__name__}")
        return bool(answer)

    def _stop_renewing(self, error: Refused) -> None:
        """The same book would only be refused again. The hub cuts a long one short."""
        book = self._books.get(symbol := wire.subject(error))
        if self._vouch and book and book.text(symbol).startswith(error.original):
            book.is_renewable = False

    async def _send(self, symbol: str, book: _Published) -> None:
        book.sent_time = time.monotonic()
        await self.channel.send(book.text(symbol))

    async def _withdraw(self, symbol: str, book: _Published) -> None:
        book.is_renewable = False
        await self.channel.send(wire.publication(symbol, [], [], book.last_leg_seq))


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
