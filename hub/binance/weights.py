"""The hub's rate limits, told as Binance tells its own. Every request weighs 1."""

from collections import Counter

from hub.limits import PUBLIC_READS, WATCHED_ADDRESSES
from hub.net.addresses import subscriber
from hub.net.admission import Admission
from hub.net.throttle import Throttle
from hub.service.clock import now_ms


class Weights:
    def __init__(self, admission: Admission) -> None:
        self._admission = admission
        # For those who show a key and no signature. The keyless are counted by `Admission`.
        self._unsigned = Throttle(PUBLIC_READS)
        self._minute = 0
        self._in_minute = Counter[str]()

    def spend_unsigned(self, address: str) -> None:
        self._unsigned.spend(subscriber(address))

    def count(self, address: str) -> None:
        """One request for market data."""
        counts, who = self._counts(), subscriber(address)
        if who in counts or len(counts) < WATCHED_ADDRESSES:
            counts[who] += 1

    def rate_limits(self) -> list[dict[str, object]]:
        times, seconds = PUBLIC_READS.times, PUBLIC_READS.seconds
        return [
            {"rateLimitType": kind, "interval": unit, "intervalNum": length, "limit": limit}
            for kind, unit, length, limit in (
                ("REQUEST_WEIGHT", "MINUTE", 1, times * 60 // seconds),
                ("REQUEST_WEIGHT", "SECOND", seconds, times),
                ("ORDERS", "SECOND", 1, self._admission.config().limits.trader_rate_limit),
            )
        ]

    def headers(self, address: str, account: str | None) -> dict[str, str]:
        who, admission = subscriber(address), self._admission
        in_minute = str(self._counts()[who])
        used = max(admission.used_from(address), self._unsigned.used(who))
        headers = {
            "x-mbx-used-weight": in_minute,
            "x-mbx-used-weight-1m": in_minute,
            f"x-mbx-used-weight-{PUBLIC_READS.seconds}s": str(used),
        }
        if account is not None:
            headers["x-mbx-order-count-1s"] = str(admission.used_by(account))
        return headers

    def _counts(self) -> Counter[str]:
        if (minute := now_ms() // 60_000) != self._minute:
            self._minute, self._in_minute = minute, Counter()
        return self._in_minute
