"""The two clocks that the service reads, and passes to the engine."""

from time import monotonic_ns, time_ns


def now_ms() -> int:
    """The time of day, for records and `expireTime`."""
    return time_ns() // 1_000_000


def monotonic_ms() -> int:
    """For durations. Nobody can set it."""
    return monotonic_ns() // 1_000_000
