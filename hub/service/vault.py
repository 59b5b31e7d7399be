"""Encrypting identity documents and secrets, and following the key file as it changes.

Nothing that goes wrong here stops trading.
"""

import asyncio
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

import structlog

from hub.errors import Code, HubError, Refusal
from hub.service.notices import Notices, Subject
from hub.service.service import Service
from hub.store.base import BaseStore
from hub.store.people import key_ring, sealed
from hub.store.people.key_ring import KeyRing, Sealed

log = structlog.get_logger()

_WATCH_SECONDS = 0.5
_GATEWAY_WATCH_SECONDS = 5
# Between two writes, since they share the trading writer's thread.
_RESEALING_PAUSE_SECONDS = 0.05


class Vault:
    """A node of a cluster never `makes_key`, or each would have a different one."""

    def __init__(self, service: Service, path: Path, notices: Notices, *, makes_key: bool) -> None:
        self._service, self._path, self._notices = service, path, notices
        self._makes_key, self.made_key = makes_key, False
        self._ring = KeyRing()
        self._unreadable: str | None = None
        # The keys that stored values are known to need.
        self._needed: set[str] = set()
        self._is_settled = False

    async def __aenter__(self) -> Self:
        with suppress(Refusal):
            self._needed = await self._service.read(sealed.key_ids)
            await self._read_file()
            # A new file in place of a lost one would be overwritten when the old one is found.
            if self._makes_key and not (self._ring.keys or self._unreadable or self._needed):
                with suppress(HubError):
                    await asyncio.to_thread(key_ring.add_key, self._path)
                    self.made_key = True
                await self._read_file()
            self._report()
        self._watching = asyncio.create_task(self._watch())
        return self

    async def __aexit__(self, *_: object) -> None:
        self._watching.cancel()

    def seal(self, content: bytes) -> Sealed:
        """On any thread. Only a hub that has never had a key stores things unencrypted."""
        ring = self._ring
        # A key that is only in memory would be gone at the next start.
        if self._unreadable or (self._needed and not ring.keys):
            raise Refusal(Code.SERVER_ERROR, "We cannot store this safely now. Please try later.")
        return ring.seal(content)

    def seal_secret(self, secret: str) -> Sealed:
        """For a signed key's, which is never stored unencrypted."""
        sealed = self.seal(secret.encode())
        if not sealed.key_id:
            reason = (
                "this hub has no secrets key to encrypt a signed key's secret with; "
                "its operator makes one with `hub secrets rotate`"
            )
            raise Refusal(Code.CONFLICT, reason)
        return sealed

    def open(self, value: Sealed) -> bytes | None:
        """On any thread. None if its key is missing."""
        return self._ring.open(value)

    async def _watch(self) -> None:
        # A refusal means that the hub is stopping.
        with suppress(Refusal):
            while True:
                if not self._is_settled:
                    # Until a pass finds nothing, since a request may still hold the old key.
                    self._is_settled = not await self._reseal()
                    self._needed = await self._service.read(sealed.key_ids)
                    self._report()
                await asyncio.sleep(_WATCH_SECONDS)
                await self._read_file()

    async def _read_file(self) -> None:
        try:
            ring, unreadable = await asyncio.to_thread(key_ring.read, self._path), None
        except HubError as error:
            ring, unreadable = self._ring, str(error)
        if self._ring.keys and not ring.keys:
            # The keys in memory serve until the next start, so that there is time to put it back.
            ring, unreadable = self._ring, f"{self._path} has gone; put it back before any restart"
        elif stranded := await self._stranded_by(ring):
            unreadable = (
                f"{self._path} has none of the keys in use; put the right file back before any "
                f"restart, or to move everything to this one, add the line `{stranded[0]} lost`"
            )
            ring = self._ring
        # So that what is stored under a key that has left the file is moved to one that is in it.
        ring = ring.knowing(self._ring)
        if (ring, ring.current_id, unreadable) != (
            self._ring,
            self._ring.current_id,
            self._unreadable,
        ):
            self._ring, self._unreadable, self._is_settled = ring, unreadable, False

    async def _stranded_by(self, ring: KeyRing) -> list[str]:
        """A file with no key in common may be another hub's, and soon be taken away again."""
        if not self._ring.keys or ring.keys.keys() & self._ring.keys.keys():
            return []
        return ring.lacks(await self._service.read(sealed.key_ids) & self._ring.keys.keys())

    def _report(self) -> None:
        _report(self._notices, self._unreadable or _problem(self._path, self._ring, self._needed))

    async def _reseal(self) -> int:
        """Move every value that can be read to the newest key. Returns how many there were."""
        service, ring, count = self._service, self._ring, 0
        older = {"", *ring.keys} - {ring.current_id}
        for place in sealed.PLACES if older and not self._unreadable else ():
            rows = await service.read(sealed.rows_under, place, older)
            for start in range(0, len(rows), place.rows_per_write):
                some = rows[start : start + place.rows_per_write]
                found = await service.read(sealed.values, place, some)
                if changes := await asyncio.to_thread(_under_newest_key, ring, found):
                    await service.write(sealed.replace, place, changes)
                    count += len(changes)
                await asyncio.sleep(_RESEALING_PAUSE_SECONDS)
        if count:
            await service.scrub()
            log.info("secrets encrypted anew", key=ring.current_id, values=count)
        return count


async def watch_key_file(path: Path, store: BaseStore, notices: Notices) -> None:
    """For a gateway, which does not use the key, but will need it as soon as it leads."""
    while True:
        try:
            ring = await asyncio.to_thread(key_ring.read, path)
        except HubError as error:
            _report(notices, str(error))
        else:
            with suppress(HubError):
                needed = await asyncio.to_thread(store.read, sealed.key_ids)
                _report(notices, _problem(path, ring, needed))
        await asyncio.sleep(_GATEWAY_WATCH_SECONDS)


def _problem(path: Path, ring: KeyRing, needed: set[str]) -> str | None:
    if missing := ring.lacks(needed):
        return (
            f"{path} lacks the key {', '.join(missing)}, so some identity documents, TOTP "
            "secrets and signed keys cannot be read; put the file back"
        )
    if not ring.keys:
        return (
            f"there is no {path}, so identity documents and TOTP secrets are stored "
            "unencrypted, and no signed key can be made; `hub secrets rotate` makes it"
        )
    return None


def _report(notices: Notices, problem: str | None) -> None:
    is_news = notices.report(Subject.SECRETS_KEY, problem)
    if is_news and problem:
        log.error("secrets key not taken up", reason=problem)
    elif is_news:
        log.info("secrets key taken up")


def _under_newest_key(ring: KeyRing, found: dict[Any, Sealed]) -> dict[Any, tuple[Sealed, Sealed]]:
    opened = {row: ring.open(value) for row, value in found.items()}
    return {row: (found[row], ring.seal(content)) for row, content in opened.items() if content}
