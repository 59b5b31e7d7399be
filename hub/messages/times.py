"""A time as partners write it: ISO 8601, or a Unix time in any of the four usual units."""

from datetime import UTC, datetime, timedelta

from hub.amounts import ONE, Amount, parse_amount

# As seconds this is the year 5138, and as milliseconds 1973.
_FIRST_MILLISECONDS = 10**11
_LAST_MILLISECONDS = 10**14
# These two start in 2001. Just below them are numbers that mean something else: the year 9999 in
# milliseconds, and .NET's ticks.
_MICROSECONDS = range(10**15, 10**17)
_FIRST_NANOSECONDS = 10**18

_EPOCH = datetime.fromtimestamp(0, UTC)
# What Go and .NET write for a time that was never set.
_UNSET = datetime.min.replace(tzinfo=UTC)
_FORMS = (
    "must be a Unix time in seconds, milliseconds, microseconds or nanoseconds, or an ISO 8601 "
    "time such as 2026-12-24T11:00:00Z"
)


def parse_time_ms(value: object) -> int:
    """Unix milliseconds, rounded down. The ValueError's text completes "FIELD ..."."""
    if not (isinstance(value, str) or type(value) is int):
        raise ValueError(_FORMS)
    try:
        number = parse_amount(str(value))
    except ValueError:
        return _from_iso(str(value))
    return _from_number(number)


def _from_number(number: Amount) -> int:
    whole = number // ONE
    if whole < _FIRST_MILLISECONDS:
        # Only zero itself may come out as zero, which means "not given".
        return max(1, number * 1000 // ONE) if number else 0
    if whole <= _LAST_MILLISECONDS:
        return whole
    if whole in _MICROSECONDS:
        return whole // 10**3
    if whole >= _FIRST_NANOSECONDS:
        return whole // 10**6
    raise ValueError(f"is too far ahead in one unit, and long past in the next; it {_FORMS}")


def _from_iso(text: str) -> int:
    try:
        time = datetime.fromisoformat(text.strip().upper())
    except ValueError:
        raise ValueError(_FORMS) from None
    if time.tzinfo is None:
        raise ValueError("has no time zone; give one, as in 2026-12-24T11:00:00Z or ...+05:30")
    if time == _UNSET:
        return 0
    if time < _EPOCH:
        raise ValueError("must not be before 1970")
    return min((time - _EPOCH) // timedelta(milliseconds=1), _LAST_MILLISECONDS)
