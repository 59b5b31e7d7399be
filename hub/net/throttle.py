"""How often someone may do something. Kept in memory: a restart forgives everyone."""

from collections import OrderedDict

from hub.errors import Throttled
from hub.limits import WATCHED_ADDRESSES, Pace
from hub.net.allowances import Allowance


class Throttle:
    def __init__(self, pace: Pace) -> None:
        self._pace = pace
        self._by_key: OrderedDict[str, Allowance] = OrderedDict()

    def allows(self, key: str = "") -> bool:
        allowance = self._by_key.setdefault(key, Allowance())
        self._by_key.move_to_end(key)
        if len(self._by_key) > WATCHED_ADDRESSES:
            self._by_key.popitem(last=False)
        return allowance.take(self._pace.times / self._pace.seconds, self._pace.times)

    def spend(self, key: str = "") -> None:
        if not self.allows(key):
            times, seconds = self._pace.times, self._pace.seconds
            wait = self._by_key[key].wait_seconds(times / seconds, times)
            raise Throttled("Too many attempts. Wait a little, and try again.", wait)

    def used(self, key: str) -> int:
        times, allowance = self._pace.times, self._by_key.get(key)
        return allowance.used(times / self._pace.seconds, times) if allowance else 0

    def forgive(self, key: str) -> None:
        self._by_key.pop(key, None)
