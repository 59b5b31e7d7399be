"""How much one partner or address may use: messages, wrong keys and memory."""

import math
from collections import OrderedDict
from dataclasses import dataclass
from time import monotonic

from hub.limits import BOOK_BYTES, WATCHED_ADDRESSES, Limits
from hub.net.addresses import subscriber


class Allowance:
    """A token bucket. Its size is given at each use, since the config can change it."""

    def __init__(self) -> None:
        self._used = 0.0
        self._at = monotonic()

    def take(self, per_second: float, burst: float) -> bool:
        now = monotonic()
        used = (self._used if self._used < burst else burst) - (now - self._at) * per_second
        used = used if used > 0 else 0.0
        allowed = used + 1 <= burst
        self._used, self._at = used + allowed, now
        return allowed

    def used(self, per_second: float, burst: float) -> int:
        """How much of the burst is taken just now, rounded up."""
        return max(0, math.ceil(min(self._used, burst) - (monotonic() - self._at) * per_second))

    def wait_seconds(self, per_second: float, burst: float) -> float:
        """After a `take` that failed: how long until one will not."""
        return (self._used + 1 - burst) / per_second


class BadKeys:
    """Only wrong keys are counted or throttled, so a right one always gets in."""

    def __init__(self) -> None:
        self._by_address: OrderedDict[str, Allowance] = OrderedDict()

    def tolerate(self, address: str, limits: Limits) -> bool:
        """Count one more from this address. False if there have been too many."""
        address = subscriber(address)
        allowance = self._by_address.setdefault(address, Allowance())
        self._by_address.move_to_end(address)
        if len(self._by_address) > WATCHED_ADDRESSES:
            self._by_address.popitem(last=False)
        most = limits.bad_keys_per_address
        return allowance.take(per_second=most / 60, burst=most)

    @staticmethod
    def wait_seconds(limits: Limits) -> float:
        return 60 / limits.bad_keys_per_address


@dataclass(slots=True)
class Buffers:
    """The bytes that one partner's connections hold between them."""

    most: int = BOOK_BYTES
    held: int = 0
