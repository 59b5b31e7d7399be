"""A maker's execution reports, kept until they are sure to be on the hub's disk.

The hub answers a report only to refuse it, and a hub that is killed loses what it had read but
not yet committed. So every recent report is sent again on each new connection; the hub counts a
repeat once.
"""

import asyncio
import time
from collections.abc import Callable
from itertools import takewhile
from typing import NamedTuple

from liquidity_hub_sdk import wire
from liquidity_hub_sdk.channel import Change, Channel
from liquidity_hub_sdk.endpoint import Endpoint
from liquidity_hub_sdk.errors import Refused
from liquidity_hub_sdk.model import Execution, Leg

# A report is forgotten once the connection that carried it has outlived it by this long.
KEEP_SECONDS = 60.0
_RETRY_SECONDS = 0.5


class _Kept(NamedTuple):
    seq: int
    text: str
    sent_at: float = 0.0


class Reporter:
    def __init__(self, endpoint: Endpoint, on_refused: Callable[[Refused], None]) -> None:
        self.channel = Channel(endpoint, "maker/order/get/update")
        self._on_refused = on_refused
        # Both by leg ID. `_sent` is what the present connection has carried, oldest first.
        self._unsent: dict[str, _Kept] = {}
        self._sent: dict[str, _Kept] = {}

    def seqs(self) -> list[int]:
        """The legs whose reports the hub may not have."""
        return [kept.seq for kept in (*self._unsent.values(), *self._sent.values())]

    def keep(self, leg: Leg, execution: Execution) -> None:
        self._unsent[leg.id] = _Kept(leg.seq, wire.execution_report(leg, execution))

    async def listen(self) -> None:
        while (message := await self.channel.receive()) is not None:
            if message is Change.LOST:
                self._unsent = dict(sorted((self._sent | self._unsent).items(), key=_by_seq))
                self._sent = {}
            elif message is Change.CONNECTED:
                await self.send()
            elif error := wire.refusal(message):
                leg_id = wire.subject(error)
                kept = self._sent.pop(leg_id, None)
                if not wire.is_passing(error):
                    self._on_refused(error)
                elif kept:
                    self._unsent[leg_id] = kept

    async def retry(self) -> None:
        while True:
            await asyncio.sleep(_RETRY_SECONDS)
            await self.send()
            await self._forget(before=time.monotonic() - KEEP_SECONDS)

    async def send(self) -> None:
        """Newest first: those are the ones whose legs may still be open."""
        while self._unsent and self.channel.connected:
            leg_id, kept = self._unsent.popitem()
            self._sent[leg_id] = kept._replace(sent_at=time.monotonic())
            await self.channel.send(kept.text)

    async def flush(self) -> None:
        """Wait until the hub has read every report."""
        while self._unsent or (self._sent and not await self.channel.answers()):
            await asyncio.sleep(0.02)
            await self.send()

    async def _forget(self, before: float) -> None:
        old = list(takewhile(lambda item: item[1].sent_at < before, self._sent.items()))
        if old and await self.channel.answers():
            for leg_id, kept in old:
                if self._sent.get(leg_id) is kept:
                    del self._sent[leg_id]


def _by_seq(item: tuple[str, _Kept]) -> int:
    return item[1].seq
