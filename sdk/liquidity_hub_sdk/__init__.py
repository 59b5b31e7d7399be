"""The partner SDK. The names in `__all__` are the project's only public Python API."""

from liquidity_hub_sdk.errors import ClientError, ConnectionFailed, Refused
from liquidity_hub_sdk.maker import Maker
from liquidity_hub_sdk.model import Book, Execution, Fill, Leg, Level, Report, Side, Status
from liquidity_hub_sdk.taker import Taker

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
