"""What all answers share: errors, pages, optional amounts and times."""

from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from fractions import Fraction
from typing import Generic, TypeVar

from typing_extensions import TypedDict

from hub.amounts import ONE, Amount, format_amount
from hub.errors import Code

T = TypeVar("T")
R = TypeVar("R")


class Error(TypedDict):
    code: Code
    error: str


class Page(TypedDict, Generic[T]):
    """Newest first. Pass `next` as `before` for the page after; it is null on the last."""

    items: list[T]
    next: str | None


def page(
    records: Sequence[R], limit: int, view: Callable[[R], T], cursor: Callable[[R], int]
) -> Page[T]:
    """`records` are fetched with one more than `limit`, which tells if there is a next page."""
    more = str(cursor(records[limit - 1])) if len(records) > limit else None
    return {"items": [view(record) for record in records[:limit]], "next": more}


def optional(amount: Amount | None) -> str | None:
    return format_amount(amount) if amount else None


def share(part: int, whole: int) -> str | None:
    """Rounded to four places. None if there is no whole."""
    return format_amount(round(Fraction(part * 10**4, whole)) * ONE // 10**4) if whole else None


def date_time(time_ms: int) -> str:
    """In UTC, with no zone written."""
    return f"{datetime.fromtimestamp(time_ms // 1000, UTC):%Y-%m-%dT%H:%M:%S}.{time_ms % 1000:03}"
