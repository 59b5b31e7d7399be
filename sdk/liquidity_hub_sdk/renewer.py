"""Keeping a book alive while its program vouches for it. In any doubt, the book is withdrawn."""

import asyncio
import time
from collections.abc import Callable
from dataclasses import replace

from liquidity_hub_sdk import wire
from liquidity_hub_sdk.channel import log
from liquidity_hub_sdk.endpoint import Endpoint
from liquidity_hub_sdk.errors import ClientError, Refused
from liquidity_hub_sdk.model import Leg
from liquidity_hub_sdk.published import Published
from liquidity_hub_sdk.publisher import Publisher
from liquidity_hub_sdk.spellings import letters_of

_VOUCH_SECONDS = 0.1
# A book is renewed after a third of its lifetime. That is learnt only on connecting, and the
# operator may shorten it, so no book waits longer than this.
_LONGEST_PAUSE_SECONDS = 5.0
# For a hub that does not say.
_ASSUMED_TTL_MS = 3_000
# A hub that restarts subtracts only the legs among a maker's last 10,000 messages.
_REMEMBERED_LEGS = 5_000


class RenewingPublisher(Publisher):
    """A renewed book keeps its `lastLegSeq`, so what has traded since is not offered again."""

    def __init__(
        self,
        endpoint: Endpoint,
        vouch: Callable[[str], bool],
        on_refused: Callable[[Refused], None],
        *,
        deltas: bool,
    ) -> None:
        super().__init__(endpoint, 0, on_refused, deltas=deltas)
        self._vouch = vouch
        # Books that were withdrawn here and not by the program, so their refusal is not news.
        self._withdrawn: set[str] = set()
        # The `seq` of the latest leg: of all, and by the letters of its symbol.
        self._latest_seq = 0
        self._latest_seqs: dict[str, int] = {}
        # By symbol, the `seq` of the first leg in its market that its book may not reflect.
        self._unreflected: dict[str, int] = {}
        # Legs up to here are from before this run, so all of its books reflect them.
        self._earlier_seq = 0

    async def publish(self, symbol: str, book: Published) -> None:
        # All is noted before the first wait, during which another task may publish.
        to_send = [*filter(self._empty, self._other_spellings(symbol)), symbol]
        self._keep(symbol, book)
        letters = letters_of(symbol)
        self._withdrawn.discard(symbol)
        self._unreflected.pop(symbol, None)
        if book.last_leg_seq is not None and self._latest_seqs.get(letters, 0) > book.last_leg_seq:
            self._unreflected[symbol] = book.last_leg_seq + 1
        await self._send_latest(to_send)

    async def withdraw_market(self, symbol: str) -> None:
        """Under any spelling."""
        await self._send_latest(list(filter(self._empty, [*self._other_spellings(symbol), symbol])))

    def note_leg(self, seq: int, leg: Leg | None) -> None:
        """`leg` is None for a message that the handler does not get."""
        self._latest_seq = seq
        if leg is not None:
            self._latest_seqs[letters := letters_of(leg.symbol)] = seq
            for symbol in self._spellings.get(letters, ()):
                self._unreflected.setdefault(symbol, seq)
        elif not self._latest_seqs:
            self._earlier_seq = seq

    async def reflect(self, seq: int) -> None:
        self._earlier_seq = max(self._earlier_seq, seq)

    async def renew(self) -> None:
        while True:
            await asyncio.sleep(_VOUCH_SECONDS)
            ttl_seconds = (self.channel.book_ttl_ms or _ASSUMED_TTL_MS) / 1000
            pause_seconds = min(ttl_seconds / 3, _LONGEST_PAUSE_SECONDS)
            for symbol in list(self._books):
                book = self._books[symbol]
                if not self._stands(symbol, book):
                    await self._withdraw(symbol)
                elif book.last_leg_seq is not None and book.last_leg_seq < self._earlier_seq:
                    book.last_leg_seq = self._earlier_seq
                    await self._send(symbol, book)
                # Under a rate limit, what the hub has put off goes before any renewal.
                elif time.monotonic() - book.sent_time >= pause_seconds and not self._deferred:
                    await self._send(symbol, book)

    async def _send_latest(self, symbols: list[str]) -> None:
        for symbol in symbols:
            await self._send(symbol, self._books[symbol])

    def _stands(self, symbol: str, book: Published) -> bool:
        if _is_empty(book):
            return False
        try:
            answer = self._vouch(symbol)
        except asyncio.CancelledError as error:
            # It would end this task in silence, and leave the books on the hub.
            raise ClientError(f"vouch failed on {symbol}: {error!r}") from error
        # The coroutine of an `async def` is true, and would vouch for anything.
        if answer and answer is not True:
            raise TypeError(f"vouch must return True or False, not {type(answer).__name__}")
        if self._latest_seq - self._unreflected.get(symbol, self._latest_seq) > _REMEMBERED_LEGS:
            log.warning("%s is withdrawn: it was not published again after a leg", symbol)
            return False
        return bool(answer)

    async def _refused(self, error: Refused) -> None:
        """A confirm maker's earlier book would stand, and nothing would withdraw it."""
        symbol = wire.subject(error)
        book = self._books.get(symbol)
        # The hub cuts a long message short.
        if book is not None and book.sent_text.startswith(error.original):
            if symbol in self._withdrawn:
                return
            await self._withdraw(symbol)
        self._on_refused(error)

    def _to_retry(self) -> list[str]:
        self._deferred &= self._books.keys()
        return sorted(super()._to_retry(), key=lambda symbol: not _is_empty(self._books[symbol]))

    async def _send_withdrawal(self, symbol: str, book: Published) -> None:
        self._empty(symbol)
        await self._send(symbol, self._books[symbol])

    async def _withdraw(self, symbol: str) -> None:
        if self._empty(symbol):
            await self._send(symbol, self._books[symbol])

    def _empty(self, symbol: str) -> bool:
        """Put an empty book in its place until the next `publish`. False if it had no levels."""
        if (book := self._books.get(symbol)) is None or _is_empty(book):
            return False
        self._withdrawn.add(symbol)
        self._books[symbol] = replace(book, asks=[], bids=[])
        return True


def _is_empty(book: Published) -> bool:
    return not (book.asks or book.bids)
