"""The UTC days that statements and reports cover."""

from datetime import UTC, date, datetime, timedelta

from hub.errors import HubError, quoted


def read_day(option: str, day: str) -> date:
    today, word = datetime.now(UTC).date(), day.strip().lower()
    named = {"today": today, "yesterday": today - timedelta(days=1)}
    try:
        return named.get(word) or date.fromisoformat(word)
    except ValueError:
        forms = "YYYY-MM-DD, today or yesterday"
        raise HubError(f"{option} must be {forms}, not {quoted(day)}") from None


def period(first: str, last: str) -> str:
    return f"on {first}" if first == last else f"from {first} to {last}"
