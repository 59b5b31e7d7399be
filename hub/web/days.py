"""The range of UTC days that a statement or a report covers."""

from datetime import UTC, date, datetime
from typing import NamedTuple, Self

from hub.errors import Code, Refusal
from hub.limits import REPORT_DAYS
from hub.service.clock import now_ms

_EPOCH = date(1970, 1, 1)


class Days(NamedTuple):
    """Both ends are included."""

    first: date
    last: date

    @classmethod
    def checked(cls, first: date | None, last: date | None) -> Self:
        """With no last day it ends today, and with no first it is one day long."""
        last = last or datetime.fromtimestamp(now_ms() // 1000, UTC).date()
        first = first or last
        if last < first:
            raise Refusal(Code.INVALID_FIELD, f"the last day, {last}, is before the first, {first}")
        if (last - first).days >= REPORT_DAYS:
            raise Refusal(Code.LIMIT_EXCEEDED, f"a range may have at most {REPORT_DAYS} days")
        return cls(first, last)

    @property
    def numbers(self) -> range:
        """Counted from the start of 1970."""
        return range((self.first - _EPOCH).days, (self.last - _EPOCH).days + 1)
