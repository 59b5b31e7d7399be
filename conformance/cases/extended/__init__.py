"""What this project decided where the test plan is silent, and what it added."""

from conformance.cases.extended import (
    amends,
    connecting,
    deltas,
    failures,
    legs,
    merged_book,
    messages,
    orders,
    priority,
    publishing,
    status,
    streams,
    worked,
)

SECTIONS = [
    connecting.case,
    messages.case,
    publishing.case,
    merged_book.case,
    orders.case,
    priority.case,
    status.case,
    legs.case,
    streams.case,
    worked.case,
    failures.case,
    deltas.case,
    amends.case,
]
