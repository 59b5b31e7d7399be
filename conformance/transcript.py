"""What went each way. Keys are taken out as it is written, so no report can hold one."""

import json
import time
from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum
from urllib.parse import quote


class Direction(StrEnum):
    TO_HUB = "to hub"
    FROM_HUB = "from hub"
    # Not a message: a handshake, a close, or something that the tester did.
    EVENT = "event"


@dataclass(frozen=True, slots=True, eq=False)
class Entry:
    seconds: float
    partner: str
    channel: str
    # What followed the channel's name in the URL, such as "amounts=string".
    query: str
    direction: Direction
    text: str
    # The tester's own housekeeping, which reports leave out.
    routine: bool = False


class Transcript:
    def __init__(self, keys: Iterable[str]) -> None:
        self.entries: list[Entry] = []
        self.routine = False
        self._started = time.monotonic()
        forms = {form for key in keys for form in (key, json.dumps(key)[1:-1], quote(key, ""))}
        self._secrets = sorted(forms, key=len, reverse=True)

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._started

    def redact(self, text: str) -> str:
        for secret in self._secrets:
            text = text.replace(secret, "[key]")
        return text

    def add(
        self,
        partner: str,
        channel: str,
        query: str,
        direction: Direction,
        text: str,
        *,
        routine: bool = False,
    ) -> Entry:
        partner, channel, query, text = map(self.redact, (partner, channel, query, text))
        entry = Entry(
            self.seconds, partner, channel, query, direction, text, routine or self.routine
        )
        self.entries.append(entry)
        return entry
