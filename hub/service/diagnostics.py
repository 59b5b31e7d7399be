"""How each partner has fared lately, for an operator who is told "it does not work".

All of it is in memory, bounded, and starts afresh with the process.
"""

import time
from collections import Counter, defaultdict, deque
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple

from hub.engine.facts.money import AccountKind, account_kind
from hub.engine.facts.orders import Leg, Outcome, Terms
from hub.limits import RECENT_LEGS, RECENT_REFUSALS, REFUSED_EXCERPT_BYTES


class Refused(StrEnum):
    MESSAGE = "message"
    ORDER = "order"
    HANDSHAKE = "handshake"
    # The hub closed it.
    CONNECTION = "connection"


class Cause(NamedTuple):
    what: Refused
    channel: str | None
    code: str | None
    reason: str


class Occurrence(NamedTuple):
    """The latest of `times` with the same cause."""

    time_ms: int
    times: int
    # The start of the message, the order's ID, or the address that connected.
    detail: bytes


class EndedLeg(NamedTuple):
    outcome: Outcome | None
    # None if the maker did not answer, or had no need to.
    response_ms: int | None


@dataclass(slots=True)
class PartnerRecord:
    connections: Counter[str] = field(default_factory=Counter)
    legs: deque[EndedLeg] = field(default_factory=lambda: deque(maxlen=RECENT_LEGS))
    # Apart, since anyone can fail a handshake in a partner's name, and so push the rest out.
    refusals: dict[Refused, dict[Cause, Occurrence]] = field(
        default_factory=lambda: defaultdict(dict)
    )


class Diagnostics:
    def __init__(self) -> None:
        self.since_ms = time.time_ns() // 1_000_000
        # Only names from the config, and None for handshakes that named no partner.
        self.partners: dict[str | None, PartnerRecord] = defaultdict(PartnerRecord)

    @contextmanager
    def connected(self, partner: str, channel: str) -> Iterator[None]:
        connections = self.partners[partner].connections
        connections[channel] += 1
        try:
            yield
        finally:
            connections[channel] -= 1

    def refused(self, partner: str | None, cause: Cause, detail: bytes, times: int = 1) -> None:
        """Repeats are counted, so that a flood of one mistake does not hide the others."""
        latest = self.partners[partner].refusals[cause.what]
        times += latest.pop(cause).times if cause in latest else 0
        excerpt = bytes(detail[:REFUSED_EXCERPT_BYTES])
        latest[cause] = Occurrence(time.time_ns() // 1_000_000, times, excerpt)
        if len(latest) > RECENT_REFUSALS:
            del latest[next(iter(latest))]

    def order_rejected(self, terms: Terms, reason: str) -> None:
        if account_kind(terms.owner) is AccountKind.PARTNER:
            cause = Cause(Refused.ORDER, None, None, reason)
            self.refused(terms.owner, cause, terms.order_id.encode())

    def leg_ended(self, leg: Leg, time_ms: int) -> None:
        answered = not leg.firm and leg.outcome is not Outcome.EXPIRED
        # However it ended, a leg that was filled in part is neither a fill nor a failure.
        outcome = Outcome.CLOSED if 0 < leg.filled < leg.qty else leg.outcome
        ended = EndedLeg(outcome, max(0, time_ms - leg.sent_ms) if answered else None)
        self.partners[leg.maker].legs.append(ended)
