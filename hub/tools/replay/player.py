"""Publishing a recording at its pace, with a maker for each exchange."""

import asyncio
import re
import time
from contextlib import AsyncExitStack
from decimal import Decimal
from pathlib import Path
from ssl import SSLContext
from typing import NamedTuple

from hub.config.sandbox import GUEST_PREFIX, well_known_key
from hub.errors import HubError, quoted
from hub.tools.replay.recording import State, states
from liquidity_hub_sdk import Execution, Leg, Maker, Refused

# How long the recording waits for a hub that has gone.
PATIENCE_SECONDS = 10.0
_BETWEEN_LOOPS_MS = 100
_LOOK_SECONDS = 0.1
_NAME_CHARS = 64


class Login(NamedTuple):
    partner: str
    key: str
    guest: bool


class Logins:
    """Who publishes each exchange's books, from the values of --partner and --key."""

    def __init__(self, partners: list[str], keys: list[str]) -> None:
        self._partners = _by_exchange("--partner", partners)
        self._keys = _by_exchange("--key", keys)

    def of(self, exchange: str) -> Login:
        folded = exchange.lower()
        partner = self._partners.get(folded) or self._partners.get("")
        if own_key := self._keys.get(folded):
            return Login(partner or exchange, own_key, guest=False)
        key = self._keys.get("")
        if self._keys and not key:
            raise HubError(f"no key for the exchange {quoted(exchange)}; add --key EXCHANGE=KEY")
        if partner:
            return Login(partner, key or well_known_key(partner), guest=False)
        guest = (GUEST_PREFIX + re.sub(r"[^a-z0-9_.-]", "-", folded))[:_NAME_CHARS]
        return Login(guest, key or well_known_key("replay"), guest=True)


def _by_exchange(flag: str, values: list[str]) -> dict[str, str]:
    """A value that names no exchange is for all of them. A key may end in padding."""
    found: dict[str, str] = {}
    for value in values:
        exchange, _, rest = value.partition("=")
        exchange, rest = (exchange.strip().lower(), rest) if rest.strip("=") else ("", value)
        if found.setdefault(exchange, rest) != rest:
            raise HubError(f"{flag} is given twice for the same exchange; write EXCHANGE=VALUE")
    return found


class Player:
    def __init__(self, url: str, logins: Logins, ssl: SSLContext | None) -> None:
        self._url = url
        self._logins = logins
        self._ssl = ssl
        self._stack = AsyncExitStack()
        self._makers: dict[str, Maker] = {}
        # By partner and symbol, the exchange whose book that is.
        self._sources: dict[tuple[str, str], str] = {}
        self._refusal: HubError | None = None
        self.published = 0

    async def play(self, path: Path, symbol: str | None, *, speed: float, loop: bool) -> None:
        due = time.monotonic()
        async with self._stack:
            while True:
                before_ms: Decimal | None = None
                for state in states(path, symbol):
                    if speed and state.time_ms is not None:
                        # Where time runs backward, as in joined files, it counts on from there.
                        gap_ms = 0 if before_ms is None else float(state.time_ms - before_ms)
                        due += max(0, gap_ms) / 1000 / speed
                        before_ms = state.time_ms
                    due += await self._wait(due)
                    await self._publish(state)
                if not loop:
                    break
                due += _BETWEEN_LOOPS_MS / 1000 / speed if speed else 0
            await self._wait(due)
        if self._refusal:
            raise self._refusal

    async def _wait(self, due: float) -> float:
        """Returns how long the hub was away, by which the rest of the recording is put off."""
        away = 0.0
        while True:
            await asyncio.sleep(max(0, min(due + away - time.monotonic(), _LOOK_SECONDS)))
            if self._refusal:
                raise self._refusal
            for maker in self._makers.values():
                if not maker.connected:
                    away += await self._await_return(maker)
            if time.monotonic() >= due + away:
                return away

    async def _await_return(self, maker: Maker) -> float:
        left = time.monotonic()
        while not maker.connected:
            if time.monotonic() - left > PATIENCE_SECONDS:
                raise HubError(f"the hub at {self._url} has gone, and has not come back")
            try:
                await asyncio.wait_for(maker.wait(), _LOOK_SECONDS)
            except TimeoutError:
                continue
        return time.monotonic() - left

    async def _publish(self, state: State) -> None:
        login = self._logins.of(state.exchange)
        maker = self._makers.get(login.partner) or await self._connect(login)
        source = self._sources.get((login.partner, state.symbol))
        if source is None:
            self._sources[login.partner, state.symbol] = state.exchange
            print(f"Publishing {state.exchange}'s {state.symbol} as {login.partner}.", flush=True)
        elif source.lower() != state.exchange.lower():
            raise HubError(
                f"line {state.line}: {source} and {state.exchange} would replace each other's "
                f"{state.symbol} as {login.partner}; give each a maker with --partner EXCHANGE=NAME"
            )
        await maker.publish(state.symbol, asks=state.asks, bids=state.bids)
        self.published += 1

    async def _connect(self, login: Login) -> Maker:
        def refused(error: Refused) -> None:
            reason = f"the hub refused a book from {login.partner}: {error.reason}"
            self._refusal = self._refusal or HubError(reason)

        # Only a sandbox's guests take legs: nobody should really trade at recorded prices.
        handler = _take_leg if login.guest else None
        maker = Maker(
            self._url, login.partner, login.key, handler, on_refused=refused, ssl=self._ssl
        )
        self._makers[login.partner] = await self._stack.enter_async_context(maker)
        return maker


async def _take_leg(leg: Leg) -> Execution | None:
    """A guest is firm, so its legs come filled. A hub that asks is not a sandbox."""
    return None if leg.firm else leg.reject()
