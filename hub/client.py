"""The partner SDK under its other name. `liquidity_hub_sdk` has the same objects."""

from liquidity_hub_sdk import (
    Book,
    ClientError,
    ConnectionFailed,
    Execution,
    Fill,
    Leg,
    Level,
    Maker,
    Refused,
    Report,
    Side,
    Status,
    Taker,
)

__all__ = [
    "Book",
    "ClientError",
    "ConnectionFailed",
    "Execution",
    "Fill",
    "Leg",
    "Level",
    "Maker",
    "Refused",
    "Report",
    "Side",
    "Status",
    "Taker",
]
