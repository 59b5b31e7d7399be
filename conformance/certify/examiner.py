"""What the maker's and the taker's examinations share."""

import asyncio
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from conformance.certify.checklist import Check, Checklist
from conformance.certify.relay import Link, Relay
from conformance.protocol import Message, amount, bare_symbol, decode
from conformance.target import Partner, Target
from conformance.transcript import Direction, Entry, Transcript

_POLL_SECONDS = 0.02


@dataclass(frozen=True, slots=True)
class Sandbox:
    """A hub of the examiner's own, with two partners on it."""

    url: str
    candidate: Partner
    counterparty: Partner
    symbol: str
    book_ttl_ms: int
    leg_timeout_ms: int

    @property
    def target(self) -> Target:
        return Target(self.url, (self.candidate, self.counterparty), (self.symbol,))


class Examiner(Relay):
    """Stands between the candidate and the hub, and plays the counterparty."""

    title: str

    def __init__(self, sandbox: Sandbox, checks: Sequence[Check]) -> None:
        super().__init__()
        self.sandbox = sandbox
        self.transcript = Transcript(sandbox.target.keys)
        self.checklist = Checklist(checks, self.transcript)
        self.on_notice: Callable[[str], None] = lambda text: None
        self.cuts = 0

    async def examine(self) -> None:
        """Returns once every check is settled."""
        raise NotImplementedError

    def from_candidate(self, link: Link, fields: Message) -> bool:
        """The keys are in lower case. Returns whether the message is passed on."""
        raise NotImplementedError

    def from_hub(self, link: Link, message: Message) -> bool:
        raise NotImplementedError

    def on_response(self, link: Link, status: int) -> None:
        if status == 101:
            self._write(link, Direction.EVENT, "connected")
        elif link.channel:
            entry = self._write(link, Direction.EVENT, f"refused: HTTP {status}")
            self.on_notice(f"/{entry.partner}/{entry.channel} was {entry.text}")

    def on_close(self, link: Link) -> None:
        if not link.is_cut:
            self._write(link, Direction.EVENT, "closed")

    def on_message(self, link: Link, direction: Direction, text: str) -> str | None:
        entry = self._write(link, direction, text)
        if (message := decode(text.removeprefix("\ufeff"), entry)) is None:
            return text
        if direction is Direction.FROM_HUB:
            passed = self.from_hub(link, message)
        else:
            passed = self.from_candidate(link, _folded(message))
        return text if passed else None

    def connected(self, channel: str) -> list[Link]:
        return [link for link in self.links if link.channel == channel and not link.is_cut]

    def is_in_market(self, fields: Message) -> bool:
        return bare_symbol(fields.get("symbol")) == bare_symbol(self.sandbox.symbol)

    def announce(self, text: str) -> None:
        self.transcript.add("", "", "", Direction.EVENT, text)
        self.on_notice(text)

    def cut(self, lost: str = "") -> None:
        """End all of the candidate's connections as a broken network would."""
        self.announce("the tester cuts every connection" + (f"; {lost} is lost" if lost else ""))
        self.cuts += 1
        for link in self.links:
            link.cut()

    async def until(self, condition: Callable[[], object], seconds: float | None = None) -> bool:
        """Returns whether the condition came true in time."""
        started = self.transcript.seconds
        while not condition():
            if seconds is not None and self.transcript.seconds - started > seconds:
                return False
            await asyncio.sleep(_POLL_SECONDS)
        return True

    def _write(self, link: Link, direction: Direction, text: str) -> Entry:
        return self.transcript.add(link.partner, link.channel, link.query, direction, text)


def is_true(flag: object) -> bool:
    """As the hub reads it."""
    return str(flag).lower() == "true" or amount(flag) == 1


def _folded(message: Message) -> Message:
    """As the hub reads it: keys in any letter case, spaces around a value, null for nothing."""
    members: dict[str, Any] = {
        name.strip().lower(): value.strip() if isinstance(value, str) else value
        for name, value in message.items()
    }
    return Message({k: v for k, v in members.items() if v not in (None, "")}, message.entry)
