"""The lengths that a kline can have, and where each one begins."""

from dataclasses import dataclass
from datetime import date

from hub.engine.facts.money import CANDLE_SPANS_MS, DAY_MS

_EPOCH = date(1970, 1, 1).toordinal()
_FIRST_MONDAY_MS = 4 * DAY_MS


@dataclass(frozen=True, slots=True)
class Interval:
    """Its klines are numbered, from the one that begins `shift_ms` after the Unix epoch."""

    # None for a calendar month.
    length_ms: int | None
    shift_ms: int = 0

    def number(self, time_ms: int) -> int:
        if self.length_ms is not None:
            return (time_ms - self.shift_ms) // self.length_ms
        day = date.fromordinal(_EPOCH + (time_ms - self.shift_ms) // DAY_MS)
        return (day.year - 1970) * 12 + day.month - 1

    def start(self, number: int) -> int:
        if self.length_ms is not None:
            return number * self.length_ms + self.shift_ms
        years, month = divmod(number, 12)
        return (date(1970 + years, month + 1, 1).toordinal() - _EPOCH) * DAY_MS + self.shift_ms

    def start_of(self, time_ms: int) -> int:
        return self.start(self.number(time_ms))

    def after(self, time_ms: int) -> int:
        """When the next one begins."""
        return self.start(self.number(time_ms) + 1)

    def in_zone(self, ahead_ms: int) -> "Interval":
        return Interval(self.length_ms, self.shift_ms - ahead_ms)

    @property
    def stored_ms(self) -> int | None:
        """The longest of the hub's candles that its klines can be made of."""
        sizes = self.length_ms or DAY_MS, self.shift_ms
        fitting = (span for span in CANDLE_SPANS_MS if all(size % span == 0 for size in sizes))
        return max(fitting, default=None)


INTERVALS = {
    f"{count}{unit}": Interval(count * unit_ms)
    for unit, unit_ms, counts in (
        ("s", 1_000, (1,)),
        ("m", 60_000, (1, 3, 5, 15, 30)),
        ("h", 3_600_000, (1, 2, 4, 6, 8, 12)),
        ("d", DAY_MS, (1, 3)),
    )
    for count in counts
} | {"1w": Interval(7 * DAY_MS, _FIRST_MONDAY_MS), "1M": Interval(None)}
